"""Lines from a pipe or a serial port, each handed on as soon as its end has arrived."""

import codecs
import io
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager

from .instrument import Instrument
from .lines import LOST as LOST
from .lines import LineSplitter
from .serial_port import SerialPort


def stream_lines(source: io.BufferedIOBase) -> Iterator[str]:
    """The lines of a binary file, such as sys.stdin.buffer."""
    return split_lines(iter(lambda: source.read1(2**16), b""))


@contextmanager
def serial_lines(
    port: str,
    baud: int = 9600,
    *,
    framing: str = "8N1",
    start: str | Sequence[str] = (),
    poll: str | None = None,
    timeout: float | None = None,
) -> Iterator[Iterator[str]]:
    r"""Open a serial port as a source of lines for `live`. Use it in a `with` statement.

    It needs the extra `serial`, and locks the port against a second reader. If the instrument is
    already sending, the first line is marked as garbled, since its start may be lost.

    Parameters
    ----------
    port
        The port's name, such as "/dev/ttyUSB0" or "COM3".
    baud
        Its speed in bits a second.
    framing
        The data bits, the parity and the stop bits, such as "7E1".
    start
        A command that starts the instrument's output, such as "SIR", or several. The last is sent
        again after a time-out. CR LF is added to a command, unless it ends in CR, LF or `\c`.
    poll
        A command to send on each tick, such as "SI", for an instrument that must be asked. `live`
        then keeps to the diagram's dt.
    timeout
        The seconds of silence after which samples count as missing. By default it is 1 with
        `poll`, and there is none without.

    Yields
    ------
    Iterator[str]
        Each line as soon as it is complete, without its line end. The lines never run out. With
        `timeout` or `poll`, a line that fails to come is an empty one, and a port that goes away
        is opened again. Otherwise MeasureloopError is raised when it goes.

    Examples
    --------
    >>> from measureloop.diagrams import load
    >>> from measureloop.runner import live, serial_lines
    >>> with serial_lines("COM3", 2400, framing="7E1", start="SIR") as lines:  # doctest: +SKIP
    ...     live(load("scale.json"), lines)
    """
    commands = [start] if isinstance(start, str) else start
    with closing(Instrument(SerialPort(port, baud, framing), commands, poll, timeout)) as lines:
        lines.open()
        yield lines


def split_lines(chunks: Iterable[bytes], start: str = "") -> Iterator[str]:
    splitter = LineSplitter(start)
    for text in _decoded(iter(chunks)):
        yield from splitter.feed(text)
    if splitter.pending:
        yield splitter.pending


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
