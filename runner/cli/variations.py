"""The values of --vary NAME=VALUES."""

import re
from typing import Any

from ...blocks.core.errors import InputError, located, suggest
from .options import parse_value, split_pair

_MOST_VALUES = 1_000_000


def varied_values(texts: list[str] | None) -> dict[str, Any]:
    """By name, a list of values or a distribution."""
    varied = {}
    for text in texts or ():
        key, values = split_pair(text, "--vary", "block.param=a,b,c")
        with located(f"--vary {text}"):
            if key in varied:
                raise InputError(f"{key} is varied twice. List all its values in one flag.")
            varied[key] = _values(values)
    return varied


def _values(text: str) -> Any:
    if call := re.fullmatch(r"(\w+)\((.*)\)", text):
        return _called(call[1].lower(), [parse_value(part.strip()) for part in call[2].split(",")])
    parts, depth = [""], 0
    for character in text:
        depth += (character in "[{") - (character in "]}")
        if character == "," and not depth:
            parts.append("")
        else:
            parts[-1] += character
    if depth or not all(map(str.strip, parts)):
        raise InputError("a value is empty, or a bracket is left open. Write a,b,c.")
    return [parse_value(part.strip()) for part in parts]


def _called(name: str, numbers: list[Any]) -> Any:
    import numpy as np

    from ..experiments.sweep import LogUniform, Normal, Uniform

    distributions = {"normal": Normal, "uniform": Uniform, "loguniform": LogUniform}
    spaces = {"linspace": np.linspace, "geomspace": np.geomspace}
    if name not in distributions | spaces:
        raise InputError(f"unknown function {name!r}. {suggest(name, distributions | spaces)}")
    count = 2 if name in distributions else 3
    if len(numbers) != count or not all(
        type(n) in (int, float) and abs(n) < 1e300 for n in numbers
    ):
        raise InputError(f"{name} takes {count} finite numbers, with commas between them.")
    if name in distributions:
        return distributions[name](*numbers)
    first, last, size = numbers
    if type(size) is not int or not 0 < size <= _MOST_VALUES:
        raise InputError(f"the count is {size}. Give a whole number from 1 to {_MOST_VALUES:,}.")
    if name == "geomspace" and np.sign(float(first)) * np.sign(float(last)) <= 0:
        raise InputError("geomspace cannot reach or cross zero. Use linspace.")
    # 0.3 was meant, not 0.30000000000000004.
    return [float(f"{value:.15g}") for value in spaces[name](float(first), float(last), size)]
