"""What a run gives back."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ...blocks.core.errors import InputError, MeasureloopError, suggest
from ...blocks.core.kernels import Vec
from ...blocks.core.storage import PathLike
from ...diagrams.diagram import Diagram
from .spectrum import Spectrum, welch

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure


class UnknownSignal(InputError, KeyError):
    __str__ = InputError.__str__


@dataclass(frozen=True)
class Panel:
    """The signals of one scope, by their names in the result, and what the scope says of them."""

    name: str
    signals: tuple[str, ...]
    units: Mapping[str, str] = field(default_factory=dict)
    truth: str | None = None
    setpoint: str | None = None
    control: str | None = None
    band: float = 0.02
    channels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    @property
    def usual_unit(self) -> str:
        """The unit of the truth and the setpoint, and of any signal that has none of its own."""
        signals = [name for name in self.signals if name != self.control] if self.setpoint else []
        candidates = (self.truth, self.setpoint, *(() if self.truth else signals))
        return next((self.units[name] for name in candidates if name and name in self.units), "")


def named_channels(panels: Sequence[Panel]) -> dict[str, tuple[str, ...]]:
    return {name: names for panel in panels for name, names in panel.channels.items()}


def column_names(signal: str, width: int, channels: Sequence[str] | None = None) -> list[str]:
    """What each channel of a signal is called in tables and files."""
    if channels:
        return [f"{signal}.{channel}" for channel in channels]
    return [signal] if width == 1 else [f"{signal}[{i}]" for i in range(width)]


@dataclass(eq=False, repr=False)
class Result(Mapping[str, np.ndarray]):
    """The recorded signals by name: shape (rows,) for a scalar, and (rows, width) for a vector.

    Attributes
    ----------
    signals
        The arrays by name. `result["y"]` gives one, and `result.t` the times. A channel goes by
        its name in `columns`, as in `result["state.angle"]`.
    ticks
        The tick of each row.
    dt
        The diagram's period in seconds. Rows are `ticks.step` periods apart.
    diagram, seed, engine
        What was run, and how.
    panels
        For each scope, its signals with their units and roles.
    stopped
        Why the run ended early, or None if it did not.
    notes
        Remarks on the run, which its report shows.

    Examples
    --------
    >>> from measureloop.diagrams import load
    >>> from measureloop.runner import run
    >>> result = run(load("cooling"))
    >>> result["kalman"].shape, float(result.t[-1])
    ((40,), 39.0)
    >>> result.save("cooling.csv")
    """

    signals: dict[str, np.ndarray]
    ticks: range
    dt: float
    diagram: Diagram
    seed: int
    engine: str
    panels: tuple[Panel, ...]
    stopped: str | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def t(self) -> Vec:
        """Each row's time: its tick times dt, never a running sum."""
        return np.arange(self.ticks.start, self.ticks.stop, self.ticks.step) * self.dt

    @property
    def period(self) -> float:
        """The seconds from one row to the next."""
        return self.dt * self.ticks.step

    @cached_property
    def channels(self) -> dict[str, tuple[str, ...]]:
        """The channels' names, for each vector signal that has them."""
        return named_channels(self.panels)

    def __getitem__(self, name: str) -> np.ndarray:
        if name == "t":
            return self.t
        if name in self.signals:
            return self.signals[name]
        for signal in self.signals:
            if str(name).startswith(signal) and name in (columns := self.columns(signal)):
                return columns[name]
        known = [*self.signals, *self.columns(*self.channels)] if self.channels else self.signals
        raise UnknownSignal(f"no scope records {name!r}. {suggest(str(name), known)}")

    def __iter__(self) -> Iterator[str]:
        return iter(self.signals)

    def __len__(self) -> int:
        return len(self.signals)

    def __eq__(self, other: object) -> bool:
        """Whether two results hold the same numbers at the same times."""
        return (
            isinstance(other, Result)
            and (self.ticks, self.dt, set(self)) == (other.ticks, other.dt, set(other))
            and all(np.array_equal(self[name], other[name], equal_nan=True) for name in self)
        )

    def __repr__(self) -> str:
        return f"<Result of {self.diagram.name!r}: {len(self.ticks):,} rows of {', '.join(self)}>"

    def columns(self, *signals: str) -> dict[str, Vec]:
        """Every channel as a column.

        Parameters
        ----------
        *signals
            The signals' names. By default they are "t" and then all that are recorded.

        Returns
        -------
        dict
            One-dimensional arrays. A vector's channel is called "name.channel" if it has a name,
            and "name[i]" if not.
        """
        columns, named = {}, self.channels
        for name in signals or ("t", *self.signals):
            if (values := self[name]).ndim == 1:
                columns[name] = values
            else:
                labels = column_names(name, values.shape[1], named.get(name))
                columns.update(zip(labels, values.T, strict=True))
        return columns

    def spectrum(
        self, signal: str, resolution: float | None = None, start: float = 0.0
    ) -> Spectrum:
        """A signal's power spectral density, by Welch's method.

        Parameters
        ----------
        signal
            Its name, or that of one channel. Stretches with missing samples are left out.
        resolution
            The step between frequencies, in hertz. A finer one averages fewer segments, and is
            noisier. By default at least eight are averaged.
        start
            The time in seconds before which rows are left out, such as those of a transient.

        Returns
        -------
        Spectrum
            With `frequency` in hertz, and `density` in the signal's unit squared per hertz.

        Examples
        --------
        >>> from measureloop.blocks import Sine
        >>> from measureloop.diagrams import Diagram
        >>> from measureloop.runner import run
        >>> d = Diagram(dt=0.001, steps=5000)
        >>> _ = d.add("hum", Sine(amplitude=2, frequency=50))
        >>> spectrum = run(d).spectrum("hum", resolution=1)
        >>> float(spectrum.frequency[spectrum.density.argmax()]), round(spectrum.rms(45, 55), 3)
        (50.0, 1.414)
        """
        if (values := self[signal]).ndim > 1:
            raise InputError(f"{signal!r} is a vector. {suggest('', self.columns(signal))}")
        units = {name: unit for panel in self.panels for name, unit in panel.units.items()}
        whole = next((name for name in self if signal in self.columns(name)), signal)
        label = signal, units.get(signal, units.get(whole, ""))
        return welch(values[np.searchsorted(self.t, start) :], self.period, label, resolution)

    def to_frame(self) -> "pandas.DataFrame":
        """The signals as a table.

        Returns
        -------
        pandas.DataFrame
            The `columns`, indexed by time.
        """
        import pandas

        return pandas.DataFrame(self.columns()).set_index("t")

    def save(self, path: PathLike) -> None:
        """Write the result to a file.

        Parameters
        ----------
        path
            A .csv, .npz or .mat gets the numbers, .html a report, and .png or .svg the plots.
        """
        from .files import DATA_ENDINGS, check_target, save_data

        if check_target(path) in DATA_ENDINGS:
            save_data(self, path)
        else:
            from ..report import save_picture

            save_picture(self, path)

    def plot(self, *signals: str) -> "Figure":
        """Plot signals against time.

        Parameters
        ----------
        *signals
            Their names. By default every scope is plotted.

        Returns
        -------
        matplotlib.figure.Figure
            A figure that pyplot's `show()` shows.
        """
        from ..report import plot_result

        return plot_result(self, *signals)

    def _repr_html_(self) -> str:
        from ..report import result_html

        return result_html(self)


class RunError(MeasureloopError):
    """A block diverged or raised an error.

    Attributes
    ----------
    block, tick
        The name of the block that failed, and the tick at which it did.
    result
        The `Result` with the rows before that tick.

    Parameters
    ----------
    message
        What went wrong.
    """

    def __init__(self, message: str, block: str = "", tick: int = 0) -> None:
        super().__init__(message)
        self.block = block
        self.tick = tick
        self.result: Any = None
