"""From equations at several rates to one state-space model, which steps once per common period."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ....blocks.core.errors import InputError
from .equations import SHORT, NetNode, Network, add_scaled, in_order
from .system import DelaySystem
from .wires import reached

MAX_UPDATES = 500_000  # of all nodes in one common period
MAX_STATES = 3000  # besides those of delays


class NodeSample(NamedTuple):
    """A node's value on a tick that is counted from the period's start, some periods ago."""

    node: NetNode
    phase: int
    ago: int = 0


Form = dict[NodeSample, float]  # a sum over the inputs, and over samples of earlier periods


def common_period(network: Network) -> int:
    return math.lcm(*{equation.every for equation in network.values()})


class Lifting:
    """Every node on every tick of a period that begins on the tick `start`.

    If `holds`, each input has one value for the period. If not, it has one for each tick.
    """

    def __init__(self, network: Network, start: int, holds: bool = True) -> None:
        self.network, self.start, self.period = network, start, common_period(network)
        self.holds, self.forms = holds, dict[NodeSample, Form]()
        if sum(self.period // equation.every for equation in network.values()) > MAX_UPDATES:
            rates = sorted({equation.every for equation in network.values()})
            raise InputError(
                f"its rates (every = {', '.join(map(str, rates))}) repeat only after "
                f"{self.period:,} ticks, which is too many. Choose rates closer to each other."
            )
        order = in_order(network)
        due = sorted((k, i) for i, node in enumerate(order) for k in self.phases(node))
        for phase, node in ((phase, order[i]) for phase, i in due):
            form: Form = {}
            for (source, age), weight in network[node].terms.items():
                add_scaled(form, self.value(source, phase - age), weight)
            self.forms[NodeSample(node, phase)] = form

    def phases(self, node: NetNode) -> range:
        equation = self.network[node]
        return range((equation.offset - self.start) % equation.every, self.period, equation.every)

    def value(self, node: NetNode, tick: int) -> Form:
        if not node.block:
            return {NodeSample(node, 0 if self.holds else tick): 1.0}
        if node not in self.network:
            return {}
        equation = self.network[node]
        ago, phase = divmod(
            tick - (tick + self.start - equation.offset) % equation.every, self.period
        )
        return {NodeSample(node, phase, -ago): 1.0} if ago else self.forms[NodeSample(node, phase)]

    def needed(self, outputs: Iterable[Form]) -> set[NodeSample]:
        """The inputs and the stored samples on which these outputs depend."""

        def taken(form: Form) -> Iterable[NodeSample]:
            return (NodeSample(node, phase) for node, phase, _ in form)

        starts = (sample for form in outputs for sample in taken(form))
        return reached(starts, lambda sample: taken(self.forms.get(sample, {})))

    def system(
        self,
        inputs: Sequence[NodeSample],
        outputs: list[Form],
        dt: float,
        name: Callable[[NetNode], str],
    ) -> DelaySystem:
        """The model of these outputs. With dt = 0, the equations are those of derivatives."""
        place = {node: i for i, node in enumerate(self.network)}
        stored = [sample for sample in self.needed(outputs) if sample.node.block]
        stored.sort(key=lambda sample: (place[sample.node], sample.phase))
        forms, outputs = _without_repeats(
            {sample: self.forms[sample] for sample in stored}, outputs
        )
        if len(forms) > MAX_STATES:
            raise InputError(
                f"the model has {len(forms):,} states besides its delays, and the limit is "
                f"{MAX_STATES:,}. Choose wires that lie closer together."
            )
        rows, state = [*forms.values(), *outputs], {s[:2]: i for i, s in enumerate(forms)}
        late = sorted({sample for row in rows for sample in row if sample.ago > 1})
        columns = [*(NodeSample(*key, 1) for key in state), *inputs, *late]
        whole, column = np.zeros((len(rows), len(columns))), {s: i for i, s in enumerate(columns)}
        for row, form in zip(whole, rows, strict=True):
            row[[column[sample] for sample in form]] = list(form.values())
        n, m = len(forms), len(forms) + len(inputs)
        nodes = [sample.node for sample in forms]
        names = [name(s.node) + f"@{s.phase}" * (nodes.count(s.node) > 1) for s in forms]
        sources = np.array([state[sample[:2]] for sample in late], dtype=int)
        lags = np.array([sample.ago - 1 for sample in late], dtype=int)
        matrices = whole[:n, :n], whole[:n, n:m], whole[n:, :n], whole[n:, n:m]
        return DelaySystem(
            *matrices, dt * self.period, names, whole[:, m:], sources, lags
        ).expanded(SHORT)


def _without_repeats(
    forms: dict[NodeSample, Form], outputs: list[Form]
) -> tuple[dict[NodeSample, Form], list[Form]]:
    """Store no sample that follows from others of its node.

    A fast delay line behind a slow block holds each value many times over.
    """
    by_node: dict[NetNode, list[NodeSample]] = {}
    for sample in forms:
        by_node.setdefault(sample.node, []).append(sample)
    mixes: dict[NodeSample, Form] = {}
    for samples in by_node.values():
        if len(samples) > 1:
            mixes |= _dependent({sample: _replaced(forms[sample], mixes) for sample in samples})
    if not mixes:
        return forms, outputs
    kept = {sample: _replaced(form, mixes) for sample, form in forms.items() if sample not in mixes}
    return kept, [_replaced(form, mixes) for form in outputs]


def _replaced(form: Form, mixes: dict[NodeSample, Form]) -> Form:
    result: Form = {}
    for (node, phase, ago), weight in form.items():
        mix = mixes.get(own := NodeSample(node, phase), {own: 1.0})
        add_scaled(result, {sample._replace(ago=ago): w for sample, w in mix.items()}, weight)
    return result


def _dependent(forms: dict[NodeSample, Form]) -> dict[NodeSample, Form]:
    """Each form that is a sum of multiples of the others, as that sum."""
    from scipy import linalg

    samples, taken = list(forms), list({sample: None for form in forms.values() for sample in form})
    if not taken:
        return {sample: {} for sample in samples}
    table = np.array([[form.get(sample, 0.0) for form in forms.values()] for sample in taken])
    factors: Any = linalg.qr(table / np.abs(table).max(axis=1)[:, None], mode="r", pivoting=True)
    R, order = factors
    rank = np.count_nonzero(np.abs(np.diag(R)) > 1e-13 * abs(R[0, 0]))
    weights = linalg.solve_triangular(R[:rank, :rank], R[:rank, rank:])
    basis = [samples[i] for i in order[:rank]]
    return {
        samples[i]: {sample: w for sample, w in zip(basis, column, strict=True) if abs(w) > 1e-15}
        for i, column in zip(order[rank:], weights.T.tolist(), strict=True)
    }
