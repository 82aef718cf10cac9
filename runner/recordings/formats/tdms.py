"""LabVIEW's TDMS files, through npTDMS."""

import io
from dataclasses import replace
from typing import Any

import numpy as np

from ..limits import check_shape
from ..names import pick
from ..table import CUT_SHORT, Options, RawTable
from .extras import extra_library
from .variables import NumericArray, read_with_note

_TDMS_EPOCH = np.datetime64("1904-01-01")


def read_tdms(raw: bytes, options: Options) -> list[RawTable]:
    with extra_library("nptdms", "a TDMS") as nptdms, nptdms.TdmsFile.open(io.BytesIO(raw)) as file:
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
    return read_with_note(tree, replace(options, sheet=sheet), CUT_SHORT if is_cut else "")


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
