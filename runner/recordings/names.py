"""What the names of columns mean, and finding the one that a user asks for."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Protocol

from ...blocks.core.errors import InputError
from .table import listed
from .units import seconds_in, split_unit

_TIME_WORD = re.compile(
    r"time(stamps?)?|times|stamp|datetime|elapsed|uptime|runtime|epoch|unix(time)?|tout"
    r"|\w*zeit(stempel)?|temps|tiempo|tempo|tijd|tid|czas|čas|aika|время|时间|時間|時刻|시간"
)
_INDEX = re.compile(
    r"#|x|n|k|i|no|nr|idx|index|samples?( (no|number|index))?|sequence|points?|record|scan|row"
)
TAG_WORDS = (
    "tag|tagname|tagpath|tagindex|tagid|name|varname|variable|signal|channel|ch|kanal|sensor|probe"
    "|entity|series|field|metric|measurement|parameter|topic|point|item|pid|device|node|key|id"
    "|pen|register|address|messstelle|messpunkt"
)
_VALUE = re.compile(r"(\w* ?)(value|wert|valor|valeur|valore)( ?[y\d])?|val|state|reading|значение")


class Named(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def unit(self) -> str: ...


def words_of(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name)
    return re.findall(r"[^\W\d_]+|\d+|#", spaced.casefold())


def time_rank(name: str, unit: str = "") -> int:
    """How surely a name and unit mean time: 2 and more surely, 1 if the values agree, 0 not."""
    words = words_of(name)
    timely_unit = seconds_in(unit) is not None
    if unit and not timely_unit and len(unit) < 8 and unit != "-":
        # "T (°C)" is no time, while "Time (ticks)" is one whose unit has to be asked for.
        return int(any(map(_TIME_WORD.fullmatch, words)))
    rest = [word for word in words if not seconds_in(word) and word != "in"]
    if len(rest) == 1 and _TIME_WORD.fullmatch(rest[0]):
        return 3 if timely_unit or len(rest) < len(words) else 2
    if rest == ["t"] and (timely_unit or len(words) > 1 or name == "t"):
        return 2 if timely_unit or len(words) > 1 else 1
    named_by_unit = not rest and len(name) > 1
    return int(
        timely_unit
        or named_by_unit
        or rest in (["t"], ["ts"])
        or any(_TIME_WORD.fullmatch(word) or word.endswith("time") for word in words)
        or words in (["x", "value"], ["x", "axis"])
        or bool(re.fullmatch("t_?[0-9]+", name))
    )


def stated_length(column: Named) -> float | None:
    """The seconds in the unit of time that a column has, or that its name holds."""
    words = [column.unit, *reversed(words_of(column.name))]
    return next(filter(None, map(seconds_in, words)), None)


def names_index(name: str) -> bool:
    return bool(_INDEX.fullmatch(" ".join(words_of(name))))


def names_tags(name: str) -> bool:
    return any(re.fullmatch(TAG_WORDS, word) for word in words_of(name))


def names_values(name: str) -> bool:
    return bool(_VALUE.fullmatch(" ".join(words_of(name)))) and not time_rank(name)


def fold(name: str) -> str:
    """A name without what people do not tell apart: case, spaces and kinds of bracket."""
    text = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\s_]", "", text).replace("[", "(").replace("]", ")")


def find_column(columns: Sequence[Named], key: str | int) -> int:
    text = str(key).strip()
    if re.fullmatch("[0-9]{1,9}", text) and 1 <= int(text) <= len(columns):
        return int(text) - 1
    as_headed = tuple(map(fold, split_unit(text)))
    found = [index for index, column in enumerate(columns) if column.name == text] or [
        index
        for index, column in enumerate(columns)
        if fold(text) in _spellings(column.name, column.unit)
        or as_headed == (fold(column.name), fold(column.unit))
    ]
    if len(found) == 1:
        return found[0]
    choices = [f"{index + 1} {columns[index].name!r}" for index in found or range(len(columns))]
    if found:
        raise InputError(f"{key!r} fits the columns {listed(choices)}. Give a position.")
    raise InputError(
        f"there is no column {key!r}. Give a name, or a position from 1: {listed(choices, 60)}."
    )


def _spellings(name: str, unit: str) -> list[str]:
    forms = ("{}", "{}({})", "{}/{}", "{},{}", "{}in{}") if unit else ("{}",)
    stem = re.split(r" \(| ?\[(?![0-9]+\])|_\(", name)[0]
    return [fold(stem), *(fold(form.format(name, unit)) for form in forms)]


def pick(names: list[str], wanted: str | None, noun: str) -> str:
    """The name that --sheet spells, or gives the position of. Without it, the only name."""
    choices = listed(list(map(repr, names)), 40)
    if wanted is None:
        if len(names) != 1:
            raise InputError(f"it has {len(names)} {noun}s: {choices}. Choose one with --sheet.")
        return names[0]
    found = [name for name in names if name == wanted] or [
        name for name in names if fold(name) == fold(wanted)
    ]
    if not found and re.fullmatch("[0-9]{1,9}", wanted) and 1 <= int(wanted) <= len(names):
        found = [names[int(wanted) - 1]]
    if not found:
        raise InputError(f"it has no {noun} {wanted!r}. Give --sheet one of {choices}.")
    return found[0]
