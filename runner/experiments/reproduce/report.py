"""The reports of the experiments, and their index."""

from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import Self

from ....diagrams.fileformat import load
from ...report import Report
from ...report.page import Element
from . import rules
from .result import DOES_NOT_HOLD, HOLDS, NOT_TESTED, VERDICTS, Reproduction

LABELS = {HOLDS: "holds", DOES_NOT_HOLD: "DOES NOT HOLD", NOT_TESTED: "not tested"}


class _Index(Report):
    def link(self, text: str, file: str) -> Self:
        return self._add(Element("h3", [Element("a", text, href=file)]))


def write_page(folder: Path, done: Reproduction) -> Path:
    experiment, findings = done.experiment, done.findings
    report = Report(experiment.title, experiment.paper)
    for paragraph in experiment.description.split("\n\n"):
        report.text(" ".join(paragraph.split()))
    _add_claims(report.heading("Claims"), done)
    if not done.skipped:
        _add_rules(report)
    for caption, table in findings.tables.items():
        report.heading(caption).table(*table)
    if findings.plots:
        report.heading("Figures")
    for plot in findings.plots:
        report.plot(plot)
    for name in findings.diagrams:
        report.heading(f"The diagram {name}").diagram(load(name))
        report.code(f"measureloop run {name}")
    page = folder / f"{experiment.name}.html"
    report.save(page)
    if findings.plots:
        report.save(page.with_suffix(".png"))
    else:
        page.with_suffix(".png").unlink(missing_ok=True)  # an earlier run's figures
    return page


def write_index(folder: Path, done: Sequence[Reproduction]) -> None:
    index = _Index("The papers' experiments", summary(done))
    _add_rules(index)
    for paper, group in groupby(done, key=lambda each: each.experiment.paper):
        index.heading(paper)
        for each in group:
            index.link(each.experiment.title, f"{each.experiment.name}.html")
            _add_claims(index, each)
    index.save(folder / "index.html")


def summary(done: Sequence[Reproduction]) -> str:
    """How many claims got each verdict, and which experiments were skipped."""
    verdicts = [claim.verdict for each in done for claim in each.findings.claims]
    held, failed, untested = map(verdicts.count, VERDICTS)
    text = f"{held} of {len(verdicts)} claims hold." if verdicts else ""
    text += f" Not holding: {failed}." * bool(failed) + f" Not tested: {untested}." * bool(untested)
    skipped = ", ".join(each.experiment.name for each in done if each.skipped)
    return (text + f" Skipped: {skipped}." * bool(skipped)).strip()


def _add_claims(report: Report, done: Reproduction) -> None:
    if done.skipped:
        report.warning(f"Skipped: {done.skipped}")
        return
    rows = [(c.claim, c.computed, LABELS[c.verdict], c.remark) for c in done.findings.claims]
    report.table(["the paper's claim", "computed here", "verdict", "remark"], rows)


def _add_rules(report: Report) -> None:
    rows = [*rules.MEANINGS.items(), ("the verdict", rules.SPREAD)]
    report.table(["words", "meaning"], rows, folded="How the claims are judged")
