"""What the scopes of a diagram say of the signals that they record."""

from collections.abc import Iterable, Mapping

from ...blocks.core.errors import InputError, suggest
from ...blocks.library.terminals import Scope
from ..engines.schedule import Schedule
from .result import Panel


def panels_of(schedule: Schedule) -> tuple[Panel, ...]:
    """One for each sink, or for each loose end of a diagram that has none."""
    panels = tuple(_panel(schedule, sink) for sink in schedule.signal_names)
    if any(panel.channels for panel in panels):
        _check_columns(panels, schedule.taps)
    return panels


def _panel(schedule: Schedule, sink: str) -> Panel:
    names, scope = schedule.signal_names[sink], schedule.plan.leaves[sink].block
    channels = _channels(schedule, sink, scope.names if isinstance(scope, Scope) else {})
    if not isinstance(scope, Scope):
        return Panel(sink, tuple(names.values()), channels=channels)
    columns = dict(names)
    for port, name in names.items() if channels else ():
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


def _channels(
    schedule: Schedule, sink: str, own: Mapping[str, tuple[str, ...]]
) -> dict[str, tuple[str, ...]]:
    """The names of its vectors' channels: the sink's own, or those that come with the wire."""
    wired = schedule.plan.channel_names
    if not (own or wired):
        return {}
    found = {
        name: own.get(port) or wired.get(schedule.taps[name].source, ())
        for port, name in schedule.signal_names[sink].items()
    }
    return {name: channels for name, channels in found.items() if len(channels) > 1}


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
