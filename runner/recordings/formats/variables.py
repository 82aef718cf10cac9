"""Named arrays, nested as in a .mat, .npz or HDF5 file or a mapping, and the times they go with."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....blocks.core.errors import InputError
from ....blocks.core.missing import masked_as_nan
from ..limits import check_depth, check_shape
from ..names import names_values, pick, time_rank
from ..table import Field, Floats, Options, RawTable, listed
from ..text.settings import stated_period, stated_start
from ..timing.time_column import advances
from ..units import split_unit
from .frames import read_frame, seconds_from_first


@dataclass(frozen=True)
class NumericArray:
    """An array of numbers. With its own times `t` in seconds, it has a row for each of them.

    Dates are seconds from the first, which is at `origin`.
    """

    values: np.ndarray
    unit: str = ""
    t: Floats | None = None
    origin: float | None = None

    @property
    def length(self) -> int:
        """Samples run down a matrix, unless it is plainly lying on its side."""
        shape = self.values.shape
        lying = len(shape) == 2 and shape[1] > shape[0] and (shape[0] == 1 or shape[1] > 16)
        return shape[1] if lying and self.t is None else shape[0]


_Arrays = dict[str, NumericArray]


def read_object(source: Any, options: Options) -> list[RawTable]:
    """The tables in an array, a DataFrame or Series, or mappings of these."""
    if hasattr(source, "iloc"):
        return [read_frame(source.to_frame() if source.ndim == 1 else source, options)]
    leaves = dict(_flatten("", source, 0))
    if table := _as_long_table(leaves, options):
        return [table]
    frames = {name: leaf for name, leaf in leaves.items() if hasattr(leaf, "iloc") and leaf.size}
    signals, settings, unused = _sort(leaves)
    times = _time_vectors(signals)
    root = _choose(frames, signals, times, options.sheet)
    if root in frames:
        return [read_frame(frames[root], options)]
    if root is not None:
        chosen = [name for name in signals if f"{name}.".startswith(f"{root}.")]
        chosen += [times[name] for name in chosen if name in times]
        signals = {name: signal for name, signal in signals.items() if name in chosen}
        times = {name: time for name, time in times.items() if name in signals}
    if all(name.rpartition(".")[2] == "tout" for name in signals):
        raise InputError("it holds no vector or matrix of real numbers.")
    tables = _tables(_with_periods(signals, times, settings), times, settings, unused)
    if unused:
        names = listed(list(map(repr, unused)))
        tables[0].notes.append(f"Left out, for not having a real number for each row: {names}.")
    return tables


def read_with_note(tree: Any, options: Options, note: str) -> list[RawTable]:
    """A note on what was left out of a file also helps to explain a refusal of the rest."""
    try:
        tables = read_object(tree, options)
    except InputError as error:
        raise InputError(f"{error} {note}".strip()) from None
    tables[0].notes += [note] if note else []
    return tables


def _flatten(name: str, value: Any, depth: int) -> Iterator[tuple[str, Any]]:
    """Every array and table inside `value`, under a dotted name."""
    check_depth(depth)
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {key: value[key] for key in value.dtype.names}
    if isinstance(value, Mapping):
        for key, inner in value.items():
            yield from _flatten(f"{name}.{key}" if name else str(key), inner, depth + 1)
    elif isinstance(value, NumericArray) or hasattr(value, "columns"):
        yield name, value
    else:
        try:
            yield name, np.asarray(masked_as_nan(value))
        except ValueError:
            raise InputError(
                f"the rows of {name or 'it'} differ in length. Pad them with NaN."
            ) from None


def _as_long_table(leaves: dict[str, Any], options: Options) -> RawTable | None:
    """Vectors of one length, some of them of text, are the columns of a table."""
    import pandas as pd

    arrays = [leaf for leaf in leaves.values() if isinstance(leaf, np.ndarray) and leaf.ndim == 1]
    if len(arrays) < max(len(leaves), 2) or len({len(array) for array in arrays}) > 1:
        return None
    if all(_as_variable(array) for array in arrays) or not len(arrays[0]):
        return None
    texts = {name: a.astype(str) if a.dtype.kind == "S" else a for name, a in leaves.items()}
    return read_frame(pd.DataFrame(texts), options)


def _as_variable(leaf: Any) -> NumericArray | None:
    if isinstance(leaf, NumericArray):
        return leaf
    if not isinstance(leaf, np.ndarray) or not leaf.size:
        return None
    if leaf.dtype.kind in "mM":
        values, origin = seconds_from_first(leaf)
        return NumericArray(values, "s", origin=origin)
    try:
        return NumericArray(leaf.astype(float)) if leaf.dtype.kind in "biufO" else None
    except (TypeError, ValueError, OverflowError):
        return None


def _sort(leaves: dict[str, Any]) -> tuple[_Arrays, dict[str, float], list[str]]:
    """The vectors and matrices, the scalars, and the names of what is neither."""
    signals, settings, unused = {}, {}, []
    for name, leaf in leaves.items():
        variable = _as_variable(leaf)
        values = None if variable is None else variable.values
        if variable is None or values is None or np.squeeze(values).ndim > 2:
            is_array = isinstance(leaf, np.ndarray) and leaf.size > 1
            unused += [name] * (values is not None or (is_array and leaf.dtype.kind not in "UST"))
        elif values.size == 1 and (len(leaves) > 1 or not values.ndim):
            settings[name] = values.item()
        else:
            signals[name] = replace(
                variable, values=values.squeeze() if values.ndim > 2 else values
            )
    return signals, settings, unused


def _scope(name: str) -> str:
    """The struct or group that holds a variable, with its dot."""
    return name[: name.rfind(".") + 1]


def _time_vectors(signals: _Arrays) -> dict[str, str]:
    """For each variable, the nearest time vector of its length, in its struct or one around it."""
    vectors: dict[tuple[str, int], str] = {}

    def sureness(name: str) -> int:
        leaf, variable = name.removeprefix(_scope(name)), signals[name]
        is_vector = variable.t is None and variable.values.size == variable.length
        rank = 2 if variable.origin is not None or leaf == "t" else time_rank(*split_unit(leaf))
        is_time = is_vector and rank and advances(variable.values.ravel(), strictly=rank < 2)
        return rank if is_time and leaf != "T" else 0

    for name in sorted(filter(sureness, signals), key=sureness, reverse=True):
        vectors.setdefault((_scope(name), signals[name].length), name)
    nearest = sorted(vectors, key=lambda key: -len(key[0]))
    times = {}
    for name, variable in signals.items():
        fits = (k for k in nearest if name.startswith(k[0]) and k[1] in variable.values.shape)
        if variable.t is None and (key := next(fits, None)):
            times[name] = vectors[key]
    # A time vector that nothing goes with, such as Simulink's tout, is just a vector.
    used = {time for name, time in times.items() if name != time}
    return {name: time for name, time in times.items() if time in used}


def _choose(
    frames: dict[str, Any], signals: _Arrays, times: dict[str, str], wanted: str | None
) -> str | None:
    """The variable to read, if the user names one, or if there are several recordings."""
    offered = _runs(signals, times)
    if frames:
        longest = max(map(len, frames.values()))
        rivals = (name for name, each in signals.items() if each.length >= longest or name in times)
        offered = list(dict.fromkeys([*frames, *(name.partition(".")[0] for name in rivals)]))
    if wanted is None:
        return pick(offered, None, "recording") if offered else None
    names = [*frames, *signals]
    roots = [name[: dot.start()] for name in names for dot in re.finditer(r"\.|$", name)]
    return pick(list(dict.fromkeys([*offered, *roots])), wanted, "variable")


def _runs(signals: _Arrays, times: dict[str, str]) -> list[str]:
    """Structs that hold the same signals over different times."""
    leaves: dict[str, set[str]] = {}
    for name, time in times.items():
        leaf = name.removeprefix(_scope(time))
        is_generic = names_values(leaf) or re.fullmatch(r"(?i)(signals\.)?(values|data)", leaf)
        if name != time and not is_generic:
            leaves.setdefault(time, set()).add(leaf)
    alike = [time for time in leaves if list(leaves.values()).count(leaves[time]) > 1]
    differ = any(not np.array_equal(signals[t].values, signals[alike[0]].values) for t in alike)
    return [_scope(time)[:-1] for time in alike if _scope(time)] * differ


def _stated(name: str, settings: dict[str, float]) -> tuple[float | None, float]:
    """The period and start among the scalars: those beside a variable, before any others."""
    around = sorted((key for key in settings if f"{name}.".startswith(_scope(key))), key=len)
    for keys in (around[::-1], settings):
        lines = [f"{key.removeprefix(_scope(key))}\t{settings[key]!r}" for key in keys]
        periods = {period for line in lines if (period := stated_period([line])[0])}
        if periods and (keys is not settings or len(periods) == 1):
            return stated_period(lines)[0], stated_start(lines)
    return None, 0.0


def _with_periods(signals: _Arrays, times: dict[str, str], settings: dict[str, float]) -> _Arrays:
    """Give variables their own times, if different periods are stated for them."""
    if sum(bool(stated_period([f"{key.rpartition('.')[2]}\t1"])[0]) for key in settings) < 2:
        return signals
    stated = {
        name: found
        for name, each in signals.items()
        if name not in times and each.t is None and (found := _stated(name, settings))[0]
    }
    timed = dict(signals)
    for name, (dt, start) in stated.items() if len(set(stated.values())) > 1 else ():
        each = signals[name]
        values = each.values if len(each.values) == each.length else each.values.T
        timed[name] = replace(each, values=values, t=start + (dt or 1) * np.arange(each.length))
    return timed


def _tables(
    signals: _Arrays, times: dict[str, str], settings: dict[str, float], unused: list[str]
) -> list[RawTable]:
    """A table for each time base, or one for all if they have the same."""
    vectors = [signals[time].values.ravel() for time in dict.fromkeys(times.values())]
    series = [name for name, signal in signals.items() if signal.t is not None]
    if not series and all(np.array_equal(vectors[0], each) for each in vectors[1:]):
        rows = _common_length(signals, len(vectors[0]) if vectors else None)
        kept = [name for name, signal in signals.items() if rows in signal.values.shape]
        unused += [name for name in signals if name not in kept]
        table = _table({name: signals[name] for name in kept}, rows, _common_stem(kept))
        table.dt, table.start = _stated(kept[0], settings)
        return [table]
    timeless = (name for name in signals if name not in times and name not in series)
    unused += [name for name in timeless if name.rpartition(".")[2] != "tout"]
    stem = _common_stem([*times, *series])
    tables = []
    for time in dict.fromkeys(times.values()):
        # Simulink's "structure with time" has its samples in signals.values.
        members = {
            re.sub(r"\.signals(\.values)?(?=\.|$)", "", name): signals[name]
            for name in (time, *(name for name in times if times[name] == time != name))
        }
        tables.append(table := _table(members, signals[time].length, stem))
        table.time, table.name = table.fields[0], time
    for name in series:
        tables.append(table := _table({name: signals[name]}, signals[name].length, stem))
        table.time, table.name = Field("time", "s", np.array(signals[name].t, float)), name
        table.fields.insert(0, table.time)
    return tables


def _common_length(signals: _Arrays, timed: int | None) -> int:
    """The length of the time vector, or else the longest, unless another could as well be meant."""
    lengths = {name: signal.length for name, signal in signals.items()}
    rows = timed or max(lengths.values())
    others = [lengths[name] for name, each in signals.items() if rows not in each.values.shape]
    if timed:
        is_doubtful = any(rows < length < 2 * rows or length > 10 * rows for length in others)
    else:
        is_doubtful = any(length > min(max(rows / 10, 16), rows / 2) for length in others)
    if is_doubtful:
        sizes = [f"{name!r} ({length})" for name, length in lengths.items()]
        raise InputError(
            f"its variables differ in length: {listed(sizes, 20)}. Choose one with --sheet."
        )
    return rows


def _common_stem(names: list[str]) -> str:
    """The struct that holds all of the names, with its dot."""
    stem = _scope(names[0])
    while not all(name.startswith(stem) for name in names):
        stem = _scope(stem[:-1])
    return "" if len(names) == 1 else stem


def _table(signals: _Arrays, rows: int, stem: str) -> RawTable:
    check_shape(rows, sum(signal.values.size // rows for signal in signals.values()))
    table = RawTable([])
    for label, signal in signals.items():
        name, unit = split_unit("" if label == "arr_0" else label.removeprefix(stem))
        values, unit = signal.values, signal.unit or unit
        if values.size == rows:
            kind = "number" if signal.origin is None else "stamp"
            table.fields.append(Field(name, unit, values.ravel(), kind, origin=signal.origin or 0))
            continue
        if len(values) != rows:
            table.notes.append(
                f"The samples of {name or 'the array'} are taken to run along its rows."
            )
            values = values.T
        table.fields += [
            Field(f"{name}[{place}]" if name else "", unit, np.ascontiguousarray(column))
            for place, column in enumerate(values.T, 1)
        ]
    for place, field in enumerate(table.fields, 1):
        field.place = place
    return table
