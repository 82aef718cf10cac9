"""What `check` finds, as many faults as can be told apart, each on its block or wire."""

import ast
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from ...blocks.core.block import DEFINED
from ...blocks.core.errors import MeasureloopError, recorded_warnings
from ...diagrams.cautions import warn_of_cautions
from ...diagrams.diagram import Subsystem
from ...diagrams.fileformat import from_dict
from ...diagrams.plan import plan
from ...diagrams.wiring import Node, input_ports
from ..engines.schedule import Schedule
from ..results.panels import panels_of

Level = dict[str, Any]  # the document, or a subsystem's entry
Names = tuple[str, ...]

_MOST_ROUNDS = 5
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_BLOCK = re.compile(rf"(?:block|subsystem) ({_QUOTED})(?: \(\w+\))?(?:, input ({_QUOTED}))?(: )?")
_PORT = re.compile(rf"input ({_QUOTED})")
_PARAMETER = re.compile(rf"(?:unknown |its )?(?:parameter |key )?(?:({_QUOTED})|(\w+))")
_LOOP = re.compile(r"algebraic loop[^:]*: (.*?)(?:\n|\. Put a Delay)", re.DOTALL)
_PLACE = "diagram"


@dataclass(frozen=True)
class DiagramProblem:
    message: str
    path: Names = ()  # the subsystems around the block
    block: str | None = None
    port: str | None = None
    parameter: str | None = None
    severity: str = "error"


def problems_in(document: Level) -> list[DiagramProblem]:
    """`check` stops at its first fault, so it is run again without the blocks that this reaches."""
    found = _checked(document) if document["blocks"] else _of_settings(document)
    if all(problem.severity != "error" for problem in found):
        return found
    if wrong := _of_settings(document):
        return wrong
    found = list(_of_blocks(document, document, ()))
    for _ in range(_MOST_ROUNDS):
        rest = _without(document, {(*problem.path, problem.block)[0] for problem in found})
        more = _checked(rest) if rest["blocks"] else []
        found += more
        if not any(problem.block and problem.severity == "error" for problem in more):
            break
    return found


def _checked(document: Level) -> list[DiagramProblem]:
    with recorded_warnings() as warnings:
        try:
            diagram = from_dict(document)
            diagram.origin = _PLACE
            panels_of(Schedule(checked := plan(diagram)))
            warn_of_cautions(checked, _PLACE, diagram.steps)
        except Exception as error:
            return _located(_text_of(error), document)
    found = (problem for text in dict.fromkeys(warnings) for problem in _located(text, document))
    return [replace(problem, severity="warning") for problem in found]


def _text_of(error: Exception) -> str:
    """A user's own block may raise anything."""
    return str(error) if isinstance(error, MeasureloopError) else f"{type(error).__name__}: {error}"


def _of_settings(document: Level) -> list[DiagramProblem]:
    try:
        from_dict(document | {"blocks": {}})
    except MeasureloopError as error:
        return _located(str(error), document)
    return []


def _of_blocks(document: Level, level: Level, path: Names) -> Iterator[DiagramProblem]:
    """What is wrong with each block on its own: its parameters, and its inputs."""
    for name, entry in level["blocks"].items():
        try:
            diagram = from_dict(_alone(document, (*path, name)))
        except Exception as error:
            first = _located(_text_of(error), document)[0]
            yield replace(first, path=path, block=name)
            continue
        for outer in path:
            if isinstance(holder := diagram.nodes[outer].block, Subsystem):
                diagram = holder.diagram
        for port, message in _of_inputs(diagram.nodes[name], level):
            yield DiagramProblem(f"input {port!r} {message}", path, name, port)
        if entry.get("type") == "Subsystem":
            yield from _of_blocks(document, entry, (*path, name))


def _of_inputs(node: Node, level: Level) -> Iterator[tuple[str, str]]:
    for port in input_ports(node.block, len(node.wires)):
        if port not in node.wires:
            is_free = port in node.block.free_names()
            yield (
                port,
                f"is not connected. Draw a wire to it{', or name a parameter so' * is_free}.",
            )
    for port, source in node.wires.items():
        if _origin(source, level) not in level["blocks"]:
            yield port, f"comes from {source!r}, but there is no such block. Wire it again."


