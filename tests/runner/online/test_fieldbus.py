"""`live` against real servers. A tick starts when the test allows it, so nothing rests on speed."""

import contextlib
import importlib.util
import io
import logging
import os
import signal
import socket
import struct
import threading
import time

import numpy as np
import pytest
from plc_servers import PASSWORD, Server, make_certificate
from scaling import start, wait_until

from measureloop.blocks import Gain, Input, InputError, MeasureloopError, Output, Scope, StateSpace
from measureloop.diagrams import Diagram, load
from measureloop.runner import Login, Pacer, RunError, Simulation, live, replay, run

NAN = np.nan
PATIENT = 60  # a time-out that only a broken test reaches
pytestmark = [
    pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and pseudo-terminals"),
    pytest.mark.skipif(
        not all(map(importlib.util.find_spec, ("pymodbus", "asyncua", "serial"))),
        reason="needs the extra plc",
    ),
]
every_protocol = pytest.mark.parametrize("server", ["modbus", "rtu", "opcua"], indirect=True)
both_networks = pytest.mark.parametrize("server", ["modbus", "opcua"], indirect=True)


@pytest.fixture(scope="module")
def servers(tmp_path_factory):
    folder, started = tmp_path_factory.mktemp("servers"), {}
    make_certificate(folder, "server")

    def get(kind):
        if kind not in started:
            started[kind] = Server(kind, folder)
        for name in ("temperature", "power", "beat", "level"):
            started[kind](name, 0)
        return started[kind]

    yield get
    for each in started.values():
        each.close()


@pytest.fixture
def server(servers, request):
    return servers(request.param)


@pytest.fixture
def modbus(servers):
    return servers("modbus")


@pytest.fixture
def opcua(servers):
    return servers("opcua")


class EndOfScriptError(Exception):
    pass


class Script(Pacer):
    """Runs a generator from one `yield` to the next between the ticks, in place of the wait."""

    def __init__(self, steps, speed=1e-3):
        super().__init__(speed)
        self.steps, self.rows = steps, []

    def wait(self, stopped=None):
        self.steps.send(self.rows[-1])


def scripted(diagram, steps, **options):
    """The script gets each tick's signals from its `yield`. Returns those, and the remarks."""
    next(steps)
    script, remarks = Script(steps), []
    options = {"timeout": PATIENT, "remark": remarks.append, **options}
    with pytest.raises(StopIteration):
        live(
            diagram,
            None,
            io.StringIO(),
            pace=script,
            on_tick=lambda _, s: script.rows.append(s),
            **options,
        )
    return script.rows, "\n".join(remarks)


def patient(diagram, lines=None, **options):
    out = io.StringIO()
    pace = Script(None)
    pace.wait = lambda stopped: None
    summary = live(diagram, lines, out, pace=pace, timeout=PATIENT, **options)
    return np.loadtxt(io.StringIO(out.getvalue()), delimiter=",", ndmin=2)[:, 1:], summary


def through(width=1, gain=1.0, dt=0.1):
    d = Diagram(dt=dt)
    d.add("u", Output(), d.add("gain", Gain(gain), d.add("y", Input(width))))
    return d


def loop_of(server):
    return {"read": {"y": server.address("temperature")}, "write": {"u": server.address("power")}}


def heater_halves():
    """The shipped heater, cut into its controller and its plant."""
    heater = load("heater")
    controller, plant = Diagram(heater.dt), Diagram(heater.dt)
    controller.add("y", Input())
    controller.add("setpoint", heater["setpoint"])
    controller.add("estimator", heater["estimator"], "y")
    controller.add("error", heater["error"], "setpoint", "estimator")
    controller.add("u", Output(), controller.add("pi", heater["pi"], "error"))
    plant.add("bath", heater["bath"], plant.add("u", Input()))
    plant.add("temperature", heater["temperature"], "bath", plant.add("room", heater["room"]))
    plant.add("thermometer", heater["thermometer"], "temperature")
    plant.add("y", heater["y"], "thermometer", plant.add("noise", heater["noise"]))
    plant.add("scope", Scope(), y="y")
    return controller, plant


