"""Lines from a pipe or a serial port, each handed on as soon as its end has arrived."""

import codecs
import io
import re
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from ...blocks.core.errors import InputError, MeasureloopError

LONGEST_LINE = 2**20

# It stands in for the part of a line that was lost, and so makes that line a garbled one.
LOST = "\ufffd"

_LINE_END = re.compile(r"\r\n|\r|\n")
_LISTEN_SECONDS = 0.03


def stream_lines(source: io.BufferedIOBase) -> Iterator[str]:
    """The lines of a binary file, such as sys.stdin.buffer."""
    return split_lines(iter(lambda: source.read1(2**16), b""))


@contextmanager
def serial_lines(port: str, baud: int = 9600) -> Iterator[Iterator[str]]:
    """Open a serial port as a source of lines for `live`. Use it in a `with` statement.

    The port has 8 data bits, no parity and one stop bit, and needs the extra `serial`. If the
    instrument is already sending, the first line is marked as garbled, since its start may be lost.

    Parameters
    ----------
    port
        The port's name, such as "/dev/ttyUSB0" or "COM3".
    baud
        Its speed in bits a second.

    Yields
    ------
    Iterator[str]
        Each line as soon as it is complete, without its line end. The lines never run out: if the
        port goes away, MeasureloopError is raised.

    Examples
    --------
    >>> from measureloop.diagrams import load
    >>> from measureloop.runner import live, serial_lines
    >>> with serial_lines("/dev/ttyUSB0", 115200) as lines:  # doctest: +SKIP
    ...     live(load("scale.json"), lines)
    """
    try:
        import serial
    except ImportError:
        raise InputError(
            "a serial port needs pyserial, which is not installed. "
            "Install it: pip install 'measureloop[serial]'"
        ) from None
    if not (isinstance(baud, int) and 0 < baud < 2**31):
        raise InputError(f"the baud rate is {baud!r}. Give a positive whole number, such as 9600.")
    try:
        device = serial.Serial(port, baud, timeout=0.2)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot open the serial port {port}: {str(error).rstrip('.')}. Check its name, your "
            "right to use it, and that no other program has it."
        ) from None
    with device:
        # A device that is already talking may be in mid-line, and 23.4 must not pass for 123.4.
        time.sleep(_LISTEN_SECONDS + 20 / baud)
        yield split_lines(_serial_chunks(device), LOST if device.in_waiting else "")


def _serial_chunks(device: Any) -> Iterator[bytes]:
    try:
        while True:
            yield device.read(device.in_waiting or 1)
    except OSError as error:
        raise MeasureloopError(
            f"the serial port {device.port} has gone: {str(error).rstrip('.')}. Check its cable."
        ) from None


def split_lines(chunks: Iterable[bytes], start: str = "") -> Iterator[str]:
    """A line ends in LF, CR or both. One past the longest is dropped, and stays a garbled line."""
    pending, after_return = start, False
    for text in _decoded(iter(chunks)):
        if not text:
            continue
        *whole, rest = _LINE_END.split(text.removeprefix("\n") if after_return else text)
        after_return = text.endswith("\r")
        for line in whole:
            yield pending + line
            pending = ""
        pending = pending + rest if len(pending) + len(rest) <= LONGEST_LINE else LOST
    if pending:
        yield pending


def _decoded(chunks: Iterator[bytes]) -> Iterator[str]:
    """UTF-8, unless a byte-order mark says UTF-16, as Windows PowerShell's pipes may."""
    first = b""
    for chunk in chunks:
        first += chunk
        if first not in (b"", b"\xff", b"\xfe"):
            break
    is_wide = first[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    decoder = codecs.getincrementaldecoder("utf-16" if is_wide else "utf-8-sig")("replace")
    yield decoder.decode(first)
    yield from map(decoder.decode, chunks)
    yield decoder.decode(b"", final=True)
