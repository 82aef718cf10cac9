"""From what the user asks to read and write, to points and the drivers that serve them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ....blocks.core.errors import InputError, located, suggest
from ..extras import require
from ..serial_port import SerialPort
from .addresses import ModbusServer, OpcUaServer, parse_address, refuse_password
from .login import Login
from .modbus import ModbusDriver, ModbusLine
from .points import Driver, Point


@dataclass(frozen=True)
class FieldbusSettings:
    """The arguments of `live` that concern servers."""

    read: Mapping[str, str]
    write: Mapping[str, str]
    limits: Mapping[str, Any]
    safe: Mapping[str, float]
    stale: float | None
    heartbeat: str | None
    timeout: float
    login: Login

    def __post_init__(self) -> None:
        for kind in ("read", "write", "limits", "safe"):
            if not isinstance(getattr(self, kind), Mapping):
                raise InputError(f"{kind} must be a dict with the signals' names as its keys.")
        for flag, names in (("--limit", self.limits), ("--safe", self.safe)):
            for name in names:
                if name not in self.write:
                    raise InputError(f"{flag} {name}: it is not written. Name it as --write does.")
        if not self.write and (self.heartbeat is not None or self.stale is not None):
            raise InputError(
                "--heartbeat and --stale guard what --write writes. Give --write, or omit them."
            )


def bind(
    addresses: Mapping[str, str], places: Mapping[str, range], is_written: bool
) -> list[Point]:
    """`places` has the channels of each name that may be given."""
    flag, kind = ("--write", "recorded signal") if is_written else ("--read", "Input")
    points = []
    for name, text in addresses.items():
        refuse_password(str(name))
        if name not in places:
            mend = " To write another, wire it to a Scope or an Output." * is_written
            raise InputError(f"{flag}: there is no {kind} {name!r}. {suggest(name, places)}{mend}")
        with located(f"{flag} {name}"):
            points.append(Point(name, parse_address(text), places[name], is_written))
    return points


def make_drivers(
    points: Sequence[Point], settings: FieldbusSettings, remark: Callable[[str], object]
) -> list[tuple[str, Driver, list[Point]]]:
    """For each server: its name, its driver and its points."""
    by_server: dict[Any, list[Point]] = {}
    for point in points:
        server = point.address.server
        if isinstance(server, OpcUaServer):
            server = replace(server, user=server.user or settings.login.user)
        by_server.setdefault(server, []).append(point)
    modbus = {s: own for s, own in by_server.items() if isinstance(s, ModbusServer)}
    opcua = {s: own for s, own in by_server.items() if s not in modbus}
    drivers = _modbus_drivers(modbus, settings.timeout) | _opcua_drivers(opcua, settings, remark)
    return [(str(server), drivers[server], own) for server, own in by_server.items()]


def _modbus_drivers(
    by_server: dict[ModbusServer, list[Point]], timeout: float
) -> dict[Any, Driver]:
    ports: dict[str, SerialPort] = {}
    lines: dict[Any, ModbusLine] = {}
    drivers: dict[Any, Driver] = {}
    for server, points in by_server.items():
        port = server.line if isinstance(server.line, SerialPort) else None
        if port and ports.setdefault(port.name, port) != port:
            raise InputError(
                f"the addresses on {port.name} differ in baud or framing. Give the same in each."
            )
        if (port or server) not in lines:
            lines[port or server] = ModbusLine(server.line, timeout)
        drivers[server] = ModbusDriver(server, points, lines[port or server])
    return drivers


def _opcua_drivers(
    by_server: dict[OpcUaServer, list[Point]],
    settings: FieldbusSettings,
    remark: Callable[[str], object],
) -> dict[Any, Driver]:
    if not by_server:
        if settings.login != Login():
            raise InputError(
                "a user and certificates are for OPC UA, and no address is opc.tcp://."
            )
        return {}
    require("asyncua", "asyncua", "OPC UA", "plc")
    from .certificates import Certificates
    from .opcua import OpcUaDriver

    certificates = Certificates(settings.login) if settings.login.certificate else None
    for server in by_server:
        if server.user and not certificates:
            remark(
                f"{server}: without certificates the server is not verified, and the password may "
                "be read on the network."
            )
    return {s: OpcUaDriver(s, own, certificates, settings.timeout) for s, own in by_server.items()}
