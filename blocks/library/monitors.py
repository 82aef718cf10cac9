"""Watching a filter's residual for a change in the plant."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from ..core.block import Block, Context, Setup
from ..core.errors import InputError
from ..core.kernels import Mat, Vec, clip, kernel
from ..core.missing import masked_as_nan
from ..core.parameters import MAX_SAMPLES, Positive, Vector, as_vector

_USUAL_SPREAD = 0.3  # of the log of a statistic, from window to window
_LEVEL_GAIN = 0.25  # the weight of the last window in a statistic's recent level
_GREATEST_RISE = 10.0  # of a limit that follows that level


class ResidualMonitor(Block):
    """Raises `alarm` when a residual is too large, or not white.

    The outputs are renewed at the end of each window, and held during the next. `variance` is the
    mean of (residual / std)², and `whiteness` measures the partial autocorrelations. Both are near
    1 when all is well. Ticks with a missing channel, or with `enable` ≤ 0, do not count.

    The default limits are for white noise, and a real plant's residual exceeds them in most
    windows. Set them with `calibrated`, or take the monitor from `Identification.monitor`.

    Parameters
    ----------
    window
        The samples in each test: at least 20, and at least ten times `lags`.
    false_alarm_rate
        The probability that a window of white Gaussian noise of deviation `std` raises the alarm,
        half from each of the two tests.
    lags
        How many partial autocorrelations the whiteness test uses.
    std
        The standard deviation of a healthy residual: one number, or one for each channel.
    variance_limit, whiteness_limit
        The values of `variance` and `whiteness` above which the alarm is raised. None derives the
        limit from `false_alarm_rate`.
    headroom
        Lets the limits follow a slow drift, so that the alarm means a sudden change. Each limit
        rises to this factor times its statistic's level in about the last four windows without an
        alarm, up to ten times its own value. One factor, or one for `variance` and one for
        `whiteness`. None keeps the limits fixed.
    """

    inputs: ClassVar[tuple[str, ...]] = ("residual",)
    optional: ClassVar[Mapping[str, float]] = {"enable": 1.0, "reset": 0.0}
    outputs: ClassVar[tuple[str, ...]] = ("alarm", "variance", "whiteness")
    absorbs_missing: ClassVar[bool] = True

    window: Annotated[int, Field(ge=20, le=MAX_SAMPLES)] = 200
    false_alarm_rate: Annotated[float, Field(ge=1e-9, le=0.5)] = 1e-3
    lags: Annotated[int, Field(ge=1, le=200)] = 5
    std: Vector = 1.0
    variance_limit: Positive | None = None
    whiteness_limit: Positive | None = None
    headroom: Vector | None = None

    def check_parameters(self) -> None:
        if self.window < 10 * self.lags:
            raise InputError(
                f"a window of {self.window} samples is too short to test {self.lags} lags. "
                "Make it at least ten times as long as lags."
            )
        if np.min(np.asarray(self.std)) <= 0:
            raise InputError(f"std = {self.std}: expected the residual's healthy size, above 0.")
        if self.headroom is not None and as_vector(self.headroom, 2, "headroom").min() <= 1:
            raise InputError(f"headroom = {self.headroom}: expected factors above 1, or None.")

    def limits(self, channels: int = 1) -> tuple[float, float]:
        """The values of `variance` and `whiteness` above which the alarm is raised.

        Parameters
        ----------
        channels
            The width of the residual.

        Returns
        -------
        tuple of float
            The limit of `variance`, and that of `whiteness`.
        """
        from scipy.special import chdtri

        rate = 1 - math.sqrt(1 - self.false_alarm_rate)
        samples = self.window * channels
        degrees = self.lags * channels
        return (
            self.variance_limit or float(chdtri(samples, rate)) / samples,
            self.whiteness_limit or float(chdtri(degrees, rate)) / degrees,
        )

    def tolerating(self, residuals: Sequence[ArrayLike], margin: float = 1.5) -> Self:
        """Raise the limits so that these healthy residuals give no alarm.

        A robust sensor's residual is not white on any one plant. Give it the residuals of its
        experiments, and the alarm means that the plant has left the range that they covered.

        Parameters
        ----------
        residuals
            A list of records, each with a row for each sample.
        margin
            The factor between the largest value in any window of the records and the new limit.

        Returns
        -------
        ResidualMonitor
            A copy with both limits set. Neither is lower than before.
        """
        statistics, channels = self._healthy_statistics(residuals)
        return self._with_limits(margin * statistics.max(axis=0), channels)

    def calibrated(self, residuals: Sequence[ArrayLike]) -> Self:
        """Set the limits from a real plant's healthy residuals, which are never white or steady.

        The windows' statistics are taken to be log-normal. The limits are those that a new window
        exceeds with the probability `false_alarm_rate`, and at least those of `tolerating`. Real
        instruments age, so `headroom` is set to the limits' ratio to the typical window.

        Parameters
        ----------
        residuals
            A list of records, each with a row for each sample. Use data that the filter was not
            fitted to.

        Returns
        -------
        ResidualMonitor
            A copy with `headroom` and both limits set. Neither limit is lower than before.
        """
        from scipy.special import ndtri

        statistics, channels = self._healthy_statistics(residuals)
        logs = np.log(statistics + 1e-300)
        windows = (len(logs) + 3) / 4  # they overlap
        # A short record cannot show how windows differ, so two windows of a usual spread are added.
        spread = np.sqrt((windows * logs.var(axis=0) + 2 * _USUAL_SPREAD**2) / (windows + 1))
        reach = -ndtri(self.false_alarm_rate / 2) * math.sqrt(1 + 1 / windows)
        typical = logs.mean(axis=0)
        limits = np.exp(np.minimum(typical + reach * spread, 300))
        fixed = self.tolerating(residuals)._with_limits(limits, channels)
        headroom = np.exp(np.minimum(np.log(fixed.limits(channels)) - typical, 300))
        return fixed.with_parameters(headroom=headroom)

    def _with_limits(self, limits: Vec, channels: int) -> Self:
        variance, whiteness = np.maximum(limits, self.limits(channels))
        return self.with_parameters(variance_limit=variance, whiteness_limit=whiteness)

    def _healthy_statistics(self, residuals: Sequence[ArrayLike]) -> tuple[Mat, int]:
        """`variance` and `whiteness` with a row for each window, and the number of channels."""
        records = [np.asarray(masked_as_nan(record), dtype=float) for record in residuals]
        if not all(record.ndim in (1, 2) and record.size for record in records):
            raise InputError("expected a list of records. For a single one, give [residual].")
        records = [record.reshape(len(record), -1) for record in records]
        statistics = [pair for record in records for pair in self._window_statistics(record)]
        if not statistics:
            raise InputError(f"no record fills a window of {self.window} samples. Shorten it.")
        return np.array(statistics), records[0].shape[1]

    def _window_statistics(self, record: Mat) -> list[tuple[float, float]]:
        record = record[np.isfinite(record).all(axis=1)]
        record = record / as_vector(self.std, record.shape[1], "std")
        statistics, n, phi = [], self.window, np.zeros((self.lags + 1, self.lags + 1))
        for first in range(0, len(record) - n + 1, n // 4):
            e = record[first : first + n]
            sums = np.array([(e[j:] * e[: n - j]).sum(axis=0) for j in range(self.lags + 1)])
            statistics.append((_variance(sums, n), _whiteness(sums, n, phi)))
        return statistics

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        return {}

    def setup(self, context: Context) -> Setup:
        width = context.inputs["residual"]
        table = np.zeros((self.lags + 1, width))
        state: dict[str, Any] = {"recent": table, "sums": table, "count": 0}
        state |= {"variance": 1.0, "whiteness": 1.0}
        constants = {
            "limits": np.array(self.limits(width)),
            "std": as_vector(self.std, width, "std"),
        }
        work = {"phi": (self.lags + 1, self.lags + 1)}
        if self.headroom is None:
            return Setup(state, constants, work)
        constants["lowest"] = state["limits"] = constants.pop("limits")
        constants["factors"], state["is_filling"] = as_vector(self.headroom, 2, "headroom"), 0
        return Setup(state, constants, work, update=[_follow_drift])

    @kernel
    def output(
        residual: Vec, enable: Vec, alarm: Vec, variance: Vec, whiteness: Vec,
        recent: Mat, sums: Mat, phi: Mat, count: Vec, std: Vec, limits: Vec, window: int,
    ) -> None:  # fmt: skip
        if not enable[0] > 0.0:
            return
        for c in range(len(residual)):
            if math.isnan(residual[c]):
                return
        for c in range(len(residual)):
            for lag in range(sums.shape[0] - 1, 0, -1):
                recent[lag, c] = recent[lag - 1, c]
            recent[0, c] = residual[c] / std[c]
            for lag in range(sums.shape[0]):
                sums[lag, c] += recent[0, c] * recent[lag, c]
        count[0] += 1.0
        if count[0] >= window:
            variance[0] = _variance(sums, window)
            whiteness[0] = _whiteness(sums, window, phi)
            alarm[0] = 1.0 if variance[0] > limits[0] or whiteness[0] > limits[1] else 0.0
            count[0] = 0.0
            for lag in range(sums.shape[0]):
                for c in range(len(residual)):
                    sums[lag, c] = 0.0
                    recent[lag, c] = 0.0


def _follow_drift(
    alarm: Vec, variance: Vec, whiteness: Vec, count: Vec, is_filling: Vec,
    limits: Vec, lowest: Vec, factors: Vec,
) -> None:  # fmt: skip
    """After a window without an alarm, move the limits towards `factors` times its statistics."""
    if count[0] == 0.0 and is_filling[0] > 0.0 and alarm[0] == 0.0:
        for i in range(2):
            wanted = factors[i] * (variance[0] if i == 0 else whiteness[0])
            moved = limits[i] * math.pow(wanted / limits[i], _LEVEL_GAIN)
            limits[i] = clip(moved, lowest[i], _GREATEST_RISE * lowest[i])
    is_filling[0] = min(count[0], 1.0)


def _variance(sums: Mat, window: int) -> float:
    total = 0.0
    for c in range(sums.shape[1]):
        total += sums[0, c]
    return total / (float(window) * sums.shape[1])


def _whiteness(sums: Mat, window: int, phi: Mat) -> float:
    """−Σ n·(n + ½)/(n − lag)·log(1 − π(lag)²) over its degrees of freedom, by Levinson's recursion.

    Unlike autocorrelations, the partial ones π are nearly independent. So this stays close to χ²
    far into the tail, where the Ljung–Box statistic gives too many alarms.
    """
    total = 0.0
    for c in range(sums.shape[1]):
        unexplained = sums[0, c]
        for lag in range(1, sums.shape[0]):
            if unexplained <= 0.0:
                break
            rest = sums[lag, c]
            for j in range(1, lag):
                rest -= phi[lag - 1, j] * sums[lag - j, c]
            partial = rest / unexplained
            phi[lag, lag] = partial
            for j in range(1, lag):
                phi[lag, j] = phi[lag - 1, j] - partial * phi[lag - 1, lag - j]
            share = max(1.0 - partial * partial, 1e-12)
            unexplained *= share
            total -= math.log(share) / (window - lag)
    return window * (window + 0.5) * total / ((sums.shape[0] - 1) * sums.shape[1])
