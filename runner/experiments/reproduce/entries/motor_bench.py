"""A soft sensor for a DC motor's speed, and its residual under faults.

Three gain emulators stand for the amplifier (±20 %), the current sensor (±5 %) and the tachometer
(±1 %), and are varied one at a time. The sensor then runs on voltage and current alone. The paper
gives no constants: these are R = 2 Ω, L = 10 mH, K = 0.1 N·m/A, J = 5e-4 kg·m² and b = 2e-4 N·m·s.
The autocorrelations are those of the sensor fitted to the nominal plant, whose residual is white
when nothing is wrong. The pooled sensor's is not quite white on any one plant.
"""

import numpy as np

from .....blocks.library.emulators import GainEmulator
from .....diagrams.fileformat import load
from ....report import Plot
from ....simulation.run import run
from ...identify.plan import Plan
from .. import Findings, Table, papers, rules
from ._motor import bench_sensor

PAPER = papers.SOFT_SENSOR
REGIMES = {
    "nominal": {},
    "actuator fault": {"amplifier.gain": 0.85},
    "sensor fault": {"ammeter.gain": 1.15},
}


def motor_plan(seed: int = 0) -> Plan:
    plan = Plan("voltage", "current", "speed", seed=seed)
    plan.emulate("amplifier", GainEmulator(), "voltage", to="motor", gain=[0.8, 0.9, 1.1, 1.2])
    plan.emulate("ammeter", GainEmulator(), "current", gain=[0.95, 1.05])
    return plan.emulate("tachometer", GainEmulator(), "speed", gain=[0.99, 1.01])


def experiment() -> Findings:
    from .....blocks.design.identification.validation import autocorrelation
    from ...identify.assessment import replay
    from ...identify.experiment import identify
    from ...identify.report import comparison_table

    bench, plan = load("motor-bench"), motor_plan()
    pooled = identify(bench, plan, workers=1)
    assert pooled.sensor is not None

    plots, rows, colour, causes = [], [], {}, {}
    for regime, changes in REGIMES.items():
        result = run(plan.placed(bench).with_parameters(changes), seed=7)
        u, y = result["voltage"], result["current"]
        robust, plain = (replay(sensor, u, y)[0] for sensor in (pooled.sensor, bench_sensor()))
        speed = Plot(f"Speed: {regime}", "time (s)", "speed (rad/s)", height=0.8)
        speed.line(result.t, result["speed"], "tachometer", faint=True)
        speed.line(result.t, robust["estimate"], "pooled sensor")
        speed.line(result.t, plain["estimate"], "nominal sensor")
        rho = autocorrelation([plain["normalised"][:, None]])[0][:, 0]
        lags = Plot(
            f"Residual: {regime}", "lag", "autocorrelation", height=0.6, y_range=(-1.1, 1.1)
        )
        plots += [speed, lags.stems(np.arange(len(rho)), rho)]
        colour[regime], causes[regime] = np.abs(rho[1:]).max(), pooled.diagnose(u, y).causes
        errors = [
            float(np.sqrt(np.mean((r["estimate"] - result["speed"]) ** 2))) for r in (robust, plain)
        ]
        found = " or ".join(f"{name} = {value:.2f}" for name, value in causes[regime].items())
        rows.append((regime, *errors, found or "no change"))

    rms, bound = pooled.errors(), 4 / np.sqrt(len(pooled.checks[0].u))
    new, old = rms["pooled"], rms["conventional"]
    drawn = rules.resamples(len(new))
    faults = [regime for regime in REGIMES if REGIMES[regime]]
    claims = [
        rules.judged(
            "A sensor fitted to the perturbed experiments is more robust.",
            f"on 20 new perturbations, a mean RMS error of {new.mean():.1f} rad/s against "
            f"{old.mean():.1f}, and at worst {new.max():.1f} against {old.max():.1f}",
            rules.better(rules.means(new), rules.means(old)),
            rules.lower(new[drawn].max(axis=1), old[drawn].max(axis=1)),
            remark="Judged as better on average, and lower at worst.",
        ),
        rules.judged(
            "The residual is white if the model matches the plant, and not under a fault.",
            "largest autocorrelation: " + ", ".join(f"{k} {v:.2f}" for k, v in colour.items()),
            colour["nominal"] < bound < min(colour[regime] for regime in faults),
            remark=f"White is taken as no autocorrelation above 4/√N = {bound:.2f}.",
        ),
        rules.judged(
            "A fault is isolated.",
            "; ".join(f"{row[0]}: {row[3]}" for row in rows[1:]),
            all(list(causes[regime]) == list(REGIMES[regime]) for regime in faults),
            remark="Its size is found, but not its place: between voltage and measured current, "
            "the two gains multiply. A wrong current sensor therefore misleads the pooled sensor.",
        ),
    ]
    header = ["regime", "pooled RMS error", "nominal RMS error", "diagnosis"]
    tables = {"New perturbations": Table(*comparison_table(pooled)), "Regimes": Table(header, rows)}
    return Findings(claims, plots, tables, ["motor-bench"])
