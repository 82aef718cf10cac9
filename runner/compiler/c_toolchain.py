"""The system's C compiler, and the libraries that it builds."""

import ctypes
import functools
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from ...blocks.core.errors import InputError, MeasureloopError
from . import cache

LIBRARY_ENDING = {"win32": ".dll", "darwin": ".dylib"}.get(sys.platform, ".so")
# Fused multiply-adds would round differently from the simulation.
_FLAGS = ("-O2", "-ffp-contract=off", "-fno-math-errno", "-shared", "-fPIC")

_loaded: dict[bytes, ctypes.CDLL] = {}


def compiler() -> list[str]:
    chosen = shlex.split(os.environ.get("CC", ""), posix=os.name == "posix")
    for command in [chosen] if chosen else (["cc"], ["gcc"], ["clang"]):
        if found := shutil.which(command[0]):
            return [found, *command[1:]]
    looked = f"CC names {chosen[0]!r}, which is not" if chosen else "none of cc, gcc and clang is"
    raise InputError(
        f"this needs a C compiler, and {looked} on the PATH. Install one: "
        "`sudo apt install build-essential` on Debian or Ubuntu, `xcode-select --install` on "
        "macOS, or MinGW-w64 from MSYS2 on Windows. To choose one, set CC."
    )


def build_library(files: Mapping[str, str], main: str, flags: Sequence[str] = ()) -> bytes:
    """Compile `main`, which may include the other files. The result is kept on disk."""
    command = [*compiler(), *_FLAGS, *flags]
    facts = (command, _identity(command[0]), platform.machine(), main, sorted(files.items()))
    key = f"c-{hashlib.sha256(ascii(facts).encode()).hexdigest()}"
    if (library := cache.fetch(key)) is None:
        with tempfile.TemporaryDirectory() as folder:
            for name, text in files.items():
                Path(folder, name).write_text(text, encoding="utf-8")
            built = f"built{LIBRARY_ENDING}"
            run_tool([*command, "-o", built, main, "-lm"], folder)
            library = Path(folder, built).read_bytes()
        cache.store(key, library)
    return library


def load_library(library: bytes) -> ctypes.CDLL:
    digest = hashlib.sha256(library).digest()
    if digest not in _loaded:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            path = Path(folder, digest.hex()[:16] + LIBRARY_ENDING)
            path.write_bytes(library)
            try:
                _loaded[digest] = ctypes.CDLL(str(path))
            except OSError as error:
                raise MeasureloopError(
                    f"the compiled code does not load: {error}. Check that the compiler builds "
                    "for this machine, and that TMPDIR allows programs to run."
                ) from None
    return _loaded[digest]


def run_tool(command: Sequence[str], folder: str) -> None:
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    if done.returncode:
        said = "\n".join((done.stderr + done.stdout).strip().splitlines()[:12])
        raise MeasureloopError(f"{Path(command[0]).name} refused the code:\n{said}")


@functools.cache
def _identity(program: str) -> tuple[str, int, int]:
    """What changes when the compiler is upgraded, without the cost of starting it."""
    status = os.stat(program)
    return os.path.realpath(program), status.st_size, status.st_mtime_ns
