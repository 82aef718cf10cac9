"""Modbus TCP and RTU, through pymodbus."""

import itertools
import socket
import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....blocks.core.errors import InputError
from ..extras import require
from ..faults import RETRY_SECONDS, Fault
from ..serial_port import SerialPort
from .addresses import BIT_TABLES, ModbusServer, RegisterAddress
from .points import LinkError, Point, Raw

# For each table: the client's method, its function code, and the most items in one request.
_READS = {
    "coil": ("read_coils", 1, 2000),
    "discrete": ("read_discrete_inputs", 2, 2000),
    "holding": ("read_holding_registers", 3, 125),
    "input": ("read_input_registers", 4, 125),
}
_MOST_WRITTEN = 120  # the protocol's 123 registers, cut so that no value is split
_ILLEGAL_FUNCTION, _BUSY = 1, (5, 6)
_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal data address",
    3: "illegal data value",
    4: "server device failure",
    5: "acknowledged, but not done",
    6: "server device busy",
    10: "gateway path unavailable",
    11: "gateway target device failed to respond",
}


class _MisfitError(LinkError):
    def __init__(self) -> None:
        super().__init__("a reply does not fit its request", "timed_out")


def reordered(data: np.ndarray, address: RegisterAddress) -> np.ndarray:
    """Values' bytes, from the device's order to big-endian or back."""
    parts = data.view(np.uint8).reshape(-1, np.dtype(address.type).itemsize // 2, 2)
    words = -1 if address.order in ("cdab", "dcba") else 1
    halves = -1 if address.order in ("badc", "dcba") else 1
    return np.ascontiguousarray(parts[:, ::words, ::halves]).ravel()


def decode(items: Sequence[int], address: RegisterAddress) -> Raw:
    if address.table in BIT_TABLES:
        return list(items)
    data = reordered(np.array(items, ">u2"), address)
    values = data.view(np.dtype(address.type).newbyteorder(">")).tolist()
    return values if address.bit is None else [value >> address.bit & 1 for value in values]


def encode(raw: Raw, address: RegisterAddress) -> Raw:
    if address.table in BIT_TABLES:
        return raw
    values = np.array(raw, np.dtype(address.type).newbyteorder(">"))
    return reordered(values, address).view(">u2").tolist()


def register_of(point: Point) -> RegisterAddress:
    assert isinstance(point.address, RegisterAddress)
    return point.address


def extent(point: Point) -> range:
    """The offsets of a point's registers or bits."""
    address = register_of(point)
    size = max(np.dtype(address.type).itemsize // 2, 1)
    return range(address.offset, address.offset + size * point.width)


@dataclass
class _Batch:
    """Points that adjoin or overlap in one table, and so are read in one request."""

    table: str
    start: int
    stop: int
    points: list[Point]

    def requests(self) -> list[tuple[int, int]]:
        """Offsets and counts. Only a long vector needs several, and no value is split."""
        most = _READS[self.table][2]
        step = most if self.stop - self.start <= most else most // 4 * 4
        return [(at, min(step, self.stop - at)) for at in range(self.start, self.stop, step)]


def _batches(points: Sequence[Point]) -> list[_Batch]:
    batches: list[_Batch] = []
    for point in sorted(points, key=lambda p: (register_of(p).table, register_of(p).offset)):
        table, span = register_of(point).table, extent(point)
        last = batches[-1] if batches and batches[-1].table == table else None
        stop = max(span.stop, last.stop) if last else span.stop
        if last and span.start <= last.stop and stop - last.start <= _READS[table][2]:
            last.stop = stop
            last.points.append(point)
        else:
            batches.append(_Batch(table, span.start, span.stop, [point]))
    return batches


class ModbusLine:
    """A TCP connection to one unit, or a serial line on which several units take turns."""

    def __init__(self, line: tuple[str, int] | SerialPort, timeout: float) -> None:
        clients = require("pymodbus.client", "pymodbus", "Modbus", "plc")
        self.timeout, self._line, self.users = timeout, line, 0
        self._lock, self._connected = threading.Lock(), set()
        self._quiet_at = self._gap = 0.0
        if isinstance(line, SerialPort):
            require("serial", "pyserial", "Modbus RTU", "plc")
            self._client = clients.ModbusSerialClient(
                line.name, **line.settings, timeout=timeout, retries=0
            )
            self._gap = max(3.5 * 11 / line.baud, 0.00175)  # the silence that ends an RTU frame
        else:
            self._client = clients.ModbusTcpClient(
                line[0], port=line[1], timeout=timeout, retries=0
            )

    def open(self, unit: int) -> None:
        """pymodbus would only log why it cannot connect, so it is handed an open socket."""
        with self._lock:
            self._connected.add(unit)
            if self._client.socket is not None:
                return
            if isinstance(self._line, SerialPort):
                try:
                    self._client.socket = self._line.open(self.timeout)
                except InputError as error:
                    raise LinkError(str(error).partition(". ")[0]) from None
                return
            host, port = self._line
            try:
                self._client.socket = socket.create_connection(
                    (host.strip("[]"), port), self.timeout
                )
            except (OSError, UnicodeError) as error:
                raise LinkError(
                    f"cannot connect ({getattr(error, 'strerror', 0) or error})"
                ) from None

    def close(self, unit: int) -> None:
        with self._lock:
            self._connected.discard(unit)
            if not self._connected:
                self._client.close()

    def ask(self, unit: int, method: str, *arguments: Any, **keywords: Any) -> Any:
        from pymodbus.exceptions import ModbusException, ModbusIOException

        with self._lock:
            if self._client.socket is None:
                raise LinkError("the link is lost")
            time.sleep(max(self._quiet_at - time.perf_counter(), 0))
            try:
                return getattr(self._client, method)(*arguments, **keywords, device_id=unit)
            except ModbusIOException:
                raise LinkError(f"no reply within {self.timeout:g} s", "timed_out") from None
            except (ModbusException, OSError):
                self._client.close()
                raise LinkError("the link is lost") from None
            finally:
                self._quiet_at = time.perf_counter() + self._gap


class ModbusDriver:
    def __init__(self, server: ModbusServer, points: Sequence[Point], line: ModbusLine) -> None:
        self._server, self._points, self._line = server, points, line
        line.users += 1
        for point in points:
            point.type = register_of(point).type
            _check_point(point)
        _check_overlaps([point for point in points if point.is_written])
        self._batches = _batches([point for point in points if not point.is_written])

    @property
    def retry_seconds(self) -> float:
        """A dead unit holds a shared line for the whole time-out, so it is asked seldom."""
        return max(RETRY_SECONDS, 10 * self._line.timeout * (self._line.users > 1))

    def connect(self, is_first: bool) -> None:
        self._line.open(self._server.unit)
        if is_first:
            for batch in [*self._batches, *_batches([p for p in self._points if p.is_written])]:
                self._check(batch)
        else:
            self._request(*self._marker())

    def close(self) -> None:
        self._line.close(self._server.unit)

    def read(self) -> Iterator[tuple[Point, Raw | Fault]]:
        for batch in self._batches:
            items = self._fetch(batch)
            for point in batch.points:
                if isinstance(items, int):
                    yield point, Fault("bad_quality", _exception(items))
                else:
                    span = extent(point)
                    own = items[span.start - batch.start : span.stop - batch.start]
                    yield point, decode(own, register_of(point))

    def write(self, point: Point, raw: Raw) -> str | None:
        address = register_of(point)
        items, is_coil = encode(raw, address), address.table == "coil"
        for at in range(0, len(items), _MOST_WRITTEN):
            if len(items) == 1 and not address.always_multiple:
                method, code = ("write_coil", 5) if is_coil else ("write_register", 6)
                data = items[0]
            else:
                method, code = ("write_coils", 15) if is_coil else ("write_registers", 16)
                data = items[at : at + _MOST_WRITTEN]
            if (reply := self._ask(code, method, address.offset + at, data)).isError():
                return _exception(reply.exception_code)
        return None

    def _check(self, batch: _Batch) -> None:
        try:
            code = self._fetch(batch)
            is_write_only = code == _ILLEGAL_FUNCTION and batch.points[0].is_written
            if not isinstance(code, int) or code in _BUSY or is_write_only:
                return
            reason = _exception(code)
        except _MisfitError as error:  # some servers answer with as many registers as they have
            reason = str(error)
        raise InputError(
            f"{self._server}: it refuses {', '.join(map(str, batch.points))}: {reason}. Check the "
            "unit, the table and the offset, which counts from 0: register 40001 is holding/0."
        )

    def _marker(self) -> tuple[str, int, int]:
        """A request whose reply can be told from every reply with samples, by its length.

        An RTU reply does not say which request it answers. But replies keep their order, so after
        a marker's reply, none with samples is still under way.
        """
        batches = [batch for batch in self._batches if batch.table not in BIT_TABLES]
        table, offset = (batches[0].table, batches[0].start) if batches else ("holding", 0)
        used = {count for b in batches if b.table == table for _, count in b.requests()}
        return table, offset, next(count for count in itertools.count(1) if count not in used)

    def _fetch(self, batch: _Batch) -> list[int] | int:
        """The registers or bits, or else the code of the server's exception."""
        items = []
        for offset, count in batch.requests():
            if isinstance(part := self._request(batch.table, offset, count), int):
                return part
            items += part
        return items

    def _request(self, table: str, offset: int, count: int) -> list[int] | int:
        method, code, _ = _READS[table]
        if (reply := self._ask(code, method, offset, count=count)).isError():
            return reply.exception_code
        items = reply.bits if table in BIT_TABLES else reply.registers
        if len(items) != (-(-count // 8) * 8 if table in BIT_TABLES else count):
            raise _MisfitError
        return items[:count]

    def _ask(self, code: int, method: str, *arguments: Any, **keywords: Any) -> Any:
        reply = self._line.ask(self._server.unit, method, *arguments, **keywords)
        if reply.function_code & 0x7F != code:
            raise _MisfitError
        return reply


def _exception(code: int) -> str:
    return f"Modbus exception {code}" + (f" ({_EXCEPTIONS[code]})" if code in _EXCEPTIONS else "")


def _check_point(point: Point) -> None:
    address = register_of(point)
    if extent(point).stop > 2**16:
        raise InputError(f"{point} reaches past the last offset, 65535. Check the address.")
    if point.is_written and (address.table in ("input", "discrete") or address.bit is not None):
        raise InputError(f"{point} can only be read. Write to a coil or a whole holding register.")


def _check_overlaps(written: Sequence[Point]) -> None:
    for one, other in itertools.combinations(written, 2):
        first, second = extent(one), extent(other)
        is_overlap = first.start < second.stop and second.start < first.stop
        if is_overlap and register_of(one).table == register_of(other).table:
            raise InputError(
                f"{one} and {other} would overwrite each other. Move one: a value of 32 bits takes "
                "two registers."
            )
