"""What a sweep gives back, and the files it makes of that."""

import contextlib
import functools
import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ....blocks.core.errors import InputError, MeasureloopError, suggest
from ....blocks.core.kernels import Vec
from ....blocks.core.storage import PathLike, atomic_path
from ...results.files import csv_line, csv_rows
from ...results.result import column_names
from .accumulator import Accumulator, as_bands
from .bands import Band
from .variation import Draws, Variation

if TYPE_CHECKING:
    import pandas

    from ...report import Report

OUTPUTS = ("summary.csv", "bands.csv", "report.html")


class Sweep:
    """What `sweep` returns: its runs, ordered by point of the grid and then by seed.

    Parameters
    ----------
    variation, tally
        What was varied, and the accumulated runs. `sweep` supplies them.

    Attributes
    ----------
    seeds
        The seeds with which each point was run.
    runs
        How many runs are done.
    resumed
        How many of those were in the folder already.
    metrics
        By name, an array with an entry for each run. `table` has them as a DataFrame.
    errors
        The message of each run that failed, by the run's number.
    stopped
        Says how far an interrupted sweep got. None if it finished.
    notes
        Remarks on bands that were thinned or left out.
    """

    def __init__(
        self, variation: Variation, seeds: Sequence[int], tally: Accumulator, resumed: int
    ) -> None:
        self.diagram, self.variation, self.seeds = variation.diagram, variation, seeds
        self.runs, self.resumed = tally.done, resumed
        self.metrics = {name: values[: self.runs] for name, values in tally.columns.items()}
        self.errors = tally.errors
        self.stopped = None
        if tally.done < tally.total:
            self.stopped = f"interrupted after {tally.done:,} of {tally.total:,} runs"
        self.shares, self._statistics = tally.shares, tally.statistics()
        self.banded = list(self._statistics)  # the points that have bands
        self.notes: list[str] = []
        if (most := max((s[0].thinning for s in self._statistics.values()), default=1)) > 1:
            self.notes.append(
                f"To bound the memory, the bands keep one sample in {most:,}. "
                "Ask for fewer signals to keep more."
            )

    @functools.cached_property
    def points(self) -> list[dict[str, Any]]:
        """The values at each point of the grid that has been reached."""
        return [self.variation.point(i) for i in range(-(-self.runs // len(self.seeds)))]

    @functools.cached_property
    def drawn(self) -> dict[str, list[Any]]:
        """The values that each seed drew. They are the same at every point."""
        draws, columns = Draws(self.variation.random, {}), {}
        seeds = self.seeds[: self.runs] if self.variation.random else ()
        for i, seed in enumerate(seeds):
            with contextlib.suppress(Exception):  # the run has failed likewise, and says why
                for name, value in draws.drawn(seed).items():
                    if name not in columns:
                        columns[name] = [None] * len(seeds)
                    columns[name][i] = value
        return columns

    @functools.cached_property
    def table(self) -> "pandas.DataFrame":
        """A row for each run: its parameters, seed, metrics and error."""
        import pandas

        places = [divmod(run, len(self.seeds)) for run in range(self.runs)]
        columns: dict[str, Any] = {
            **{k: [self.points[p][k] for p, _ in places] for k in self.variation.point(0)},
            **{name: [values[s] for _, s in places] for name, values in self.drawn.items()},
            "seed": [self.seeds[s] for _, s in places],
            **self.metrics,
            "error": [self.errors.get(run) for run in range(self.runs)],
        }
        return pandas.DataFrame(columns).rename_axis("run")

    def rows_of(self, point: int) -> slice:
        """Which runs belong to a point of the grid.

        Parameters
        ----------
        point
            Its position in `points`.

        Returns
        -------
        slice
            Its rows in `table`, and its entries in each of `metrics`.
        """
        return slice(point * len(self.seeds), min((point + 1) * len(self.seeds), self.runs))

    def bands(self, point: int) -> dict[str, Band]:
        """All the bands at a point of the grid.

        Parameters
        ----------
        point
            Its position in `points`.

        Returns
        -------
        dict
            A Band for each signal, by name. It is empty if every run there failed.
        """
        found = self._statistics.get(point)
        return as_bands(*found, self.shares) if found else {}

    def band(self, signal: str, at: int | Mapping[str, Any] | None = None) -> Band:
        """The statistics of a signal over the seeds, at one point of the grid.

        Parameters
        ----------
        signal
            The name of a recorded signal.
        at
            The point: its position in `points`, or values that single it out, such as `{"pi.kp":
            2}`. None will do if there is only one point.

        Returns
        -------
        Band
            The mean, standard deviation and quantiles at each time.
        """
        positions = range(len(self.points))
        if isinstance(at, int | np.integer):
            found = [i for i in positions if at in (i, i - len(positions))]
        else:
            found = [i for i in positions if (at or {}).items() <= self.points[i].items()]
        if len(found) != 1:
            raise InputError(
                f"at={at!r} fits {len(found):,} of the {len(positions):,} points. "
                f"Choose one, such as at={self.variation.point(0)!r:.200} or at=0."
            )
        rows = self.rows_of(found[0])
        if all(run in self.errors for run in range(rows.start, rows.stop)):
            raise MeasureloopError(f"every run there failed. The first: {self.errors[rows.start]}")
        if signal not in (bands := self.bands(found[0])):
            raise InputError(f"there is no band of {signal!r}. {suggest(signal, bands)}")
        return bands[signal]

    def report(self) -> "Report":
        """Build the report: the metrics against the parameters, the mean errors and the bands.

        Returns
        -------
        Report
            A page to save, or to show in a notebook.
        """
        from .report import sweep_report

        return sweep_report(self)

    def save(self, folder: PathLike) -> None:
        """Write summary.csv, bands.csv and report.html.

        Parameters
        ----------
        folder
            Where to write them. It is made if it does not exist.
        """
        try:
            Path(folder).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder {folder}: {error.strerror}.") from error
        summary, bands, report = (Path(folder) / name for name in OUTPUTS)
        for path, lines in ((summary, self._summary_lines()), (bands, self._band_lines())):
            with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as f:
                f.writelines(lines)
        self.report().save(report)

    def __repr__(self) -> str:
        return f"<Sweep of {self.diagram.name!r}: {self.runs:,} runs, {len(self.errors):,} failed>"

    def _repr_html_(self) -> str:
        return self.report()._repr_html_()

    def _summary_lines(self) -> Iterator[str]:
        yield csv_line(
            ["run", *self.variation.point(0), *self.drawn, "seed", *self.metrics, "error"]
        )
        pages = csv_rows(list(self.metrics.values())) if self.metrics else ()
        numbers = (f"{line}," for page in pages for line in page.splitlines())
        for index, point in enumerate(self.points):
            rows, values = self.rows_of(index), _cells(point.values())
            for i, run in enumerate(range(rows.start, rows.stop)):
                drawn = _cells([column[i] for column in self.drawn.values()])
                error = csv_line([self.errors[run]]) if run in self.errors else "\n"
                yield f"{run},{values}{drawn}{self.seeds[i]},{next(numbers, '')}{error}"

    def _band_lines(self) -> Iterator[str]:
        statistics = ["t", "count", "mean", "std", *(f"q{share:g}" for share in self.shares)]
        yield csv_line([*self.variation.point(0), "signal", *statistics, "mean_error"])
        for index in self._statistics:
            for name, band in self.bands(index).items():
                for label, columns in _channels(name, band):
                    start = _cells([*self.points[index].values(), label])
                    for page in csv_rows(columns):
                        yield start + page[:-1].replace("\n", f"\n{start}") + "\n"


def shown(value: Any) -> Any:
    """A parameter's value as one cell of a table."""
    if isinstance(value, int | float | str):
        return value
    return json.dumps(value, ensure_ascii=False, default=lambda v: getattr(v, "__name__", str(v)))


def _cells(values: Any) -> str:
    """The start of a line, with a comma after each value."""
    return csv_line([*map(shown, values), ""])[:-1] if values else ""


def _channels(name: str, band: Band) -> Iterator[tuple[str, list[Vec]]]:
    arrays = [band.count.astype(float), band.mean, band.std, *band.quantiles.values()]
    error = np.full(len(band.t), np.nan) if band.error is None else band.error
    channels = [np.atleast_2d(a.T) for a in arrays]
    labels = column_names(name, len(channels[0]), band.channels)
    for label, *own in zip(labels, *channels, strict=True):
        yield label, [band.t, *own, error]
