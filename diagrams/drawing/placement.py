"""The height of each slot: clear of its neighbours, and level with as many links as can be."""

import math
import statistics
from collections import deque
from itertools import pairwise

from ...blocks.library.routing import Mux
from ...blocks.library.terminals import Scope
from .grid import End, Grid, Link, Slot
from .order import SlotChain
from .symbols import GRID, PITCH

_MOST_STRETCH = 150  # for each port


def place(grid: Grid, chains: list[SlotChain]) -> None:
    for slot in grid.slots:
        _measure(slot)
    heights = _Heights(grid, chains)
    inner = {link for chain in chains for link in chain.links}
    loose = [link for link in grid.links if link not in inner]
    loose.sort(key=lambda link: abs(link.start.slot.rank - link.end.slot.rank))
    for link in loose:
        if not link.turns_back:
            heights.level(link.start, link.end)
    # A signal that branches both ways looks best as one straight line.
    back = {link.start: link.end for link in grid.links if link.turns_back and link.end.slot.net}
    for link in loose:
        if link.start in back and not link.turns_back and link.end.slot.net:
            heights.level(back[link.start], link.end)
    heights.close_up(loose)
    for slot in grid.slots:
        slot.y = heights.of(slot)
    feeding = {link.end: link for link in grid.links}
    for column in grid.columns:
        for slot in column:
            if slot.symbol and isinstance(slot.symbol.block, Scope | Mux) and len(slot.inputs) > 1:
                _stretch(slot, column, feeding)


def _measure(slot: Slot) -> None:
    top, bottom = -GRID / 2, GRID / 2
    if slot.symbol:
        room = slot.symbol.draw(slot.inputs, slot.outputs, slot.backward)[1]
        top, bottom = (
            min([room.top, *slot.inputs.values()]),
            max([room.bottom, *slot.inputs.values()]),
        )
    slot.above, slot.below = (GRID * math.ceil((reach + 4) / GRID) for reach in (-top, bottom))


class _Heights:
    """Chains joined into rigid bodies, each at least so far below those above it."""

    def __init__(self, grid: Grid, chains: list[SlotChain]) -> None:
        self.body: dict[Slot, SlotChain] = {}
        self.offset: dict[Slot, int] = {}
        for chain in chains:
            self.body |= dict.fromkeys(chain.slots, chain)
            self.offset[chain.slots[0]] = 0
            for link in chain.links:
                rise = link.start.offset - link.end.offset
                self.offset[link.end.slot] = self.offset[link.start.slot] + rise
        self.y = dict.fromkeys(chains, 0)
        self.under: dict[SlotChain, dict[SlotChain, int]] = {chain: {} for chain in chains}
        self.tied = {chain: [chain] for chain in chains}
        for upper, lower in (pair for column in grid.columns for pair in pairwise(column)):
            gap = upper.below + lower.above + GRID * bool(upper.symbol or lower.symbol)
            gap += self.offset[upper] - self.offset[lower]
            self._keep(self.body[upper], self.body[lower], gap)
        for chain in sorted(chains, key=lambda chain: chain.slots[0].rank):
            for lower, gap in self.under[chain].items():
                self.y[lower] = max(self.y[lower], self.y[chain] + gap)

    def of(self, slot: Slot) -> int:
        return self.y[self.body[slot]] + self.offset[slot]

    def level(self, *ends: End) -> None:
        """Bring two ends to one height, unless that contradicts the order or an earlier pair."""
        high, low = sorted(ends, key=self._at)
        moving, fixed = self.body[high.slot], self.body[low.slot]
        pushed = {moving: self.y[moving] + self._at(low) - self._at(high)}
        queue = deque(pushed)
        while queue and fixed not in pushed:
            upper = queue.popleft()
            for lower, gap in self.under[upper].items():
                if pushed[upper] + gap > pushed.get(lower, self.y[lower]):
                    pushed[lower] = pushed[upper] + gap
                    queue.append(lower)
        if fixed in pushed or self.tied[moving] is self.tied[fixed]:
            return
        self.y |= pushed
        self._keep(moving, fixed, self.y[fixed] - self.y[moving])
        self._keep(fixed, moving, self.y[moving] - self.y[fixed])
        joined = self.tied[moving] + self.tied[fixed]
        self.tied |= dict.fromkeys(joined, joined)

    def close_up(self, links: list[Link]) -> None:
        """Slide each body towards the ends of its links, as far as its neighbours let it."""
        bodies = {chains[0]: chains for chains in self.tied.values()}
        over: dict[SlotChain, list[tuple[SlotChain, int]]] = {chain: [] for chain in self.y}
        for upper, lowers in self.under.items():
            for lower, gap in lowers.items():
                over[lower].append((upper, gap))
        pulls: dict[SlotChain, list[tuple[End, End]]] = {key: [] for key in bodies}
        for link in links:
            first, second = (self.tied[self.body[end.slot]][0] for end in (link.start, link.end))
            if first is not second:
                pulls[first].append((link.start, link.end))
                pulls[second].append((link.end, link.start))
        order = sorted((key for key in bodies if pulls[key]), key=lambda s: -s.slots[0].rank)
        for key in [*order, *order[::-1]] * 2:
            distances = [self._at(there) - self._at(here) for here, there in pulls[key]]
            shift = min(max(0, statistics.median_low(distances)), statistics.median_high(distances))
            for chain in bodies[key]:
                for lower, gap in self.under[chain].items():
                    if self.tied[lower][0] is not key:
                        shift = min(shift, self.y[lower] - self.y[chain] - gap)
                for upper, gap in over[chain]:
                    if self.tied[upper][0] is not key:
                        shift = max(shift, self.y[upper] + gap - self.y[chain])
            for chain in bodies[key]:
                self.y[chain] += shift

    def _at(self, end: End) -> int:
        return self.of(end.slot) + end.offset

    def _keep(self, upper: SlotChain, lower: SlotChain, gap: int) -> None:
        self.under[upper][lower] = max(gap, self.under[upper].get(lower, gap))


def _stretch(slot: Slot, column: list[Slot], feeding: dict[End, Link]) -> None:
    """Make a block as tall as the wires that come to it, where its column has the room."""
    links = [feeding.get(End(slot, port, True)) for port in slot.inputs]
    wanted = [link.start.y - slot.y for link in links if link and not link.turns_back]
    if len(wanted) < len(links) or any(b - a < PITCH for a, b in pairwise(wanted)):
        return
    if not wanted[0] <= 0 <= wanted[-1] <= wanted[0] + _MOST_STRETCH * len(wanted):
        return
    before = slot.inputs
    slot.inputs = dict(zip(before, wanted, strict=True))
    _measure(slot)
    if any(a.y + a.below > b.y - b.above for a, b in pairwise(column)):
        slot.inputs = before
        _measure(slot)
