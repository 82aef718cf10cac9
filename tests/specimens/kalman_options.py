from measureloop import blocks as b
from measureloop.blocks.estimators.kalman.unscented import UnscentedKalmanFilter
from measureloop.blocks.library.sampler import Sampler

from . import bench
from .basic import MOSTLY_ON, PULSES

ROBOT = {
    "derivative": ["x' = v*cos(heading)", "y' = v*sin(heading)", "heading' = rate"],
    "measurement": ["range = sqrt((x - 9)*(x - 9) + y*y)", "compass = heading"],
    "parameters": {"v": 0.5},
    "x0": {"heading": 3.0},
    "P0": [0.1, 0.1, 1.0],
    "Q": 0.01,
    "R": 4.0,
    "angle_channels": "compass",
    "angle_states": "heading",
}
COMPASS = {"A": [[1, 0.1], [0, 1]], "C": [[1, 0], [0, 1]], "Q": 0.1, "R": 1.0, "full_turn": 2.0}
ANGLES = {"angle_channels": 0, "angle_states": 0}
SPARSE = [2, Sampler([1, 3])]
VARIANCES = [b.Constant([0.5, 2.0]), Sampler([2, 1])]


def robot(kind):
    return bench(kind(**ROBOT), SPARSE, rate=1, R=VARIANCES, enable=MOSTLY_ON, reset=PULSES)


SPECIMENS = {
    "Sampler": lambda: bench(Sampler([1, 4], phase=[0, 2]), 2),
    "KalmanFilter-angles": lambda: bench(b.KalmanFilter(**COMPASS, **ANGLES), SPARSE, R=VARIANCES),
    "KalmanFilter-angles-predictor": lambda: bench(
        b.KalmanFilter(**COMPASS, **ANGLES, form="predictor"), 2, R=b.Constant([1, 0.2, 0.2, 2])
    ),
    "ExtendedKalmanFilter-formulas": lambda: robot(b.ExtendedKalmanFilter),
    "UnscentedKalmanFilter": lambda: robot(UnscentedKalmanFilter),
}
