"""Candidates named in text: a type, a type with parameters, or a JSON file."""

import ast
import os
import re
from collections.abc import Callable
from typing import Any

from ....blocks.core.binding import without_formulas
from ....blocks.core.block import Block
from ....blocks.core.errors import InputError, located
from ....blocks.core.registry import block_type
from ....blocks.core.storage import parse_json, read_json
from ....blocks.library.terminals import Input, Sink
from ....diagrams.diagram import Subsystem
from ....diagrams.fileformat import block_from_dict, from_dict

Build = Callable[[type[Block], dict[str, Any]], Block]

_LONGEST = 100_000
_WORDS = {"true": True, "false": False, "null": None}
_FORMS = "Write Type, Type:name=value,name=value, 'Type(name=value)' or FILE.json."


def read_candidate(text: str, build: Build) -> dict[str, Block]:
    """The blocks that a text names, by their labels. "LABEL=" may come first."""
    with located(f"candidate {text!r:.80}"):
        labelled = not os.path.isfile(text) and re.fullmatch(r"([^=(:{]+)=(.+)", text, re.DOTALL)
        label, body = (labelled[1].strip(), labelled[2].strip()) if labelled else ("", text.strip())
        if body.startswith("{"):
            found = _from_data(parse_json(body), "", build)
        elif body.lower().endswith(".json") or os.path.isfile(body):
            name = os.path.splitext(os.path.basename(body))[0]
            found = _from_data(read_json(body), name, build)
        else:
            found = {body: _from_call(body, build)}
    if label and len(found) == 1:
        return {label: next(iter(found.values()))}
    return {f"{label} {name}".strip(): block for name, block in found.items()}


def _from_data(data: Any, name: str, build: Build) -> dict[str, Block]:
    """One block; a diagram with ports, as a subsystem; or else each block of a diagram."""
    if isinstance(data, dict) and "version" not in data and "blocks" not in data:
        if not isinstance(data.get("type"), str):
            block_from_dict(data)  # says what is expected
        given = {key: value for key, value in data.items() if key not in ("type", "inputs")}
        return {name or data["type"]: build(block_type(data["type"]), given)}
    if isinstance(data, dict) and "type" in data:
        return {name or "Subsystem": block_from_dict(data)}
    diagram = from_dict(data)
    blocks = {key: without_formulas(node.block) for key, node in diagram.nodes.items()}
    if any(isinstance(block, Input) for block in blocks.values()):
        diagram.dt = None  # a file must state one, but the candidate runs at the loop's rate
        return {name or diagram.name: Subsystem(diagram)}
    if not blocks or any(isinstance(block, Sink) for block in blocks.values()):
        raise InputError(
            "this diagram is no estimator. Give it an Input for the reading and an Output for the "
            "estimate, or let it hold only the candidates."
        )
    return blocks


def _from_call(text: str, build: Build) -> Block:
    source = re.sub(r"^(\w+)[: ]\s*([^(].*)$", r"\1(\2)", text, flags=re.DOTALL)
    try:
        if len(source) > _LONGEST:
            raise SyntaxError("too long")
        tree = ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(f"cannot read it. {_FORMS}") from None
    return _block(tree, source, build)


def _block(node: ast.expr, source: str, build: Build) -> Block:
    """The text is only parsed: names are looked up among the block types, and nothing is run."""
    call = node if isinstance(node, ast.Call) else ast.Call(node, [], [])
    if not isinstance(call.func, ast.Name) or not all(keyword.arg for keyword in call.keywords):
        raise InputError(f"cannot read it. {_FORMS}")
    kind = block_type(call.func.id)
    names = [name for name, field in kind.model_fields.items() if not field.kw_only]
    pairs = [*zip(names, call.args, strict=False), *((k.arg, k.value) for k in call.keywords)]
    given = {str(name): _value(value, source) for name, value in pairs}
    if len(given) < len(call.args) + len(call.keywords):
        raise InputError("it has too many values, or one twice. Write each once, as name=value.")
    return build(kind, given)


def _value(node: ast.expr, source: str) -> Any:
    if isinstance(node, ast.Call):
        return _block(node, source, lambda kind, given: kind(**given))
    try:
        return ast.literal_eval(node)
    except (ValueError, TypeError, OverflowError):
        word = ast.get_source_segment(source, node) or ""  # such as constant-trace, without quotes
        return _WORDS.get(word, word)
