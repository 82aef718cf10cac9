"""Soft sensors and models on real recordings, with no settings, beside simple baselines.

Usage: python benchmarks/identification_plants.py SHARED_DATA [NAME...]
SHARED_DATA is a folder with plant/ and io/. A NAME picks the rows whose name contains it.

"Published" is the best baseline that came with the recordings: ridge regression or gradient
boosting on lagged signals, SIPPY, or for the motors a static regression. "Ridge" is computed here.
"""

import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from measureloop.blocks import ResidualMonitor
from measureloop.runner import Identification, Plan, identify, read_recording
from measureloop.runner.experiments.identify.assessment import replay, window_alarms

Table = dict[str, np.ndarray]


class Row(NamedTuple):
    name: str
    fit: Any
    check: Any
    plan: Plan
    published: str = ""
    options: dict[str, Any] | None = None


def sparse(values: np.ndarray, every: int, late: int = 0) -> np.ndarray:
    """Every so many values, each entered some rows after its own."""
    entered = np.full(len(values), np.nan)
    entered[late::every] = values[: len(values) - late : every]
    return entered


def plan_of(table: Table) -> Plan:
    inputs, outputs = ([name for name in table if name[0] == kind] for kind in "uy")
    return Plan(inputs, outputs, "target" if "target" in table else None)


def plant_rows(folder: Path) -> Iterator[Row]:
    def pair(name: str) -> list[Table]:
        files = [read_recording(folder / f"{name}-{part}.csv") for part in ("fit", "check")]
        return [{column.name: column.values for column in file.columns} for file in files]

    for name, every, late, published in (
        ("debutanizer", 10, 5, ("30.8", "35.7")),
        ("sulfur", 30, 15, ("54.8", "42.7")),
    ):
        fit, check = pair(name)
        plan, target = plan_of(fit), fit["target"]
        yield Row(name, fit, check, plan, published[0])
        thin, delayed = (fit | {"target": sparse(target, every, d)} for d in (0, late))
        yield Row(f"{name}, every {every}th target", thin, check, plan, published[1])
        yield Row(
            f"{name}, the same {late} late, given", delayed, check, plan, "", {"lab_delay": late}
        )
        yield Row(f"{name}, the same {late} late, found", delayed, check, plan)
        labs = [table | {"lab": sparse(table["target"], every, late)} for table in (fit, check)]
        yield Row(f"{name}, lab every {every}, {late} late", *labs, plan, "", {"lab": "lab"})
    others = {"air-co": "61.9", "air-benzene": "78.1", "winding": "83.3, 33.3", "wall": "84.4"}
    for name, published in others.items():
        fit, check = pair(name)
        yield Row(name, fit, check, plan_of(fit), published)


def io_rows(folder: Path) -> Iterator[Row]:
    for name, kinds, published in (
        ("dryer", "uy", "86.0"),
        ("CD_player_arm", "uuyy", "63.5, 76.9"),
        ("ballbeam", "uy", ""),
    ):
        halves = np.split(np.loadtxt(folder / f"{name}.dat"), 2)
        fit, check = ({f"{k}{j}": half[:, j] for j, k in enumerate(kinds)} for half in halves)
        yield Row(f"io: {name}", fit, check, plan_of(fit), published)
    heaters = [folder / f"prbs_test_60min{end}.mat" for end in ("", "_val")]
    yield Row("io: two heaters", *heaters, Plan([2, 3], [4, 5]), "84.4, 88.7")
    robots = [folder / f"initial_current_{name}.txt" for name in ("77_sia", "76_mie")]
    yield Row("io: motor, another robot", *robots, Plan(5, 7, 9), "84")
    voltages = [folder / f"current_sensor_{name}.txt" for name in ("3v_6v_1", "2v_3v_3")]
    yield Row("io: motor, other voltages", *voltages, Plan(5, 7, 13), "67")


