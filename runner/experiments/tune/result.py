"""What `tune` found."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ....diagrams.diagram import Diagram
from ..optimisation.outcome import SearchOutcome
from .trials import Bench, TuningTrial
from .verdict import TuningVerdict

if TYPE_CHECKING:
    from ...report import Report


class TunedValue(NamedTuple):
    value: float
    start: float


class LimitCheck(NamedTuple):
    limit: float
    worst: float
    met: bool
    stated: bool


@dataclass(frozen=True, eq=False, repr=False)
class DiagramTuning(SearchOutcome):
    """A tuned diagram and its check on new seeds, as `tune` returns them.

    Attributes
    ----------
    diagram
        With the tuned values, or with the starting ones if the tuned ones were no better.
    parameters
        Each name's `value` and `start`.
    metric
        The key in `before` and `after` of what was minimised.
    before, after
        Each metric's mean over the new seeds and the plan's plants, and each margin's worst value.
        A run that fails has no metrics, and a loop that is open or unstable has no margins.
    improved
        Whether the values were changed, for a better metric or to meet a limit.
    limits
        For each name, its `limit`, its `worst` value in the check, whether it was `met`, and
        whether it was `stated` or is a default.
    loops
        The wires at which the margins were taken.
    seeds, new_seeds
        Those that were tuned on, and those of the check.
    trials
        How many sets of values were tried.
    warnings, notes
        Sentences on what was not achieved, and on what was assumed.
    stopped
        Whether Ctrl-C ended the search.
    """

    diagram: Diagram
    seeds: tuple[int, ...]
    new_seeds: tuple[int, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    stopped: bool
    _verdict: TuningVerdict
    _bench: Bench
    _units: Mapping[str, str]
    _history: tuple[float, ...]

    @property
    def parameters(self) -> dict[str, TunedValue]:
        pairs = map(TunedValue, self._verdict.kept.values, self._verdict.before.values)
        return dict(zip(self._bench.names, pairs, strict=True))

    @property
    def metric(self) -> str:
        return self._verdict.goal.metric

    @property
    def before(self) -> dict[str, float]:
        return _figures(self._verdict.before)

    @property
    def after(self) -> dict[str, float]:
        return _figures(self._verdict.kept)

    @property
    def improved(self) -> bool:
        return self._verdict.kept is not self._verdict.before

    @property
    def limits(self) -> dict[str, LimitCheck]:
        kept = self._verdict.kept
        return {
            each.name: LimitCheck(each.limit, each.worst(kept), each.is_met(kept), each.is_stated)
            for each in self._verdict.goal.requirements
        }

    @property
    def loops(self) -> tuple[str, ...]:
        return tuple(self._bench.loops)

    @property
    def trials(self) -> int:
        return len(self._history)

    def summary(self) -> dict[str, Any]:
        """The result as plain data, as `measureloop tune --json` prints it.

        Returns
        -------
        dict
            The attributes but `diagram`.
        """
        names = (
            "metric", "before", "after", "improved", "loops", "seeds", "new_seeds", "trials",
            "warnings", "notes", "stopped",
        )  # fmt: skip
        tables = {"parameters": self.parameters, "limits": self.limits}
        return {
            key: {name: row._asdict() for name, row in table.items()}
            for key, table in tables.items()
        } | {name: getattr(self, name) for name in names}

    def report(self) -> "Report":
        """Show the values, the metrics, the responses and the margins, before and after.

        Returns
        -------
        Report
            A page to save, add to, or show in a notebook.
        """
        from .report import tuning_report

        return tuning_report(self)

    def __repr__(self) -> str:
        values = ", ".join(f"{name} = {each.value:g}" for name, each in self.parameters.items())
        return f"<DiagramTuning of {self.diagram.name!r}: {values}>"


@np.errstate(all="ignore")
def _figures(trial: TuningTrial) -> dict[str, float]:
    return {name: float(runs.mean()) for name, runs in trial.metrics.items()} | dict(trial.margins)
