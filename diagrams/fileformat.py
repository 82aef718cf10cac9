"""Diagrams as JSON. A file holds data and formulas only: no code, import paths or file paths."""

import os
from collections.abc import Collection
from contextlib import nullcontext
from typing import Any, TypeVar, cast

from pydantic import BaseModel

from ..blocks.core.binding import as_written, binding_of, is_waiting, without_formulas
from ..blocks.core.block import Block
from ..blocks.core.errors import InputError, located, suggest
from ..blocks.core.registry import block_type, names_as_of, shipped_type
from ..blocks.core.storage import PathLike, check_version, read_json, write_json
from ..blocks.library.terminals import Scope
from .diagram import Diagram, Node, Subsystem
from .examples import example_path, example_paths
from .scoping import check_formulas
from .versions import fits_version_1, types_of_version_1

VERSION = 2

_B = TypeVar("_B", bound=Block)

_NEW_KEYS = ("stop", "continuous", "substeps", "parameters", "layout")
_TOP_KEYS = {key: key for key in ("name", "description", "dt", "steps", *_NEW_KEYS)}
# The keys of a subsystem's own diagram. Its block already has a `description`.
_INNER_KEYS = {"about" if key == "description" else key: key for key in _TOP_KEYS}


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
    _expect_keys(data, ("$schema", "version", "blocks", *_TOP_KEYS))
    if data.get("dt") is None:
        raise InputError('"dt" is missing. Give the sample time in seconds.')
    diagram = Diagram(**{key: data[key] for key in _TOP_KEYS if key in data})
    with names_as_of(types_of_version_1()) if data["version"] == 1 else nullcontext():
        check_formulas(_fill(diagram, data.get("blocks")), wiring=False)
    return diagram


def to_dict(diagram: Diagram) -> dict[str, Any]:
    """Turn a diagram into plain data, as its file holds it.

    Parameters
    ----------
    diagram
        It needs a dt, and no parameter may be a function.

    Returns
    -------
    dict
        Data for `json.dump` or `from_dict`, with only the parameters that were set. Its version
        is 1, unless the diagram uses something that came with version 2.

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
    with located(diagram.place):
        check_formulas(diagram, wiring=False)
    data = {"name": diagram.name} | _contents(diagram, _TOP_KEYS, {"dt"})
    if fits_version_1(diagram, data):
        return {"version": 1, **data}
    _check_type_names(diagram)
    return {"version": VERSION, **data}


def _check_type_names(diagram: Diagram) -> None:
    """Only version 1 leaves the names of the newer shipped types to a user's own classes."""
    for name, node in diagram.nodes.items():
        if isinstance(node.block, Subsystem):
            _check_type_names(node.block.diagram)
        with located(f"block {name!r}"):
            _check_type_name(type(node.block))


def _check_type_name(kind: type[Block]) -> None:
    if shipped_type(kind.__name__) not in (None, kind):
        raise InputError(f"a shipped block is also called {kind.__name__}. Rename your class.")


def with_file_parameters(block: _B, data: dict[str, Any]) -> _B:
    """A block from a diagram file, on its own, with numbers in place of any formulas."""
    if not binding_of(block):
        return block
    diagram = Diagram(data.get("dt"), parameters=data.get("parameters"))
    name = diagram.add(type(block).__name__, block)
    check_formulas(diagram, wiring=False)
    return cast(_B, without_formulas(diagram[name]))


def block_from_dict(data: Any) -> Block:
    """A block from its "type" and its parameters."""
    if not isinstance(data, dict) or not isinstance(data.get("type"), str):
        raise InputError('expected an object with a "type", such as {"type": "Gain", "gain": 2}.')
    parameters = {key: value for key, value in data.items() if key != "type"}
    if data["type"] != "Subsystem":
        return block_type(data["type"])(**parameters)
    _expect_keys(parameters, ("blocks", "ports", *_INNER_KEYS, *subsystem_fields()))
    inner = Diagram(
        **{name: parameters.pop(key) for key, name in _INNER_KEYS.items() if key in data}
    )
    blocks = _ports_in_order(parameters.pop("blocks", None), parameters.pop("ports", []))
    return Subsystem(_fill(inner, blocks), **parameters)


def block_to_dict(block: Block, names: Collection[str] = ()) -> dict[str, Any]:
    """A block's formulas are kept if the file defines their `names`. If not, their results are."""
    kind, binding = type(block), binding_of(block)
    is_kept = binding and (is_waiting(block) or all(name in names for name in binding.values))
    parameters = as_written(block) if is_kept else block.given()
    if isinstance(block, Subsystem):
        inner = parameters.pop("diagram")
        inputs, outputs = block.input_ports(0), block.output_ports()
        ports = [name for name in inner.nodes if name in inputs + outputs]
        if max(len(inputs) - len(block.control_ports()), len(outputs)) > 1:
            parameters["ports"] = [name for name in ports if name not in block.control_ports()]
        own = _plain("", parameters, names)
        return {"type": "Subsystem", **own, **_contents(inner, _INNER_KEYS, names)}
    if kind.__name__ in types_of_version_1():
        _check_type_name(kind)
    return {
        "type": kind.__name__,
        **{k: _plain(k, value, names) for k, value in parameters.items()},
    }


def subsystem_fields() -> list[str]:
    return [name for name in Subsystem.model_fields if name != "diagram"]


def _contents(diagram: Diagram, keys: dict[str, str], outer: Collection[str]) -> dict[str, Any]:
    """A diagram's own keys, as far as they are set, and its blocks."""
    blank, names = Diagram(), {*outer, *diagram.parameters}
    own = {key: getattr(diagram, name) for key, name in keys.items()}
    own = {key: value for key, value in own.items() if value != getattr(blank, keys[key])}
    if "stop" in own:
        own.pop("steps", None)
    if "parameters" in own:
        own["parameters"] = _plain("", diagram._named.for_file(outer), names)
    layout = {"layout": own.pop("layout")} if "layout" in own else {}
    return {**own, "blocks": _blocks(diagram, names), **layout}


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


def _blocks(diagram: Diagram, names: Collection[str]) -> dict[str, Any]:
    blocks = {}
    for name, node in diagram.nodes.items():
        with located(f"block {name!r}"):
            blocks[name] = block_to_dict(node.block, names)
        if node.wires:
            blocks[name]["inputs"] = _inputs(node)
    return blocks


def _inputs(node: Node) -> list[str] | dict[str, str]:
    wires, block = node.wires, node.block
    ports = (*block.input_ports(len(wires)), *block.optional)[: len(wires)]
    implied = tuple(wires.values()) if isinstance(block, Scope) else ports
    return list(wires.values()) if node.by_position and tuple(wires) == implied else dict(wires)


def _plain(name: str, value: Any, names: Collection[str]) -> Any:
    if isinstance(value, tuple | list):
        return [_plain(name, item, names) for item in value]
    if isinstance(value, Block):
        return block_to_dict(value, names)
    if isinstance(value, dict | BaseModel):
        return {key: _plain(name, item, names) for key, item in dict(value).items()}
    if value is None or isinstance(value, str | int | float):
        return value
    raise InputError(
        f"parameter {name!r} is a {type(value).__name__}, and a file holds data only. "
        "Subclass the block with that value as its default, and save that."
    )
