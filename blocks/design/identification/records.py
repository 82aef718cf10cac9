"""Records of inputs and outputs: checked, cut at gaps, and brought to a common scale."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError, MeasureloopWarning
from ...core.missing import masked_as_nan

Array = NDArray[Any]
Offsets = Literal["shared", "separate", "none"]

LONGEST_BRIDGED_GAP = 2
MAX_CHANNELS = 40


class Record(NamedTuple):
    """One unbroken stretch of time, a row per sample. Only `y` may hold NaN."""

    u: Array
    y: Array


@dataclass(frozen=True)
class Data:
    """Records in standard units. The last column of each `u` is 1, and carries the offsets.

    `firsts` has the number of each record's first row, counted through all that the user gave.
    """

    records: list[Record]
    offsets: Offsets
    u_mean: Array
    u_scale: Array
    y_mean: Array
    y_scale: Array
    firsts: Sequence[int] = ()

    @property
    def inputs(self) -> int:
        return len(self.u_mean)

    @property
    def outputs(self) -> int:
        return len(self.y_mean)

    @property
    def samples(self) -> int:
        return sum(len(record.y) for record in self.records)

    @cached_property
    def rows(self) -> Array:
        """The number of each row, record after record."""
        spans = zip(self.firsts, self.records, strict=True)
        return np.concatenate([first + np.arange(len(record.y)) for first, record in spans])

    @cached_property
    def y(self) -> Array:
        """The outputs, record after record."""
        return np.concatenate([record.y for record in self.records])

    @property
    def sparse(self) -> Array:
        """For each output, whether most of its samples are missing."""
        return np.isnan(self.y).mean(axis=0) > 0.5

    @property
    def starts_agree(self) -> bool:
        """Whether several records begin at one operating point, as repeats of an experiment do."""
        first = np.array([record.y[0] for record in self.records])
        return self.offsets != "separate" and len(first) > 1 and bool((first.std(0) < 0.2).all())

    def with_outputs(self, y: Array) -> "Data":
        pairs = zip(self.records, self._by_record(y), strict=True)
        return replace(self, records=[Record(record.u, part) for record, part in pairs])

    def masked(self, hidden: Array) -> "Data":
        """With the outputs missing where the mask is true."""
        return self.with_outputs(np.where(hidden[:, None], np.nan, self.y))

    def without(self, hidden: Array) -> "Data":
        """With the records cut where the mask is true."""
        spans = []
        for i, mask in enumerate(self._by_record(hidden)):
            changes = np.flatnonzero(np.diff(np.r_[True, mask, True]))
            spans += [(i, slice(start, stop)) for start, stop in changes.reshape(-1, 2)]
        return self._pieces(spans)

    def delayed(self, delays: Sequence[int], skip: int = 0) -> "Data":
        """Each input moved later by its delay, without the rows whose input is then unknown."""
        skip = max(skip, *delays)
        if skip == 0:
            return self
        records, firsts = [], []
        for (u, y), first in zip(self.records, self.firsts, strict=True):
            if len(y) > skip + 1:
                columns = [u[skip - d : len(u) - d, j] for j, d in enumerate([*delays, 0])]
                records.append(Record(np.column_stack(columns), y[skip:]))
                firsts.append(first + skip)
        return replace(self, records=records, firsts=firsts)

    def excerpt(self, samples: int, records: int) -> "Data":
        """At most so many records, and of each its most excited part, to make about `samples`."""
        lengths = np.array([len(record.y) for record in self.records])
        if len(lengths) <= records and lengths.sum() <= samples:
            return self
        picks = np.arange(len(lengths))
        if len(lengths) > records:
            generator = np.random.default_rng(0)
            picks = np.sort(generator.choice(picks, records, False, lengths / lengths.sum()))
        share = min(samples / lengths[picks].sum(), 1)
        return self._pieces([(int(i), _most_excited(self.records[i], share)) for i in picks])

    def _by_record(self, table: Array) -> list[Array]:
        return np.split(table, np.cumsum([len(record.y) for record in self.records])[:-1])

    def _pieces(self, spans: Sequence[tuple[int, slice]]) -> "Data":
        records = [Record(self.records[i].u[span], self.records[i].y[span]) for i, span in spans]
        return replace(self, records=records, firsts=[self.firsts[i] + s.start for i, s in spans])


def _most_excited(record: Record, share: float) -> slice:
    """Of the stretches with their share of each output's samples, that where u moves most."""
    length = max(int(share * len(record.y)), 2)
    last = max(len(record.y) - length, 0)
    starts = np.unique(np.linspace(0, last, 2 * last // length + 2).astype(int))
    excitation = np.array([np.log(record.u[k : k + length].var(0) + 1e-3).mean() for k in starts])
    counts = np.array([(~np.isnan(record.y[k : k + length])).sum(axis=0).min() for k in starts])
    excitation[counts < counts.max() / 2] = -np.inf
    # The earliest that is nearly as good as the best.
    start = starts[np.argmax(excitation > excitation.max() - 0.3)]
    return slice(start, start + length)


def as_records(u: Any, y: Any, names: tuple[str, str] = ("u", "y")) -> list[Record]:
    """Pair arrays, or lists of arrays, as records. Masked and infinite values count as missing."""
    first, second = names
    inputs, outputs = _as_arrays(u, first), _as_arrays(y, second)
    if len(inputs) != len(outputs):
        raise InputError(
            f"{first} holds {len(inputs)} records and {second} holds {len(outputs)}. "
            "Give one array of each, or two lists of arrays of the same length."
        )
    records = [Record(*pair) for pair in zip(inputs, outputs, strict=True)]
    for number, record in enumerate(records, 1):
        if len(record.u) != len(record.y):
            raise InputError(
                f"record {number}: {first} has shape {record.u.shape} and {second} has shape "
                f"{record.y.shape}. Both need a row per sample and a column per channel."
            )
    return records


def _as_arrays(signal: Any, name: str) -> list[Array]:
    several = isinstance(signal, list | tuple) and any(getattr(s, "ndim", 0) for s in signal)
    arrays = []
    for part in signal if several else [signal]:
        try:
            array = np.asarray(masked_as_nan(part)).astype(float, casting="same_kind", copy=False)
        except (TypeError, ValueError):
            raise InputError(
                f"{name} is not an array of real numbers. Give an array with a row per sample, "
                "or a list of numpy arrays for several records."
            ) from None
        if array.ndim not in (1, 2) or array.size == 0:
            raise InputError(f"{name} has shape {array.shape}. Expected (samples, channels).")
        array = array.reshape(len(array), -1)
        if array.shape[1] > MAX_CHANNELS:
            raise InputError(
                f"{name} has shape {array.shape}: more than the limit of {MAX_CHANNELS} channels. "
                "Give a row per sample and a column per channel; transpose it if need be."
            )
        arrays.append(np.where(np.isinf(array), np.nan, array) if np.isinf(array).any() else array)
    if len(widths := {array.shape[1] for array in arrays}) > 1:
        raise InputError(
            f"the records of {name} have {sorted(widths)} columns. Give each the same channels."
        )
    return arrays


def channel_names(names: Sequence[str] | None, letter: str, count: int) -> list[str]:
    if names is None:
        return [letter] if count == 1 else [f"{letter}{j + 1}" for j in range(count)]
    names = [names] if isinstance(names, str) else list(names)
    if len(names) != count:
        raise InputError(f"got {len(names)} names for the {count} columns of {letter}.")
    return names


def interpolated(values: Array) -> Array:
    """`values` with each gap bridged by a straight line."""
    if not np.isnan(values).any():
        return values
    filled, rows = values.copy(), np.arange(len(values))
    for column in filled.T:
        known = ~np.isnan(column)
        if known.any():
            column[~known] = np.interp(rows[~known], rows[known], column[known])
    return filled


def unbroken_spans(u: Array) -> list[slice]:
    """The stretches between gaps in the input that are too long to bridge."""
    if not np.isnan(u).any():
        return [slice(0, len(u))] if len(u) > 1 else []
    known = np.flatnonzero(~np.isnan(u).any(axis=1))
    pieces = np.split(known, np.flatnonzero(np.diff(known) > LONGEST_BRIDGED_GAP + 1) + 1)
    return [slice(piece[0], piece[-1] + 1) for piece in pieces if len(piece) > 1]


def prepare(
    records: list[Record], offsets: Offsets, inputs: Sequence[str], outputs: Sequence[str]
) -> Data:
    """Standardise the records, after refusing or reporting what cannot be fitted."""
    if offsets not in ("shared", "separate", "none"):
        raise InputError(f"offsets is {offsets!r}. Choose 'shared', 'separate' or 'none'.")
    u_mean, u_scale = moments([record.u for record in records], inputs)
    y_mean, y_scale = moments([record.y for record in records], outputs)
    _check_variation(u_scale, y_scale, inputs, outputs)
    if offsets == "none":
        u_mean, y_mean = np.zeros_like(u_mean), np.zeros_like(y_mean)
    # An infinite scale turns a constant input into zeros, and its gain into zero.
    u_scale = np.where(u_scale > 0, u_scale, np.inf)
    pieces, firsts, first = [], [], 0
    for u, y in records:
        for span in unbroken_spans(u):
            scaled = (interpolated(u[span]) - u_mean) / u_scale
            pieces.append(with_constant(scaled, (_bridged(u[span], y[span]) - y_mean) / y_scale))
            firsts.append(first + span.start)
        first += len(u)
    if missing := sum(int(np.isnan(record.u).any(axis=1).sum()) for record in records):
        warnings.warn(
            f"an input is missing in {missing} rows. Gaps of up to {LONGEST_BRIDGED_GAP} samples "
            f"were bridged and longer ones cut out, which leaves {len(pieces)} record(s).",
            MeasureloopWarning,
            stacklevel=3,
        )
    return Data(pieces, offsets, u_mean, u_scale, y_mean, y_scale, firsts)


def _bridged(u: Array, y: Array) -> Array:
    """A row that a logger dropped is bridged whole, for it may lie in the one useful transient.

    Only outputs that were read on both sides of it are, so a sparse one gains no sample.
    """
    dropped = np.isnan(u).all(axis=1)
    if not dropped.any():
        return y
    kept = np.flatnonzero(~dropped)
    after = np.searchsorted(kept, np.flatnonzero(dropped))
    around = ~np.isnan(y[kept[after - 1]] + y[kept[after]])
    y = y.copy()
    y[dropped] = np.where(around, interpolated(y)[dropped], y[dropped])
    return y


def with_constant(u: Array, y: Array) -> Record:
    padded = np.ones((len(u), u.shape[1] + 1))
    padded[:, :-1] = u
    return Record(padded, np.ascontiguousarray(y))


def moments(arrays: list[Array], names: Sequence[str]) -> tuple[Array, Array]:
    """Each column's mean and spread. One that is empty, or absurdly large, is refused."""
    mean, scale = np.zeros(len(names)), np.zeros(len(names))
    for j, name in enumerate(names):
        values = np.concatenate([array[:, j] for array in arrays])
        if np.isnan(values).any():
            values = values[~np.isnan(values)]
        if len(values) < 2:
            raise InputError(f"{name!r} holds {len(values)} numbers: too few samples to fit.")
        if (size := np.abs(values).max()) > 1e100:
            raise InputError(f"{name!r} reaches {size:.3g}. Mark bad samples as NaN, or rescale.")
        mean[j] = values.mean()
        scale[j] = values.std() if np.ptp(values) > 1e-14 * size else 0.0
    return mean, scale


def _check_variation(
    u_scale: Array, y_scale: Array, inputs: Sequence[str], outputs: Sequence[str]
) -> None:
    for name, scale in zip(outputs, y_scale, strict=True):
        if scale == 0:
            raise InputError(
                f"output {name!r} is constant, so there is nothing to fit. "
                "Leave it out, or check the column and its sensor."
            )
    still = ", ".join(repr(name) for name, s in zip(inputs, u_scale, strict=True) if s == 0)
    if not u_scale.any():
        raise InputError(
            f"input {still} is constant, so its effect cannot be told from an offset. Record "
            "while it varies; for a step, include some samples from before it."
        )
    if still:
        warnings.warn(
            f"input {still} is constant, so the model gives it no effect. Record while it varies.",
            MeasureloopWarning,
            stacklevel=4,
        )
