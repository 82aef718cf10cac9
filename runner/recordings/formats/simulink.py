"""MATLAB's objects, through mat-io: tables, timeseries, and the Simulink logs that hold them."""

import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..units import seconds_in
from .variables import NumericArray


def load_objects(raw: bytes, names: list[str] | None = None) -> dict[str, Any]:
    import pandas as pd

    # mat-io takes only a path, and sets an option of pandas for everyone when it is imported.
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        with pd.option_context("future.infer_string", pd.get_option("future.infer_string")):
            from matio import load_from_mat
        (path := Path(folder) / "recording.mat").write_bytes(raw)
        return load_from_mat(str(path), variable_names=names, add_table_attrs=True)


def with_units(frame: Any) -> Any:
    """A table or timetable, with its units where `read_frame` looks for them."""
    units = frame.attrs.get("VariableUnits") or frame.attrs.get("varUnits") or []
    is_whole = len(units) == len(frame.columns)
    frame.attrs = {"units": dict(zip(frame.columns, units, strict=True)) if is_whole else {}}
    return frame


def properties(value: Any) -> dict[str, Any]:
    """An object's properties or a struct's fields. Simulink keeps some of them under "any"."""
    if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
        return {key: value.flat[0][key] for key in value.dtype.names}
    own = getattr(value, "properties", None)
    return own | properties(own.get("any")) if isinstance(own, dict) else {}


def text_of(value: Any) -> str:
    """The text in a char array, or in the last cell of a cell array of them."""
    while isinstance(value, np.ndarray) and value.size:
        value = value.flat[-1]
    return str(value) if isinstance(value, str) else ""


def read_streams(group: Any) -> dict[int, np.ndarray]:
    """The records of "Log data to file" by their numbers, each with a row of bytes for a sample."""
    streams = {}
    for key in (key for key in group if key.isdigit() and "#data#" in group[key]):
        length, size = (int(group[key][name][0]) for name in ("#length#", "#sampleSize#"))
        streams[int(key)] = group[key]["#data#"][: length * size].reshape(length, size)
    return streams


def with_streamed(own: dict[str, Any], streams: dict[int, np.ndarray]) -> dict[str, Any]:
    """A timeseries with the samples and times for which it gives the numbers of records."""
    about = properties(own.get("SignalAttributes"))
    kind = text_of(about.get("ClassName")).replace("logical", "bool")
    if not re.fullmatch("double|single|bool|u?int(8|16|32|64)", kind) or np.any(
        about.get("Complexity")
    ):
        return own
    records = {
        part: streams[int(number[0])].view(dtype)
        for part, dtype in (("Data", kind), ("Time", "double"))
        if len(number := np.ravel(own.get(f"{part}R2", []))) == 1 and number[0] in streams
    }
    return own | records | {"IsTimeFirst_": True} if records else own


def as_timeseries(own: dict[str, Any]) -> NumericArray | None:
    """The samples of a timeseries, from the object or from the struct that stands in for it."""
    timing = properties(own.get("TimeInfo"))
    storage = properties(own.get("Storage_")) or own
    data = np.asarray(storage.get("Data", own.get("Data_")))
    t = np.ravel(timing.get("Time_", own.get("Time", [])))
    even = [timing.get(key, []) for key in ("Start_", "Increment_", "Length")]
    even = np.concatenate([np.ravel(each) for each in own.get("CompressedTime", even)])
    if not t.size and even.size == 3 and even[2] in data.shape:
        t = even[0] + even[1] * np.arange(even[2])
    if data.dtype.kind not in "biuf" or t.size < 2 or t.size not in (len(data), data.shape[-1]):
        return None
    # Time is the first or the last dimension.
    stated = storage.get("IsTimeStorageFirst", own.get("IsTimeFirst_", data.ndim < 3))
    is_first = len(data) == t.size and (data.shape[-1] != t.size or np.all(stated))
    rows = data.reshape(t.size, -1) if is_first else data.reshape(-1, t.size, order="F").T
    unit = _unit(properties(own.get("DataInfo")).get("Units", own.get("DataUnits")))
    length = seconds_in(_unit(timing.get("Units", own.get("TimeUnits")))) or 1.0
    return NumericArray(rows.astype(float), unit, t * length)


def _unit(value: Any) -> str:
    """Text, or an object or struct that has it."""
    own = properties(value)
    return text_of(own.get("Name", own.get("Value", value)))


def dataset_elements(own: dict[str, Any]) -> dict[str, Any]:
    """What a Dataset holds, under the signals' names, or else those of their blocks."""
    stored = properties(own.get("Storage", own.get("Storage_")))
    elements = stored.get("Elements", stored.get("Elements_", own.get("Elements", [])))
    named: dict[str, Any] = {}
    for place, element in enumerate(np.ravel(elements), 1):
        about = properties(element)
        path = properties(about.get("BlockPath")).get("path", about.get("BlockPath"))
        name = text_of(about.get("Name")) or text_of(path).rpartition("/")[2] or f"signal {place}"
        named[f"{name} {place}" if name in named else name] = about.get("Values", element)
    return named
