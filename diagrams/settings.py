"""The checks of a diagram's own settings: its clock, its length and its layout."""

import json
import math
import numbers
from typing import Any

from ..blocks.core.errors import InputError

# What `with_parameters` takes beside the parameters, and so no named parameter may be called.
SETTINGS = ("dt", "steps", "stop", "continuous", "substeps")

DEFAULT_SUBSTEPS = 1024
MAX_SUBSTEPS = 2**20
MAX_LAYOUT_DEPTH = 20
MAX_LAYOUT_CHARACTERS = 4_000_000


def checked_settings(
    dt: Any, steps: Any, stop: Any, continuous: Any, substeps: Any
) -> dict[str, Any]:
    if dt is not None and not (_is_number(dt) and 0 < dt < 1e300):
        raise InputError(f"dt is {dt!r}. Give the sample time as a positive number of seconds.")
    if not isinstance(continuous, bool):
        raise InputError(f"continuous is {continuous!r:.60}. Give true or false.")
    if not (_is_number(substeps) and 1 <= substeps <= MAX_SUBSTEPS and substeps % 1 == 0):
        raise InputError(
            f"substeps is {substeps!r:.60}. Give a whole number from 1 to {MAX_SUBSTEPS:,}."
        )
    if stop is not None:
        steps_of(steps, stop, dt)
    return {
        "dt": None if dt is None else float(dt),
        "steps": None if steps is None else whole_number(steps, "steps", 1),
        "stop": None if stop is None else float(stop),
        "continuous": continuous,
        "substeps": int(substeps),
    }


def steps_of(steps: Any, stop: Any, dt: float | None, first_tick: int = 0) -> Any:
    """The ticks to run: `steps`, or those from `first_tick` to the last at or before `stop`."""
    if stop is None:
        return steps
    if steps is not None:
        raise InputError("both steps and stop are given. Give the length in one way.")
    dt = dt or 1e300  # a diagram without one is refused when it runs
    if not (_is_number(stop) and 0 <= stop < 1e300 and stop / dt < 2**63):
        raise InputError(
            f"stop is {stop!r:.60}. Give the last row's time in seconds, from 0 to 2^63 ticks."
        )
    ticks = float(stop) / dt
    count = math.floor(ticks + 1e-9 + 4 * math.ulp(ticks)) + 1 - first_tick
    if count < 1:
        raise InputError(
            f"stop is {stop:g} s, and the run has already reached {(first_tick - 1) * dt:g} s. "
            "Give a later stop, or a number of further steps."
        )
    return count


def whole_number(value: Any, name: str, least: int) -> int:
    """An integer, which may be written as 1e6."""
    if not (_is_number(value) and least <= value < 2**64 and value == math.floor(value)):
        raise InputError(f"{name} is {value!r}. Give a whole number from {least} to 2^64 − 1.")
    return int(value)


def checked_layout(layout: Any) -> dict[str, Any]:
    """A copy of the layout as JSON has it."""
    if not isinstance(layout, dict):
        raise InputError(f'layout is {layout!r:.60}. Give an object, such as {{"gain": [40, 80]}}.')
    level, room = [layout], MAX_LAYOUT_CHARACTERS
    for _ in range(MAX_LAYOUT_DEPTH):
        nests = [item for item in level if isinstance(item, dict | list | tuple)]
        if (room := room - sum(map(len, nests))) < 0:
            break
        level = [v for nest in nests for v in (nest.values() if isinstance(nest, dict) else nest)]
    try:
        text = None if level else json.dumps(layout, allow_nan=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"layout: {error}. It may hold only what JSON can.") from None
    if text is None or len(text) > MAX_LAYOUT_CHARACTERS:
        raise InputError(
            f"layout may nest {MAX_LAYOUT_DEPTH} deep and take {MAX_LAYOUT_CHARACTERS:,} "
            "characters. Shrink it, or leave it out."
        )
    return json.loads(text)


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
