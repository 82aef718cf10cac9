"""The libraries of the extras `serial` and `plc`."""

import importlib
import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ...blocks.core.errors import InputError

_LOGGERS = [logging.getLogger(name) for name in ("pymodbus", "asyncua")]
_LEVELS: list[dict[logging.Logger, int]] = []  # their own levels, once for each link
_LOCK = threading.Lock()


def require(module: str, package: str, user: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{user} needs {package}, which is not installed. "
            f"Install it: pip install 'measureloop[{extra}]'"
        ) from None


@contextmanager
def silenced_libraries() -> Iterator[None]:
    """Turn their logging off while any link lives: at its finest, it holds passwords."""
    with _LOCK:
        levels = _LEVELS[0] if _LEVELS else {logger: logger.level for logger in _LOGGERS}
        _LEVELS.append(levels)
        for logger in _LOGGERS:
            logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        with _LOCK:
            _LEVELS.pop()
            for logger, level in () if _LEVELS else levels.items():
                logger.setLevel(level)
