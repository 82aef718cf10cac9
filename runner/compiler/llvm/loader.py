"""Machine code by its key: from this process, else from disk, else by compiling.

The disk holds object code, so a warm start imports neither the translator nor numba.
"""

import functools
import hashlib
import json
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from .. import cache
from . import object_code
from .object_code import ObjectCode

_lock = threading.RLock()
_loaded: dict[str, "LoadedCode"] = {}


class BuiltCode(NamedTuple):
    code: ObjectCode
    text: str = ""  # to be kept with it
    is_portable: bool = True  # to other processes: not if it holds an address in this one


class LoadedCode(NamedTuple):
    addresses: list[int]
    text: str


def code_key(identity: str) -> str:
    """A name for the code that `identity` describes, which is also fit for a function."""
    return "k" + hashlib.sha256(f"{_toolchain()}\n{identity}".encode()).hexdigest()[:40]


def in_process(key: str) -> LoadedCode | None:
    return _loaded.get(key)


def cached(key: str) -> LoadedCode | None:
    with _lock:
        if key not in _loaded and (stored := cache.fetch(key)):
            line, _, content = stored.partition(b"\n")
            entries, needs, text = json.loads(line)
            if object_code.is_linkable(code := ObjectCode(content, entries, needs)):
                _loaded[key] = LoadedCode(object_code.load(code), text)
        return _loaded.get(key)


def obtain(key: str, build: Callable[[], BuiltCode]) -> LoadedCode:
    """`build` is called if the code is not cached."""
    with _lock:
        if not cached(key):
            code, text, is_portable = build()
            _loaded[key] = LoadedCode(object_code.load(code), text)
            if is_portable:
                line = json.dumps([code.entries, code.needs, text])
                cache.store(key, line.encode() + b"\n" + code.code)
        return _loaded[key]


def source_digest(*paths: Path) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


@functools.cache
def _toolchain() -> str:
    """All that shapes compiled code, the kernel apart."""
    compiler = Path(__file__).parent.parent
    folders = compiler, compiler / "llvm", compiler / "translation"
    own = source_digest(*(path for folder in folders for path in sorted(folder.glob("*.py"))))
    return f"{sys.implementation.cache_tag} {object_code.identity()} {own}"
