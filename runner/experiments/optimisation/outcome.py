"""What the results of `tune` and `fit` have in common: a diagram, and a report on it."""

from typing import TYPE_CHECKING

from ....blocks.core.storage import PathLike
from ....diagrams.diagram import Diagram
from ...results.files import check_target

if TYPE_CHECKING:
    from ...report import Report

OUTCOME_ENDINGS = (".json", ".html", ".png", ".svg")


class SearchOutcome:
    diagram: Diagram

    def report(self) -> "Report":
        raise NotImplementedError

    def save(self, path: PathLike) -> None:
        """Write the diagram or the report to a file.

        Parameters
        ----------
        path
            A .json gets the diagram, .html the report, and .png or .svg the report's plots.
        """
        is_diagram = check_target(path, OUTCOME_ENDINGS) == ".json"
        (self.diagram if is_diagram else self.report()).save(path)

    def _repr_html_(self) -> str:
        return self.report()._repr_html_()
