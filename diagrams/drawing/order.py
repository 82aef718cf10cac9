"""The order of slots from top to bottom, and of each block's ports, with few crossings.

Slots that follow each other on one signal form a chain, which will run straight. Whole chains are
moved past each other: Bachmaier, Brandenburg, Brunner and Hübner, "A global k-level crossing
reduction algorithm".
"""

import random
from dataclasses import dataclass, field

from ...blocks.library.noise import Noise
from ...blocks.library.routing import Mux
from ...blocks.library.terminals import Scope
from ..diagram import Port
from .grid import End, Grid, Link, Slot
from .symbols import ELBOW, GRID, PITCH

_EFFORT = 600_000  # pairs of links to compare, at the most: a count keeps the result repeatable


@dataclass(eq=False)
class SlotChain:
    slots: list[Slot]
    links: list[Link] = field(default_factory=list)  # those that join its slots
    touching: dict[int, list[Link]] = field(default_factory=dict)  # its signals', by channel
    loops: set[str] = field(default_factory=set)
    rank: int = 0

    @property
    def backward(self) -> bool:
        return self.slots[0].backward


def find_chains(grid: Grid) -> list[SlotChain]:
    """The chains, in the order that convention gives them."""
    onward: dict[Slot, Link] = {}
    entered: set[Slot] = set()
    for link in sorted(grid.links, key=_straightness_priority):
        is_free = link.start.slot not in onward and link.end.slot not in entered
        if is_free and not link.turns_back and (link.is_main or not _is_aside(link)):
            onward[link.start.slot] = link
            entered.add(link.end.slot)
    chains = [SlotChain([slot]) for slot in grid.slots if slot not in entered]
    for chain in chains:
        while link := onward.get(chain.slots[-1]):
            chain.slots.append(link.end.slot)
            chain.links.append(link)
        chain.loops = {slot.loop for slot in chain.slots if slot.loop}
    owners = {slot: chain for chain in chains for slot in chain.slots}
    branches: dict[tuple[Port, int], list[Link]] = {}
    for link in grid.links:
        branches.setdefault((link.net, link.start.channel), []).append(link)
    for (_, channel), links in branches.items():
        # Two signals cross once however many of their branches do, so a chain gets them all.
        ends = (end for link in links for end in (link.start, link.end))
        for chain in dict.fromkeys(owners[end.slot] for end in ends):
            chain.touching.setdefault(channel, []).extend(links)
    return sorted(chains, key=_convention)


def arrange(grid: Grid, chains: list[SlotChain], attempt: int) -> None:
    """Order the columns and the ports. Each attempt after the first starts from another order."""
    order = list(chains)
    if attempt:
        chance = random.Random(attempt)
        order.sort(key=lambda chain: (chain.backward, chance.random()))
    _Sifter(order, grid).sift(chains)
    for rank, chain in enumerate(order):
        for slot in chain.slots:
            slot.rank = rank
    for column in grid.columns:
        column.sort(key=lambda slot: slot.rank)
    _order_ports(grid, {e for s in chains for link in s.links for e in (link.start, link.end)})


def _holds(slot: Slot, kind: type) -> bool:
    return slot.symbol is not None and isinstance(slot.symbol.block, kind)


def _is_aside(link: Link) -> bool:
    """Whether it only records a signal, or adds noise to one."""
    reader = link.end.slot.symbol
    adds_noise = _holds(link.start.slot, Noise) and reader is not None and len(reader.inputs) > 1
    return adds_noise or _holds(link.end.slot, Scope)


def _straightness_priority(link: Link) -> tuple[bool, ...]:
    start, end = link.start.slot, link.end.slot
    between_lanes = start.symbol is None and end.symbol is None
    return not link.is_main, not between_lanes, _holds(start, Noise), end.symbol is None


def _convention(chain: SlotChain) -> tuple[int, int]:
    """Bare wires and sources lie above the main path, branches below it, and feedback lowest."""
    if chain.backward:
        return 2, len(chain.slots)
    if any(link.is_main for link in chain.links):
        return 0, 0
    first = next((slot.symbol for slot in chain.slots if slot.symbol), None)
    if first and first.inputs:
        return 1, len(chain.slots)
    return -1, -len(chain.slots)


