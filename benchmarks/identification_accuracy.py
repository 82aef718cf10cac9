"""The accuracy of identification, of the pooled soft sensor and of the monitor, in simulation.

Usage: python benchmarks/identification_accuracy.py [monitor] [sensors] [pooled] [loop] [plants]
"""

import sys
import warnings

import numpy as np
from scipy.linalg import block_diag, expm
from scipy.signal import dlsim, lfilter

from measureloop.blocks import Noise, ResidualMonitor, Scope, SoftSensor
from measureloop.blocks.design import fit_model, kalman_gains, subspace, validate
from measureloop.diagrams import Diagram, load
from measureloop.runner import identify, run
from measureloop.runner.experiments.identify.assessment import replay
from measureloop.runner.experiments.reproduce.entries.motor_bench import motor_plan

KINDS = [
    "white noise", "coloured noise", "several channels", "dead time", "integrator", "oversampled",
    "100 samples", "20 records of 40", "missing samples", "feedthrough", "no noise",
]  # fmt: skip


def random_plant(rng: np.random.Generator, kind: str) -> tuple:
    """Order 1 to 4 (2 to 6 with several channels), with real poles and resonances."""
    n, m, p = rng.integers(1, 5), 1, 1
    if kind == "several channels":
        n, m, p = rng.integers(2, 7), rng.integers(1, 4), rng.integers(2, 4)
    modes = [np.zeros((1, 1))] * (kind == "integrator")
    while (left := n - sum(map(len, modes))) > 0:
        w = np.exp(rng.uniform(np.log(0.08), np.log(1.2))) / (20 if kind == "oversampled" else 1)
        decay = rng.uniform(0.05, 0.8) * w
        modes.append([[-decay, w], [-w, -decay]] if left > 1 and rng.random() < 0.5 else [[-w]])
    A = block_diag(*modes)
    speed = np.linalg.norm(A, axis=1, keepdims=True)
    B = rng.normal(size=(n, m)) * np.where(speed > 0, speed, 0.02)
    return expm(A), B, rng.normal(size=(p, n)), rng.normal(size=(p, m)) * (kind == "feedthrough"), 1


def one_plant(kind: str, seed: int) -> tuple[float, float]:
    """The worst output's fit on new, noise-free data: by `fit_model`, and by `subspace`."""
    rng = np.random.default_rng([seed, KINDS.index(kind), 1])
    plant = random_plant(rng, kind)
    p, m = plant[3].shape
    samples = {"100 samples": 100, "oversampled": 4000}.get(kind, rng.choice([500, 1000, 3000]))
    hold = {"100 samples": 2, "oversampled": 60}.get(kind, rng.choice([1, 3, 10]))
    delay = rng.integers(3, 60) * (kind == "dead time")
    noise = rng.choice([0.02, 0.1, 0.3]) * (kind != "no noise")
    colour = rng.uniform(0.5, 0.97) * (kind == "coloured noise")
    u_offset, y_offset = 10 * rng.normal(size=m), 100 * rng.normal(size=p)

    def record(samples: int, noise: float) -> tuple[np.ndarray, np.ndarray]:
        u = np.repeat(rng.choice([-1.0, 1.0], (samples + 300, m)), hold, 0)[: samples + 300]
        y = dlsim(plant, np.roll(u, delay, 0))[1]
        e = lfilter([1], [1, -colour], rng.normal(size=y.shape), axis=0)
        return u[300:] + u_offset, (y + noise * y[100:].std(0) * e / e.std(0))[300:] + y_offset

    u, y = record(samples, noise)
    if kind == "20 records of 40":
        u, y = zip(*(record(40, noise) for _ in range(20)), strict=True)
    if kind == "missing samples":
        y[rng.random(y.shape) < rng.choice([0.02, 0.3, 0.8])] = u[200:210] = np.nan
    check = record(max(samples, 500), 0.0)
    return tuple(validate(method(u, y), *check).fit.min() for method in (fit_model, subspace))


