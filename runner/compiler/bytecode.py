"""What a function's bytecode says about the names it uses. No source file is needed."""

import contextlib
import dis
import functools
from collections.abc import Iterator
from dataclasses import dataclass, field
from types import CellType, CodeType
from typing import Any, NamedTuple

from ...blocks.core.generated import GeneratedKernel
from ...blocks.core.kernels import Function
from .origin import PACKAGE, package_of

ANY_KEY = object()  # a subscript that is computed, or all the entries of a container

_VARIABLES = ("GLOBAL", "NAME", "DEREF", "FAST")


class Subscript(NamedTuple):
    key: Any


@dataclass
class Access:
    """An expression such as `a.b["c"]`: a variable, then attributes (as text) and subscripts."""

    name: str
    is_global: bool
    steps: list[str | Subscript] = field(default_factory=list)
    is_assigned: bool = False


def code_objects(code: CodeType) -> Iterator[CodeType]:
    """A function's code, and that of the functions and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from code_objects(constant)


@functools.lru_cache(maxsize=1024)
def instructions(code: CodeType) -> list[dis.Instruction]:
    return [each for each in dis.get_instructions(code) if each.opname != "EXTENDED_ARG"]


def cells(function: Function) -> dict[str, CellType]:
    return dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))


def references(function: Function) -> dict[str, Any]:
    """The values of the global and closure variables that a function reads."""
    if isinstance(function, GeneratedKernel):
        return function.names
    scope, codes = function.__globals__, code_objects(function.__code__)
    if package_of(function) == PACKAGE:
        # Disassembling would slow every start. This list also has the names of attributes.
        names = [name for code in codes for name in code.co_names]
    else:
        loads = ("LOAD_GLOBAL", "LOAD_NAME")
        names = [i.argval for code in codes for i in instructions(code) if i.opname in loads]
    found = {name: scope[name] for name in names if name in scope}
    for name, cell in cells(function).items():
        with contextlib.suppress(ValueError):  # the variable has no value yet
            found[name] = cell.cell_contents
    return found


def imports(code: CodeType) -> Iterator[tuple[str, tuple[str, ...]]]:
    """For each import statement: the module, with any leading dots, and the names it takes."""
    listed = instructions(code)
    for level, names, statement in zip(listed, listed[1:], listed[2:], strict=False):
        if statement.opname == "IMPORT_NAME":
            yield "." * level.argval + statement.argval, names.argval or ()


def accesses(code: CodeType) -> list[Access]:
    """Each use of a variable. The instructions of one use start at the same place in the source."""
    listed, found = instructions(code), []
    unfinished: dict[Any, Access] = {}
    for index, instruction in enumerate(listed):
        verb, _, target = instruction.opname.partition("_")
        start, is_write = _start(instruction), verb in ("STORE", "DELETE")
        if (is_write or verb == "LOAD") and target.startswith(_VARIABLES):
            # From Python 3.13 on, one instruction may handle two locals.
            names = instruction.argval
            for name in [names] if isinstance(names, str) else names:
                found.append(Access(name, target in ("GLOBAL", "NAME"), is_assigned=is_write))
            if start and not is_write and isinstance(names, str):
                unfinished[start] = found[-1]
        elif access := unfinished.get(start):
            before = index - 1
            while listed[before].opname == "COPY":  # as in `a.b += 1`
                before, is_write = before - 1, True
            if target in ("ATTR", "METHOD"):
                access.steps.append(instruction.argval)
            elif target in ("SUBSCR", "SLICE") or instruction.argrepr == "[]":
                is_constant = listed[before].opname in ("LOAD_CONST", "LOAD_SMALL_INT")
                is_alone = is_constant and _start(listed[before - 1]) == start
                access.steps.append(Subscript(listed[before].argval if is_alone else ANY_KEY))
            elif verb != "CALL":
                continue
            access.is_assigned = is_write and verb != "CALL"
            if is_write or verb == "CALL":
                del unfinished[start]
    return found


def _start(instruction: dis.Instruction) -> tuple[int | None, int] | None:
    place = instruction.positions
    return None if place is None or place.col_offset is None else (place.lineno, place.col_offset)
