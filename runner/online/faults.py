"""Why a sample is missing, and how long a tick waits for one."""

import math
from numbers import Real
from typing import Any, Literal, NamedTuple

from ...blocks.core.errors import InputError

DEFAULT_TIMEOUT = 1.0
RETRY_SECONDS = 0.5
# The share of its period for which a tick waits for replies. The rest is for computing and writing.
REPLY_WINDOW = 0.8

Cause = Literal["garbled", "timed_out", "bad_quality", "disconnected"]


class Fault(NamedTuple):
    """The count in LiveSummary that a missing sample goes to, and the reason in words."""

    cause: Cause
    reason: str


class NoLine(str):
    """An empty line that stands for one which never came."""

    fault: Fault

    def __new__(cls, fault: Fault) -> "NoLine":
        line = super().__new__(cls)
        line.fault = fault
        return line


def late_reply(window: float) -> Fault:
    return Fault("timed_out", f"no reply within {window:.3g} s, which is all that dt allows")


def checked_seconds(value: Any, name: str, most: float = math.inf) -> float:
    if isinstance(value, bool) or not (isinstance(value, Real) and 0 < float(value) <= most):
        limit = f", up to {most:,.0f}" if most < math.inf else ""
        raise InputError(f"{name} is {value!r:.40}. Give a positive number of seconds{limit}.")
    return float(value)


def checked_timeout(timeout: Any) -> float:
    return DEFAULT_TIMEOUT if timeout is None else checked_seconds(timeout, "the time-out", 86400)
