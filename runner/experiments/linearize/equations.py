"""A diagram's small-signal equations: each number as a sum over present and earlier numbers."""

import graphlib
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from ....blocks.design.models import Matrices, zero_order_hold
from .wires import reached

T = TypeVar("T", bound=Hashable)

SHORT = 16  # a delay of up to this many samples is kept as ordinary states


class NetNode(NamedTuple):
    """One entry of a block's output or state. The model's own inputs have no block."""

    block: str
    variable: str
    at: int  # a flat index


Terms = dict[tuple[NetNode, int], float]


@dataclass(frozen=True)
class NodeEquation:
    """What a node becomes on the ticks where k mod every = offset. It is held in between.

    A term (node, age) is the value that the node had `age` ticks before. So a state's node is
    x(k+1), and x(k) is that node one period before. For a continuous state, the terms give x'.
    """

    terms: Terms
    every: int = 1
    offset: int = 0
    value: float = 0.0  # at the operating point
    group: str | None = None  # the continuous group in which it changes between the ticks
    is_derivative: bool = False


Network = dict[NetNode, NodeEquation]


def add_scaled(total: dict[T, float], terms: Mapping[T, float], factor: float) -> None:
    for key, weight in terms.items():
        if result := total.pop(key, 0.0) + factor * weight:
            total[key] = result


def sources_of(network: Network, node: NetNode) -> Iterable[NetNode]:
    return (source for source, _ in network[node].terms) if node in network else ()


def downstream(network: Network, starts: Iterable[NetNode]) -> set[NetNode]:
    readers: dict[NetNode, list[NetNode]] = {}
    for node in network:
        for source in sources_of(network, node):
            readers.setdefault(source, []).append(node)
    return reached(starts, lambda node: readers.get(node, ()))


def feeding(network: Network, ends: Iterable[NetNode]) -> Network:
    """These nodes, and all that they depend on."""
    kept = reached(ends, lambda node: sources_of(network, node))
    return {node: equation for node, equation in network.items() if node in kept}


def pruned(network: Network, starts: Collection[NetNode], ends: Collection[NetNode]) -> Network:
    """Only the nodes that lie on a path from a start to an end."""
    network = feeding(network, ends)
    kept = downstream(network, starts)
    return {
        node: replace(equation, terms={t: w for t, w in equation.terms.items() if t[0] in kept})
        for node, equation in network.items()
        if node in kept
    }


def in_order(network: Network) -> list[NetNode]:
    """The nodes, each after those whose present value it takes."""
    needs = {n: [s for s, age in e.terms if not age and s in network] for n, e in network.items()}
    return list(graphlib.TopologicalSorter(needs).static_order())


def with_delay_lines(network: Network) -> Network:
    """Each long shift register as a few nodes that are read at many ages.

    A register may add to what it passes along, as a transposed FIR filter does.
    """
    links: dict[NetNode, tuple[NetNode, int]] = {}
    for node, equation in network.items():
        own = [term for term in equation.terms if term[0][:2] == node[:2]]
        is_link = len(own) == 1 and equation.terms[own[0]] == 1 and not equation.is_derivative
        if is_link and own[0][0] != node:
            links[node] = own[0]
    lengths = Counter(node[:2] for node in links)
    links = {node: term for node, term in links.items() if lengths[node[:2]] > SHORT}
    try:
        order = list(
            graphlib.TopologicalSorter({n: t[:1] for n, t in links.items()}).static_order()
        )
    except graphlib.CycleError:  # a register that recirculates
        return network
    heads: dict[NetNode, tuple[NetNode, int]] = {}  # what each mere copy is a copy of
    for node in order:
        if node in links and len(network[node].terms) == 1:
            head, older = heads.get(links[node][0], (links[node][0], 0))
            heads[node] = head, links[node][1] + older

    def unrolled(reader: NetNode) -> Terms:
        result: Terms = {}
        waiting = list(network[reader].terms.items())
        for (source, age), weight in waiting:
            head, older = heads.get(source, (source, 0))
            if head in links and head.block == reader.block and head[:2] != reader[:2]:
                terms = network[head].terms.items()
                waiting += [((s, age + older + more), weight * w) for (s, more), w in terms]
            else:
                add_scaled(result, {(head, age + older): weight}, 1.0)
        return result

    return {n: replace(e, terms=unrolled(n)) for n, e in network.items()} if links else network


def within_groups(network: Network) -> dict[NetNode, Terms]:
    """Each node of a continuous group, in terms of the group's states and of what enters it."""
    expanded: dict[NetNode, Terms] = {}
    for node in in_order(network):
        if (equation := network[node]).group is None:
            continue
        expanded[node] = {}
        for (source, age), weight in equation.terms.items():
            is_inner = not age and source in expanded and network[source].group == equation.group
            add_scaled(expanded[node], expanded[source] if is_inner else {(source, age): 1}, weight)
    return expanded


def sampled(network: Network, dt: float) -> Network:
    """Each continuous group carried exactly over its period, with what enters it held."""
    groups: dict[str | None, list[NetNode]] = {}
    for node, equation in network.items():
        if equation.is_derivative:
            groups.setdefault(equation.group, []).append(node)
    expanded, result = within_groups(network) if groups else {}, dict(network)
    for states in groups.values():
        every, n = network[states[0]].every, len(states)
        taken = (term for node in states for term in expanded[node])
        columns = list(dict.fromkeys([*((node, every) for node in states), *taken]))
        slope = np.array([[expanded[node].get(term, 0.0) for term in columns] for node in states])
        model = Matrices(slope[:, :n], slope[:, n:], slope[:0, :n], slope[:0, n:])
        step = np.hstack(zero_order_hold(model, every * dt)[:2])
        for node, row in zip(states, step.tolist(), strict=True):
            terms = {term: weight for term, weight in zip(columns, row, strict=True) if weight}
            result[node] = replace(network[node], terms=terms, is_derivative=False)
    return result