@every_protocol
def test_the_heater_loop_closed_through_a_server(server, tmp_path):
    controller, model = heater_halves()
    ticks, powers = 150, []

    def plant():
        bath, power = Simulation(model), 0.0
        for tick in range(1, ticks + 1):
            # The reading does not depend on this tick's power, so a trial step can find it.
            header, arrays = bath.snapshot()
            before = {name: array.copy() for name, array in arrays.items()}
            server("temperature", bath.step(u=power)["y"])
            yield
            wait_until(lambda tick=tick: server("beat") == tick)
            powers.append(power := server("power"))
            bath.adopt(header, before)
            bath.step(u=power)

    log = tmp_path / "heater.csv"
    options = {"heartbeat": server.address("beat"), "safe": {"u": 0}, "log": log}
    _, remarks = scripted(controller, plant(), **loop_of(server), **options)
    expected = run(load("heater"), ticks)["power"]
    assert np.ptp(expected) > 20
    np.testing.assert_allclose(powers, expected, atol=0.01)  # the wire has only 32 bits
    assert f"{ticks} ticks, 0 missing in all" in remarks
    assert server("power") == 0
    assert replay(controller, log)["u"].astype("f4").tolist() == powers


@every_protocol
def test_a_server_that_is_killed_and_started_again(server):
    held = []  # what the server held during each tick

    def until_read(value):
        while True:
            held.append(value)
            if (yield)["u"] == value:
                return
            assert len(held) < 5000
            time.sleep(0.02)

    def script():
        server("temperature", 11)
        yield from until_read(11)
        server.kill()
        for _ in range(4):
            held.append(NAN)
            yield
        server.start()
        server("temperature", 22)
        yield from until_read(22)
        wait_until(lambda: server("power") == 22)

    rows, remarks = scripted(through(), script(), **loop_of(server), timeout=2)
    assert all(
        np.isnan(row["u"]) or row["u"] == value for row, value in zip(rows, held, strict=True)
    )
    missing = sum(np.isnan(row["u"]) for row in rows)
    assert missing >= 4
    assert f"{missing} missing in all" in remarks
    assert "connected again" in remarks


@every_protocol
def test_a_late_reply_is_not_taken_for_a_newer_sample(server):
    rows, held = [], []

    def on_tick(_, signals):
        rows.append(signals["u"])
        if len(rows) == 1:
            server.process.send_signal(signal.SIGSTOP)
            os.waitpid(server.process.pid, os.WUNTRACED)
        elif len(rows) == 26:
            server.process.send_signal(signal.SIGCONT)
        if len(rows) >= 26:
            server("level", len(rows))
        held.append(len(rows) if len(rows) >= 26 else NAN)
        if np.isfinite(rows[26:]).sum() == 5 or len(rows) == 2000:
            raise EndOfScriptError

    remarks = []
    try:
        with pytest.raises(EndOfScriptError):
            read = {"y": server.address("level")}
            live(
                through(dt=0.1),
                None,
                io.StringIO(),
                read=read,
                timeout=2,
                on_tick=on_tick,
                remark=remarks.append,
            )
    finally:
        server.process.send_signal(signal.SIGCONT)
    assert np.isfinite(rows[26:]).sum() == 5
    assert all(np.isnan(got) or got == value for got, value in zip(rows[1:], held, strict=False))
    assert "timed out" in remarks[-1]


def test_ticks_go_on_with_one_server_while_another_hangs(modbus, opcua):
    """With so long a time-out, a tick that waited for the hanging server would never end."""
    rows = []

    def on_tick(_, signals):
        rows.append(signals["u"])
        opcua.process.send_signal(signal.SIGSTOP)
        if len(rows) > 3 and np.isnan(rows[-1][1]) and modbus("power") == rows[-1][0] == 7:
            opcua.process.send_signal(signal.SIGCONT)
            raise EndOfScriptError

    modbus("level", 7)
    read = {"y[0]": modbus.address("level"), "y[1]": opcua.address("level")}
    try:
        with pytest.raises(EndOfScriptError):
            write = {"u[0]": modbus.address("power")}
            live(
                through(2),
                None,
                io.StringIO(),
                steps=600,
                read=read,
                write=write,
                timeout=3600,
                on_tick=on_tick,
            )
    finally:
        opcua.process.send_signal(signal.SIGCONT)


