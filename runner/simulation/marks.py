"""Marks: short texts that saved work holds in place of values, to notice when one has changed."""

import hashlib
import numbers
import sys
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from pydantic import BaseModel

from ..compiler.fingerprint import changed_fields, fingerprint
from ..compiler.origin import is_library

DEEPEST = 12
FINGERPRINT = "fingerprint:"
PYTHON = f"Python {sys.version_info.major}.{sys.version_info.minor}"

_LONGEST_SHOWN = 60


class _NotData(Exception):
    """The value holds code, or something else that has no text of its own."""


def mark(value: Any) -> str:
    """Short data as they are, long data as a digest, and anything else by its fingerprint."""
    try:
        return shortened(_text(value, DEEPEST))
    except _NotData:
        return code_mark(value)


def code_mark(value: Any) -> str:
    """A fingerprint, followed by the version of Python if it depends on that."""
    digest, has_bytecode = fingerprint(value)
    return f"{FINGERPRINT}{digest[:32]}" + f" {PYTHON}" * has_bytecode


def shortened(text: str) -> str:
    if len(text) <= _LONGEST_SHOWN:
        return text
    return "sha256:" + hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:32]


def data_text(value: Any, depth: int, inner: Callable[[Any, int], str]) -> str | None:
    """Numbers, text and containers, with `inner` for their items. Files hold it: keep it as is."""
    if value is None or isinstance(value, bool | str | bytes | range):
        return repr(value)
    if isinstance(value, numbers.Real):
        number = int(value) if isinstance(value, numbers.Integral) else float(value)
        return repr(number).removesuffix(".0")
    if depth == 0:
        return None
    if isinstance(value, np.ndarray) and value.dtype != object:
        digest = hashlib.sha256(np.ascontiguousarray(value).data).hexdigest()
        return f"{value.dtype} {value.shape} {digest}"
    if isinstance(value, list | tuple | np.ndarray):
        return f"[{', '.join(inner(item, depth - 1) for item in value)}]"
    if isinstance(value, set | frozenset):
        return f"{{{', '.join(sorted(inner(item, depth - 1) for item in value))}}}"
    if isinstance(value, Mapping):
        pairs = (f"{inner(k, depth - 1)}: {inner(v, depth - 1)}" for k, v in value.items())
        return f"{{{', '.join(sorted(pairs))}}}"
    return None


def _text(value: Any, depth: int) -> str:
    if type(value) not in (float, int, tuple) and not is_library(type(value)):
        raise _NotData
    if isinstance(value, BaseModel) and depth:
        return type(value).__name__ + _text(changed_fields(value), depth - 1)
    if (text := data_text(value, depth, _text)) is None:
        raise _NotData
    return text
