"""Steps with known answers, and how SettlingPredictor scores on them.

The scores are those of ../shared/tools/score_steps.py, computed in one process.
"""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import sensor_population
import step_cases

from measureloop import blocks as b
from measureloop.diagrams import Diagram
from measureloop.runner import read_recording, run

MANIFEST = Path(__file__).parents[2] / "shared" / "data" / "steps" / "steps.json"
PORTS = ("estimate", "low", "high", "settled", "age")
Signals = dict[str, np.ndarray]


@dataclass(frozen=True)
class KnownStep:
    name: str
    source: str
    y: np.ndarray
    rows: np.ndarray
    """The rows of `y` that are scored, from the onset to the end."""
    start: float
    level: float
    slack: float
    """The uncertainty of `level`."""
    bare: int
    """How many of `rows` pass until the smoothed reading stays in the band."""

    @property
    def band(self) -> float:
        return 0.05 * abs(self.level - self.start)


def rows_needed(trace: np.ndarray, level: float, band: float) -> int:
    outside = np.flatnonzero(~(np.abs(trace - level) <= band))
    return int(outside[-1]) + 1 if len(outside) else 1


def bare_rows(y: np.ndarray, first: int, last: int, start: float, level: float) -> int:
    width = max(1, round(0.005 * (last - first)))
    smooth = pd.Series(y).ffill().rolling(width, min_periods=1).mean().to_numpy()
    return rows_needed(smooth[first : last + 1], level, 0.05 * abs(level - start))


def whole_record(
    name: str, source: str, y: np.ndarray, onset: int, start: float, level: float, slack: float
) -> KnownStep:
    bare = bare_rows(y, onset, len(y) - 1, start, level)
    return KnownStep(name, source, y, np.arange(onset, len(y)), start, level, slack, bare)


def real_steps(manifest: Path = MANIFEST) -> list[KnownStep]:
    read, steps = cache(read_recording), []
    for label in json.loads(manifest.read_text()):
        flags = dict(
            zip((flag[2:] for flag in label["args"][::2]), label["args"][1::2], strict=True)
        )
        column = flags.pop("column")
        options = {key: float(value) if key == "dt" else value for key, value in flags.items()}
        recording = read(manifest.parent / label["file"], **options)
        t = np.arange(recording.rows) if recording.t is None else recording.t
        first, last = np.searchsorted(t, [label["onset"], label["end"]])
        levels = label["start"], label["level"]
        bare = bare_rows(recording.column(column).values, first, last, *levels)
        alone = recording.signal(column)
        own = t if alone.t is None else alone.t
        rows = alone.grid_rows()[np.searchsorted(own, t[first : last + 1], side="right") - 1]
        y = alone.resample().columns[-1].values[: rows[-1] + 1]
        steps.append(
            KnownStep(label["name"], label["source"], y, rows, *levels, label["uncertainty"], bare)
        )
    return steps


def varied(step: KnownStep, every: int, noise: float) -> KnownStep:
    """The same step after a shorter rest, with every so many rows, and more noise."""
    every = every if step.bare >= 25 * every else 1
    first = max(step.rows[0] - step.bare - 30, 0)
    y = step.y[first::every]
    y = y + np.random.default_rng(every).normal(0, noise * abs(step.level - step.start), len(y))
    onset = -(-(step.rows[0] - first) // every)
    return whole_record(step.name, step.source, y, onset, step.start, step.level, step.slack)


def made_up_steps(seeds: range, speeds: tuple[float, ...]) -> list[KnownStep]:
    return [
        whole_record(name, name, step_cases.record(name, seed, slower), step_cases.REST, 0, 1, 0)
        for name in step_cases.CASES
        for slower in speeds
        for seed in seeds
    ]


def simulated_steps(seeds: range) -> list[KnownStep]:
    return [
        whole_record(t.family, t.family, t.y, t.onset, t.start, t.final, 0)
        for t in map(sensor_population.draw, seeds)
    ]


def play(steps: list[KnownStep], block: b.SettlingPredictor) -> list[Signals]:
    """The block's outputs on each step's record, from one run with a reset between records."""
    y, edges = np.concatenate([s.y for s in steps]), np.cumsum([len(s.y) for s in steps])
    d = Diagram(dt=1.0)
    d.add("p", block, y=d.add("y", b.Input()), reset=d.add("reset", b.Input()))
    d.add("scope", b.Scope(), **{port: f"p.{port}" for port in PORTS})
    result = run(d, inputs={"y": y, "reset": 1.0 * np.isin(np.arange(len(y)), edges)})
    parts = zip(*(np.split(result[port], edges[:-1]) for port in PORTS), strict=True)
    return [dict(zip(PORTS, part, strict=True)) for part in parts]


def score(step: KnownStep, signals: Signals) -> dict[str, object]:
    """`gain` and `flag` are the bare sensor's time over the estimate's and the first flag's."""
    estimate, low, high = (signals[port][step.rows] for port in ("estimate", "low", "high"))
    raised = np.flatnonzero(np.diff(signals["settled"], prepend=0)[step.rows] > 0)
    error = abs(estimate[raised[0]] - step.level) if len(raised) else 0.0
    return {
        "name": step.name,
        "source": step.source,
        "gain": step.bare / rows_needed(estimate, step.level, step.band),
        "flag": step.bare / max(raised[0], 1) if len(raised) else np.nan,
        "wrong": error > step.band + step.slack,
        "coverage": np.mean((low <= step.level + step.slack) & (high >= step.level - step.slack)),
    }


def scores(steps: list[KnownStep], block: b.SettlingPredictor) -> pd.DataFrame:
    return pd.DataFrame(map(score, steps, play(steps, block)))


HEADER = ["steps", "median gain", "below 0.9", "wrong", "never", "gain until settled", "coverage %"]


def summary(table: pd.DataFrame) -> list[float]:
    """The figures that HEADER names."""
    return [
        len(table),
        round(table.gain.median(), 2),
        int((table.gain < 0.9).sum()),
        int(table.wrong.sum()),
        int(table.flag.isna().sum()),
        round(table.flag[~table.wrong].median(), 2),
        round(100 * table.coverage.mean()),
    ]
