"""A recording: named columns of numbers, and the clock they were sampled by."""

import math
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from ...blocks.core.errors import InputError, located
from ...blocks.core.storage import PathLike
from ..results.spectrum import Spectrum, welch
from .limits import MAX_VALUES
from .names import find_column
from .plot import plot_recording
from .table import Floats, Integers, counted, listed
from .timing.clock import Clock, even_clock
from .timing.resampling import Resampler
from .timing.time_base import TimeBase, sparse_base

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Column:
    """One signal. Its unit is "" if the file names none, and a missing sample is NaN.

    `is_state` is set where the file has words such as TRUE and FALSE, which are read as 1 and 0.
    """

    name: str
    unit: str
    values: Floats = field(repr=False)
    is_state: bool = field(default=False, repr=False)

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """Named columns of samples and their time, as `read_recording` returns them.

    `recording[key]` is the array of the column that `column(key)` finds, with NaN for a missing
    sample. `rows`, `dt`, `t`, `gaps` and `restarts` describe the sampling. If the signals were
    sampled at different times, there is a row for each of those times, and a signal is NaN in the
    rows of the others; `signal(key)` gives it alone, on its own times.

    Attributes
    ----------
    source
        The file's name, "standard input", or "data" for anything else.
    columns
        All numeric columns in the file's order, time included. Each has `name`, `unit`, `values`.
    notes
        Sentences on what was skipped, assumed or irregular.
    time
        The column that the time comes from, or None if there is none.

    Examples
    --------
    >>> from measureloop.runner import read_recording
    >>> recording = read_recording({"time": [0, 1, 2, 4, 5], "level": [3, 4, 5, 7, 8]})
    >>> recording.rows, recording.dt, recording.gaps.tolist()
    (5, 1.0, [2])
    >>> recording.resample()["level"].tolist()
    [3.0, 4.0, 5.0, nan, 7.0, 8.0]
    """

    source: str
    columns: tuple[Column, ...]
    notes: tuple[str, ...] = ()
    time: Column | None = None
    _clock: Clock | None = None
    _bases: tuple[TimeBase | None, ...] = ()

    @property
    def rows(self) -> int:
        """The number of samples in each column."""
        return len(self.columns[0].values)

    @property
    def readings(self) -> tuple[Column, ...]:
        """The columns that a default is chosen from: not the time, nor states beside numbers."""
        signals = tuple(column for column in self.columns if column is not self.time)
        return tuple(column for column in signals if not column.is_state) or signals

    @property
    def dt(self) -> float | None:
        """The sample period in seconds, or None if it is unknown."""
        return None if self._clock is None else self._clock.dt

    @property
    def t(self) -> Floats | None:
        """Each row's time in seconds, carried on over restarts, or None if it is unknown."""
        return None if self._clock is None else self._clock.t

    @property
    def gaps(self) -> Integers:
        """The rows, counted from 0, after which time skips one or more samples."""
        gaps = None if self._clock is None else self._clock.gaps
        return np.empty(0, np.int64) if gaps is None else gaps

    @property
    def restarts(self) -> Integers:
        """The rows, counted from 0, at which time starts again: the first of each later run."""
        restarts = None if self._clock is None else self._clock.restarts
        return np.empty(0, np.int64) if restarts is None else restarts

    def column(self, key: str | int) -> Column:
        """Find a column.

        Parameters
        ----------
        key
            Its position from 1, or its name with or without the unit. Case, spaces and underscores
            do not matter.

        Returns
        -------
        Column
            Its `name`, its `unit` ("" if the file names none) and its `values`.
        """
        try:
            return self.columns[find_column(self.columns, key)]
        except InputError as error:
            raise InputError(f"{self.source}: {error}") from None

    def __getitem__(self, key: str | int) -> Floats:
        return self.column(key).values

    __iter__ = None

    def signal(self, key: str | int) -> "Recording":
        """Take one signal on its own time base, without the rows that only others have.

        Parameters
        ----------
        key
            The column, as for `column`.

        Returns
        -------
        Recording
            With the time column, if there is one, and that signal as its last column. Its `rows`,
            `dt`, `t` and `gaps` are the signal's own.

        Examples
        --------
        >>> from measureloop.runner import read_recording
        >>> rows = {"time": [0, 0, 1, 2, 2, 3, 4, 4], "tag": list("abaabaab"), "value": range(8)}
        >>> slow = read_recording(rows).signal("b")
        >>> slow.dt, slow["b"].tolist()
        (2.0, [1.0, 4.0, 7.0])
        """
        column = self.column(key)
        time = None if column is self.time else self.time
        base = self._base(column)
        if base is None:
            columns = (column,) if time is None else (time, column)
            return Recording(self.source, columns, self.notes, time, self._clock)
        time = Column(time.name if time else "time", "s", base.t)
        notes = (*self.notes, *(f"{column.name}: {remark}" for remark in base.remarks))
        clock = base.clock and base.clock_with(self.restarts)
        own = replace(column, values=column.values[base.rows])
        return Recording(self.source, (time, own), notes, time, clock)

    def resample(self, dt: float | None = None, *, hold: bool = False) -> "Recording":
        """Put the recording on an even grid that starts at its first row.

        Each tick takes the latest sample at or before it, and is NaN inside a gap. Nothing is
        interpolated or filtered. If the rate is steady and the time stamps only jitter, each sample
        counts as taken on its own tick. A sparse column stays sparse: each of its samples goes to
        the first tick at or after it, and the ticks between are NaN.

        Parameters
        ----------
        dt
            The grid's period in seconds, by default the recording's own. A recording without time
            keeps its rows, which are taken to be `dt` apart.
        hold
            Whether a signal with a time base of its own keeps its value until its next sample, as
            an input does. Empty cells among rows that the other signals fill stay NaN.

        Returns
        -------
        Recording
            The resampled one, with a note if any row was moved. This one is not changed.
        """
        clock = self._clock
        dt = self.dt if dt is None else check_period(dt)
        if dt is None:
            return self
        if clock is None:
            note = f"It has no time, so its rows are taken to be {dt:.6g} s apart."
            return replace(self, notes=(*self.notes, note), _clock=even_clock(self.rows, dt))
        bases = self._bases or (None,) * len(self.columns)
        row_for_row = clock.ticks is None and clock.ratio(dt) == 1 and not (hold and any(bases))
        if row_for_row and clock.on_grid and dt == clock.dt:
            return self
        if row_for_row:
            grid = replace(even_clock(self.rows, dt, clock.t[0]), restarts=clock.restarts)
            return replace(self, _clock=grid)
        self._check_grid(clock, dt)
        resampler = Resampler(clock, dt)
        restarts = np.unique(clock.targets(dt)[self.restarts])
        grid = replace(even_clock(len(resampler.t), dt, resampler.t[0]), restarts=restarts)
        columns, time = [], None
        for column, base in zip(self.columns, bases, strict=True):
            if column is self.time:
                columns.append(time := Column(column.name, "s", grid.t))
            else:
                values = resampler.apply(column.values, base, hold)
                columns.append(replace(column, values=values))
        notes = (*self.notes, resampler.describe())
        return Recording(self.source, tuple(columns), notes, time, grid)

    def grid_rows(self, dt: float | None = None) -> Integers:
        """Find the row that each sample has on the grid of `resample`.

        Parameters
        ----------
        dt
            The grid's period in seconds, by default the recording's own.

        Returns
        -------
        numpy.ndarray
            For each row, the first tick at or after it, or else the last tick. Index a signal on
            the grid with it to get a value for each row of the recording.
        """
        if self._clock is None:
            return np.arange(self.rows)
        return self._clock.targets(self._clock.dt if dt is None else check_period(dt))

    def spectrum(self, key: str | int, resolution: float | None = None) -> Spectrum:
        """A signal's power spectral density, by Welch's method, at the signal's own rate.

        Parameters
        ----------
        key
            The column, as for `column`. No segment reaches across a long gap or a restart.
        resolution
            As for `Result.spectrum`.

        Returns
        -------
        Spectrum
            With `frequency` in hertz, and `density` in the column's unit squared per hertz.
        """
        even = self.signal(key).resample()
        column = even.columns[-1]
        with located(self.source):
            if even.dt is None:
                raise InputError("its sample period is not known. Give dt to read_recording.")
            return welch(
                column.values, even.dt, (column.name, column.unit), resolution, even.restarts
            )

    def summary(self) -> dict[str, Any]:
        """Say how the file was understood, as `measureloop inspect --json` does.

        Returns
        -------
        dict
            "source", "rows", "dt", "time", "notes" and "columns". Each column has "name", "unit",
            "first", "last", "min", "max", its counts of "samples" and of "missing" ones, which add
            up to "rows", and its own "dt".
        """
        return {
            "source": self.source,
            "rows": self.rows,
            "dt": self.dt,
            "time": None if self.time is None else self.time.name,
            "columns": [self._describe(column) for column in self.columns],
            "notes": list(self.notes),
        }

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Plot each signal against its own times, up to the first 24.

        Parameters
        ----------
        path
            A .png or .svg file to save the picture in. With None, nothing is written.

        Returns
        -------
        matplotlib.figure.Figure
            With a pair of axes for each column.
        """
        return plot_recording(self, path)

    def _base(self, column: Column) -> TimeBase | None:
        """The column's own time base, or None if it is sampled in every row."""
        if self._bases:
            return self._bases[self.columns.index(column)]
        return self._clock and sparse_base(column.values, self._clock.t)

    def _describe(self, column: Column) -> dict[str, Any]:
        base = self._base(column)
        own = column.values[base.rows] if base and self._bases else column.values
        missing = int(np.count_nonzero(np.isnan(column.values)))
        return {
            "name": column.name,
            "unit": column.unit,
            "first": float(own[0]),
            "last": float(own[-1]),
            "min": float(np.fmin.reduce(own)),
            "max": float(np.fmax.reduce(own)),
            "missing": missing,
            "samples": self.rows - missing,
            "dt": self.dt if base is None else base.clock and base.clock.dt,
        }

    def _check_grid(self, clock: Clock, dt: float) -> None:
        size = clock.grid_size(dt)
        if size * (len(self.columns) + 3) > MAX_VALUES:
            raise InputError(
                f"{self.source}: its {clock.span() * clock.dt:.6g} s make {size:.3g} rows at a "
                f"period of {dt:.6g} s, past the limit of {MAX_VALUES:,} values. Check the unit "
                "of its time (--time-unit), or leave out a long gap (--lines)."
            )

    def __repr__(self) -> str:
        period = "unknown" if self.dt is None else f"{self.dt:.6g} s"
        names = listed([column.label for column in self.columns], 20)
        return f"<Recording {self.source}: {counted(self.rows, 'row')}, dt {period}; {names}>"


def sample_times(recording: Recording, dt: float) -> Floats:
    """Each row's seconds from the first tick of `resample(dt)`, without the stamps' jitter."""
    clock = recording._clock or even_clock(recording.rows, dt)
    return clock.places() * (dt / clock.ratio(dt))


def check_period(dt: object) -> float:
    if isinstance(dt, bool) or not isinstance(dt, Real) or not 0 < float(dt) < math.inf:
        raise InputError(f"dt is {dt!r}. Give the sample period in seconds, above zero.")
    return float(dt)
