"""How well `calibrate` does: python benchmarks/calibration.py [PART ...]

The parts are pairs, reference, heater, population and intervals. The first two need the folder
../shared, whose tools/score_steps.py defines the gain and scores the population too.
"""

import dataclasses
import itertools
import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal
from sensor_population import Trial, coloured, draw

from measureloop.blocks import InputError
from measureloop.diagrams import Diagram, load
from measureloop.runner import calibrate, compare, measure, read_recording, run

SHARED = Path(__file__).parents[2] / "shared"
SENSORS = (
    ("rtd_up", "rtd_down"),
    ("rc2_up", "rc2_down"),
    ("tc_pipe1", "tc_pipe2", "tc_pipe3"),
    ("aluminium_down", "aluminium_up"),
)
SEEDS = range(1000, 1100)  # the constants were chosen on seeds below 200


def scores(step: dict, y: np.ndarray, t: np.ndarray, dt: float | None, sensor: Diagram) -> dict:
    """For `measure --sensor`, and as "filter" the gain of the sensor's file run as it is."""
    sys.path.append(str(SHARED / "tools"))
    from score_steps import score

    found = measure(y, sensor=sensor, dt=dt)
    columns = {name: getattr(found, name) for name in ("y", "estimate", "low", "high")}
    table = pd.DataFrame({"t": t, **columns, "settled": found.settled.astype(int)})
    plain = run(sensor, inputs={"y": y})["estimate"]
    return score(step, table) | {"filter": score(step, table.assign(estimate=plain))["gain"]}


def summarise(table: pd.DataFrame) -> None:
    print(
        f"{len(table)} steps: median gain {table.gain.median():.2f} (the filter alone "
        f"{table['filter'].median():.2f}), {(table.gain < 1).sum()} below 1; first settled "
        f"wrong on {table.wrong.sum()}, never on {table.flag.isna().sum()}, median gain when right "
        f"{table.flag[~table.wrong].median():.2f}; coverage {table.coverage.mean():.0%}\n"
    )


def recorded(step: dict) -> tuple[np.ndarray, np.ndarray, float | None]:
    flags = {
        flag[2:]: value for flag, value in zip(step["args"][::2], step["args"][1::2], strict=True)
    }
    column, dt = flags.pop("column"), float(flags.pop("dt", 0)) or None
    grid = read_recording(SHARED / "data/steps" / step["file"], dt=dt, **flags).resample()
    return grid[column], np.arange(grid.rows) if grid.t is None else grid.t, grid.dt


def pairs() -> None:
    """Each real step, measured with a calibration on one other step of the same sensor."""
    labelled = json.loads((SHARED / "data/steps/steps.json").read_text())
    steps, rows = {step["name"]: step for step in labelled}, []
    for learnt, checked in itertools.chain(*(itertools.permutations(x, 2) for x in SENSORS)):
        (y, t, dt), (onset, end) = recorded(steps[learnt]), map(steps[learnt].get, ("onset", "end"))
        sensor = calibrate(y[(t >= onset - 0.15 * (end - onset)) & (t < end)], dt=dt).diagram
        found = scores(steps[checked], *recorded(steps[checked]), sensor)
        rows.append({"learnt on": learnt} | found)
    print(pd.DataFrame(rows).round(2).to_string(index=False))
    summarise(pd.DataFrame(rows))


def reference() -> None:
    learnt, checked = (SHARED / f"data/reference/dry-block-{name}.csv" for name in "ab")
    for column, motion in itertools.product(("DUT", "Reference"), ("smooth", "steps")):
        options = {"reference": "Chamber temperature", "validate": checked, "motion": motion}
        found = calibrate(learnt, f"{column} temperature", **options)
        print(
            f"{column}, {motion}: RMS {found.rms:.2f}, bare {found.rms_bare:.2f}, "
            f"{found.coverage:.0%} within 1.96 std"
        )


def heater() -> None:
    """Ten dips of its thermometer, of 10 to 40 K, each recorded for 100 to 300 s."""
    sensors = {}
    for seed in range(10):
        rng = np.random.default_rng(seed)
        t = np.arange(-20, rng.uniform(100, 300), 0.5) - rng.random()
        y = 20 + rng.uniform(10, 40) * -np.expm1(-np.maximum(t, 0) / 25)
        sensors[f"dip {seed}"] = calibrate(rng.normal(y, 0.02), dt=0.5).diagram
    found = compare(load("heater"), "estimator", sensors, workers=1)
    shares = [found.against_bare(found[label], "settling") for label in sensors]
    print(f"heater: settles in {min(shares):.2f} to {max(shares):.2f} of the bare sensor's time\n")


def another_day(seed: int) -> Trial:
    """The seed's sensor with other noise. Two in three are also about 18 % faster or slower, and
    some of those have a new tail. One in two has made a step before."""
    trial, rng = draw(seed, 1), np.random.default_rng([seed, 9])
    age, clean = np.arange(len(trial.y)) - trial.onset, trial.clean
    settling = np.flatnonzero(abs(clean - 1) > 0.05)[-1] - trial.onset + 1
    if seed % 3 and trial.family not in ("ringing", "beam"):
        clean = np.interp(age * np.exp(rng.normal(0, 0.17)), age, clean)
        share = rng.normal(0, 0.06) * (rng.random() < 0.4)
        clean = clean * (1 - share * np.exp(-np.maximum(age, 0) / settling / rng.uniform(0.3, 0.8)))
    faults = (trial.y - trial.start) / (trial.final - trial.start) - trial.clean
    y, onset = clean + faults, trial.onset
    if rng.random() < 0.5:
        before = rng.choice([-1, 1]) * rng.uniform(0.5, 2) * (trial.clean - trial.clean[-1])
        y, onset = np.r_[before + faults[::-1], y], onset + len(y)
    return dataclasses.replace(trial, y=y, onset=onset)


def population() -> None:
    rows = []
    for seed in SEEDS:
        first, later = draw(seed), another_day(seed)
        try:
            sensor = calibrate(first.y).diagram
        except InputError as error:
            print(f"seed {seed}, {first.family}: {error}"[:100])
            continue
        size, t = first.final - first.start, np.arange(len(later.y))
        step = {"name": first.family, "onset": later.onset, "end": t[-1], "start": first.start}
        step |= {"level": first.final, "uncertainty": 0.01 * abs(size)}
        rows.append(scores(step, first.start + size * later.y, t, None, sensor) | {"seed": seed})
    table = pd.DataFrame(rows)
    columns = {"gain": "median", "filter": "median", "flag": "median", "wrong": "sum"}
    print(table.groupby("name").agg(columns).round(2).to_string())
    print(table[(table.name != "poured") & ((table.gain < 1) | table.wrong)].round(2).to_string())
    summarise(table)


def intervals() -> None:
    """How often the interval holds the main lag of a sensor with two, under coloured noise."""
    t = np.arange(900.0)
    clean = np.r_[np.zeros(100), signal.step(([1], np.polymul([100, 1], [30, 1])), T=t)[1]]
    for memory in (0.1, 10, 50):
        held = []
        for seed in range(20):
            y = clean + 0.003 * coloured(np.random.default_rng(seed), len(clean), memory)
            found = calibrate(y)
            if found.structure == "two lags":
                held.append(found.parameters["lag_1"].low < 100 < found.parameters["lag_1"].high)
        print(f"memory {memory}: two lags on {len(held)} of 20; the interval holds on {sum(held)}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (pairs, reference, heater, population, intervals)}
    for name in sys.argv[1:] or parts:
        parts[name]()
