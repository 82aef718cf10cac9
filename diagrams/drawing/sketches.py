"""Small sketches of a block's signal, characteristic or frequency response."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ...blocks.core.parameters import Matrix, Vector

Curve = Sequence[float]  # x, y, x, y, … with both from −1 to 1
Sketch = Sequence[Curve]

_MOST_POINTS = 60
_MOST_CURVES = 4

_RISING = [-1, -1, 0, -1, 0, 1, 1, 1]
_FALLING = [-1, 1, 0, 1, 0, -1, 1, -1]
_ARROW_HEAD = [-0.3, 0.8, -0.1, 0.4, -0.3, 0]
_INPUT_PULSE = [-1, 0.3, -0.6, 0.3, -0.6, 1, 0.3, 1, 0.3, 0.3, 1, 0.3]

_CURVES: dict[str, Curve] = {
    "Step": _RISING,
    "StepSequence": [-1, -1, -0.5, -1, -0.5, 0.2, 0, 0.2, 0, 1, 0.5, 1, 0.5, -0.4, 1, -0.4],
    "Ramp": [-1, -1, -0.4, -1, 1, 1],
    "Square": [-1, -1, -1, 1, -0.5, 1, -0.5, -1, 0, -1, 0, 1, 0.5, 1, 0.5, -1, 1, -1],
    "PRBS": [-1, -1, -0.8, -1, -0.8, 1, 0, 1, 0, -1, 0.2, -1, 0.2, 1, 0.5, 1, 0.5, -1, 1, -1],
    "Sine": [v for n in range(-16, 17) for v in (n / 16, -math.sin(math.pi * n / 16))],
    "Chirp": [v for n in range(61) for v in (n / 30 - 1, math.sin(n / 12 + (n / 16) ** 2))],
    "Noise": [v for n in range(17) for v in (n / 8 - 1, (-1) ** n * (n * n * 5 % 7 + 2) / 8)],
    "Saturation": [-1, -1, -0.4, -1, 0.4, 1, 1, 1],
    "DeadZone": [-1, -1, -0.4, 0, 0.4, 0, 1, 1],
    "Quantizer": [-1, -1, -0.4, -1, -0.4, 0, 0.4, 0, 0.4, 1, 1, 1],
    "Scope": [v for n in range(31) for v in (n / 15 - 1, 0.3 - 1.3 * 0.9**n * math.cos(n / 2))],
    "lowpass": [-1, 1, 0, 1, 0.25, 0.7, 1, -1],
    "highpass": [-1, -1, -0.25, 0.7, 0, 1, 1, 1],
    "bandpass": [-1, -1, -0.5, 0.7, -0.3, 1, 0.3, 1, 0.5, 0.7, 1, -1],
    "bandstop": [-1, 1, -0.6, 1, -0.45, 0.7, -0.2, -1, 0.2, -1, 0.45, 0.7, 0.6, 1, 1, 1],
    "Notch": [-1, 1, -0.3, 1, -0.12, 0.6, 0, -1, 0.12, 0.6, 0.3, 1, 1, 1],
    "Counter": [-1, -1, -0.5, -1, -0.5, -0.3, 0, -0.3, 0, 0.3, 0.5, 0.3, 0.5, 1, 1, 1],
    "enabled": [-0.7, -1, -0.3, -1, -0.3, 1, 0.3, 1, 0.3, -1, 0.7, -1],
}


def _output_pulse(start: float, stop: float) -> Curve:
    return [-1, -1, start, -1, start, -0.3, stop, -0.3, stop, -1, 1, -1]


def _bell(x: float) -> float:
    return 2 * math.exp(-4 * x * x) - 1


_BELL = [v for n in range(-12, 13) for v in (n / 12, _bell(n / 12))]

# By a block's type, or by the word for its variant.
SKETCHES: Mapping[str, Sketch] = {name: [curve] for name, curve in _CURVES.items()} | {
    "Sign": [_RISING, [-1, 0, 1, 0]],
    "Relay": [[-1, -1, 0.35, -1, 0.35, 1], [1, 1, -0.35, 1, -0.35, -1]],
    "reverse relay": [[-1, 1, 0.35, 1, 0.35, -1], [1, -1, -0.35, -1, -0.35, 1]],
    "Backlash": [[-1, -1, -0.2, -1, 1, 1], [1, 1, 0.2, 1, -1, -1]],
    "rising": [_RISING, [-0.2, -0.3, 0, 0.3, 0.2, -0.3]],
    "falling": [_FALLING, [-0.2, 0.3, 0, -0.3, 0.2, 0.3]],
    "either": [
        [-1, -1, -0.4, -1, -0.4, 1, 0.4, 1, 0.4, -1, 1, -1],
        [-0.6, -0.3, -0.4, 0.3, -0.2, -0.3],
        [0.2, 0.3, 0.4, -0.3, 0.6, 0.3],
    ],
    "on-delay": [_INPUT_PULSE, _output_pulse(-0.1, 0.3)],
    "off-delay": [_INPUT_PULSE, _output_pulse(-0.6, 0.8)],
    "pulse": [_INPUT_PULSE, _output_pulse(-0.6, -0.1)],
    "Latch": [
        [-1, 0.3, -0.6, 0.3, -0.6, 1, -0.4, 1, -0.4, 0.3, 1, 0.3],
        _output_pulse(-0.6, 0.6),
    ],
    "TransportDelay": [[-1, -1, 0.2, -1, 0.6, 1, 1, 1], [-0.9, 0.4, -0.1, 0.4], _ARROW_HEAD],
    "Sampler": [[-1, -1, -0.45, -1, 0.35, 1], [0.45, -1, 1, -1]],
    "UnscentedKalmanFilter": [_BELL, *([x, -1, x, _bell(x)] for x in (-0.4, 0, 0.4))],
    "MedianFilter": [[-1, -1, -0.6, -1, -0.5, 0.6, -0.4, -1, 0.2, -1, 0.2, 1, 1, 1]],
    "FIR": [[-1, -1, 1, -1], *([n / 3, -1, n / 3, 1 - 0.7 * abs(n)] for n in range(-2, 3))],
}


def table_sketch(points: Vector, values: Matrix) -> Sketch:
    """A lookup table's curve, or those of a few of its rows, filling the sketch."""
    rows = np.atleast_2d(values)
    rows = rows[_spread(len(rows), _MOST_CURVES)]
    kept = _spread(np.size(points), _MOST_POINTS)
    xs = _filling(np.ravel(points))[kept]
    return [np.column_stack([xs, ys[kept]]).ravel().tolist() for ys in _filling(rows)]


def sparkline(curve: Curve) -> str:
    """A table's curve as a row of bars, for a format that has only text."""
    heights = np.interp(np.linspace(-1, 1, 12), curve[::2], curve[1::2])
    return "".join("▁▂▃▄▅▆▇█"[round(3.5 * (height + 1))] for height in heights.clip(-1, 1))


def _spread(count: int, most: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def _filling(values: np.ndarray) -> np.ndarray:
    low, high = values.min() / 2, values.max() / 2  # halves, whose difference cannot overflow
    return (values - (low + high)) / ((high - low) or 1.0)
