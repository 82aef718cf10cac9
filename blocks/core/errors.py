"""The errors that users see. A message names the place, the cause and the mend."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_RECORDERS: ContextVar[tuple[list[str], ...]] = ContextVar("recorders", default=())


class MeasureloopError(Exception):
    """A check or a run failed. The command line exits with 1."""


class InputError(MeasureloopError, ValueError):
    """A file, diagram, parameter or flag is wrong. The command line exits with 2."""


class MeasureloopWarning(UserWarning):
    """The work went on, but its result needs a second look."""


def warn(text: str) -> None:
    """Warn while a diagram is planned. The warning is given again wherever that work is reused."""
    for recorder in _RECORDERS.get():
        recorder.append(text)
    warnings.warn(text, MeasureloopWarning, stacklevel=1)


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """The texts that this thread gives to `warn` inside. Unlike `catch_warnings`, it hides none."""
    token = _RECORDERS.set((*_RECORDERS.get(), texts := []))
    try:
        yield texts
    finally:
        _RECORDERS.reset(token)


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists the known names."""
    names = list(known)
    if not names:
        return "There are none."
    by_folded = {known_name.casefold(): known_name for known_name in names}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean {by_folded[nearest[0]]!r}?"
    more = f" and {len(names) - 20} more" if len(names) > 20 else ""
    return f"Choose from {', '.join(map(repr, names[:20]))}{more}."


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of the message of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        error.args = (f"{place}: {error}",)
        raise
