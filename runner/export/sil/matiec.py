"""Structured Text through matiec's iec2c, the compiler of Beremiz and OpenPLC, if it is there."""

import os
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

from ....blocks.core.errors import InputError
from ...compiler.c_toolchain import run_tool
from ...compiler.targets.structured_text import FunctionBlock
from ...compiler.translation.ir import Store
from .harness import Harness

_LIBRARY_PLACES = ("lib", "../lib", "../lib/matiec", "../share/matiec/lib", "../share/matiec")
_INCLUDES = """
#include "iec_std_lib.h"
#include "accessor.h"
#include "POUS.h"
#include "POUS.c"
TIME __CURRENT_TIME;
BOOL __DEBUG;
"""


def find_iec2c() -> str | None:
    return shutil.which("iec2c")


def matiec_harness(
    program: str, block: FunctionBlock, text: str, given: Sequence[Store], taken: Sequence[Store]
) -> Harness:
    library, kind = _library(program), block.name.upper()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "block.st").write_text(text, encoding="utf-8")
        run_tool([os.path.abspath(program), "-I", str(library), "-T", ".", "block.st"], folder)
        files = {name: Path(folder, name).read_text("utf-8") for name in ("POUS.c", "POUS.h")}
    parts = {"includes": _INCLUDES, "type": kind}
    parts |= {"start": f"{kind}_init__(self, 0);", "call": f"{kind}_body__(self);"}

    def place(store: Store) -> str:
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
