"""The block that predicts where a slow or ringing sensor will settle."""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ...core.block import Context, Setup
from ...core.errors import InputError
from ...design.sensor_prior import SensorPrior
from ..estimator import Estimator
from . import layout as size
from .bank import fit_bank
from .hypotheses import noise_table, shape_table
from .interval import conclude, judge
from .model_weights import weigh
from .onset import check_forecast, find_step
from .outputs import report
from .prefilter import drain, receive
from .window import frame

# Stages, and not one kernel that calls them, because deep calls are slow to compile.
STAGES = receive, drain, find_step, check_forecast, frame, fit_bank, weigh, conclude, judge, report


class SettlingPredictor(Estimator):
    """Finds ū in y(k) = gain·ū + transient(k) + noise after each step, with a 95 % interval.

    It needs no model: it finds the steps, fits a bank of transients and noises by maximum
    likelihood, and averages them by their evidence. `settled` is 1 while `low` and `high` lie
    within about `tolerance` times the step's size of the estimate. `step` is that size, or 0 while
    no step stands out from the noise, and `age` is the time since its onset.
    """

    outputs: ClassVar[tuple[str, ...]] = (
        "estimate", "valid", "std", "low", "high", "settled", "step", "age",
    )  # fmt: skip

    gain: float = 1.0
    tolerance: Annotated[float, Field(gt=0, lt=1)] = 0.05
    prior: SensorPrior | None = None

    def check_parameters(self) -> None:
        if not 1e-100 <= abs(self.gain) <= 1e100:
            raise InputError(
                f"gain is {self.gain:g}. Give the settled reading per unit of measurand, "
                "between 1e-100 and 1e100 in size."
            )

    def setup(self, context: Context) -> Setup:
        context.expect("y", 1, "use one SettlingPredictor for each sensor")
        shapes, noises = shape_table(self.prior, context.dt), noise_table()
        state = {
            "memo": np.zeros(size.MEMO),
            "queue": np.zeros(size.QUEUE),
            "means": np.zeros((size.LEVELS, size.BINS)),
            "doubts": np.zeros((size.LEVELS, size.BINS)),
            "fits": np.zeros((len(shapes) * len(noises), size.FIT_COLUMNS)),
        }
        work = {
            "job": size.JOB,
            "window": (size.WINDOW_ROWS, size.BINS),
            "modes": (size.MAX_POLES, size.BINS + 1),
            "A": (size.COLUMNS, size.BINS),
            "R": (size.COLUMNS, size.COLUMNS),
            **dict.fromkeys(("seed", "theta"), size.MAX_POLES),
            **dict.fromkeys(("ridge", "g", "x"), size.COLUMNS),
        }
        return Setup(state, {"shapes": shapes, "noises": noises}, work, STAGES)
