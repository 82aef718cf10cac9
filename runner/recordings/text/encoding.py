"""From the bytes of a text file to UTF-8 with plain line ends."""

import codecs
import re

from ....blocks.core.errors import InputError
from ..table import counted

_BLOCK = 2**17
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp850", "cp932", "gb18030", "cp949", "big5"]
_DEGREE_SIGNS = {
    "gb18030": rb"\xa1[\xe3\xe6]",
    "cp932": rb"\x81[\x8b\x8e]",
    "cp850": rb"\xf8[CF]\b",
}
_COLOUR_CODE = re.compile(rb"\x1b\[[0-9;]*[A-Za-z]")
_FULL_WIDTH = re.compile(rb"\xef\xbc([\x85\x88\x89\x8b\x8d-\x9a\xbb\xbd])")
_LONE_RETURN = re.compile(rb"\r(?!\n)")
_PADDING = re.compile(rb"\0\0+[^\0\r\n -~]")
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]")


def to_utf8(raw: bytes, encoding: str | None, notes: list[str]) -> bytes:
    encoding = encoding or _wide_encoding(raw)
    if encoding:
        raw = _recode(raw, encoding, notes)
    if _is_binary(raw):
        raise InputError("it is binary, not text, and in no format known here. Export it as CSV.")
    if not raw.isascii():
        if not encoding and not _is_utf8(raw):
            raw = _recode(raw, _guess_code_page(raw, notes), notes)
        raw = narrow_digits(raw.removeprefix(codecs.BOM_UTF8))
    if b"\0" in raw:
        notes.append(f"Ignored {counted(raw.count(0), 'NUL byte')}.")
        raw = raw.replace(b"\0", b"")
    if b"\x1b" in raw:
        raw = _COLOUR_CODE.sub(b"", raw)
    return _plain_line_ends(raw.removesuffix(b"\x1a"))


def _is_binary(raw: bytes) -> bool:
    """Whether the start is, or the rest below a head of text. Stray NUL bytes do not count."""

    def is_binary(part: bytes) -> bool:
        marks = len(_CONTROL.findall(part)) + len(_PADDING.findall(part))
        return marks > max(0.04 * len(part), 8)

    later = (raw[at : at + 8192] for at in (len(raw) // 2, len(raw) * 3 // 4))
    return is_binary(raw[:8192]) or all(map(is_binary, later))


def narrow_digits(data: bytes) -> bytes:
    """Full-width digits, signs and brackets in ASCII, and no marks of zero width."""
    if b"\xef" not in data:
        return data
    # Files that were joined have a byte-order mark at each seam.
    data = data.replace(codecs.BOM_UTF8, b"")
    return _FULL_WIDTH.sub(lambda match: bytes([match[1][0] - 0x60]), data)


def _plain_line_ends(raw: bytes) -> bytes:
    """Make every line end in LF or CRLF. The common cases are not copied."""
    if not _LONE_RETURN.search(raw[:_BLOCK] + b"\n" + raw[-_BLOCK:]):
        return raw
    return (
        raw.replace(b"\r\r\n", b"\n")
        .replace(b"\r\n", b"\n")
        .replace(b"\n\r", b"\n")
        .replace(b"\r", b"\n")
    )


def _wide_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:4096]
    zeros = "".join(
        "0" if head[at::4].count(0) > 0.7 * len(head[at::4]) else "x" for at in range(4)
    )
    return {"x0x0": "utf-16-le", "0x0x": "utf-16-be", "x000": "utf-32-le", "000x": "utf-32-be"}.get(
        zeros
    )


def _is_utf8(raw: bytes) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(raw), 2**22):
            decoder.decode(raw[start : start + 2**22])
    except UnicodeDecodeError:
        return False
    return True


def _recode(raw: bytes, encoding: str, notes: list[str]) -> bytes:
    try:
        try:
            return raw.decode(encoding).encode()
        except UnicodeError:
            text = raw.decode(encoding, errors="replace")
    except (LookupError, UnicodeError):
        raise InputError(
            f"{encoding!r} is no text encoding. Give one such as utf-8, cp1252 or shift-jis."
        ) from None
    notes.append(f"Some bytes are not {encoding} text, and were replaced.")
    return text.encode(errors="replace")


def _guess_code_page(raw: bytes, notes: list[str]) -> str:
    """Digits are the same in every code page, so a wrong guess can only garble names."""
    from charset_normalizer import from_bytes

    first = re.search(rb"[\x80-\xff]", raw)
    start = raw.rfind(b"\n", 0, first.start() if first else 0) + 1
    lines = [line for line in raw[start : start + 2**18].splitlines() if not line.isascii()]
    sample = b"\n".join(lines[:200])
    if not lines or 2 * sum(map(_is_utf8, lines)) >= len(lines):
        return "utf-8"
    # A few lone bytes (°, µ, ä) are too little for statistics, and nearly always Western.
    if by_degree := [page for page, sign in _DEGREE_SIGNS.items() if re.search(sign, sample)]:
        guess = by_degree[0]
    elif not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        guess = "cp1252"
    else:
        best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
        guess = best.encoding if best else "cp1252"
    notes.append(f"The text is not UTF-8 and is read as {guess} (--encoding if names look wrong).")
    return guess
