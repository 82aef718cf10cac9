"""The upright tracks in one channel, such that no signal runs on top of another."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field

from ..diagram import Port
from .symbols import GRID


@dataclass(eq=False)
class Vertical:
    """An upright piece of wire, and the heights at which it meets each side."""

    net: Port
    left: list[int] = field(default_factory=list)
    right: list[int] = field(default_factory=list)
    bridge: int | None = None  # the height at which it joins its other half, if it was split
    track: int = 0

    @property
    def heights(self) -> list[int]:
        return sorted({*self.left, *self.right, *([] if self.bridge is None else [self.bridge])})


def assign_tracks(verticals: list[Vertical]) -> list[Vertical]:
    """The verticals with their tracks, counted from the left.

    Where one signal comes from the left at the height at which another goes to the right, the first
    must turn off first. If signals wait for each other in a ring, one of them is split in two.
    """
    straight = [vertical for vertical in verticals if len(vertical.heights) == 1]
    waiting = [vertical for vertical in verticals if len(vertical.heights) > 1]
    spans = {vertical: (vertical.heights[0], vertical.heights[-1]) for vertical in waiting}
    for vertical in waiting:
        vertical.left.sort()
        vertical.right.sort()

    def crossings(first: Vertical, second: Vertical) -> int:
        return _within(second.left, spans[first]) + _within(first.right, spans[second])

    def loss(first: Vertical, second: Vertical) -> int:
        return crossings(first, second) - crossings(second, first)

    losses = {vertical: sum(loss(vertical, other) for other in waiting) for vertical in waiting}
    order, halves, bridges = [], [], set()
    while waiting:
        taken = {y: vertical for vertical in waiting for y in vertical.left}
        ready = [
            vertical
            for vertical in waiting
            if all(taken.get(y, vertical) is vertical for y in vertical.right)
        ]
        chosen = min(
            ready or [vertical for vertical in waiting if vertical.left], key=losses.__getitem__
        )
        waiting.remove(chosen)
        for vertical in waiting:
            losses[vertical] -= loss(vertical, chosen)
        if not ready:
            bridge = sum(spans[chosen]) // (2 * GRID) * GRID + GRID // 2
            while bridge in bridges:
                bridge += GRID
            bridges.add(bridge)
            halves.append(Vertical(chosen.net, [], chosen.right, bridge))
            chosen = Vertical(chosen.net, chosen.left, [], bridge)
        order.append(chosen)
    _pack(order + halves)
    return straight + order + halves


def _within(heights: list[int], span: tuple[int, int]) -> int:
    return bisect_right(heights, span[1]) - bisect_left(heights, span[0])


def _pack(order: list[Vertical]) -> None:
    """Verticals share a track if there is clear room between them."""
    placed: list[tuple[int, int, int]] = []
    for vertical in order:
        top, bottom = vertical.heights[0], vertical.heights[-1]
        near = (track for a, b, track in placed if a <= bottom + GRID and top <= b + GRID)
        vertical.track = max(near, default=-1) + 1
        placed.append((top, bottom, vertical.track))
