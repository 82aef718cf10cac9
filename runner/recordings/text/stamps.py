"""Dates and clock times, to seconds.

A column's stamps have few shapes ("00/00/00 00:00 PM"). Each shape is matched once, and the
digits of all its rows are then read together. Day and month are told apart last, from the
whole column.
"""

import datetime
import re
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....blocks.core.errors import InputError
from ..table import Floats, Options, counted

_MONTH_STARTS = (
    "jan jän ene gen|feb fév fev|mar mär mrz|apr avr abr|may mai mag mei|jun juin giu|jul juil lug"
    "|aug aoû ago|sep set|oct okt ott out|nov|dec dez déc dic"
)
_MONTHS = {
    start: number
    for number, starts in enumerate(_MONTH_STARTS.split("|"), 1)
    for start in starts.split()
}
_MONTH = rf"(?P<month>(?:{'|'.join(_MONTHS)})[^\W\d_]{{0,7}})\.?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6},? +)?"
_DATES = (
    r"(?P<y>\d{4})[-/.年] ?(?P<m>\d\d?)[-/.月] ?(?P<d>\d\d?)[.日]?",
    r"(?P<a>\d\d?)(?P<mark>[-/.]) ?(?P<b>\d\d?)[-/.] ?(?P<c>\d{4}|\d\d)",
    rf"(?P<d>\d\d?)(?:st|nd|rd|th)?[-/. ]*{_MONTH}[-/, ]*(?P<y>\d{{4}}|\d\d)",
    rf"{_MONTH}[-/ ]+(?P<d>\d\d?)(?:st|nd|rd|th)?[-/, ]+(?P<y>\d{{4}}|\d\d)",
    rf"(?P<y>\d{{4}})[-/ ]{_MONTH}[-/ ](?P<d>\d\d?)",
)
_HALF = r"(?: {0,2}(?P<half>[ap])\.? ?m\.?)?"
_ZONE = (
    r"(?: ?\(?(?:z|utc|gmt|uhr|[a-z]{1,3}t)\)?)?(?: ?(?P<sign>[+-])(?P<zh>\d\d):?(?P<zm>\d\d)?)?"
)
_CLOCK = r"(?P<H>\d{1,4}):(?P<M>\d\d?)(?::(?P<S>\d\d?))?(?:[.,:](?P<F>\d+))?" + _HALF + _ZONE
# After a date, and only there, these cannot be anything but clocks.
_LOOSE_CLOCK = r"(?P<H>\d\d)[-.h]?(?P<M>\d\d)[-.m]?(?P<S>\d\d)(?:[.,](?P<F>\d+))?" + _HALF + _ZONE
_ODD_CLOCKS = (
    _LOOSE_CLOCK,
    r"(?P<H>\d\d?)[h時时시] ?(?P<M>\d\d?)(?:[m分분] ?(?:(?P<S>\d\d?)[s秒초]?)?)?",
    r"(?P<H>\d\d?) ?(?P<half>[ap])m",
    r"(?P<half>[ap])m (?P<H>\d\d?):(?P<M>\d\d)(?::(?P<S>\d\d))?",
)
_JOINT = r"(?:,? +(?:at |- )?|[T_:-])"
_COMPACT_DATE = r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)"
_SPACED_FORMS = (
    rf"{_WEEKDAY}{_MONTH} +(?P<d>\d\d?) {_CLOCK}(?: (?P<y>\d{{4}}))?",
    *(_WEEKDAY + date + _JOINT + _CLOCK for date in (*_DATES, _COMPACT_DATE)),
    rf"(?P<days>\d{{1,5}})(?: days?,? |\.(?=\d\d:\d\d:)){_CLOCK}",
    *(rf"{_CLOCK} (?:[-|] )?{date}" for date in _DATES[:4]),
    _CLOCK,
)
_FORMS = (
    *_SPACED_FORMS,
    r"(?P<H>\d\d):(?P<M>\d\d):(?P<S>\d\d);(?P<F>\d{3})",
    *(date + _JOINT + clock for date in _DATES[:2] for clock in _ODD_CLOCKS),
    rf"(?P<y>\d\d)(?P<m>\d\d)(?P<d>\d\d) {_CLOCK}",
    _COMPACT_DATE + "[-T_ ]" + _LOOSE_CLOCK,
    *(_WEEKDAY + date for date in _DATES),
)
CLOCK_PATTERN = "(?i:" + re.sub(r"\?P<\w+>", "?:", "|".join(_SPACED_FORMS)) + ")"

_TO_SHAPE = str.maketrans("123456789\u00a0\u202f", "000000000  ")
_LONGEST = 64
_EPOCH = datetime.date(1970, 1, 1).toordinal()
DATE_ORDERS = ("dmy", "mdy", "ymd")


def shape_of(text: str) -> str:
    return text.translate(_TO_SHAPE)


