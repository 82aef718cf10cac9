"""A pendulum inclinometer on a ship.

The ship rolls by 6° and pitches by 2° RMS, and also sways, surges and heaves. The instrument is 8 m
above the centre of roll and 10 m forward of it. The MEMS gyro has a bias of 0.3°/s, which wanders.
The paper gives neither regressors nor figures, so all these are chosen here.

Errors are RMS over five seas of 300 s. The complementary filter also learns the gyro's bias, and
has the time constant that is best for roll over the whole run.
"""

import numpy as np

from .....diagrams.fileformat import load
from ....report import Plot
from ....simulation.run import run
from .. import Findings, Table, papers, rules

PAPER = papers.DYNAMIC_ERROR
LABELS = {
    "bare": "bare pendulum",
    "complementary": "complementary",
    "corrected": "corrected",
}
AXES = ("roll", "pitch")


def experiment() -> Findings:
    diagram = load("ship")
    runs = [run(diagram.with_parameters({"ship.sea": sea}), seed=sea) for sea in range(5)]
    t, first = runs[0].t, runs[0]
    errors = {name: np.array([each[name] - each["angle"] for each in runs]) for name in LABELS}

    def rms(name: str, start: float = 0.0) -> np.ndarray:
        return np.sqrt(rules.means(np.mean(errors[name][:, t >= start] ** 2, axis=1)))

    shown = (t >= 100) & (t < 140)
    plots = []
    for axis, word in enumerate(AXES):
        angle = Plot(word.capitalize(), "time (s)", f"{word} (°)")
        error = Plot(f"Error in {word}", "time (s)", "error (°)")
        for name, label in LABELS.items():
            angle.line(t[shown], first[name][shown, axis], label, faint=name == "bare")
            error.line(t, errors[name][0, :, axis], label, faint=name == "bare")
        angle.line(t[shown], first["angle"][shown, axis], "true", color="black", dashed=True)
        plots += [angle, error]

    bare, gain = rms("bare")[0], (rms("bare") / rms("corrected"))[0]
    claims = [
        rules.not_tested(
            "Inertial forces give the pendulum a significant dynamic error.",
            f"{bare[0]:.1f}° in roll and {bare[1]:.1f}° in pitch",
            "The size of this error follows from the sea and the pendulum, which are chosen here. "
            "The paper measured it on a real instrument.",
        ),
        rules.judged(
            "Subtracting the error found by least squares gives much better accuracy.",
            f"{gain[0]:.1f} times smaller in roll, and {gain[1]:.1f} times in pitch",
            rules.much_better(rms("corrected"), rms("bare")),
            remark="On a simulated instrument, over the whole run with its start.",
        ),
    ]
    header = ["", *AXES, *(f"{word} after 60 s" for word in AXES)]
    rows = [[LABELS[n], *(f"{e:.2f}" for e in (*rms(n)[0], *rms(n, 60)[0]))] for n in LABELS]
    return Findings(claims, plots, {"RMS error (°)": Table(header, rows)}, ["ship"])
