"""A sensor's dynamics in continuous time, in the terms of a data sheet."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core.kernels import Vec
from ..models import Matrices

Complex = NDArray[np.complex128]

BAND = 0.05  # a response has settled once it stays within this share of the step


@dataclass(frozen=True)
class SensorModel:
    """reading = offset + gain·H(s)·exp(−dead_time·s)·measurand, where H has a static gain of 1.

    H is the product of 1/(τ·s + 1) for each lag, ω²/(s² + 2·ζ·ω·s + ω²) if the sensor rings, and
    1 − tail_share + tail_share/(tail·s + 1) if it has a slow tail.

    Attributes
    ----------
    lags
        The time constants τ, longest first. No two are equal.
    frequency, damping
        ω/2π and ζ. The frequency is 0 for a sensor that does not ring.
    tail, tail_share
        The tail's time constant, or 0 for none, and the share of a change that passes through it.
    dead_time, gain, offset
        As in the equation. Steps alone cannot show them, and then they are 0, 1 and 0.
    """

    lags: tuple[float, ...] = ()
    frequency: float = 0.0
    damping: float = 0.0
    tail: float = 0.0
    tail_share: float = 0.0
    dead_time: float = 0.0
    gain: float = 1.0
    offset: float = 0.0

    @cached_property
    def modes(self) -> tuple[Complex, Complex]:
        """The poles p and amplitudes a in H's step response, 1 − Σ a·exp(p·t)."""
        listed = [complex(-1 / time) for time in (*self.lags, self.tail) if time]
        if self.frequency:
            pole = complex(-self.damping, math.sqrt(1 - self.damping**2))
            listed += [math.tau * self.frequency * each for each in (pole, pole.conjugate())]
        poles = np.array(listed)
        others = 1 - poles[:, None] / poles + np.eye(len(poles))
        return poles, (1 + (1 - self.tail_share) * self.tail * poles) / others.prod(axis=1)

    @cached_property
    def settling_time(self) -> float:
        """How long after a step the reading stays within 5 % of it, without the dead time."""
        poles, amplitudes = self.modes
        latest = np.log(len(poles) * np.abs(amplitudes) / BAND + 1) / -poles.real
        t = latest.max() * np.linspace(0, 1, 4000) ** 2
        return float(t[np.flatnonzero(np.abs(self.step_response(t) - 1) > BAND)[-1]])

    def step_response(self, t: ArrayLike) -> Vec:
        """The response of H to a unit step at time 0.

        Parameters
        ----------
        t
            The times.

        Returns
        -------
        ndarray
            A value for each time, from 0 to 1.
        """
        poles, amplitudes = self.modes
        return 1 - (np.exp(np.multiply.outer(np.maximum(t, 0), poles)) @ amplitudes).real

    def frequency_response(self, frequencies: ArrayLike) -> Complex:
        """H at the given frequencies.

        Parameters
        ----------
        frequencies
            In cycles per unit of time.

        Returns
        -------
        ndarray
            A complex gain for each.
        """
        poles, amplitudes = self.modes
        s = 1j * math.tau * np.asarray(frequencies, dtype=float)
        return (amplitudes * poles / (poles - s[..., None])).sum(axis=-1)

    def matrices(self) -> Matrices:
        """H as a chain of stages whose states all have the measurand's unit.

        Returns
        -------
        Matrices
            The continuous A, B, C and D, without the gain, the offset and the dead time.
        """
        n = len(self.modes[0])
        rates, unit = np.zeros((n, n + 1)), np.eye(n + 1)  # the last column is the input's
        signal, row = unit[n], 0
        if self.tail:
            rates[0] = (signal - unit[0]) / self.tail
            signal, row = (1 - self.tail_share) * signal + self.tail_share * unit[0], 1
        for lag in self.lags:
            rates[row] = (signal - unit[row]) / lag
            signal, row = unit[row], row + 1
        if self.frequency:
            natural = math.tau * self.frequency
            rates[row] = natural * unit[row + 1]
            rates[row + 1] = natural * (signal - unit[row] - 2 * self.damping * unit[row + 1])
            signal = unit[row]
        return Matrices(rates[:, :n], rates[:, n:], signal[None, :n], np.zeros((1, 1)))


def free_responses(model: SensorModel, t: Vec) -> list[Vec]:
    """What an unknown state at time 0 can add to the reading: one signal for each state."""
    poles = model.modes[0]
    decays = [np.exp(pole.real * t) * np.cos(pole.imag * t) for pole in poles if pole.imag >= 0]
    return decays + [np.exp(p.real * t) * np.sin(p.imag * t) for p in poles if p.imag > 0]


def response(model: SensorModel, u: Vec, dt: float) -> Vec:
    """H·exp(−dead_time·s)·u from rest, for a u that runs straight from sample to sample."""
    from scipy.signal import lfilter

    t = dt * np.arange(len(u))
    delayed = np.interp(t - model.dead_time, t, u)
    change, y = np.diff(delayed, prepend=delayed[0]), delayed.copy()
    for pole, amplitude in zip(*model.modes, strict=True):
        entry = amplitude * np.expm1(pole * dt) / (pole * dt)
        y -= np.real(lfilter([entry], [1, -np.exp(pole * dt)], change))
    return y


def from_matrices(matrices: Matrices) -> SensorModel | None:
    """The H of a continuous model of one input and output, if it has the form of a SensorModel."""
    from scipy.linalg import eigvals

    A, B, C, D = matrices
    poles = np.linalg.eigvals(A)
    size = np.abs(poles).max()
    pencil = np.block([[A / size, B / np.abs(B).max()], [C / np.abs(C).max(), D]])
    roots = np.asarray(eigvals(pencil, np.diag(np.r_[np.ones(len(A)), 0.0])))
    zeros = size * np.real(roots[np.abs(roots) < 1e3])
    times = sorted((-1 / poles[poles.imag == 0].real).tolist(), reverse=True)
    pairs = poles[poles.imag > 0]
    if D.any() or len(pairs) > 1 or len(zeros) > min(len(times), 1) or (zeros >= 0).any():
        return None
    times = [time * (1 - 1e-3 * i) if time in times[:i] else time for i, time in enumerate(times)]
    tail = (times[0], 1 + 1 / (zeros[0] * times.pop(0))) if len(zeros) else (0.0, 0.0)
    ringing = [(abs(pole) / math.tau, -pole.real / abs(pole)) for pole in pairs] or [(0.0, 0.0)]
    return SensorModel(tuple(times), *ringing[0], *tail)
