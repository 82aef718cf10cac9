"""Plants drawn from gains and integrators."""

import math

from measureloop import blocks as b
from measureloop.diagrams import Diagram

J, FRICTION, K, R, L = 3.2284e-6, 3.5077e-6, 0.0274, 4.0, 2.75e-6


def motor(dt=1e-3, source=None, friction=None, continuous=True, **settings):
    """A small DC motor, whose current is 20,000 times as fast as its speed."""
    d = Diagram(dt, continuous=continuous, **settings)
    d.add("volts", source or b.Step())
    d.add("across", b.Sum("+--"), "volts", "R", "emf")
    d.add("current", b.Integrator(), d.add("1/L", b.Gain(1 / L), "across"))
    d.add("R", b.Gain(R), "current")
    d.add("emf", b.Gain(K), "speed")
    d.add("friction", friction or b.Gain(FRICTION), "speed")
    d.add("torque", b.Sum("+-"), d.add("K", b.Gain(K), "current"), "friction")
    d.add("speed", b.Integrator(), d.add("1/J", b.Gain(1 / J), "torque"))
    d.add("out", b.Output(), "speed")
    return d


def oscillator(dt=1e-3, spring=None, damper=None, start=1.0, continuous=True, **settings):
    """Released from `start`. By default a resonance at 10 Hz, with 2 % damping."""
    omega = 2 * math.pi * 10
    d = Diagram(dt, continuous=continuous, **settings)
    d.add("spring", spring or b.Gain(omega**2), "position")
    d.add("damper", damper or b.Gain(0.04 * omega), "velocity")
    d.add("velocity", b.Integrator(), d.add("force", b.Sum("--"), "spring", "damper"))
    d.add("position", b.Integrator(start), "velocity")
    d.add("out", b.Output(), "position")
    return d
