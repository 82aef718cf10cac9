"""Saved state: a zip file with one versioned JSON header and arrays in NumPy's .npy format."""

import json
import math
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...blocks.core.errors import InputError, MeasureloopError, located
from ...blocks.core.storage import MAX_JSON_BYTES, PathLike, atomic_path, check_version, parse_json

Arrays = dict[str, np.ndarray]

_HEADER = "header.json"
# What zipfile, NumPy and our own look-ups raise on a file that is not as it was written.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, RuntimeError),
    *(LookupError, TypeError, ValueError, AttributeError, OverflowError),
)


def write_archive(
    path: PathLike, kind: str, version: int, header: Mapping[str, Any], arrays: Arrays
) -> None:
    text = json.dumps({"format": f"measureloop {kind}", "version": version, **header})
    if len(text) > MAX_JSON_BYTES:
        raise InputError(
            f"cannot write {path}: its header passes the limit of {MAX_JSON_BYTES >> 20} MB. "
            "Keep large state in NumPy arrays."
        )
    with atomic_path(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), text)
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


@contextmanager
def opened_archive(path: PathLike, kind: str, newest: int) -> Iterator[tuple[Any, Arrays]]:
    """The header and the arrays. A key that is missing while you read them counts as damage."""
    with located(path):
        try:
            yield _read(path, kind, newest)
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"cannot read it: {error.strerror}. Check the path.") from error
        except _DAMAGE as error:
            raise InputError(
                f"it is damaged, or not a {kind} ({type(error).__name__}: {error!s:.80}). "
                "Use another copy, or start again without it."
            ) from error


def _read(path: PathLike, kind: str, newest: int) -> tuple[Any, Arrays]:
    with zipfile.ZipFile(path) as archive:
        # Nothing is written compressed, so this bounds the memory by the file's own size.
        unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > Path(path).stat().st_size + MAX_JSON_BYTES:
            raise ValueError(f"it would unpack to {unpacked:,} bytes")
        header = parse_json(archive.read(_HEADER).decode())
        if header["format"] != f"measureloop {kind}":
            raise InputError(f"it holds a {header['format']!s:.40}, not a {kind}. Check the path.")
        check_version(header, kind, newest)
        names = [name for name in archive.namelist() if name.endswith(".npy")]
        return header, {name.removesuffix(".npy"): _array(archive, name) for name in names}


def _array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    with archive.open(name) as member:
        np.lib.format.read_magic(member)
        shape, _, dtype = np.lib.format.read_array_header_1_0(member)
        if math.prod(shape) * dtype.itemsize != archive.getinfo(name).file_size - member.tell():
            raise ValueError(f"{name} has the wrong length")
        member.seek(0)
        return np.lib.format.read_array(member, allow_pickle=False)


@contextmanager
def locked_folder(folder: Path, advice: str) -> Iterator[None]:
    """Make a folder for work that can be resumed, and keep other processes out of it meanwhile.

    A write that fails inside becomes a MeasureloopError that ends with `advice`.
    """
    from filelock import FileLock, Timeout

    lock = FileLock(folder / ".lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(
            f"{folder}: another process is writing there. Wait for it, or choose another place."
        ) from None
    except OSError as error:
        raise InputError(
            f"cannot make the folder {folder}: {error.strerror}. Choose another place."
        ) from error
    try:
        for leftover in folder.glob(f".{'[0-9a-f]' * 12}.partial*"):
            leftover.unlink()  # the scratch file of a writer that was killed
        yield
    except (OSError, InputError) as error:
        cause = error if isinstance(error, OSError) else error.__cause__
        if not isinstance(cause, OSError) or "cannot read" in str(error):
            raise
        raise MeasureloopError(
            f"cannot write in {folder}: {cause.strerror or cause}. Earlier files are unchanged. "
            f"{advice}"
        ) from cause
    finally:
        lock.release()
