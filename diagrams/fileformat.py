"""Diagrams as JSON. A file holds data only: no expressions, import paths or file paths."""

import os
from collections.abc import Collection
from typing import Any

from pydantic import BaseModel

from ..blocks.core.block import COMMON_FIELDS, Block
from ..blocks.core.errors import InputError, located, suggest
from ..blocks.core.registry import block_type, shipped_type
from ..blocks.core.storage import PathLike, check_version, read_json, write_json
from ..blocks.library.terminals import Scope
from .diagram import Diagram, Node, Subsystem
from .examples import example_path, example_paths

VERSION = 1

# The keys of a subsystem's own diagram. Its block already has a `description`.
_INNER_KEYS = {"name": "name", "dt": "dt", "steps": "steps", "about": "description"}


def load(path: PathLike) -> Diagram:
    """Open a diagram from a JSON file, or a shipped example by its name.

    Parameters
    ----------
    path
        A file, or a name from `example_paths()`. A file of that name comes first.

    Returns
    -------
    Diagram
        Its parameters are checked. Its wiring is checked by `check()` or by a run.

    Examples
    --------
    >>> from measureloop.diagrams import load
    >>> load("weighing").name
    'weighing'
    """
    place = os.fspath(path)
    if not os.path.isfile(place) and place in example_paths():
        path = example_path(place)
    elif not os.path.exists(place):
        raise InputError(
            f"{place}: there is no such file, and no such example. "
            f"{suggest(os.path.basename(place).removesuffix('.json'), example_paths())}"
        )
    data = read_json(path)
    with located(place):
        diagram = from_dict(data)
    diagram.origin = place
    return diagram


def save(diagram: Diagram, path: PathLike) -> None:
    write_json(path, to_dict(diagram))


def from_dict(data: Any) -> Diagram:
    """Build a diagram from plain data.

    Parameters
    ----------
    data
        The content of a diagram file, as `json.load` or `to_dict` gives it.

    Returns
    -------
    Diagram
        Its parameters are checked. Its wiring is checked by `check()` or by a run.

    Examples
    --------
    >>> from measureloop.diagrams import from_dict
    >>> from_dict({"version": 1, "dt": 0.1, "blocks": {"r": {"type": "Step", "time": 2}}})["r"]
    Step(time=2.0)
    """
    check_version(data, "diagram", VERSION)
    own = ("dt", "name", "steps", "description")
    _expect_keys(data, ("$schema", "version", "blocks", *own))
    if data.get("dt") is None:
        raise InputError('"dt" is missing. Give the sample time in seconds.')
    return _fill(Diagram(**{key: data[key] for key in own if key in data}), data.get("blocks"))


def to_dict(diagram: Diagram) -> dict[str, Any]:
    """Turn a diagram into plain data, as its file holds it.

    Parameters
    ----------
    diagram
        It needs a dt, and no parameter may be a function.

    Returns
    -------
    dict
        Data for `json.dump` or `from_dict`, with only the parameters that were set.

    Examples
    --------
    >>> from measureloop.blocks import Step
    >>> from measureloop.diagrams import Diagram, to_dict
    >>> d = Diagram(dt=0.1)
    >>> _ = d.add("r", Step(time=2))
    >>> to_dict(d)["blocks"]
    {'r': {'type': 'Step', 'time': 2.0}}
    """
    if diagram.dt is None:
        raise InputError(f"{diagram.place}: it has no sample time. Give it a dt before saving.")
    own = {key: getattr(diagram, key) for key in ("name", "description", "dt", "steps")}
    return {"version": VERSION, **{k: v for k, v in own.items() if v}, "blocks": _blocks(diagram)}


def block_from_dict(data: Any) -> Block:
    """A block from its "type" and its parameters."""
    if not isinstance(data, dict) or not isinstance(data.get("type"), str):
        raise InputError('expected an object with a "type", such as {"type": "Gain", "gain": 2}.')
    parameters = {key: value for key, value in data.items() if key != "type"}
    if data["type"] != "Subsystem":
        return block_type(data["type"])(**parameters)
    _expect_keys(parameters, ("blocks", "ports", *_INNER_KEYS, *COMMON_FIELDS))
    inner = Diagram(
        **{name: parameters.pop(key) for key, name in _INNER_KEYS.items() if key in data}
    )
    blocks = _ports_in_order(parameters.pop("blocks", None), parameters.pop("ports", []))
    return Subsystem(_fill(inner, blocks), **parameters)


