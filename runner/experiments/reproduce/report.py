"""The reports of the experiments, and their index."""

from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Self

from ....diagrams.drawing.text import escaped
from ....diagrams.fileformat import load
from ...report import Report
from .result import Claim, Findings

if TYPE_CHECKING:
    from .experiment import PaperExperiment, Reproduction


class _Index(Report):
    def link(self, text: str, file: str) -> Self:
        return self._add(f'<h3><a href="{escaped(file)}">{escaped(text)}</a></h3>')


def write_page(folder: Path, experiment: "PaperExperiment", findings: Findings) -> Path:
    report = Report(experiment.title, experiment.paper)
    for paragraph in experiment.description.split("\n\n"):
        report.text(" ".join(paragraph.split()))
    _add_claims(report.heading("Claims"), findings.claims)
    for caption, table in findings.tables.items():
        report.heading(caption).table(*table)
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
    return page


def write_index(folder: Path, done: Sequence["Reproduction"]) -> None:
    verdicts = [claim.holds for each in done for claim in each.findings.claims]
    index = _Index("The papers' experiments", f"{sum(verdicts)} of {len(verdicts)} claims hold.")
    for paper, group in groupby(done, key=lambda each: each.experiment.paper):
        index.heading(paper)
        for each in group:
            index.link(each.experiment.title, f"{each.experiment.name}.html")
            _add_claims(index, each.findings.claims)
    index.save(folder / "index.html")


def _add_claims(report: Report, claims: Sequence[Claim]) -> None:
    report.table(
        ["the paper's claim", "computed here", "verdict", "remark"],
        [(c.claim, c.computed, "holds" if c.holds else "DOES NOT HOLD", c.remark) for c in claims],
    )
