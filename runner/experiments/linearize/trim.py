"""A steady state, by Newton's method on the blocks' own equations. It need not be stable."""

import contextlib
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ....blocks.core.errors import MeasureloopError
from ....blocks.core.kernels import Mat, Vec
from ....diagrams.diagram import Port
from .block_model import BlockModel
from .equations import NetNode, Network, NodeEquation
from .operating_point import OperatingPoint
from .wires import upstream

_TOLERANCE = 1e-10  # of a residual, as a share of the terms that make it up
_ROUNDING = 16 * np.finfo(float).eps
_MOST_STEPS, _MOST_HALVINGS = 60, 12


class SteadyStateGoal(NamedTuple):
    ends: Collection[str]  # the blocks that must rest, with all that feeds them
    wanted: Mapping[NetNode, float]
    free: Collection[NetNode]  # the signals that may take any value to that end


def is_held(point: OperatingPoint, name: str) -> bool:
    """Whether a block is a source, which keeps its present value."""
    return not point.plan.leaves[name].wires and not point.state_vector(name)


def steady_state(starts: Iterable[OperatingPoint], goal: SteadyStateGoal) -> OperatingPoint:
    """The first steady state that is found from one of these points."""
    reason = ""
    for start in starts:
        # A limit has no slope to follow, so the search first goes on as if there were none.
        for limits in ((True, False), (False,)):
            search = _NewtonSearch(start.copied(), goal)
            with contextlib.suppress(MeasureloopError), np.errstate(all="ignore"):
                if all(search.solve(lifts_limits) for lifts_limits in limits):
                    return search.point
            reason = reason or search.reason
    raise MeasureloopError(
        f"no steady state was found{reason}. An integrator with a constant input, a limit cycle or "
        "a wanted value beyond a limit has none. To search from another point, give a time or "
        "other initial states."
    )


