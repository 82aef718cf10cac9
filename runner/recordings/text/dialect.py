"""How a line of text falls into cells."""

import csv
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product

from ....blocks.core.errors import InputError
from ..table import Options, quoted
from ..units import is_unit
from .cells import Kind, kind_of
from .stamps import CLOCK_PATTERN, shape_of

SPACES = " "
ONE_COLUMN = ""

PREFIX = re.compile(rf"\s*(?:\[({CLOCK_PATTERN})\]|({CLOCK_PATTERN})(?=:?\s))\s*(?:->|[-:>] )?\s*")
_WRAPPED = re.compile(r"""(?:b?'|[\[(<{"])(.*?)(?:\\r)?(?:\\n)?['\])>}"][,;]?|(.*[0-9]);""")
_WORD = re.compile(r'"([^"]*)"|(\S+(?: [AaPp][Mm]\b)?)')
_LONE_SIGN = re.compile(r"(?<!\S)([-+]) +(?=[0-9])")
_REMARK = re.compile(r"(?<=[0-9])\s+(?:#|//)\s.*")
_INTEGER_PAIR = re.compile(r"([-+]?[0-9]+),([0-9]+)([eE][-+]?[0-9]+)?")


@dataclass(frozen=True)
class Dialect:
    """A delimiter, and what else stands around the cells.

    A terminal may have `prefixed` each line with a clock, and a program `wrapped` it in brackets
    or quotes. A balance's numbers are `signed` with a + or - that stands apart from the digits.
    """

    delimiter: str
    prefixed: bool = False
    wrapped: bool = False
    signed: bool = False

    def split(self, line: str) -> list[str]:
        front = []
        if self.prefixed:
            clock, line = split_prefix(line)
            front = [clock]
        if self.wrapped and (match := _WRAPPED.fullmatch(line.strip())):
            line = (match[1] or match[2] or "").replace('""', '"')
        if "#" in line or "//" in line:
            line = _REMARK.sub("", line)
        return front + self._cells(line)

    def _cells(self, line: str) -> list[str]:
        if self.delimiter == SPACES:
            line = _LONE_SIGN.sub(r"\1", line) if self.signed else line
            return [inner.strip() or word for inner, word in _WORD.findall(line)]
        if self.delimiter == ONE_COLUMN:
            return [line.strip().strip('"').strip()]
        cells = line.split(self.delimiter)
        if '"' in line and len(line) < csv.field_size_limit():
            text = [line.replace("\r", "")]
            cells = next(csv.reader(text, delimiter=self.delimiter, skipinitialspace=True))
        return [cell.strip() for cell in cells]


def split_prefix(line: str) -> tuple[str, str]:
    """The clock that a terminal put before a line ("" if none), and the line without it."""
    quote = '"' * line.startswith('"')
    match = PREFIX.match(line, len(quote))
    return (match[1] or match[2], quote + line[match.end() :]) if match else ("", line)


