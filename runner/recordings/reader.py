"""The one reader behind every command that takes a recording."""

import os
import re
import sys
from typing import Any

from ...blocks.core.errors import InputError, located
from .formats.archives import read_stream
from .formats.detection import read_file
from .formats.variables import read_object
from .limits import MAX_BYTES, check_bytes
from .recording import Recording, check_period
from .signals.assembly import build_recording
from .table import Options, listed
from .text.stamps import DATE_ORDERS
from .units import seconds_in

_DECIMALS = {"point": ".", "comma": ",", "dot": ".", ".": ".", ",": ","}
_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "pipe": "|", "space": " "}


def read_recording(
    source: Any,
    *,
    sheet: str | int | None = None,
    dt: float | None = None,
    time: str | int | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    lines: str | None = None,
    tag_column: str | int | None = None,
    value_column: str | int | None = None,
) -> Recording:
    r"""Read a recording as a logger, an oscilloscope or a spreadsheet saved it.

    The format, the columns and the time are worked out from the contents. Where they leave a
    choice open, the error names the keyword that settles it.

    Parameters
    ----------
    source
        A path or an open file: delimited text, JSON, a workbook, .mat, .npy, .npz, HDF5, WAV,
        Parquet, TDMS or MDF, also inside gzip or zip. Or "-" for standard input, a DataFrame, an
        array with a row for each sample, or a mapping of arrays. A Recording is returned as it
        is, and the keywords are then ignored.
    sheet
        Which of several recordings in the file, by name or position from 1: a workbook's sheet,
        an archive's file, a variable, or a group of channels.
    dt
        The sample period in seconds. It overrules the file's own time.
    time
        The column that holds the time, by name or position from 1, or "none" if there is none.
        Several, joined by commas, each hold the time of the signals beside them.
    time_unit
        That column's unit: "ns", "us", "ms", "s", "min", "h" or "d".
    decimal
        The decimal mark: "point" or "comma".
    delimiter
        What separates the cells: "comma", "semicolon", "tab", "pipe", "space" or a character.
    date_order
        How to read a date such as 03/04/20: "dmy", "mdy" or "ymd".
    encoding
        The text's encoding, such as "cp1252".
    lines
        "FIRST:LAST", the only lines to read, counted from 1. Either end may be left out.
    tag_column
        In a long table, the column that says which signal a row belongs to: its name, or its
        position from 1 among the file's columns, text included. Several are joined by commas.
        "none" reads the rows as they stand.
    value_column
        In a long table, the column with the samples, named in the same way.

    Returns
    -------
    Recording
        The numeric columns and their time. Its `notes` say what was skipped or assumed.

    Examples
    --------
    >>> from pathlib import Path
    >>> from measureloop.runner import read_recording
    >>> _ = Path("tank.csv").write_text("time (ms);level (m)\n0;1,5\n500;1,75\n1000;2,25\n")
    >>> recording = read_recording("tank.csv")
    >>> recording.dt, recording["level"].tolist()
    (0.5, [1.5, 1.75, 2.25])
    """
    if isinstance(source, Recording):
        return source
    options = Options(
        sheet=None if sheet is None else str(sheet),
        dt=None if dt is None else check_period(dt),
        time=None if time is None else str(time),
        time_unit=_check_time_unit(time_unit),
        decimal=_choice("decimal", decimal, _DECIMALS),
        delimiter=_check_delimiter(delimiter),
        date_order=_choice("date-order", date_order, {o: o for o in DATE_ORDERS}),
        encoding=encoding,
        lines=_check_lines(lines),
        tag_column=None if tag_column is None else str(tag_column),
        value_column=None if value_column is None else str(value_column),
    )
    is_path = isinstance(source, str | os.PathLike)
    name = ("standard input" if source == "-" else os.fspath(source)) if is_path else "data"
    with located(name):
        if is_path or hasattr(source, "read"):
            tables = read_file(load_bytes(source), name, options)
        else:
            tables = read_object(source, options)
        return build_recording(name, tables, options)


def split_source(text: str) -> tuple[str, str | None]:
    """The file and the column (None if there is none) in FILE:COLUMN.

    A Windows drive is no file, and either part may hold colons if the file exists.
    """
    drive = not os.path.isfile(text[:1]) and re.match(r"(\\\\[?.]\\)?[A-Za-z]:", text)
    colons = [at for at in range(drive.end() if drive else 1, len(text)) if text[at] == ":"]
    if not colons or os.path.isfile(text):
        return text, None
    files = [at for at in colons if text[:at] == "-" or os.path.isfile(text[:at])]
    at = (files or colons)[-1]
    return text[:at], text[at + 1 :] or None


def _choice(flag: str, given: str | None, known: dict[str, str]) -> str | None:
    if given is not None and given.casefold() not in known:
        choices = [word for word in known if word.isalpha() and word != "dot"]
        raise InputError(f"--{flag} is {given!r}. Give one of {listed(choices)}.")
    return None if given is None else known[given.casefold()]


def _check_delimiter(given: str | None) -> str | None:
    if given is not None and re.fullmatch(r"[\t !#-*,/:-@\[-`{-~]", given):
        return given
    return _choice("delimiter", given, _DELIMITERS)


def _check_time_unit(given: str | None) -> str | None:
    if given is not None and not seconds_in(given):
        raise InputError(f"--time-unit is {given!r}. Give one of ns, us, ms, s, min, h, d.")
    return given


def _check_lines(given: str | None) -> tuple[int, int | None] | None:
    if given is None:
        return None
    if match := re.fullmatch(r"([0-9]{0,12})(?:[-:]([0-9]{0,12}))?", str(given).strip()):
        first, last = int(match[1] or 1), int(match[2]) if match[2] else None
        if first >= 1 and (last is None or last >= first):
            return first, last
    raise InputError(
        f"--lines is {given!r}. Give FIRST:LAST, counted from 1, such as 20:500 or 20:."
    )


def load_bytes(source: Any) -> bytes:
    try:
        if source == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise InputError("nothing is piped in. Pipe a recording, or give a file's name.")
            return read_stream(getattr(sys.stdin, "buffer", sys.stdin))
        if hasattr(source, "read"):
            return read_stream(source)
        with open(source, "rb") as file:
            check_bytes(size := os.fstat(file.fileno()).st_size, MAX_BYTES)
            # A pipe has no size, and a file that a logger is writing grows.
            return file.read(size) if size else read_stream(file)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read it: {cause}. Check the path.") from error
