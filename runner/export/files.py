"""Generating a diagram's code, and writing it to files."""

import os
import re
from collections.abc import Collection, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

from ...blocks.core.errors import InputError, located, suggest
from ...blocks.core.storage import PathLike, atomic_path
from ...diagrams.diagram import Diagram
from ..compiler.targets.c import CModule
from ..compiler.targets.scl import SclBlock
from ..compiler.targets.structured_text import FunctionBlock
from ..compiler.targets.text import MARK, identifier
from ..compiler.translation.operations import LIBM_FUNCTIONS, STANDARD_FUNCTIONS
from .arduino import AVR_FUNCTIONS, is_reserved_on_arduino, library_files
from .fmu import fmu_archive, variable_names
from .model_builder import build_model
from .part import Part, select
from .plcopen import plcopen_xml

ENDINGS = {
    "c": (".c", ".h"), "st": (".st", ".xml"), "scl": (".scl",), "fmu": (".fmu",),
    "arduino": (".c", ".h"),
}  # fmt: skip
_PLC_BLOCKS = {"st": FunctionBlock, "scl": SclBlock}
_IS_SINGLE = {"double": False, "single": True, "float": True, "lreal": False, "real": True}
# A header of one of these names would hide the standard one.
_STANDARD_HEADERS = ("math", "stdbool", "stdint", "stddef", "stdlib", "string", "float", "features")
_HEADERS = {
    "c": _STANDARD_HEADERS,
    "arduino": (*_STANDARD_HEADERS, "arduino", "stdio", "ctype", "inttypes", "limits", "time"),
}

Code = CModule | FunctionBlock


@dataclass(frozen=True)
class Export:
    """What `export` wrote. The names are those in the generated code.

    Attributes
    ----------
    name
        The C prefix, or the name of the function block or the FMU.
    period
        The seconds from one call of the code to the next.
    inputs, outputs
        The width of each port, by its name.
    memory
        The bytes of data that the code needs, as "state", "constants" and "temporaries".
    files
        The files that were written.
    operations
        The most floating-point operations that one step can take: "add" (with subtractions),
        "multiply", "divide", "compare", and each maths function by its name. None if a signal sets
        the length of a loop in one of your own kernels.
    tunables
        For each tunable parameter, by the name that it was given as, its name in the code.
    flags
        The width of each BOOL output that Structured Text has beside `outputs`: one for each output
        that is only ever 0 or 1, and `math_error`.
    """

    name: str
    period: float  # seconds between calls
    inputs: dict[str, int]  # each port's width
    outputs: dict[str, int]
    memory: dict[str, int]  # bytes of state, constants and temporaries
    files: list[Path]
    operations: dict[str, int] | None = None
    tunables: dict[str, str] = field(default_factory=dict)
    flags: dict[str, int] = field(default_factory=dict)


def export(
    diagram: Diagram,
    to: str,
    out: PathLike,
    *,
    block: str | None = None,
    precision: str = "double",
    name: str | None = None,
    all_outputs: bool = False,
    tunable: str | Sequence[str] | None = None,
) -> Export:
    """Write a diagram, or one block or subsystem of it, as C, Structured Text or an FMU.

    Parameters are compiled in, unless they are `tunable`. Noise sources and supervisors stay on the
    host: their outputs become inputs of the code. `sil` checks the code against the simulation.

    Parameters
    ----------
    diagram
        The diagram to export, or the one that holds `block`.
    to
        "c" gives .c and .h files. "st" gives Structured Text, as .st and as PLCopen .xml. "scl"
        gives Siemens' dialect of it, which no Siemens tool has checked. "fmu" gives an FMI 2.0
        co-simulation FMU, and needs a C compiler. "arduino" gives a library with an example
        sketch, in a folder of its own inside `out`.
    out
        A file with the target's ending, or else a folder, which is made if need be. A file that
        `out` does not name is replaced only if it is an earlier export.
    block
        The name of a block or a subsystem, or "outer/inner" for one inside a subsystem. None
        exports the whole diagram.
    precision
        "double" (LREAL) or "single" (float, REAL).
    name
        The C prefix, or the name of the function block or the FMU. By default it is that of the
        block or the diagram.
    all_outputs
        Export every output of `block`. Otherwise the code has its first output, `valid`, and those
        that the diagram reads. A subsystem always has all its outputs.
    tunable
        The parameters that can be changed while the code runs, named as for
        `Diagram.with_parameters`: "pi.kp", or a named parameter. One that needs a redesign on the
        host, such as the Q of a steady-state Kalman filter, raises InputError.

    Returns
    -------
    Export
        The files, the ports, the period, and the memory and operations needed.

    Examples
    --------
    >>> from measureloop.diagrams import load
    >>> from measureloop.runner.export import export
    >>> done = export(load("weighing"), "c", "firmware", block="estimator")
    >>> [file.name for file in done.files]
    ['estimator.c', 'estimator.h']
    >>> done.inputs, done.outputs
    ({'y': 1}, {'estimate': 1, 'valid': 1})
    >>> from measureloop.blocks import PID, Input
    >>> from measureloop.diagrams import Diagram
    >>> d = Diagram(dt=0.1, name="control")
    >>> _ = d.add("pi", PID(kp=2, ki=1), d.add("error", Input()))
    >>> export(d, "c", "firmware", tunable=["pi.kp", "pi.upper"]).tunables
    {'pi.kp': 'pi_kp', 'pi.upper': 'pi_upper'}
    """
    code = generate(select(diagram, block, all_outputs), to, precision, name, tunable)
    paths = paths_for(out, to, code.name)
    with located(diagram.place):
        files = dict(zip(paths, render(code, to, paths[0].stem), strict=True))
    if to == "arduino" and isinstance(code, CModule):
        others = library_files(code, paths[0].stem).items()
        files |= {paths[0].parents[1] / path: content for path, content in others}
    _write(files, Path(out))
    model = code.model
    names = variable_names(model) if to == "fmu" else {}
    tunables = {given: names.get(s) or code.printer.name(s) for given, s in model.tunables.items()}
    ports = [store for store in model.ports if store not in model.tunables.values()]
    inputs, outputs = (
        {code.printer.name(s): s.size for s in ports if s.role == role}
        for role in ("input", "output")
    )
    flags = code.model.added_outputs if isinstance(code, FunctionBlock) else []
    return Export(
        code.name, model.period, inputs, outputs, memory_of(code), list(files),
        model.operations, tunables, {code.printer.name(s): s.size for s in flags},
    )  # fmt: skip


