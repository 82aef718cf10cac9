"""`tune` on PID loops that start from gains of zero, beside Skogestad's SIMC rule.

Each loop has a step of the setpoint, a step of load at half time, and 1 % of noise. Both designs
are scored on the true output, on seeds that `tune` has not seen.
"""

import time
import warnings

import numpy as np

from measureloop.blocks import PID, Noise, Scope, Step, Sum, TransferFunction, TransportDelay
from measureloop.diagrams import Diagram
from measureloop.runner import sweep, tune

STEPS = 2000
# Gain, denominator, dead time and dt; and kp and Ti by SIMC, with the half rule and tau_c = delay.
PLANTS = {
    "lag and dead time": ([2], [10, 1], 2.0, 0.1, (1.25, 10)),
    "reverse-acting": ([-300], [10, 1], 2.0, 0.1, (-1 / 120, 10)),
    "microseconds": ([0.01], [1e-5, 1], 2e-6, 1e-7, (250, 1e-5)),
    "hours": ([40], [36000, 1], 7200, 360, (1 / 16, 36000)),
    "mostly dead time": ([1], [1, 1], 10.0, 0.1, (0.05, 1)),
    "four lags": ([1], [1, 4, 6, 4, 1], 0.0, 0.05, (0.3, 1.5)),
    "inverse response": ([-2, 1], [5, 6, 1], 0.0, 0.1, (1.1, 5.5)),
    "integrating": ([0.2], [1, 0], 1.0, 0.1, (2.5, 8)),
    "integrating, with a lag": ([1], [1, 1, 0], 0.0, 0.05, (0.5, 8)),
    "double integrator": ([1], [1, 0, 0], 0.2, 0.05, None),
    "resonant": ([1], [1, 0.2, 1], 0.1, 0.05, None),
    "unstable": ([1], [1, -1], 0.1, 0.01, None),
    "inverted pendulum": ([1], [1, 0, -9], 0.01, 0.005, None),
}


def pid_loop(num: list[float], den: list[float], delay: float, dt: float) -> Diagram:
    d = Diagram(dt, steps=STEPS)
    d.add("error", Sum("+-"), d.add("setpoint", Step()), "reading")
    d.add("load", Step(time=STEPS * dt / 2, after=0.5 / num[-1]))
    wire = d.add("drive", Sum("++"), d.add("pid", PID(filter_time=2 * dt), "error"), "load")
    wire = d.add("pipe", TransportDelay(delay), wire) if delay else wire
    d.add("plant", TransferFunction(num, den, continuous=True), wire)
    d.add("reading", Sum("++"), "plant", d.add("noise", Noise(0.01)))
    d.add("scope", Scope(truth="y", setpoint="r", control="u"), r="setpoint", y="plant", u="pid")
    return d


def main() -> None:
    warnings.simplefilter("ignore")
    print("plant                    terms   IAE/SIMC  phase  peak S  jitter  trials  seconds")
    for name, (*plant, rule) in PLANTS.items():
        loop, reference = pid_loop(*plant), np.nan
        if rule:
            by_rule = loop.with_parameters({"pid.kp": rule[0], "pid.ki": rule[0] / rule[1]})
            reference = sweep(by_rule, seeds=range(4, 14), workers=1).metrics["y_iae"].mean()
        for terms in ("pi", "pid") if rule else ("pid",):
            started = time.process_time()
            found = tune(loop, [f"pid.k{term}" for term in terms], workers=1)
            after, seconds = found.after, time.process_time() - started
            print(
                f"{name:<25}{terms.upper():<8}{after['iae'] / reference:8.2f}"
                f"{after['phase_margin']:7.1f}{after['peak_sensitivity']:8.2f}"
                f"{after['jitter']:8.1f}{found.trials:8}{seconds:9.1f}",
                *found.warnings,
                flush=True,
            )


if __name__ == "__main__":
    main()
