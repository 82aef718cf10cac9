"""Finding the Kalman filters that count one reading many times, because a slower block holds it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..blocks.estimators.kalman.augmented import AugmentedKalmanFilter
from ..blocks.estimators.kalman.filter import KalmanFilter
from ..blocks.estimators.kalman.nonlinear import NonlinearFilter
from ..blocks.estimators.kalman.scale_ekf import ScaleEKF
from ..blocks.library.dynamics import Delay, Hold
from ..blocks.library.noise import Noise
from ..blocks.library.routing import Mux, Select
from ..blocks.library.sampler import Sampler
from ..blocks.library.sources import Constant
from .diagram import Port
from .flatten import Leaf
from .plan import ExecutionPlan

_FILTERS = KalmanFilter, NonlinearFilter, AugmentedKalmanFilter, ScaleEKF
_MOST_BLOCKS = 50  # on the way from a sensor to a filter


class _Samples(NamedTuple):
    """A channel gets a new value on the ticks where k mod every = offset, from this block."""

    block: str
    every: int
    offset: int
    held_for: int  # the ticks for which a value stays; after them it is missing
    is_noise: bool = False


_Channels = list[_Samples | None]  # None for a channel that may change on every tick


def held_sample_warnings(
    plan: ExecutionPlan, fed: Mapping[str, Sequence[int]] | None = None
) -> list[str]:
    """A warning for each filter whose `std` is too small, for the rates of its readings.

    For Inputs whose data repeats each sample, `fed` has the ticks per sample of each channel.
    """
    filters = [leaf for leaf in plan.leaves.values() if isinstance(leaf.block, _FILTERS)]
    slow = (leaf.every > 1 or isinstance(leaf.block, Sampler) for leaf in plan.leaves.values())
    if not (filters and (fed or any(slow))):
        return []
    tracer = _Tracer(plan, fed or {})
    found = (_warning(leaf, tracer.channels(leaf.wires["y"])) for leaf in filters)
    return [text for text in found if text]


def _warning(leaf: Leaf, channels: _Channels) -> str | None:
    slow = {c: each for c, each in enumerate(channels) if each and each.every > leaf.every}
    held = {c: each for c, each in slow.items() if each.held_for > leaf.every}
    # With one rate for all channels, `enable` can pick the new samples, and may well do so.
    is_gated = "enable" in leaf.wires and len({each and each[1:3] for each in channels}) == 1
    place = f"block {leaf.name!r} ({type(leaf.block).__name__})"
    if held and not is_gated:
        channel, first = next(iter(held.items()))
        what = f"channel {channel} of y" if len(channels) > 1 else "y"
        return (
            f"{place}: {what} is new only every {first.every} ticks, at {first.block!r}, and is "
            "held in between. The filter counts it again on each of its ticks, so its std is too "
            f"small. Put {_sampler(leaf, held, len(channels))} before y, to make the held samples "
            "missing."
        )
    if slow and getattr(leaf.block, "steady_state", False):
        return (
            f"{place}: channel {min(slow)} of y is missing on most ticks, but steady_state has the "
            "gains and the std of a reading on every tick. Turn steady_state off."
        )
    return None


def _sampler(leaf: Leaf, held: dict[int, _Samples], width: int) -> str:
    """The block that lets each new sample through on the filter's first tick after it."""
    decimation, phase = [1] * width, [0] * width
    for channel, each in held.items():
        decimation[channel] = -(-each.every // leaf.every)
        phase[channel] = -((leaf.offset - each.offset) // leaf.every) % decimation[channel]
    given = {"decimation": decimation} | ({"phase": phase} if any(phase) else {})
    parts = [f"{key}={value if width > 1 else value[0]}" for key, value in given.items()]
    return f"Sampler({', '.join(parts)})" + " at the filter's rate" * (leaf.every > 1)


class _Tracer:
    """Follows each channel of a signal back to the block that sets its rate."""

    def __init__(self, plan: ExecutionPlan, fed: Mapping[str, Sequence[int]]) -> None:
        self._plan = plan
        self._known: dict[Port, _Channels] = {
            Port(name, "y"): [_Samples(name, n, 0, n) if n > 1 else None for n in periods]
            for name, periods in fed.items()
            if plan.leaves[name].every == 1
        }

    def channels(self, port: Port, depth: int = 0) -> _Channels:
        if port not in self._known:
            self._known[port] = [None] * self._plan.widths[port]  # which ends a loop
            if depth < _MOST_BLOCKS:
                self._known[port] = self._traced(port, depth)
        return self._known[port]

    def _traced(self, port: Port, depth: int) -> _Channels:
        leaf, width = self._plan.leaves[port.block], self._plan.widths[port]
        block = leaf.block
        own = _Samples(leaf.name, leaf.every, leaf.offset, leaf.every, isinstance(block, Noise))
        inputs = {
            name: self.channels(source, depth + 1)
            for name, source in (leaf.wires.items() if self._keeps_rate(leaf) else ())
            if isinstance(block, Mux) or not self._is_constant(source)
        }
        if not inputs:
            found: _Channels = [None] * width
        elif isinstance(block, Mux):
            found = [each for channels in inputs.values() for each in channels]
        elif isinstance(block, Select):
            found = [inputs["u"][i] for i in np.atleast_1d(block.channels)]
        elif isinstance(block, Sampler):
            return _sampled(leaf, block, inputs["u"])
        elif isinstance(block, Hold):
            found = [each and each._replace(held_for=each.every) for each in inputs["u"]]
        elif isinstance(block, Delay):
            found = [_later(each, block.samples * leaf.every) for each in inputs["u"]]
        else:
            found = _combined(list(inputs.values()), width)
        if leaf.every == 1 or isinstance(block, Constant):
            return found
        return [
            each._replace(held_for=max(each.held_for, leaf.every))
            if each and each.every > leaf.every
            else own
            for each in found
        ]

    def _keeps_rate(self, leaf: Leaf) -> bool:
        """Whether the block's outputs change only when its inputs do."""
        roles = {variable.role for variable in self._plan.programs[leaf.name].variables.values()}
        return isinstance(leaf.block, Delay | Hold | Sampler) or not roles & {"state", "clock"}

    def _is_constant(self, port: Port) -> bool:
        return isinstance(self._plan.leaves[port.block].block, Constant)


def _sampled(leaf: Leaf, sampler: Sampler, channels: _Channels) -> _Channels:
    found: _Channels = []
    periods, phases = (
        np.broadcast_to(n, len(channels)) for n in (sampler.decimation, sampler.phase)
    )
    for source, period, phase in zip(channels, periods.tolist(), phases.tolist(), strict=True):
        own = _Samples(leaf.name, period * leaf.every, leaf.offset + phase * leaf.every, leaf.every)
        found.append(source if source and source.every > own.every else own)
    return found


def _later(samples: _Samples | None, ticks: int) -> _Samples | None:
    return samples and samples._replace(offset=(samples.offset + ticks) % samples.every)


def _combined(inputs: list[_Channels], width: int) -> _Channels:
    if all(len(channels) == width for channels in inputs):
        return [_fastest(list(parts)) for parts in zip(*inputs, strict=True)]
    return [_fastest([each for channels in inputs for each in channels])] * width


def _fastest(parts: _Channels) -> _Samples | None:
    """A function of channels is as fast as the fastest, unless one has gaps, or is its noise."""
    known = [each for each in parts if each]
    if deciding := [each for each in known if each.held_for < each.every]:
        return max(deciding, key=lambda each: each.every)
    if deciding := [each for each in known if each.is_noise]:
        return min(deciding, key=lambda each: each.every)
    return min(known, key=lambda each: each.every) if len(known) == len(parts) else None
