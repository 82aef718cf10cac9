"""Binary formats that hold channels with their timing: WAV, TDMS, MDF; and Parquet."""

import gc
import importlib
import io
import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from ....blocks.core.errors import InputError
from ..limits import MAX_BYTES, check_bytes, check_shape
from ..names import pick
from ..table import Field, Options, RawTable, listed
from .frames import read_frame
from .variables import NumericArray, read_with_note

_CUT_SHORT = "The file is cut short, and is read as far as it goes."
_TDMS_EPOCH = np.datetime64("1904-01-01")


@contextmanager
def _library(name: str, kind: str) -> Iterator[Any]:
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


def read_wav(raw: bytes, options: Options) -> list[RawTable]:
    from scipy.io import wavfile

    with warnings.catch_warnings(record=True, action="always") as caught:
        rate, samples = wavfile.read(io.BytesIO(raw))
    channels = samples.reshape(len(samples), -1).T
    check_shape(*channels.shape[::-1])
    table = RawTable([], dt=1 / rate)
    if any("EOF" in str(warning.message) for warning in caught or ()):
        table.notes.append(_CUT_SHORT)
    # Samples of 8 bits have no sign, and those of 24 fill the top of 32.
    full = 1 if samples.dtype.kind == "f" else 2.0 ** (8 * samples.itemsize - 1)
    offset = full * (samples.dtype.kind == "u")
    if full != 1:
        table.notes.append("The samples are scaled so that full scale is 1.")
    for place, channel in enumerate(channels, 1):
        values = (channel.astype(float) - offset) / full
        table.fields.append(Field(f"channel {place}", "", values, place=place))
    return [table]


def read_parquet(raw: bytes, options: Options) -> list[RawTable]:
    with _library("pyarrow.parquet", "a Parquet") as parquet:
        file = parquet.ParquetFile(io.BytesIO(raw))
        about = file.metadata
        check_shape(about.num_rows, about.num_columns)
        groups = [about.row_group(at) for at in range(about.num_row_groups)]
        check_bytes(sum(group.total_byte_size for group in groups), MAX_BYTES, "unpacked, it")
        return [read_frame(file.read().to_pandas(strings_to_categorical=True), options)]


def read_tdms(raw: bytes, options: Options) -> list[RawTable]:
    with _library("nptdms", "a TDMS") as nptdms, nptdms.TdmsFile.open(io.BytesIO(raw)) as file:
        groups = {
            group.name: channels
            for group in file.groups()
            if (channels := [channel for channel in group.channels() if len(channel)])
        }
        groups, sheet = _one_run(groups, options.sheet)
        channels = [channel for own in groups.values() for channel in own]
        check_shape(sum(map(len, channels)), 1)
        starts = [start for channel in channels if (start := _tdms_start(channel)) is not None]
        first = min(starts, default=None)
        tree = {
            key: {channel.name: _tdms_channel(channel, first) for channel in own}
            for key, own in groups.items()
        }
        is_cut = file.file_status.incomplete_final_segment
    tree = next(iter(tree.values())) if len(tree) == 1 else tree
    return read_with_note(tree, replace(options, sheet=sheet), _CUT_SHORT if is_cut else "")


def _one_run(groups: dict[str, Any], sheet: str | None) -> tuple[dict[str, Any], str | None]:
    """The groups to read, and --sheet if it names a channel instead.

    Groups with the same channels are runs, to choose between. Others are read together.
    """
    names = {frozenset(channel.name for channel in own) for own in groups.values()}
    is_channel = sheet is not None and any(sheet.endswith(name) for own in names for name in own)
    if (is_channel and sheet not in groups) or (sheet is None and len(names) == len(groups)):
        return groups, sheet
    key = pick(list(groups), sheet, "group")
    return {key: groups[key]}, None


def _tdms_start(channel: Any) -> np.datetime64 | None:
    start = channel.properties.get("wf_start_time")
    is_date = isinstance(start, np.datetime64) and start > _TDMS_EPOCH + np.timedelta64(365, "D")
    return start if is_date else None


