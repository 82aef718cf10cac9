"""The block that predicts where a slow or ringing sensor will settle."""

from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from ...core.block import Context, Setup
from ...core.errors import InputError
from ...design.sensor_prior import SensorPrior
from ..estimator import Estimator
from . import layout as at
from .bank import fit_bank, rank_fits
from .hypotheses import noise_table, shape_table
from .interval import update_estimate, update_interval
from .migration import from_memo
from .mixture import build_mixture
from .onset import check_forecast, find_step, follow_step
from .outputs import write_outputs
from .prefilter import LONGEST_SPIKE, take_sample
from .settled import update_settled
from .tuning import TUNING
from .window import prepare_window

# Stages, and not one kernel that calls them, because deep calls are slow to compile.
STAGES = (
    take_sample,
    follow_step,
    find_step,
    check_forecast,
    prepare_window,
    fit_bank,
    rank_fits,
    build_mixture,
    update_estimate,
    update_interval,
    update_settled,
    write_outputs,
)


class SettlingPredictor(Estimator):
    """Finds ū in y(k) = gain·ū + transient(k) + noise after each step, with a 95 % interval.

    It needs no model. It finds the steps, fits a bank of transients and kinds of noise by maximum
    likelihood, and averages the fits by their evidence. The interval also allows for a slow tail
    that has not shown yet, so `settled` comes well after the estimate is first right.

    `y` is one sensor's reading. `estimate` is ū, between `low` and `high`, and `std` is that
    interval's width over 3.92. `valid` is 1 once the step has been fitted, but act on `settled`,
    which is 1 while the interval is within the tolerance. `step` is the step's size, or 0 while
    none stands out from the noise, and `age` is the time since its onset.

    Parameters
    ----------
    gain
        The static gain: the settled reading per unit of measurand.
    tolerance
        `settled` becomes 1 when both ends of the interval are within this share of the step from
        the estimate, and stays 1 up to 1.5 times that. On a coarsely quantised reading, half a
        count is enough.
    prior
        What is known of the sensor's dynamics, which brings the answer sooner. None assumes
        nothing.

    Examples
    --------
    >>> import numpy as np
    >>> from measureloop.blocks import Input, Scope, SettlingPredictor
    >>> from measureloop.diagrams import Diagram
    >>> from measureloop.runner import run
    >>> y = np.r_[np.full(30, 20.0), 80 - 60 * 0.98 ** np.arange(50)]  # a step from 20 to 80
    >>> d = Diagram(dt=1.0)
    >>> block = SettlingPredictor()
    >>> _ = d.add("estimator", block, d.add("y", Input()))
    >>> _ = d.add("scope", Scope(), estimate="estimator")
    >>> estimate = run(d, inputs={"y": y})["estimate"]
    >>> print(y[-1].round(), estimate[-1].round())
    58.0 80.0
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
        hypotheses = len(shapes) * len(noises)
        state = {
            "reading": np.zeros(at.READING_CELLS),
            "suspects": np.zeros((LONGEST_SPIKE + 1, 2)),
            "clock": np.zeros(at.CLOCK_CELLS),
            "means": np.zeros((at.LEVELS, at.BINS)),
            "onset": np.zeros(at.ONSET_CELLS),
            "bank": np.zeros(at.BANK_CELLS),
            "fits": np.zeros((hypotheses, at.FIT_COLUMNS)),
            "interval": np.zeros(at.INTERVAL_CELLS),
            "flag": np.zeros(at.FLAG_CELLS),
        }
        work = {
            "job": at.JOB_CELLS,
            "bins": at.BINS,
            "window": (at.WINDOW_ROWS, at.BINS + 1),
            "modes": (at.MAX_POLES, at.BINS + 1),
            "A": (at.COLUMNS, at.BINS + 1),
            "R": (at.COLUMNS, at.COLUMNS),
            "predictions": (hypotheses, at.PREDICTION_COLUMNS),
            "mixture": (hypotheses * 2, at.MIXTURE_COLUMNS),
            **dict.fromkeys(("seed", "theta"), at.MAX_POLES),
            **dict.fromkeys(("ridge", "g", "x"), at.COLUMNS),
        }
        constants = {"shapes": shapes, "noises": noises, **TUNING.constants()}
        return Setup(state, constants, work, STAGES)

    def migrate_state(self, saved: dict[str, Any]) -> dict[str, Any]:
        return from_memo(saved) if "memo" in saved else saved
