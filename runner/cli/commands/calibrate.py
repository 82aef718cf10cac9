import os
from pathlib import Path
from typing import Annotated, Any

import typer

from ..console import note, print_files, print_json, say
from ..options import AsJson, refuse_overwrite
from ..recording_options import Reading, reading_flags
from .measure import ColumnName

Files = Annotated[
    list[str],
    typer.Argument(
        metavar="FILE...",
        help="Recordings of the sensor. To try it, name the shipped log dip.csv, which is then "
        "copied here.",
    ),
]
Reference = Annotated[
    str | None,
    typer.Option(metavar="COLUMN", help="A faster sensor beside it. Without one, record steps."),
]
Validate = Annotated[
    list[str] | None,
    typer.Option(metavar="FILE", help="Check on this recording, and learn nothing from it."),
]
Motion = Annotated[
    str,
    typer.Option(
        metavar="KIND",
        help="smooth: a linear filter for any motion. steps: quicker during a change, but it may "
        "overshoot.",
    ),
]
Noise = Annotated[
    float | None, typer.Option(metavar="RMS", help="The noise that you accept in the estimate.")
]
ResponseTime = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="The time in which to come within 5 % of a step."),
]
Out = Annotated[
    list[str] | None,
    typer.Option(
        metavar="FILE",
        help="The estimator as .json; the report as .html, .png or .svg. "
        "Default: sensor.json, and NAME-calibration.html beside it.",
    ),
]


@reading_flags
def command(
    files: Files,
    column: ColumnName = None,
    reference: Reference = None,
    validate: Validate = None,
    motion: Motion = "smooth",
    noise: Noise = None,
    response_time: ResponseTime = None,
    out: Out = None,
    as_json: AsJson = False,
    *,
    reading: Reading,
) -> None:
    """Learn a sensor from its steps or beside a reference, and design an estimator for it."""
    from ...experiments.calibrate.experiment import calibrate
    from ...experiments.calibrate.result import CALIBRATION_ENDINGS
    from ...results.files import check_target

    targets = list(out or ["sensor.json"])
    endings = {check_target(target, CALIBRATION_ENDINGS) for target in targets}
    if endings == {".json"} and not as_json:
        targets.append(f"{os.path.splitext(targets[0])[0]}-calibration.html")
    refuse_overwrite([*files, *(validate or ())], targets)
    for file in files:
        _copy_if_shipped(file)
    wishes: Any = {"motion": motion, "noise": noise, "response_time": response_time}
    found = calibrate(
        files, column, reference=reference, validate=validate or None, **wishes, **reading
    )
    for sentence in found.notes:
        note(sentence)
    for sentence in found.warnings:
        note(f"warning: {sentence}")
    if found.dt is None:
        note("The sample period is unknown, so times count samples. For seconds, give --dt.")
    for target in targets:
        found.save(target)
    if as_json:
        print_json(found.summary() | {"files": targets})
    else:
        say(f"{found}\n")
        print_files(targets)


def _copy_if_shipped(file: str) -> None:
    from ....blocks.core.storage import write_text
    from ....diagrams.examples import example_logs

    if file in example_logs() and not os.path.lexists(file):
        write_text(Path(file), example_logs()[file].read_text(encoding="utf-8"))
        note(f"{file} is a simulated log that comes with measureloop. It has been copied here.")
