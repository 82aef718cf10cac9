"""The addresses of `--read` and `--write`. No message repeats one, lest it hold a password."""

import math
import re
from dataclasses import dataclass
from urllib.parse import unquote

from ....blocks.core.errors import InputError, suggest
from ..serial_port import SerialPort

TABLES = ("holding", "input", "coil", "discrete")
BIT_TABLES = ("coil", "discrete")
TYPES = ("int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64")
ORDERS = ("abcd", "cdab", "badc", "dcba")

_FORMS = {
    "modbus": "modbus://HOST:PORT/UNIT/holding/OFFSET:float32",
    "modbus+rtu": "modbus+rtu://SERIALPORT/UNIT/holding/OFFSET:float32",
    "opc.tcp": "opc.tcp://HOST:PORT/PATH#NODEID, with a node such as ns=2;s=Level or ns=2;i=7",
}
_HOST = r"(?P<host>[\w.-]+|\[[0-9a-fA-F:.%\w]+\])(?::(?P<port>[0-9]{1,9}))?"
_REGISTER = r"/(?P<unit>[0-9]{1,9})/(?P<table>\w+)/(?P<offset>[0-9]{1,9})(?::(?P<type>\w+))?"
_OPTIONS = r"(?:\?(?P<options>[^#@]*))?"
_NODE = r"#(?P<node>(?:ns=[0-9]+;|nsu=[^;]+;)?(?:i=[0-9]+\s*$|[sgb]=.+))"
_PATTERNS = {
    "modbus": _HOST + _REGISTER + _OPTIONS,
    "modbus+rtu": r"(?P<device>[^?#@]+)" + _REGISTER + _OPTIONS,
    "opc.tcp": r"(?:(?P<user>[^:/?#@]+)@)?" + _HOST + r"(?P<path>/[^?#@]*)?" + _OPTIONS + _NODE,
}
_SCALING_KEYS = ("scale", "bias", "missing")
_MODBUS_KEYS = (*_SCALING_KEYS, "order", "bit", "function")
_KEYS = {
    "modbus": _MODBUS_KEYS,
    "modbus+rtu": (*_MODBUS_KEYS, "baud", "framing"),
    "opc.tcp": _SCALING_KEYS,
}


@dataclass(frozen=True)
class Scaling:
    """value = scale · raw + bias. The raw value `missing` is the device's code for no sample."""

    scale: float = 1.0
    bias: float = 0.0
    missing: float | None = None


@dataclass(frozen=True)
class ModbusServer:
    """A unit at a host and port, or on a serial line."""

    line: tuple[str, int] | SerialPort
    unit: int

    def __str__(self) -> str:
        if isinstance(self.line, SerialPort):
            return f"modbus+rtu://{self.line.name}/{self.unit}"
        return f"modbus://{self.line[0]}:{self.line[1]}/{self.unit}"


@dataclass(frozen=True)
class OpcUaServer:
    url: str
    user: str | None

    def __str__(self) -> str:
        return self.url


@dataclass(frozen=True)
class RegisterAddress:
    server: ModbusServer
    scaling: Scaling
    table: str
    offset: int
    type: str  # NumPy's name for it
    order: str = "abcd"
    bit: int | None = None
    always_multiple: bool = False  # whether one register or coil is written as several are

    def __str__(self) -> str:
        return f"{self.table}/{self.offset}"


@dataclass(frozen=True)
class NodeAddress:
    server: OpcUaServer
    scaling: Scaling
    node: str

    def __str__(self) -> str:
        return self.node


def refuse_password(text: str) -> None:
    """Call it before any part of `text` is shown."""
    outside_node = re.sub(_NODE, "", text.partition("://")[2] or text)
    if re.search(r"(?is):.*@|%3a.*@|(pass(word|wd)?|pwd)\s*=", outside_node):
        raise InputError(
            "an address or a user's name holds a password, which other users of this computer can "
            "see. Take it out, and set MEASURELOOP_PASSWORD or type it when asked."
        )


