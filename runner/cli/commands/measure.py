from pathlib import Path
from typing import Annotated, Any

import typer

from ....blocks.core.errors import InputError, located
from ..console import note, print_files, print_json, print_table, say
from ..options import AsJson, file_stem, parse_value, refuse_overwrite, split_pair
from ..recording_options import Reading, reading_flags

File = Annotated[str, typer.Argument(metavar="FILE", help="A recording of the sensor.")]
ColumnName = Annotated[
    str | None,
    typer.Option("--column", metavar="COLUMN", help="The reading: a name, or a position from 1."),
]
Gain = Annotated[float, typer.Option(metavar="G", help="Settled reading per unit of measurand.")]
Tolerance = Annotated[
    float,
    typer.Option(
        metavar="SHARE", help="Say settled once the value is known to this share of the step."
    ),
]
Sensor = Annotated[
    str | None, typer.Option(metavar="FILE", help="Use the calibration that `calibrate` wrote.")
]
Prior = Annotated[str | None, typer.Option(metavar="FILE", help="Use dynamics saved by --learn.")]
Learn = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="Save this sensor's dynamics, pooled with any --prior."),
]
Method = Annotated[
    str | None, typer.Option(metavar="NAME", help="Try another estimator, such as ModelFree.")
]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="PARAM=VALUE", help="A parameter of --method.")
]
Out = Annotated[
    list[str] | None,
    typer.Option(metavar="FILE", help=".csv, .html, .png or .svg. Default: NAME-measured.html."),
]

_MOST_IN_WORDS = 4


@reading_flags
def command(
    file: File,
    column: ColumnName = None,
    gain: Gain = 1.0,
    tolerance: Tolerance = 0.05,
    sensor: Sensor = None,
    prior: Prior = None,
    learn: Learn = None,
    method: Method = None,
    settings: Settings = None,
    out: Out = None,
    as_json: AsJson = False,
    *,
    reading: Reading,
) -> None:
    """Predict where a recorded sensor settles after each step, with a 95 % interval."""
    from ....blocks.design.sensor_prior import SensorPrior
    from ....blocks.estimators.settling.predictor import SettlingPredictor
    from ...experiments.measure.experiment import estimator_named, measure
    from ...experiments.measure.result import MEASUREMENT_ENDINGS
    from ...results.files import check_target

    targets = out or ([] if as_json else [f"{file_stem(Path(file).stem)}-measured.html"])
    for target in targets:
        check_target(target, MEASUREMENT_ENDINGS)
    refuse_overwrite([file], targets)
    if learn:
        check_target(learn, (".json",))
        refuse_overwrite([file, sensor or file], [learn])
    if settings and not method:
        raise InputError("--set changes a parameter of --method, which is missing. Name one.")
    pairs = [split_pair(text, "--set", "param=value") for text in settings or ()]
    with located("--method"):
        parameters = {key: parse_value(text) for key, text in pairs}
        estimator = estimator_named(method, gain, parameters) if method else None
    if (prior or learn) and estimator and not isinstance(estimator, SettlingPredictor):
        raise InputError("--prior and --learn are for SettlingPredictor. Leave out --method.")
    earlier = SensorPrior.load(prior) if prior else None
    knowledge: Any = {"prior": earlier, "method": estimator, "sensor": sensor}
    found = measure(file, column, gain=gain, tolerance=tolerance, **knowledge, **reading)
    for sentence in found.notes:
        note(f"{found.source}: {sentence}")
    for target in targets:
        found.save(target)
    if learn:
        found.learn_prior(earlier).save(learn)
        targets = [*targets, learn]
    if as_json:
        print_json(found.summary() | {"files": targets})
        return
    if len(found.steps) > _MOST_IN_WORDS:
        print_table(*found.table())
    else:
        say(found)
    print_files(targets)
