"""An instrument on a serial port, which sends lines by itself or when it is asked."""

import codecs
import math
import re
import time
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any

from ...blocks.core.errors import InputError, MeasureloopError
from .faults import REPLY_WINDOW, RETRY_SECONDS, Fault, NoLine, checked_timeout, late_reply
from .lines import LOST, LineSplitter
from .serial_port import SerialPort

_LISTEN_SECONDS = 0.03
_READ_SECONDS = 0.005
_ESCAPES = {"r": "\r", "n": "\n", "t": "\t", "e": "\x1b", "\\": "\\"}


def command_bytes(command: str) -> bytes:
    r"""A command as it is sent: with CR LF, unless it ends in CR, LF or \c."""

    def unescaped(match: re.Match[str]) -> str:
        if (code := match[1]) in _ESCAPES:
            return _ESCAPES[code]
        if len(code) == 3:
            return chr(int(code[1:], 16))
        if code == "c" and match.end() == len(command):
            return ""
        raise InputError(
            rf"the command {command} has the unknown escape {match[0]}. "
            r"Use \r, \n, \t, \e, \xHH or \\, and \c at the end."
        )

    text = re.sub(r"(?s)\\(x[0-9a-fA-F]{2}|.?)", unescaped, command)
    if not text or max(text) > "\xff":
        raise InputError(rf"the command is {command!r}. Give ASCII text, with \xHH for a byte.")
    is_ended = text.endswith(("\r", "\n")) or command.replace("\\\\", "").endswith("\\c")
    return (text if is_ended else f"{text}\r\n").encode("latin-1")


class Instrument(Iterator[str]):
    """Its lines. Given a time-out or a poll command, it also gives a NoLine for each that fails.

    `period` is the time between its samples, which `live` sets.
    """

    def __init__(
        self, port: SerialPort, start: Sequence[str], poll: str | None, timeout: float | None
    ) -> None:
        self._port, self._start = port, list(map(command_bytes, start))
        self.poll = None if poll is None else command_bytes(poll)
        self._timeout = math.inf if poll is None and timeout is None else checked_timeout(timeout)
        self.period = self._timeout
        self.reconnects = 0
        self._device: Any = None
        self._lines: deque[str] = deque()
        self._counted_until: float | None = None  # the time up to which ticks have been given
        self._heard = self._retry_at = 0.0
        self._asked: float | None = None  # when the poll went out that is still unanswered
        self._doubts_reply = False

    def open(self) -> None:
        self._device = self._port.open(_READ_SECONDS)
        try:
            # A device that is already talking may be in mid-line, and 23.4 must not pass for 123.4.
            time.sleep(_LISTEN_SECONDS + 20 / self._port.baud)
            self._splitter = LineSplitter(LOST if self._device.in_waiting else "")
            self._decoder = codecs.getincrementaldecoder("utf-8-sig")("replace")
            for command in self._start:
                self._device.write(command)
            self._heard, self._asked = time.perf_counter(), None
        except OSError as error:
            self.close()
            raise InputError(self._gone(error)) from None

    def close(self) -> None:
        if self._device is not None:
            self._device.close()
        self._device = None

    def __next__(self) -> str:
        now = time.perf_counter()
        if self._device is None and now >= self._retry_at:
            self._reopen()
        if self._device is not None:
            try:
                return self._polled(now) if self.poll else self._streamed()
            except OSError as error:
                if self._timeout == math.inf:
                    raise MeasureloopError(self._gone(error)) from None
                self.close()
        if not self.poll:
            self._counted_until = (self._counted_until or now) + self.period
            time.sleep(max(self._counted_until - time.perf_counter(), 0))
        return NoLine(Fault("disconnected", f"the serial port {self._port.name} has gone"))

    def _reopen(self) -> None:
        self._retry_at = time.perf_counter() + RETRY_SECONDS
        self._start = self._start[-1:]  # the earlier ones set it up, and may tare it
        try:
            self.open()
            self.reconnects += 1
        except InputError:
            pass

    def _streamed(self) -> str:
        """The next line. Once the time-out has passed, each period of silence is a missing one."""
        if self._counted_until is None:
            self._counted_until = self._heard = time.perf_counter()
        if self._wait_for_line(max(self._heard + self._timeout, self._counted_until + self.period)):
            self._counted_until = self._heard = time.perf_counter()
            return self._lines.popleft()
        self._counted_until += self.period
        self._spoil_fragment()
        if self._start and time.perf_counter() >= self._retry_at:
            self._retry_at = time.perf_counter() + self._timeout
            self._device.write(self._start[-1])  # it may have been switched off and on
        return NoLine(Fault("timed_out", f"the instrument has been silent for {self._timeout:g} s"))

    def _polled(self, now: float) -> str:
        """The reply to this tick's poll. No poll goes out while an earlier one may be answered."""
        window = min(REPLY_WINDOW * self.period, self._timeout)
        while self._device.in_waiting and time.perf_counter() < now + window:
            self._receive()
        if self._asked is not None and not self._lines:
            if now < (expiry := self._asked + self._timeout):
                self._wait_for_line(min(now + window, expiry))
                return NoLine(late_reply(window))
            self._doubts_reply = True
        self._lines.clear()
        self._spoil_fragment()
        self._asked = now
        self._device.write(self.poll)
        if not self._wait_for_line(now + window):
            is_silent = self._doubts_reply or window == self._timeout
            silence = Fault("timed_out", f"no reply within {self._timeout:g} s")
            return NoLine(silence if is_silent else late_reply(window))
        self._asked = None
        if self._doubts_reply:
            self._doubts_reply = False
            return NoLine(Fault("timed_out", "the reply may be that to an earlier poll"))
        return self._lines.popleft()

    def _spoil_fragment(self) -> None:
        """The start of a line that broke off must not be joined to the end of a later one."""
        self._splitter.pending = LOST if self._splitter.pending else ""

    def _wait_for_line(self, deadline: float) -> bool:
        if not self._lines and self._device.in_waiting:
            self._receive()
        while not self._lines and time.perf_counter() < deadline:
            self._receive()
        return bool(self._lines)

    def _receive(self) -> None:
        data = self._device.read(self._device.in_waiting or 1)
        data += self._device.read(self._device.in_waiting)
        if self._port.data_bits == 7:  # some adapters hand on the parity bit
            data = bytes(byte & 0x7F for byte in data)
        for line in self._splitter.feed(self._decoder.decode(data)):
            if line.strip() or not self.poll:
                self._lines.append(LOST if self._port.parity != "N" and "\0" in line else line)

    def _gone(self, error: OSError) -> str:
        cause = str(error).rstrip(".")
        return f"the serial port {self._port.name} has gone: {cause}. Check its cable."
