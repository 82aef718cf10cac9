"""This machine's cores: the calling process, and a loky process for each further one."""

import math
import os
import pickle
import queue
import signal
import threading
import time
import warnings
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from ...blocks.core.errors import InputError, MeasureloopWarning
from ...diagrams.diagram import whole_number
from .batches import Batch, Work
from .transport import pack, run_packed

MAX_WORKERS = 1024

# Work that is over by then would gain nothing from processes, which take a second to start.
HELP_AFTER_SECONDS = 0.3


class LocalPool:
    """A thread for each worker takes the next batch, and runs it here or in a free process.

    Threads alone would share one core for set-up, metrics and plain-Python blocks. They are the
    fallback for work that cannot be sent to a process.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self._threads, self._stop = ThreadPoolExecutor(size), threading.Event()
        self._processes: list[Any] = []
        self._free: queue.SimpleQueue[Any] = queue.SimpleQueue()  # None stands for this process
        self._free.put(None)
        self._start_at = time.monotonic() + HELP_AFTER_SECONDS

    def submit(self, work: Work) -> Future[Batch]:
        return self._threads.submit(self._run, work)

    def result(self, future: Future[Batch]) -> Batch:
        return future.result()

    def poll(self) -> None:
        if time.monotonic() < self._start_at:
            return
        self._start_at = math.inf
        for _ in range(self.size - 1):
            try:
                process, started = _start_process()
            except (OSError, AssertionError, NotImplementedError):
                # No semaphores, a limit on processes, or this is a daemon, which may have no child.
                self._free.put(None)
            else:
                self._processes.append(process)
                started.add_done_callback(lambda _, ready=process: self._free.put(ready))

    def close(self) -> None:
        self._stop.set()
        self._threads.shutdown(wait=False, cancel_futures=True)
        for process in self._processes:
            process.shutdown(kill_workers=True)

    def _run(self, work: Work) -> Batch:
        process = self._free.get()
        try:
            if process is not None:
                try:
                    return pickle.loads(process.submit(run_packed, pack(work)).result())
                except Exception as error:
                    failed, process = process, None
                    self._retire(failed, error)
            return work(self._stop.is_set)
        finally:
            self._free.put(process)

    def _retire(self, process: Any, error: Exception) -> None:
        if self._stop.is_set():
            return
        process.shutdown(wait=False)
        reason = f"{type(error).__name__}: {' '.join(str(error).split()):.100}"
        warnings.warn(
            f"a worker process could not do its share ({reason}). A thread takes its place, "
            "which gives the same results and may be slower.",
            MeasureloopWarning,
            stacklevel=1,
        )


def worker_count(workers: int | None) -> int:
    if workers is None:
        from loky import cpu_count  # it heeds affinity and a container's quota

        return cpu_count()
    if whole_number(workers, "workers", 1) > MAX_WORKERS:
        raise InputError(f"workers is {workers}, past the limit of {MAX_WORKERS}. Use a cluster.")
    return int(workers)


def _start_process() -> tuple[Any, Any]:
    """Unlike multiprocessing, loky does not run the user's script again in the new process."""
    from loky import ProcessPoolExecutor

    deaf = (signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is this process's business
    process = ProcessPoolExecutor(1, initializer=signal.signal, initargs=deaf)
    # It inherits deafness for the time until its initializer runs.
    handler = signal.getsignal(signal.SIGINT)
    if can_deafen := handler is not None and threading.current_thread() is threading.main_thread():
        signal.signal(*deaf)
    try:
        return process, process.submit(_serve, os.getpid())
    finally:
        if can_deafen:
            signal.signal(signal.SIGINT, handler)


def _serve(parent: int) -> None:
    """Load what jobs need, and see to it that this process ends with its parent."""
    import psutil

    from . import runs  # noqa: F401

    def follow() -> None:
        try:
            watched = psutil.Process(parent)
            while watched.is_running() and watched.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        finally:
            os._exit(1)

    threading.Thread(target=follow, daemon=True).start()