@pytest.mark.parametrize(
    ("tail", "words", "values"),
    [
        ("", [65535], [65535]),
        (":int16?scale=0.5,bias=-40", [0xFFFE], [-41]),
        (":int16?scale=100/27648&function=16", [13824], [50]),
        (":int32", [0xFFFE, 0x0001], [-131071]),
        (":uint32?order=cdab", [0x0001, 0x8000], [2**31 + 1]),
        (":float32", [0x42F6, 0xE800], [123.453125]),
        (":float32?order=cdab", [0xE800, 0x42F6], [123.453125]),
        (":float32?order=badc", [0xF642, 0x00E8], [123.453125]),
        (":float32?order=DCBA", [0x00E8, 0xF642], [123.453125]),
        (":float64", [0x3FB9, 0x9999, 0x9999, 0x999A], [0.1]),
        (":int64?order=cdab", [0xFFFE, 0xFFFF, 0xFFFF, 0xFFFF], [-2]),
        (":float32?order=cdab", [0, 0x3F80, 0, 0xC000], [1, -2]),
        (":int32", [word for k in range(70) for word in (0, k)], list(range(70))),
    ],
)
def test_registers_are_read_and_written_in_each_form(modbus, tail, words, values):
    count = len(words)
    modbus([3, 10, count], words)
    modbus([3, 200, count], [0] * count)
    read, write = (
        {"y": f"{modbus.root}/holding/10{tail}"},
        {"u": f"{modbus.root}/holding/200{tail}"},
    )
    rows, _ = patient(through(len(values)), steps=1, read=read, write=write)
    assert rows[0].tolist() == values
    assert modbus([3, 200, count]) == words


def test_bits_input_registers_and_codes_for_no_sample(modbus):
    modbus([4, 20, 4], [4, 32767, 0x7F80, 0])
    modbus([2, 3, 1], [True])
    places = ["input/20?bit=2", "input/20?bit=1", "input/21?missing=32767", "input/22:float32"]
    read = {f"y[{i}]": f"{modbus.root}/{place}" for i, place in enumerate([*places, "discrete/3"])}
    write = {"u[0]": f"{modbus.root}/coil/9"}
    rows, summary = patient(through(5), steps=2, read=read, write=write)
    np.testing.assert_array_equal(rows, [[1, 0, NAN, NAN, 1]] * 2)
    assert (summary.missing, summary.bad_quality) == (2, 2)
    assert modbus([1, 9, 1])[0]


def test_nodes_with_arrays_booleans_and_a_namespace_by_name(opcua):
    opcua("pair", [1.5, -2.0])
    read = {"y": f"{opcua.root}?scale=2#nsu=urn:plant;s=pair"}
    write = {
        "u": opcua.address("pair"),
        "u[0]": opcua.address("pump"),
        "u[1]": opcua.address("level"),
    }
    assert patient(through(2), steps=1, read=read, write=write)[0].tolist() == [[3, -4]]
    assert [opcua(name) for name in ("pair", "pump", "level")] == [[3, -4], True, -4]


def test_bad_and_uncertain_quality_are_missing_samples(opcua):
    def script():
        for quality in (
            "BadSensorFailure",
            "Good",
            "UncertainLastUsableValue",
            "GoodLocalOverride",
        ):
            opcua("temperature", 5, quality)
            yield

    rows, remarks = scripted(through(), script(), read=loop_of(opcua)["read"])
    np.testing.assert_array_equal([row["u"] for row in rows], [NAN, 5, NAN, 5])
    assert "its quality is BadSensorFailure" in remarks
    assert "2 of bad quality" in remarks
    assert opcua("power") == 0


@both_networks
@pytest.mark.parametrize(
    ("options", "samples", "held", "unwritten"),
    [
        ({}, [3.4, NAN, 40000, -1e30, -7], [3, 3, 3, 3, -7], 3),
        ({"limits": {"u": (-0.5, 99.5)}}, [1e30, -3, 50, NAN], [99, 0, 50, 50], 1),
        (
            {"safe": {"u": 9}, "stale": 0.2},
            [NAN, 1, NAN, NAN, 2, 1e6, 1e6],
            [9, 1, 1, 9, 2, 2, 9],
            2,
        ),
    ],
)
def test_what_is_written(server, options, samples, held, unwritten, tmp_path):
    d = through()
    d.add("count", Output(), d.add("k", Input()))
    found = []

    def script():
        for k, sample in enumerate(samples, 1):
            server("temperature", sample)
            server("beat", k)
            yield
            if "safe" in options and np.isnan(sample):  # stale inputs hold back the count too
                wait_until(lambda k=k: server("level") == held[k - 1])
            else:
                wait_until(lambda k=k: server("power") == k)
            found.append(server("level"))

    read = {"y": server.address("temperature"), "k": server.address("beat")}
    write = {"u": server.address("level"), "count": server.address("power")}
    _, remarks = scripted(d, script(), read=read, write=write, **options)
    assert found == held
    assert f"{unwritten + 2 * ('safe' in options)} value(s) not written" in remarks
    assert server("level") == options.get("safe", {"u": held[-1]})["u"]


