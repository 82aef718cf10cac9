"""What a run gives back."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ...blocks.core.errors import InputError, MeasureloopError, suggest
from ...blocks.core.kernels import Vec
from ...blocks.core.storage import PathLike
from ...diagrams.diagram import Diagram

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


@dataclass(eq=False, repr=False)
class Result(Mapping[str, np.ndarray]):
    """The recorded signals by name: shape (rows,) for a scalar, and (rows, width) for a vector.

    Attributes
    ----------
    signals
        The arrays by name. `result["y"]` gives one, and `result.t` the times.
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

    def __getitem__(self, name: str) -> np.ndarray:
        if name == "t":
            return self.t
        if name not in self.signals:
            raise UnknownSignal(f"no scope records {name!r}. {suggest(str(name), self.signals)}")
        return self.signals[name]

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

    def columns(self) -> dict[str, Vec]:
        """The time and every channel, each as a column.

        Returns
        -------
        dict
            One-dimensional arrays, with "t" first. Channel i of a vector is called "name[i]".
        """
        columns = {"t": self.t}
        for name, values in self.signals.items():
            if values.ndim == 1:
                columns[name] = values
            else:
                columns |= {f"{name}[{i}]": channel for i, channel in enumerate(values.T)}
        return columns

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