@lru_cache(maxsize=4096)
def match_shape(shape: str) -> re.Match[str] | None:
    if not 3 < len(shape) <= _LONGEST or "0" not in shape:
        return None
    start = len(shape) - len(shape.lstrip(" \t'\"[#"))
    end = len(shape.rstrip(" \t'\"]#"))
    matches = (re.compile(form, re.IGNORECASE).fullmatch(shape, start, end) for form in _FORMS)
    return next(filter(None, matches), None)


def parse_stamps(texts: NDArray[np.bytes_], minutes_first: bool) -> Floats:
    """Two rows: each stamp's date as a code, and its seconds into that day. NaN if it has none.

    A code is yyyymmdd, or minus aabbcccc for aa/bb/cccc in an order not yet known.
    """
    codes, seconds = parsed = np.full((2, len(texts)), np.nan)
    letters = np.ascontiguousarray(texts).view(np.uint8).reshape(len(texts), texts.itemsize)
    digits = letters - np.uint8(ord("0"))
    shapes = letters - digits * (digits < 10)
    groups: list[Any] = [slice(None)]
    if not np.array_equal(shapes[1:].ravel(), shapes[:-1].ravel()):
        # Runs of one shape are long, so only the first row of each is sorted.
        texts_of_shapes = shapes.view(texts.dtype).ravel()
        starts = np.flatnonzero(np.append(True, texts_of_shapes[1:] != texts_of_shapes[:-1]))
        _, labels = np.unique(texts_of_shapes[starts], return_inverse=True)
        labels = np.repeat(labels, np.diff(starts, append=len(texts)))
        groups = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    for rows in groups:
        own = digits[rows]
        first = texts[rows][0]
        match = match_shape(shape_of(first.decode(errors="replace")))
        if match and len(first) < texts.itemsize:
            fields = _Fields(match, first.decode(errors="replace"), own)
            codes[rows], seconds[rows] = fields.date(), fields.seconds(minutes_first)
    return parsed


class _Fields:
    """The numbers in stamps of one shape, of which `example` is one."""

    def __init__(self, match: re.Match[str], example: str, digits: NDArray[np.uint8]) -> None:
        self.text = {name: text for name, text in match.groupdict().items() if text}
        self.match, self.example, self.digits = match, example, digits

    def __getitem__(self, name: str) -> Any:
        if name not in self.text:
            return 0.0
        start = len(self.example[: self.match.start(name)].encode())
        length = len(self.text[name])
        value = self.digits[:, start].astype(np.uint16 if length < 5 else float)
        for place in range(start + 1, start + length):
            value *= 10
            value += self.digits[:, place]
        return value.astype(float)

    def date(self) -> Floats | float:
        if "a" in self.text:
            return -(1e6 * self["a"] + 1e4 * self["b"] + self["c"])
        if "d" not in self.text:
            return np.nan
        name = self.text.get("month", "").casefold()
        month = _MONTHS.get(name[:4]) or _MONTHS.get(name[:3]) or self["m"]
        year = self["y"] if "y" in self.text else 2001.0
        return 1e4 * year + 100 * month + self["d"]

    def seconds(self, minutes_first: bool) -> Floats | float:
        if "H" not in self.text:
            return np.nan
        fraction = self["F"] / 10.0 ** len(self.text.get("F", ""))
        if is_short_clock(self.match) and (minutes_first or "F" in self.text):
            return 60 * self["H"] + self["M"] + fraction
        hours = self["H"] + 24 * self["days"]
        if "half" in self.text:
            hours = hours % 12 + 12 * (self.text["half"] in "pP")
        zone = (60 * self["zh"] + self["zm"]) * (-1 if self.text.get("sign") == "-" else 1)
        return 3600 * hours + 60 * (self["M"] - zone) + self["S"] + fraction


def is_short_clock(match: re.Match[str]) -> bool:
    """Whether a stamp is like 12:30, which may be hours and minutes or minutes and seconds."""
    parts = {name for name, text in match.groupdict().items() if text}
    return parts - {"F"} == {"H", "M"}


def elapsed(
    codes: Floats, seconds: Floats, example: str, options: Options, notes: list[str]
) -> tuple[Floats, float]:
    """Seconds from the first stamp, written over `seconds`, and that stamp's own seconds.

    `example` is one of the stamps.
    """
    t, dated = seconds, ~np.isnan(codes)
    if dated.any() and (garbled := _garbled(codes, options, notes)) is not None:
        dated &= ~garbled
        t[garbled] = np.nan
    match, first_day = match_shape(shape_of(example)), 0.0
    if dated.any():
        rows = slice(None) if dated.all() else dated
        t[np.isnan(t)] = 0  # Spreadsheets write midnight as a date alone.
        dotted = match is not None and match.groupdict().get("mark") == "."
        midnights, first_day = _midnights(codes[rows], t[rows], dotted, options.date_order, notes)
        t[rows] += midnights
        t[~dated] = np.nan
    else:
        known = np.flatnonzero(~np.isnan(t))
        if not len(known):
            return t, 0.0
        short = match is not None and is_short_clock(match) and t[known].max() < 3600
        lap = (
            3600 if short else 43200 if 3600 <= t[known].min() <= t[known].max() < 46800 else 86400
        )
        # A clock without a date wraps at midnight; a timer that starts again does not count.
        wraps = np.abs(np.diff(t[known]) + lap) < lap / (2 if lap == 86400 else 12)
        t[known[1:]] += lap * np.cumsum(wraps)
    first = float(t[np.argmax(~np.isnan(t))])
    t -= first
    return np.round(t, 9, out=t), 86400 * first_day + first


