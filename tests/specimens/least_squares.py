from measureloop import blocks as b
from measureloop.blocks.estimators.inclinometer.complementary import ComplementaryFilter
from measureloop.blocks.estimators.inclinometer.dynamic_error import DynamicErrorCorrector
from measureloop.blocks.estimators.least_squares.model_free import DataDriven
from measureloop.blocks.estimators.least_squares.output_error import (
    AutonomousEstimator,
    StepResponseEstimator,
)
from measureloop.blocks.library.ship import MEMS, PendulumInclinometer, ShipMotion, Tilt

from . import bench
from .basic import MOSTLY_ON

FORCE = b.Noise(mean=[0.0, 0.0, 9.81])
WARMING = [b.Step(3.0, before=1.0, after=4.0), b.Thermometer(0.5), MEMS(0.003)]
ONE_STEP = [b.Constant(3.0), b.Thermometer(0.3), MEMS(0.001)]

SPECIMENS = {
    "RLS": lambda: bench(b.RLS(0.95), 1, 3, enable=MOSTLY_ON),
    "RLS-adaptive": lambda: bench(b.RLS("adaptive", P0=100), WARMING, b.Constant(2.0)),
    "RLS-constant-trace": lambda: bench(b.RLS("constant-trace", P0=2), 1, 3),
    "RLS-window": lambda: bench(b.RLS("window", memory=8, P0=100), 2, 6),
    "RLS-drift": lambda: bench(b.RLS("drift", drift=[[0.1, 0.02], [0.02, 0.05]], P0=10), 1, 2),
    "RLS-gradient": lambda: bench(b.RLS(method="normalised-gradient", step=0.5), 1, 3),
    "ModelFree": lambda: bench(b.ModelFree(2, 2.0), WARMING),
    "ModelFree-constant-trace": lambda: bench(b.ModelFree(3, 2.0, "constant-trace"), 1),
    "DataDriven": lambda: bench(DataDriven(2, [1.0, 2.0], noise_std=[1.0, 3.0]), 2),
    "StepResponseEstimator": lambda: bench(StepResponseEstimator(memory=55), ONE_STEP),
    "AutonomousEstimator": lambda: bench(AutonomousEstimator(memory=55), ONE_STEP),
    "ShipMotion": lambda: bench(ShipMotion()),
    "PendulumInclinometer": lambda: bench(PendulumInclinometer(), 3, FORCE),
    "MEMS": lambda: bench(MEMS(0.01, bias=[0.1, -0.2], instability=0.05, limit=2.0), 2),
    "Tilt": lambda: bench(Tilt(), FORCE),
    "DynamicErrorCorrector": lambda: bench(DynamicErrorCorrector(), 2, 3, tilt=2),
    "ComplementaryFilter": lambda: bench(ComplementaryFilter(), 1, 1, enable=MOSTLY_ON),
}
