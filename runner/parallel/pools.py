"""Where work runs: on this machine's cores, or on a Dask cluster."""

import io
import os
import pickle
import queue
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any

import cloudpickle

from ...blocks.core.block import Block
from ...blocks.core.errors import InputError, MeasureloopWarning
from ...diagrams.diagram import whole_number

Stopped = Callable[[], bool]

MAX_WORKERS = 1024

# Work that is over by then would gain nothing from processes, which take a second to start.
HELP_AFTER_SECONDS = 0.3


@dataclass(eq=False)
class PoolJob:
    work: Callable[[Stopped], Any]
    is_done: bool = False
    value: Any = None


class Pool:
    """Runs jobs. All its methods are called from one thread, and jobs end only inside `wait`."""

    size = 1

    def __init__(self) -> None:
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._running: dict[Any, PoolJob] = {}  # by future

    def has_room(self) -> bool:
        return len(self._running) < 2 * self.size

    def submit(self, work: Callable[[Stopped], Any]) -> PoolJob:
        self._start(job := PoolJob(work))
        return job

    def wait(self) -> None:
        """Return when a job has ended, or after a moment."""
        try:
            future = self._finished.get(timeout=0.05)
        except queue.Empty:
            return
        self._collect(future, self._running.pop(future))

    def close(self) -> None:
        raise NotImplementedError

    def _start(self, job: PoolJob) -> None:
        raise NotImplementedError

    def _collect(self, future: Any, job: PoolJob) -> None:
        raise NotImplementedError

    def _follow(self, future: Any, job: PoolJob) -> None:
        self._running[future] = job
        future.add_done_callback(self._finished.put)


class LocalPool(Pool):
    """A thread of this process starts at once. Processes join it as they become ready.

    Threads alone would share one core for set-up, metrics and plain-Python blocks. They are the
    fallback for work that cannot be sent to a process.
    """

    def __init__(self, size: int) -> None:
        super().__init__()
        self.size = size
        self._stop = threading.Event()
        self._threads = [ThreadPoolExecutor(1)]
        self._processes: dict[Any, Any] = {}  # each with the future that tells when it is ready
        self._places: dict[PoolJob, Any] = {}
        self._runs_are_short = False
        self._help_at = time.monotonic() + HELP_AFTER_SECONDS

    def has_room(self) -> bool:
        if time.monotonic() >= self._help_at:
            self._add_processes()
        return self._load(self._idlest()) < (2 if self._runs_are_short else 1)

    def close(self) -> None:
        self._stop.set()
        for process in self._processes:
            process.shutdown(kill_workers=True)
        for thread in self._threads:
            thread.shutdown(wait=False, cancel_futures=True)

    def _add_processes(self) -> None:
        try:
            while len(self._threads) + len(self._processes) < self.size:
                self._processes.update([_start_process()])
        except (OSError, AssertionError, NotImplementedError):
            # No semaphores, a limit on processes, or this is a daemon, which may have no children.
            missing = self.size - len(self._threads) - len(self._processes)
            self._threads += [ThreadPoolExecutor(1) for _ in range(missing)]

    def _load(self, place: Any) -> int:
        return sum(other is place for other in self._places.values())

    def _idlest(self) -> Any:
        ready = [process for process, started in self._processes.items() if started.done()]
        return min([*ready, *self._threads], key=self._load)

    def _start(self, job: PoolJob) -> None:
        place = self._places[job] = self._idlest()
        if place in self._threads:
            self._follow(place.submit(job.work, self._stop.is_set), job)
            return
        try:
            self._follow(place.submit(run_packed, pack(job.work)), job)
        except Exception as error:
            self._fall_back(job, error)

    def _collect(self, future: Any, job: PoolJob) -> None:
        if self._places[job] in self._threads:
            job.value = future.result()
        else:
            try:
                job.value = pickle.loads(future.result())
            except Exception as error:
                self._fall_back(job, error)
                return
        job.is_done = True
        # A job queued behind a long one could have gone to a worker that falls idle.
        self._runs_are_short = job.value.seconds < 1.0
        del self._places[job]

    def _fall_back(self, job: PoolJob, error: Exception) -> None:
        """Put a thread in the place of the process that failed this job, and run the job again."""
        process = self._places.pop(job)
        if self._processes.pop(process, None):
            process.shutdown(wait=False)
            self._threads.append(ThreadPoolExecutor(1))
            reason = f"{type(error).__name__}: {' '.join(str(error).split()):.100}"
            warnings.warn(
                f"a worker process could not do its share ({reason}). A thread takes its place, "
                "which gives the same results and may be slower.",
                MeasureloopWarning,
                stacklevel=1,
            )
        self._start(job)


@contextmanager
def open_pool(workers: int | None, cluster: Any) -> Iterator[Pool]:
    if cluster is not None:
        from .cluster import ClusterPool

        pool = ClusterPool(cluster)
    else:
        pool = LocalPool(worker_count(workers))
    with closing(pool):
        yield pool


def worker_count(workers: int | None) -> int:
    if workers is None:
        from loky import cpu_count  # it heeds affinity and a container's quota

        return cpu_count()
    if whole_number(workers, "workers", 1) > MAX_WORKERS:
        raise InputError(f"workers is {workers}, past the limit of {MAX_WORKERS}. Use a cluster.")
    return int(workers)


def run_packed(work: bytes) -> bytes:
    """A worker's side of a job. Both directions carry only what this program packed itself."""
    return pack(pickle.loads(work)(lambda: False))


def pack(value: Any) -> bytes:
    """A value for another process, with any classes and functions that it cannot import."""
    _Packer(packed := io.BytesIO()).dump(value)
    return packed.getvalue()


class _Packer(cloudpickle.Pickler):
    def reducer_override(self, obj: Any) -> Any:
        recipe: Any = super().reducer_override(obj)
        if recipe is not NotImplemented and isinstance(obj, type) and issubclass(obj, Block):
            # Pydantic remembers every local of the function in which a class was defined.
            recipe[2][0]["__pydantic_parent_namespace__"] = None
        return recipe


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
