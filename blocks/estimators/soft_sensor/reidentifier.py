"""The supervisor that identifies the plant again when a soft sensor's monitor raises the alarm."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field

from ...core.block import Block, Context, Setup
from ...core.errors import MeasureloopError, MeasureloopWarning
from ...core.kernels import Mat, Vec
from ...core.parameters import MAX_SAMPLES, Vector
from ...library.emulators import whole_delays
from .sensor import SoftSensor


class Reidentifier(Block):
    """On `alarm`, records u, y and the target, and identifies a new model for a SoftSensor.

    Wire the output `model` to the sensor's input of that name. `collecting` is 1 while `target`
    must be measured: use it to switch in the reference sensor and some excitation. `swaps` counts
    the new models. This block is plain Python, so it is not exported, and the tick on which it fits
    is slow.

    Parameters
    ----------
    order, delays, feedthrough
        The number of states, each input's dead time in samples, and whether there is a D. They must
        be those of the sensor: `for_sensor` copies them.
    samples
        How many samples are recorded for a fit.
    holdoff
        For how many samples the alarm is ignored after each attempt. It should cover two windows of
        the monitor that raises the alarm.
    least_fit
        A model that fits the target to less than this percentage is dropped, with a warning.
    """

    inputs: ClassVar[tuple[str, ...]] = ("alarm", "u", "y", "target")
    outputs: ClassVar[tuple[str, ...]] = ("model", "collecting", "swaps")
    absorbs_missing: ClassVar[bool] = True
    host_side: ClassVar[bool] = True

    order: Annotated[int, Field(ge=1, le=30)]
    samples: Annotated[int, Field(ge=50, le=MAX_SAMPLES)] = 1000
    holdoff: Annotated[int, Field(ge=0)] = 500
    least_fit: Annotated[float, Field(le=100)] = 70.0
    delays: Vector = 0.0
    feedthrough: bool = False

    @classmethod
    def for_sensor(cls, sensor: SoftSensor, **parameters: Any) -> Self:
        """Make one whose models a given sensor can take.

        Parameters
        ----------
        sensor
            The soft sensor whose order, dead times and feedthrough are copied.
        **parameters
            Other parameters of the block, such as `samples`.

        Returns
        -------
        Reidentifier
            The block, to be wired to that sensor.
        """
        direct = sensor.D is not None and bool(np.any(sensor.D))
        structure = {"order": sensor.sizes()[0], "delays": sensor.delays, "feedthrough": direct}
        return cls(**(structure | parameters))

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        n, m, q = self.order, inputs["u"], inputs["target"]
        size = inputs["y"] + q
        A, B, C = np.zeros((n, n)), np.zeros((n, m)), np.zeros((size, n))
        return {"model": len(SoftSensor(A, B, C, C.T, 1.0, targets=q).packed(0))}

    def setup(self, context: Context) -> Setup:
        context.expect("alarm", 1)
        whole_delays(self.delays, context.inputs["u"], "delays")
        return Setup(state={"job": _Job()})

    def output(self, model: Vec, collecting: Vec, swaps: Vec, job: "_Job") -> None:
        """Write the outputs. The engine calls this on each tick.

        Parameters
        ----------
        model, collecting, swaps
            The outputs, which are written in place.
        job
            The block's state: the recorded rows and the latest model.
        """
        collecting[0] = job.collecting
        if job.model is not None and job.swaps > swaps[0]:
            model[:], swaps[0] = job.model, job.swaps

    def update(self, alarm: Vec, u: Vec, y: Vec, target: Vec, t: float, job: "_Job") -> None:
        """Record a sample, and fit once there are enough. The engine calls this on each tick.

        Parameters
        ----------
        alarm, u, y, target
            This tick's inputs.
        t
            The time in seconds, which a warning names.
        job
            The block's state: the recorded rows and the latest model.
        """
        if not job.collecting:
            job.collecting = job.wait == 0 and bool(alarm[0] > 0)
            job.wait = max(job.wait - 1, 0)
            return
        job.rows.append([*u, *y, *target])
        if len(job.rows) < self.samples:
            return
        record = np.split(np.array(job.rows), [len(u), len(u) + len(y)], axis=1)
        job.rows, job.collecting, job.wait = [], False, self.holdoff
        try:
            job.model = self._fitted(*record).packed(job.swaps + 1)
            job.swaps += 1
        except MeasureloopError as error:
            message = f"Reidentifier: the old model stays at t = {t:.6g} s, because {error}"
            warnings.warn(message, MeasureloopWarning, stacklevel=1)

    def _fitted(self, u: Mat, y: Mat, target: Mat) -> SoftSensor:
        """A new sensor, in the state that it would have reached over this record."""
        from ...design.identification.fit import fit_model
        from ...design.identification.validation import fit_percent, predict_without_targets

        delays = whole_delays(self.delays, u.shape[1], "delays").astype(int).tolist()
        model = fit_model(
            u, y, self.order, target=target, delay=delays, feedthrough=self.feedthrough
        )
        estimate, state = predict_without_targets(model, u, np.hstack([y, target]))
        fit = fit_percent(target, estimate[:, y.shape[1] :]).min()
        if not fit >= self.least_fit:
            raise MeasureloopError(
                f"the new one fits the target to {fit:.0f} %, under least_fit = "
                f"{self.least_fit:g}. Excite the plant more while `collecting` is 1."
            )
        return SoftSensor.from_model(model, x0=state, P0=model.Q[: self.order, : self.order])


@dataclass
class _Job:  # checkpoints hold this name, and those of its fields
    collecting: bool = False
    wait: int = 0
    swaps: int = 0
    rows: list[list[float]] = field(default_factory=list)
    model: Vec | None = None
