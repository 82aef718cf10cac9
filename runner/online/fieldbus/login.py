"""Who we are to an OPC UA server, and which servers we trust."""

import getpass
import os
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass

from ....blocks.core.errors import InputError
from ....blocks.core.storage import PathLike
from .addresses import refuse_password


@dataclass(frozen=True)
class Login:
    """The user and the certificates with which `live` connects to OPC UA servers.

    It holds no password. The user's is taken from the environment variable MEASURELOOP_PASSWORD,
    and that of an encrypted key from MEASURELOOP_KEY_PASSWORD. If one is not set, it is asked for
    on the terminal.

    Parameters
    ----------
    user
        The user's name. None is an anonymous login.
    certificate, private_key
        The files of this client's certificate and its key, as PEM or DER. With them, messages are
        signed and encrypted.
    server_certificates
        The file of each server's certificate. A server that shows another is refused.

    Examples
    --------
    >>> from measureloop.runner import Login
    >>> Login("operator", "client.pem", "client.key", ["plc.der"]).user
    'operator'
    """

    user: str | None = None
    certificate: PathLike | None = None
    private_key: PathLike | None = None
    server_certificates: PathLike | Sequence[PathLike] = ()

    def __post_init__(self) -> None:
        refuse_password(f"{self.user or ''}@")
        given = [
            bool(part) for part in (self.certificate, self.private_key, self.server_certificates)
        ]
        if any(given) and not all(given):
            raise InputError(
                "a secure link needs all of --certificate, --private-key and --server-certificate. "
                "Export the server's certificate from its engineering tool."
            )


class Secret:
    """A password that no traceback or debugger prints by accident."""

    def __init__(self, text: str) -> None:
        self.reveal = lambda: text


def user_password(user: str, server: object) -> Secret:
    own = f"MEASURELOOP_PASSWORD_{re.sub('[^A-Z0-9]', '_', user.upper())}"
    variable = own if own in os.environ else "MEASURELOOP_PASSWORD"
    return read_password(variable, f"the password of {user} at {server}")


def read_password(variable: str, what: str) -> Secret:
    if variable in os.environ:
        return Secret(os.environ[variable])
    # Without a terminal, getpass would take a line of samples from standard input, and echo it.
    if _has_terminal():
        try:
            return Secret(getpass.getpass(f"Type {what}: "))
        except EOFError:
            pass
    raise InputError(f"{what} is needed. Set {variable}, or run on a terminal to be asked.")


def _has_terminal() -> bool:
    if sys.stdin is not None and sys.stdin.isatty():
        return True
    try:
        with open("/dev/tty", "rb"):
            return sys.stderr.isatty()
    except OSError:
        return False
