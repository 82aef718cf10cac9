import math

from measureloop import blocks as b
from measureloop.blocks.estimators.bumpless_switch import BumplessSwitch
from measureloop.blocks.estimators.kalman.augmented import AugmentedKalmanFilter
from measureloop.blocks.estimators.kalman.compensator import InverseCompensator
from measureloop.blocks.estimators.kalman.continuous import ContinuousKalmanFilter
from measureloop.blocks.estimators.kalman.deadbeat import DeadbeatObserver
from measureloop.blocks.estimators.kalman.extended import ExtendedKalmanFilter
from measureloop.blocks.estimators.kalman.scale_ekf import ScaleEKF
from measureloop.blocks.estimators.naive import Naive

from . import bench
from .basic import MOSTLY_ON, PULSES, pendulum

LEAD = b.TransferFunction([0.5, 1], [1, 3, 2], continuous=True)
TWO_SENSORS = b.StateSpace([[-1, 0], [0, -3]], [1, 3], [[1, 0], [0, 2]], continuous=True)
LOADS = b.StepSequence([0, 3], [2.0, 5.0])


def bob(t, x, u, p, out):
    out[0] = math.sin(x[0])


class PendulumFilter(ExtendedKalmanFilter):
    derivative: object = pendulum
    measurement: object = bob


def pendulum_filter():
    return PendulumFilter(x0=[0.1, 0.0], Q=0.01, R=4.0, parameters=9.81, substeps=2)


CALIBRATED = {"adaptation": 0.3, "spikes": 1, "span": 2, "model_error": 0.1, "static_error": 0.1}

SPECIMENS = {
    "Naive": lambda: bench(Naive([[1.0, 0.0], [1.0, 2.0], [0.0, 1.0]]), 3, enable=MOSTLY_ON),
    "InverseCompensator": lambda: bench(
        InverseCompensator(LEAD, smoothing=0.2), 1, enable=MOSTLY_ON, reset=PULSES
    ),
    "DeadbeatObserver": lambda: bench(DeadbeatObserver(TWO_SENSORS, window=5), 2, enable=MOSTLY_ON),
    "AugmentedKalmanFilter": lambda: bench(
        AugmentedKalmanFilter(b.Thermometer(0.3), noise=0.5, drift=0.1), 1, enable=MOSTLY_ON
    ),
    "AugmentedKalmanFilter-calibrated": lambda: bench(
        AugmentedKalmanFilter(b.Thermometer(0.3), noise=0.2, drift=0.1, jumps=False, **CALIBRATED),
        1,
        enable=MOSTLY_ON,
        reset=PULSES,
    ),
    "ContinuousKalmanFilter": lambda: bench(
        ContinuousKalmanFilter(TWO_SENSORS), 2, enable=MOSTLY_ON, reset=PULSES
    ),
    "ExtendedKalmanFilter": lambda: bench(pendulum_filter(), 1, u=1, enable=MOSTLY_ON),
    "ScaleEKF": lambda: bench(ScaleEKF(noise=0.05, drift=0.01), [LOADS, b.Scale()]),
    "BumplessSwitch": lambda: bench(
        BumplessSwitch(0.5), b.StepSequence([0, 2, 4], [0, 2, 1]), 2, 2, 2
    ),
}
