"""The public names, arguments and flags of the installed package, as plain data.

`python tests/surface.py > tests/frozen/surface-NAME.json` freezes them at a release.
"""

import dataclasses
import importlib
import inspect
import json

import typer

from measureloop.blocks import Block
from measureloop.blocks.core.dynamics import Integrable
from measureloop.runner.cli.app import build_app

PACKAGES = ["blocks", "blocks.design", "diagrams", "runner", "runner.export"]


def arguments(function):
    """Each parameter as its name, its kind, and the text of its default if it has one."""
    return [
        [p.name, p.kind.name, *([] if p.default is p.empty else [text(p.default)])]
        for p in inspect.signature(function).parameters.values()
    ]


def text(value):
    return getattr(value, "__name__", None) or repr(value)


def is_ours(value):
    return str(getattr(value, "__module__", "")).startswith("measureloop.")


def members(kind):
    """The public methods with their arguments, and the other public attributes."""
    found = {}
    for base in reversed([base for base in kind.__mro__ if is_ours(base)]):
        for name in [*vars(base), *vars(base).get("__annotations__", ())]:
            if not name.startswith(("_", "model_")):
                member = getattr(kind, name, None)
                found[name] = arguments(member) if callable(member) and is_ours(member) else None
    if dataclasses.is_dataclass(kind):
        found |= dict.fromkeys(f.name for f in dataclasses.fields(kind) if f.name[0] != "_")
    return found


def parameters(kind):
    return [
        [
            name,
            "KEYWORD_ONLY" if field.kw_only else "POSITIONAL_OR_KEYWORD",
            *([] if field.is_required() else [text(field.get_default(call_default_factory=True))]),
        ]
        for name, field in kind.model_fields.items()
    ]


def described(value):
    if not is_ours(value):
        return {}
    if inspect.isfunction(value):
        return {"arguments": arguments(value)}
    if issubclass(value, Block):
        ports = {key: list(getattr(value, key)) for key in ("inputs", "optional", "outputs")}
        # Kernels are a block's inner workings. Its methods and those of its bases are not.
        methods = {
            name: arguments(getattr(value, name))
            for base in value.__mro__
            if is_ours(base) and (base is not Block or value is Block)
            for name, member in vars(base).items()
            if name[0] != "_" and (inspect.isfunction(member) or isinstance(member, classmethod))
            if value is Block or not hasattr(Integrable, name)
        }
        return {"arguments": parameters(value), "ports": ports, "members": methods}
    if hasattr(value, "model_fields"):
        return {"arguments": parameters(value), "members": members(value)}
    has_own = inspect.isfunction(value.__init__)
    return {"arguments": arguments(value) if has_own else [], "members": members(value)}


def names():
    found = {}
    for package in PACKAGES:
        module = importlib.import_module(f"measureloop.{package}")
        for name in sorted(module.__all__):
            value = getattr(module, name)
            home = {"module": value.__module__} if is_ours(value) else {}
            found[f"{package}:{name}"] = home | described(value)
    return found


def commands():
    """Each command's arguments in order, and each flag with its default and its form."""
    found = {}
    for name, command in typer.main.get_command(build_app()).commands.items():
        options = [p for p in command.params if p.param_type_name == "option"]
        found[name] = {
            "arguments": [[p.required, p.nargs] for p in command.params if p not in options],
            "flags": {
                flag: [repr(p.default), p.required, p.is_flag, p.multiple]
                for p in options
                for flag in (*p.opts, *p.secondary_opts)
            },
        }
    return found


if __name__ == "__main__":
    parts = {"names": names(), "commands": commands()}
    lines = {
        part: ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in items.items())
        for part, items in parts.items()
    }
    print("{" + ",\n".join(f'"{part}": {{\n{body}\n}}' for part, body in lines.items()) + "}")
