"""The recordings of a calibration, each on an even grid."""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ....blocks.core.errors import InputError
from ....blocks.core.kernels import Vec
from ....blocks.core.missing import masked_as_nan
from ...recordings import Column, read_recording
from ..measure.experiment import as_recording, chosen_signal, on_grid, signal_alone

FEWEST_ROWS = 12


class Log(NamedTuple):
    source: str
    column: Column
    t: Vec
    y: Vec
    reference: Vec | None
    dt: float | None
    notes: tuple[str, ...]
    unit: str  # the measurand's

    @property
    def period(self) -> float:
        return self.dt or 1.0

    @property
    def spacing(self) -> float:
        """The usual time between readings, which is longer than `dt` if rows are left empty."""
        return self.period * float(np.median(np.diff(np.flatnonzero(~np.isnan(self.y)))))


def read_logs(
    sources: Any, column: str | int | None, reference: str | int | None, reading: dict[str, Any]
) -> list[Log]:
    """`sources` is one source or a list of them, and a list of numbers is one."""
    is_list = isinstance(sources, list | tuple) and not any(
        isinstance(masked_as_nan(x), Real) for x in sources[:1]
    )
    if is_list and not sources:
        raise InputError("there is no recording. Give at least one.")
    return [_log(each, column, reference, reading) for each in (sources if is_list else [sources])]


def require_one_time_unit(logs: list[Log]) -> None:
    untimed = [log for log in logs if log.dt is None]
    if 0 < len(untimed) < len(logs):
        raise InputError(
            f"{untimed[0].source}: it has no time, but another recording has. Give --dt."
        )


def _log(
    source: Any, column: str | int | None, reference: str | int | None, reading: dict[str, Any]
) -> Log:
    if hasattr(source, "keys"):  # a mapping of arrays, or a DataFrame
        source, reading = read_recording(source, **reading), {}
    recording = as_recording(source, reading)
    signal = chosen_signal(recording, column)
    if reference is None:
        recording = signal_alone(recording, signal)
        signal = recording.columns[-1]
    grid = recording.resample()
    signals = [signal] if reference is None else [signal, recording.column(reference)]
    if signals[-1] is signal and reference is not None:
        raise InputError(
            f"{recording.source}: --column and --reference both name {signal.name!r}. "
            "Name the slow sensor with the first, and a faster one with the second."
        )
    notes = list(grid.notes)
    y, *others = (on_grid(recording, grid, each, notes) for each in signals)
    for each, values in zip(signals, (y, *others), strict=True):
        if (count := np.count_nonzero(~np.isnan(values))) < FEWEST_ROWS:
            raise InputError(
                f"{recording.source}: {each.name!r} has {count} samples, and a calibration needs "
                f"{FEWEST_ROWS}. Record for longer, or choose another column."
            )
    t = np.arange(len(y), dtype=float) if grid.t is None else grid.t
    u = next(iter(others), None)
    return Log(recording.source, signal, t, y, u, grid.dt, tuple(notes), signals[-1].unit)
