"""The transient: y(k) = level + Σ aᵢ·modeᵢ(k; θ).

θ₀ is the logarithm of the main mode's rate (its natural frequency, if it rings), per sample.
θ₁ of a ringing mode is ln(decay rate / frequency). Any other θ is ln(rate / main rate).
Block means of a mode decay and turn like the mode itself, so bins lose no exactness.
"""

import math

from ...core.kernels import Mat, Vec
from . import layout as at

FASTEST = 6.0
"""A mode that decays faster than this per bin is gone after one bin anyway."""


def mode_rate(theta: Vec, pole: int, width: float) -> float:
    """The rate of a mode, per bin."""
    return width * math.exp(theta[0] + (theta[pole] if pole > 0 else 0.0))


def evaluate_modes(job: Vec, theta: Vec, modes: Mat, poles: int, rings: bool) -> None:
    """Each mode over the window, and one bin beyond."""
    length = int(job[at.COUNT]) + 1
    if rings:
        ratio = math.exp(theta[1])
        stretch = math.sqrt(1.0 + ratio * ratio)
        turn = mode_rate(theta, 0, job[at.WIDTH]) / stretch
        decay = math.exp(-min(ratio * turn, FASTEST))
        real = decay * math.cos(turn)
        imaginary = decay * math.sin(turn)
        cosine = 1.0
        sine = 0.0
        for k in range(length):
            modes[0, k] = cosine
            modes[1, k] = sine * stretch
            turned = cosine * real - sine * imaginary
            sine = sine * real + cosine * imaginary
            cosine = turned
    for pole in range(2 if rings else 0, poles):
        decay = math.exp(-min(mode_rate(theta, pole, job[at.WIDTH]), FASTEST))
        value = 1.0
        for k in range(length):
            modes[pole, k] = value
            value *= decay


def mode_derivatives(
    job: Vec, theta: Vec, modes: Mat, x: Vec, A: Mat, poles: int, rings: bool
) -> None:
    """The transient's derivatives by θ, for the amplitudes x[1:], in the rows of A after them."""
    count = int(job[at.COUNT])
    main = poles + 1
    if rings:
        damped = 1.0 / (1.0 + math.exp(-2.0 * theta[1]))  # ζ²
        damping = math.sqrt(damped)
        natural = mode_rate(theta, 0, job[at.WIDTH])
        a = x[1]
        b = x[2]
        for k in range(count):
            by_decay = -damping * natural * k * (a * modes[0, k] + b * modes[1, k])
            by_turn = natural * k * (b * modes[0, k] - (1.0 - damped) * a * modes[1, k])
            A[main, k] = by_decay + by_turn
            A[main + 1, k] = (1.0 - damped) * by_decay - damped * (by_turn - b * modes[1, k])
    for pole in range(2 if rings else 0, poles):
        factor = -mode_rate(theta, pole, job[at.WIDTH]) * x[pole + 1]
        for k in range(count):
            slope = factor * k * modes[pole, k]
            A[main + pole, k] = slope
            if pole > 0:
                A[main, k] += slope
