from measureloop import blocks as b

from . import bench

MODEL = {
    "A": [[0.9, 0.1], [0.0, 0.7]],
    "B": [[0.0, 0.2], [1.0, 0.0]],
    "C": [[1.0, 0.0], [0.5, 1.0], [0.0, 1.0]],
    "K": [[0.3, 0.1, 0.0], [0.1, 0.2, 0.1]],
    "covariance": [[0.2, 0.05, 0.0], [0.05, 0.1, 0.02], [0.0, 0.02, 0.3]],
    "u_offset": [0.5, -1.0],
    "y_offset": [0.1, 0.2, 3.0],
}
REGRESSION = {
    "centre": 0.0,
    "gain": 1.0,
    "ranges": [[-1.0, 1.0]] * 4,
    "delays": [2, 0, 0, 0],
    "pairs": [[0, -1], [2, -1], [3, 3]],
    "means": [0.0, 0.0, 0.5],
    "poles": [0.0, 0.0, 0.6],
    "start": [[1.0, 0.9, 0.7]] * 3,
    "weights": [[0.5, 0.2, 0.1], [-0.3, 0.0, 0.4], [0.1, 0.2, -0.2]],
    "intercept": 0.3,
    "model_weight": 0.25,
    "curve": [1.0, -0.1, 0.05, 0.2, -0.5, 0.5],
}
ERROR_MODEL = {
    "std": 0.8,
    "low": -1.5,
    "high": 1.5,
    "sensitivity": [0.2, 0.1, 0.3, 0.4],
    "loss": 0.5,
    "persistence": 0.9,
    "settled_std": 0.5,
    "start_std": 1.0,
    "recovery": 0.7,
    "lab_std": 0.4,
    "lab_interval": 5,
}
LAB = {"lab_gain": 0.5, "lab_delay": 3, "lab_decay": 0.99, "lab_limit": 2.0}


def extended():
    regression = REGRESSION | {"limits": [[-1.8, 1.6]] * 4}
    block = b.SoftSensor(**MODEL, regression=regression, error_model=ERROR_MODEL, **LAB)
    return bench(block, 2, 2, lab=b.Noise(2.0, every=5))


def from_inputs():
    rows = {"C": MODEL["C"][2:], "K": [[0.0], [0.1]], "covariance": 0.3, "y_offset": 3.0}
    return bench(b.SoftSensor(**MODEL | rows, lab_gain=0.3), 2, lab=b.Noise(every=4))


def sensor(**parameters):
    return bench(b.SoftSensor(**MODEL, **parameters), 2, 2)


def swapped():
    first, second = (b.SoftSensor(**MODEL | {"y_offset": offset}) for offset in (0.0, 2.0))
    return bench(first, 2, 2, model=b.Step(3.0, first.packed(0), second.packed(1)))


SPECIMENS = {
    "GainEmulator": lambda: bench(b.GainEmulator([0.9, 1.1]), 2),
    "DelayEmulator": lambda: bench(b.DelayEmulator(1.1, [0, 3]), 2),
    "AllPassEmulator": lambda: bench(b.AllPassEmulator([0.5, 1.0], 0.9), 2),
    "BlaschkeEmulator": lambda: bench(b.BlaschkeEmulator([0.5, -0.3, 0.8]), 2),
    "SoftSensor": lambda: sensor(delays=[0, 2], D=[[0.1, 0], [0, 0], [0, 0.2]]),
    "SoftSensor-steady": lambda: sensor(steady_state=True),
    "SoftSensor-retune": lambda: sensor(retune=50),
    "SoftSensor-swapped": swapped,
    "SoftSensor-regression": extended,
    "SoftSensor-inputs": from_inputs,
    "ResidualMonitor": lambda: bench(b.ResidualMonitor(20, 0.2, lags=2), 2),
    "ResidualMonitor-headroom": lambda: bench(b.ResidualMonitor(20, 0.2, 2, headroom=1.5), 2),
    "Reidentifier": lambda: bench(b.Reidentifier(1, samples=100), b.Step(1.0), 1, 1, 1),
}
