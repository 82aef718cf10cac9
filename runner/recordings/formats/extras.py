"""The libraries of the extra `formats`."""

import importlib
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ....blocks.core.errors import InputError


@contextmanager
def extra_library(name: str, kind: str) -> Iterator[Any]:
    """A library of the extra `formats`, with its logging off: the notes and errors speak."""
    try:
        module = importlib.import_module(name)
    except ImportError:
        raise InputError(
            f"it is {kind} file, which needs {name.partition('.')[0]}. "
            "Install it with: pip install 'measureloop[formats]'"
        ) from None
    loggers = [
        logging.getLogger(key) for key in logging.root.manager.loggerDict if key.startswith(name)
    ]
    were_off = [logger.disabled for logger in loggers]
    try:
        for logger in loggers:
            logger.disabled = True
        with warnings.catch_warnings(action="ignore"):
            yield module
    finally:
        for logger, was_off in zip(loggers, were_off, strict=True):
            logger.disabled = was_off
