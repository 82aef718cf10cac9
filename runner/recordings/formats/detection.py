"""Telling the format by the contents, since a file called .xls is often text."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from ....blocks.core.errors import InputError, located
from ..limits import MAX_ARCHIVE_DEPTH
from ..table import Options, RawTable, listed
from ..text.delimited import read_text
from ..text.encoding import to_utf8
from .archives import COMPRESSED, decompress, read_member
from .hdf5 import Hdf5Reader
from .json_lines import is_json, read_json
from .live_log import is_live_log, read_live_log
from .matlab import read_mat
from .mdf import read_mdf
from .numpy_files import read_npy, read_npz
from .parquet import read_parquet
from .tdms import read_tdms
from .variables import read_object, read_with_note
from .wav import read_wav
from .workbook import read_workbook

_MARKUP = re.compile(rb"\s*<(\?xml|!doctype|!--|([A-Za-z][\w:.-]*)[^<>]*>.*</)", re.I | re.S)
_FOREIGN = {
    rb"%PDF": "is a PDF document. Give the file with the samples",
    rb"TDSh": "is the index of a TDMS file. Give the .tdms file beside it",
    rb"SQLite format 3": "is an SQLite database. Export the table as CSV",
    rb"(?s).{257}ustar": "is a tar archive. Unpack it first",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": "is a 7z, RAR or Zstandard archive. Unpack it first",
}


def read_file(raw: bytes, name: str, options: Options, depth: int = 0) -> list[RawTable]:
    if depth > MAX_ARCHIVE_DEPTH:
        raise InputError(
            f"it nests archives deeper than the limit of {MAX_ARCHIVE_DEPTH}. Unpack it first."
        )
    if any(re.match(signature, raw) for signature in COMPRESSED):
        with _damage_refused("gzip, bzip2 or xz file"):
            raw = decompress(raw)
        return read_file(raw, name.rpartition(".")[0], options, depth + 1)
    if raw.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _read_zip(raw, options, depth)
    # Version 4 of .mat has no signature, but opens with a small whole number.
    is_old_mat = name.lower()[-4:] == ".mat" and b"\0\0" in raw[:4]
    for signature, (kind, read) in _BINARY.items():
        if re.match(signature, raw) or (is_old_mat and read is read_mat):
            with _damage_refused(kind):
                return read(raw, options)
    for signature, advice in _FOREIGN.items():
        if re.match(signature, raw):
            raise InputError(f"it {advice}.")
    return _read_text(raw, options)


def _read_text(raw: bytes, options: Options) -> list[RawTable]:
    notes: list[str] = []
    data = to_utf8(raw, options.encoding, notes)
    if is_live_log(data) and not options.lines:
        return [read_live_log(data, notes)]
    if _MARKUP.match(data[: 2**16] + data[-1000:]) and not options.lines:
        raise InputError(
            "it is XML or HTML, not a table of text. Export it as CSV, or choose the lines that "
            "hold one with --lines FIRST:LAST."
        )
    if options.delimiter is None and is_json(data):
        tables = read_json(data, options, notes)
        tables[0].notes[:0] = notes
        return tables
    return [read_text(data, options, notes)]


def _read_zip(raw: bytes, options: Options, depth: int) -> list[RawTable]:
    with _damage_refused("workbook, .npz or zip file"), zipfile.ZipFile(io.BytesIO(raw)) as archive:
        names = archive.namelist()
        if names and all(name.endswith(".npy") for name in names):
            return read_object(read_npz(archive), options)
        if {"[Content_Types].xml", "content.xml"} & set(names):
            return read_workbook(raw, options)
        name, raw, sheet = read_member(archive, options.sheet)
    with located(name):
        return read_file(raw, name, replace(options, sheet=sheet), depth + 1)


def _read_hdf5(raw: bytes, options: Options) -> list[RawTable]:
    import h5py

    reader = Hdf5Reader()
    with h5py.File(io.BytesIO(raw), "r") as file:
        tree = reader.read(file)
    outside = f"Left out, for lying in other files: {listed(list(map(repr, reader.outside)))}."
    sheet = options.sheet and options.sheet.strip("/").replace("/", ".")
    return read_with_note(tree, replace(options, sheet=sheet), outside if reader.outside else "")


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


_BINARY: dict[bytes, tuple[str, Callable[[bytes, Options], list[RawTable]]]] = {
    rb"\xd0\xcf\x11\xe0": ("workbook", read_workbook),
    rb"\x93NUMPY": (".npy file", lambda raw, options: read_object(read_npy(raw), options)),
    rb"MATLAB [57]\.[0-9] MAT": (".mat file", read_mat),
    rb"(?s)(.{512}|.{1024}|.{2048})?\x89HDF\r\n": ("HDF5 file", _read_hdf5),
    rb"(?s)(RIF[FX]|RF64)....WAVE": ("WAV file", read_wav),
    rb"PAR1[\0-\x1f]": ("Parquet file", read_parquet),
    rb"TDSm": ("TDMS file", read_tdms),
    rb"(MDF {5}|UnFinMF )[0-9]\.": ("MDF file", read_mdf),
}
