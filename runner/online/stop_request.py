"""Ctrl-C and SIGTERM, which end a run between two ticks."""

import signal
import threading
from collections.abc import Iterator
from typing import Any, Self


class StopRequest:
    """Lets a signal end a wait at once, but not cut a tick in two unless it comes again.

    With `on_hangup`, closing the terminal counts too.
    """

    def __init__(self, on_hangup: bool) -> None:
        names = ["SIGINT", "SIGTERM", *(["SIGHUP", "SIGBREAK"] if on_hangup else [])]
        self._numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
        self.asked = self.waiting = self._is_shielded = False
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in self._numbers:
                if signal.getsignal(number) in (signal.default_int_handler, signal.SIG_DFL):
                    self._previous[number] = signal.signal(number, self._on_signal)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def shield(self) -> None:
        """From now on no signal interrupts, so that none can keep a safe value from the plant."""
        self._is_shielded = True

    def next_of(self, source: Iterator[str]) -> str | None:
        try:
            self.waiting = True
            line = None if self.asked else next(source, None)
            self.waiting = False
        except KeyboardInterrupt:
            self.asked, self.waiting, line = True, False, None
        return line

    def _on_signal(self, *_: object) -> None:
        again, self.asked = self.asked, True
        if (again or self.waiting) and not self._is_shielded:
            raise KeyboardInterrupt
