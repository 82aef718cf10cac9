"""Users' text and values, made fit for a picture."""

import html
import re
import textwrap
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

FONT = "Helvetica, Arial, 'Liberation Sans', sans-serif"

# The widths of Helvetica's letters in hundredths of the font size, rounded up into classes.
_WIDTHS = {
    letter: width
    for width, letters in {
        24: "ijl'",
        29: " !,./:;I[\\]ft|·",
        35: '"()-r`{}',
        51: "Jcksvxyz*",
        57: "0123456789#$?_Labdeghnopqu",
        60: "+<=>~−×FTZ",
        68: "&ABEKPSVXY",
        74: "CDHNRUw",
        85: "GOQMm",
        102: "%@W…",
    }.items()
    for letter in letters
}


_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class FormulaText:
    """A parameter's formula, without its "="."""

    text: str

    def __str__(self) -> str:
        return self.text


def printable(text: object) -> str:
    """On one line, without the characters that XML forbids or that turn the writing around."""
    return "".join(letter if letter.isprintable() else " " for letter in str(text))


def escaped(text: object) -> str:
    return html.escape(printable(text))


def shortened(text: object, most: int) -> str:
    whole = printable(str(text)[: most + 1])
    return whole if len(whole) <= most else f"{whole[: most - 1]}…"


def wrapped(formula: str, most: int) -> list[str]:
    """Lines that break before an operator where they can. All but the first are indented."""
    text = " ".join(printable(formula).split())
    joined = re.sub(r" (?![-+*/] |(?:if|else|and|or) )", "\0", text)
    if max(map(len, joined.split(" "))) > most - 4:
        joined = text
    lines = textwrap.wrap(joined, most, subsequent_indent="    ", break_on_hyphens=False)
    return [line.replace("\0", " ") for line in lines]


def text_width(text: str, size: float) -> float:
    wide = (100 if unicodedata.east_asian_width(letter) in "WF" else 70 for letter in text)
    return size / 100 * sum(map(_WIDTHS.get, text, wide))


def value_text(value: object, most: int, digits: int) -> str:
    """A parameter's value in at most `most` characters, and its numbers in `digits` digits."""
    text = ""
    for piece in _pieces(value, digits):
        text += piece
        if len(text) > most:
            break
    return shortened(text, most)


def _pieces(value: object, digits: int) -> Iterator[str]:
    if isinstance(value, list | tuple):
        yield "["
        for index, item in enumerate(value):
            yield ", " * bool(index)
            yield from _pieces(item, digits)
        yield "]"
    elif isinstance(value, Mapping):
        for index, (key, item) in enumerate(value.items()):
            yield f"{', ' * bool(index)}{key}: "
            yield from _pieces(item, digits)
    elif isinstance(value, float):
        number = f"{value:.{digits}g}" if not 1 <= abs(value) < 1e6 or value % 1 else f"{value:.0f}"
        yield number.replace("e+0", "e").replace("e+", "e").replace("e-0", "e-").replace("-", "−")
    else:
        yield str(getattr(value, "__name__", value))


def raised(power: int) -> str:
    return str(power).translate(_RAISED)


def polynomial_text(coefficients: Any, letter: str) -> str:
    """Descending powers of the letter. A coefficient is a number or a formula."""
    if isinstance(coefficients, FormulaText):
        return coefficients.text
    factors = [coefficients] if isinstance(coefficients, int | float) else list(coefficients)
    terms = []
    for power, factor in enumerate(reversed(factors)):
        variable = letter * (power > 0) + raised(power) * (power > 1)
        if isinstance(factor, FormulaText):
            is_plain = re.fullmatch(r"\w+(\*\w+)*", factor.text)
            text = f"({factor})" if not is_plain and len(factors) > 1 else factor.text
            terms.append(f"+ {printable(text)}{'·' * (power > 0)}{variable}")
        elif factor:
            number = "" if abs(factor) == 1 and power else value_text(abs(float(factor)), 12, 4)
            terms.append(f"{'−' if factor < 0 else '+'} {number}{variable}")
    text = " ".join(reversed(terms)) or "+ 0"
    return "−" * text.startswith("−") + text[2:]
