"""What `check` and `run` warn of: a diagram that runs, but probably not as its author meant."""

from ..blocks.core.errors import warn
from .continuous.accuracy import coarse_step_warning
from .continuous.equations import ValueOf
from .continuous.sampling import sampling_warning
from .held_samples import held_sample_warnings
from .plan import ExecutionPlan


def warn_of_cautions(plan: ExecutionPlan, place: str, steps: int | None) -> list[str]:
    """Warn of what matters in a run of this length, or of any length, and return the texts."""
    texts = [text] if (text := sampling_warning(plan, steps)) else []
    texts += held_sample_warnings(plan.bare or plan)
    for text in texts:
        warn(f"{place}: {text}")
    return texts


class RunWatch:
    """The warnings of one simulation, whose variables `value_of` reads.

    Attributes
    ----------
    solvers
        Those that estimate their error as they run, and have not been reported since the reset.
    """

    def __init__(self, plan: ExecutionPlan, place: str, value_of: ValueOf) -> None:
        self._plan, self._place, self._value_of = plan, place, value_of
        self.reset()

    def reset(self) -> None:
        self.solvers = [name for name, group in self._plan.groups.items() if not group.is_linear]

    def warn_before(self, steps: int) -> None:
        warn_of_cautions(self._plan, self._place, steps)

    def coarse_steps(self) -> dict[str, str]:
        """By solver, what there is to report so far."""
        found = ((n, coarse_step_warning(self._plan, n, self._value_of)) for n in self.solvers)
        return {name: text for name, text in found if text}

    def warn_of_coarse_steps(self) -> None:
        for name, text in self.coarse_steps().items():
            self.solvers.remove(name)
            warn(f"{self._place}: {text}")

    def mend_for_overflow(self, tick: int) -> str:
        """What to try when a signal has gone non-finite, which may be for how time was divided."""
        general = "the loop's signs, gains and dt, and any division, root or logarithm."
        text = next(iter(self.coarse_steps().values()), None) or sampling_warning(self._plan, tick)
        return f"Probably {text} Otherwise check {general}" if text else f"Check {general}"
