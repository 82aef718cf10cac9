"""What a SoftSensor stores beside its state-space model. Its signals are u, and then y."""

from typing import Annotated, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from ...core.errors import InputError
from ...core.kernels import Mat
from ...core.parameters import Matrix, NonNegative, Positive, Vector, as_matrix, as_vector

LONGEST_DELAY, MAX_LAB_DELAY = 1001, 100_000


class _SensorPart(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class LagRegression(_SensorPart):
    """s = intercept + model_weight·(the Kalman filter's estimate) + Σ weights·taps.

    Each signal is standardised as (signal − `centre`)·`gain`, and held back by its entry in
    `delays`. Each row of `pairs` makes a channel: the product of two signals, or one alone if the
    second is −1. Beyond its signals' `ranges` a product goes on along its tangent. A channel, less
    its entry in `means`, is tap 0 of a chain in which tap j follows tap j − 1 through
    (1 − a)/(z − a), for a = `poles`[j]. The taps begin at `start` times their channel.

    With `curve` = (s0, c0, c1, c2, low, high), the estimate is s + c0 + c1·d + c2·d², where
    d = s − s0. The square goes on along its tangent once d is beyond `low` or `high`.

    Each signal saturates at its row of `limits`, in its own units, before both the regression and
    the Kalman filter. None sets no limits.
    """

    centre: Vector
    gain: Vector
    ranges: Matrix
    delays: Vector
    pairs: Matrix
    means: Vector
    poles: Vector
    start: Matrix
    weights: Matrix
    intercept: float
    model_weight: float = 0.0
    curve: Vector | None = None
    limits: Matrix | None = None

    def arrays(self, signals: int) -> dict[str, Mat]:
        """The kernels' constants, checked against the number of the sensor's signals."""
        pairs, poles = as_matrix(self.pairs, None, 2, "pairs"), np.ravel(self.poles)
        vectors = {name: as_vector(getattr(self, name), signals, name) for name in _BY_SIGNAL}
        if not np.isin(pairs, range(-1, signals)).all() or pairs[:, 0].min() < 0:
            raise InputError(
                f"pairs: expected signals from 0 to {signals - 1}, or −1 as the second."
            )
        if not np.isin(vectors["delays"], range(LONGEST_DELAY + 1)).all():
            raise InputError(f"delays: expected whole numbers of samples, 0 to {LONGEST_DELAY}.")
        if not ((poles >= 0) & (poles < 1)).all():
            raise InputError("poles: expected numbers from 0 to below 1.")
        if self.curve is not None and np.size(self.curve) != 6:
            raise InputError("curve: expected s0, c0, c1, c2, low and high.")
        if self.limits is not None:
            vectors["limits"] = as_matrix(self.limits, signals, 2, "limits")
            if (np.diff(vectors["limits"]) < 0).any():
                raise InputError("limits: expected the lower and then the upper in each row.")
        return vectors | {
            "ranges": as_matrix(self.ranges, signals, 2, "ranges"),
            "pairs": pairs,
            "means": as_vector(self.means, len(pairs), "means"),
            "poles": poles,
            "start": as_matrix(self.start, len(pairs), len(poles), "start"),
            "weights": as_matrix(self.weights, len(pairs), len(poles), "weights"),
            "curve": as_vector(0.0 if self.curve is None else self.curve, 6, "curve"),
        }


_BY_SIGNAL = ("centre", "gain", "delays")


class ErrorModel(_SensorPart):
    """How far a soft sensor is off, from errors on data that it was not fitted to.

    `std` holds without laboratory values. `lab_std` holds while they come at least every
    `lab_interval` samples. The variance grows

    - by what the Kalman filter's own exceeds `settled_std`², as at the start;
    - by (`sensitivity`·distance)² for a signal that far beyond its `low` or `high`;
    - by up to `loss`² for a missing signal, as its autocorrelation `persistence`^age fades.

    What the last two add, and `start_std`² at the start, fade by `recovery` in each sample.
    """

    std: NonNegative
    low: Vector
    high: Vector
    sensitivity: Vector
    loss: Vector = 0.0
    persistence: Vector = 0.0
    settled_std: NonNegative = 0.0
    start_std: NonNegative = 0.0
    recovery: Annotated[float, Field(ge=0, lt=1)] = 0.0
    lab_std: NonNegative | None = None
    lab_interval: Positive = 1.0

    @model_validator(mode="after")
    def _check_persistence(self) -> Self:
        persistence = np.asarray(self.persistence)
        if persistence.min() < 0 or persistence.max() > 1:
            raise ValueError("persistence: expected numbers from 0 to 1")
        return self

    def arrays(self, signals: int) -> dict[str, Mat]:
        """The kernels' constants, checked against the number of the sensor's signals."""
        names = ("low", "high", "sensitivity", "loss", "persistence")
        return {name: as_vector(getattr(self, name), signals, name) for name in names}
