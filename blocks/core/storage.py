"""Writing files atomically, and reading versioned JSON as editors save it."""

import codecs
import json
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

from .errors import InputError, located

PathLike = str | os.PathLike[str]

MAX_JSON_BYTES = 64 * 2**20
MAX_JSON_DEPTH = 100

_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[\[\]{}]', re.DOTALL)


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path beside `path`, which takes its place only if all goes well."""
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f".{secrets.token_hex(6)}.partial{target.suffix}")
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {path}: it is not a regular file. Give a file name.")
        if not target.parent.is_dir():
            raise InputError(f"cannot write {path}: its folder does not exist. Create it first.")
        try:
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            if target.exists():
                shutil.copymode(target, scratch)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror or error}. "
            "Any earlier file is unchanged; make room or choose another place."
        ) from error


def write_text(path: PathLike, text: str) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="backslashreplace", newline="\n")


def write_json(path: PathLike, data: Any) -> None:
    write_text(path, format_json(data) + "\n")


def format_json(data: Any, indent: str = "") -> str:
    """JSON for people to edit: whatever fits on a line stays on one."""
    line = json.dumps(data, ensure_ascii=False, allow_nan=False)
    if len(indent) + len(line) <= 88 or not isinstance(data, dict | list | tuple):
        return line
    inner = indent + "  "
    if isinstance(data, dict):
        items = [f"{format_json(key)}: {format_json(value, inner)}" for key, value in data.items()]
    elif any(isinstance(item, dict | list | tuple) for item in data):
        items = [format_json(item, inner) for item in data]
    else:
        return line
    return f"{line[0]}\n{inner}" + f",\n{inner}".join(items) + f"\n{indent}{line[-1]}"


def read_json(path: PathLike) -> Any:
    """The data in a JSON file in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    with located(path):
        return parse_json(decode_json(read_json_bytes(path)))


def read_json_bytes(path: PathLike) -> bytes:
    try:
        with open(path, "rb") as file:
            raw = file.read(MAX_JSON_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}. Check the path.") from error
    if len(raw) > MAX_JSON_BYTES:
        raise InputError(
            f"it is larger than the limit of {MAX_JSON_BYTES >> 20} MB for a JSON file. "
            "Keep recorded data in a file of its own."
        )
    return raw


def parse_json(text: str) -> Any:
    """Strict JSON: no key twice, no NaN, no nesting past the limit."""
    depth = 0
    for token in _STRING_OR_BRACKET.finditer(text):
        depth += (token[0] in "[{") - (token[0] in "]}")
        if depth > MAX_JSON_DEPTH:
            raise InputError(f"it nests deeper than the limit of {MAX_JSON_DEPTH}. Flatten it.")
    if not text.strip():
        raise InputError("it is empty. Expected a JSON object.")
    try:
        return json.loads(text, object_pairs_hook=_unique_keys, parse_constant=_refuse_constant)
    except json.JSONDecodeError as error:
        near = text[max(error.pos - 20, 0) : error.pos + 20].strip()
        raise InputError(
            f"line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}) near "
            f"{near!r}. JSON takes straight double quotes, no comments and no trailing comma."
        ) from None
    except InputError:
        raise
    except ValueError:
        raise InputError("it holds a number with thousands of digits. Shorten it.") from None


def check_version(data: Any, kind: str, newest: int) -> int:
    """The format version of a stored `kind`, if this release can open it."""
    if not isinstance(data, dict):
        raise InputError(f"expected a JSON object that holds a {kind}, got {type(data).__name__}.")
    version: Any = data.get("version", 0)
    if type(version) not in (int, float) or version < 1 or version % 1:
        got = f'"version" is {version!r}' if "version" in data else '"version" is missing'
        raise InputError(f'{got}. A {kind} starts with "version": {newest}.')
    if version > newest:
        raise InputError(
            f"this {kind} has format version {version}, newer than version {newest}, "
            "which this release reads. Upgrade measureloop."
        )
    return int(version)


def decode_json(raw: bytes) -> str:
    encoding = json.detect_encoding(raw)
    try:
        return codecs.decode(raw, encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"line {line}: byte 0x{raw[error.start]:02X} is not {encoding.upper()} text. "
            "Save the file as UTF-8."
        ) from None


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    data: dict[str, Any] = {}
    for key, value in pairs:
        if key in data:
            raise InputError(
                f"duplicate key {key!r}: it appears twice in one object. Rename or remove one."
            )
        data[key] = value
    return data


def _refuse_constant(word: str) -> NoReturn:
    raise InputError(f"{word} is not a JSON number. Write a finite number, or null for no limit.")
