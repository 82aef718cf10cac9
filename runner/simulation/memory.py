"""Memory: refusing a result that would not fit, and building large things in linear time."""

import contextlib
import gc
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...blocks.core.errors import InputError
from ...blocks.core.kernels import Mat

_ALWAYS_FITS = 64 * 2**20
_OWN_CGROUPS, _CGROUP_ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# By the controller's name in /proc/self/cgroup: the files of the limit and of the use, and the
# prefix of the keys in memory.stat. Version 2 gives its controllers no name there.
_CGROUP_FILES = {
    "": ("memory.max", "memory.current", ""),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}


class FreeMemory(NamedTuple):
    size: int
    limit: str  # the words that say which limit leaves no more


def check_records(channels: int, rows: int) -> None:
    """Refuse a result that would not fit."""
    size = 8 * (channels + 1) * rows  # time is one more column
    if size > _ALWAYS_FITS and size > (free := free_memory()).size:
        raise _too_large(channels, rows, f"{_amount(free.size)} is free{free.limit}")


def allocate_records(channels: int, rows: int) -> Mat:
    check_records(channels, rows)
    try:
        return np.empty((channels, rows))
    except MemoryError:
        limit = free_memory().limit
        raise _too_large(channels, rows, f"the system refuses that much{limit}") from None


def free_memory() -> FreeMemory:
    """What this process may still take, under the tightest of its limits."""
    import psutil

    found = [FreeMemory(psutil.virtual_memory().available, "")]
    for name, limit, used in (*_process_limits(), *_cgroup_limits()):
        found.append(FreeMemory(max(limit - used, 0), f" under the {name} of {_amount(limit)}"))
    return min(found)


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


def _too_large(channels: int, rows: int, cause: str) -> InputError:
    return InputError(
        f"the result is too large for memory: {rows:,} rows of {channels} signals need "
        f"{_amount(8 * (channels + 1) * rows)}, and {cause}. Run fewer steps, "
        "give the scopes a decimation, or stream the run to disk."
    )


def _amount(size: int) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"


def _process_limits() -> Iterator[tuple[str, int, int]]:
    """Each limit's name, its size and how much of it is used."""
    import psutil

    try:
        import resource
    except ImportError:  # Windows
        return
    use = psutil.Process().memory_info()
    for flag, kind, used in (
        ("-v", resource.RLIMIT_AS, use.vms),
        ("-d", resource.RLIMIT_DATA, getattr(use, "data", 0)),
    ):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield f"`ulimit {flag}` limit", limit, used


def _cgroup_limits() -> Iterator[tuple[str, int, int]]:
    """The same for a container or a batch job: its control group, and each group above that."""
    try:
        lines = _OWN_CGROUPS.read_text().splitlines()
    except OSError:
        return
    for _, controllers, path in (line.split(":", 2) for line in lines):
        for controller in _CGROUP_FILES.keys() & controllers.split(","):
            group = Path(path.lstrip("/"))
            for each in (group, *group.parents):
                with contextlib.suppress(OSError, ValueError):  # not mounted here, or "max"
                    yield _cgroup_limit(_CGROUP_ROOT / controller / each, controller)


def _cgroup_limit(folder: Path, controller: str) -> tuple[str, int, int]:
    limit_file, use_file, prefix = _CGROUP_FILES[controller]
    limit, used = int((folder / limit_file).read_text()), 0
    with contextlib.suppress(OSError):
        used = int((folder / use_file).read_text())
        counts = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
        # Cached files count as used, but are dropped when memory is needed.
        used -= sum(int(counts.get(f"{prefix}{kind}_file", 0)) for kind in ("active", "inactive"))
    return "container's or job's (cgroup) limit", limit, used