def ridge_fit(fit: Table, check: Table) -> float:
    """Ridge regression on plain lags. Their number and the penalty come from five blocked folds."""
    names = [name for name in fit if name[0] in "uy"]
    signals = [np.column_stack([table[name] for name in names]) for table in (fit, check)]
    mean, scale = np.nanmean(signals[0], axis=0), np.nanstd(signals[0], axis=0) + 1e-300
    known, trials = np.isfinite(fit["target"]), []
    y = fit["target"][known]

    def lagged(z: np.ndarray, lags: int) -> np.ndarray:
        z, rows = np.nan_to_num((z - mean) / scale), np.arange(len(z))
        return np.hstack([z[np.maximum(rows - lag, 0)] for lag in range(lags)])

    def estimates(X: np.ndarray, y: np.ndarray, new: np.ndarray) -> np.ndarray:
        U, s, Vt = np.linalg.svd(X - X.mean(axis=0), full_matrices=False)
        gains = s / (s**2 + len(y) * np.logspace(-5, 1, 13)[:, None])
        return (new - X.mean(axis=0)) @ Vt.T @ (gains * (U.T @ (y - y.mean()))).T + y.mean()

    for lags in (lags for lags in (1, 3, 6, 12, 24, 48) if lags * len(names) <= 400):
        X, fold = lagged(signals[0], lags)[known], np.arange(len(y)) * 5 // len(y)
        held = np.vstack([estimates(X[fold != f], y[fold != f], X[fold == f]) for f in range(5)])
        losses = ((held - y[:, None]) ** 2).sum(axis=0)
        trials.append((losses.min(), estimates(X, y, lagged(signals[1], lags))[:, losses.argmin()]))
    error = check["target"] - min(trials, key=lambda trial: trial[0])[1]
    return float(100 * (1 - np.sqrt(np.nanmean(error**2) / np.nanvar(check["target"]))))


def monitor_line(found: Identification) -> str:
    """The shares of the windows with an alarm, and of the faults that alarm in their first window.

    Each measured output in turn gets a fault, in each of five windows spread over the record. Its
    size is relative to that output's standard deviation in the fitted data.
    """
    assert found.sensor is not None
    monitor, check = found.monitor(), found.checks[0]
    monitors = {"plain": ResidualMonitor(), "fixed": found.monitor(headroom=None), "ours": monitor}
    shares = {k: window_alarms(m, found.validation.residuals).mean() for k, m in monitors.items()}
    y, spread = check.y[:, :-1], np.nanstd(found.experiments[0].y[:, :-1], axis=0)
    rows, n = np.flatnonzero(np.isfinite(y).all(axis=1)), monitor.window
    noise = np.random.default_rng(0).normal(size=len(y))
    for name, fault in (("jump of 2 std", np.full(len(y), 2.0)), ("noise of 1 std", noise)):
        caught = []
        for window in np.linspace(0, len(rows) // n - 1, 5).astype(int):
            start, end = rows[window * n + 1], rows[window * n + n - 1] + 1
            faulty = [y[:end].copy() for _ in spread]
            for j, each in enumerate(faulty):
                each[start:, j] += spread[j] * fault[start:end]
            for result in replay(found.sensor, [check.u[:end]] * len(faulty), faulty):
                caught.append(window_alarms(monitor, [result["normalised"].reshape(end, -1)])[-1])
        shares[name] = np.mean(caught)
    return "    alarms: " + ", ".join(f"{name} {share:.0%}" for name, share in shares.items())


def show(row: Row) -> None:
    fit, check = (read_recording(source) for source in (row.fit, row.check))
    started = time.process_time()
    found = identify(fit, row.plan, validate=check, **(row.options or {}))
    seconds, summary = time.process_time() - started, found.summary()
    cells = [", ".join(f"{value:.1f}" for value in found.validation.fit), row.published]
    remark = f"order {summary['order']}, {summary['focus']}" + ", feedback" * bool(
        summary["feedback"]
    )
    if found.sensor:
        has_ridge = isinstance(row.fit, dict) and "late" not in row.name
        cells += [
            f"{ridge_fit(row.fit, row.check):.1f}" if has_ridge else "",
            f"{found.baseline:.1f}",
        ]
        cells.append(f"{found.coverage:.0%}")
        remark += f", model weight {summary['model_weight']:.2f}, lab delay {summary['lab_delay']}"
        remark += f", lab gain {summary['lab_gain']}" * (summary["lab_gain"] is not None)
    print(LINE.format(row.name, *[*cells, "", "", ""][:5], f"{seconds:.0f}", remark), flush=True)
    if row.name in ("debutanizer", "sulfur", "air-co", "air-benzene"):
        print(monitor_line(found), flush=True)


LINE = "{:40}{:>12}{:>12}{:>7}{:>8}{:>9}{:>7}  {}"
HEADER = LINE.format("", "Fit", "Published", "Ridge", "Static", "Covered", "CPU s", "")

if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    warnings.simplefilter("ignore")
    data, wanted = Path(sys.argv[1]), sys.argv[2:] or [""]
    print(HEADER)
    for each in (*plant_rows(data / "plant"), *io_rows(data / "io")):
        if any(part in each.name for part in wanted):
            show(each)