def test_a_pipe_that_falls_silent_gives_the_safe_value(modbus):
    def lines():
        for sample in (30, 40):
            modbus("power", 0)
            yield str(sample)
            wait_until(lambda: modbus("power") == -5)

    options = {"safe": {"u": -5}, "stale": 0.1, "timeout": PATIENT, "remark": (said := []).append}
    live(through(), lines(), io.StringIO(), write=loop_of(modbus)["write"], **options)
    assert sum("no tick came in time" in text for text in said) == 2


def test_lines_feed_the_inputs_that_have_no_address(modbus):
    modbus("level", 7)
    rows, _ = patient(through(3), ["1,2", "3,4"], read={"y[1]": modbus.address("level")})
    assert rows.tolist() == [[1, 7, 2], [3, 7, 4]]
    with pytest.raises(InputError, match=r"Give --read y\[0\]="):
        patient(through(3), read={"y[1]": modbus.address("level")})


def test_the_heartbeat_rests_while_the_inputs_are_stale(modbus):
    guards = {"heartbeat": modbus.address("beat"), "stale": 0.1}
    _, summary = patient(
        through(), ["1", "2", "", "", "3"], write=loop_of(modbus)["write"], **guards
    )
    assert (modbus("beat"), modbus("power"), summary.stale) == (3, 3, 2)


@both_networks
def test_divergence_leaves_the_safe_value(server, tmp_path):
    d = Diagram(dt=0.1)
    d.add("u", Output(), d.add("plant", StateSpace(1e200, 1, 1), d.add("y", Input())))
    server("temperature", 1)
    with pytest.raises(RunError) as failure:
        patient(d, steps=9, **loop_of(server), safe={"u": -5}, log=tmp_path / "log.csv")
    assert server("power") == -5
    with pytest.raises(RunError) as again:
        replay(d, tmp_path / "log.csv")
    assert str(again.value) == str(failure.value)


@pytest.mark.parametrize("end", ["SIGINT", "SIGTERM", "SIGHUP", "closed pipe"])
def test_the_command_leaves_the_safe_value(modbus, tmp_path, end):
    through().save(tmp_path / "d.json")
    modbus("temperature", 30)
    flags = [
        "--read",
        f"y={modbus.address('temperature')}",
        "--write",
        f"u={modbus.address('power')}",
    ]
    flags += ["--safe", "u=-5", "--limit", "u=:25", "--stale", "inf", "--timeout", PATIENT]
    heeded = lambda: [signal.signal(n, signal.SIG_DFL) for n in (signal.SIGINT, signal.SIGHUP)]  # noqa: E731
    with start(
        "live", "d.json", *flags, "--engine", "python", cwd=tmp_path, preexec_fn=heeded
    ) as process:
        wait_until(lambda: modbus("power") == 25)
        if end == "closed pipe":
            process.stdout.close()
        else:
            process.send_signal(getattr(signal, end))
        assert process.wait(timeout=120) == (1 if end == "closed pipe" else 130)
        assert b"Traceback" not in process.stderr.read()
    assert modbus("power") == -5


def test_a_blocked_output_does_not_hold_up_the_loop(modbus):
    class Blocked(io.StringIO):
        def write(self, text):
            wait_until(lambda: modbus("power") == -5)
            return super().write(text)

    options = {"safe": {"u": -5}, "stale": np.inf, "timeout": PATIENT}
    live(through(), ["1", "2"], out := Blocked(), write=loop_of(modbus)["write"], **options)
    assert out.getvalue() == "0.0,1.0\n0.1,2.0\n"


def test_a_safe_value_that_cannot_be_written_is_an_error(tmp_path):
    doomed = Server("modbus", tmp_path)
    try:
        with pytest.raises(MeasureloopError, match=r"safe value of u at modbus.* could not be"):
            patient(
                through(),
                steps=1,
                **loop_of(doomed),
                safe={"u": 0},
                on_tick=lambda *_: doomed.kill(),
            )
    finally:
        doomed.close()


