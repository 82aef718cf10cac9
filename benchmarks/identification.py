"""Identification: its speed against SIPPY's N4SID, and its growth with the data.

Targets: 20 times SIPPY's speed at the same fit, for 10,000 samples, order 4 and horizon 20; and a
million samples in linear time and under 500 MB. A soft sensor on 35 signals of 10,000 rows takes
about a minute, and no more than linear time in the rows.

Usage: python benchmarks/identification.py [PYTHON]
       python benchmarks/identification.py --sensor
PYTHON is an interpreter that has sippy-unipi installed; by default this one. Set
OPENBLAS_NUM_THREADS=1, so that CPU time is not spent on idle threads.
"""

import json
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from scipy.signal import dlsim, lfilter
from timing import against, best_time

POLES = [0.9, 0.5, 0.7 + 0.5j, 0.7 - 0.5j]

SIPPY = """
import json, sys, timeit, numpy as np
from sippy_unipi import system_identification
u, y = np.load(sys.argv[1])
def work():
    return system_identification(y[None], u[None], "N4SID", SS_fixed_order=4, SS_f=20)
model = work()
seconds = min(timeit.repeat(work, number=1, repeat=7))
print(json.dumps([seconds, [getattr(model, name).tolist() for name in "ABCD"]]))
"""


def record(samples: int, noise: float, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    u, e = np.random.default_rng(seed).normal(size=(2, samples))
    return u, lfilter([0, 1, 0.5], np.poly(POLES), u) + noise * e


def fit(matrices: list) -> float:
    u, y = record(5000, 0.0, seed=1)
    error = y - dlsim((*map(np.array, matrices), 1), u)[1][:, 0]
    return float(100 * (1 - np.linalg.norm(error) / np.linalg.norm(y - y.mean())))


def against_sippy(python: str) -> None:
    from measureloop.blocks.design import subspace

    u, y = record(10_000, 1.0)
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder) / "data.npy", [u, y])
        peer = subprocess.run([python, "-c", SIPPY, path], capture_output=True, text=True)
    if peer.returncode:
        print(f"SIPPY did not run: {peer.stderr.strip().splitlines()[-1]}")
        return
    peer_seconds, matrices = json.loads(peer.stdout.splitlines()[-1])
    print(f"SIPPY N4SID: {1e3 * peer_seconds:.1f} ms, fit {fit(matrices):.2f} %")
    for form in ("innovation", "predictor"):
        work = partial(subspace, u, y, 4, horizon=20, form=form)
        model, seconds = work(), best_time(work, 30)
        ours = fit([model.A, model.B, model.C, model.D])
        assert ours > fit(matrices) - 0.2, "the fits differ"
        print(f"{form} form: {1e3 * seconds:.2f} ms, fit {ours:.2f} %")
        against("SIPPY N4SID", 1 / seconds, 1 / peer_seconds, target=20)


def one_size(function: str, samples: int) -> None:
    import resource

    from measureloop.blocks import design

    work = getattr(design, function)
    work(*record(500, 1.0), 4)
    u, y = record(samples, 1.0)
    start = time.process_time()
    model = work(u, y, 4, horizon=20)
    seconds = time.process_time() - start
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
    print(
        f"{function}, {samples:>9,} samples: {seconds:.3f} s, {1e6 * seconds / samples:.2f} µs a "
        f"sample, fit {fit([model.A, model.B, model.C, model.D]):.2f} %, "
        f"process peak {peak:.0f} MB"
    )


def wide_plant(rows: int, seed: int) -> dict[str, np.ndarray]:
    """Ten slow inputs, and 25 noisy outputs of eight disturbed lags. The target is a 26th."""
    plant, rng = np.random.default_rng(0), np.random.default_rng([seed, 1])
    u = lfilter([0.3], [1, -0.95], rng.normal(size=(rows, 10)), axis=0)
    drive = u @ plant.normal(size=(10, 8)) + 3 * rng.normal(size=(rows, 8))
    poles = plant.uniform(0.6, 0.98, 8)
    x = np.column_stack([lfilter([0, 1 - a], [1, -a], drive[:, i]) for i, a in enumerate(poles)])
    y = x @ plant.normal(size=(8, 26))
    y += 0.2 * y.std(axis=0) * lfilter([0.6], [1, -0.8], rng.normal(size=y.shape), axis=0)
    names = [*(f"u{j}" for j in range(10)), *(f"y{j}" for j in range(25)), "target"]
    return dict(zip(names, np.hstack([u, y]).T, strict=True))


def wide_sensor() -> None:
    from measureloop.runner import Plan, identify, read_recording

    check = wide_plant(3000, seed=1)
    plan, before = Plan(list(check)[:10], list(check)[10:-1], "target"), None
    warnings.simplefilter("ignore")
    for rows in (10_000, 40_000):
        data, start = read_recording(wide_plant(rows, seed=0)), time.process_time()
        found = identify(data, plan, validate=read_recording(check))
        seconds = time.process_time() - start
        print(
            f"soft sensor, 35 signals, {rows:,} rows: {seconds:.0f} s, fit "
            f"{found.validation.fit[0]:.1f} % (static regression {found.baseline:.1f} %)"
            + (f", {seconds / before:.1f} times as long for 4 times the rows" if before else ""),
            flush=True,
        )
        before = seconds


if __name__ == "__main__":
    if sys.argv[1:2] == ["--sensor"]:
        wide_sensor()
    elif sys.argv[1:2] == ["--size"]:
        one_size(sys.argv[2], int(sys.argv[3]))
    else:
        # Each size gets a process of its own, started before this one has grown.
        for name in ("subspace", "fit_model"):
            for size in (100_000, 1_000_000):
                subprocess.run([sys.executable, __file__, "--size", name, str(size)], check=True)
        against_sippy(sys.argv[1] if sys.argv[1:] else sys.executable)
        wide_sensor()
