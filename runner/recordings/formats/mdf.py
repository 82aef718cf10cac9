"""ASAM's MDF files, versions 3 and 4, through asammdf."""

import gc
import io
import sys
from typing import Any

import numpy as np

from ....blocks.core.errors import InputError
from ..limits import MAX_BYTES, check_bytes, check_shape
from ..names import pick
from ..table import Field, Options, RawTable, listed
from .extras import extra_library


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
    with extra_library("asammdf", "an MDF") as asammdf, _open_mdf(asammdf, raw) as file:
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
