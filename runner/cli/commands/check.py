from typing import TYPE_CHECKING

from ..console import print_json, say
from ..options import AsJson, DiagramName, Settings, open_diagram

if TYPE_CHECKING:
    from ....diagrams.plan import ExecutionPlan

_MOST_LINES = 12


def command(diagram: DiagramName, settings: Settings = None, as_json: AsJson = False) -> None:
    """Check a diagram's blocks, wires, widths, loops and sampling without running it."""
    from ....blocks.core.errors import located
    from ....diagrams.cautions import warn_of_cautions
    from ....diagrams.gates import InnerBlock
    from ....diagrams.plan import plan
    from ...engines.schedule import Schedule
    from ...results.panels import panels_of

    opened = open_diagram(diagram, settings)
    schedule = Schedule(checked := plan(opened))
    with located(opened.place):
        panels_of(schedule)
    blocks = sum(not isinstance(leaf.block, InnerBlock) for leaf in checked.leaves.values())
    inputs = [feeder.leaf.name for feeder in schedule.feeders if feeder.feed.draw is None]
    signals, in_z = list(schedule.taps), _transfer_functions_in_z(checked)
    groups = [
        {"blocks": sorted(group.members), "states": group.order, "linear": group.is_linear}
        for group in checked.groups.values()
    ]
    cautions = warn_of_cautions(checked, opened.place, opened.steps)
    if as_json:
        facts = {"name": opened.name, "dt": opened.dt, "blocks": blocks, "inputs": inputs}
        facts |= {"signals": signals, "continuous": groups, "in_z": in_z, "warnings": cautions}
        print_json({"ok": True, **facts})
        return
    say(f"{diagram}: OK. {blocks:,} blocks, dt = {opened.dt:g} s.")
    for label, names in (("Inputs", inputs), ("Records", signals)):
        if names:
            say(f"{label}: {_listed(names)}")
    for group in groups[:_MOST_LINES]:
        how = "linear, so exact" if group["linear"] else "nonlinear, in Runge-Kutta substeps"
        say(f"Continuous, of order {group['states']} ({how}): {_listed(group['blocks'])}")
    if len(groups) > _MOST_LINES:
        say(f"Continuous: {len(groups) - _MOST_LINES:,} more groups")
    if in_z:
        say(f'In z, not s: {_listed(in_z)}. For s, give a TransferFunction "continuous": true.')


def _listed(names: list[str]) -> str:
    return f"{', '.join(names[:40])}{', …' * (len(names) > 40)}"


def _transfer_functions_in_z(checked: "ExecutionPlan") -> list[str]:
    from ....blocks.library.linear import TransferFunction

    blocks = {name: leaf.block for name, leaf in sorted(checked.leaves.items())}
    return [n for n, b in blocks.items() if isinstance(b, TransferFunction) and not b.continuous]
