"""Soft sensors for the motor on its test bench, which several experiments use."""

import functools
from typing import TYPE_CHECKING

from .....diagrams.fileformat import load
from ...identify.plan import Plan

if TYPE_CHECKING:
    from .....blocks.estimators.soft_sensor.sensor import SoftSensor


@functools.cache
def bench_sensor(*loads: float) -> "SoftSensor":
    """Fitted to the nominal motor, and to that motor under each of these loads in N·m.

    It is the sensor of `identify`, without the runs and the second fit by which that assesses it.
    """
    from .....blocks.design.identification.effort import Effort
    from ...identify.data_sources import DiagramSource
    from ...identify.fitting import Fitter

    plan = Plan("voltage", "current", "speed")
    if loads:
        plan = plan.vary("load.mean", list(loads))
    bench = DiagramSource(load("motor-bench"), plan, None, 1)
    records = bench.run(plan.experiments(bench.placed), 0)
    fitter = Fitter(bench.names, bench.dt, {}, "auto", 0, Effort(), for_loop=True)
    sensor = fitter.fit(records, records[:1]).sensor
    assert sensor is not None
    return sensor
