"""Samples that are none: codes for no reading, and those that a quality column calls bad."""

import re

import numpy as np
from numpy.typing import NDArray

from ..names import words_of
from ..table import Field, RawTable, TextColumn, counted, listed

# SCPI instruments write 9.9e37 for an overload and 9.91e37 for no reading.
_OVERLOAD = 9.9e37
# Loggers write these for no reading. They count as such only far from all other values.
_NO_READING = (-999, -999.9, -9999, -9999.9, -99999, -999999999)
_OVER_RANGE = 999999999
_QUALITY = re.compile(r"quality|qualität|qual|opcquality|validity|valid|status|(data)?integrity")
_BAD = re.compile(r"(?i)\W*(bad|invalid|not.?good|schlecht|ungültig)")
_GOOD = re.compile(r"(?i)\W*(good|valid|gut|gültig|uncertain)")


def mark_overloads(table: RawTable) -> None:
    for position, field in enumerate(table.fields, 1):
        low, high = field.limits
        if max(high, -low) >= 0.99 * _OVERLOAD:
            size = np.abs(field.values)
            marked = np.isinf(size) | np.isclose(size, _OVERLOAD, rtol=2e-3)
            _mark(field, marked, field.name or position, "infinity or 9.9e37", table.notes)


def clean_samples(field: Field, label: str | int, notes: list[str]) -> None:
    """Settle what states and codes mean in one signal, which depends on its other samples."""
    _read_states(field, label, notes)
    values, (low, high) = field.values, field.limits
    if low in _NO_READING and high > low and values[values > low].min() > low / 3:
        _mark(field, values == low, label, f"{low:.10g}", notes)
    if high == _OVER_RANGE and low < high and values[values < high].max() < high / 1000:
        _mark(field, values == high, label, f"{high:.10g}", notes)


def _mark(
    field: Field, marked: NDArray[np.bool_], label: str | int, code: str, notes: list[str]
) -> None:
    if marked.any():
        field.values = np.where(marked, np.nan, field.values)
        notes.append(
            f"Column {label!r} has {code} in {counted(int(marked.sum()), 'row')}, "
            "taken to mark a missing sample."
        )


def _read_states(field: Field, label: str | int, notes: list[str]) -> None:
    """True and on are 1, false and off 0; but among readings, "OFF" is a missing one."""
    if field.states is None:
        return
    is_state = ~np.isnan(field.states)
    if np.isin(field.values[~np.isnan(field.values)], (0, 1)).all():
        field.values = np.where(is_state, field.states, field.values)
    else:
        _mark(field, is_state, label, "a word such as OFF", notes)
    field.states = None


def is_quality(column: Field | TextColumn) -> bool:
    """Whether a column is named as a quality, or has nothing but a historian's words for one."""
    if isinstance(column, TextColumn):
        words = [word for word in column.words if word]
        if words and all(_BAD.match(word) or _GOOD.match(word) for word in words):
            return True
    return _names_quality(column.name)


def _names_quality(name: str) -> bool:
    return any(map(_QUALITY.fullmatch, words_of(name)))


def apply_quality(table: RawTable, signals: list[Field], is_long: bool) -> None:
    """Make missing what is of bad quality.

    In a long table, a quality is that of its row. In a wide one, it is that of the signal before.
    """
    for column in (*table.fields, *table.texts):
        is_rating = is_quality(column) if is_long else _names_quality(column.name)
        bad = _bad_rows(column, is_long, table.notes) if is_rating else None
        if bad is None or not bad.any():
            continue
        rated = [field for field in signals if not is_quality(field)]
        if not is_long and len(rated) > 1:
            is_shared = sum(map(is_quality, (*table.fields, *table.texts))) == 1
            rated = [f for f in rated if f.place == column.place - 1 and not is_shared]
        for field in rated:
            field.values = np.where(bad, np.nan, field.values)
            field.states = None if field.states is None else np.where(bad, np.nan, field.states)
        outcome = "taken as missing" if rated else "kept, since it does not say for which signal"
        table.notes.append(
            f"Column {column.name or column.place!r} gives a bad quality in "
            f"{counted(int(bad.sum()), 'row')}, whose samples are {outcome}."
        )


def _bad_rows(
    column: Field | TextColumn, is_long: bool, notes: list[str]
) -> NDArray[np.bool_] | None:
    if isinstance(column, TextColumn):
        is_bad = np.array([bool(_BAD.match(word)) for word in column.words])
        return is_bad[column.codes] if is_bad.any() else None
    values = column.values if column.states is None else np.fmax(column.values, column.states)
    codes = np.unique(values[~np.isnan(values)])
    if not 1 < len(codes) <= 20 or (codes % 1).any():
        return None
    if np.mean(values == 192) > (0 if "qual" in column.name.casefold() else 0.5):
        # OPC DA: 192 and up is good, 64 and up uncertain. Servers add bad codes above a byte.
        return (values < 64) | (values > 255)
    if is_long and "valid" in column.name.casefold() and 1 in codes:
        return values == 0
    if is_long:
        notes.append(
            f"Column {column.name!r} has the codes {listed([f'{code:.10g}' for code in codes])}, "
            "whose meaning is not known here. The samples are kept, whatever their code."
        )
    return None
