"""Margins without linearising again, for a loop gain that is affine in the unknowns.

So it is for the gains of a PID or of a state feedback: L = L₀ + Σ valueᵢ·Lᵢ. The parts are found
once, on a fine grid of frequencies. Where that grid leaves a doubt, there is no answer, and the
loop is linearised in full.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..linearize.frequencies import unstable_poles
from ..linearize.loop import LoopGain
from ..optimisation.pool import BAD_POINT
from ..optimisation.unknowns import Values

AFFINE_MARGINS = ("phase_margin", "peak_sensitivity")

_IN_DECADE = 60
# The greatest change of 1 + L from one frequency to the next, as a share of its size.
_FINE = 0.4


@dataclass(frozen=True)
class AffineLoop:
    values: np.ndarray  # of the reference design
    gain: np.ndarray  # its L at each frequency
    slopes: np.ndarray  # a row for each unknown
    unstable: int  # the poles that its closed loop has beyond the boundary

    @classmethod
    def around(cls, values: Values, gain_at: Callable[[Values], LoopGain]) -> "AffineLoop | None":
        """None unless the loop gain proves affine, at a point far from these nonzero values."""
        centre = np.array(values, dtype=float)
        far = centre * np.geomspace(0.1, 0.7, len(centre))
        try:
            reference = gain_at(values)
            own = reference.curve[0]
            count = int(_IN_DECADE * math.log10(100 * own[-1] / own[0]))
            grid = np.union1d(own, np.geomspace(own[0] / 100, own[-1], count))
            points = [*(centre - np.diag(centre / 2)), far]
            *moved, at_far = (gain_at(tuple(point.tolist())).response(grid) for point in points)
        except BAD_POINT:
            return None
        gain = reference.response(grid)
        slopes = (gain - np.array(moved)) / (centre[:, None] / 2)
        error = np.abs(gain + (far - centre) @ slopes - at_far)
        if not (reference.is_exact and (error < 1e-5 * (1 + np.abs(gain))).all()):
            return None
        return cls(centre, gain, slopes, unstable_poles(reference.closed))

    def margins(self, values: Values) -> dict[str, float] | None:
        if not all(values):  # a gain of 0 takes a pole out of the loop
            return None
        gain = self.gain + (np.array(values) - self.values) @ self.slopes
        distance = np.abs(shifted := 1 + gain)
        # By the argument principle, each half turn of this ratio is a pole that changes sides.
        angles = np.angle(shifted / (1 + self.gain))
        steps = (np.diff(angles) + math.pi) % math.tau - math.pi
        turns, start = steps.sum() / math.pi, angles[0] / math.pi
        if (
            not np.abs(steps).max() < 2
            or abs(start - round(start)) + abs(turns - round(turns)) > 0.1
        ):
            return None
        if round(turns) != self.unstable:
            return {"stable": False}
        if (np.abs(np.diff(gain)) > _FINE * distance[1:]).any():
            return None
        size = np.abs(gain)
        before = np.flatnonzero((size[:-1] > 1) != (size[1:] > 1))
        share = (size[before] - 1) / (size[before] - size[before + 1])
        crossings = gain[before] + share * (gain[before + 1] - gain[before])
        phase = np.abs(np.angle(-crossings, deg=True)).min(initial=math.inf)
        return {"stable": True, "phase_margin": phase, "peak_sensitivity": 1 / distance.min()}
