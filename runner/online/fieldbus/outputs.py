"""What is written for a signal: its value within limits, its safe value, or nothing."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

from ....blocks.core.errors import InputError
from .points import Point, Raw


@dataclass
class GuardedOutput:
    """Make it once the point's type is known. `patience` is in ticks."""

    point: Point
    limits: Any
    safe: Any
    patience: float

    def __post_init__(self) -> None:
        self._lower, self._upper = self._checked_limits()
        self.safe_raw: Raw | None = None
        if self.safe is not None:
            self.safe_raw = self._checked_raw(self.safe, "the safe value")
        self._unfit_ticks = 0
        self.problem = ""  # why the latest value could not be written

    def raw(self, signals: list[float], is_stale: bool) -> Raw | None:
        """What to write on this tick."""
        self.problem = ""
        if is_stale:
            return self.safe_raw
        values = [signals[channel] for channel in self.point.channels]
        if not all(map(math.isfinite, values)):
            raw, self.problem = None, "it is missing"
        else:
            raw = self.point.to_raw([min(max(v, self._lower), self._upper) for v in values])
            if raw is None:
                shown = ", ".join(f"{value:g}" for value in values[:4])
                self.problem = f"{shown} does not fit {self.point.type}. Give --limit or a scale"
        self._unfit_ticks = self._unfit_ticks + 1 if raw is None else 0
        return self.safe_raw if self._unfit_ticks >= self.patience else raw

    def _checked_limits(self) -> tuple[float, float]:
        try:
            given = (None, None) if self.limits is None else self.limits
            lower, upper = (
                open_end if limit is None else float(limit)
                for limit, open_end in zip(given, (-math.inf, math.inf), strict=True)
            )
        except (TypeError, ValueError):
            lower = upper = math.nan
        lower, upper = self._inward(lower, 1), self._inward(upper, -1)
        if not lower <= upper or lower == math.inf or upper == -math.inf:
            raise InputError(
                f"the limits of {self.point.name} are {self.limits!r:.60}. Give the lower one and "
                "then the upper one, with room for a value between them."
            )
        return lower, upper

    def _inward(self, limit: float, direction: int) -> float:
        """The limit, moved to a whole count so that rounding cannot pass it."""
        if not math.isfinite(limit):
            return limit
        raw = self._checked_raw(limit, "a limit")
        if "int" not in self.point.type:
            return limit
        scale = self.point.address.scaling.scale
        excess = (raw[0] - self.point.counts(limit)) * scale
        is_outside = excess * direction < -1e-6 * abs(scale)
        return limit + excess + direction * abs(scale) if is_outside else limit

    def _checked_raw(self, value: Any, what: str) -> Raw:
        is_number = isinstance(value, Real)
        if not (raw := self.point.to_raw([float(value)] * self.point.width) if is_number else None):
            raise InputError(
                f"{what} of {self.point} is {value!r:.40}, which does not fit {self.point.type}. "
                "Give a number that does, or another type or scale."
            )
        return raw


def heartbeat(point: Point, beats: int) -> Raw:
    """A bit that toggles, or a counter that starts again at 0 before it would pass its type."""
    if point.type == "bool":
        return [beats % 2 == 1]
    count = beats % (128 if point.type.endswith("int8") else 32768)
    return [count if "int" in point.type else float(count)]
