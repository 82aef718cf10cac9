"""Running on samples as they arrive, from a pipe, a serial port, Modbus or OPC UA."""

from .fieldbus.login import Login
from .log_replay import replay
from .ports import serial_lines, stream_lines
from .session import live
from .summary import LiveSummary

__all__ = ["LiveSummary", "Login", "live", "replay", "serial_lines", "stream_lines"]
