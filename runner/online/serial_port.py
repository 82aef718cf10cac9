"""Opening a serial port, for an instrument or a Modbus line."""

import contextlib
import errno
import re
import sys
from dataclasses import dataclass
from typing import Any

from ...blocks.core.errors import InputError
from .extras import require


@dataclass(frozen=True)
class SerialPort:
    """A port's name, speed and framing: data bits, parity and stop bits, as in 7E1."""

    name: str
    baud: int = 9600
    framing: str = "8N1"

    def __post_init__(self) -> None:
        if not (isinstance(self.baud, int) and 0 < self.baud < 2**31):
            raise InputError(
                f"the baud rate is {self.baud!r}. Give a positive whole number, such as 9600."
            )
        if not re.fullmatch(r"(?i)[78][NEOMS][12]", str(self.framing)):
            raise InputError(
                f"the framing is {self.framing!r}. Give the data bits (7 or 8), the parity (N, E, "
                "O, M or S) and the stop bits (1 or 2), such as 8N1 or 7E1."
            )

    @property
    def data_bits(self) -> int:
        return int(self.framing[0])

    @property
    def parity(self) -> str:
        return self.framing[1].upper()

    @property
    def settings(self) -> dict[str, Any]:
        """As pyserial and pymodbus both name them."""
        return {
            "baudrate": self.baud,
            "bytesize": self.data_bits,
            "parity": self.parity,
            "stopbits": int(self.framing[2]),
        }

    def open(self, timeout: float) -> Any:
        """The port, locked against others. A read waits for `timeout` at most."""
        serial = require("serial", "pyserial", "a serial port", "serial")
        try:
            device = serial.Serial(
                self.name, **self.settings, timeout=timeout, write_timeout=1, exclusive=True
            )
        except Exception as error:  # pyserial passes on the errors of termios and fcntl too
            if getattr(error, "errno", None) in (errno.EAGAIN, errno.EBUSY):
                raise InputError(
                    f"the serial port {self.name} is in use. Stop the other program that has it."
                ) from None
            raise InputError(
                f"cannot open the serial port {self.name}: {str(error).rstrip('.')}. Check its "
                "name, your right to use it, and that no other program has it."
            ) from None
        if self.parity != "N":
            _check_parity(device)
        return device


def _check_parity(device: Any) -> None:
    """Have a character with the wrong parity arrive as NUL. pyserial lets it pass as it is."""
    if sys.platform != "win32":
        import termios

        with contextlib.suppress(termios.error):
            modes = termios.tcgetattr(device.fd)
            modes[0] = (modes[0] | termios.INPCK) & ~termios.IGNPAR
            termios.tcsetattr(device.fd, termios.TCSANOW, modes)
