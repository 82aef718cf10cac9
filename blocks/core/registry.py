"""Block types by name: shipped, from other packages, or defined in this program."""

import inspect
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib.metadata import entry_points

from .block import DEFINED, Block
from .errors import InputError, suggest

ENTRY_POINT_GROUP = "measureloop.blocks"
_LIBRARY = __name__.rsplit(".", 2)[0]  # the package whose __all__ lists the shipped types
_BASES = ("Block", "ContinuousBlock", "Estimator")
# What Simulink and IEC 61131-3 call some of the types, in small letters and without separators.
_KNOWN_ELSEWHERE = {
    "Compare": ("relationaloperator", "comparetoconstant", "comparison"),
    "Counter": ("ctu", "ctd", "ctud"),
    "Delay": ("unitdelay", "memory"),
    "Differencer": ("derivative", "difference", "discretederivative"),
    "Edge": ("rtrig", "ftrig"),
    "Expression": ("fcn", "mathfunction"),
    "Hold": ("zeroorderhold", "zoh"),
    "Input": ("inport",),
    "Latch": ("rs", "sr", "srflipflop"),
    "MedianFilter": ("median", "movingmedian"),
    "Output": ("outport",),
    "Relay": ("hysteresis",),
    "Select": ("demux", "selector"),
    "StateMachine": ("chart", "stateflow"),
    "Timer": ("ton", "tof", "tp"),
    "TransferFunction": ("transferfcn", "zeropole"),
    "TransportDelay": ("deadtime", "timedelay"),
}
_SHIPPED_THEN: ContextVar[Collection[str] | None] = ContextVar("shipped then", default=None)


def block_types() -> dict[str, type[Block]]:
    """Every installed block type: those shipped, and those that other packages register.

    Returns
    -------
    dict
        The classes by the name that a diagram file gives as "type".

    Examples
    --------
    >>> from measureloop.blocks import block_types
    >>> block_types()["Gain"](2)
    Gain(gain=2.0)
    """
    names = [*shipped_names(), *plugin_names()]
    found = {name: shipped_type(name) or _plugin_type(name) for name in sorted(names)}
    return {name: kind for name, kind in found.items() if kind}


def shipped_names() -> list[str]:
    return [name for name in sys.modules[_LIBRARY].__all__ if shipped_type(name)]


def plugin_names() -> list[str]:
    return [entry.name for entry in entry_points(group=ENTRY_POINT_GROUP)]


def block_type(name: str) -> type[Block]:
    shipped_then = _SHIPPED_THEN.get()
    if shipped_then is None or name in shipped_then:
        kind = shipped_type(name) or _own_type(name)
    else:
        kind = _own_type(name) or shipped_type(name)
    kind = kind or _usable(name, DEFINED.get(name))
    if kind is None:
        raise InputError(
            f"unknown block type {name!r}. {_nearest(name)} `measureloop blocks` lists the types."
        )
    return kind


def other_names(name: str) -> tuple[str, ...]:
    return _KNOWN_ELSEWHERE.get(name, ())


def _nearest(name: str) -> str:
    folded = "".join(filter(str.isalnum, name)).casefold()
    ours = next((kind for kind, others in _KNOWN_ELSEWHERE.items() if folded in others), name)
    return suggest(ours, [*block_types(), "Subsystem"])


@contextmanager
def names_as_of(shipped_then: Collection[str]) -> Iterator[None]:
    """Inside, a user's type comes before one of the same name that was shipped after these."""
    token = _SHIPPED_THEN.set(shipped_then)
    try:
        yield
    finally:
        _SHIPPED_THEN.reset(token)


def shipped_type(name: str) -> type[Block] | None:
    library = sys.modules[_LIBRARY]
    # Only classes have capitals, and this spares importing the modules of functions.
    is_listed = name[:1].isupper() and name in library.__all__
    return _usable(name, getattr(library, name)) if is_listed else None


def _own_type(name: str) -> type[Block] | None:
    kind = _usable(name, DEFINED.get(name))
    return kind if kind and not kind.__module__.startswith(f"{_LIBRARY}.") else _plugin_type(name)


def _plugin_type(name: str) -> type[Block] | None:
    for entry in entry_points(group=ENTRY_POINT_GROUP, name=name):
        try:
            return _usable(name, entry.load())
        except Exception as error:
            raise InputError(
                f"block type {name!r} failed to load from {entry.value}: {error}. "
                "Repair or uninstall the package that provides it."
            ) from error
    return None


def _usable(name: str, kind: object) -> type[Block] | None:
    is_block = inspect.isclass(kind) and issubclass(kind, Block) and name not in _BASES
    return kind if is_block and not inspect.isabstract(kind) else None  # pyright: ignore
