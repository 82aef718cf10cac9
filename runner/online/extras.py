"""The libraries of the extras `serial` and `plc`."""

import importlib
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ...blocks.core.errors import InputError


def require(module: str, package: str, user: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{user} needs {package}, which is not installed. "
            f"Install it: pip install 'measureloop[{extra}]'"
        ) from None


@contextmanager
def silenced(*libraries: str) -> Iterator[None]:
    """Turn their logging off. It repeats every fault, and at its finest it holds passwords."""
    levels = {logger: logger.level for logger in map(logging.getLogger, libraries)}
    try:
        for logger in levels:
            logger.setLevel(logging.CRITICAL + 1)
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
