"""Telling units from names, and the length of a unit of time."""

import re

_SECONDS = {
    1e-12: "ps",
    1e-9: "ns nsec nsecs nanos nanosec nanosecond nanoseconds",
    1e-6: "us μs usec μsec micros microsec microsecond microseconds",
    1e-3: "ms msec msecs millis millisec millisecond milliseconds millisekunden",
    1.0: "s sec secs second seconds sek sekunde sekunden seconde secondes seg segundos secondi 秒",
    60.0: "min mins minute minutes minuten minutos",
    3600.0: "h hr hrs hour hours std stunden heures horas",
    86400.0: "d day days tage jours",
}
_SECONDS_BY_WORD = {word: length for length, words in _SECONDS.items() for word in words.split()}

_PREFIXES = {"p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "c": -2, "": 0, "k": 3, "M": 6}
_SYMBOL = (
    r"(?:[pnuµμmcdhkMG]?(?:V|A|W|Hz|Pa|N|J|F|H|T|Ω|Ohms?|ohms?|m|g|s|S|L|l|bar|rad|Wh|Ah|Nm|VA|mol)"
    r"|[°º]\s?[CFK]?|[o*][CF]|℃|℉|%\s?(?i:r[HF])?|K|C|G|h|r|1|dBm?|[µμu]ε|[VA]\s?(?:DC|AC|dc|ac|rms|pp)"
    r"|(?i:volts?|amps?|amperes?|watts?|newtons?|pascals?|kelvin|celsius|fahrenheit|percent"
    r"|deg(?:rees?)?[ _]?[CF]?|rpm|psi[ag]?|ppm|ppb|lux|lx|lbf?|lbs|in|ft|counts?|strain|mmHg"
    r"|meters?|metres?|grams?|min|sec|dps|pH|a\.u\.))"
    r"(?:\^?-?[0-3]|[²³])?"
)
_UNIT = re.compile(rf"{_SYMBOL}(?:\s?[/·*]\s?{_SYMBOL}){{0,3}}")
# Brackets mark a unit, so they may hold symbols that elsewhere would be taken for words.
_RARER_SYMBOL = (
    r"(?i:[pnuµμmcdhkMG]?(?:v|a|w|hz|pa|n|m|g|s|l|bar[ag]?|wh|nm|var|eV|Sv|Gy|Bq|Wb|lm|cd|torr|t"
    r"|ohms?|gal|cal|btu|b|bytes?|bits?|bps|mph|ph|hp|gf|c|k|f|mol|pp[mbt]v?|rp[sm]|rad|g?rms|p|st)"
    r"|[sna]?(?:ccm|lpm|lm|cfm|cfh|cmh)|[gl]p[mhs]|[nf]tu|psu|atm|(?:in|mm|cm|m) ?(?:hg|h2o|w[cgs])"
    r"|rh|oz|mi|yd|kn(?:ots?)?|kts?|inch(?:es)?|feet|mils?|px|pixels?|gauss|tesla|oe|od|au|arb.*"
    r"|ticks?|cycles?|samples?|frames?|steps?|pulses?|rev(?:s|olutions)?|u|lsb|adc|adu|digits?"
    r"|c?nts?|cp[sm]|[bfr]pm|db\w{0,3}|p\.?u\.?|grad|radians?|joules?|lit(?:er|re)s?|hertz|vol|wt"
    r"|(?:milli|micro|kilo|centi)\w+|years?|yr|weeks?|months?|-|‰|\$|€|å|abs|rel|[0-9]+)"
    r"(?:\^?-?[0-9]|[⁻]?[¹²³])?"
)
_IN_BRACKETS = re.compile(rf"{_SYMBOL}|{_RARER_SYMBOL}|[°%] ?[^\W\d]{{0,6}}")
# The process, manipulated, controlled and set values of a loop are no multiples of a volt.
_LOOP_TERMS = ("PV", "MV", "CV", "SV")
_BRACKETED = re.compile(r"[(\[{]\s*([^()\[\]{}]*?)\s*[)\]}]")
_SUFFIX = re.compile(r"(.+?)(\s*/\s*|,\s*| in |_| )(\S+)")


def seconds_in(unit: str) -> float | None:
    """The length of a unit of time, or None if it is no such unit."""
    return _SECONDS_BY_WORD.get(unit.strip(" .").casefold())


def is_unit(text: str) -> bool:
    return bool(_BRACKETED.fullmatch(text) or seconds_in(text) or _UNIT.fullmatch(text))


def bare_unit(text: str) -> str:
    match = _BRACKETED.fullmatch(text)
    unit = match[1] if match else text
    return "" if unit.casefold() == "none" else unit


def _may_be_unit(text: str) -> bool:
    """Whether bracketed text is made of units, as "Nm3/h" is and "Collected" is not."""
    parts = [text] if _IN_BRACKETS.fullmatch(text) else re.split(r"[\s/·*.⋅_-]+", text.strip("."))
    known = [bool(_IN_BRACKETS.fullmatch(part) or seconds_in(part)) for part in parts]
    return all(known) or ("/" in text and any(known)) or bool(re.fullmatch("[hms:.]{5,}", text))


def split_unit(label: str) -> tuple[str, str]:
    """The name and the unit in a label such as "Force (N)", "U / mV" or "Temp, °F (S/N 1)"."""
    label = " ".join(label.split())[:300]
    brackets = list(_BRACKETED.finditer(label))
    for match in reversed(brackets):
        # Brackets that touch the name may hold an argument, as the "p" of "V(p)".
        apart = match.start() > 0 and (label[match.start() - 1] in " _" or match[0][0] == "[")
        is_known = is_unit(match[1]) or (apart and len(match[1]) <= 16 and _may_be_unit(match[1]))
        if is_known and not match[1].isdigit() and match[1] not in _LOOP_TERMS:
            name = " ".join(f"{label[: match.start()]} {label[match.end() :]}".split())
            return name.strip(" _,/"), match[1]
    match = _SUFFIX.fullmatch(label[: brackets[0].start()].strip() if brackets else label)
    if match and is_unit(match[3]) and not match[3].isdigit() and not is_unit(label):
        # "Channel A" and "time_ms" are names as they stand.
        marked = match[2] not in (" ", "_") and (match[2] != "/" or match[3] not in "ACFGHT")
        if (marked and match[3] not in _LOOP_TERMS) or (match[2] == " " and match[3][0] in "°%℃"):
            return match[1], match[3]
    return label, ""


def prefix_factor(text: str) -> float | None:
    """What an SI prefix that stands alone, as in 4.7k, multiplies by."""
    return 10.0 ** _PREFIXES[text] if text in _PREFIXES and text not in ("", "c") else None


def unit_ratio(unit: str, other: str) -> float | None:
    """How many of `other` make one `unit`, if the two differ only by an SI prefix."""
    for size in range(min(len(unit), len(other)), 0, -1):
        prefixes = unit[:-size], other[:-size]
        if unit[-size:] == other[-size:] and all(prefix in _PREFIXES for prefix in prefixes):
            return 10.0 ** (_PREFIXES[prefixes[0]] - _PREFIXES[prefixes[1]])
    return None