def _garbled(codes: Floats, options: Options, notes: list[str]) -> NDArray[np.bool_] | None:
    """The rows whose date exists in no order, if they are few or the dates are not needed."""
    found = np.unique(codes[np.append(True, codes[1:] != codes[:-1]) & ~np.isnan(codes)])
    wrong = [
        code for code in found if not any(_day_number(int(code), each) for each in DATE_ORDERS)
    ]
    if not wrong:
        return None
    rows = np.isin(codes, wrong)
    if rows.mean() > 0.05 and not (options.time or options.dt):
        raise InputError(
            f"{_spell(int(wrong[0]))} is no date. Check that row, or give the period with --dt."
        )
    notes.append(
        f"The date is impossible in {counted(int(rows.sum()), 'row')}, such as "
        f"{_spell(int(wrong[0]))}, and is taken as missing."
    )
    return rows


def _day_number(code: int, order: str) -> int | None:
    parts = {"y": code // 10**4, "m": code // 100 % 100, "d": code % 100}
    if code < 0:
        parts = dict(zip(order, (-code // 10**6, -code // 10**4 % 100, -code % 10**4), strict=True))
    year = parts["y"] + (0 if parts["y"] > 99 else 2000 if parts["y"] < 69 else 1900)
    try:
        return datetime.date(year, parts["m"], parts["d"]).toordinal()
    except ValueError:
        return None


def _spell(code: int) -> str:
    if code < 0:
        return f"{-code // 10**6:02}/{-code // 10**4 % 100:02}/{-code % 10**4:02}"
    return f"{code // 10**4}-{code // 100 % 100:02}-{code % 100:02}"


def _midnights(
    codes: Floats, seconds: Floats, dotted: bool, order: str | None, notes: list[str]
) -> tuple[Floats, float]:
    """The start of each stamp's day in seconds from that of the first, and its days since 1970.

    Where time runs on in either order, `dotted` dates have the day before the month.
    """
    changes = np.flatnonzero(codes[1:] != codes[:-1])
    dates = [int(code) for code in codes[np.append(0, changes + 1)]]
    orders = [order] if order else DATE_ORDERS
    tried = {each: [_day_number(code, each) for code in dates] for each in orders}
    readings = {each: np.array(days, float) for each, days in tried.items() if None not in days}
    if not readings:
        wrong = max(days.index(None) for days in tried.values())
        raise InputError(
            f"{_spell(dates[wrong])} is no date in the order "
            f"{order or 'of the dates before it'}. Check that row, or --date-order."
        )
    jumps = {each: np.diff(days) for each, days in readings.items()}

    def differ(orders: list[str]) -> bool:
        return len({jumps[each].tobytes() for each in orders}) > 1

    orders = list(jumps)
    if differ(orders):
        orders = _running_orders(jumps, seconds, changes) or orders
        if not differ(orders):
            notes.append(f"Dates are read as {orders[0]}, which alone keeps time running on.")
        elif dotted and "dmy" in orders:
            orders = ["dmy"]
    if differ(orders):
        raise InputError(
            f"the dates are ambiguous: {_spell(dates[0])} and {_spell(dates[1])} may have the day "
            f"or the month first. Say which with {' or '.join(f'--date-order {o}' for o in jumps)}."
        )
    days = readings[orders[0]]
    lengths = np.diff(np.concatenate(([-1], changes, [len(codes) - 1])))
    return np.repeat(86400 * (days - days[0]), lengths), days[0] - _EPOCH


def _running_orders(
    jumps: dict[str, Floats], seconds: Floats, changes: NDArray[np.intp]
) -> list[str]:
    """The orders in which the date does not leap by years, and the clock ticks over midnight."""
    orders = [order for order, jump in jumps.items() if np.median(np.abs(jump)) < 365]
    steps = np.diff(seconds)
    within_days = np.abs(np.delete(steps, changes))
    if len(orders) > 1 and len(within_days) > len(changes):
        usual = max(2 * within_days.max(), 43200)
        orders = [
            order
            for order in orders
            if np.median(np.abs(86400 * jumps[order] + steps[changes])) <= usual
        ]
    return orders
