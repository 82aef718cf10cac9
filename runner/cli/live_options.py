"""The flags of `live`, by topic."""

from collections.abc import Callable
from typing import Annotated, Any

import typer

from ...blocks.core.errors import InputError
from .options import split_pair


def _topic(title: str) -> Callable[..., Any]:
    def option(metavar: str, text: str, *flags: str) -> Any:
        return typer.Option(*flags, metavar=metavar, help=text, rich_help_panel=title)

    return option


_lines = _topic("Lines, from standard input or a serial port")
_servers = _topic("Modbus and OPC UA")
_login = _topic("OPC UA login (the password comes from MEASURELOOP_PASSWORD, or is asked for)")
_page = _topic("Running scopes in a browser")

Page = Annotated[
    bool, _page("", "Show the scopes on a page, whose address goes to standard error.", "--page")
]
PagePort = Annotated[int, _page("N", "The page's port. Default: any free one.")]
NoBrowser = Annotated[bool, _page("", "Only print the page's address.", "--no-browser")]

Port = Annotated[
    str | None,
    _lines(
        "PORT", "Read a serial port, such as COM3. Default: standard input.", "--serial", "--port"
    ),
]
Baud = Annotated[int, _lines("N", "The serial port's speed.")]
Framing = Annotated[str, _lines("BITS", "Its data bits, parity and stop bits, such as 7E1.")]
Start = Annotated[
    list[str] | None, _lines("COMMAND", "Send this to start the output, such as SIR. Repeatable.")
]
Poll = Annotated[str | None, _lines("COMMAND", r"Send this on every tick, such as SI or '\eP'.")]
Columns = Annotated[
    list[int] | None,
    _lines("N", "The field of a line to read, from 1. Repeat for each channel.", "--column"),
]
Decimal = Annotated[str, _lines("MARK", "The decimal mark: point or comma.")]
Unit = Annotated[
    str | None, _lines("UNIT", "Take readings in this unit only. Default: the first.", "--unit")
]

Read = Annotated[
    list[str] | None,
    _servers(
        "NAME=ADDRESS",
        "Read an Input from modbus://HOST:PORT/UNIT/holding/OFFSET:float32, "
        "modbus+rtu://SERIALPORT/UNIT/... or opc.tcp://HOST:PORT/PATH#NODEID. Repeat for more.",
    ),
]
Write = Annotated[
    list[str] | None, _servers("SIGNAL=ADDRESS", "Write a recorded signal. Repeat for more.")
]
Limits = Annotated[
    list[str] | None, _servers("SIGNAL=LOW:HIGH", "Keep what is written within these.", "--limit")
]
Safe = Annotated[
    list[str] | None, _servers("SIGNAL=VALUE", "Write this on exit, and while inputs are stale.")
]
Stale = Annotated[
    float | None,
    _servers("SECONDS", "How long an input may be missing. Default with --safe: five ticks."),
]
Heartbeat = Annotated[
    str | None, _servers("ADDRESS", "Change this on every tick, unless the inputs are stale.")
]

User = Annotated[str | None, _login("NAME", "The user. Default: anonymous.")]
Certificate = Annotated[str | None, _login("FILE", "This client's certificate, for a secure link.")]
PrivateKey = Annotated[str | None, _login("FILE", "That certificate's key.")]
ServerCertificates = Annotated[
    list[str] | None,
    _login("FILE", "The certificate that a server must show. Repeatable.", "--server-certificate"),
]

Header = Annotated[bool, typer.Option("--header", help="Start the output with the columns' names.")]
Count = Annotated[float | None, typer.Option(metavar="N", help="Stop after this many samples.")]
Timeout = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS",
        help="How long a server or a serial instrument may be silent. Default: 1 if it is polled.",
    ),
]
Log = Annotated[
    str | None, typer.Option(metavar="FILE", help="Record inputs and outputs, for run --replay.")
]
CheckpointEvery = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Also save --checkpoint this often.")
]


def addresses(flag: str, texts: list[str] | None) -> dict[str, str]:
    from ..online.fieldbus.addresses import refuse_password

    for text in texts or ():
        refuse_password(text)
        if "://" in text.partition("=")[0]:
            raise InputError(f"{flag}: expected NAME=ADDRESS. Put the signal's name in front.")
    return _by_name(flag, texts, "NAME=ADDRESS", str)


def limits(texts: list[str] | None) -> dict[str, tuple[float | None, float | None]]:
    def pair(text: str) -> tuple[float | None, float | None]:
        lower, upper = (float(part) if part.strip() else None for part in text.split(":"))
        return lower, upper

    return _by_name("--limit", texts, "SIGNAL=LOW:HIGH", pair)


def safe_values(texts: list[str] | None) -> dict[str, float]:
    return _by_name("--safe", texts, "SIGNAL=VALUE", float)


def _by_name(flag: str, texts: list[str] | None, form: str, parse: Callable[[str], Any]) -> Any:
    found = {}
    for text in texts or ():
        name, value = split_pair(text, flag, form)
        if name in found:
            raise InputError(
                f"{flag} {name} is given twice. For a vector's channels, give {name}[0], {name}[1]."
            )
        try:
            found[name] = parse(value)
        except ValueError:
            raise InputError(f"{flag} {text}: expected {form}, with numbers.") from None
    return found
