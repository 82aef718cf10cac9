"""Finding the groups: continuous blocks, and the stateless blocks on the wires between them."""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from typing import TYPE_CHECKING

from .members import declares_no_state, is_continuous, member_of

if TYPE_CHECKING:
    from ..plan import ExecutionPlan

_Links = Mapping[str, Collection[str]]


def find_groups(plan: "ExecutionPlan", scopes: Mapping[str, Hashable]) -> list[list[str]]:
    """The groups among these blocks, each in the order in which its blocks were given.

    A wire joins two blocks only if they have the same scope. A continuous block with no such
    neighbour is in none.
    """
    members = {n: member_of(plan, n) for group in possible_groups(plan, scopes) for n in group}
    ports = {name: member.inputs for name, member in members.items() if member}
    place = {name: i for i, name in enumerate(scopes)}
    return [sorted(group, key=place.__getitem__) for group in _connected(plan, ports, scopes)]


def possible_groups(
    plan: "ExecutionPlan", scopes: Mapping[str, Hashable], through: Collection[str] = ()
) -> list[list[str]]:
    """The groups as far as the wiring tells, with no kernel run. Neighbours are listed together.

    The blocks in `through` count as stateless.
    """
    leaves, programs = plan.leaves, plan.programs
    if not any(is_continuous(leaves[name]) for name in scopes):
        return []
    ports = {
        name: leaves[name].wires
        for name in scopes
        if name in through
        or is_continuous(leaves[name])
        or declares_no_state(leaves[name], programs[name])
    }
    return _connected(plan, ports, scopes)


def _connected(
    plan: "ExecutionPlan", ports: Mapping[str, Collection[str]], scopes: Mapping[str, Hashable]
) -> list[list[str]]:
    """Those of these blocks that lie between continuous ones, on wires to these ports."""
    ends = sorted(name for name in ports if is_continuous(plan.leaves[name]))
    sources = {}
    for name, own in ports.items():
        blocks = (plan.leaves[name].wires[port].block for port in own)
        sources[name] = [b for b in blocks if b in ports and scopes[b] == scopes[name]]
    readers = _inverted(sources)
    between = set(_reached(ends, sources.__getitem__)) & set(_reached(ends, readers.__getitem__))

    def neighbours(name: str) -> list[str]:
        return [other for other in (*sources[name], *readers[name]) if other in between]

    groups, seen = [], set()
    for name in ends:
        if name not in seen and neighbours(name):
            groups.append(_reached([name], neighbours))
            seen.update(groups[-1])
    return groups


def _inverted(links: _Links) -> _Links:
    result: dict[str, list[str]] = {name: [] for name in links}
    for name, others in links.items():
        for other in others:
            result[other].append(name)
    return result


def _reached(starts: Iterable[str], neighbours: Callable[[str], Iterable[str]]) -> list[str]:
    """In the order of their distance. Importing networkx for this would slow every command."""
    seen = set(found := list(starts))
    for block in found:
        for name in neighbours(block):
            if name not in seen:
                seen.add(name)
                found.append(name)
    return found
