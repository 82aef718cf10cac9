"""Work that may be long: it runs in a thread, and the page asks after it or stops it."""

import functools
import itertools
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any

from ....blocks.core.errors import InputError
from ...simulation.progress import observed_by
from ..routing import Handler, PageCall, Routes

_ANSWER_SECONDS = 0.25  # work that ends within this is answered by the request that starts it
_ABANDONED_SECONDS = 30.0  # without a question from the page, which has then been closed

routes = Routes()


class PageJob:
    def __init__(self, work: Callable[[], Any]) -> None:
        self.future: Future[Any] = Future()
        self.is_stopped = False
        self.share: float | None = None
        self.asked_at = time.monotonic()
        threading.Thread(target=self._run, args=[work], daemon=True).start()

    @property
    def is_abandoned(self) -> bool:
        return time.monotonic() - self.asked_at > _ABANDONED_SECONDS

    def _run(self, work: Callable[[], Any]) -> None:
        try:
            with observed_by(self._observe):
                self.future.set_result(work())
        except KeyboardInterrupt:  # how work ends that is stopped and has nothing to show
            self.future.set_result(None)
        except BaseException as error:
            self.future.set_exception(error)

    def _observe(self, share: float | None) -> bool:
        self.share = share
        return self.is_stopped or self.is_abandoned


class PageJobs:
    def __init__(self) -> None:
        self._jobs: dict[int, PageJob] = {}
        self._numbers = itertools.count(1)

    def start(self, work: Callable[[], Any]) -> dict[str, Any]:
        for number, job in list(self._jobs.items()):
            if job.is_abandoned:
                self._jobs.pop(number, None)
        self._jobs[number := next(self._numbers)] = PageJob(work)
        return self.follow(number)

    def follow(self, number: int, stop: bool = False) -> dict[str, Any]:
        """The job's value if it ends soon, or else how far it is."""
        if (job := self._jobs.get(number)) is None:
            raise InputError("that work is no longer under way. Start it again.")
        job.asked_at = time.monotonic()
        job.is_stopped |= stop
        if not wait([job.future], _ANSWER_SECONDS).done:
            return {"job": number, "share": job.share}
        self._jobs.pop(number, None)
        return {"value": job.future.result()}

    def close(self) -> None:
        jobs = list(self._jobs.values())
        for job in jobs:
            job.is_stopped = True
        wait([job.future for job in jobs], 2.0)


def as_job(handler: Handler) -> Handler:
    @functools.wraps(handler)
    def start(call: PageCall) -> dict[str, Any]:
        return call.workspace.kept(PageJobs).start(lambda: handler(call))

    return start


@routes.post("job")
def follow(call: PageCall) -> dict[str, Any]:
    return call.workspace.kept(PageJobs).follow(call.get("job", int), call.get("stop", bool, False))
