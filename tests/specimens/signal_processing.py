"""Maths, logic, filters, dead time, and the PID's further inputs."""

from measureloop import blocks as b

from . import bench

PULSES = b.Square(period=2.3, duty=0.1)
SLOW = b.Square(period=1.9, duty=0.4)
TABLE = [-1, 0, 2], [-0.5, 0.5], [[1, 2], [0, -3], [4, 5]]


def weighted_pid():
    return b.PID(1.0, 2.0, 0.1, 0.2, -1.5, 2.0, setpoint_weight=0.6, derivative_weight=0.0)


SPECIMENS = {
    "Abs": lambda: bench(b.Abs(), 2),
    "Sign": lambda: bench(b.Sign(), 2),
    "Sqrt": lambda: bench(b.Sqrt("signed"), 2),
    "Min": lambda: bench(b.Min(), 2, 2, 2),
    "Max": lambda: bench(b.Max(), 3),
    "Compare": lambda: bench(b.Compare("<="), 2, 2),
    "Compare-value": lambda: bench(b.Compare(">", 0.3), 2),
    "And": lambda: bench(b.And(), 2, 2, 2),
    "Or": lambda: bench(b.Or(), 3),
    "Not": lambda: bench(b.Not(), 2),
    "Relay": lambda: bench(b.Relay(0.5, -0.5, 3.0, -1.0), 2),
    "Backlash": lambda: bench(b.Backlash(0.8), 2),
    "Edge": lambda: bench(b.Edge("either"), 2),
    "Timer": lambda: bench(b.Timer(0.35), 1, reset=PULSES),
    "Timer-off-delay": lambda: bench(b.Timer(0.2, "off-delay"), 2),
    "Timer-pulse": lambda: bench(b.Timer(0.3, "pulse"), 2),
    "Counter": lambda: bench(b.Counter(2), 2, down=2, reset=PULSES),
    "Latch": lambda: bench(b.Latch(), 2, 2),
    "Lookup2D": lambda: bench(b.Lookup2D(*TABLE), 2, 2),
    "TransportDelay": lambda: bench(b.TransportDelay(0.235, initial=[1.0, 2.0]), 2),
    "TransportDelay-short": lambda: bench(b.TransportDelay(0.04), 1),
    "LowPass": lambda: bench(b.LowPass(1.0, order=3, initial=None), 2),
    "HighPass": lambda: bench(b.HighPass(0.5, design="bessel", initial=1.0), 1),
    "BandPass": lambda: bench(b.BandPass(0.2, 2.0, design="chebyshev"), 1),
    "BandStop": lambda: bench(b.BandStop(1.0, 2.0), 1),
    "Notch": lambda: bench(b.Notch(0.3, quality=2.0), 1),
    "FIR": lambda: bench(b.FIR(frequency=1.0, length=7, initial=None), 2),
    "FIR-delayed": lambda: bench(b.FIR([0.0, 0.5, -0.25]), 1),
    "MedianFilter": lambda: bench(b.MedianFilter(4), 2),
    "PID-plant": lambda: bench(
        weighted_pid(), 2, setpoint=2, feedforward=2, manual=SLOW, manual_value=2, reset=PULSES
    ),
    "PID-track": lambda: bench(b.PID(ki=2.0, tracking_time=0.5), 1, track=1, manual=SLOW),
}
