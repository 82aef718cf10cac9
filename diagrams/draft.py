"""The first steps of a plan, and how they carry over to a diagram with other parameters."""

import operator
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from ..blocks.core.block import Block
from ..blocks.core.program import Program
from .diagram import Diagram, Port, Subsystem
from .flatten import Leaf


class Draft(NamedTuple):
    leaves: dict[str, Leaf]  # as flattening gives them, sorted by name
    widths: dict[Port, int]
    programs: dict[str, Program]  # of the leaves for which they are known


def revised(draft: Draft, before: Diagram, after: Diagram) -> Draft | None:
    """The draft of `after`, from that of `before`, if both have the same wires, rates and widths.

    A block that is the same object in both keeps its program, so it must not read outside state.
    """
    changes: dict[str, tuple[Block, Block]] = {}
    if not _find_changes(before, after, "", changes):
        return None
    leaves, programs = dict(draft.leaves), dict(draft.programs)
    for name, (old, new) in changes.items():
        if not (leaf := leaves.get(name)) or leaf.block is not old:  # a subsystem's port
            return None
        inputs = {port: draft.widths[source] for port, source in leaf.wires.items()}
        if _outline(old, inputs) != _outline(new, inputs):
            return None
        leaves[name] = replace(leaf, block=new)
        del programs[name]
    return Draft(leaves, draft.widths, programs)


def _find_changes(
    before: Diagram, after: Diagram, prefix: str, changes: dict[str, tuple[Block, Block]]
) -> bool:
    """Note each block that has been swapped, by its full name. False if more than that differs."""
    if _settings(before) != _settings(after) or list(before.nodes) != list(after.nodes):
        return False
    for (name, old), new in zip(before.nodes.items(), after.nodes.values(), strict=True):
        if old is new:
            continue
        if type(old.block) is not type(new.block) or [*old.wires.items()] != [*new.wires.items()]:
            return False
        if not (isinstance(old.block, Subsystem) and isinstance(new.block, Subsystem)):
            changes[prefix + name] = old.block, new.block
        elif not (
            all(map(operator.is_, _options(old.block), _options(new.block)))
            and _find_changes(old.block.diagram, new.block.diagram, f"{prefix}{name}/", changes)
        ):
            return False
    return True


def _settings(diagram: Diagram) -> dict[str, Any]:
    """All but its blocks and its named parameters, whose values the blocks already hold."""
    return vars(diagram) | {"_nodes": None, "_named": None}


def _options(subsystem: Subsystem) -> list[Any]:
    return [getattr(subsystem, name) for name in Subsystem.model_fields if name != "diagram"]


def _outline(block: Block, inputs: Mapping[str, int]) -> tuple[Any, ...]:
    """All that flattening and the search for widths ask of a block. That search starts from 1."""
    ones = dict.fromkeys(inputs, 1)
    widths = [block.widths(each) for each in ([ones] if inputs == ones else [ones, inputs])]
    rate = block.every, block.offset, block.period_in_ticks()
    return rate, block.input_ports(len(inputs)), block.output_ports(), widths