def _tdms_channel(channel: Any, first: np.datetime64 | None) -> Any:
    values, about, start = channel[:], channel.properties, _tdms_start(channel)
    if values.dtype.kind not in "biuf":
        return values
    unit, step = str(about.get("unit_string", "")), about.get("wf_increment")
    # LabVIEW gives an array without timing a step of 1, and a spectrum a step in hertz.
    axis = str(about.get("wf_xunit_string", ""))
    if not step or axis not in ("", "s") or (step == 1 and start is None and not axis):
        return NumericArray(values.astype(float), unit)
    late = 0.0 if start is None or first is None else (start - first) / np.timedelta64(1, "s")
    t = late + about.get("wf_start_offset", 0.0) + step * np.arange(len(values))
    return NumericArray(values.astype(float), unit, t)


def _open_mdf(asammdf: Any, raw: bytes) -> Any:
    """A file that fails to open leaves an object behind that fails again when it is deleted."""
    hook, sys.unraisablehook = sys.unraisablehook, lambda _: None
    try:
        try:
            return asammdf.MDF(io.BytesIO(raw))
        except Exception as error:
            cause = str(error)
        gc.collect()
        raise ValueError(cause)
    finally:
        sys.unraisablehook = hook


def read_mdf(raw: bytes, options: Options) -> list[RawTable]:
    with _library("asammdf", "an MDF") as asammdf, _open_mdf(asammdf, raw) as file:
        filled = {
            str(at + 1): group
            for at, group in enumerate(file.groups)
            if group.channel_group.cycles_nr
        }
        # Flag 2 marks the frames of a bus, and flag 1 a group that holds another's long values.
        groups = {k: g for k, g in filled.items() if not getattr(g.channel_group, "flags", 0) & 3}
        if not filled:
            raise InputError("it is an MDF file without samples, or cut short. Copy it again.")
        if not groups:
            raise InputError(
                "it is an MDF file of raw bus frames. Decode them to signals with their database "
                "(DBC) first."
            )
        if options.sheet is not None:
            key = pick(list(groups), options.sheet, "channel group")
            groups = {key: groups[key]}
        sizes = [
            (g.channel_group.cycles_nr, g.channel_group.samples_byte_nr) for g in groups.values()
        ]
        check_bytes(sum(rows * size for rows, size in sizes), MAX_BYTES, "unpacked, it")
        check_shape(sum(g.channel_group.cycles_nr * len(g.channels) for g in groups.values()), 1)
        tables = [_mdf_group(file, int(key) - 1) for key in groups]
    names = [field.name for table in tables for field in table.fields[1:]]
    for table in tables:
        for field in table.fields[1:]:
            field.name += f" ({table.name})" * (names.count(field.name) > 1)
    return tables


def _mdf_group(file: Any, index: int) -> RawTable:
    channels, master = file.groups[index].channels, file.masters_db.get(index)
    table, unused = RawTable([], name=f"group {index + 1}"), []
    wanted = [(None, index, at) for at, each in enumerate(channels) if at != master]
    if master is not None and _has_formula(channels[master].conversion):
        raise InputError(f"the time of {table.name} is a formula, which is not run. Export as CSV.")
    # Sync type 1 is time; others are angle, distance and index.
    if master is not None and getattr(channels[master], "sync_type", 1) == 1:
        table.time = Field("time", "s", np.array(file.get_master(index), float))
        table.fields.append(table.time)
    for signal in file.select(wanted, raw=True, copy_master=False):
        values, conversion = signal.samples, signal.conversion
        if values.ndim > 1 or values.dtype.kind not in "biuf" or _has_formula(conversion):
            unused.append(repr(signal.name))
            continue
        # A channel whose numbers stand for texts keeps its numbers.
        physical = np.asarray(conversion.convert(values)) if conversion else values
        values = np.array(physical if physical.dtype.kind in "biuf" else values, float)
        if signal.invalidation_bits is not None:
            values[np.asarray(signal.invalidation_bits)] = np.nan
        unit = signal.unit or getattr(conversion, "unit", "")
        table.fields.append(Field(signal.name, unit, values, place=len(table.fields) + 1))
    if unused:
        table.notes.append(f"Left out, as text, arrays or formulas: {listed(unused)}.")
    return table


def _has_formula(conversion: Any) -> bool:
    """asammdf would evaluate the formula, which is text from the file."""
    inner = getattr(conversion, "referenced_blocks", None) or {}
    return bool(getattr(conversion, "formula", "")) or any(map(_has_formula, inner.values()))
