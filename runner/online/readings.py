"""A reading as balances and gauges print it: [status] [sign] number [unit] [status].

The words are those of Mettler Toledo's MT-SICS (and Kern's KCP, which follows it), Sartorius's SBI,
and the formats of A&D, Ohaus and Kern. Only known words belong to a reading: "404 Error" is none.
"""

import re
from collections.abc import Iterable
from typing import NamedTuple

# Words before the number. After those of motion, the unit is never left out.
_MOTION = ("S", "SI", "SD", "D", "ST", "US", "QT", "WT")
_LEGENDS = ("N", "N1", "NT", "Net", "NET", "G", "G#", "GS", "Gross", "B", "Qnt", "Prc")
_FAULTS = ("OL", "UL", "Stat", "Err", "ERR", "Error", "ERROR", "EC")
# After the unit: a legend, or a limit's result (L, G, H) with stable, unstable or error (S, U, E).
_MARK = r"\?|NET|Net|GROSS|Gross|[NGB]|[LGH]?[SUE]|\d\d:\d\d:\d\d"

BALANCE_UNITS = frozenset(
    spelling
    for unit in "g kg mg ct lb oz ozt ot dwt dw gn gr tl mom mo pcs pc %".split()  # noqa: SIM905
    for spelling in (unit, unit.upper(), unit.title())
) | {"t", "µg", "μg", "ug"}
_OTHER_UNITS = (
    "N kN Nm m cm mm µm μm um in °C °F C F K V mV A mA Hz rpm Pa hPa kPa MPa bar mbar psi "
    "l L ml mL ppm pH %RH"
)


class Reading(NamedTuple):
    """One reading, and the spans in its line of the whole and of the number."""

    span: tuple[int, int]
    digits: tuple[int, int]
    is_minus: bool
    gap: str  # what stands between the sign and the number
    number: str
    unit: str
    status: tuple[str, ...]  # the words before the number
    fault: str  # the word which says that the number is no measurement

    @property
    def lacks_unit(self) -> bool:
        return not self.unit and any(word in _MOTION for word in self.status)


class ReadingGrammar:
    """Finds the readings in a line. `unit` is one more unit to know."""

    def __init__(self, decimal: str, unit: str | None) -> None:
        point, between = (r"\.", r"[ \t,;]") if decimal == "point" else (",", r"[ \t;]")
        units = [*BALANCE_UNITS, *_OTHER_UNITS.split(), *([unit] if unit else [])]
        # A whole number with a comma and a digit beside it may be half of one with a decimal comma.
        whole = "(?<![0-9],)[0-9]+(?!,[0-9])"
        # A balance in legal use brackets the last digit, which is not verified: 12.34[5]
        ending = r"\[[0-9]\]|[eE][-+]?[0-9]+"
        number = rf"(?:[0-9]+{point}[0-9]*|{point}[0-9]+|{whole})(?:{ending})?"
        word = _either([*_MOTION, *_LEGENDS, *_FAULTS])
        self._pattern = re.compile(
            rf"(?:^|(?<={between}))"
            rf"(?P<status>(?:{word}(?:{between}+|(?=[-+]))){{0,3}})"
            rf"(?:(?P<sign>[-+−])(?P<gap>{between}? *))?(?P<digits>{number})"
            rf"(?:{between}*(?P<unit>{_either(units)})(?P<marks>(?: *(?:{_MARK})){{0,3}})| *\?)?"
            rf"(?={between}|$)"
        )

    def find(self, line: str) -> list[Reading]:
        return [_reading(match) for match in self._pattern.finditer(line)]


def _either(words: Iterable[str]) -> str:
    return f"(?:{'|'.join(map(re.escape, sorted(words, key=lambda w: (-len(w), w))))})"


def _reading(match: re.Match[str]) -> Reading:
    status = tuple(re.findall(r"[^ \t,;]+", match["status"]))
    faults = [word for word in status if word in _FAULTS]
    faults += re.findall(r"(?<!N)E", match["marks"] or "")
    return Reading(
        span=match.span(),
        digits=match.span("digits"),
        is_minus=match["sign"] in ("-", "−"),
        gap=match["gap"] or "",
        number=re.sub(r"[\[\]]", "", match["digits"]),
        unit=match["unit"] or "",
        status=status,
        fault=faults[0] if faults else "",
    )
