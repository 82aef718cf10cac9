"""The time to tune a PID on a loop of 2,000 steps, against the same optimiser on python-control.

The peer is `tune` itself with each simulation replaced by `control.forced_response`, on the same
noise. So both visit the same points, and pay the same for the optimiser, the metrics and the
margins. A plain script on scipy's Nelder-Mead, with no margins and no check, stands beside them.
"""

import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any
from unittest import mock

import control
import numpy as np
from scipy.optimize import minimize

from measureloop.blocks import PID, Noise, Scope, Step, Sum, TransferFunction
from measureloop.diagrams import Diagram
from measureloop.runner import DiagramTuning, run, tune
from measureloop.runner.experiments.tune.trials import Bench
from measureloop.runner.simulation.feeds import random_stream

DT, STEPS, FILTER, DEN = 0.05, 2000, 0.1, [1, 3, 3, 1]
PLANT = control.ss(control.tf(1, DEN)).sample(DT)
GAINS = ["pid.kp", "pid.ki", "pid.kd"]
T = DT * np.arange(STEPS)


def pid_loop(noise: float) -> Diagram:
    d = Diagram(DT, steps=STEPS)
    d.add("error", Sum("+-"), d.add("setpoint", Step()), "reading" if noise else "plant")
    d.add("pid", PID(filter_time=FILTER), "error")
    d.add("plant", TransferFunction(1, DEN, continuous=True), "pid")
    if noise:
        d.add("reading", Sum("++"), "plant", d.add("noise", Noise(noise)))
    d.add("scope", Scope(truth="y", setpoint="r", control="u"), r="setpoint", y="plant", u="pid")
    return d


def closed_loop(kp: float, ki: float, kd: float) -> control.StateSpace:
    """From the setpoint less the noise, to the output and the control."""
    pole, slope = FILTER / (FILTER + DT), kd / (FILTER + DT)
    A, B, C = np.diag([1, pole]), [[DT], [pole - 1]], [[ki, slope]]
    pid = control.ss(A, B, C, kp + slope, DT)
    both = control.ss(PLANT.A, PLANT.B, np.vstack([PLANT.C, 0 * PLANT.C]), [[0], [1]], DT)
    return control.feedback(both * pid, np.array([[1.0, 0.0]]))


def respond(system: control.StateSpace, noise: float, seed: int) -> np.ndarray:
    drawn = noise * random_stream(seed, "noise").standard_normal(STEPS)
    return control.forced_response(system, T, 1 - drawn).outputs


def tune_on_forced_response(loop: Diagram, noise: float) -> DiagramTuning:
    blank = run(loop)

    def runs(bench: Bench, diagram: Diagram, seeds: range) -> list[dict[str, float]]:
        system, probes = (
            closed_loop(*(getattr(diagram["pid"], g[4:]) for g in GAINS)),
            bench.criteria.probes,
        )
        found = []
        for seed in seeds:
            y, u = respond(system, noise, seed)
            signals = {"truth": y, "control": u, "setpoint": np.ones(STEPS)}
            found.append(
                bench.criteria(replace(blank, signals={probes[r]: signals[r] for r in probes}))
            )
        return found

    with mock.patch.object(Bench, "_runs", runs):
        return tune(loop, GAINS, workers=1)


def plain_script(noise: float) -> int:
    def iae(logs: np.ndarray) -> float:
        system, seeds = closed_loop(*np.exp(logs)), range(4 if noise else 1)
        return sum(np.abs(1 - respond(system, noise, seed)[0]).sum() for seed in seeds)

    return minimize(iae, np.log([0.9, 0.3, 0.5]), method="Nelder-Mead").nfev


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The least processor time, and the result."""
    times = []
    for _ in range(repeats):
        started = time.process_time()
        result = work()
        times.append(time.process_time() - started)
    return min(times), result


def main() -> None:
    warnings.simplefilter("ignore")
    for title, noise in (("With noise, on the default four seeds", 0.01), ("Without noise", 0.0)):
        loop = pid_loop(noise)
        ours, found = timed(lambda loop=loop: tune(loop, GAINS, workers=1), 5)
        theirs, peer = timed(lambda loop=loop, noise=noise: tune_on_forced_response(loop, noise))
        script, calls = timed(lambda noise=noise: plain_script(noise))
        verdict = "met" if theirs >= 10 * ours else "MISSED"
        print(title)
        for name, seconds, each in (("tune", ours, found), ("forced_response", theirs, peer)):
            print(
                f"  {name:<18}{seconds:7.2f} s {each.trials:5} trials  IAE {each.after['iae']:.4f}"
            )
        print(f"  {'plain script':<18}{script:7.2f} s {calls:5} trials")
        print(f"  tune takes 1/{theirs / ours:.1f} of the time; target 1/10: {verdict}")


if __name__ == "__main__":
    main()
