"""The values at which blocks are probed: near and far, and on each side of their comparisons."""

import itertools
import math
import struct
from collections.abc import Iterator

import numpy as np

from .probes import Point, Probe, Prober
from .reach import NotTunable
from .tracing import literal

MAX_PATHS = 64
_MOST_MOVED = 16  # coordinates that are moved one at a time; all are moved together
_JOINT_PROBES = 24
_FAR = 1e30  # where a limit is absent
_SIZES = (1.37e-12, 1.37e-6, 1.37e-3, 0.137, 1.0, 1.37, 13.7, 137.0, 1.37e3, 1.37e6, 1.37e12)
_NUDGES = (1e-2, 1e-5, 1e-9, 1e-14)
_CHANGES = {
    "ports_or_rates": "has other ports, widths or rates for other values",
    "sizes": "needs arrays of other sizes for other values",
    "kernels": "chooses its kernels by it",
    "switches": "computes a count or a switch from it, which shapes the code",
    "noise": "draws its noise with it, and that is done on the host",
}


class Survey:
    """`general` is a probe near the present values, at which no number is special, as 0 may be."""

    def __init__(self, prober: Prober) -> None:
        self.prober, self.coordinates = prober, prober.coordinates
        self.probes: dict[Point, Probe] = {}
        self.checks: list[str] = []  # what values must pass, before any traced decision
        self._random = np.random.default_rng(0)
        self.as_exported = prober.probe((math.nan,) * len(self.coordinates), is_validated=False)
        self.limits = [c for i, c in enumerate(self.coordinates) if prober.takes_infinity(i)]
        self._settle_absent_limits()
        self._tie_symmetric_entries()
        self.general = self._nudged(self._start())
        self._moved = self._random.permutation(len(self.coordinates))[:_MOST_MOVED].tolist()
        before, after = self.as_exported.outline, self.general.outline
        if before and after and before.ports_or_rates != after.ports_or_rates:
            raise self.refusal(self.as_exported)
        self._explore()
        self._bounds = [bound for index in self._moved for bound in self._bounds_of(index)]
        for index, side, edge in self._bounds:
            # Of `> 0.0` and `>= 5e-324`, only the shorter means the same in single precision.
            tests = f"= {literal(edge)}", f" {literal(math.nextafter(edge, side * math.inf))}"
            self.checks.append(
                f"{self.coordinates[index].text} {'<>'[side < 0]}{min(tests, key=len)}"
            )

    @property
    def accepted(self) -> list[Probe]:
        return [probe for probe in self.probes.values() if not probe.error]

    def unchecked(self) -> str:
        """The host's complaint about some values that the code would take, or ""."""
        for probe in self._unexplained():
            if all(side * probe.point[i] <= side * edge for i, side, edge in self._bounds):
                return probe.error
        return ""

    def refusal(self, other: Probe) -> NotTunable:
        """For a probe whose blocks need other code than the general one."""
        assert other.outline and self.general.outline
        own, theirs = self.general.outline._asdict(), other.outline._asdict()
        if own["sizes"].keys() != theirs["sizes"].keys():
            theirs["sizes"] = own["sizes"]  # other kernels have other variables
        change = next((text for key, text in _CHANGES.items() if own[key] != theirs[key]), None)
        cause = f"{self.prober.subject} {change or _CHANGES['kernels']}."
        return NotTunable(self.prober.names, f"{cause} To change it, export again.")

    def _probe(self, point: Point) -> Probe:
        if point not in self.probes:
            self.probes[point] = self.prober.probe(point)
        return self.probes[point]

    def _start(self) -> Point:
        values = [coordinate.present for coordinate in self.coordinates]
        return tuple(math.copysign(_FAR, x) if math.isinf(x) else x for x in values)

    def _settle_absent_limits(self) -> None:
        """None is the infinity that gives the same constants."""
        exported = self.as_exported.variables()
        for index, coordinate in enumerate(self.coordinates):
            for value in (math.inf, -math.inf) if coordinate in self.limits else ():
                point = _with(self.as_exported.point, index, value)
                found = self.prober.probe(point, is_validated=False).variables()
                is_same = found.keys() == exported.keys() and all(
                    np.array_equal(found[port], exported[port], equal_nan=True) for port in found
                )
                if is_same and math.isnan(coordinate.present):
                    coordinate.present = coordinate.store.initial[...] = value
            if math.isnan(coordinate.present):
                cause = "it is not set, so it has no value to start from. Give it one with --set."
                raise NotTunable(coordinate.names, cause)

    def _tie_symmetric_entries(self) -> None:
        """Where a matrix must stay symmetric, an entry and its mirror image are one coordinate."""
        owners = {entry: c for c in self.coordinates for entry in c.entries}
        for name, path in dict.fromkeys(entry[:2] for entry in owners):
            matrix = np.array(self.prober.parameter(name, path), dtype=float)
            if matrix.ndim != 2 or not np.array_equal(matrix, matrix.T):
                continue
            n, step = len(matrix), 1e-3 * (np.abs(matrix).max() or 1.0)
            both = [
                (owners.get((name, path, i * n + j)), owners.get((name, path, j * n + i)))
                for i, j in itertools.combinations(range(n), 2)
            ]
            pairs = [(upper, lower) for upper, lower in both if upper and lower and upper != lower]
            if pairs:
                index, x = self.coordinates.index(pairs[0][0]), pairs[0][0].present
                moves = [_with(self._start(), index, x + way) for way in (step, -step)]
                pairs *= all(self.prober.probe(move).error for move in moves)
            for upper, lower in pairs:
                upper.entries += lower.entries
                self.coordinates.remove(lower)
                self.checks.append(f"{upper.text} == {lower.text}")

    def _nudged(self, point: Point) -> Probe:
        """A probe that the host accepts, and that differs a little in every coordinate."""
        if nearby := self._nearby(point, _NUDGES[0]):
            return nearby
        waiting, complaints = list(range(len(point))), {}
        for index in waiting * 2:  # one entry may be free to move only once another has
            for size, way in itertools.product(_NUDGES if index in waiting else (), (1, -1)):
                step = way * size * self._random.uniform(0.5, 1) * (abs(point[index]) or 1.0)
                if not (probe := self._probe(_with(point, index, point[index] + step))).error:
                    point = probe.point
                    waiting.remove(index)
                    break
                complaints.setdefault(index, probe.error)
        if waiting:
            cause = f"a small change of it is refused. {complaints[waiting[0]]}"
            raise NotTunable(self.coordinates[waiting[0]].names, cause)
        return self._probe(point)

    def _nearby(self, point: Point, size: float) -> Probe | None:
        steps = size * self._random.uniform(0.5, 1, len(point)) * [abs(x) or 1.0 for x in point]
        probes = (self._probe(tuple((point + way * steps).tolist())) for way in (1, -1))
        return next((probe for probe in probes if not probe.error), None)

    def _explore(self) -> None:
        """Move each coordinate from the general probe, and from the first on each new path."""
        centres, paths = [self.general], {self.general.path}
        for centre in centres:
            joint = self._joint_moves() if centre is self.general else ()
            for probe in map(self._probe, itertools.chain(self._single_moves(centre), joint)):
                if probe.error:
                    continue
                if probe.outline != self.general.outline:
                    # Other code may serve one special value, but no range of values.
                    nearby = self._nearby(probe.point, 1e-7)
                    if nearby and nearby.outline != self.general.outline:
                        raise self.refusal(nearby)
                if probe.path not in paths:
                    paths.add(probe.path)
                    centres.append(probe)
                if len(centres) > MAX_PATHS:
                    cause = f"{self.prober.subject} takes too many decisions on it in its setup."
                    raise NotTunable(self.prober.names, cause)

    def _ladder(self, centre: Probe, index: int) -> list[float]:
        x = centre.point[index]
        marks = sorted(filter(math.isfinite, centre.trace.thresholds))[:8]
        near = [x * 1.001, x * 0.999, x * 2, x / 2, -x, self._start()[index], 0.0]
        around = [mark * factor for mark in marks for factor in (1.0, 0.999, 1.001)]
        return [*near, *around, *(way * size for size in _SIZES for way in (1, -1))]

    def _single_moves(self, centre: Probe) -> Iterator[Point]:
        for index in self._moved:
            yield from (_with(centre.point, index, x) for x in self._ladder(centre, index))

    def _joint_moves(self) -> Iterator[Point]:
        point = np.array(self.general.point)
        yield self._start()
        for size in (0.0, *_SIZES, *(-size for size in _SIZES)):
            yield from (tuple(moved.tolist()) for moved in (point * size, point + size))
        ladders = [self._ladder(self.general, index) for index in range(len(point))]
        for _ in range(_JOINT_PROBES):
            yield tuple(float(self._random.choice(ladder)) for ladder in ladders)

    def _unexplained(self) -> list[Probe]:
        """The probes that the host refuses, although their decisions lead to an accepted one."""
        paths = {probe.path for probe in self.accepted}
        starts = {path[:length] for path in paths for length in range(len(path) + 1)}
        return [probe for probe in self.probes.values() if probe.error and probe.path in starts]

    def _bounds_of(self, index: int) -> Iterator[tuple[int, int, float]]:
        """The edges of a coordinate's range that hold whatever the other coordinates are."""
        centre = self.general.point
        refused = [
            p.point[index]
            for p in self._unexplained()
            if _with(p.point, index, centre[index]) == centre
        ]
        for side in (-1, 1):
            furthest = max(side * probe.point[index] for probe in self.accepted)
            if not (beyond := [x for x in refused if side * x > furthest]):
                continue
            inside, outside = self._edge(index, centre[index], min(beyond, key=lambda x: side * x))
            other = self._nudged(centre).point
            errors = [self.prober.probe(_with(other, index, x)).error for x in (inside, outside)]
            if side * inside >= furthest and errors[1] and not errors[0]:
                yield index, side, inside
            elif furthest <= 0.0:
                yield index, side, 0.0

    def _edge(self, index: int, inside: float, outside: float) -> tuple[float, float]:
        """Bisect down to two neighbouring floats."""
        good, bad = _rank(inside), _rank(outside)
        while abs(good - bad) > 1:
            middle = (good + bad) // 2
            is_refused = self.prober.probe(_with(self.general.point, index, _float(middle))).error
            good, bad = (good, middle) if is_refused else (middle, bad)
        return _float(good), _float(bad)


def _with(point: Point, index: int, value: float) -> Point:
    return (*point[:index], value, *point[index + 1 :])


def _rank(x: float) -> int:
    """A float's place among all floats, counted from 0."""
    return struct.unpack("q", struct.pack("d", abs(x)))[0] * (-1 if x < 0 else 1)


def _float(rank: int) -> float:
    return struct.unpack("d", struct.pack("q", abs(rank)))[0] * (-1 if rank < 0 else 1)
