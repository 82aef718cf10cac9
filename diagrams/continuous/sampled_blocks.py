"""Blocks in a continuous diagram that are sampled, although their author probably thinks not."""

import numpy as np

from ...blocks.library.emulators import AllPassEmulator, BlaschkeEmulator, DelayEmulator
from ...blocks.library.linear import TransferFunction
from ..plan import ExecutionPlan
from .groups import possible_groups

_SAMPLED_EMULATORS = AllPassEmulator, BlaschkeEmulator, DelayEmulator


def cutting_emulator_warning(plan: ExecutionPlan) -> str | None:
    """An emulator should change nothing at its neutral setting, but its hold cuts a group."""
    plan = plan.bare or plan
    scopes = {n: leaf.integration.scope for n, leaf in plan.leaves.items() if leaf.integration}
    emulators = {n for n in scopes if isinstance(plan.leaves[n].block, _SAMPLED_EMULATORS)}
    if not emulators:
        return None
    groups = possible_groups(plan, scopes, through=emulators)
    if not (cutting := sorted(name for group in groups for name in group if name in emulators)):
        return None
    return (
        f"the emulator {cutting[0]!r} lies on a wire between continuous blocks. It is sampled, so "
        "even at its neutral setting it holds that signal over each tick, and changes the plant. "
        "Move it to the plant's input or output, use a GainEmulator, or vary a parameter."
    )


def in_z_warning(plan: ExecutionPlan) -> str | None:
    """Of a transfer function that is in z only by default, and has the poles of one in s.

    A stable model in s has all its poles left of the imaginary axis. One in z hardly ever does,
    since each of its modes would then be faster than a quarter of the sample rate.
    """
    for name, leaf in plan.leaves.items():
        block = leaf.block
        if not (leaf.integration and isinstance(block, TransferFunction)):
            continue
        if block.model_fields_set & {"continuous", "sample_time", "sections"}:
            continue
        poles = np.roots(block.polynomials()[1])
        # A pole at 0 is an integrator in s, and a delay in z, so it tells nothing.
        if poles.any() and (poles[poles != 0].real < 0).all():
            return (
                f"the TransferFunction {name!r} is in z, also in a continuous diagram, but its "
                'poles look like those of a model in s. Give that block "continuous": true for '
                "s, or false for z."
            )
    return None
