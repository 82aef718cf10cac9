"""Running batches on a Dask cluster."""

import contextlib
import pickle
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from importlib.metadata import version
from typing import Any

from ...blocks.core.errors import InputError, MeasureloopError, MeasureloopWarning
from .batches import Batch, Work
from .transport import pack

CONNECT_SECONDS = 10
_LOOK_EVERY_SECONDS = 5.0


class ClusterPool:
    """Dask runs a lost worker's batches again elsewhere. Workers may come and go."""

    def __init__(self, cluster: Any) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "a cluster needs Dask, which is not installed. "
                "Install it: pip install 'measureloop[cluster]'"
            ) from None
        self._is_borrowed = isinstance(cluster, Client)
        self._client: Any = cluster if self._is_borrowed else _connect(Client, cluster)
        self._executor = self._client.get_executor(pure=False)
        self._version, (self._ask_version, self._job) = version("measureloop"), _worker_functions()
        self.size, self._look_at, self._looks = 1, 0.0, 0
        self._checked: set[str] = set()  # the workers' addresses

    def close(self) -> None:
        with contextlib.suppress(Exception):  # a scheduler that has gone has no work to cancel
            self._executor.shutdown(wait=False)
        if not self._is_borrowed:
            self._client.close()

    def poll(self) -> None:
        """Count the workers, and check new ones. This also shows when the scheduler has gone."""
        if time.monotonic() < self._look_at:
            return
        try:
            workers = self._client.nthreads()
            new = sorted(workers.keys() - self._checked)
            found = (
                self._client.run(self._ask_version, workers=new, on_error="ignore") if new else {}
            )
        except Exception as error:
            raise _lost(error) from error
        for address, theirs in found.items():
            if theirs != self._version:
                raise self._refusal(address, theirs)
        self._checked.update(new)
        threads = sum(workers.values())
        self.size, self._look_at = max(threads, 1), time.monotonic() + _LOOK_EVERY_SECONDS
        self._looks = 0 if threads else self._looks + 1
        if self._looks == 2:
            text = "the cluster has no workers. Start one with `dask worker`, or press Ctrl-C."
            warnings.warn(text, MeasureloopWarning, stacklevel=1)

    def submit(self, work: Work) -> Future[Any]:
        try:
            packed = pack(work)
        except Exception as error:
            raise InputError(
                f"the work cannot be sent to a cluster: {error}. "
                "Keep open files, locks and connections out of blocks and metrics."
            ) from error
        try:
            return self._executor.submit(self._job, self._version, packed)
        except Exception as error:
            raise _lost(error) from error

    def result(self, future: Future[Any]) -> Batch:
        try:
            if isinstance(answer := future.result(), bytes):
                return pickle.loads(answer)
        except Exception as error:
            raise _lost(error) from error
        raise self._refusal(*answer)

    def _refusal(self, address: str, found: str | None) -> InputError:
        return InputError(
            f"the worker at {address} has {f'measureloop {found}' if found else 'no measureloop'}, "
            f"and this machine has {self._version}, so their numbers could differ. "
            "Install the same version on both, and restart the worker."
        )


def _worker_functions() -> tuple[Callable[[], str | None], Callable[[str, bytes], Any]]:
    """Local functions travel whole, so these run on a worker of any version, or of none."""

    def own_version() -> str | None:
        from importlib import metadata

        try:
            return metadata.version("measureloop")
        except metadata.PackageNotFoundError:
            return None

    def job(wanted: str, work: bytes) -> Any:
        """A batch's value. A worker of another version gives its address and that instead."""
        from importlib import import_module

        from distributed import get_worker

        if (found := own_version()) != wanted:
            return get_worker().address, found
        return import_module("measureloop.runner.parallel.transport").run_packed(work)

    return own_version, job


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
