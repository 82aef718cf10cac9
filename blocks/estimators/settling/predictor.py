"""The block that predicts where a slow or ringing sensor will settle."""

from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from ...core.block import Context, Setup
from ...core.errors import InputError
from ...design.sensor_prior import SensorPrior
from ..estimator import Estimator, renamed
from . import layout as size
from .bank import fit_bank
from .hypotheses import noise_table, shape_table
from .interval import update_interval, update_settled
from .model_weights import update_weights
from .onset import check_forecast, find_step
from .outputs import report
from .prefilter import flush_queue, queue_sample
from .window import prepare_window

# Stages, and not one kernel that calls them, because deep calls are slow to compile.
STAGES = (
    queue_sample,
    flush_queue,
    find_step,
    check_forecast,
    prepare_window,
    fit_bank,
    update_weights,
    update_interval,
    update_settled,
    report,
)


class SettlingPredictor(Estimator):
    """Finds ū in y(k) = gain·ū + transient(k) + noise after each step, with a 95 % interval.

    It needs no model. It finds the steps, fits a bank of transients and kinds of noise by maximum
    likelihood, and averages the fits by their evidence.

    `y` is one sensor's reading. `estimate` is ū, between `low` and `high`, and `std` is that
    interval's width over 3.92. `valid` is 1 once the step has been fitted, but act on `settled`,
    which is 1 while the interval is within the tolerance. `step` is the step's size, or 0 while
    none stands out from the noise, and `age` is the time since its onset.

    Parameters
    ----------
    gain
        The static gain: the settled reading per unit of measurand.
    tolerance
        `settled` becomes 1 when the interval's half-width is below this share of the step, and
        stays 1 up to 1.5 times that.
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
        state = {
            "memo": np.zeros(size.MEMO),
            "queue": np.zeros(size.QUEUE),
            "means": np.zeros((size.LEVELS, size.BINS)),
            "variances": np.zeros((size.LEVELS, size.BINS)),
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

    def migrate_state(self, saved: dict[str, Any]) -> dict[str, Any]:
        return renamed(saved, {"doubts": "variances"})
