"""Telling a diverged run from one with missing samples, since NaN stands for both."""

import numpy as np

from ...diagrams.diagram import Port
from .schedule import Schedule


def faults(watched: np.ndarray, may_be_nan: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.isinf(watched) | (np.isnan(watched) & (may_be_nan == 0)))


class DivergenceCheck:
    """Infinity is always a fault. NaN is one unless a missing sample has come that way."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        # One flag for each number in the schedule's watched span. Engines read it in place.
        span = schedule.watched_span
        self.may_be_nan = np.zeros(span.stop - span.start, dtype=np.int64)

    def first_fault(self) -> tuple[Port, float] | None:
        """After an engine has stopped: the first output at fault and its value, if one is."""
        schedule = self._schedule
        stops = [schedule.spans[port].stop for port in schedule.watched]
        while len(found := faults(schedule.memory[schedule.watched_span], self.may_be_nan)):
            slots = found + schedule.watched_span.start
            ports = [schedule.watched[i] for i in np.searchsorted(stops, slots, side="right")]
            values = schedule.memory[slots]
            # A block without feedthrough can show a NaN before its cause does, in this order.
            missing = [
                port
                for port, value in zip(ports, values, strict=True)
                if np.isnan(value)
                and port.name in schedule.plan.leaves[port.block].block.may_be_missing
            ]
            if not missing:
                return ports[0], float(values[0])
            self._allow_missing(missing)
        return None

    def _allow_missing(self, origins: list[Port]) -> None:
        schedule = self._schedule
        readers: dict[Port, list[str]] = {}
        for leaf in schedule.plan.leaves.values():
            for source in leaf.wires.values():
                readers.setdefault(source, []).append(leaf.name)
        reached, waiting = set(origins), list(origins)
        while waiting:
            for name in readers.get(waiting.pop(), ()):
                block = schedule.plan.leaves[name].block
                ports = block.may_be_missing if block.absorbs_missing else block.output_ports()
                new = {Port(name, port) for port in ports} - reached
                reached |= new
                waiting += new
        start = schedule.watched_span.start
        for port in reached.intersection(schedule.watched):
            span = schedule.spans[port]
            self.may_be_nan[span.start - start : span.stop - start] = 1
