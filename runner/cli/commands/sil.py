from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..code_options import AllOutputs, BlockName, CodeName, Precision, Target
from ..console import print_json, print_table, say
from ..options import AsJson, DiagramName, Inputs, Seed, Settings, Steps, Stop, open_diagram
from ..recording_options import Reading, reading_flags

if TYPE_CHECKING:
    from ...export import Verdict

Tolerance = Annotated[
    float | None,
    typer.Option(
        metavar="SHARE",
        help="The difference allowed, as a share of each output's peak. "
        "Default: 1e-9, or 1e-3 in single precision.",
    ),
]
Code = Annotated[
    str | None, typer.Option(metavar="PATH", help="Test this earlier export, not a fresh one.")
]
Matiec = Annotated[
    bool, typer.Option(help="Compile Structured Text with matiec, if its iec2c is on the PATH.")
]
Traps = Annotated[
    bool,
    typer.Option(
        help="Fail Structured Text at a floating-point exception, at which a PLC may stop."
    ),
]
Out = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="The report: .html, .png or .svg. Default: NAME-sil.html."),
]


@reading_flags
def command(
    diagram: DiagramName,
    to: Target,
    block: BlockName = None,
    precision: Precision = "double",
    tolerance: Tolerance = None,
    code: Code = None,
    name: CodeName = None,
    all_outputs: AllOutputs = False,
    matiec: Matiec = True,
    traps: Traps = True,
    steps: Steps = None,
    stop: Stop = None,
    seed: Seed = 0,
    settings: Settings = None,
    inputs: Inputs = None,
    out: Out = None,
    as_json: AsJson = False,
    *,
    reading: Reading,
) -> None:
    """Check generated code against the simulation (software in the loop).

    The exit status is 1 if an output differs by more than the tolerance.
    """
    from ...export import sil
    from ...report import REPORT_ENDINGS
    from ...results.files import check_target
    from ..inputs import read_inputs

    opened = open_diagram(diagram, settings)
    if out:
        check_target(out, REPORT_ENDINGS)
    data, _ = read_inputs(opened, inputs or [], reading)
    count: Any = steps
    verdict = sil(
        opened, to.lower(), block=block, precision=precision, steps=count, seed=seed, inputs=data,
        tolerance=tolerance, code=code, name=name, all_outputs=all_outputs, matiec=matiec,
        stop=stop, traps=traps,
    )  # fmt: skip
    verdict.save(report := out or f"{verdict.name}-sil.html")
    (_print_json if as_json else _print_summary)(verdict, report)
    if not verdict.passed:
        raise typer.Exit(1)


def _print_summary(verdict: "Verdict", report: str) -> None:
    say(f"{verdict.name}: {verdict.summary}\n")
    for key, fact in verdict.facts.items():
        say(f"{key[0].upper()}{key[1:]}: {fact}")
    say()
    print_table(*verdict.table())
    say(f"\nReport: {report}")


def _print_json(verdict: "Verdict", report: str) -> None:
    keys = ("name", "passed", "difference", "tolerance", "runner", "precision", "memory", "summary")
    found = {key: getattr(verdict, key) for key in keys}
    outputs = {
        n: {"largest": o.largest, "relative": o.relative} for n, o in verdict.outputs.items()
    }
    run = {"steps": len(verdict.t), "closed_loop": verdict.loops is not None}
    run |= {"math_errors": verdict.math_errors}
    print_json(found | run | {"outputs": outputs, "report": report})
