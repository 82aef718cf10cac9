"""The log of `live`: a line of JSON after "# ", a line of names, and a line of CSV for each tick.

Its numbers are taken as they stand. None is a code for a missing sample, and no column is dropped.
"""

import csv
import io
import math
import re
from dataclasses import dataclass

import numpy as np

from ....blocks.core.errors import InputError
from ....blocks.core.storage import check_version, parse_json
from ..limits import check_shape
from ..table import Field, Floats, RawTable

FORMAT = "measureloop live log"
VERSION = 1

_START = re.compile(rb'# \{"format": "' + FORMAT.encode() + b'"')

_MEND = "Use the log as live wrote it. With --lines 2: an edited one is read as a plain recording."


@dataclass
class LiveLog:
    """`rows` has t, the inputs, the recorded signals, the values sent, and the wall clock.

    `tick` is that of the first row. `checkpoint` is the SHA-256 of the state at that tick, or None
    for the initial state.
    """

    dt: float
    seed: int
    tick: int
    engine: str
    checkpoint: str | None
    inputs: dict[str, int]
    outputs: dict[str, int]
    names: list[str]
    rows: Floats
    notes: list[str]


def is_live_log(data: bytes) -> bool:
    return bool(_START.match(data))


def parse_live_log(data: bytes) -> LiveLog:
    """`data` is UTF-8. A last line without its end was being written, and is left out."""
    if not is_live_log(data):
        raise InputError("it is not a log of live. Give a file that live --log wrote.")
    text = data.decode(errors="replace")
    whole, _, torn = re.sub(r"\r\n?", "\n", text).rpartition("\n")
    lines = io.StringIO(whole)
    head = parse_json(lines.readline()[2:] or text[2:])
    check_version(head, "log", VERSION)
    try:
        inputs, outputs = (
            {str(n): int(w) for n, w in head[k].items()} for k in ("inputs", "outputs")
        )
        facts = float(head["dt"]), int(head["seed"]), int(head["tick"]), str(head["engine"])
        names, checkpoint = next(csv.reader(lines), []), head["checkpoint"]
        is_sound = 0 < facts[0] < math.inf and min([1, *inputs.values(), *outputs.values()]) > 0
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError, csv.Error):
        raise InputError(f"its first lines are damaged. {_MEND}") from None
    if not (body := [line for line in lines.read().split("\n") if line.strip(", ")]):
        raise InputError("it has no rows: the run ended before its first tick. Use another log.")
    if not is_sound or len(names) <= sum(inputs.values()) + sum(outputs.values()):
        raise InputError(f"its first lines are damaged. {_MEND}")
    check_shape(len(body), len(names))
    rows = _rows(body, len(names), facts[2], facts[0])
    notes = ["Its last line is cut short, and is left out."] if torn.strip() else []
    return LiveLog(*facts, checkpoint, inputs, outputs, names, rows, notes)


def _rows(lines: list[str], width: int, tick: int, dt: float) -> Floats:
    rows = np.empty((len(lines), width))
    for at, line in enumerate(lines):
        try:
            numbers = list(map(float, line.split(",")))
        except ValueError:
            numbers = []
        if len(numbers) != width or not abs(numbers[0] - (tick + at) * dt) < dt / 2:
            raise InputError(
                f"row {at + 1:,} is damaged, or rows before it are lost: {line!r:.50}. {_MEND}"
            )
        rows[at] = numbers
    return rows


def read_live_log(data: bytes, notes: list[str]) -> RawTable:
    log = parse_live_log(data)
    notes = [*notes, *log.notes]
    if log.seed or log.checkpoint:
        notes.append(
            f"It is a log of live that starts at tick {log.tick:,} with seed {log.seed}. To get "
            "the same numbers again, use run --replay."
        )
    fields = [Field(name, "", log.rows[:, at].copy()) for at, name in enumerate(log.names)]
    return RawTable(fields, notes, log.dt, log.tick * log.dt, time=fields[0], is_exact=True)