class _Sifter:
    """Moves one chain at a time to the place where its links cross the fewest others."""

    def __init__(self, order: list[SlotChain], grid: Grid) -> None:
        self.order, self.effort = order, _EFFORT
        owners = {slot: chain for chain in order for slot in chain.slots}
        # Around its channel's two sides each link is a chord, and chords cross if they interleave.
        self.chords = {
            link: [(owners[e.slot], *_around(e, len(order))) for e in (link.start, link.end)]
            for link in grid.links
        }
        for rank, chain in enumerate(order):
            chain.rank = rank

    def sift(self, chains: list[SlotChain]) -> None:
        gained = True
        while gained and self.effort > 0:
            gained = sum(self._settle(chain) for chain in chains if self.effort > 0) > 0

    def _settle(self, chain: SlotChain) -> int:
        best, home = (0, 0, chain.rank), chain.rank
        for way in (-1, 1):
            change = 0
            while self.effort > 0 and self._may_pass(chain, way):
                other = self.order[chain.rank + way]
                change -= self._crossings(chain, other)
                self._move(chain, other.rank)
                change += self._crossings(chain, other)
                best = min(best, (change, abs(chain.rank - home), chain.rank))
            self._move(chain, home)
        self._move(chain, best[2])
        return -best[0]

    def _may_pass(self, chain: SlotChain, way: int) -> bool:
        """Feedback never rises above the forward part of its own loop."""
        if not 0 <= chain.rank + way < len(self.order):
            return False
        upper, lower = (chain, self.order[chain.rank + way])[::way]
        return upper.backward or not lower.backward or upper.loops.isdisjoint(lower.loops)

    def _move(self, chain: SlotChain, rank: int) -> None:
        first, last = sorted((chain.rank, rank))
        self.order.insert(rank, self.order.pop(chain.rank))
        for place in range(first, last + 1):
            self.order[place].rank = place

    def _crossings(self, chain: SlotChain, other: SlotChain) -> int:
        self.effort -= 1
        count = 0
        for channel in chain.touching.keys() & other.touching.keys():
            ours, theirs = (
                [(link.net, *self._chord(link)) for link in each.touching[channel]]
                for each in (chain, other)
            )
            self.effort -= (len(ours) + 4) * (len(theirs) + 4) - 16
            crossing = {
                frozenset((net, rival))
                for net, a, b in ours
                for rival, c, d in theirs
                if (a < c < b < d or c < a < d < b) and net != rival
            }
            count += len(crossing)
        return count

    def _chord(self, link: Link) -> list[float]:
        return sorted([sign * chain.rank + shift for chain, sign, shift in self.chords[link]])


def _around(end: End, count: int) -> tuple[int, float]:
    """An end's place around its channel is sign · rank + shift: down one side and up the other."""
    symbol, within = end.slot.symbol, 0.0
    if symbol and end.is_input and _holds(end.slot, Mux):
        within = symbol.inputs.index(end.port) / len(symbol.inputs)
    return (1, within) if end.on_left else (-1, 2 * count + 1 - within)


def _order_ports(grid: Grid, straight: set[End]) -> None:
    at: dict[End, list[Link]] = {}
    for link in grid.links:
        at.setdefault(link.start, []).append(link)
        at[link.end] = [link]

    def height(end: End) -> tuple[int, ...]:
        pulls = sorted(_port_sort_key(link, end) for link in at.get(end, []))
        return pulls[(len(pulls) - 1) // 2] if pulls else (2,)

    blocks = [(slot, slot.symbol) for slot in grid.slots if slot.symbol]
    for slot, symbol in blocks:
        ends = sorted((End(slot, port, False) for port in symbol.outputs), key=height)
        slot.outputs = _in_a_row(ends, straight)
    for slot, symbol in blocks:
        ends = [End(slot, port, True) for port in symbol.inputs]
        ends = ends if _holds(slot, Mux) else sorted(ends, key=height)
        if symbol.is_round:
            signals = {end for end in ends if not (at[end][0].turns_back or _is_aside(at[end][0]))}
            slot.inputs = _around_circle(ends, straight.intersection(ends) or signals)
        else:
            slot.inputs = _in_a_row(ends, straight)


def _port_sort_key(link: Link, here: End) -> tuple[int, int, int]:
    """A key that sorts a block's ports so that their links do not cross."""
    there = link.start if here.is_input else link.end
    side = (1 if there.slot.rank > here.slot.rank else -1) * link.turns_back
    way = -1 if side else 1
    return side, way * there.slot.rank, way * there.offset * here.is_input


def _in_a_row(ends: list[End], straight: set[End]) -> dict[str, int]:
    """Even heights, with the chain's own port on the centre line."""
    middle = GRID * (len(ends) - 1)
    centre = next((PITCH * n for n, end in enumerate(ends) if end in straight), middle)
    return {end.port: PITCH * n - centre for n, end in enumerate(ends)}


def _around_circle(ends: list[End], straight: set[End]) -> dict[str, int]:
    """One input comes level with the centre, and the others from above and below."""
    level = next((end for end in ends if end in straight), ends[(len(ends) - 1) // 2])
    others = [end.port for end in ends if end is not level]
    sides = (ELBOW,) if len(ends) == 2 and level is ends[0] else (-ELBOW, ELBOW)
    return {level.port: 0} | dict(zip(others, sides, strict=False))
