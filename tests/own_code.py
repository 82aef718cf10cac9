"""A user's blocks, model functions and metrics, as the folders frozen/own-code-* know them.

The files there hold marks of this code, so it must not change.
"""

import functools
import math
import signal

import numpy as np
from scaling import heating

from measureloop.blocks import ODE, Block, SensorPrior, SettlingPredictor, Setup, kernel

RATE = 0.5
WEIGHTS = np.array([0.25, 0.75])
# Each run takes one of these at tick 25, and presses Ctrl-C if it is true.
interruptions = []


def leak(x):
    return -RATE * x


def derivative(t, x, u, p, dx):
    dx[0] = leak(x[0]) + u[0]


def plain_derivative(rate, t, x, u):
    return u - rate * x


class Scaled(Block):
    def setup(self, context):
        return Setup(constants={"gain": math.sqrt(RATE)})

    @kernel
    def output(u, y, gain):
        y[0] = gain * leak(u[0])


class Watched(Scaled):
    def update(self, tick):
        if tick == 25 and interruptions and interruptions.pop():
            signal.raise_signal(signal.SIGINT)


def diagram():
    d = heating(60).insert("own", Watched(), "y")
    d = d.insert("ode", ODE(derivative, 0.0), "own")
    return d.insert("plain", ODE(functools.partial(plain_derivative, 0.1), 0.0), "ode")


def with_prior(**spelt_out):
    prior = SensorPrior(time_constant=2.0, **spelt_out)
    return heating(60).insert("final", SettlingPredictor(prior=prior), "y")


def metrics(result):
    return {"end": WEIGHTS @ result["y"][-2:] + leak(1.0)}


def draw(generator):
    return generator.normal(10.0, RATE)


SWEEP = {"vary": {"bath.value": draw}, "seeds": 6, "metrics": metrics, "workers": 1}
