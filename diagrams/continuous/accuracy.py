"""Reporting the groups for which a tick was too long, even in substeps."""

import numpy as np

from ..diagram import Port
from ..plan import ExecutionPlan
from .equations import ValueOf
from .solver import Solver

_TOO_COARSE = 1e-4  # a state's estimated error, as a share of its largest size


def coarse_step_warning(plan: ExecutionPlan, solver: str, value_of: ValueOf) -> str | None:
    """What to tell the user, if this solver's state shows that it has been inaccurate."""
    error, peak = (value_of(Port(solver, name)) for name in ("error", "peak"))
    if not (error > _TOO_COARSE * peak).any():
        return None
    with np.errstate(all="ignore"):
        shares = np.nan_to_num(error / peak, posinf=1.0)
    worst, leaf = shares.argmax(), plan.leaves[solver]
    assert isinstance(leaf.block, Solver)
    name = next(n for n, at in plan.groups[solver].states.items() if at.start <= worst < at.stop)
    share = "all" if shares[worst] > 0.99 else f"{100 * shares[worst]:.2g} %"
    size = f"{error[worst]:.2g}, which is {share} of its largest size so far"
    return (
        f"a step of {plan.dt * leaf.every:g} s is too coarse for the continuous group of {name!r}: "
        f"with up to {leaf.block.substeps:,} substeps, that state may be off by {size}. "
        'Lower dt, or raise the diagram\'s "substeps". If a switch such as sign(x) chatters, '
        "smooth it, as tanh(x/width) does."
    )
