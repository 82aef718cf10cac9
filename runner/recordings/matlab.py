"""MATLAB's .mat files, as nested mappings of arrays."""

import io
import struct
import warnings
import zlib
from typing import Any

import numpy as np

from ...blocks.core.errors import InputError
from .limits import MAX_BYTES, check_bytes, check_depth

_COMPRESSED = 15


def read_mat(raw: bytes, notes: list[str]) -> dict[str, Any]:
    opaque: list[str] = []
    variables = _read_hdf5(raw, opaque) if raw.startswith(b"MATLAB 7.3") else _read_v5(raw, opaque)
    if opaque:
        problem = (
            "MATLAB objects (table, timetable, timeseries, datetime), which only MATLAB can open"
        )
        if not variables:
            raise InputError(f"it holds {problem}. Save plain arrays, or use writetable.")
        notes.append(f"Left out: {problem}.")
    return variables


def _read_v5(raw: bytes, opaque: list[str]) -> dict[str, Any]:
    from scipy.io import loadmat

    if raw.startswith(b"MATLAB"):
        check_bytes(_unpacked_size(raw), MAX_BYTES, "unpacked, it")
    with warnings.catch_warnings(action="ignore"):
        stored = loadmat(io.BytesIO(raw))
    plain = {key: _plain(value, 0, opaque) for key, value in stored.items() if key[:2] != "__"}
    return {key: value for key, value in plain.items() if value is not None}


def _unpacked_size(raw: bytes) -> int:
    """The sum of the sizes that the variables declare, read without unpacking them."""
    tag = struct.Struct("<II" if raw[126:128] == b"IM" else ">II")
    at, total = 128, 0
    while at + tag.size <= len(raw):
        kind, size = tag.unpack_from(raw, at)
        at += tag.size
        if kind == _COMPRESSED:
            total += tag.unpack(zlib.decompressobj().decompress(raw[at : at + 4096], tag.size))[1]
        at += size
    return total


def _plain(value: Any, depth: int, opaque: list[str]) -> Any:
    """A struct or cell array as a mapping; anything else as it is."""
    check_depth(depth)
    if type(value).__name__ == "MatlabOpaque":
        opaque.append("object")
        return None
    if not isinstance(value, np.ndarray) or not value.dtype.hasobject:
        return value
    if names := value.dtype.names:
        items = [
            {key: _plain(item[key], depth + 1, opaque) for key in names} for item in value.flat
        ]
    else:
        items = [_plain(item, depth + 1, opaque) for item in value.flat]
    return _gather(items)


def _gather(items: list[Any]) -> Any:
    """The elements of a struct or cell array, under their own labels where they have them."""
    if len(items) > 1 and all(isinstance(item, dict) for item in items):
        first = items[0]
        numeric = [key for key in first if np.asarray(first[key]).dtype.kind in "biuf"]
        # A log with one struct for each sample.
        if numeric and all(np.size(item.get(key)) == 1 for item in items for key in numeric):
            return {key: np.array([np.ravel(item[key])[0] for item in items]) for key in numeric}
    labels = [_label(item) for item in items]
    if all(labels) and len(set(labels)) == len(labels):
        return {label: _samples(item) for label, item in zip(labels, items, strict=True)}
    return items[0] if len(items) == 1 else {str(at): item for at, item in enumerate(items, 1)}


def _label(item: Any) -> str:
    """The name that Simulink or a data logger stores beside a signal's samples."""
    if isinstance(item, dict) and _samples(item) is not None:
        for key in ("label", "Name", "name"):
            text = np.asarray(item.get(key))
            if text.dtype.kind == "U" and text.size == 1:
                return text.item()
    return ""


def _samples(item: dict[str, Any]) -> Any:
    return next((item[key] for key in ("values", "Data") if key in item), None)


def _read_hdf5(raw: bytes, opaque: list[str]) -> dict[str, Any]:
    import h5py

    size = 0

    def plain(node: Any, depth: int) -> Any:
        nonlocal size
        check_depth(depth)
        if "MATLAB_sparse" in node.attrs:
            return None
        if "MATLAB_object_decode" in node.attrs:
            opaque.append("object")
            return None
        if isinstance(node, h5py.Group):
            # Links and virtual data could lead to other files.
            own = [key for key in node if isinstance(node.get(key, getlink=True), h5py.HardLink)]
            inner = {
                key: plain(node[key], depth + 1) for key in own if not str(key).startswith("#")
            }
            return {key: value for key, value in inner.items() if value is not None}
        if node.attrs.get("MATLAB_empty") or node.external or node.is_virtual:
            return None
        size += max(node.nbytes, 4096)
        check_bytes(size, MAX_BYTES, "unpacked, it")
        values = np.asarray(node[()]).T
        if node.attrs.get("MATLAB_class") == b"char":
            return np.array("".join(map(chr, values.flat)))
        if h5py.check_dtype(ref=node.dtype):
            return _gather([plain(node.file[link], depth + 1) for link in values.flat])
        # Complex numbers are stored as pairs, and are no signal.
        return None if values.dtype.names else values

    with h5py.File(io.BytesIO(raw), "r") as file:
        return plain(file, 0)