def _alone(level: Level, names: Names) -> Level:
    """Only the block that the names lead to, in the scope of the named parameters around it."""
    entry = level["blocks"][names[0]]
    if names[1:]:
        entry = _alone(entry, names[1:])
    elif entry.get("type") == "Subsystem":
        kinds = {name: inner.get("type") for name, inner in entry["blocks"].items()}
        ports = {name: {"type": k} for name, k in kinds.items() if k in ("Input", "Output")}
        entry = entry | {"blocks": ports}
    scope = {
        k: v for k, v in level.items() if k in ("version", "type", "dt", "every", "parameters")
    }
    return scope | {"blocks": {names[0]: entry}}


def _without(document: Level, names: set[Any]) -> Level:
    """The document less these blocks, and less all that their signals reach."""
    readers: dict[str, list[str]] = {}
    for name, entry in document["blocks"].items():
        for source in _sources(entry):
            readers.setdefault(_origin(source, document), []).append(name)
    gone, queue = set(names), list(names)
    for name in queue:
        queue += (fresh := set(readers.get(name, ())) - gone)
        gone |= fresh
    return document | {"blocks": {n: e for n, e in document["blocks"].items() if n not in gone}}


def _sources(entry: Level) -> list[str]:
    inputs = entry.get("inputs")
    given = list(inputs.values()) if isinstance(inputs, dict) else inputs
    return [s for s in given if isinstance(s, str)] if isinstance(given, list) else []


def _origin(source: str, level: Level) -> str:
    return source if source in level["blocks"] else source.rpartition(".")[0]


def _located(text: str, document: Level) -> list[DiagramProblem]:
    """A message starts with its place. A loop's is put on each of its blocks."""
    text = text.removeprefix(f"{_PLACE}: ")
    names: Names = ()
    level, port = document, None
    while (match := _BLOCK.match(text)) and (inner := _find(ast.literal_eval(match[1]), level)):
        names, level, port = (*names, *inner), _entry(level, inner), match[2]
        if not match[3]:
            break
        text = text[match.end() :]
    if names:
        text = text.removeprefix(f"{level.get('type')}: ")
        port = port or ((match := _PORT.match(text)) and match[1])
        port = ast.literal_eval(port) if port else None
        return [DiagramProblem(text, names[:-1], names[-1], port, _parameter(text, level))]
    loop = _LOOP.match(text)
    mentioned = loop[1].split(" → ") if loop else _leading_names(text)
    places = filter(None, (_find(name, document) for name in dict.fromkeys(mentioned)))
    on_blocks = [DiagramProblem(text, place[:-1], place[-1]) for place in places]
    return on_blocks or [DiagramProblem(text, parameter=_parameter(text, document))]


def _leading_names(text: str) -> list[str]:
    """The blocks that a warning starts with, as in "'a', 'b' are sampled apart"."""
    subject = re.match(rf"(?:the loop of )?(?:(?:{_QUOTED})(?:, | and )?)+", text)
    return [ast.literal_eval(name) for name in re.findall(_QUOTED, subject[0] if subject else "")]


def _find(name: str, level: Level) -> Names:
    """The way to the block with this full name, or to the innermost subsystem on that way."""
    blocks = level["blocks"] if level.get("type", "Subsystem") == "Subsystem" else {}
    if name in blocks:
        return (name,)
    for outer, entry in blocks.items():
        if entry.get("type") == "Subsystem" and name.startswith(f"{outer}/"):
            return (outer, *_find(name.removeprefix(f"{outer}/"), entry))
    return ()


def _entry(level: Level, names: Names) -> Level:
    return _entry(level["blocks"][names[0]], names[1:]) if names else level


def _parameter(text: str, entry: Level) -> str | None:
    """The parameter that a message starts with. A named parameter is "parameters.NAME"."""
    if not (match := _PARAMETER.match(text.removeprefix('"'))):
        return None
    name = match[2] or ast.literal_eval(match[1]).partition(".")[0]
    named, kind = entry.get("parameters"), DEFINED.get(str(entry.get("type")))
    if "blocks" in entry and text.startswith("parameter ") and isinstance(named, dict):
        return f"parameters.{name}" if name in named else None
    return name if name in entry or name in (kind.model_fields if kind else ["dt"]) else None
