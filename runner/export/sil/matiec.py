"""Structured Text through matiec's iec2c, the compiler of Beremiz and OpenPLC, if it is there."""

import os
import shutil
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from ....blocks.core.errors import InputError, MeasureloopError
from ....blocks.core.kernels import Vec
from ...compiler.c_toolchain import run_tool
from ...compiler.targets.structured_text import FunctionBlock
from ...compiler.translation.ir import Store, scalar
from .harness import Harness
from .st_values import trapped

_LIBRARY_PLACES = ("lib", "../lib", "../lib/matiec", "../share/matiec/lib", "../share/matiec")
_INCLUDES = """
#include <fenv.h>
#include "iec_std_lib.h"
#include "accessor.h"
#include "POUS.h"
#include "POUS.c"
TIME __CURRENT_TIME;
BOOL __DEBUG;
static int raised;
"""
_EXCEPTIONS = {
    "FE_INVALID": "an invalid operation",
    "FE_DIVBYZERO": "division by zero",
    "FE_OVERFLOW": "overflow",
}
_RAISED = scalar("raised", "int", "local")  # 0, or the first of those, counted from 1


def find_iec2c() -> str | None:
    return shutil.which("iec2c")


def matiec_exchange(
    program: str, block: FunctionBlock, text: str, ports: Sequence[Sequence[Store]], traps: bool
) -> Callable[[Vec, bool, bool], Vec]:
    """`ports` are the stores that are set before a call, and those that are read after it."""
    harness = _harness(program, block, text, ports[0], [*ports[1], _RAISED])

    def exchange(given: Vec, output: bool, update: bool) -> Vec:
        taken = harness.exchange(given, output, update)
        if traps and (raised := int(taken[-1])):
            raise MeasureloopError(f"{trapped(list(_EXCEPTIONS.values())[raised - 1])}.")
        return taken[:-1]

    return exchange


def _harness(
    program: str, block: FunctionBlock, text: str, given: Sequence[Store], taken: Sequence[Store]
) -> Harness:
    library, kind = _library(program), block.name.upper()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "block.st").write_text(text, encoding="utf-8")
        run_tool([os.path.abspath(program), "-I", str(library), "-T", ".", "block.st"], folder)
        files = {name: Path(folder, name).read_text("utf-8") for name in ("POUS.c", "POUS.h")}
    tests = "".join(f"fetestexcept({name}) ? {i} : " for i, name in enumerate(_EXCEPTIONS, 1))
    call = f"feclearexcept(FE_ALL_EXCEPT); {kind}_body__(self); raised = {tests}0;"
    parts = {"includes": _INCLUDES, "type": kind, "start": f"{kind}_init__(self, 0);", "call": call}

    def place(store: Store) -> str:
        if store is _RAISED:
            return "raised"
        return f"self->{block.printer.name(store).upper()}.value" + ".table" * bool(store.shape)

    # Optimising matiec's macros can take minutes, and would save little beside Python's own time.
    flags = ["-O0", "-w", f"-I{library / 'C'}", f"-I{library}"]
    return Harness(files, parts, place, given, taken, flags)


def _library(program: str) -> Path:
    chosen, home = os.environ.get("MATIEC_LIB"), Path(program).resolve().parent
    for folder in [Path(chosen)] if chosen else [home / place for place in _LIBRARY_PLACES]:
        if (folder / "ieclib.txt").is_file():
            return folder.resolve()
    raise InputError(
        f"{program} is on the PATH, but matiec's library was not found. Set MATIEC_LIB to the "
        "folder that holds ieclib.txt, or use the evaluator: --no-matiec, or matiec=False."
    )
