import contextlib
import sys
from typing import Any

import typer

from ....blocks.core.errors import InputError
from .. import live_options as flags
from ..console import note
from ..options import (
    Checkpoint,
    DiagramName,
    EngineName,
    Pace,
    Resume,
    Seed,
    Settings,
    Stop,
    open_diagram,
)


def command(
    diagram: DiagramName,
    port: flags.Port = None,
    baud: flags.Baud = 9600,
    framing: flags.Framing = "8N1",
    start: flags.Start = None,
    poll: flags.Poll = None,
    columns: flags.Columns = None,
    decimal: flags.Decimal = "point",
    unit: flags.Unit = None,
    read: flags.Read = None,
    write: flags.Write = None,
    limits: flags.Limits = None,
    safe: flags.Safe = None,
    stale: flags.Stale = None,
    heartbeat: flags.Heartbeat = None,
    user: flags.User = None,
    certificate: flags.Certificate = None,
    private_key: flags.PrivateKey = None,
    server_certificates: flags.ServerCertificates = None,
    header: flags.Header = False,
    steps: flags.Count = None,
    stop: Stop = None,
    pace: Pace = None,
    timeout: flags.Timeout = None,
    seed: Seed = 0,
    settings: Settings = None,
    engine: EngineName = "compiled",
    log: flags.Log = None,
    resume: Resume = None,
    checkpoint: Checkpoint = None,
    checkpoint_every: flags.CheckpointEvery = None,
    page: flags.Page = False,
    page_port: flags.PagePort = 0,
    no_browser: flags.NoBrowser = False,
) -> None:
    """Run a diagram on live samples: from a pipe, a serial port, Modbus or OPC UA.

    Each output line is CSV: t, then the scopes' signals. Lines are answered as they arrive. Servers
    are read every dt, and nothing is written to them without --write.
    """
    from ...online import Login, live, serial_lines, stream_lines
    from ...simulation.simulation import Simulation

    servers: Any = {
        "read": flags.addresses("--read", read),
        "write": flags.addresses("--write", write),
        "limits": flags.limits(limits),
        "safe": flags.safe_values(safe),
        "stale": stale,
        "heartbeat": heartbeat,
        "login": Login(user, certificate, private_key, server_certificates or ()),
    }
    if port is None:
        _refuse_idle_flags([*(read or ()), *(write or ())], baud, framing, start or poll, timeout)
    if (page_port or no_browser) and not page:
        raise InputError("--page-port and --no-browser are for the page. Give --page.")
    simulation = Simulation(open_diagram(diagram, settings), seed, engine)
    if resume is not None:
        simulation.restore(resume)
    if port is not None and not simulation.inputs:
        raise InputError(f"{diagram}: it has no Input for the port to feed. Add an Input block.")
    count: Any = steps
    if steps is None and stop is None and not simulation.inputs:
        stop = simulation.diagram.stop
        count = simulation.diagram.steps if stop is None else None
    with contextlib.ExitStack() as stack:
        on_tick = _open_page(stack, simulation, page_port, not no_browser) if page else None
        lines = None
        if port is not None:
            lines = stack.enter_context(
                serial_lines(
                    port, baud, framing=framing, start=start or (), poll=poll, timeout=timeout
                )
            )
        elif simulation.inputs and not read:
            typed: Any = sys.stdin.buffer
            lines = stream_lines(typed)
        summary = live(
            simulation,
            lines,
            steps=count,
            columns=columns,
            decimal=decimal,
            header=header,
            pace=pace,
            checkpoint=checkpoint,
            remark=note,
            stop=stop,
            unit=unit,
            timeout=timeout,
            log=log,
            checkpoint_every=checkpoint_every,
            on_tick=on_tick,
            **servers,
        )
    if summary.garbled and summary.garbled == summary.missing == summary.lines:
        note("Every line was garbled. Check --column, --decimal, --baud and --framing.")
    if summary.interrupted:
        raise typer.Exit(130)


def _open_page(stack: contextlib.ExitStack, simulation: Any, port: int, browser: bool) -> Any:
    from ...editor.panels.live_page import LivePage

    page = stack.enter_context(LivePage(simulation, port, browser))
    note(page.url)
    return page.record


def _refuse_idle_flags(
    addresses: list[str], baud: int, framing: str, commands: object, timeout: float | None
) -> None:
    """Without --serial, these flags would do nothing."""
    if addresses and (baud, framing) != (9600, "8N1"):
        raise InputError(
            "--baud and --framing are for --serial. For Modbus RTU, end the address with "
            f"?baud={baud},framing={framing}"
        )
    if commands or framing != "8N1":
        raise InputError("--framing, --start and --poll are for a serial port. Give --serial PORT.")
    if timeout is not None and not addresses:
        raise InputError("--timeout is for a serial port or a server. Give --serial or --read.")
