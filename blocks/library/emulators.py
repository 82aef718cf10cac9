"""Emulators: blocks that make a plant behave as it might on another day (Doraiswami, Cheded).

Each passes its input unchanged at its defaults. A parameter is one number for all channels, or a
list with one for each.
"""

import math

import numpy as np

from ..core.block import Block, Context, Setup
from ..core.errors import InputError
from ..core.kernels import Mat, Vec
from ..core.parameters import MAX_SAMPLES, Matrix, Vector, as_matrix, as_vector
from .dynamics import push
from .maths import Gain


class GainEmulator(Block):
    """y = gain·u: a change in a plant's gain, for identification experiments.

    Parameters
    ----------
    gain
        One factor for all channels, or one for each. 1 changes nothing.
    """

    gain: Vector = 1.0

    def setup(self, context: Context) -> Setup:
        gain = as_vector(self.gain, context.inputs["u"], "gain")
        return Setup(constants={"gain": gain}, output=[Gain.output])


class DelayEmulator(Block):
    """y(k) = gain·u(k − delay): a change in a plant's dead time. It starts at rest.

    Parameters
    ----------
    gain
        One factor for all channels, or one for each.
    delay
        A whole number of samples for all channels, or one for each. 0 gives feedthrough.
    """

    gain: Vector = 1.0
    delay: Vector = 0.0

    def check_parameters(self) -> None:
        whole_delays(self.delay, np.size(self.delay), "delay")

    def setup(self, context: Context) -> Setup:
        width = context.inputs["u"]
        constants = {"gain": as_vector(self.gain, width, "gain")}
        constants["delays"] = whole_delays(self.delay, width, "delay")
        ring = np.zeros((max(int(constants["delays"].max()), 1), width))
        output = [_delayed] if constants["delays"].all() else [_delayed, _undelayed]
        return Setup({"ring": ring, "oldest": 0}, constants, output=output, update=[push])


def whole_delays(delays: Vector, width: int, name: str) -> Vec:
    values, limit = as_vector(delays, width, name), MAX_SAMPLES // width
    if (values != values.round()).any() or values.min() < 0 or values.max() > limit:
        raise InputError(f"{name} = {delays}: expected whole numbers of samples, 0 to {limit:,}.")
    return values


def past_sample(ring: Mat, oldest: Vec, age: float, channel: int) -> float:
    """What was pushed `age` ticks ago, for an age from 1 to the ring's length."""
    row = int(oldest[0] - age)
    return ring[row + ring.shape[0] if row < 0 else row, channel]


def _delayed(y: Vec, ring: Mat, oldest: Vec, gain: Vec, delays: Vec) -> None:
    for i in range(len(y)):
        if delays[i] > 0.0:
            y[i] = gain[i] * past_sample(ring, oldest, delays[i], i)


def _undelayed(u: Vec, y: Vec, gain: Vec, delays: Vec) -> None:
    for i in range(len(y)):
        if delays[i] == 0.0:
            y[i] = gain[i] * u[i]


class AllPassEmulator(Block):
    """y = gain·(γ + z⁻¹)/(1 + γ·z⁻¹)·u, which shifts the phase and keeps the amplitude.

    Parameters
    ----------
    gamma
        γ, in (−1, 1], for all channels or for each. 1 shifts nothing, and 0 is a delay of one
        sample.
    gain
        One factor for all channels, or one for each.
    """

    gamma: Vector = 1.0
    gain: Vector = 1.0

    def check_parameters(self) -> None:
        _check_gammas(self.gamma, "gamma")

    def setup(self, context: Context) -> Setup:
        return _sections(as_vector(self.gamma, context.inputs["u"], "gamma")[:, None], self.gain)


class BlaschkeEmulator(Block):
    """y = gain·∏ (γⱼ + z⁻¹)/(1 + γⱼ·z⁻¹)·u: first-order all-pass sections in a row.

    Parameters
    ----------
    gammas
        The γ of each section, in (−1, 1], where 1 shifts nothing. A matrix has a row of sections
        for each channel.
    gain
        One factor for all channels, or one for each.
    """

    gammas: Matrix = (1.0, 1.0)
    gain: Vector = 1.0

    def check_parameters(self) -> None:
        _check_gammas(self.gammas, "gammas")

    def setup(self, context: Context) -> Setup:
        width = context.inputs["u"]
        rows = self.gammas if np.ndim(self.gammas) == 2 else np.tile(self.gammas, (width, 1))
        return _sections(as_matrix(rows, width, None, "gammas"), self.gain)


def _check_gammas(gammas: Matrix, name: str) -> None:
    values = np.asarray(gammas)
    if values.min() <= -1 or values.max() > 1:
        raise InputError(f"{name} = {gammas}: the all-pass would be unstable. Stay in (−1, 1].")


def _sections(G: Mat, gain: Vector) -> Setup:
    state = {"W": np.zeros_like(G), "held": np.zeros(len(G))}
    return Setup(state, {"G": G, "gain": as_vector(gain, len(G), "gain")}, output=[_all_pass])


def _all_pass(u: Vec, y: Vec, held: Vec, W: Mat, G: Mat, gain: Vec) -> None:
    """At γ = 1 the pole lies on the unit circle. In this form nothing then excites it."""
    for i in range(len(y)):
        if not math.isnan(u[i]):
            held[i] = u[i]
        signal = held[i]
        for j in range(G.shape[1]):
            shifted = G[i, j] * signal + W[i, j]
            W[i, j] = signal - G[i, j] * shifted
            signal = shifted
        y[i] = u[i] if math.isnan(u[i]) else gain[i] * signal


Emulator = GainEmulator | DelayEmulator | AllPassEmulator | BlaschkeEmulator