def sniff(lines: Sequence[str], options: Options) -> Dialect:
    """The dialect that makes numbers or stamps of the most characters."""
    lines = [line for line in lines if line.strip()]
    with_digits = [line for line in lines if "0" in shape_of(line)]
    wanted = max(20, min(150, 15_000 // max(map(len, with_digits), default=1)))
    probes = with_digits[:: len(with_digits) // wanted | 1]
    given = options.delimiter is not None
    scores = {each: _score(each, probes, given) for each in _candidates(probes, options.delimiter)}
    for dialect in scores:
        # Spaces also find the numbers in a column of remarks, which should not make them win.
        if dialect.delimiter in ("\t", ";") and _is_regular(dialect.delimiter, probes):
            scores[dialect] *= 2
    good = [dialect for dialect, score in scores.items() if score >= 0.97 * max(scores.values())]
    best, rival = good[0], replace(good[0], delimiter=ONE_COLUMN)
    if best.delimiter == "," and rival in good and _is_decimal_comma(rival, lines, options):
        return next(dialect for dialect in good if dialect.delimiter != ",")
    return best


def _candidates(lines: Sequence[str], delimiter: str | None) -> list[Dialect]:
    """The dialects worth trying, those that should win a tie first."""

    def often(test: Callable[[str], object]) -> bool:
        return sum(bool(test(line)) for line in lines) > len(lines) / 4

    present = [mark for mark in "\t;|," if any(mark in line for line in lines)]
    delimiters = [*present, SPACES, ONE_COLUMN] if delimiter is None else [delimiter]
    prefixes = [False, often(lambda line: split_prefix(line)[0])]
    if often(lambda line: "->" in line or line.startswith("[")):
        prefixes.reverse()
    wraps = [False, often(lambda line: _WRAPPED.search(line[-200:].strip()))]
    signed = sum(" + " in f" {line}" for line in lines) > 1
    choices = dict.fromkeys(product(delimiters, wraps, prefixes))
    return [
        Dialect(mark, prefixed, wrapped, signed and mark == SPACES)
        for mark, wrapped, prefixed in choices
    ]


def _is_regular(delimiter: str, lines: Sequence[str]) -> bool:
    counts = [line.count(delimiter) for line in lines]
    return len(counts) > 9 and sum(count > 1 for count in counts) > 0.9 * len(counts)


def _weight(text: str) -> int:
    return sum(map(str.isalnum, text))


def _score(dialect: Dialect, lines: Sequence[str], alone: bool) -> float:
    total = divided = 0.0
    for line in lines:
        cells = dialect.split(line)
        values = [cell for cell in cells if kind_of(cell) not in (Kind.TEXT, Kind.EMPTY)]
        if dialect.delimiter == SPACES:
            # A remark such as "valve open" holds no reading.
            values = [cell for cell in values if not cell.isalpha() or cell.casefold() == "nan"]
        if dialect.delimiter == ",":
            # In "1,5 200,5" the space parts two numbers; it does not group thousands.
            values = [cell for cell in values if not re.fullmatch(r"[-0-9]+ [0-9]{3}", cell)]
        explained = sum(map(_weight, values))
        # A number in a sentence counts for little.
        score = explained * (explained / max(_weight(line), 1)) ** 2
        total += score
        divided += score * (len(cells) > 1 + dialect.prefixed)
    return total if alone or dialect.delimiter == ONE_COLUMN or divided > total / 5 else 0.0


def _is_decimal_comma(whole: Dialect, lines: Sequence[str], options: Options) -> bool:
    """Whether lines like 12,5 are one number each, not two."""
    texts = [whole.split(line)[-1] for line in lines]
    numeric = [index for index, text in enumerate(texts) if kind_of(text) is Kind.NUMBER]
    with_comma = [texts[index] for index in numeric if "," in texts[index]]
    if options.decimal or not with_comma:
        return options.decimal == ","
    if any(re.search(r"\.[0-9]{3},|,0[0-9]", text) for text in with_comma):
        return True
    pairs = list(filter(None, map(_INTEGER_PAIR.fullmatch, with_comma)))
    above = texts[numeric[0] - 1] if numeric[0] else ""
    _, comma, second = above.partition(",")
    if len(pairs) < len(with_comma) or (comma and not (second[:1] == " " and is_unit(second[1:]))):
        return False
    if any(pair[3] or pair[1] == "-0" for pair in pairs):
        return True
    # Decimals are padded to one length or have no zero at the end.
    if len({len(pair[2]) for pair in pairs}) > 1 and any(pair[2][-1] == "0" for pair in pairs):
        return False
    counting = all(int(a[1][:18]) < int(b[1][:18]) for a, b in pairwise(pairs))
    if (
        counting
        and len(pairs) >= 10
        and any(len(pair[1]) > 3 or len(pair[2]) != 3 for pair in pairs)
    ):
        return False  # A time or a count, and a reading.
    if (above and not counting) or len(with_comma) < 0.95 * len(numeric):
        return True
    raise InputError(
        f"lines like {quoted(with_comma[0])} are ambiguous: two whole numbers, or one with a "
        "decimal comma. Say which with --delimiter comma or --decimal comma."
    )
