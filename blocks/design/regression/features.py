"""The regressors: each signal, and some products of signals, through a chain of lags.

Tap 0 of a chain is the channel itself, and tap j follows tap j − 1 through (1 − a)/(z − a). The
first poles a are 0, which makes pure lags. Later ones rise, so that each tap averages an older and
wider stretch of the past, and twenty taps reach back hundreds of samples.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Self

import numpy as np
from scipy.signal import lfilter

from ..identification.records import Array

NO_FACTOR = -1  # in `pairs`, for a channel that is one signal alone
LONGEST_REACH = 400
MOST_SIGNALS_IN_PRODUCTS = 6


def held(signals: Array, before: Array) -> Array:
    """Each missing sample replaced by the last that was there, or else by `before`."""
    if not (missing := np.isnan(signals)).any():
        return signals
    last = np.maximum.accumulate(np.where(missing, 0, np.arange(1, len(signals) + 1)[:, None]))
    return np.take_along_axis(np.vstack([before, signals]), last, axis=0)


def guarded_product(
    a: Array, b: Array, range_a: Sequence[float], range_b: Sequence[float]
) -> Array:
    """a·b inside the fitted ranges. Beyond them it goes on along its tangent."""
    inner_a, inner_b = np.clip(a, range_a[0], range_a[1]), np.clip(b, range_b[0], range_b[1])
    return inner_a * b + inner_b * (a - inner_a)


@dataclass(frozen=True)
class Basis:
    """How signals become regressors. `ranges` has each signal's limits, in standard units."""

    centre: Array
    scale: Array
    ranges: Array
    delays: Array
    pairs: Array
    poles: Array
    means: Array  # of the channels
    start: Array  # each tap's first value, for each unit of its channel

    @classmethod
    def of(
        cls, records: Sequence[Array], delays: Array | None = None, products: bool = False
    ) -> Self:
        """The basis that suits these records, each with a column for each signal."""
        signals = np.concatenate(records)
        count, centre, scale = signals.shape[1], np.nanmean(signals, 0), np.nanstd(signals, 0)
        # A constant signal has only rounding to offer, and must not get weight for it.
        scale = np.where(scale > 1e-13 * np.abs(centre), scale, np.inf)
        ranges = (np.array([np.nanmin(signals, 0), np.nanmax(signals, 0)]) - centre) / scale
        pairs = [(i, NO_FACTOR) for i in range(count)] + [(i, i) for i in range(count)] * products
        if products and count <= MOST_SIGNALS_IN_PRODUCTS:
            pairs += combinations(range(count), 2)
        typical = sum(len(record) ** 2 for record in records) / len(signals)
        poles = _poles(min(typical / 5, LONGEST_REACH), growth=max(0.3, count / 70))
        delays = np.zeros(count, int) if delays is None else delays
        means, start = np.zeros(len(pairs)), np.ones((len(pairs), len(poles)))
        basis = cls(centre, scale, ranges.T, delays, np.array(pairs), poles, means, start)
        return basis._with_start([record[:10_000] for record in records[:32]])

    @property
    def lags(self) -> Array:
        """Each tap's mean delay, in samples."""
        return np.cumsum(1 / (1 - self.poles)) - 1

    def regressors(self, records: Sequence[Array], rows: Array) -> Array:
        """By row, channel and tap. `rows` are sorted, and count through all the records."""
        table, first = np.empty((len(rows), *self.start.shape)), 0
        for record in records:
            part = slice(*np.searchsorted(rows, [first, first + len(record)]))
            if part.start < part.stop:
                wanted = rows[part] - first
                for j, tap in enumerate(self.taps(record[: wanted[-1] + 2])):
                    table[part, :, j] = tap[:, wanted].T
            first += len(record)
        return table

    def taps(self, record: Array) -> Iterator[Array]:
        """Each tap in turn, with a row for each channel.

        A delayed signal is not known on the first tick, so the chains start on the second again.
        """
        tap = channels = self._channels(record)
        yield tap
        for pole, start in zip(self.poles[1:], self.start.T[1:], strict=True):
            first = start[:, None] * channels[:, :2]
            rest = lfilter([0, 1 - pole], [1, -pole], tap[:, 1:], zi=first[:, -1:])[0]
            yield (tap := np.hstack([first[:, :1], rest]))

    def _channels(self, record: Array) -> Array:
        z = ((held(record, self.centre) - self.centre) / self.scale).T.copy()
        for i in np.flatnonzero(self.delays):
            z[i, 1:], z[i, 0] = z[i, np.maximum(np.arange(1, len(record)) - self.delays[i], 0)], 0
        channels = [
            z[i] if j == NO_FACTOR else guarded_product(z[i], z[j], *self.ranges[[i, j]])
            for i, j in self.pairs
        ]
        return np.array(channels) - self.means[:, None]

    def _with_start(self, records: Sequence[Array]) -> Self:
        """A slow signal has long been where it is now. A fast one says little about its past."""
        basis = replace(self, means=np.hstack([self._channels(r) for r in records]).mean(axis=1))
        products = np.zeros(self.start.shape)
        for record in records:
            taps = basis.taps(record)
            now = next(taps)
            products += np.transpose([(now * now).sum(1), *((now * tap).sum(1) for tap in taps)])
        return replace(basis, start=np.clip((products + 1e-300) / (products[:, :1] + 1e-300), 0, 1))


def _poles(reach: float, growth: float) -> Array:
    """Each tap adds the share `growth` to the mean delay, and at least one sample."""
    poles, lag = [0.0], 0.0
    while lag < reach:
        step = max(growth * lag, 1.0)
        poles.append(1 - 1 / step)
        lag += step
    return np.array(poles)