def plants(count: int = 12) -> None:
    print(f"Fit (%) over {count} plants each: median and worst, by fit_model and by subspace")
    for kind in KINDS:
        fits = np.array([one_plant(kind, seed) for seed in range(count)])
        cells = [f"{np.median(column):7.1f} {column.min():9.4g}" for column in fits.T]
        print(f"{kind:18}", *cells, flush=True)


def sensors(count: int = 15) -> None:
    print(f"A soft sensor's RMS error over that of the true plant's Kalman filter, {count} plants")
    ratios = []
    for seed in range(count):
        rng = np.random.default_rng([seed, 99])
        A, B, C, D, _ = random_plant(rng, "several channels")
        m, p = B.shape[1], len(C) - 1
        # Noise enters beside each input, so the measured outputs tell more than the inputs do.
        u = np.repeat(rng.choice([-1.0, 1.0], (800, m)), 5, 0)
        z = dlsim((A, B, C, D, 1), u + rng.normal(size=u.shape))[1]
        noise = 0.1 * z.std(axis=0)
        z += noise * rng.normal(size=z.shape)
        model = fit_model(u[:2000], z[:2000, :p], target=z[:2000, p])
        ours = replay(SoftSensor.from_model(model), u[2000:], z[2000:, :p])[0]["estimate"]
        K, L, _, _ = kalman_gains(A, C[:p], B @ B.T, np.diag(noise[:p] ** 2))
        direct = np.hstack([np.zeros((1, m)), C[p:] @ K])
        ideal = (A - L @ C[:p], np.hstack([B, L]), C[p:] - C[p:] @ K @ C[:p], direct, 1)
        best = dlsim(ideal, np.hstack([u, z[:, :p]]))[1][2000:, 0]
        errors = [np.linalg.norm((each - z[2000:, p])[100:]) for each in (ours, best)]
        ratios.append(errors[0] / errors[1])
    print(f"median {np.median(ratios):.2f}, worst {max(ratios):.2f}")


def loop(count: int = 30, samples: int = 10_000) -> None:
    print(f"A pole at 0.9 under feedback, {count} records of {samples:,} samples")
    poles = []
    for seed in range(count):
        r, e = np.random.default_rng(seed).normal(size=(2, samples))
        y = lfilter([0, 1], [1, -0.3], r) + lfilter([1, 0.5], [1, -0.3], 0.7 * e)
        u = r - 0.6 * y
        models = fit_model(u, y), subspace(u, y, 1), subspace(u, y, 1, form="innovation")
        poles.append([model.poles().real.max() for model in models])
    for name, found in zip(
        ("fit_model", "predictor", "innovation"), np.transpose(poles), strict=True
    ):
        print(f"{name:11} mean {found.mean():.3f}, from {found.min():.3f} to {found.max():.3f}")


def pooled(count: int = 10) -> None:
    print(f"The motor's speed (rad/s RMS), {count} identifications with 20 new perturbations each")
    errors = [
        identify(load("motor-bench"), motor_plan(seed), workers=1).errors() for seed in range(count)
    ]
    for name in errors[0]:
        rms = np.array([each[name][:, 0] for each in errors])
        means = rms.mean(axis=1)
        print(
            f"{name:13} mean {rms.mean():.1f} ({means.min():.1f} to {means.max():.1f} by seed), "
            f"worst {rms.max():.1f}"
        )


def monitor() -> None:
    print("False alarms per window, measured over stated")
    for window, lags, width in ((20, 2, 1), (50, 5, 1), (200, 5, 1), (200, 20, 1), (200, 5, 3)):
        ratios = []
        for rate in (1e-2, 1e-3, 1e-4):
            d = Diagram(dt=1.0)
            d.add("monitor", ResidualMonitor(window, rate, lags), d.add("e", Noise(width=width)))
            d.add("scope", Scope(decimation=window), alarm="monitor")
            ratios.append(f"{rate:g}: {run(d, window * 50 / rate // 1)['alarm'].mean() / rate:.2f}")
        print(f"window {window}, {lags} lags, {width} channel(s):", ", ".join(ratios), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in (monitor, sensors, pooled, loop, plants):
        if part.__name__ in sys.argv or not sys.argv[1:]:
            part()
