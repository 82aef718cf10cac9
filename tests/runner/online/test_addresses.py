"""What is refused before any connection is made. Nothing here needs the extra `plc`."""

import sys

import pytest
from scaling import smoothing

from measureloop.runner.online.fieldbus.addresses import parse_address

AT = "modbus://127.0.0.1:1/1"


@pytest.mark.parametrize(
    ("text", "server", "place"),
    [
        ("modbus://plc/1/holding/0:float32", "modbus://plc:502/1", "holding/0"),
        ("modbus://[::1]:5020/0/coil/7", "modbus://[::1]:5020/0", "coil/7"),
        (
            "modbus+rtu:///dev/ttyUSB0/3/input/2?baud=19200",
            "modbus+rtu:///dev/ttyUSB0/3",
            "input/2",
        ),
        ("modbus+rtu://COM3/3/input/2", "modbus+rtu://COM3/3", "input/2"),
        ('opc.tcp://plc#ns=3;s="DB"."a:b@c#d?"', "opc.tcp://plc:4840", 'ns=3;s="DB"."a:b@c#d?"'),
        ("opc.tcp://me@plc:1/a/b/#i=7", "opc.tcp://plc:1/a/b/", "i=7"),
    ],
)
def test_forms(text, server, place):
    address = parse_address(text)
    assert (str(address.server), str(address)) == (server, place)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--read", "u=plc/1"], "must start with modbus://"),
        (["--read", f"u={AT}/holding"], "not of the form"),
        (["--read", "u=opc.tcp://127.0.0.1:1"], "PATH#NODEID"),
        (["--read", f"u={AT}/holdings/0"], "no table 'holdings'"),
        (["--read", f"u={AT}/holding/0:real"], "Choose from 'int16'"),
        (["--read", f"u={AT}/holding/70000"], "from 0 to 65535"),
        (["--read", f"u={AT}/holding/0?scale=0"], "scale is 0"),
        (["--read", f"u={AT}/holding/0?scale=0,1"], "decimal points"),
        (["--read", f"u={AT}/holding/0?offset=1"], "'bias'"),
        (["--read", f"u={AT}/holding/0:float32?bit=1"], "integer register"),
        (["--read", f"v={AT}/holding/0"], "no Input 'v'"),
        (["--read", f"{AT}/holding/0"], "name in front"),
        (["--read", f"u={AT}/holding/0"] * 2, "given twice"),
        (["--write", f"filter={AT}/holding/0"], "wire it to a Scope"),
        (["--read", f"u={AT}/holding/0", "--heartbeat", f"{AT}/coil/0"], "Give --write"),
        (["--read", f"u={AT}/holding/0", "--baud", 19200], "?baud=19200"),
        (["--write", f"y={AT}/holding/0", "--limit", "y=5"], "SIGNAL=LOW:HIGH"),
        (["--certificate", "c.pem"], "--server-certificate"),
        (["--poll", "SI"], "Give --serial"),
        (["--checkpoint-every", 1], "Give --checkpoint"),
        (["--checkpoint", "a", "--log", "a"], "its own file"),
    ],
)
def test_mistakes(cli, flags, message):
    smoothing().save("d.json")
    done = cli("live", "d.json", *flags)
    assert done.status == 2
    assert message in done.err


@pytest.mark.parametrize("password", ["s3cret", "s3cret/x", "s3#cret", "s3=cret", "1#i=s3cret"])
@pytest.mark.parametrize(
    "flags",
    [
        ("--read", "u=opc.tcp://me:{}@127.0.0.1:1#ns=2;i=1"),
        ("--read", "opc.tcp://me:{}@127.0.0.1:1#ns=2;i=1"),
        ("--write", "y=me:{}@127.0.0.1"),
        ("--write", "y=modbus://me:{}@127.0.0.1:1/1/coil/0"),
        ("--read", "u=opc.tcp://127.0.0.1:1?password={}#i=1"),
        ("--user", "me:{}"),
    ],
)
def test_a_password_in_an_address_is_refused_and_not_repeated(cli, flags, password):
    done = cli("live", "d.json", flags[0], flags[1].format(password))
    assert done.status == 2
    assert "MEASURELOOP_PASSWORD" in done.err
    assert "s3" not in done.out + done.err


@pytest.mark.parametrize("address", [f"{AT}/holding/0", "opc.tcp://127.0.0.1:1#i=1"])
def test_without_the_extra(cli, monkeypatch, address):
    for name in ("pymodbus.client", "asyncua"):
        monkeypatch.setitem(sys.modules, name, None)
    smoothing().save("d.json")
    done = cli("live", "d.json", "--read", f"u={address}")
    assert done.status == 2
    assert "pip install 'measureloop[plc]'" in done.err
