"""Feedback loops to linearise, and their margins by brute force."""

import numpy as np
from scipy.optimize import brentq

from measureloop.blocks import Constant, Input, Output, Sum, TransferFunction
from measureloop.diagrams import Diagram
from measureloop.runner import RunError, run


def plant(num, den, **parameters):
    return TransferFunction(num, den, continuous=True, **parameters)


def chain(dt, source=None, continuous=False, **blocks):
    """The blocks in series from "u" to "y"."""
    d = Diagram(dt, continuous=continuous)
    last = d.add("u", source or Input())
    for name, block in blocks.items():
        last = d.add(name, block, last)
    d.add("y", Output(), last)
    return d


def loop(dt, setpoint=1.0, continuous=False, **blocks):
    """The blocks in series from the error "e" to "y", under negative feedback."""
    d = Diagram(dt, continuous=continuous)
    last = d.add("e", Sum("+-"), d.add("r", Constant(setpoint)), list(blocks)[-1])
    for name, block in blocks.items():
        last = d.add(name, block, last)
    d.add("y", Output(), last)
    return d


def brute_force(response, low, high, count=200_000):
    """The gain margins and the (phase margin, frequency) pairs of a formula for L(ω)."""
    w = np.geomspace(low, high, count)
    L = response(w)

    def roots(level):
        changes = np.flatnonzero(np.diff(np.sign(level(L))))[:200]
        return [brentq(lambda x: level(response(x)), w[i], w[i + 1], xtol=1e-14) for i in changes]

    gains = [-1 / response(x).real for x in roots(np.imag) if response(x).real < 0]
    crossovers = roots(lambda value: np.abs(value) - 1)
    return gains, [(np.degrees(np.angle(-response(x))), x) for x in crossovers]


def grows(diagram, steps):
    """Whether the swings of "y" are larger in the last quarter of a run than in the second."""
    try:
        quarters = np.array_split(run(diagram, steps)["y"], 4)
    except RunError:
        return True
    return np.ptp(quarters[3]) > max(np.ptp(quarters[1]), 1e-9)
