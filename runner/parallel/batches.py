"""Spreading numbered items over a pool in batches, and handing them back in order."""

import pickle
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from .pools import Pool, PoolJob, Stopped

# Long enough to hide a batch's set-up and transfer, and short enough to share the work evenly.
_BATCH_SECONDS = 0.25
_BYTES_UNDER_WAY = 36 * 2**20
_BATCHES_AHEAD = 3  # for each worker


class Batch(NamedTuple):
    items: list[Any]
    seconds: float


def in_order(
    pool: Pool,
    batch: Callable[[int, int], Callable[[Stopped], Batch]],
    numbers: range,
    watcher: Callable[[int], bool],
) -> Iterator[Any]:
    """Each item in turn, where `batch(start, stop)` is the work that computes some of them.

    Only a bounded number wait in memory. When `watcher(done)` says so, KeyboardInterrupt is raised.
    """
    jobs: deque[PoolJob] = deque()
    sent = done = numbers.start
    size = 1
    while done < numbers.stop:
        while sent < numbers.stop and len(jobs) < _BATCHES_AHEAD * pool.size and pool.has_room():
            share = -((sent - numbers.stop) // (2 * pool.size))  # so that all finish together
            jobs.append(pool.submit(batch(sent, sent := sent + min(size, share))))
        if jobs and jobs[0].is_done:
            finished = jobs.popleft().value
            size = _next_size(finished, pool.size)
            yield from finished.items
            done += len(finished.items)
        else:
            pool.wait()
        if watcher(done) and done < numbers.stop and not (jobs and jobs[0].is_done):
            raise KeyboardInterrupt


def _next_size(last: Batch, workers: int) -> int:
    count = len(last.items)
    in_time = count * _BATCH_SECONDS / max(last.seconds, 1e-6)
    # Failures are small, so they say little about the memory that the next items need.
    weight = max(map(_bytes, last.items[:: max(count // 3, 1)]))
    in_memory = _BYTES_UNDER_WAY / (_BATCHES_AHEAD * workers * weight)
    return max(1, int(min(in_time, in_memory, 4 * count, 256)))


def _bytes(item: Any) -> int:
    try:
        return len(pickle.dumps(item, protocol=5))
    except Exception:  # whatever a user's value raises, it only stays unweighed
        return 2**16
