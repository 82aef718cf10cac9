"""`compare`, `identify`, `linearize` and `export`, each with the words of its command."""

import json
import os
from pathlib import Path
from typing import Any, get_args

from ....blocks.core.errors import InputError
from ....blocks.library.control import PID
from ....blocks.library.emulators import Emulator
from ....diagrams.diagram import Diagram
from ....diagrams.fileformat import block_to_dict
from ....diagrams.flatten import flatten
from ...experiments.compare import compare
from ...experiments.compare.result import METRICS
from ...experiments.identify.plan import Design, Plan
from ...experiments.linearize.experiment import linearize
from ...experiments.linearize.wires import is_in_loop
from ...report.report import Report, report_data
from ..folder import Folder
from ..routing import PageCall, Routes
from .jobs import as_job
from .recordings import fed_inputs, reading_options
from .results import KeptResult, KeptResults

_SIZE = 2**26  # that each result is taken to have, so that only a few are kept

routes = Routes()


@routes.get("choices")
def choices(_: PageCall) -> dict[str, Any]:
    from ...export.files import ENDINGS

    return {
        "metrics": list(METRICS),
        "designs": get_args(Design),
        "emulators": [kind.__name__ for kind in get_args(Emulator)],
        "targets": list(ENDINGS),
        "reading": reading_options(),
    }


@routes.post("compare")
@as_job
def compare_estimators(call: PageCall) -> dict[str, Any]:
    diagram, swap = call.diagram(), call.get("swap", str, None)
    options = {key: call.get(key, str, None) for key in ("by", "truth")}
    options: dict[str, Any] = options | {"seeds": call.get("seeds", int, 10)}
    fed = fed_inputs(call, diagram)
    found = compare(diagram, swap, inputs=fed.data, progress=False, **options)
    words = ["compare", *_flags(swap=swap, **options), *fed.flags("--input")]
    own = diagram[found.site.swap]
    entries = [None if row.block == own else block_to_dict(row.block) for row in found.rows]
    return _shown(call, found, words) | {"swap": found.site.swap, "entries": entries}


@routes.post("identify")
@as_job
def identify_plant(call: PageCall) -> dict[str, Any]:
    from ...experiments.identify.experiment import identify

    diagram, order = call.diagram(), call.get("order", int, None)
    signals = call.texts("known"), call.texts("measured"), call.get("target", str, None)
    if not (signals[0] and any(signals[1:])):
        raise InputError("choose the plant's inputs, and its outputs or a target.")
    design: Any = call.get("design", str, "one-at-a-time")
    plan = Plan(*signals, design=design)
    for name, values in call.get("vary", dict, {}).items():
        plan.vary(name, values)
    fed = fed_inputs(call, diagram)
    found = identify(diagram, plan, inputs=fed.data, order=order, progress=False)
    varied = [
        f"{name}={json.dumps(values, separators=(',', ':'))[1:-1]}"
        for name, values in plan.values.items()
    ]
    words = _flags(input=signals[0], output=signals[1], target=signals[2], order=order)
    words += _flags(vary=varied, design=design if varied and design != "one-at-a-time" else None)
    return _shown(call, found, ["identify", *words, *fed.flags("--feed")])


@routes.post("margins")
@as_job
def margins(call: PageCall) -> dict[str, Any]:
    diagram, time, trim = (
        call.diagram(),
        call.get("time", float, None),
        call.get("trim", bool, False),
    )
    loop = call.get("loop", str, None) or _likely_loop(diagram)
    fed = fed_inputs(call, diagram, needs_all=False)
    # The command's --time is the operating point's, so it has no flags for reading a recording.
    data, feeds = ({}, []) if fed.reading else (fed.data, fed.flags("--feed"))
    found = linearize(diagram, loop=loop, time=time, trim=trim, inputs=data)
    if fed.reading:
        found.notes.append("The Inputs are held at 0, since their recordings need reading options.")
    words = ["linearize", *_flags(loop=loop, time=time), *["--trim"] * trim, *feeds]
    return _shown(call, found, words) | {"loop": loop}


@routes.post("export")
@as_job
def export_code(call: PageCall) -> dict[str, Any]:
    from ...compiler.export_model import describe_cost
    from ...export.files import export

    to, tunable = call.get("to", str), call.texts("tunable")
    options: dict[str, Any] = {key: call.get(key, str, None) for key in ("block", "precision")}
    options = {key: value for key, value in options.items() if value}
    out = _export_folder(call.folder, call.get("out", str), is_deep=to == "arduino")
    done = export(call.diagram(), to, f"{out}{os.sep}", tunable=tunable, **options)
    report = Report("").text(f"Call {done.name} every {done.period:g} s.")
    report.text(describe_cost(done.memory, done.operations))
    report.table(["file"], [[call.folder.name_of(path)] for path in done.files])
    sides = (("input", done.inputs), ("output", done.outputs))
    ports = [(port, side, width) for side, ports in sides for port, width in ports.items()]
    report.table(["port", "direction", "width"], ports)
    if done.tunables:
        report.table(["tunable", "in the code"], done.tunables.items())
    flags = _flags(to=to, out=f"{call.folder.name_of(out)}/", **options, tunable=tunable)
    return {"report": report_data(report), "words": ["export", *flags]}


def _shown(call: PageCall, found: Any, words: list[str]) -> dict[str, Any]:
    number = call.workspace.kept(KeptResults).add(KeptResult(words[0], found, size=_SIZE))
    return {"result": number, "report": report_data(found.report()), "words": words}


def _flags(**values: Any) -> list[str]:
    """A list repeats its flag, and None leaves it out."""
    lists = {key: value if isinstance(value, list) else [value] for key, value in values.items()}
    pairs = [(key, item) for key, items in lists.items() for item in items if item is not None]
    return [word for key, item in pairs for word in (f"--{key}", str(item))]


def _likely_loop(diagram: Diagram) -> str:
    """A block in a loop: the controller that a scope names, or a PID, or else any."""
    leaves = flatten(diagram, diagram.dt or 1.0)
    named = (leaf.wires.get(getattr(leaf.block, "control", "")) for leaf in leaves.values())
    controllers = [port.block for port in named if port]
    controllers += [name for name, leaf in leaves.items() if isinstance(leaf.block, PID)]
    for name in (*controllers, *leaves):
        if name in diagram and is_in_loop(leaves, name):
            return name
    raise InputError("the diagram has no feedback loop, and so no margins.")


def _export_folder(folder: Folder, name: str, is_deep: bool) -> Path:
    """`export` names its own files, so no link among those that are there may lead outside."""
    out = folder.resolve(name)
    for path in out.glob("**/*" if is_deep else "*"):
        folder.confine(path, folder.name_of(path))
    return out
