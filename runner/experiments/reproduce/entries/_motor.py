"""Soft sensors for the motor on its test bench, which several experiments use."""

import functools
from typing import TYPE_CHECKING

from .....diagrams.fileformat import load
from ...identify.plan import Plan

if TYPE_CHECKING:
    from .....blocks.estimators.soft_sensor.sensor import SoftSensor


@functools.cache
def bench_sensor(*loads: float) -> "SoftSensor":
    """Fitted to the nominal motor, and to that motor under each of these loads in N·m."""
    from ...identify.experiment import identify

    plan = Plan("voltage", "current", "speed")
    if loads:
        plan = plan.vary("load.mean", list(loads))
    sensor = identify(load("motor-bench"), plan, workers=1).sensor
    assert sensor is not None
    return sensor
