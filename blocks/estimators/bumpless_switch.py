"""Changing from one estimator to another while a loop runs."""

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from ..core.block import Block, Context, Setup
from ..core.kernels import Call, Vec, clip, keep_present
from ..core.parameters import NonNegative
from ..library.maths import expect_same_widths, numbered_ports


class BumplessSwitch(Block):
    """Passes on the estimate that `select` chooses, and changes over without a bump.

    At a change, the output goes on from where it was and moves as the new estimate does, while the
    gap between the two closes at a constant rate. All the estimators run all the time, so each is
    ready when chosen.

    `select` is 0 for `in1`, 1 for `in2`, and so on. It is rounded, and held while it is missing.
    The output `active` is the number in use.

    Parameters
    ----------
    transfer_time
        The seconds over which the gap closes. 0 switches at once.
    """

    inputs: ClassVar[tuple[str, ...]] = ("select", "in1", "in2", "…")
    outputs: ClassVar[tuple[str, ...]] = ("estimate", "active")
    absorbs_missing: ClassVar[bool] = True

    transfer_time: NonNegative

    def input_ports(self, wires: int) -> tuple[str, ...]:
        return ("select", *numbered_ports(max(wires - 1, 2)))

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        return {"estimate": inputs.get("in1", 1)}

    def setup(self, context: Context) -> Setup:
        ports = self.input_ports(len(context.inputs))[1:]
        context.expect("select", 1)
        expect_same_widths(context, ports)
        zeros = np.zeros(context.outputs["estimate"])
        state: dict[str, object] = {"gap": zeros, "left": 0, "changed": 0, "started": 0}
        calls = [Call(choose, count=len(ports))]
        for index, port in enumerate(ports):
            state[f"last_{port}"] = zeros
            calls.append(Call(follow, u=port, last=f"last_{port}", index=index))
        ticks = max(context.tick_at(self.transfer_time) / context.every, 0.0)
        return Setup(state, {"ticks": float(math.ceil(ticks))}, output=calls)


def choose(
    select: Vec, active: Vec, started: Vec, changed: Vec, left: Vec, count: int, ticks: float
) -> None:
    changed[0] = 0.0
    left[0] = max(left[0] - 1.0, 0.0)
    if not math.isnan(select[0]):
        chosen = float(math.floor(clip(select[0], 0.0, count - 1.0) + 0.5))
        if chosen != active[0] and started[0] > 0.0:
            changed[0] = 1.0
            left[0] = ticks
        active[0] = chosen
    started[0] = 1.0


def follow(
    u: Vec, last: Vec, index: int, active: Vec, changed: Vec, left: Vec, ticks: float,
    gap: Vec, estimate: Vec,
) -> None:  # fmt: skip
    is_active = active[0] == index
    if is_active and changed[0] > 0.0:
        for i in range(len(u)):
            gap[i] = estimate[i] - last[i]
    keep_present(u, last)
    if is_active:
        for i in range(len(u)):
            estimate[i] = last[i] + gap[i] * left[0] / max(ticks, 1.0)
