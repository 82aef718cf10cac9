"""Starting values for a PID, from the frequency response of what it controls.

Each candidate puts the loop's crossover at one frequency, with the sign that leaves a phase margin
there. So nothing is assumed of the plant's gain, sign, time scale or stability, and the trials
decide between the candidates.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ....blocks.core.errors import InputError
from ....blocks.core.kernels import Vec
from ..optimisation.pool import BAD_POINT
from ..optimisation.probes import leaves_of
from ..optimisation.unknowns import Unknown, Values
from .roles import nonzero_values
from .search import TuningSearch
from .trials import Bench, TuningTrial

GAINS = ("kp", "ki", "kd")

# The sizes of the P, I and D terms at the crossover.
_SHAPES = ((1, 0.1, 0.03), (1, 0.5, 0.1), (1, 3, 0.1), (1, 0.1, 0.7), (1, 0.3, 2.5))
_IN_DECADE = 3
# Of a cascade, this many designs for one PID are kept while the next is designed.
_KEPT = 3
_DAMPED = 1.7  # a peak sensitivity


class PidStarts:
    """Called with a search, it tries its candidates there, and returns the unknowns that it set."""

    def __init__(self, bench: Bench, pids: Sequence[str], changed: Mapping[str, list[str]]) -> None:
        self._bench, self._changed = bench, changed
        self._pids = pids[::-1]  # an inner loop is designed first

    def __call__(self, search: TuningSearch) -> set[int]:
        bases, placed = [search.start], set()
        for pid in self._pids:
            moved, varies = self._gain_unknowns(search.unknowns, pid)
            points = [
                self._values_for(search.unknowns, base, pid, moved, gains)
                for base in (bases if moved else ())
                for gains in self._candidates(base, pid, varies)
            ]
            trials = search.ranked(search.evaluate(points))
            if kept := self._promising(trials, points, pid):
                bases = kept
                for index in moved:
                    leader = search.leader()
                    value = (not leader.failure and leader.values[index]) or bases[0][index]
                    search.unknowns[index] = _like(search.unknowns[index], value)
                placed.update(moved)
        return placed

    def _promising(self, ranked: list[TuningTrial], points: list[Values], pid: str) -> list[Values]:
        """The best, or while an outer loop is still open, the quickest that are well damped."""
        if ranked and not ranked[0].failure:
            return [trial.values for trial in ranked[:_KEPT]]
        return list(itertools.islice((p for p in points if self._is_damped(p, pid)), _KEPT))

    def _is_damped(self, values: Values, pid: str) -> bool:
        try:
            found = self._bench.margins(self._bench.with_values(values), pid)
        except BAD_POINT:
            return False
        return bool(found["stable"]) and found["peak_sensitivity"] < _DAMPED

    def _gains(self, values: Values, pid: str) -> Vec:
        block = self._bench.with_values(values)[pid]
        return np.array([getattr(block, name) for name in GAINS])

    def _gain_unknowns(self, unknowns: Sequence[Unknown], pid: str) -> tuple[list[int], Vec]:
        """The unknowns that change this PID's gains, perhaps through formulas, and which gains."""
        values, moved, varies = nonzero_values(unknowns), [], np.zeros(len(GAINS), bool)
        for index, unknown in enumerate(unknowns):
            if pid in self._changed[unknown.name] and not unknown.is_whole:
                other = (*values[:index], 0.999 * values[index], *values[index + 1 :])
                try:
                    differs = self._gains(other, pid) != self._gains(values, pid)
                except InputError:
                    continue
                moved, varies = moved + [index] * bool(differs.any()), varies | differs
        return moved, varies

    def _candidates(self, base: Values, pid: str, varies: Vec) -> Iterator[Vec]:
        """Gains, the quickest first."""
        unit = {f"{pid}.{name}": float(name == "kp") for name in GAINS}
        try:
            diagram = self._bench.with_values(base).with_parameters(unit)
            highest = 1 / (leaves_of(diagram)[pid].every * (diagram.dt or 1.0))
            lowest = min(3 / self._bench.duration, highest / 10)
            count = math.ceil(_IN_DECADE * math.log10(highest / lowest)) + 1
            frequencies = np.geomspace(highest, lowest, count)
            plant = self._bench.loop_gain(diagram, pid).response(frequencies)
        except BAD_POINT:
            return
        shapes = np.unique(np.array(_SHAPES if varies[2] else _SHAPES[:3]) * varies, axis=0)
        for frequency, response in zip(frequencies, plant, strict=True):
            for p, i, d in shapes:
                loop = response * complex(p, d - i)
                # With either sign, the phase margin is an angle from 0 to 180°.
                margin = math.degrees(np.angle(-loop))
                if 1e-100 < abs(loop) < 1e100 and 15 < margin % 180 < 140:
                    gain = math.copysign(1 / abs(loop), margin)
                    yield gain * np.array([p, i * frequency, d / frequency])

    def _values_for(
        self, unknowns: Sequence[Unknown], base: Values, pid: str, moved: list[int], gains: Vec
    ) -> Values:
        """The values that bring the PID nearest to these gains. A gain of 0 stands for any."""
        direct = {f"{pid}.{name}": float(gain) for name, gain in zip(GAINS, gains, strict=True)}
        if all(unknowns[index].name in direct for index in moved):
            return tuple(direct.get(u.name, v) for u, v in zip(unknowns, base, strict=True))
        from scipy.optimize import least_squares

        first, wanted = np.abs(np.array(nonzero_values(unknowns))[moved]), gains != 0

        def values_at(logs: Vec, signs: Vec) -> Values:
            found = dict(zip(moved, (signs * np.exp(logs)).tolist(), strict=True))
            return tuple(found.get(*pair) for pair in enumerate(base))

        def ratios(logs: Vec, signs: Vec) -> Vec:
            try:
                return self._gains(values_at(logs, signs), pid)[wanted] / gains[wanted]
            except InputError:
                return np.full(wanted.sum(), -1e100)

        # In logarithms, products and quotients such as Kp/Ti are linear. Signs are tried apart.
        choices = [np.ones(len(moved)), -np.ones(len(moved)), *(1 - 2 * np.eye(len(moved)))]
        signs = max(choices, key=lambda signs: np.sum(ratios(np.log(first), signs) > 0))
        done = least_squares(
            lambda shift: np.log(np.abs(ratios(np.log(first) + shift, signs)) + 1e-300),
            np.ones(len(moved)),
            max_nfev=12,
        )
        return values_at(np.log(first) + done.x, signs)


def _like(unknown: Unknown, value: float) -> Unknown:
    """Of this size and sign, since the terms of a PID that oppose each other are never meant."""
    if not value:
        return unknown
    low, high = (
        (max(unknown.low, 0), unknown.high) if value > 0 else (unknown.low, min(unknown.high, 0))
    )
    return replace(unknown, low=low, high=high).sized(value)
