"""MATLAB's .mat files, as nested mappings of arrays."""

import io
import struct
import warnings
import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....blocks.core.errors import InputError
from ..limits import MAX_BYTES, check_bytes, check_depth
from ..table import Options, RawTable, listed
from .hdf5 import Hdf5Reader, check_self_contained
from .simulink import (
    as_timeseries,
    dataset_elements,
    load_objects,
    properties,
    read_streams,
    text_of,
    with_streamed,
    with_units,
)
from .variables import read_with_note

_COMPRESSED = 15
_STREAMED = (
    'it was written by Simulink\'s "Log data to file", but has no variable that names its signals. '
    "After a run, store the logged variables with MATLAB's save."
)


@dataclass
class _MatFile:
    """The records that Simulink streamed into a file, and the classes that could not be read."""

    streams: dict[int, np.ndarray] = field(default_factory=dict)
    unknown: list[str] = field(default_factory=list)


def read_mat(raw: bytes, options: Options) -> list[RawTable]:
    found = _MatFile()
    stored = _read_v73(raw, found) if raw.startswith(b"\x89HDF", 512) else _read_v5(raw)
    variables = {
        key: plain
        for key, value in stored.items()
        if key[:2] != "__" and (plain := _plain(value, 0, found)) is not None
    }
    classes = listed(list(dict.fromkeys(found.unknown)))
    note = f"Left out, as MATLAB objects that are not read here: {classes}."
    return read_with_note(variables, options, note if classes else "")


def _read_v5(raw: bytes) -> dict[str, Any]:
    from scipy.io import loadmat

    if raw.startswith(b"MATLAB"):
        check_bytes(_unpacked_size(raw), MAX_BYTES, "unpacked, it")
        # The header points to the data of the objects, or has zeros or spaces there.
        if raw[116:124].strip(b"\0 "):
            return load_objects(raw)
    with warnings.catch_warnings(action="ignore"):
        return loadmat(io.BytesIO(raw))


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


def _plain(value: Any, depth: int, found: _MatFile) -> Any:
    """A struct, cell array or object as a mapping; anything else as it is."""
    check_depth(depth)
    if hasattr(value, "columns"):
        return with_units(value)
    if hasattr(value, "properties"):
        return _from_object(value, depth, found)
    if not isinstance(value, np.ndarray) or value.dtype.kind == "T":
        return value if isinstance(value, dict) else None
    if not value.dtype.hasobject:
        return value
    if text_of(properties(value).get("ElementType")) == "timeseries":
        return _series(properties(value), found)
    if names := value.dtype.names:
        items = [{key: _plain(item[key], depth + 1, found) for key in names} for item in value.flat]
    else:
        items = [_plain(item, depth + 1, found) for item in value.flat]
    return _gather(items)


def _from_object(value: Any, depth: int, found: _MatFile) -> Any:
    kind, own = value.classname, properties(value)
    if kind.endswith("timeseries"):
        return _series(own, found)
    if kind == "Simulink.SimulationOutput":
        return _plain(own.get("Data"), depth + 1, found)
    if kind == "Simulink.SimulationData.Dataset":
        return {key: _plain(each, depth + 1, found) for key, each in dataset_elements(own).items()}
    if "Values" in own and "SimulationData" in kind:
        return _plain(own["Values"], depth + 1, found)
    found.unknown.append(kind)
    return None


def _series(own: dict[str, Any], found: _MatFile) -> Any:
    series = as_timeseries(with_streamed(own, found.streams))
    found.unknown += ["timeseries without a run of numbers"] * (series is None)
    return series


def _gather(items: list[Any]) -> Any:
    """The elements of a struct or cell array, under their own labels where they have them."""
    if len(items) > 1 and all(isinstance(item, dict) for item in items):
        first = items[0]
        numeric = [key for key in first if _is_numeric(first[key])]
        # A log with one struct for each sample.
        if numeric and all(np.size(item.get(key)) == 1 for item in items for key in numeric):
            return {key: np.array([np.ravel(item[key])[0] for item in items]) for key in numeric}
    labels = [_label(item) for item in items]
    if all(labels) and len(set(labels)) == len(labels):
        return {label: _samples(item) for label, item in zip(labels, items, strict=True)}
    return items[0] if len(items) == 1 else {str(at): item for at, item in enumerate(items, 1)}


def _is_numeric(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "biuf"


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


def _read_v73(raw: bytes, found: _MatFile) -> dict[str, Any]:
    import h5py

    reader = Hdf5Reader(_gather)
    with h5py.File(io.BytesIO(raw), "r") as file:
        variables = reader.read(file)
        if not (reader.has_objects or "#sigstream#" in file):
            return variables
        check_self_contained(file)
        names = [name for name in map(str, file) if name[0] != "#"]
        if "#sigstream#" in file:
            found.streams = read_streams(file["#sigstream#"])
            if not (names := [name for name in names if name != "SimulationMetadata"]):
                raise InputError(_STREAMED)
    return load_objects(raw, names)
