"""Compressed files and zip archives. The limit on size applies to what they unpack to."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from typing import IO

from ....blocks.core.errors import InputError
from ..limits import MAX_BYTES, check_bytes
from ..names import pick

COMPRESSED = {rb"\x1f\x8b": gzip, rb"BZh[1-9]1AY": bz2, rb"\xfd7zXZ\0": lzma}
_BESIDE = re.compile(
    r"(?i)(.*/)?(__MACOSX/.*|\.[^/]*|(readme|licen[cs]e)[^/]*"
    r"|[^/]*\.(md|pdf|png|jpe?g|svg|html?|xml|py|m|docx?|tdms_index))"
)


def read_stream(stream: IO, what: str = "it") -> bytes:
    gathered = io.BytesIO()
    while block := stream.read(2**22):
        gathered.write(block.encode(errors="replace") if isinstance(block, str) else block)
        check_bytes(gathered.tell(), MAX_BYTES, what)
    return gathered.getvalue()


def decompress(raw: bytes) -> bytes:
    module = next(module for mark, module in COMPRESSED.items() if re.match(mark, raw))
    with module.open(io.BytesIO(raw)) as stream:
        return read_stream(stream, "unpacked, it")


def read_member(archive: zipfile.ZipFile, wanted: str | None) -> tuple[str, bytes, str | None]:
    """A member's name and contents, and what is left of --sheet: "run.xlsx/Sheet 2" has both."""
    members = {each.filename: each for each in archive.infolist() if not each.is_dir()}
    names = [name for name in members if not _BESIDE.fullmatch(name)] or list(members)
    if not names:
        raise InputError(
            "it is an empty zip archive. Check that this is the file with the samples."
        )
    outer = [name for name in members if wanted and f"{wanted}/".startswith(f"{name}/")]
    if outer and wanted:
        name, inner = outer[0], wanted[len(outer[0]) + 1 :] or None
    elif len(names) == 1:
        name, inner = names[0], wanted
    else:
        name, inner = pick(names, wanted, "file"), None
    if members[name].flag_bits & 1:
        raise InputError(f"{name!r} in it has a password. Unpack it first.")
    check_bytes(members[name].file_size, MAX_BYTES, "unpacked, it")
    with archive.open(name) as stream:
        return name, read_stream(stream, "unpacked, it"), inner
