"""Compiled code on disk. It is only ever a saving: whatever goes wrong, the code is built again."""

import contextlib
import hashlib
import os
from pathlib import Path

import platformdirs

from ...blocks.core.errors import InputError
from ...blocks.core.storage import atomic_path


def cache_folder() -> Path:
    return Path(os.environ.get("MEASURELOOP_CACHE") or platformdirs.user_cache_dir("measureloop"))


def fetch(key: str) -> bytes | None:
    try:
        stored = (cache_folder() / key).read_bytes()
    except OSError:
        return None
    digest, content = stored[:32], stored[32:]
    return content if hashlib.sha256(content).digest() == digest else None


def store(key: str, content: bytes) -> None:
    """Two processes may store one key at once: each writes it whole, and either will do."""
    with contextlib.suppress(OSError, InputError):
        cache_folder().mkdir(mode=0o700, parents=True, exist_ok=True)
        with atomic_path(cache_folder() / key) as scratch:
            scratch.write_bytes(hashlib.sha256(content).digest() + content)
