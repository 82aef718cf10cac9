from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ....blocks.core.errors import InputError
from ..console import note, print_files, print_json, print_table, say
from ..options import (
    AsJson,
    Checkpoint,
    DiagramName,
    EngineName,
    Inputs,
    Pace,
    Resume,
    Seed,
    Settings,
    Steps,
    Stop,
    file_stem,
    open_diagram,
    refuse_overwrite,
)
from ..recording_options import Reading, reading_flags

if TYPE_CHECKING:
    from ....diagrams.diagram import Diagram
    from ...results.result import Result

Out = Annotated[
    list[str] | None,
    typer.Option(metavar="FILE", help=".csv, .npz, .mat, .html, .png or .svg. Default: NAME.html."),
]

Replay = Annotated[
    str | None,
    typer.Option(
        metavar="LOG", help="Take the inputs, seed and starting state from a log of live."
    ),
]


@reading_flags
def command(
    diagram: DiagramName,
    steps: Steps = None,
    stop: Stop = None,
    seed: Seed = 0,
    settings: Settings = None,
    inputs: Inputs = None,
    engine: EngineName = "compiled",
    out: Out = None,
    pace: Pace = None,
    resume: Resume = None,
    checkpoint: Checkpoint = None,
    as_json: AsJson = False,
    replay: Replay = None,
    *,
    reading: Reading,
) -> None:
    """Run a diagram, print how its estimators did, and write a report or the data.

    A long run to .csv or .npz streams to disk. If it is cut short, the same command resumes it.
    """
    from ....diagrams.settings import steps_of
    from ...results.files import check_target
    from ...results.result import RunError
    from ...simulation.pacer import as_pacer
    from ...simulation.run import run
    from ...simulation.stream import StreamError, is_long, stream
    from ..inputs import read_inputs

    opened = open_diagram(diagram, settings)
    targets = out or [f"{file_stem(opened.name)}.html"]
    for target in targets:
        check_target(target)
    if replay is not None:
        refuse_overwrite([replay], targets)
        given = (steps, stop, inputs or None, seed or None, pace, resume, checkpoint)
        if any(flag is not None for flag in given):
            raise InputError(
                "--replay runs the whole log from its own start. Leave out --steps, --stop, "
                "--input, --seed, --pace, --resume and --checkpoint."
            )
    data, notes = read_inputs(opened, inputs or [], reading, targets)
    count: Any = steps
    shared: Any = {"inputs": data, "engine": engine, "resume": resume, "checkpoint": checkpoint}
    shared["stop"] = stop
    pacer = as_pacer(pace)
    streams = not (pacer or replay) and is_long(
        opened, targets, steps_of(count, stop, opened.dt), data
    )
    failure = streamed = None
    try:
        if replay is not None:
            result = _replayed(opened, replay, engine)
        elif streams:
            result = (streamed := stream(opened, targets, count, seed, **shared)).tail
        else:
            result = run(opened, count, seed, pace=pacer, **shared)
    except RunError as error:
        result, failure = error.result, error
        streamed = error.streamed if isinstance(error, StreamError) else None
    if streamed and streamed.resumed_at is not None:
        note(f"Resumed an earlier attempt from tick {streamed.resumed_at:,}.")
    result.notes += notes
    for target in () if streams else targets:
        result.save(target)
    rows = streamed.rows if streamed else len(result.ticks)
    (_print_json if as_json else _print_summary)(result, rows, targets)
    if pacer and not pacer.overruns:  # else it has been a warning
        note(pacer)
    if failure:
        note(f"The {rows:,} rows before the failure are kept.")
        raise failure
    if result.stopped:
        raise typer.Exit(130)


def _replayed(diagram: "Diagram", log: str, engine: str) -> "Result":
    from ...online.log_replay import SAME_BITS, replay

    result = replay(diagram, log, engine=None if engine == "compiled" else engine)
    for text in result.notes:
        if text.startswith(log) or text == SAME_BITS:  # a difference has been a warning
            note(text)
    return result


def _scores(result: "Result", rows: int) -> list[Any]:
    """None for a run of which only the end is in memory: they would describe that end alone."""
    from ...results.metrics import scores

    return scores(result) if rows == len(result.ticks) else []


def _step_info(result: "Result", rows: int) -> list[Any]:
    from ...results.step_info import step_info

    return step_info(result) if rows == len(result.ticks) else []


def _print_summary(result: "Result", rows: int, targets: list[str]) -> None:
    from ...results.step_info import step_notes, step_table

    say(
        f"{result.diagram.name}: {rows:,} rows, dt = {result.dt:g} s, "
        f"seed {result.seed}, {result.engine} engine\n"
    )
    if loops := _step_info(result, rows):
        print_table(*step_table(loops))
        say("".join(f"{line}\n" for line in step_notes(loops)))
    elif rows != len(result.ticks) and any(p.setpoint or p.truth for p in result.panels):
        note("There are no metrics, since only the end of so long a run stays in memory.")
    if found := _scores(result, rows):
        lines = [
            (
                score.signal,
                ", ".join("never" if time is None else f"{time:g}" for time in score.settling),
                score.rmse,
                score.final_error,
            )
            for score in found
        ]
        print_table(
            ["estimator", "settling time at each step (s)", "RMS error", "last error"], lines
        )
    elif result.ticks:
        last = [(name, float(values[-1])) for name, values in result.columns().items()]
        print_table(["signal", "last value"], last[1:41])
    say()
    print_files(targets)


def _print_json(result: "Result", rows: int, targets: list[str]) -> None:
    print_json(
        {
            "name": result.diagram.name,
            "rows": rows,
            "dt": result.dt,
            "seed": result.seed,
            "engine": result.engine,
            "stopped": result.stopped,
            "last": {name: values[-1] for name, values in result.items() if len(values)},
            "scores": [vars(score) for score in _scores(result, rows)],
            "step_info": [asdict(info) for info in _step_info(result, rows)],
            "channels": result.channels,
            "notes": result.notes,
            "files": targets,
        }
    )
