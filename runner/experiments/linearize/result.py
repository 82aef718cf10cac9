"""A linear model as python-control takes it, with what was found on the way."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import control
import numpy as np

from ....blocks.core.storage import PathLike, atomic_path
from ....diagrams.diagram import Diagram
from ...results.files import check_target
from .frequencies import unstable_poles
from .loop import LoopGain
from .margins import Margins
from .system import DelaySystem

if TYPE_CHECKING:
    from ...report import Report

ENDINGS = (".html", ".png", ".svg", ".mat")
MAX_DELAY_STATES = 5000
_MOST_STATES_AS_DATA = 200


class Linearization(control.StateSpace):
    """A diagram's linear model, as `linearize` returns it. python-control's functions all take it.

    Its inputs, outputs and states are deviations from the operating point.

    Attributes
    ----------
    margins
        The `Margins` of the loop that was opened. None if none was, or if nothing goes round it.
    stable
        Whether the closed loop is stable; without a loop, whether this model is. A pole on the
        boundary, such as an integrator's, does not count as unstable.
    notes
        What was assumed of each block that has no useful linearisation, and other remarks.
    operating_point
        The value of each block's first output by the block's name, and its state as "block.x".
    diagram, loop
        What was linearised, and the wire at which the loop was opened.
    where
        The operating point in words.
    """

    def __init__(
        self,
        _system: DelaySystem,
        _labels: tuple[Sequence[str], Sequence[str]],
        _loop: tuple[str, LoopGain] | None,
        diagram: Diagram,
        where: str,
        operating_point: Mapping[str, Any],
        notes: Sequence[str],
    ) -> None:
        whole = _system.expanded(MAX_DELAY_STATES // max(len(_system.lines), 1), approximates=True)
        # python-control keeps the dot for "system.signal".
        inputs, outputs = ([label.replace(".", "_") for label in side] for side in _labels)
        names = {"inputs": inputs, "outputs": outputs, "states": list(whole.states)}
        name = diagram.name.replace(".", "_")
        super().__init__(whole.A, whole.B, whole.C, whole.D, whole.dt, name=name, **names)
        self._system, (self.loop, self._gain) = _system, _loop or (None, None)
        self.diagram, self.where, self.operating_point = diagram, where, dict(operating_point)
        self.margins: Margins | None = None
        if self._gain and not self._gain.is_zero:
            self.margins = self._gain.margins
        self.stable = self.margins.stable if self.margins else not unstable_poles(_system)
        self.notes = list(notes)
        if whole.order < _system.order:
            self.notes.append(
                f"The delays are longer than {MAX_DELAY_STATES:,} samples, so all-pass sections "
                "stand in for them in the matrices. The margins and the frequency response are "
                "exact."
            )

    def horner(self, x: Any, warn_infinite: bool = True) -> np.ndarray:
        """Evaluate the transfer matrix. With long delays this takes no more time than without.

        Parameters
        ----------
        x
            The complex values of z, or of s.
        warn_infinite
            Whether to warn of a value that is a pole.

        Returns
        -------
        ndarray
            By output, input and value.
        """
        if not self._system.lines:
            return super().horner(x, warn_infinite)
        s = np.log(np.atleast_1d(x).astype(complex)) / self._system.dt
        return self._system.response(s).transpose(1, 2, 0)

    def poles(self) -> np.ndarray:
        """The poles. Those of a dead time are exactly 0.

        Returns
        -------
        ndarray
            A complex number for each state.
        """
        if not (self._system.lines and (short := self._system.without_dead_time())):
            return super().poles()
        return np.append(np.linalg.eigvals(short.A), np.zeros(len(self.A) - len(short.A), complex))

    def zeros(self) -> np.ndarray:
        """The zeros, of which a dead time adds none.

        Returns
        -------
        ndarray
            Complex numbers.
        """
        if not (self._system.lines and (short := self._system.without_dead_time())):
            return super().zeros()
        return control.StateSpace(short.A, short.B, short.C, short.D, short.dt).zeros()

    def as_dict(self) -> dict[str, Any]:
        """The model and its margins as plain data.

        Returns
        -------
        dict
            The labels, `dt`, the operating point and the notes. With at most 200 states, also the
            matrices. With a loop, each of the `Margins`, or None for each if it has none.
        """
        found = {"name": self.diagram.name, "where": self.where, "stable": self.stable}
        if self.loop is not None:
            none = dict.fromkeys(Margins.__dataclass_fields__)
            found |= {"loop": self.loop} | (self.margins.as_dict() if self.margins else none)
        found |= {"dt": self.dt, "inputs": self.input_labels, "outputs": self.output_labels}
        found["order"] = self.nstates
        if self.nstates <= _MOST_STATES_AS_DATA:
            found |= {"states": self.state_labels} | {m: getattr(self, m).tolist() for m in "ABCD"}
        point = {name: np.asarray(value).tolist() for name, value in self.operating_point.items()}
        return found | {"operating_point": point, "notes": self.notes}

    def report(self) -> "Report":
        """Show the margins, the Bode and Nyquist plots, the poles and zeros and the step response.

        Returns
        -------
        Report
            A page to save, add to, or show in a notebook.
        """
        from .report import linearization_report

        return linearization_report(self, self._system, self._gain)

    def save(self, path: PathLike) -> None:
        """Write the model to a file.

        Parameters
        ----------
        path
            A .html gets the report, and .png or .svg its plots. A .mat gets A, B, C, D, the sample
            time Ts and the names, as MATLAB's `ss` takes them.
        """
        if check_target(path, ENDINGS) != ".mat":
            self.report().save(path)
            return
        from scipy.io import savemat

        labels = self.input_labels, self.output_labels, self.state_labels
        names = zip(("InputName", "OutputName", "StateName"), labels, strict=True)
        data = {key: np.array(texts, dtype=object) for key, texts in names}
        data |= {matrix: getattr(self, matrix) for matrix in "ABCD"} | {"Ts": float(self.dt or 0)}
        with atomic_path(path) as scratch, open(scratch, "wb") as file:
            savemat(file, data, do_compression=True)
