"""Step responses, and a way to play them through SettlingPredictor."""

import numpy as np

from measureloop import blocks as b
from measureloop.blocks import SettlingPredictor
from measureloop.diagrams import Diagram
from measureloop.runner import run


def diagram(ports=("y",), dt=1.0, **parameters):
    block, d = SettlingPredictor(**parameters), Diagram(dt=dt)
    d.add("p", block, **{port: d.add(port, b.Input()) for port in ports})
    d.add("scope", b.Scope(), **{port: f"p.{port}" for port in block.outputs})
    return d


def predict(y, engine="compiled", dt=1.0, ports=(), **parameters):
    inputs = {"y": y, **dict(ports)}
    return run(diagram(inputs, dt, **parameters), inputs=inputs, engine=engine)


def noise(count, std, seed=0):
    return np.random.default_rng(seed).normal(0, std, count)


def lag(tau, count, rest=100):
    return np.r_[np.zeros(rest), 1 - np.exp(-np.arange(count) / tau)]


def ring(period, tau, count, rest=100):
    k, turn = np.arange(count), 2 * np.pi / period
    swing = np.cos(turn * k) + np.sin(turn * k) / (turn * tau)
    return np.r_[np.zeros(rest), 1 - np.exp(-k / tau) * swing]


def settles(estimate, final=1.0, band=0.05):
    return np.flatnonzero(np.abs(estimate - final) > band)[-1] + 1
