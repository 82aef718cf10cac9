"""From the arrays of a text table's slots to its columns of numbers, stamps and text."""

from unicodedata import normalize

import numpy as np

from ..limits import MAX_WORDS
from ..table import Field, Floats, Options, RawTable, TextColumn, counted, quoted
from .body import Body
from .cells import Kind
from .header import Header
from .stamps import elapsed, is_short_clock, match_shape, shape_of


def make_table(body: Body, header: Header, options: Options, notes: list[str]) -> RawTable:
    table, dates_used = RawTable([], notes), set()
    for at, slot in body.slots.items():
        name = header.names[at]
        if slot.kind is Kind.TEXT:
            if name or slot.dense:
                table.texts.append(_text_column(name, body.numbers[at], list(body.words[at]), at))
        elif slot.kind is not Kind.STAMP:
            field = Field(name, slot.unit or header.units[at], body.numbers[at], place=at + 1)
            field.is_time = at in header.times
            table.fields.append(with_states(field, body.codes[at], notes) if slot.mixed else field)
        elif at not in dates_used:
            partner = _other_half(body, at)
            dates_used.add(partner)
            table.fields.append(_stamp_field(body, (at, partner), header, options, notes))
    return table


def _text_column(name: str, codes: Floats, words: list[str], at: int) -> TextColumn:
    """With the words in the order of the rows, whichever thread met them first."""
    import pandas as pd

    if len(words) > MAX_WORDS:
        return TextColumn(name, np.zeros(len(codes), np.int64), [], at + 1)
    # An accent may be stored with its letter or after it.
    same, spelled = pd.factorize(np.array([normalize("NFC", word) for word in words], object))
    ordered, used = pd.factorize(same[codes.astype(np.int64)])
    return TextColumn(name, ordered, [str(spelled[code]) for code in used.tolist()], at + 1)


def with_states(field: Field, codes: Floats, notes: list[str]) -> Field:
    if words := int(np.count_nonzero(codes < 0)):
        notes.append(
            f"Text in place of a number is a missing sample in {counted(words, 'cell')} of column "
            f"{field.name or field.place!r}, first in row {np.argmax(codes < 0) + 1}."
        )
    field.states = np.where(codes < 0, np.nan, codes) if (codes >= 0).any() else None
    return field


def _other_half(body: Body, at: int) -> int:
    """The next column of stamps if one has only dates and the other only clocks; else this one."""
    stamps = (each for each, slot in body.slots.items() if slot.kind is Kind.STAMP)
    other = next((each for each in stamps if each > at), at)
    dated = [not np.isnan(body.codes[each]).all() for each in (at, other)]
    if dated[0] == dated[1] or (at == 0 and body.layout.dialect.prefixed and other > 1):
        return at
    day = body.numbers[at if dated[0] else other]
    return at if np.nan_to_num(day).any() else other


def _stamp_field(
    body: Body, places: tuple[int, int], header: Header, options: Options, notes: list[str]
) -> Field:
    date, clock = places[::-1] if np.isnan(body.codes[places[0]]).all() else places
    example = body.slots[date].example
    match = match_shape(shape_of(example))
    if match and is_short_clock(match) and not match["F"] and not body.minutes_first:
        notes.append(f"{quoted(example)} is read as hours and minutes (--time-unit s if not).")
    codes = body.codes[date]
    if date != clock:
        codes = np.where(np.isnan(body.numbers[clock]), np.nan, codes)
    seconds, origin = elapsed(codes, body.numbers[clock], example, options, notes)
    name = " ".join(header.names[at] for at in sorted(set(places))).strip() or "time"
    is_prefix = body.layout.dialect.prefixed and places[0] == 0
    if not is_prefix:
        notes.append(f"Stamps such as {quoted(example)} are read as seconds from the first.")
    return Field(name, "s", seconds, "prefix" if is_prefix else "stamp", places[0] + 1, origin)
