"""How often `fit`'s 95 % intervals hold the true constants, in simulated trials.

    python benchmarks/fit_coverage.py [TRIALS] [EXPERIMENT...] [NOISE...]

The data come from scipy, not from the diagram that is fitted. Each figure is the share of trials
and parameters whose true value lies within 1.96 std, and beside it the same for the textbook
formula, which takes the noise to be white.
"""

import sys
import warnings
from collections.abc import Callable
from unittest import mock

import numpy as np
from scipy import signal

from measureloop.blocks import ODE, Input
from measureloop.diagrams import Diagram
from measureloop.runner import fit
from measureloop.runner.experiments.fit import experiment as fit_experiment
from measureloop.runner.experiments.fit.uncertainty import ResidualNoise

DT = 0.1

Colour = Callable[[np.random.Generator, int], np.ndarray]


def filtered(num: list[float], den: list[float]) -> Colour:
    def draw(generator: np.random.Generator, n: int) -> np.ndarray:
        noise = signal.lfilter(num, den, generator.standard_normal(n + 2000))[2000:]
        return noise / np.linalg.norm(signal.lfilter(num, den, signal.unit_impulse(2000)))

    return draw


def flicker(generator: np.random.Generator, n: int) -> np.ndarray:
    spectrum = np.fft.rfft(generator.standard_normal(4 * n))
    noise = np.fft.irfft(np.append(0, spectrum[1:] / np.sqrt(np.arange(1, len(spectrum)))))
    return noise[:n] / noise.std()


white = filtered([1], [1])
NOISES = {
    "white": white,
    "AR 0.8": filtered([1], [1, -0.8]),
    "AR 0.95": filtered([1], [1, -0.95]),
    "AR 0.99": filtered([1], [1, -0.99]),
    "AR + white": lambda g, n: 0.6 * filtered([1], [1, -0.97])(g, n) + 0.8 * white(g, n),
    "resonant": filtered([1], [1, -1.85, 0.9]),
    "1/f": flicker,
    "hum": lambda g, n: 0.5 * white(g, n) + 1.2 * np.sin(0.9 * np.arange(n) + g.uniform(0, 7)),
}

# The equations, the true constants, and the same plant as A and B.
LAG = ["y' = (k*u - y)/tau"], {"k": 2.0, "tau": 5.0}, [[-0.2]], [[0.4]]
SPRING = (
    ["y' = v", "v' = (u - c*v - k*y)/m"],
    {"m": 1.5, "c": 0.8, "k": 6.0},
    [[0, 1], [-4, -0.8 / 1.5]],
    [[0], [1 / 1.5]],
)
TANKS = (
    ["y' = b*u - a*y", "z' = a*y - c*z"],
    {"a": 0.5, "b": 2.0, "c": 0.2},
    [[-0.5, 0], [0.5, -0.2]],
    [[2], [0]],
)
# The plant, the rows, the matched signals, and whether the input is a step, and rows are lost.
EXPERIMENTS = {
    "step": (LAG, 500, "y", True, False),
    "spring": (SPRING, 1000, "y", False, False),
    "tanks": (TANKS, 600, "yz", False, False),
    "gaps": (LAG, 1000, "y", False, True),
}


def recording(experiment: tuple, noise: Colour, generator: np.random.Generator) -> dict:
    (_, _, A, B), rows, signals, is_step, has_gaps = experiment
    u = np.ones(rows) if is_step else np.repeat(generator.choice([-1.0, 1.0], rows // 20), 20)
    sampled = signal.cont2discrete((np.array(A), np.array(B), np.eye(len(A)), 0 * np.array(B)), DT)
    log, common = {"time": DT * np.arange(rows), "u": u}, noise(generator, rows)
    for name, clean in zip(signals, signal.dlsim(sampled, u)[1].T, strict=False):
        # Two signals share half of their noise's power.
        own = (common + noise(generator, rows)) / np.sqrt(2) if signals[1:] else common
        log[name] = clean + 0.05 * clean.std() * own
    if has_gaps:  # a tenth of the readings, and two stretches of whole rows with their inputs
        log["y"][generator.random(rows) < 0.1] = np.nan
        log = {name: np.delete(values, np.r_[300:360, 700:730]) for name, values in log.items()}
    return log


def trial(experiment: tuple, noise: Colour, generator: np.random.Generator) -> tuple:
    """For each constant, whether each of the two intervals holds it, and whether fit warned."""
    (equations, truth, _, _), _, signals, _, _ = experiment
    starts = {name: value * generator.uniform(0.6, 1.6) for name, value in truth.items()}
    d = Diagram(DT)
    d.add("plant", ODE(equations, parameters=starts), u=d.add("u", Input()))
    textbook, errors = [], ResidualNoise.errors

    def also_textbook(noise: ResidualNoise, influence: np.ndarray) -> tuple:
        std, correlation = errors(noise, influence)  # of residuals with an RMS of 1
        textbook.append(np.linalg.norm(influence, axis=0) / std)
        return std, correlation

    names, match = [f"plant.{name}" for name in truth], {f"plant.{s}": s for s in signals}
    # The second fit, for validation, has no part in the intervals.
    unvalidated = mock.patch.object(fit_experiment, "validation", lambda *_: [])
    with unvalidated, mock.patch.object(ResidualNoise, "errors", also_textbook):
        found = fit(d, names, recording(experiment, noise, generator), match, workers=1)
    values, stds, _ = np.transpose(list(found.parameters.values()))
    misses = np.abs(values - list(truth.values())) / (1.96 * stds)
    return misses <= 1, misses <= textbook[0][: len(truth)], [bool(found.warnings)] * len(truth)


def main() -> None:
    warnings.simplefilter("ignore")
    trials = int(sys.argv[1]) if sys.argv[1:] else 120
    print("experiment  noise        held (%)  textbook  warned  each constant")
    for name in [each for each in EXPERIMENTS if each in sys.argv] or EXPERIMENTS:
        for colour in [each for each in NOISES if each in sys.argv] or NOISES:
            generator = np.random.default_rng([*name.encode(), *colour.encode()])
            found = [trial(EXPERIMENTS[name], NOISES[colour], generator) for _ in range(trials)]
            held, textbook, warned = 100 * np.mean(found, axis=0)
            figures = "".join(f"{each.mean():8.1f}" for each in (held, textbook, warned))
            print(f"{name:<12}{colour:<13}{figures}   ", *held.round().astype(int), flush=True)


if __name__ == "__main__":
    main()
