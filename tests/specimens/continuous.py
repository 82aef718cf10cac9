from drawn import motor, oscillator

from measureloop import blocks as b
from measureloop.diagrams import Diagram, Subsystem

from . import bench

PULSES = b.Square(period=2.3, duty=0.1)
MOSTLY_ON = b.Square(period=1.7, duty=0.6)


def drawn_motor():
    return motor(None, b.Input())


def windup():
    """A loop through an integrator with limits and a reset, a dead zone and a plant."""
    d = Diagram(continuous=True)
    d.add("e", b.Sum("+-"), d.add("r", b.Input()), "plant")
    d.add("i", b.Integrator(0.1, -0.5, 0.6), "e", reset=d.add("reset", b.Input()))
    d.add("valve", b.DeadZone(-0.1, 0.1), "i")
    d.add("y", b.Output(), d.add("plant", b.TransferFunction([1, 4], [1, 2, 3], True), "valve"))
    return d


def lags():
    d = Diagram(continuous=True)
    d.add("first", b.Integrator(), d.add("u", b.Input()), reset=d.add("reset", b.Input()))
    d.add("y", b.Output(), d.add("second", b.Thermometer(), "first"))
    return d


def sampled():
    d = Diagram()
    d.add("sum", b.Sum("++"), d.add("u", b.Input()), d.add("noise", b.Noise()))
    d.add("y", b.Output(), d.add("total", b.Integrator(1.0), d.add("late", b.Delay(2), "sum")))
    return d


def nested():
    d = Diagram()
    d.add("u", b.Input())
    d.add("edges", Subsystem(sampled(), trigger="either"), "u", "u")
    d.add("y", b.Output(), d.add("slow", b.Hold(every=2), "edges"))
    return d


def restarting(inner):
    return Subsystem(inner, enabled=True, reset_states=True, reset_outputs=True)


def pendulum():
    return oscillator(None, b.Expression("9.81*sin(a)"), b.Gain(0.2))


FACTORED = {"zeros": [-3], "poles": [[-1, 2], [-1, -2], -5], "gain": 4, "continuous": True}

SPECIMENS = {
    "Integrator-reset-to": lambda: bench(b.Integrator(upper=1.0), 1, reset=PULSES, reset_to=1),
    "TransferFunction-vector": lambda: bench(
        b.TransferFunction(**FACTORED, initial=[1, 2], method="tustin"), 2
    ),
    "Subsystem-linear": lambda: bench(Subsystem(drawn_motor()), 1),
    "Subsystem-linear-reset": lambda: bench(Subsystem(lags()), 1, PULSES),
    "Subsystem-nonlinear": lambda: bench(Subsystem(windup(), every=2), 1, PULSES),
    "Subsystem-enabled": lambda: bench(restarting(nested()), 1, MOSTLY_ON),
    "Subsystem-enabled-continuous": lambda: bench(restarting(pendulum()), MOSTLY_ON),
}