def block_to_dict(block: Block) -> dict[str, Any]:
    kind, parameters = type(block), block.given()
    if isinstance(block, Subsystem):
        inner, blank = parameters.pop("diagram"), Diagram()
        for key, name in _INNER_KEYS.items():
            if getattr(inner, name) != getattr(blank, name):
                parameters[key] = getattr(inner, name)
        inputs, outputs = block.input_ports(0), block.output_ports()
        if max(len(inputs), len(outputs)) > 1:
            parameters["ports"] = [name for name in inner.nodes if name in inputs + outputs]
        return {"type": "Subsystem", **parameters, "blocks": _blocks(inner)}
    if shipped_type(kind.__name__) not in (None, kind):
        raise InputError(f"a shipped block is also called {kind.__name__}. Rename your class.")
    return {"type": kind.__name__, **{key: _plain(key, value) for key, value in parameters.items()}}


def _expect_keys(data: dict[str, Any], known: Collection[str]) -> None:
    for key in data:
        if key not in known:
            raise InputError(f"unknown key {key!r}. {suggest(key, known)}")


def _ports_in_order(blocks: Any, ports: Any) -> Any:
    """Tools may sort an object's keys, so the order of a subsystem's ports is stored as a list."""
    if not isinstance(blocks, dict):
        return blocks
    is_names = isinstance(ports, list) and all(isinstance(port, str) for port in ports)
    if not is_names or len(listed := blocks.keys() & ports) != len(ports):
        raise InputError('"ports" must list names of its Input and Output blocks, each once.')
    following = iter(ports)
    return {name: blocks[name] for name in (next(following) if n in listed else n for n in blocks)}


def _fill(diagram: Diagram, blocks: Any) -> Diagram:
    if not isinstance(blocks, dict):
        raise InputError('expected "blocks": an object with one entry for each block, by name.')
    for name, entry in blocks.items():
        with located(f"block {name!r}"):
            inputs = []
            if isinstance(entry, dict):
                entry = dict(entry)
                inputs = entry.pop("inputs", [])
                if "input" in entry:
                    raise InputError("unknown key 'input'. Did you mean 'inputs'?")
            if not isinstance(inputs, list | dict):
                raise InputError(
                    f'"inputs" is {inputs!r:.60}. Write a list, ["a"], or an object, {{"u": "a"}}.'
                )
            block = block_from_dict(entry)
        if isinstance(inputs, dict):
            diagram.add(name, block, **inputs)
        else:
            diagram.add(name, block, *inputs)
    return diagram


def _blocks(diagram: Diagram) -> dict[str, Any]:
    blocks = {}
    for name, node in diagram.nodes.items():
        with located(f"block {name!r}"):
            blocks[name] = block_to_dict(node.block)
        if node.wires:
            blocks[name]["inputs"] = _inputs(node)
    return blocks


def _inputs(node: Node) -> list[str] | dict[str, str]:
    wires, block = node.wires, node.block
    ports = (*block.input_ports(len(wires)), *block.optional)[: len(wires)]
    implied = tuple(wires.values()) if isinstance(block, Scope) else ports
    return list(wires.values()) if node.by_position and tuple(wires) == implied else dict(wires)


def _plain(name: str, value: Any) -> Any:
    if isinstance(value, tuple | list):
        return [_plain(name, item) for item in value]
    if isinstance(value, Block):
        return block_to_dict(value)
    if isinstance(value, dict | BaseModel):
        return {key: _plain(name, item) for key, item in dict(value).items()}
    if value is None or isinstance(value, str | int | float):
        return value
    raise InputError(
        f"parameter {name!r} is a {type(value).__name__}, and a file holds data only. "
        "Subclass the block with that value as its default, and save that."
    )