def generate(
    part: Part,
    to: str,
    precision: str,
    name: str | None = None,
    tunable: str | Sequence[str] | None = None,
) -> Code:
    if to not in ENDINGS:
        raise InputError(f"unknown target {to!r}. {suggest(str(to), ENDINGS)}")
    if (is_single := _IS_SINGLE.get(str(precision).lower())) is None:
        raise InputError(f"unknown precision {precision!r}. Choose 'double' or 'single'.")
    if not part.outputs:
        raise InputError(
            f"{part.instrumented.place}: it has no output to compute. Add an Output block."
        )
    functions = AVR_FUNCTIONS if to == "arduino" else LIBM_FUNCTIONS
    functions = STANDARD_FUNCTIONS if to in _PLC_BLOCKS else functions
    model = build_model(part, functions, is_single, to in _PLC_BLOCKS, _tunable_names(tunable))
    name = identifier(name or part.name)
    with located(part.instrumented.place):
        if to == "arduino":
            return CModule(model, name, is_reserved_on_arduino)
        return _PLC_BLOCKS.get(to, CModule)(model, name)


def _tunable_names(tunable: str | Sequence[str] | None) -> list[str]:
    names = [tunable] if isinstance(tunable, str) else () if tunable is None else tunable
    if not (isinstance(names, Collection) and all(isinstance(name, str) for name in names)):
        raise InputError(f'tunable is {tunable!r:.60}. Give a list of names, such as ["pi.kp"].')
    return sorted(names) if isinstance(names, set) else list(dict.fromkeys(names))


def render(code: Code, to: str, stem: str) -> list[bytes]:
    """The files' contents, in the order of ENDINGS."""
    if isinstance(code, SclBlock):
        return [code.text().encode()]
    if isinstance(code, FunctionBlock):
        return [code.text().encode(), plcopen_xml(code).encode()]
    if to == "fmu":
        return [fmu_archive(code)]
    return [code.source(f"{stem}.h").encode(), code.header().encode()]


def memory_of(code: Code) -> dict[str, int]:
    return code.model.memory(code.printer.int_bytes)


def paths_for(out: PathLike, to: str, name: str) -> list[Path]:
    path, ending = Path(out), Path(out).suffix.lower()
    is_folder = os.path.isdir(path) or os.fspath(out).endswith(("/", os.sep))
    stem = name + "_block" * (name.lower() in _HEADERS.get(to, ()))
    if is_folder or not any(ending in endings for endings in ENDINGS.values()):
        path /= Path(stem, "src", stem) if to == "arduino" else stem
    elif to == "arduino":
        raise InputError(f"{out}: expected a folder for the library, such as Arduino/libraries.")
    elif ending not in ENDINGS[to]:
        raise InputError(f"{out}: expected a folder, or a name that ends in {ENDINGS[to][0]}.")
    elif to == "c" and re.search(r"""["'\\\x00-\x1f\ud800-\udfff]|\?\?""", path.stem):
        raise InputError(
            f"{out}: C cannot include a file of that name. Keep to letters and digits."
        )
    return [
        path if own == ending and path == Path(out) else path.with_suffix(own)
        for own in ENDINGS[to]
    ]


def _write(files: dict[Path, bytes], named: Path) -> None:
    """All of the files or none, and never over one of the user's own that they did not name."""
    try:
        for path in files:
            if path != named and path.is_file() and MARK.encode() not in path.read_bytes():
                raise InputError(
                    f"{path} exists, and is no earlier export. Move it, or export elsewhere."
                )
        for path in files:
            path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot write to {named}: {error.strerror}. Choose another place."
        ) from None
    with ExitStack() as stack:
        for path, content in files.items():
            stack.enter_context(atomic_path(path)).write_bytes(content)
