"""Numbered items, computed by a pool in batches and handed back in order.

The pool's executor decides where a batch runs. This module only limits how far the pool may get
ahead of the reader, which keeps the memory bounded however many items there are.
"""

import pickle
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from typing import Any, NamedTuple, Protocol

# Long enough to hide a batch's set-up and transfer, and short enough to share the work evenly.
_BATCH_SECONDS = 0.25
_BYTES_UNDER_WAY = 36 * 2**20
_BATCHES_AHEAD = 3  # for each worker


class Batch(NamedTuple):
    items: list[Any]
    seconds: float


Stopped = Callable[[], bool]
Work = Callable[[Stopped], Batch]


class Pool(Protocol):
    size: int  # how many batches it runs at once

    def submit(self, work: Work) -> Future[Any]: ...

    def result(self, future: Future[Any]) -> Batch: ...

    def poll(self) -> None:
        """Called many times a second, to start workers or to see which are left."""

    def close(self) -> None:
        """Drop the work that is not done."""


def in_order(
    pool: Pool, batch: Callable[[int, int], Work], numbers: range, watcher: Callable[[int], bool]
) -> Iterator[Any]:
    """Each item in turn, where `batch(start, stop)` is the work that computes some of them.

    When `watcher(done)` says so, KeyboardInterrupt is raised.
    """
    futures: deque[Future[Any]] = deque()
    sent = done = numbers.start
    size = 1
    while done < numbers.stop:
        pool.poll()
        while sent < numbers.stop and len(futures) < _BATCHES_AHEAD * pool.size:
            share = -((sent - numbers.stop) // (2 * pool.size))  # so that all finish together
            futures.append(pool.submit(batch(sent, sent := sent + min(size, share))))
        if wait([futures[0]], timeout=0.05).done:
            finished = pool.result(futures.popleft())
            size = _next_size(finished, pool.size)
            yield from finished.items
            done += len(finished.items)
        if watcher(done) and done < numbers.stop and not (futures and futures[0].done()):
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
