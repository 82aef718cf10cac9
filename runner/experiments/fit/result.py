"""What `fit` found."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from ....blocks.core.kernels import Mat, Vec
from ....diagrams.diagram import Diagram
from ..optimisation.outcome import SearchOutcome

if TYPE_CHECKING:
    from ...report import Report


class FittedValue(NamedTuple):
    value: float
    std: float
    start: float


class SignalFit(NamedTuple):
    """One signal of one recording beside the model."""

    signal: str
    recording: str
    fit: float  # in %
    rms: float
    unit: str
    t: Vec
    measured: Vec
    model: Vec


@dataclass(frozen=True, eq=False, repr=False)
class DiagramFit(SearchOutcome):
    """A diagram fitted to recordings, as `fit` returns it.

    Attributes
    ----------
    diagram
        With the fitted values, and the initial states of the first recording.
    parameters
        Each name's `value`, `std` and `start`. The 95 % interval is value ± 1.96·std, and std is
        infinite if the data do not fix the value. With several recordings, the initial state of
        the second is called "name@2".
    correlation
        The correlations of the values' errors, in the order of `parameters`.
    fits, validation
        For each `signal` and `recording` that was fitted or held out: its `fit` in %, its `rms`
        error, and the arrays `t`, `measured` and `model`.
    has_validation_files
        Whether `validation` is on recordings of its own, and not on the last third of the others.
    warnings, notes
        Sentences on what limits the result, and on how the recordings were read.
    stopped
        Whether Ctrl-C ended the search.
    runs
        How many simulations it took.
    """

    diagram: Diagram
    parameters: dict[str, FittedValue]
    correlation: Mat
    fits: tuple[SignalFit, ...]
    validation: tuple[SignalFit, ...]
    has_validation_files: bool
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    stopped: bool
    runs: int

    def summary(self) -> dict[str, Any]:
        """The result as plain data, as `measureloop fit --json` prints it.

        Returns
        -------
        dict
            The attributes but `diagram`, and without the signals' arrays.
        """
        keys = ("signal", "recording", "fit", "rms", "unit")
        return {
            "parameters": {name: each._asdict() for name, each in self.parameters.items()},
            "correlation": {
                name: dict(zip(self.parameters, row, strict=True))
                for name, row in zip(self.parameters, self.correlation.tolist(), strict=True)
            },
            "fits": [{key: getattr(each, key) for key in keys} for each in self.fits],
            "validation": [{key: getattr(each, key) for key in keys} for each in self.validation],
            "has_validation_files": self.has_validation_files,
            "warnings": list(self.warnings),
            "notes": list(self.notes),
            "stopped": self.stopped,
            "runs": self.runs,
        }

    def report(self) -> "Report":
        """Show the values, their correlations, and the model beside the data.

        Returns
        -------
        Report
            A page to save, add to, or show in a notebook.
        """
        from .report import fit_report

        return fit_report(self)

    def __repr__(self) -> str:
        values = (f"{name} = {p.value:.5g} ± {p.std:.2g}" for name, p in self.parameters.items())
        return f"<DiagramFit of {self.diagram.name!r}: {', '.join(values)}>"
