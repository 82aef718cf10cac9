"""One level of a document as a diagram that can be drawn, however much is wrong with it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext, suppress
from typing import Any

from ...blocks.core.block import Block
from ...blocks.core.registry import block_type, names_as_of
from ...blocks.library.terminals import Scope
from ...diagrams.diagram import Diagram, Subsystem
from ...diagrams.drawing.widths import Level, top_level
from ...diagrams.fileformat import block_from_dict, from_dict
from ...diagrams.gates import InnerBlock
from ...diagrams.versions import types_of_version_1
from ...diagrams.wiring import Node, input_ports

Entry = Mapping[str, Any]  # the document, or a block in it


class FaultyBlock(InnerBlock):
    """Stands for a block that cannot be made, with the ports that its type and wires suggest."""

    type_name: str
    input_names: tuple[str, ...]
    output_names: tuple[str, ...]

    def input_ports(self, wires: int) -> tuple[str, ...]:
        return self.input_names

    def output_ports(self) -> tuple[str, ...]:
        return self.output_names


def drawable_level(document: Entry, path: Sequence[str]) -> Level:
    """The signals' widths are known only if the whole document is sound."""
    with suppress(Exception):  # a user's own block may raise anything
        level = top_level(from_dict(document))
        for name in path:
            level = level.inside(name) or level
        return level
    with names_as_of(types_of_version_1()) if document["version"] == 1 else nullcontext():
        empty = _empty_diagram(document)
        level, entry = Level(empty, {}, empty.dt), document
        for name in path:
            entry = entry["blocks"][name]
            level = _empty_inside(level, name, entry)
        nodes = {name: _node(level.diagram, name, entry["blocks"]) for name in entry["blocks"]}
    return Level(level.diagram._revised(nodes), {}, level.dt, level.name, level.outer)


def _empty_diagram(document: Entry) -> Diagram:
    """With each of the settings that is sound."""
    settings: dict[str, Any] = {}
    for key in ("dt", "continuous", "parameters"):
        with suppress(Exception):
            Diagram(**settings, **{key: document[key]})
            settings[key] = document[key]
    return Diagram(**settings)


def _empty_inside(outer: Level, name: str, entry: Entry) -> Level:
    """A subsystem without its blocks, in the scope of the named parameters around it."""
    own = {key: entry[key] for key in ("every", "continuous", "parameters") if key in entry}
    holder = outer.diagram._revised({name: Node(Subsystem(Diagram()), {})})
    with suppress(Exception):
        trial = outer.diagram.copy()
        trial.add(name, block_from_dict({"type": "Subsystem", "blocks": {}, **own}))
        holder = trial
    block = holder.nodes[name].block
    assert isinstance(block, Subsystem)
    around = Level(holder, {}, outer.dt, outer.name, outer.outer)
    return Level(holder._opened(block), {}, around.period(block), name, around)


def _node(empty: Diagram, name: str, blocks: Entry) -> Node:
    given = blocks[name].get("inputs")
    listed = [text for text in given if isinstance(text, str)] if isinstance(given, list) else []
    named = (
        {p: s for p, s in given.items() if isinstance(s, str)} if isinstance(given, dict) else {}
    )
    for entry in _attempts(blocks[name]):
        for inputs, ports in ((listed, named), ((), {})):
            with suppress(Exception):
                trial = empty.copy()
                trial.add(name, block_from_dict(entry), *inputs, **ports)
                return _wired_anyway(trial.nodes[name].block, listed, named)
    return _wired_anyway(_faulty(name, blocks), listed, named)


def _attempts(entry: Entry) -> Iterator[dict[str, Any]]:
    """The block as it is given, and then, if its ports do not depend on them, less its faults."""
    yield {key: value for key, value in entry.items() if key != "inputs"}
    if entry.get("type") == "Subsystem":
        kinds = {name: inner.get("type") for name, inner in entry["blocks"].items()}
        blocks = {
            name: {"type": kind if kind in ("Input", "Output") else "Constant"}
            for name, kind in kinds.items()
        }
        outline = {"type": "Subsystem", "blocks": blocks}
        yield outline | {k: entry[k] for k in ("ports", "enabled", "trigger") if k in entry}
        yield outline
    elif entry.get("type") == "Scope":
        yield {"type": "Scope"}


def _wired_anyway(block: Block, listed: Sequence[str], named: Mapping[str, str]) -> Node:
    """A wire that the block has no input for gets one, so that it can be seen and removed."""
    names = listed if isinstance(block, Scope) else ports_by_position(block, len(listed))
    return Node(block, dict(zip(names, listed, strict=False)) | dict(named))


def ports_by_position(block: Block, wires: int) -> tuple[str, ...]:
    known = tuple(dict.fromkeys((*input_ports(block, wires), *block.optional)))
    return (*known, *(f"input {n + 1}" for n in range(len(known), wires)))


def _faulty(name: str, blocks: Entry) -> FaultyBlock:
    entry, inputs, outputs = blocks[name], (), ("y",)
    with suppress(Exception):
        kind = block_type(entry["type"])
        inputs, outputs = kind.inputs, kind.outputs
        inputs = kind().input_ports(len(_sources(entry.get("inputs"))))
    read = [
        text.rpartition(".")[2]
        for other in blocks.values()
        for text in _sources(other.get("inputs"))
        if isinstance(text, str) and text not in blocks and text.rpartition(".")[0] == name
    ]
    outputs = tuple(dict.fromkeys((*outputs, *read)))
    return FaultyBlock(str(entry.get("type", "no type")), inputs, outputs)


def _sources(inputs: Any) -> list[Any]:
    return (
        [*inputs.values()] if isinstance(inputs, dict) else inputs if type(inputs) is list else []
    )