def test_a_sample_is_not_taken_for_a_tick_that_is_long_past(modbus):
    def held_up(t, _):
        time.sleep(2.1 * (t == 0))

    modbus("temperature", 1)
    remarks, read = [], loop_of(modbus)["read"]
    live(
        through(dt=0.01),
        None,
        out := io.StringIO(),
        steps=4,
        read=read,
        timeout=2,
        on_tick=held_up,
        remark=remarks.append,
    )
    assert out.getvalue().splitlines()[1:] == ["0.01,nan", "0.02,nan", "0.03,nan"]
    assert any("held up" in text for text in remarks)


@contextlib.contextmanager
def rtu_device(replies):
    """`replies(unit, count)` gives what to send for each request: (unit, registers) for a reply."""
    from pymodbus.framer import FramerRTU

    def serve():
        with contextlib.suppress(OSError):
            while request := os.read(device, 8):
                for unit, words in replies(request[0], request[5]):
                    frame = struct.pack(f">BBB{len(words)}H", unit, 3, 2 * len(words), *words)
                    os.write(device, frame + FramerRTU.compute_CRC(frame).to_bytes(2, "big"))

    device, port = os.openpty()
    (thread := threading.Thread(target=serve, daemon=True)).start()
    try:
        yield f"modbus+rtu://{os.ttyname(port)}"
    finally:
        os.close(port)
        thread.join(PATIENT)
        os.close(device)


def test_an_rtu_reply_after_its_time_out_is_never_a_sample():
    """For a while, the device answers each request only when the next one comes."""
    rows, requests, waiting = [], [], []

    def replies(unit, count):
        requests.append(count)
        waiting.append((unit, [len(rows)] * count))
        while len(waiting) > (3 <= len(requests) < 6):
            yield waiting.pop(0)

    def script():
        while len(requests) < 6 or np.isnan(rows[-1]):
            rows.append((yield)["u"])
            time.sleep(0.02)
            assert len(rows) < 3000

    with rtu_device(replies) as line:
        scripted(through(), script(), read={"y": f"{line}/1/holding/0"}, timeout=2)
    assert np.isnan(rows).any()
    assert all(np.isnan(got) or got == tick for tick, got in enumerate(rows))


def test_a_silent_unit_leaves_the_line_to_the_others():
    silent = set()

    def script():
        assert (yield)["u"].tolist() == [10, 20]
        silent.add(2)
        for _ in range(20):
            np.testing.assert_array_equal((yield)["u"], [10, NAN])

    with rtu_device(lambda unit, n: [(unit, [10 * unit] * n)] * (unit not in silent)) as line:
        read = {f"y[{unit - 1}]": f"{line}/{unit}/holding/0" for unit in (1, 2)}
        scripted(through(2), script(), read=read, timeout=2)


@pytest.mark.parametrize(
    ("kind", "flag", "tail", "message"),
    [
        ("modbus", "--read", "/holding/40001", "register 40001 is holding/0"),
        ("modbus", "--write", "/holding/9000", "it refuses u (holding/9000)"),
        ("modbus", "--write", "/input/0", "can only be read"),
        ("opcua", "--read", "#ns=2;s=absent", "BadNodeIdUnknown"),
        ("opcua", "--read", "#i=85", "node ID of a variable"),
        ("opcua", "--read", "#ns=2;s=label", "holds a String"),
        ("opcua", "--read", "#ns=2;s=pair", "holds 2 number(s), and the signal has 1"),
        ("opcua", "--read", "#nsu=urn:other;s=pair", "no namespace"),
        ("opcua", "--write", "#ns=2;s=fixed", "cannot be written"),
    ],
)
def test_a_wrong_address_is_an_error_at_the_start(servers, cli, kind, flag, tail, message):
    through().save("d.json")
    binding = f"{'y' if flag == '--read' else 'u'}={servers(kind).root}{tail}"
    done = cli(
        "live",
        "d.json",
        flag,
        binding,
        "--timeout",
        PATIENT,
        "--log",
        "log.csv",
        "--checkpoint",
        "c",
    )
    assert (done.status, done.out, os.listdir()) == (2, "", ["d.json"])
    assert message in done.err


