"""What `check` and `run` warn of: a diagram that runs, but probably not as its author meant."""

from ..blocks.core.errors import warn
from ..blocks.library.state_machine import UNDEFINED
from .continuous.accuracy import coarse_step_warning
from .continuous.equations import ValueOf
from .continuous.sampled_blocks import cutting_emulator_warning, in_z_warning
from .continuous.sampling import sampling_warning
from .diagram import Port
from .held_samples import held_sample_warnings
from .plan import ExecutionPlan


def warn_of_cautions(plan: ExecutionPlan, place: str, steps: int | None) -> list[str]:
    """Warn of what matters in a run of this length, or of any length, and return the texts."""
    found = sampling_warning(plan, steps), cutting_emulator_warning(plan), in_z_warning(plan)
    texts = [text for text in found if text]
    texts += held_sample_warnings(plan.bare or plan)
    for text in texts:
        warn(f"{place}: {text}")
    return texts


class RunWatch:
    """The warnings of one simulation, whose variables `value_of` reads.

    Attributes
    ----------
    watched
        The solvers and state machines that note their own faults as they run, and have not been
        reported since the reset.
    """

    def __init__(self, plan: ExecutionPlan, place: str, value_of: ValueOf) -> None:
        self._plan, self._place, self._value_of = plan, place, value_of
        self._solvers = [name for name, group in plan.groups.items() if not group.is_linear]
        self._machines = [name for name, p in plan.programs.items() if UNDEFINED in p.variables]
        self.reset()

    def reset(self) -> None:
        self.watched = [*self._solvers, *self._machines]

    def warn_before(self, steps: int) -> None:
        warn_of_cautions(self._plan, self._place, steps)

    def findings(self) -> dict[str, str]:
        """By watched block, what there is to report so far."""
        return {name: text for name in self.watched if (text := self._finding(name))}

    def warn_of_findings(self) -> None:
        for name, text in self.findings().items():
            self.watched.remove(name)
            warn(f"{self._place}: {text}")

    def _finding(self, name: str) -> str | None:
        if name in self._plan.groups:
            return coarse_step_warning(self._plan, name, self._value_of)
        if not (number := int(self._value_of(Port(name, UNDEFINED))[0])):
            return None
        return (
            f"block {name!r}: transitions[{number - 1}] has had to wait, because its guard or a "
            "value that it sets was undefined. Look for 0/0, or a root or logarithm of a negative "
            "number, and guard it, as sqrt(max(h, 0)) does."
        )

    def mend_for_overflow(self, tick: int) -> str:
        """What to try when a signal has gone non-finite, which may be for how time was divided."""
        general = "the loop's signs, gains and dt, and any division, root or logarithm."
        coarse = next(filter(None, map(self._finding, self._solvers)), None)
        text = coarse or cutting_emulator_warning(self._plan) or sampling_warning(self._plan, tick)
        return f"Probably {text} Otherwise check {general}" if text else f"Check {general}"
