"""Memory: refusing a result that would not fit, and building large things in linear time."""

import contextlib
import gc
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...blocks.core.errors import InputError
from ...blocks.core.kernels import Mat

_ALWAYS_FITS = 64 * 2**20


def allocate_records(channels: int, rows: int) -> Mat:
    size = 8 * (channels + 1) * rows  # time is one more column
    if size <= _ALWAYS_FITS or size <= _available():
        with contextlib.suppress(MemoryError):
            return np.empty((channels, rows))
    raise InputError(
        f"the result is too large for memory: {rows:,} rows of {channels} signals need "
        f"{size / 1e9:,.1f} GB, and {_available() / 1e9:,.1f} GB is free. Run fewer steps, "
        "give the scopes a decimation, or stream the run to disk."
    )


@contextlib.contextmanager
def collector_paused() -> Iterator[None]:
    """Planning and compiling make many objects that last, and Python would scan them repeatedly."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _available() -> int:
    import psutil

    free = psutil.virtual_memory().available
    with contextlib.suppress(OSError, ValueError):  # a container's limit, where there is one
        free = min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return free
