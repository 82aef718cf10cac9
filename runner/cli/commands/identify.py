from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer

from ....blocks.core.errors import InputError, suggest
from ..console import note, print_files, print_json, print_table, say
from ..options import AsJson, Settings, open_diagram, refuse_overwrite
from ..recording_options import Reading, reading_flags
from ..variations import varied_values

if TYPE_CHECKING:
    from ...experiments.identify.plan import Plan
    from ...experiments.identify.result import Identification


def _option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text)


Many = list[str] | None


@reading_flags
def command(
    files: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE...", help="Recordings, or one diagram: a JSON file or an example's name."
        ),
    ],
    inputs: Annotated[
        Many,
        _option(
            "--input",
            "COLUMN",
            "An input of the plant: a column, or a diagram's signal. Repeat for more.",
        ),
    ] = None,
    outputs: Annotated[
        Many, _option("--output", "COLUMN", "A measured output. Repeat for more.")
    ] = None,
    target: Annotated[
        str | None, _option("--target", "COLUMN", "Make a soft sensor that estimates this signal.")
    ] = None,
    lab: Annotated[
        str | None,
        _option(
            "--lab",
            "COLUMN",
            "Sparse laboratory values of the target, which the sensor may use in service.",
        ),
    ] = None,
    lab_delay: Annotated[
        int | None,
        _option(
            "--lab-delay",
            "ROWS",
            "How much earlier each laboratory sample was drawn. Default: from the data.",
        ),
    ] = None,
    model_class: Annotated[
        str,
        _option(
            "--model-class",
            "KIND",
            "What a sensor estimates with: state-space, regression, or auto for the best blend.",
        ),
    ] = "auto",
    plan: Annotated[
        str | None,
        _option("--plan", "FILE", "An experiment plan in JSON: the signals, and what to vary."),
    ] = None,
    order: Annotated[
        int | None,
        _option(
            "--order", "N", "The number of states, dead time not counted. Default: from the data."
        ),
    ] = None,
    delay: Annotated[
        list[int] | None,
        _option(
            "--delay",
            "N",
            "Dead time in samples: one for all inputs, or repeat for each. Default: from the data.",
        ),
    ] = None,
    validate: Annotated[
        Many, _option("--validate", "FILE", "A recording to measure the fit on.")
    ] = None,
    focus: Annotated[
        str, _option("--focus", "ERROR", "The error to minimise: auto, prediction or simulation.")
    ] = "auto",
    offsets: Annotated[
        str,
        _option(
            "--offsets",
            "KIND",
            "The signals' offsets: shared by all files, separate for each, or none.",
        ),
    ] = "shared",
    feedthrough: Annotated[
        bool | None,
        typer.Option(
            "--feedthrough/--no-feedthrough",
            help="Whether an input reaches an output in the same sample. Default: from the data.",
        ),
    ] = None,
    stable: Annotated[
        bool, typer.Option("--stable", help="Keep every pole inside the unit circle.")
    ] = False,
    settings: Settings = None,
    out: Annotated[
        Many, _option("--out", "FILE", ".json: the model or sensor. .html, .png, .svg: the report.")
    ] = None,
    as_json: AsJson = False,
    vary: Annotated[
        Many,
        _option(
            "--vary",
            "NAME=VALUES",
            "Try a,b,c for a diagram's parameter, such as an emulator's. Repeat for more.",
        ),
    ] = None,
    design: Annotated[
        str | None,
        _option("--design", "KIND", "How to vary: one-at-a-time, grid or latin-hypercube."),
    ] = None,
    feeds: Annotated[
        Many,
        _option("--feed", "NAME=FILE:COLUMN", "Feed a diagram's Input block. Repeat for more."),
    ] = None,
    *,
    reading: Reading,
) -> None:
    """Fit a state-space model or, with --target, a soft sensor."""
    from ....diagrams.examples import example_paths
    from ...results.files import check_target

    chosen = _plan(plan, inputs, outputs, target)
    _vary(chosen, vary, design)
    from ...experiments.identify.experiment import identify
    from ...experiments.identify.result import ENDINGS
    from ..inputs import read_inputs

    for path in out or ():
        check_target(path, ENDINGS)
    refuse_overwrite([*files, *([plan] if plan else [])], out or ())
    is_diagram = files[0].lower().endswith(".json") or files[0] in example_paths()
    if is_diagram and len(files) > 1:
        raise InputError(
            f"{files[0]} is a diagram, and takes no other file. Use --plan for a plan."
        )
    if (settings or feeds) and not is_diagram:
        flag = "--set changes" if settings else "--feed feeds"
        raise InputError(f"{flag} a diagram, and these are recordings. Drop it.")
    options = {"order": order, "focus": focus, "offsets": offsets, "stable": stable}
    options |= {"feedthrough": feedthrough, "delay": delay[0] if delay and not delay[1:] else delay}
    source = open_diagram(files[0], settings) if is_diagram else files
    options |= {"lab": lab, "lab_delay": lab_delay, "model_class": model_class}
    if feeds and not isinstance(source, list):
        options["inputs"] = read_inputs(source, feeds, reading, out or ())[0]
    found = identify(source, chosen, validate=validate or None, reading=reading, **options)
    for text in found.notes:
        note(text)
    for path in out or ():
        found.save(path)
    if as_json:
        print_json(found.summary() | {"files": out or []})
    else:
        _print_summary(found, out or [])
    if found.stopped:
        raise typer.Exit(130)


def _plan(name: str | None, inputs: Many, outputs: Many, target: str | None) -> "Plan":
    """The plan in a file, whose signals the flags overrule; or one that varies nothing."""
    from ...experiments.identify.plan import Plan

    if name is None and not (inputs and (outputs or target)):
        raise InputError(
            "say which signals to use: --input COLUMN with --output COLUMN, --target COLUMN or "
            "both; or --plan FILE. `measureloop inspect FILE` lists the columns."
        )
    plan = Plan(inputs or [], outputs or [], target) if name is None else Plan.load(name)
    plan.inputs, plan.outputs = [*(inputs or plan.inputs)], [*(outputs or plan.outputs)]
    plan.target = target or plan.target
    return plan


def _vary(plan: "Plan", vary: Many, design: Any) -> None:
    from ...experiments.identify.plan import Design

    for name, values in varied_values(vary).items():
        if not isinstance(values, list):
            raise InputError(f"--vary {name}: a plan takes no distribution. List values, as a,b,c.")
        plan.vary(name, values)
    if design not in (None, *get_args(Design)):
        raise InputError(f"--design is {design!r}. {suggest(design, get_args(Design))}")
    plan.design = design or plan.design


def _print_summary(found: "Identification", files: list[str]) -> None:
    from ...experiments.identify.report import comparison_table, facts, fit_table

    for name, value in facts(found).items():
        say(f"{name}: {value}")
    say()
    print_table(*fit_table(found))
    if found.conventional is not None:
        say()
        print_table(*comparison_table(found))
    say()
    print_files(files)
    if not files:
        say("Add --out NAME.json to keep it, and --out NAME.html for a report.")
