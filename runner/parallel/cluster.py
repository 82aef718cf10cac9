"""Running jobs on a Dask cluster."""

import pickle
import time
import warnings
from typing import Any

from ...blocks.core.errors import InputError, MeasureloopError, MeasureloopWarning
from .pools import Pool, PoolJob, pack, run_packed

CONNECT_SECONDS = 10
_LOOK_EVERY_SECONDS = 5.0


class ClusterPool(Pool):
    """Dask runs a lost worker's jobs again elsewhere. Workers may come and go."""

    def __init__(self, cluster: Any) -> None:
        super().__init__()
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "a cluster needs Dask, which is not installed. "
                "Install it: pip install 'measureloop[cluster]'"
            ) from None
        self._is_borrowed = isinstance(cluster, Client)
        self._client: Any = cluster if self._is_borrowed else _connect(Client, cluster)
        self._look_at, self._looks = 0.0, 0

    def has_room(self) -> bool:
        if time.monotonic() >= self._look_at:
            self._count_workers()
        return super().has_room()

    def wait(self) -> None:
        self.has_room()  # so that a scheduler that has gone is noticed
        super().wait()

    def close(self) -> None:
        self._running.clear()  # Dask drops the work of futures that nothing holds
        if not self._is_borrowed:
            self._client.close()

    def _count_workers(self) -> None:
        try:
            threads = sum(self._client.nthreads().values())
        except Exception as error:
            raise _lost(error) from error
        self.size, self._look_at = max(threads, 1), time.monotonic() + _LOOK_EVERY_SECONDS
        self._looks = 0 if threads else self._looks + 1
        if self._looks == 2:
            text = "the cluster has no workers. Start one with `dask worker`, or press Ctrl-C."
            warnings.warn(text, MeasureloopWarning, stacklevel=1)

    def _start(self, job: PoolJob) -> None:
        try:
            packed = pack(job.work)
        except Exception as error:
            raise InputError(
                f"the work cannot be sent to a cluster: {error}. "
                "Keep open files, locks and connections out of blocks and metrics."
            ) from error
        try:
            self._follow(self._client.submit(run_packed, packed, pure=False), job)
        except Exception as error:
            raise _lost(error) from error

    def _collect(self, future: Any, job: PoolJob) -> None:
        try:
            job.value, job.is_done = pickle.loads(future.result()), True
        except Exception as error:
            raise _lost(error) from error


def _connect(client: Any, cluster: Any) -> Any:
    address = getattr(cluster, "scheduler_address", cluster)
    if not (isinstance(address, str) and address.strip()):
        raise InputError(f"cluster is {cluster!r:.60}. Give a Dask client, or tcp://HOST:PORT.")
    try:
        return client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address}: {str(error).rstrip('.')}. "
            "Start one with `dask scheduler`, and give its address as tcp://HOST:PORT."
        ) from None


def _lost(error: Exception) -> MeasureloopError:
    return MeasureloopError(
        f"the cluster could not finish the work ({type(error).__name__}: {error!s:.300}). Check "
        "that it is up, and has this version of measureloop and of your blocks on every machine."
    )
