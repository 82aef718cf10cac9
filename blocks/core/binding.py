"""A block's parameters that are written as formulas, or as times where it counts samples.

Such a block waits, with those parameters as they were written, until a diagram gives it the named
values. The block that this makes has plain numbers, and remembers the formulas and the values.
"""

import copy
import functools
import re
from collections.abc import Collection, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from pydantic import BaseModel, TypeAdapter, ValidationError
from pydantic.fields import FieldInfo

from .errors import InputError, located
from .formulas.parser import Formula
from .formulas.values import computed, formulas_in, frozen, is_formula, leaves, mapped
from .parameters import nearest_whole

if TYPE_CHECKING:
    from .block import Block

_B = TypeVar("_B", bound="Block")

# The named values in reach, with dt. None stands for one that waits for an outer diagram's.
Values = Mapping[str, Any]

_KEY = "_binding"  # beside a block's fields, where pydantic passes over it
_RATE = ("every", "offset")  # these count the diagram's ticks, and all else the block's own
_SECONDS = {"ns": 1e-9, "us": 1e-6, "µs": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
DURATION = (
    r"^((?:[0-9]{1,30}\.?|\.[0-9])[0-9]{0,30}(?:[eE][+-]?[0-9]{1,2})?)"
    f" ?({'|'.join(_SECONDS)})$"
)


class Binding(NamedTuple):
    written: dict[str, Any]  # the parameters that hold formulas or times
    values: dict[str, Any]  # of the names that they use

    @property
    def is_waiting(self) -> bool:
        return None in self.values.values()


def binding_of(value: object) -> Binding | None:
    return vars(value).get(_KEY) if isinstance(value, BaseModel) else None


def is_waiting(block: "Block") -> bool:
    """Whether it still holds formulas in place of numbers."""
    return bool((binding := binding_of(block)) and binding.is_waiting)


def expect_numbers(block: "Block") -> None:
    """Raise InputError if a block cannot compute yet, since it still holds formulas."""
    if is_waiting(block):
        name, written = next(iter(written_formulas(block).items()))
        raise InputError(
            f"{type(block).__name__}: {name} = {written!r:.60} has no value yet. Add the block to "
            'a diagram that defines its names, and take it from there: diagram["name"].'
        )


def formula_fields(error: ValidationError) -> set[Any]:
    """The parameters that were refused because they hold a formula or a time. Text stays text."""
    return {problem["loc"][0] for problem in error.errors() if _is_about_formula(problem)}


def _is_about_formula(problem: Any) -> bool:
    kind, value = problem["type"], problem["input"]
    if not problem["loc"]:
        return False
    if kind == "value_error":  # from a vector, a matrix or a nested object
        return any(map(is_formula, leaves(value)))
    if kind == "literal_error":
        return is_formula(value) and "'" not in problem["ctx"]["expected"]
    if kind.startswith("int_") and _seconds(value) is not None:
        return True
    return kind.startswith(("float_", "int_", "bool_")) and is_formula(value)


def mend_for_text(value: Any) -> str:
    """What to write for text that a block has refused as a number, if its intent is plain."""
    if (seconds := _seconds(value)) is not None:
        return f" Only a count of samples takes a unit. Give seconds as a number: {seconds:.12g}."
    if isinstance(value, str) and re.fullmatch(r"[\w .()*/+-]{1,60}", value):
        return f' A formula on named parameters starts with "=", as "={value}".'
    return ""


def defer(block: "Block", given: Mapping[str, Any], fields: Collection[str]) -> None:
    """Fill in a block whose `fields` could not be validated yet, and were its only fault."""
    known = type(block).model_fields
    values = {
        name: frozen(value) if name in fields else _adapter(known[name]).validate_python(value)
        for name, value in given.items()
    }
    # This gives the other parameters their defaults.
    block.__setstate__({"__dict__": values, "__pydantic_fields_set__": set(given)})


def note_formulas(block: "Block", fields: Collection[str]) -> bool:
    """Mark a new block that has formulas in `fields` or in a block inside. Tell if it waits."""
    written = {name: v for name, v in vars(block).items() if name in fields or binding_of(v)}
    if not written:
        return False
    values: dict[str, Any] = {}
    for name, value in written.items():
        with located(name):
            values |= inner.values if (inner := binding_of(value)) else _unknown(value)
    is_plain = not fields and None not in values.values()
    # Even a formula on no name at all is computed only where the block is placed.
    vars(block)[_KEY] = Binding(written, values if is_plain else {"": None} | values)
    return not is_plain


def as_written(block: "Block") -> dict[str, Any]:
    """The parameters that were given, with formulas in place of their results."""
    if not (binding := binding_of(block)):
        return block.given()
    written = block.given() | binding.written
    if isinstance(named := binding.written.get("parameters"), dict):
        # The block takes these from the diagram without being told.
        written["parameters"] = {name: v for name, v in named.items() if v != f"={name}"}
        if not written["parameters"]:
            del written["parameters"]
    return written


def rewritten(block: _B, changes: Mapping[str, Any], scope: Values, wired: Collection[str]) -> _B:
    """A copy with some parameters changed, whose other formulas still hold."""
    earlier = binding.values if (binding := binding_of(block)) else {}
    return bound(type(block)(**(as_written(block) | dict(changes))), {**earlier, **scope}, wired)


def bound(block: _B, scope: Values, wired: Collection[str] = ()) -> _B:
    """The block with its formulas computed from these values: itself, if none has changed.

    It keeps its earlier value for a name that the scope lacks. A free name of the block becomes one
    of its `parameters` if the scope has it, unless that name is `wired` as an input.
    """
    taken = {name: f"={name}" for name in block.free_names() if name in scope and name not in wired}
    if not ((binding := binding_of(block)) or taken):
        return block
    written, earlier = binding or ({}, {})
    if taken:
        own = written.get("parameters", vars(block)["parameters"])
        written = written | {"parameters": (own if isinstance(own, dict) else {}) | taken}
    values = {name: scope.get(name, earlier.get(name)) for name in (*earlier, *taken) if name}
    if values == earlier and not taken:
        return block
    if None in values.values():
        result = block.model_copy(update=written)
    else:
        result = _built(block, written, values)
    vars(result)[_KEY] = Binding(written, values)
    return result


def without_formulas(block: _B) -> _B:
    """A block that keeps its present numbers wherever it is placed."""
    if not binding_of(block) or is_waiting(block):
        return block
    plain = copy.copy(block)
    del vars(plain)[_KEY]
    return plain


def written_formulas(block: "Block") -> dict[str, Any]:
    """The parameters that hold formulas or times, as plain data."""
    written = binding.written if (binding := binding_of(block)) else {}
    return {name: written_formulas(v) if binding_of(v) else v for name, v in written.items()}


def unknown_names(block: "Block") -> Iterator[tuple[str, Formula, str]]:
    """What a block waits for: the parameter, the formula in it, and the name in that."""
    written, values = binding_of(block) or ({}, {})
    for parameter, value in written.items():
        for inner, formula in _formulas(value):
            waited_for = (name for name in formula.names if values[name] is None)
            yield from ((parameter + inner, formula, name) for name in waited_for)


def _formulas(value: Any) -> list[tuple[str, Formula]]:
    if not (binding := binding_of(value)):
        return [("", formula) for formula in formulas_in(value)]
    return [(f".{k}{inner}", f) for k, v in binding.written.items() for inner, f in _formulas(v)]


def _unknown(value: Any) -> dict[str, None]:
    if _seconds(value) is not None:
        return {"dt": None}
    return dict.fromkeys(name for formula in formulas_in(value) for name in formula.names)


def _built(block: _B, written: Mapping[str, Any], values: Values) -> _B:
    kind, given = type(block), block.given()
    for name in sorted(written, key=lambda name: name not in _RATE):
        named = values
        every = nearest_whole(given.get("every", block.every))
        if "dt" in values and name not in _RATE and isinstance(every, int):
            named = {**values, "dt": values["dt"] * every}
        with located(f"{kind.__name__}: {name}"):
            given[name] = _result(written[name], named)
    try:
        return kind(**given)
    except InputError as error:
        # A count may be whole but for rounding, and some blocks take only integers.
        counts = {name: mapped(nearest_whole, given[name]) for name in written}
        try:
            return kind(**(given | counts))
        except InputError:
            blamed = [name for name in written if name in re.findall(r"\w+", str(error))]
            origins = "".join(f" {name} comes from {written[name]!r:.60}." for name in blamed)
            raise InputError(f"{error}{origins}") from None


def _result(written: Any, values: Values) -> Any:
    if binding_of(written):
        return bound(written, values)
    if (seconds := _seconds(written)) is None:
        return computed(written, values)
    count = nearest_whole(seconds / (dt := values["dt"]))
    if not isinstance(count, int):
        near = " or ".join(
            f'"{whole * dt:.9g} s"' for whole in (count // 1, count // 1 + 1) if whole
        )
        raise InputError(
            f"{written} is {count:.9g} samples of {dt:g} s, and must be a whole number of them. "
            f"Write {near}, or change dt."
        )
    return count


def _seconds(value: object) -> float | None:
    match = re.fullmatch(DURATION, value) if isinstance(value, str) else None
    return float(match[1]) * _SECONDS[match[2]] if match else None


@functools.lru_cache(maxsize=1024)
def _adapter(field: FieldInfo) -> TypeAdapter[Any]:
    return TypeAdapter(field.rebuild_annotation())
