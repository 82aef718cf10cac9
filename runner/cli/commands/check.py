from ..console import print_json, say
from ..options import AsJson, DiagramName, Settings, open_diagram


def command(diagram: DiagramName, settings: Settings = None, as_json: AsJson = False) -> None:
    """Check a diagram's blocks, wires, widths and loops without running it."""
    from ....diagrams.plan import plan
    from ...engines.schedule import Schedule

    opened = open_diagram(diagram, settings)
    schedule = Schedule(plan(opened))
    blocks, signals = len(schedule.plan.leaves), list(schedule.taps)
    inputs = [feeder.leaf.name for feeder in schedule.feeders if feeder.feed.draw is None]
    if as_json:
        facts = {"name": opened.name, "dt": opened.dt, "blocks": blocks}
        print_json({"ok": True, **facts, "inputs": inputs, "signals": signals})
        return
    say(f"{diagram}: OK. {blocks:,} blocks, dt = {opened.dt:g} s.")
    for label, names in (("Inputs", inputs), ("Records", signals)):
        if names:
            say(f"{label}: {', '.join(names[:40])}{', …' * (len(names) > 40)}")
