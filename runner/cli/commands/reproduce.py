import textwrap
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..console import note, print_json, print_table, say
from ..options import AsJson

if TYPE_CHECKING:
    from ...experiments.reproduce import Reproduction

Names = Annotated[
    list[str] | None, typer.Argument(metavar="[NAME]...", help="Experiments to run. Default: all.")
]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the reports.")]
ListOnly = Annotated[bool, typer.Option("--list", help="List the experiments, and run none.")]


def command(
    names: Names = None,
    out: Out = Path("reproduced"),
    list_only: ListOnly = False,
    as_json: AsJson = False,
) -> None:
    """Rerun the papers' experiments, and set each claim beside the value computed here."""
    from ...experiments.reproduce import reproduce
    from ...experiments.reproduce.report import summary

    if list_only:
        _list(as_json)
        return
    done = reproduce(*names or (), out=out, after_each=_note_skipped if as_json else _print_claims)
    index = None if names else str(out / "index.html")
    if as_json:
        print_json({"experiments": [_as_dict(each) for each in done.values()], "index": index})
        return
    say(summary(list(done.values())))
    if index:
        say(f"Index: {index}")


def _list(as_json: bool) -> None:
    from ...experiments.reproduce import experiments

    found = experiments().values()
    if as_json:
        rows = [{"name": each.name, "title": each.title, "paper": each.paper} for each in found]
        print_json({"experiments": rows})
    else:
        rows = [(each.name, each.title, each.paper.partition(",")[0]) for each in found]
        print_table(["experiment", "shows", "paper"], rows)


def _note_skipped(done: "Reproduction") -> None:
    if done.skipped:
        note(f"{done.experiment.name} is skipped: {done.skipped}")


def _print_claims(done: "Reproduction") -> None:
    from ...experiments.reproduce.report import LABELS

    say(f"{done.experiment.name}: {done.experiment.title}")
    lines = [("skipped", done.skipped)] if done.skipped else []
    for claim in done.findings.claims:
        lines += [(LABELS[claim.verdict], claim.claim), ("", f"computed: {claim.computed}")]
        if not claim.tested:
            lines.append(("", f"why: {claim.remark}"))
    for label, text in lines:
        say(textwrap.fill(text, 100, initial_indent=f"  {label:15}", subsequent_indent=" " * 17))
    say(f"  Report: {done.page}\n")


def _as_dict(done: "Reproduction") -> dict[str, object]:
    return {
        "name": done.experiment.name,
        "title": done.experiment.title,
        "paper": done.experiment.paper,
        "claims": [asdict(claim) | {"verdict": claim.verdict} for claim in done.findings.claims],
        "skipped": done.skipped,
        "tables": {caption: table._asdict() for caption, table in done.findings.tables.items()},
        "diagrams": list(done.findings.diagrams),
        "report": str(done.page),
    }
