"""The one reader behind every command that takes a recording."""

import io
import os
import re
import sys
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ...blocks.core.errors import InputError, located
from .arrays import read_npy, read_npz, read_object
from .limits import MAX_BYTES, check_bytes
from .matlab import read_mat
from .recording import Recording, check_period
from .stamps import DATE_ORDERS
from .table import Options, RawTable, listed
from .text import read_text
from .text_encoding import to_utf8
from .time_column import build_recording
from .units import seconds_in
from .workbook import read_workbook

_DECIMALS = {"point": ".", "comma": ",", "dot": ".", ".": ".", ",": ","}
_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "pipe": "|", "space": " "}
_FOREIGN = {
    b"\x1f\x8b": "is a gzip archive. Unpack it first",
    b"TDSm": "is a TDMS file. Export it as .lvm, CSV or .xlsx",
    b"\x89HDF": "is an HDF5 file that MATLAB did not write. Export it as CSV or .npz",
    b"PAR1": "is a Parquet file. Pass pandas.read_parquet(file), or export it as CSV",
    b"%PDF": "is a PDF document. Give the file with the samples",
}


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
) -> Recording:
    r"""Read a recording as a logger, an oscilloscope or a spreadsheet saved it.

    The format, the columns and the time are worked out from the contents. Where they leave a
    choice open, the error names the keyword that settles it.

    Parameters
    ----------
    source
        A path or an open file: delimited text, a workbook, .mat, .npy or .npz. Or "-" for standard
        input, a DataFrame, an array with a row for each sample, or a mapping of arrays. A
        Recording is returned as it is, and the keywords are then ignored.
    sheet
        A workbook's sheet, or a variable of a .mat or .npz file, by name or position from 1.
    dt
        The sample period in seconds. It overrules the file's own time.
    time
        The column that holds the time, by name or position from 1, or "none" if there is none.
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
    )
    is_path = isinstance(source, str | os.PathLike)
    name = ("standard input" if source == "-" else os.fspath(source)) if is_path else "data"
    with located(name):
        if is_path or hasattr(source, "read"):
            table = _read_file(_load(source), name, options)
        else:
            table = read_object(source, options)
        return build_recording(name, table, options)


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


def _load(source: Any) -> bytes:
    try:
        if source == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise InputError("nothing is piped in. Pipe a recording, or give a file's name.")
            return _read_stream(getattr(sys.stdin, "buffer", sys.stdin))
        if hasattr(source, "read"):
            return _read_stream(source)
        with open(source, "rb") as file:
            check_bytes(size := os.fstat(file.fileno()).st_size, MAX_BYTES)
            # A pipe has no size, and a file that a logger is writing grows.
            return file.read(size) if size else _read_stream(file)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read it: {cause}. Check the path.") from error


def _read_stream(stream: Any) -> bytes:
    gathered = io.BytesIO()
    while block := stream.read(2**22):
        gathered.write(block.encode(errors="replace") if isinstance(block, str) else block)
        check_bytes(gathered.tell(), MAX_BYTES)
    return gathered.getvalue()


@contextmanager
def _damage_refused(kind: str) -> Iterator[None]:
    """Libraries raise all manner of errors on a damaged file, and calamine even a panic."""
    try:
        yield
    except (InputError, MemoryError, ImportError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        raise InputError(
            f"it is a damaged or incomplete {kind} ({error}). Save or copy it again."
        ) from error


def _read_file(raw: bytes, name: str, options: Options) -> RawTable:
    """Tell the format by the contents, since a file called .xls is often text."""
    notes: list[str] = []
    head = raw[:20]
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06", b"\xd0\xcf\x11\xe0")):
        with _damage_refused("workbook or .npz file"):
            return _read_archive(raw, options)
    if head.startswith(b"\x93NUMPY"):
        with _damage_refused(".npy file"):
            return read_object(read_npy(raw), options)
    # Version 4 has no signature, but opens with a small whole number.
    if re.match(rb"MATLAB [57]\.[0-9] MAT", head) or (
        name.lower()[-4:] == ".mat" and b"\0\0" in head[:4]
    ):
        with _damage_refused(".mat file"):
            table = read_object(read_mat(raw, notes), options)
        table.notes += notes
        return table
    for signature, advice in _FOREIGN.items():
        if head.startswith(signature):
            raise InputError(f"it {advice}.")
    return read_text(to_utf8(raw, options.encoding, notes), options, notes)


def _read_archive(raw: bytes, options: Options) -> RawTable:
    if raw.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            names = archive.namelist()
            if all(name.endswith(".npy") for name in names):
                return read_object(read_npz(archive), options)
        if not {"[Content_Types].xml", "content.xml"} & set(names):
            raise InputError(f"it is a zip archive of {listed(names)}. Unpack it first.")
    return read_workbook(raw, options)
