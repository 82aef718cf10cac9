"""Keeping a simulation in step with the wall clock."""

import numbers
import time
from collections.abc import Callable

from ...blocks.core.errors import InputError

_LONGEST_SLEEP = 0.05


class Pacer:
    """Keeps a run to the wall clock: tick k starts k·dt / speed seconds after the first.

    A tick that ends after the next should have started is an overrun. No tick is skipped: those
    that follow run at once until they have caught up, so delays do not add up.

    Parameters
    ----------
    speed
        Simulated seconds for each second of the clock. 1 is real time.

    Attributes
    ----------
    ticks, overruns
        How many ticks have ended, and how many of them ended late.
    worst
        The longest overrun, in seconds.
    """

    def __init__(self, speed: float = 1.0) -> None:
        if not (isinstance(speed, numbers.Real) and 0 < speed < 1e300):
            raise InputError(f"pace is {speed!r}. Give a positive speed, where 1 is real time.")
        self.speed = float(speed)
        self.start(0.0)

    def start(self, dt: float) -> None:
        """Start the first tick now, and clear the counts.

        Parameters
        ----------
        dt
            The simulated time between ticks, in seconds.
        """
        self.ticks = self.overruns = 0
        self.worst = 0.0  # the longest overrun, in seconds
        self._period, self._origin = dt / self.speed, time.perf_counter()

    def wait(self, stopped: Callable[[], object] = lambda: False) -> None:
        """Note that a tick has ended, and sleep until the next is due.

        Parameters
        ----------
        stopped
            Called at least every 50 ms during the sleep. If it returns true, the sleep ends.
        """
        self.ticks += 1
        due = self._origin + self.ticks * self._period
        if (late := time.perf_counter() - due) > 0:
            self.overruns, self.worst = self.overruns + 1, max(self.worst, late)
        while (left := due - time.perf_counter()) > 0 and not stopped():
            time.sleep(min(left, _LONGEST_SLEEP))

    def __str__(self) -> str:
        worst = f", the worst by {1000 * self.worst:.3g} ms" if self.overruns else ""
        return (
            f"paced at {self.speed:g} × real time: "
            f"{self.overruns:,} overruns in {self.ticks:,} ticks{worst}"
        )


def as_pacer(pace: float | Pacer | None) -> Pacer | None:
    return pace if pace is None or isinstance(pace, Pacer) else Pacer(pace)
