"""The names of a vector signal's channels, from the blocks that give them along the wires."""

from collections import deque
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..blocks.core.block import Block
from ..blocks.core.errors import located
from ..blocks.core.names import ChannelNames, channel_indices, listed
from ..blocks.library.designed_filters import LinearFilter
from ..blocks.library.dynamics import Delay, Hold
from ..blocks.library.filters import MedianFilter, MovingAverage
from ..blocks.library.hysteresis import Backlash
from ..blocks.library.logic import Switch
from ..blocks.library.maths import Gain, Sum
from ..blocks.library.nonlinear import DeadZone, Quantizer, RateLimiter, Saturation
from ..blocks.library.routing import Select
from ..blocks.library.sampler import Sampler
from ..blocks.library.transport_delay import TransportDelay
from .diagram import Port
from .flatten import Leaf

_CHANNELWISE = (
    Switch, Sum, Delay, TransportDelay, Hold, Sampler, LinearFilter, MedianFilter, MovingAverage,
    Backlash, DeadZone, Quantizer, RateLimiter, Saturation,
)  # fmt: skip


def name_channels(
    leaves: dict[str, Leaf], widths: Mapping[Port, int]
) -> tuple[dict[str, Leaf], dict[Port, tuple[str, ...]]]:
    """The leaves, with each Select's names turned into indices, and the signals that have names."""
    names = _propagate(leaves, widths)
    resolved = dict(leaves)
    for name, leaf in leaves.items():
        if type(block := leaf.block) is Select and str in map(type, listed(block.channels)):
            with located(f"block {name!r} (Select)"):
                indices = channel_indices(block.channels, names.get(leaf.wires["u"], ()))
            resolved[name] = replace(leaf, block=block.with_parameters(channels=indices))
    return resolved, {
        port: whole
        for port, found in names.items()
        if len(whole := tuple(dict.fromkeys(filter(None, found)))) == widths[port]
    }


def _propagate(leaves: Mapping[str, Leaf], widths: Mapping[Port, int]) -> dict[Port, ChannelNames]:
    names: dict[Port, ChannelNames] = {}
    kinds = {kind for kind in {type(leaf.block) for leaf in leaves.values()} if _gives_names(kind)}
    queue = deque(name for name, leaf in leaves.items() if type(leaf.block) in kinds)
    readers: dict[Port, list[str]] = {}
    # Names spread and seldom change, so only a loop that keeps renaming them uses up the visits.
    visits = dict.fromkeys(leaves, 0)
    while queue:
        leaf = leaves[queue.popleft()]
        visits[leaf.name] += 1
        if visits[leaf.name] > 8 + 2 * len(leaf.wires):
            continue
        inputs = {port: names.get(s, (None,) * widths[s]) for port, s in leaf.wires.items()}
        for output, found in _names_from(leaf.block, inputs).items():
            port = Port(leaf.name, output)
            if any(found) and len(found) == widths[port] and names.get(port) != found:
                names[port], readers = found, readers or _readers(leaves)
                queue.extend(readers.get(port, ()))
    return names


def _gives_names(kind: type[Block]) -> bool:
    return kind.channel_names is not Block.channel_names


def _names_from(block: Block, inputs: Mapping[str, ChannelNames]) -> dict[str, ChannelNames]:
    if _gives_names(type(block)):
        return {port: tuple(found) for port, found in block.channel_names(inputs).items()}
    if isinstance(block, _CHANNELWISE) or (isinstance(block, Gain) and np.ndim(block.gain) < 2):
        widest = max(map(len, inputs.values()))
        return {"y": next((n for n in inputs.values() if len(n) == widest and any(n)), ())}
    return {}


def _readers(leaves: Mapping[str, Leaf]) -> dict[Port, list[str]]:
    readers: dict[Port, list[str]] = {}
    for name, leaf in leaves.items():
        for source in leaf.wires.values():
            readers.setdefault(source, []).append(name)
    return readers