@pytest.mark.parametrize(
    "form", ["modbus://127.0.0.1:{}/1/holding/0", "opc.tcp://127.0.0.1:{}#i=1"]
)
def test_a_server_that_is_not_there(form):
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match=r"cannot connect.*server is running"):
            patient(through(), read={"y": form.format(taken.getsockname()[1])})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"safe": {"u": 1e6}}, "safe value of u .* does not fit int16"),
        ({"safe": {"u": NAN}}, "does not fit"),
        ({"limits": {"u": (0, 1e6)}}, "a limit of u .* does not fit int16"),
        ({"limits": {"u": (5, 1)}}, "the lower one and then"),
        ({"limits": {"u": (NAN, 1)}}, "the lower one and then"),
        ({"limits": {"y": (0, 1)}}, "it is not written"),
    ],
)
def test_wrong_guards_are_refused_before_anything_is_written(modbus, options, message):
    with pytest.raises(InputError, match=message):
        patient(through(), ["1"], write={"u": modbus.address("level")}, **options)
    assert modbus("level") == 0


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    make_certificate(folder, "client", "key-" + PASSWORD)
    make_certificate(folder, "expired", days=-1)
    return folder


@pytest.mark.parametrize("is_secure", [False, True])
@pytest.mark.parametrize("password", [PASSWORD, f"not-{PASSWORD}"])
def test_a_password_reaches_the_server_and_nothing_else(
    opcua, keys, cli, monkeypatch, caplog, tmp_path, password, is_secure
):
    caplog.set_level(logging.DEBUG)
    monkeypatch.setenv("MEASURELOOP_PASSWORD", password)
    monkeypatch.setenv("MEASURELOOP_KEY_PASSWORD", "key-" + PASSWORD)
    through(dt=100).save("d.json")
    opcua("temperature", 4)
    flags = ["--user", "operator", "--read", f"y={opcua.address('temperature')}", "--pace", 200]
    if is_secure:
        flags += ["--certificate", keys / "client.der", "--private-key", keys / "client.pem"]
        flags += ["--server-certificate", opcua.folder / "server.der"]
    done = cli("live", "d.json", *flags, "--steps", 1, "--log", "log.csv", "--checkpoint", "c")
    if password == PASSWORD:
        assert done.status == 0
        assert done.out == "0.0,4.0\n" or "1 timed out" in done.err
    else:
        assert done.status == 2
        assert "Check --user and the password" in done.err
    assert ("not verified" in done.err) != is_secure
    files = b"".join(path.read_bytes() for path in tmp_path.iterdir())
    assert PASSWORD not in done.out + done.err + caplog.text + files.decode("latin-1")


@pytest.mark.parametrize(
    ("key", "trusted", "password", "message"),
    [
        ("client.pem", "client.der", "key-" + PASSWORD, "is not one of --server-certificate"),
        ("client.pem", "expired.der", "key-" + PASSWORD, "is valid only from"),
        ("client.pem", "client.pem", "key-" + PASSWORD, "is not a certificate"),
        ("client.pem", "client.der", "wrong", "password of .* is wrong"),
        ("expired.pem", "client.der", "", "is not the RSA key"),
    ],
)
def test_wrong_certificates(opcua, keys, monkeypatch, key, trusted, password, message):
    monkeypatch.setenv("MEASURELOOP_KEY_PASSWORD", password)
    login = Login(None, keys / "client.der", keys / key, keys / trusted)
    with pytest.raises(InputError, match=message):
        patient(through(), steps=1, read=loop_of(opcua)["read"], login=login)


def test_the_password_is_asked_for_on_the_terminal_and_not_echoed(opcua, tmp_path):
    through().save(tmp_path / "d.json")
    keyboard, terminal = os.openpty()
    address = opcua.address("fixed").replace("://", "://operator@")
    flags = ["--read", f"y={address}", "--steps", 1, "--engine", "python"]
    options = {"stdin": terminal, "start_new_session": True, "cwd": tmp_path, "bufsize": 0}
    with start("live", "d.json", *flags, **options) as process:
        shown = b""
        while not shown.endswith(b"/plant: ") or b"Type the password" not in shown:
            letter = process.stderr.read(1)
            assert letter, shown
            shown += letter
        os.write(keyboard, f"{PASSWORD}\n".encode())
        assert process.wait(timeout=120) == 0
    os.write(terminal, b"end")
    assert os.read(keyboard, 100) == b"end"
    os.close(keyboard)
    os.close(terminal)
