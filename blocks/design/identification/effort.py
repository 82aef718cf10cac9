"""The work of a search, counted in operations and never in seconds, so that results repeat."""

from collections.abc import Callable

# Told the share of the work that is done. It answers whether to stop.
Watcher = Callable[[float], bool]

# What one stage of the search may spend on iterations: some ten seconds of one core.
ALLOWANCE = 1.5e11


class Effort:
    """Follows a search through its stages, each of which has the same allowance."""

    def __init__(self, watcher: Watcher | None = None) -> None:
        self.stopped = False
        self._watcher, self._spent, self._span = watcher, 0.0, (0.0, 0.0)

    def begin(self, share: float) -> None:
        """Start the next stage, which takes this share of what is left of the progress bar."""
        done = self._span[1]
        self._span, self._spent = (done, done + share * (1 - done)), 0.0
        self.spend(0.0)

    def affords(self, operations: float) -> bool:
        return not self.stopped and self._spent + operations <= ALLOWANCE

    def spend(self, operations: float) -> None:
        self._spent += operations
        self.advance(min(self._spent / ALLOWANCE, 1))

    def advance(self, share: float) -> None:
        """Show that this share of the stage is done, and learn whether to stop."""
        start, end = self._span
        if self._watcher and self._watcher(start + (end - start) * share):
            self.stopped = True
