"""The sample period, start time and units that a file states outside its table."""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise

from ..units import seconds_in
from .cells import Kind, kind_of
from .dialect import Dialect

_PERIOD = (
    r"(?:sampl(?:e|ing)|time|log(?:ging)?|scan|x|horizontal)[ _]?"
    r"(?:interval|period|step|incr?(?:ement)?)"
    r"|sampl(?:e|ing)[ _]?time|delta[ _]?[xt]|interval|increment|dt|ts|t_s|tinc|hresolution"
    r"|abtast(?:zeit|intervall)|messintervall"
)
_RATE = (
    r"(?:sampl(?:e|ing)|scan|data|acquisition)[ _,;|\t]?(?:rate|freq(?:uency)?)|fs|f_s|abtastrate"
)
_COUNT = r"(?:total |number of )?(?:data )?(?:points|samples)|record length"
_START = r"x0|t0|start|tstart|x[ _]?or(?:igin|g)|hoffset"
# Whatever the delimiter, a comma in a number that fills its quotes or tabs is a decimal mark.
_NUMBER = (
    r'(?<=["\t])[-+]?[0-9]+,[0-9]+(?:e[-+]?[0-9]+)?(?=["\t]|$)'
    r"|[-+]?[0-9]+(?:[{}][0-9]+)?(?:e[-+]?[0-9]+)?"
)
_BOUND = re.compile(r"(?i)\W*(start|end|stop).*\b(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)")
_HERTZ = re.compile(r"(?i)([kMG]?)(?:hz|sa?/s|sps|samples/s(?:ec)?)")
_UNITS = re.compile(r'(?i)"?(?:y_unit_label|vertical units?|vunit)"?[\t,;]')


def _find(keys: str, lines: Iterable[str], marks: str) -> tuple[float, str] | None:
    """The number and unit that follow one of the keys, where it starts a cell or a comment."""
    setting = re.compile(
        rf"(?:^|[\t,;|#%/])[\s\"]*(?:{keys})\s*(?:[(\[]([^)\]]{{1,12}})[)\]])?[\s\":=,;|]+"
        rf"(?:CH[0-9]:)?({_NUMBER.format(marks)})(?![0-9:/-]|\.[0-9])[\s\",;]*([^\s\",;|]*)",
        re.IGNORECASE,
    )
    for line in lines:
        if match := setting.search(line[:1000]):
            return float(match[2].replace(",", ".")), match[1] or match[3]
    return None


def stated_period(lines: Sequence[str], marks: str = ".") -> tuple[float | None, bool]:
    """The period in seconds, and whether its unit is certain."""
    period = _find(_PERIOD, lines, marks)
    if period and 0 < period[0] < 1e9 and (seconds_in(period[1]) or not period[1].isalpha()):
        # Instruments that leave out the unit mean seconds, but controllers count whole ms or µs.
        is_certain = bool(seconds_in(period[1])) or period[0] < 1
        return period[0] * (seconds_in(period[1]) or 1.0), is_certain
    rate = _find(_RATE, lines, marks)
    if rate and 1e-9 < rate[0] < 1e15:
        if length := seconds_in(rate[1]):
            return rate[0] * length, True
        hertz = _HERTZ.fullmatch(rate[1])
        if hertz or not rate[1][:1].isalpha():
            prefix = hertz[1] if hertz else ""
            factor = {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "m": 1e-3}.get(prefix, 1)
            return 1 / (rate[0] * factor), True
    return None, True


def stated_count(lines: Sequence[str]) -> float | None:
    count = _find(_COUNT, lines, ".")
    return count[0] if count else None


def stated_start(lines: Sequence[str], marks: str = ".") -> float:
    start = _find(_START, lines, marks)
    return start[0] * (seconds_in(start[1]) or 1.0) if start and abs(start[0]) < 1e15 else 0.0


def stated_duration(lines: Sequence[str]) -> float | None:
    """The seconds between the clock times on lines such as "Start time" and "End time"."""
    found = {}
    for match in filter(None, (_BOUND.match(line[:300]) for line in lines)):
        seconds = 3600 * int(match[2]) + 60 * int(match[3]) + float(match[4].replace(",", "."))
        found[match[1].casefold() == "start"] = seconds
    return (found[False] - found[True]) % 86400 if len(found) == 2 else None


def stated_units(lines: Sequence[str], dialect: Dialect) -> list[str]:
    """The units of the channels, in order, from a line such as "Vertical Units,V,V"."""
    for line in reversed(lines):
        if match := _UNITS.match(line):
            cells = Dialect(match[0][-1]).split(line)[1:]
            return [cell for cell in cells if cell and not _UNITS.match(cell + dialect.delimiter)]
    return []


def settings_in_columns(lines: Sequence[str], dialect: Dialect) -> list[str]:
    """Settings whose value stands below its name, rewritten with the value beside it."""
    rows = [dialect.split(line) for line in lines[-6:] if line.strip()]
    return [
        f"{name}\t{value}"
        for upper, lower in pairwise(rows)
        for name, value in list(zip(upper, lower, strict=False))[:100]
        if kind_of(name) is Kind.TEXT and kind_of(value) is Kind.NUMBER
    ]
