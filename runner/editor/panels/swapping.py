"""Another estimator in a block's place."""

from contextlib import suppress
from typing import Any

from ....blocks.core.block import Block
from ....blocks.core.errors import InputError, MeasureloopError
from ....blocks.core.registry import block_type
from ....diagrams.fileformat import block_from_dict, block_to_dict
from ...experiments.compare.experiment import suited_candidate
from ...experiments.compare.swap_point import find_swap_point
from ..routing import PageCall, Routes
from .jobs import as_job
from .recordings import fed_inputs

_CARRIED = ("sensor", "gain", "noise", "every", "offset")

routes = Routes()


@routes.post("swap")
@as_job
def swap(call: PageCall) -> dict[str, Any]:
    """The new block's entry with its inputs, and its outputs if they are known.

    An entry with only a type gets the parameters that `compare` would give it. Where the diagram
    does not tell them, it keeps those of the "old" entry that mean the same.
    """
    name, old, entry = call.get("block", str), call.get("old", dict), call.get("entry", dict)
    kind = block_type(str(entry.get("type")))
    if len(entry) == 1:
        entry |= {key: old[key] for key in _CARRIED if key in old and key in kind.model_fields}
        with suppress(MeasureloopError):
            diagram = call.diagram()
            suited = suited_candidate(diagram, name, kind, fed_inputs(call, diagram).data)
            entry = block_to_dict(suited)
    try:
        block = block_from_dict(entry)
        inputs = _wires(call, name, block)
    except InputError:  # the page's form shows what is still needed
        return {"entry": entry | _reading_only(old), "outputs": None}
    return {"entry": entry | {"inputs": inputs}, "outputs": block.output_ports()}


def _wires(call: PageCall, name: str, block: Block) -> Any:
    """As `compare` wires it, which may also give an observer the controller's output."""
    diagram = call.diagram()
    try:
        swapped = find_swap_point(diagram, name, {}).diagram_with(block)
    except InputError:
        swapped = diagram.replace(name, block)
    path = call.texts("path")
    for subsystem in path:
        swapped = getattr(swapped[subsystem], "diagram", swapped)
    wires = swapped.nodes[name.removeprefix("".join(f"{each}/" for each in path))].wires
    is_in_order = tuple(wires) == tuple(block.input_ports(len(wires)))
    return list(wires.values()) if is_in_order else dict(wires)


def _reading_only(old: dict[str, Any]) -> dict[str, Any]:
    match old.get("inputs"):
        case {"y": source} | {"u": source} | [source, *_]:
            return {"inputs": {"y": source}}
    return {}
