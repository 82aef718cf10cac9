from typing import Annotated, Any

import typer

from ....blocks.core.errors import InputError
from ..options import (
    AsJson,
    DiagramName,
    EngineName,
    Inputs,
    Settings,
    Steps,
    Stop,
    Workers,
    file_stem,
    open_diagram,
    parse_value,
    split_pair,
)
from ..recording_options import Reading, reading_flags
from ..search_options import Vary, deliver, read_vary, search_targets

_AIM = "What to aim for"
_LOOP = "The loop (only where the diagram leaves it open)"


def _flag(metavar: str, text: str, topic: str | None = None, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel=topic)


_METRIC = (
    "What to minimise: iae, ise, itae, settling, overshoot, rmse, effort, travel, peak, jitter, a "
    "column of sweep, or a formula such as 'iae + 0.1*travel'. Default: a loop's iae, with a "
    "charge for jitter, or else the estimate's rmse."
)
_LIMIT = "The most that a metric may be, such as overshoot=5 or peak=80. Repeat for more."
_OUT = (
    "The tuned diagram as .json; the report as .html, .png or .svg. Default: NAME-tuned.json, and "
    "a report beside it."
)

MetricName = Annotated[str | None, _flag("NAME", _METRIC, _AIM)]
Limits = Annotated[list[str] | None, _flag("METRIC=MOST", _LIMIT, _AIM, "--limit")]
PhaseMargin = Annotated[float | None, _flag("DEGREES", "The least. Default: 45.", _AIM)]
GainMargin = Annotated[float | None, _flag("RATIO", "The least, both up and down.", _AIM)]
DelayMargin = Annotated[float | None, _flag("SECONDS", "The least.", _AIM)]
Sensitivity = Annotated[float | None, _flag("RATIO", "The most of |1/(1 + L)|. Default: 2.", _AIM)]
Seeds = Annotated[float, _flag("N", "Tune on seeds 0 to N-1, and check on the next ten.", _AIM)]
PlanFile = Annotated[str | None, _flag("FILE", "Be robust over this plan's plants.", _AIM)]
Loops = Annotated[list[str] | None, _flag("WIRE", "Take the margins here.", _LOOP, "--loop")]
At = Annotated[float | None, _flag("SECONDS", "Take them at this time. Default: 0.", _LOOP)]
NoMargins = Annotated[bool, _flag("", "Tune without regard to margins.", _LOOP, "--no-margins")]
Truth = Annotated[str | None, _flag("SIGNAL", "The true value.", _LOOP)]
Setpoint = Annotated[str | None, _flag("SIGNAL", "What the true value is to follow.", _LOOP)]
Control = Annotated[str | None, _flag("SIGNAL", "The controller's output.", _LOOP)]
Trials = Annotated[int | None, _flag("N", "The most sets of values to try.")]
Out = Annotated[list[str] | None, _flag("FILE", _OUT)]


@reading_flags
def command(
    diagram: DiagramName,
    vary: Vary = None,
    out: Out = None,
    metric: MetricName = None,
    limits: Limits = None,
    phase_margin: PhaseMargin = None,
    gain_margin: GainMargin = None,
    delay_margin: DelayMargin = None,
    peak_sensitivity: Sensitivity = None,
    seeds: Seeds = 4,
    plan: PlanFile = None,
    loops: Loops = None,
    at: At = None,
    no_margins: NoMargins = False,
    truth: Truth = None,
    setpoint: Setpoint = None,
    control: Control = None,
    trials: Trials = None,
    steps: Steps = None,
    stop: Stop = None,
    settings: Settings = None,
    inputs: Inputs = None,
    workers: Workers = None,
    engine: EngineName = "compiled",
    as_json: AsJson = False,
    *,
    reading: Reading,
) -> None:
    """Tune a controller or an estimator within stated margins, and check it on new seeds.

    A PID needs no starting values. The exit status is 1 if a limit that you state is not met.
    """
    from ...experiments.identify.plan import Plan
    from ...experiments.tune import tune
    from ...experiments.tune.report import headline, metric_table, parameter_table
    from ..inputs import read_inputs

    opened, varied = open_diagram(diagram, settings), read_vary(vary)
    wanted = out or [f"{file_stem(opened.name)}-tuned.json"]
    targets = search_targets(wanted, filter(None, [diagram, plan]), as_json)
    margins = {"phase_margin": phase_margin, "gain_margin": gain_margin}
    margins |= {"delay_margin": delay_margin, "peak_sensitivity": peak_sensitivity}
    options: Any = {"truth": truth, "setpoint": setpoint, "control": control, "at": at}
    options |= {"seeds": seeds, "trials": trials, "steps": steps, "stop": stop, "workers": workers}
    tuning = tune(
        opened,
        varied,
        metric,
        limits=_limits(limits or [], margins),
        plan=None if plan is None else Plan.load(plan),
        loop=loops or (),
        margins=not no_margins,
        inputs=read_inputs(opened, inputs or [], reading, targets)[0],
        engine=engine,
        **options,
    )
    tables = [parameter_table(tuning), metric_table(tuning)]
    deliver(tuning, f"{opened.name}: {headline(tuning)}", tables, targets, as_json)
    if any(each.stated and not each.met for each in tuning.limits.values()):
        raise typer.Exit(1)


def _limits(texts: list[str], margins: dict[str, float | None]) -> dict[str, Any]:
    found: dict[str, Any] = {name: value for name, value in margins.items() if value is not None}
    for text in texts:
        name, value = split_pair(text, "--limit", "METRIC=MOST, such as overshoot=5")
        if (name := name.rstrip("<> ")) in found:
            raise InputError(f"--limit {text}: {name} is limited twice. Give one limit.")
        found[name] = parse_value(value)
    return found