def parse_address(text: str) -> RegisterAddress | NodeAddress:
    if not isinstance(text, str):
        raise InputError(f"expected an address as text, got a {type(text).__name__}.")
    refuse_password(text)
    scheme, _, rest = text.strip().partition("://")
    if (scheme := scheme.lower()) not in _PATTERNS:
        raise InputError("the address must start with modbus://, modbus+rtu:// or opc.tcp://.")
    if not (match := re.fullmatch(_PATTERNS[scheme], rest)):
        raise InputError(
            f"the address is not of the form {_FORMS[scheme]}. In a shell, put it in quotes."
        )
    parts, options = match.groupdict(), _options(match["options"] or "", _KEYS[scheme])
    scaling = Scaling(
        **{key: _number(key, options[key]) for key in _SCALING_KEYS if key in options}
    )
    if not scaling.scale:
        raise InputError("scale is 0. Give the value of one count, such as 0.1.")
    if scheme == "opc.tcp":
        url = f"opc.tcp://{parts['host']}:{_port(parts, 4840)}{parts['path'] or ''}"
        user = parts["user"] and unquote(parts["user"])
        return NodeAddress(OpcUaServer(url, user), scaling, parts["node"])
    return _register_address(_modbus_server(parts, options), scaling, parts, options)


def _modbus_server(parts: dict[str, str], options: dict[str, str]) -> ModbusServer:
    if "host" in parts:
        unit = _whole("the unit", parts["unit"], 0, 255)
        return ModbusServer((parts["host"], _port(parts, 502)), unit)
    baud = _whole("baud", options.get("baud", "9600"), 1, 10**8)
    port = SerialPort(parts["device"], baud, options.get("framing", "8N1").upper())
    if port.data_bits != 8:
        raise InputError("Modbus RTU has 8 data bits. Give a framing such as 8E1 or 8N1.")
    return ModbusServer(port, _whole("the unit", parts["unit"], 1, 247))


def _register_address(
    server: ModbusServer, scaling: Scaling, parts: dict[str, str], options: dict[str, str]
) -> RegisterAddress:
    table = _choice("table", parts["table"], TABLES)
    types = ("bool",) if table in BIT_TABLES else TYPES
    kind = _choice("type", parts["type"] or ("bool" if table in BIT_TABLES else "uint16"), types)
    bit = None
    if "bit" in options:
        if "int" not in kind:
            raise InputError(
                "bit takes one bit of an integer register. Give a type such as uint16."
            )
        bit = _whole("bit", options["bit"], 0, int(kind[-2:]) - 1)
    multiple = "15" if table in BIT_TABLES else "16"
    return RegisterAddress(
        server,
        scaling,
        table,
        _whole("the offset", parts["offset"], 0, 65535),
        kind,
        _choice("order", options.get("order", "abcd"), ORDERS),
        bit,
        "function" in options and bool(_choice("function", options["function"], (multiple,))),
    )


def _options(text: str, known: tuple[str, ...]) -> dict[str, str]:
    options = {}
    for pair in re.split("[&,]", text) if text else ():
        key, equals, value = pair.partition("=")
        if not equals:
            raise InputError("expected options such as ?scale=0.1,bias=-40, with decimal points.")
        if (key := _choice("option", key, known)) in options:
            raise InputError(f"the option {key} is given twice. Remove one.")
        options[key] = value
    return options


def _choice(what: str, given: str, known: tuple[str, ...]) -> str:
    if given.lower() not in known:
        raise InputError(f"there is no {what} {given!r:.30} here. {suggest('', known)}")
    return given.lower()


def _port(parts: dict[str, str], default: int) -> int:
    return _whole("the port", parts["port"], 1, 65535) if parts["port"] else default


def _whole(what: str, text: str, least: int, most: int) -> int:
    if not (re.fullmatch("[0-9]{1,9}", text) and least <= int(text) <= most):
        raise InputError(f"{what} is {text!r:.30}. Give a whole number from {least} to {most}.")
    return int(text)


def _number(what: str, text: str) -> float:
    """A number, or a ratio such as 100/27648."""
    top, slash, bottom = text.partition("/")
    try:
        if math.isfinite(number := float(top) / float(bottom if slash else 1)):
            return number
    except (ValueError, ZeroDivisionError):
        pass
    raise InputError(f"{what} is {text!r:.30}. Give a number such as 0.1, or a ratio: 100/27648.")
