"""Running a diagram again on what `live` has logged."""

import hashlib
import warnings
from pathlib import Path

import numpy as np

from ...blocks.core.errors import InputError, MeasureloopWarning, located
from ...blocks.core.storage import PathLike
from ...diagrams.diagram import Diagram
from ..recordings.formats.live_log import LiveLog, parse_live_log
from ..recordings.reader import load_bytes
from ..recordings.text.encoding import to_utf8
from ..results.result import Result
from ..simulation.simulation import Simulation
from .log import start_state_path

SAME_BITS = "The replay gives the same bits as the log."


def replay(diagram: Diagram, log: PathLike, *, engine: str | None = None) -> Result:
    """Run a diagram on the inputs in a log of `live`, with the log's seed and starting state.

    Each signal that the log has too is compared with it. A difference is a warning, since you may
    have changed the diagram to see what it would have done.

    Parameters
    ----------
    diagram
        The diagram that ran live, or one with the same Inputs and dt.
    log
        The file that `live` wrote.
    engine
        As for `run`. By default the one that ran live.

    Returns
    -------
    Result
        The recorded signals by name. Its last note says how they compare with the log.

    Examples
    --------
    >>> import io
    >>> from measureloop.blocks import Gain, Input, Output
    >>> from measureloop.diagrams import Diagram
    >>> from measureloop.runner import live, replay
    >>> d = Diagram(dt=0.5)
    >>> _ = d.add("twice", Output(), d.add("gain", Gain(2), d.add("y", Input())))
    >>> summary = live(d, ["1.5", "ERR", "4"], io.StringIO(), log="plant.csv")
    >>> replay(d, summary.log)["twice"].tolist()
    [3.0, nan, 8.0]
    """
    with located(log):
        logged = parse_live_log(to_utf8(load_bytes(log), None, []))
        if logged.dt != diagram.dt:
            raise InputError(
                f"its dt is {logged.dt!r} s, and the diagram's is {diagram.dt!r} s. "
                f"Give --set dt={logged.dt!r}."
            )
        start = _start_state(log, logged)
    simulation = Simulation(diagram, logged.seed, engine or logged.engine)
    if start:
        simulation.restore(start)
    result = simulation.advance(len(logged.rows), _signals(logged, logged.inputs, 1))
    result.notes += [f"{log}: {note}" for note in logged.notes]
    if difference := _difference(result, logged):
        warnings.warn(difference, MeasureloopWarning, stacklevel=2)
    result.notes.append(difference or SAME_BITS)
    return result


def _start_state(log: PathLike, logged: LiveLog) -> Path | None:
    if logged.checkpoint is None:
        return None
    path = start_state_path(log)
    if not path.is_file() or hashlib.sha256(load_bytes(path)).hexdigest() != logged.checkpoint:
        raise InputError(
            f"it logs a resumed run, and {path.name} with the starting state is missing or is that "
            "of another run. Keep the two files together."
        )
    return path


def _signals(logged: LiveLog, widths: dict[str, int], first: int) -> dict[str, np.ndarray]:
    edges = np.cumsum([first, *widths.values()])
    return {name: logged.rows[:, edges[i] : edges[i + 1]] for i, name in enumerate(widths)}


def _difference(result: Result, logged: LiveLog) -> str | None:
    """Where the result first differs from the log."""
    signals = _signals(logged, logged.outputs, 1 + sum(logged.inputs.values()))
    shared = [name for name in signals if name in result.signals]
    if not shared:
        return "The diagram records none of the log's signals, so nothing is compared."
    rows, firsts = np.array(result.ticks, int) - logged.tick, []
    for name in shared if len(rows) else ():
        old, new = signals[name][rows], result[name].reshape(len(rows), -1)
        if old.shape != new.shape:
            firsts.append((0, name))
        elif (differs := (old != new) & ~(np.isnan(old) & np.isnan(new))).any():
            firsts.append((int(differs.any(axis=1).argmax()), name))
    if not firsts:
        return None
    row, name = min(firsts)
    return (
        f"The replay differs from the log, first in {name!r} at t = {result.t[row]:.10g} s. For "
        "the same bits, give the diagram, the settings and the engine that ran live."
    )
