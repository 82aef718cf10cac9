"""Work that may block, kept out of the ticks."""

import queue
import threading
from collections.abc import Callable


class Background:
    """Runs jobs in order on a thread. A job's error is raised by the next call, and ends them."""

    def __init__(self, backlog: int) -> None:
        self._jobs: queue.Queue[Callable[[], object] | None] = queue.Queue(backlog)
        self._error: Exception | None = None
        self._thread: threading.Thread | None = None

    def submit(self, job: Callable[[], object]) -> bool:
        """False if the backlog is full, and so the job is dropped."""
        if self._error:
            raise self._error
        if self._thread is None:
            self._thread = threading.Thread(target=self._serve, daemon=True)
            self._thread.start()
        try:
            self._jobs.put_nowait(job)
        except queue.Full:
            return False
        return True

    def finish(self) -> Exception | None:
        """Wait for all the jobs, and return the error of one that failed."""
        if self._thread:
            self._jobs.put(None)
            self._thread.join()
        return self._error

    def _serve(self) -> None:
        while job := self._jobs.get():
            try:
                if not self._error:
                    job()
            except Exception as error:
                self._error = error