class _NewtonSearch:
    def __init__(self, point: OperatingPoint, goal: SteadyStateGoal) -> None:
        self.point, self.goal, self.reason = point, goal, ""
        leaves, moving = point.plan.leaves, upstream(point.plan.leaves, goal.ends)
        names = [name for name in leaves if name in moving and not is_held(point, name)]
        self.models = {name: BlockModel(point, name, list(leaves[name].wires)) for name in names}
        for model in self.models.values():
            model.finish_start_up(converges=True)
        self.peaks: dict[NetNode, float] = {}

    def solve(self, lifts_limits: bool) -> bool:
        nodes = list(self._equations(lifts_limits))
        self._put(nodes, self._get(nodes))  # which fills each delay line with one value
        network = self._equations(lifts_limits)
        for _ in range(_MOST_STEPS):
            nodes = list(dict.fromkeys([*network, *self.goal.free]))
            rows = [node for node in network if node not in self.goal.free]
            now, residual = self._get(nodes), self._residual(network, rows)
            J = self._jacobian(network, rows, nodes)
            if not np.isfinite(residual).all():
                return False
            if self._is_solved(residual, J, nodes, rows):
                return True
            row_scale, scale = _equilibrated(J)
            inverse = np.linalg.pinv(row_scale[:, None] * J * scale, rcond=1e-13) * row_scale
            self._blame(network, rows, row_scale * residual)
            # What no signal moves smoothly, such as a relay's output, has no values in between.
            fixed = [n for n in rows if not (network[n].terms or network[n].is_derivative)]
            levels = np.array([network[node].value for node in fixed])
            step = inverse @ residual
            for share in 0.5 ** np.arange(_MOST_HALVINGS):
                self._put(nodes, now - share * scale * step)
                self._put(fixed, levels)
                with contextlib.suppress(MeasureloopError):
                    network = self._equations(lifts_limits)
                    left = inverse @ self._residual(network, rows)
                    if np.linalg.norm(left) <= (1 - share / 4) * np.linalg.norm(step):
                        break
            else:
                return False
        return False

    def _equations(self, lifts_limits: bool) -> Network:
        parts = (model.equations(lifts_limits, explains=False) for model in self.models.values())
        return {node: equation for part in parts for node, equation in part.items()}

    def _residual(self, network: Network, rows: list[NetNode]) -> Vec:
        """How far each node would move in a tick, and then how far each wanted value is missed."""
        found = []
        for node, now in zip(rows, self._get(rows), strict=True):
            equation = network.get(node, NodeEquation({}, value=now))
            is_missing = np.isnan(now) and np.isnan(equation.value)
            found.append(0.0 if is_missing else equation.value - now * (not equation.is_derivative))
        return np.append(found, self._get(self.goal.wanted) - list(self.goal.wanted.values()))

    def _jacobian(self, network: Network, rows: list[NetNode], nodes: list[NetNode]) -> Mat:
        column = {node: i for i, node in enumerate(nodes)}
        J = np.zeros((len(rows) + len(self.goal.wanted), len(nodes)))
        for row, node in zip(J, rows, strict=False):
            for (source, _), weight in network[node].terms.items():
                if source in column:
                    row[column[source]] += weight
            if not network[node].is_derivative:
                own = row[column[node]] - 1
                row[column[node]] = own if abs(own) > _ROUNDING else 0.0
        for row, node in zip(J[len(rows) :], self.goal.wanted, strict=True):
            row[column[node]] = 1.0
        return J

    def _is_solved(self, residual: Vec, J: Mat, nodes: list[NetNode], rows: list[NetNode]) -> bool:
        """A value that goes to zero is judged by the size that it has had, and then made zero."""
        now = np.nan_to_num(self._get(nodes))
        peaks = np.maximum(np.abs(now), [self.peaks.get(node, 0.0) for node in nodes])
        self.peaks.update(zip(nodes, peaks, strict=True))
        sizes = np.maximum(np.abs(now), peaks * (_ROUNDING / _TOLERANCE))
        own = sizes[[nodes.index(node) for node in (*rows, *self.goal.wanted)]]
        if not (np.abs(residual) <= _TOLERANCE * (np.abs(J) @ sizes) + _ROUNDING * own).all():
            return False
        gone = [
            node
            for node, is_gone in zip(nodes, np.abs(now) < _ROUNDING * peaks, strict=True)
            if is_gone
        ]
        self._put(gone, np.zeros(len(gone)))
        return True

    def _blame(self, network: Network, rows: list[NetNode], misses: Vec) -> None:
        """Name what is furthest from rest, among the states and the outputs that switch."""
        for i in np.argsort(-np.abs(misses[: len(rows)])):
            (block, variable, _), own = rows[i], network[rows[i]]
            if own.is_derivative or not own.terms or (rows[i], own.every) in own.terms:
                self.reason = f": {variable!r} of {block!r} keeps changing"
                return

    def _get(self, nodes: Iterable[NetNode]) -> Vec:
        found = []
        for node in nodes:
            port = Port(node.block, node.variable)
            values = (self.point.signals if port in self.point.signals else self.point.states)[port]
            found.append(np.ravel(values.flat[self._places(node)])[0])
        return np.array(found)

    def _put(self, nodes: Iterable[NetNode], values: Vec) -> None:
        for node, value in zip(nodes, values, strict=True):
            for table in (self.point.signals, self.point.states):
                if (port := Port(node.block, node.variable)) in table:
                    table[port].flat[self._places(node)] = value

    def _places(self, node: NetNode) -> int | np.ndarray:
        ring = (
            self.models[node.block].rings.get(node.variable) if node.block in self.models else None
        )
        return ring.track(node.at) if ring else node.at


def _equilibrated(J: Mat) -> tuple[Vec, Vec]:
    """Factors on the rows and the columns that bring the largest entry of each near 1 (Ruiz)."""
    scales = [np.ones(len(J)), np.ones(J.shape[1])]
    for _ in range(12):
        size = np.abs(scales[0][:, None] * J * scales[1])
        for scale, axis in zip(scales, (1, 0), strict=True):
            largest = size.max(axis=axis, initial=0.0)
            scale /= np.sqrt(np.where(largest > 0, largest, 1.0))
    return scales[0], scales[1]
