"""What the scopes of a diagram say of the signals that they record."""

from collections.abc import Iterable

from ...blocks.core.errors import InputError, suggest
from ...blocks.library.terminals import Scope
from ...diagrams.diagram import Port
from ..engines.schedule import Schedule
from .result import Panel


def panels_of(schedule: Schedule) -> tuple[Panel, ...]:
    """One for each sink, or for each loose end of a diagram that has none."""
    panels = tuple(_panel(schedule, sink) for sink in schedule.signal_names)
    _check_columns(panels, schedule.taps)
    return panels


def _panel(schedule: Schedule, sink: str) -> Panel:
    names, leaf = schedule.signal_names[sink], schedule.plan.leaves[sink]
    scope, channels = leaf.block, {}
    for port, name in names.items():
        own = scope.names.get(port) if isinstance(scope, Scope) else None
        source = leaf.wires[port] if not scope.output_ports() else Port(sink, port)
        if len(found := own or schedule.plan.channel_names.get(source, ())) > 1:
            channels[name] = found
    if not isinstance(scope, Scope):
        return Panel(sink, tuple(names.values()), channels=channels)
    columns = dict(names)
    for port, name in names.items():
        columns |= {f"{port}.{each}": f"{name}.{each}" for each in channels.get(name, ())}
    for key in scope.units.keys() - columns.keys():
        raise InputError(
            f"block {sink!r} (Scope): it has no input {key!r}. {suggest(key, columns)}"
        )
    units = {columns[key]: unit for key, unit in scope.units.items()}
    truth, setpoint, control = (
        port and names[port] for port in (scope.truth, scope.setpoint, scope.control)
    )
    return Panel(sink, tuple(names.values()), units, truth, setpoint, control, scope.band, channels)


def _check_columns(panels: tuple[Panel, ...], signals: Iterable[str]) -> None:
    """A named channel is a column of its own in a file, so nothing else may have its name."""
    taken, named = set(signals), {}
    for panel in panels:
        for signal, channels in panel.channels.items():
            if signal in named:
                if named[signal] != channels:
                    raise InputError(
                        f"block {panel.name!r}: another scope gives the channels of {signal!r} "
                        "other names. Use the same names, or record it under another name."
                    )
                continue
            named[signal], columns = channels, {f"{signal}.{each}" for each in channels}
            for column in taken & columns:
                raise InputError(
                    f"block {panel.name!r}: {column!r} would name both a channel of {signal!r} and "
                    "another signal. Rename one."
                )
            taken |= columns
