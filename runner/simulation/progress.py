"""Watching long work: a bar that appears after a second, and a Ctrl-C that stops in good order."""

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Self

_QUIET_SECONDS = 1.0

# It is given the share that is done, or None if that is not known, and tells whether to stop.
Observer = Callable[[float | None], bool]
_OBSERVER: ContextVar[Observer | None] = ContextVar("observer", default=None)


@contextmanager
def observed_by(observer: Observer) -> Iterator[None]:
    """Follow this thread's long work, and stop it as Ctrl-C would."""
    token = _OBSERVER.set(observer)
    try:
        yield
    finally:
        _OBSERVER.reset(token)


def end_if_cancelled(_: int) -> None:
    """The `after_chunk` of work that has no bar, and nothing to show if it is stopped."""
    if (observer := _OBSERVER.get()) and observer(None):
        raise KeyboardInterrupt


class Progress:
    """A context whose call, `progress(done)`, moves the bar and tells whether to stop.

    `show=None` draws the bar only on a terminal or in a notebook. A second Ctrl-C stops at once.
    """

    def __init__(self, label: str, total: int, show: bool | None = None) -> None:
        self.interrupted = False
        self._label, self._total = label, total
        self._show = (sys.stderr.isatty() or "ipykernel" in sys.modules) if show is None else show
        self._bar: Any = None
        self._previous: Any = None
        self._observer = _OBSERVER.get()

    def __enter__(self) -> Self:
        self._due = time.monotonic() + _QUIET_SECONDS
        in_main = threading.current_thread() is threading.main_thread()
        if in_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            self._previous = signal.signal(signal.SIGINT, self._on_interrupt)
        return self

    def __exit__(self, *_: object) -> None:
        if self._previous:
            signal.signal(signal.SIGINT, self._previous)
        if self._bar:
            self._bar.stop()

    def __call__(self, done: int) -> bool:
        is_last = self._bar and done >= self._total
        if self._show and (is_last or time.monotonic() >= self._due):
            self._due = time.monotonic() + 0.1
            self._bar = self._bar or self._start_bar()
            self._bar.update(self._bar.task_ids[0], completed=done, refresh=True)
        if self._observer and self._observer(done / max(self._total, 1)):
            self.interrupted = True
        return self.interrupted

    def _on_interrupt(self, *_: object) -> None:
        if self.interrupted:
            raise KeyboardInterrupt
        self.interrupted = True

    def _start_bar(self) -> Any:
        from rich import progress
        from rich.console import Console

        bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeRemainingColumn(),
            console=Console(stderr=True),
            auto_refresh=False,
            redirect_stdout=False,
        )
        bar.add_task("".join(filter(str.isprintable, self._label)), total=self._total)
        bar.start()
        return bar
