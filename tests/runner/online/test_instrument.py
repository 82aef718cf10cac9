"""Serial instruments, played by the other end of a pseudo-terminal."""

import io
import os
import threading

import numpy as np
import pytest
from scaling import smoothing

from measureloop.blocks import InputError
from measureloop.runner import live, serial_lines
from measureloop.runner.online.faults import NoLine
from measureloop.runner.online.instrument import command_bytes

serial = pytest.importorskip("serial", reason="needs the extra serial")
termios = pytest.importorskip("termios", reason="needs pseudo-terminals")


class Balance:
    """The port is a link, so that the instrument can be unplugged and come back."""

    def __init__(self, port):
        self.port = str(port)
        self.plug_in()

    def plug_in(self):
        self._own, self.terminal = os.openpty()
        os.symlink(os.ttyname(self.terminal), self.port)

    def unplug(self):
        os.unlink(self.port)
        os.close(self._own)
        os.close(self.terminal)

    def send(self, data):
        os.write(self._own, data)

    def command(self):
        data = b""
        while not data.endswith(b"\n"):
            data += os.read(self._own, 1)
        return data

    def answer(self, *replies):
        """On a thread, send each reply after a command. Returns the list of those commands."""

        def serve():
            for reply in replies:
                commands.append(self.command())
                self.send(reply)

        commands = []
        threading.Thread(target=serve, daemon=True).start()
        return commands


@pytest.fixture
def balance(tmp_path):
    yield (instrument := Balance(tmp_path / "port"))
    instrument.unplug()


def first_line(lines):
    return next(line for line, _ in zip(lines, range(3000), strict=False) if line)


def test_framing_and_a_start_command(balance, cli, monkeypatch):
    def opened(*arguments, **settings):
        asked.update(settings)
        return real(*arguments, **settings)

    asked, real = {}, serial.Serial
    monkeypatch.setattr(serial, "Serial", opened)  # a pseudo-terminal forgets its framing
    text = b"S S      10.12 g\r\nS +\r\nS D      -0.50 g\r\n"
    commands = balance.answer(bytes(byte | byte.bit_count() % 2 << 7 for byte in text))
    smoothing().save("d.json")
    flags = ["--serial", balance.port, "--framing", "7e1", "--start", "SIR", "--steps", 3]
    done = cli("live", "d.json", *flags)
    assert [line.split(",")[1] for line in done.out.splitlines()] == ["10.12", "nan", "-0.5"]
    assert commands == [b"SIR\r\n"]
    assert (asked["bytesize"], asked["parity"], asked["stopbits"]) == (7, "E", 1)
    assert "3 lines, 1 garbled" in done.err


def test_a_parity_error_spoils_its_line(balance):
    with serial_lines(balance.port, framing="7E1") as lines:
        assert termios.tcgetattr(balance.terminal)[0] & termios.INPCK
        balance.send(b"\0    10.12 g\r\n")
        assert live(smoothing(), lines, io.StringIO(), steps=1, columns=[2]).garbled == 1


def test_a_second_reader_is_refused_and_takes_nothing(balance):
    with serial_lines(balance.port) as lines:
        balance.send(b"123.4\r\n")
        with pytest.raises(InputError, match="is in use"), serial_lines(balance.port):
            pass
        assert next(lines) == "123.4"


def test_silence_is_counted_and_the_instrument_is_started_again(balance):
    with serial_lines(balance.port, start=["T", "SIR"], timeout=0.05) as lines:
        balance.send(b"12")
        summary = live(smoothing().with_parameters({"dt": 0.02}), lines, io.StringIO(), steps=5)
        assert (summary.missing, summary.timed_out, summary.garbled) == (5, 5, 0)
        assert [balance.command() for _ in range(3)] == [b"T\r\n", b"SIR\r\n", b"SIR\r\n"]
        balance.send(b"3.4\r\n5\r\n")
        assert [first_line(lines), first_line(lines)] == ["\ufffd3.4", "5"]


def test_a_port_that_comes_back_is_opened_again(balance):
    with serial_lines(balance.port, start="SIR", timeout=0.05) as lines:
        balance.unplug()
        assert next(lines).fault.cause == "disconnected"
        balance.plug_in()
        balance.answer(b"7\r\n")
        assert first_line(lines) == "7"


def test_each_poll_gets_its_own_reply(balance):
    commands = balance.answer(b"+  1.0 g\r\n\r\n", b"\r\n-  2.0 g\r\n")
    with serial_lines(balance.port, poll=r"\eP", timeout=60) as lines:
        assert [next(lines), next(lines)] == ["+  1.0 g", "-  2.0 g"]
    assert commands == [b"\x1bP\r\n"] * 2


def test_a_late_reply_to_a_poll_is_dropped(balance):
    with serial_lines(balance.port, poll="SI", timeout=600) as lines:
        summary = live(smoothing(), lines, out := io.StringIO(), steps=3, pace=50)
        assert (summary.timed_out, balance.command()) == (3, b"SI\r\n")
        balance.send(b"1\r\n")
        balance.answer(b"2\r\n")
        lines.period = 60
        assert first_line(lines) == "2"
    assert np.isnan(np.loadtxt(io.StringIO(out.getvalue()), delimiter=",")[:, 1]).all()


def test_the_first_reply_after_a_time_out_is_doubted(balance):
    balance.answer(b"", b"1\r\n", b"2\r\n")
    with serial_lines(balance.port, poll="SI", timeout=2) as lines:
        assert isinstance(next(lines), NoLine)
        assert first_line(lines) == "2"


@pytest.mark.parametrize(
    ("text", "sent"),
    [("SI", b"SI\r\n"), (r"IP\r", b"IP\r"), (r"w\c", b"w"), (r"\x05\\c", b"\x05\\c\r\n")],
)
def test_commands(text, sent):
    assert command_bytes(text) == sent


@pytest.mark.parametrize(
    "options", [{"framing": "7X1"}, {"poll": r"\q"}, {"start": ""}, {"timeout": -1}]
)
def test_bad_settings(balance, options):
    with pytest.raises(InputError), serial_lines(balance.port, **options):
        pass
