"""A report: headings, text, tables, diagrams and plots, in the order in which they are added."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

from ...blocks.core.errors import InputError
from ...blocks.core.storage import PathLike, write_text
from ...diagrams.diagram import Diagram
from ..results.files import check_target
from . import page
from .plots import Plot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REPORT_ENDINGS = (".html", ".png", ".svg")


class Report:
    """A page of headings, text, tables, diagrams and plots, in the order in which they are added.

    It is saved as one HTML file that works offline, and shows itself in a notebook. Text is shown
    as it is, never read as HTML or TeX.

    Parameters
    ----------
    title
        The page's heading.
    subtitle
        A line under it.

    Examples
    --------
    >>> from measureloop.runner import Plot, Report
    >>> plot = Plot(x="time (s)", y="error (K)").line([0, 1, 2], [1.0, 0.4, 0.1])
    >>> report = Report("Heater", "Acceptance test").facts({"seed": 0})
    >>> report = report.table(["estimator", "RMS error"], [("ModelFree", 0.0123)])
    >>> report.heading("Error").plot(plot).save("heater.html")
    """

    def __init__(self, title: str, subtitle: str = "") -> None:
        self.title = title
        self._parts: list[page.Content] = [*page.header(title, subtitle)]

    def heading(self, text: str) -> Self:
        """Start a section.

        Parameters
        ----------
        text
            Its title.

        Returns
        -------
        Report
            This report, so that calls can be chained.
        """
        return self._add(page.element("h2", text))

    def text(self, text: str) -> Self:
        """Add a paragraph.

        Parameters
        ----------
        text
            Plain text, without markup.

        Returns
        -------
        Report
            This report, so that calls can be chained.
        """
        return self._add(page.element("p", text))

    def warning(self, text: str) -> Self:
        """Add a paragraph that stands out.

        Parameters
        ----------
        text
            Plain text, without markup.

        Returns
        -------
        Report
            This report, so that calls can be chained.
        """
        return self._add(page.element("p", text, "ml-warning"))

    def code(self, text: str) -> Self:
        """Add text in a font of fixed width.

        Parameters
        ----------
        text
            Its spaces and line ends are kept.

        Returns
        -------
        Report
            This report, so that calls can be chained.
        """
        return self._add(page.element("pre", text))

    def facts(self, facts: Mapping[str, object]) -> Self:
        """Add a list of named values, such as the settings of a run.

        Parameters
        ----------
        facts
            Each value by its name. The values are shown as in `table`.

        Returns
        -------
        Report
            This report, so that calls can be chained.
        """
        return self._add(page.facts(facts))

    def table(
        self, header: Sequence[str], rows: Iterable[Sequence[object]], folded: str = ""
    ) -> Self:
        """Add a table.

        Parameters
        ----------
        header
            The columns' titles.
        rows
            The cells of each row. Floats get five significant digits, and None and NaN a dash. Rows
            after the first 2,000 are only counted.
        folded
            A caption. With one, the table is hidden until the reader clicks on it.

        Returns
        -------
        Report
            This report, so that calls can be chained.
        """
        return self._add(*page.table(header, rows, folded))

    def diagram(self, diagram: Diagram) -> Self:
        """Add a drawing of a block diagram.

        Parameters
        ----------
        diagram
            It is copied, so later changes to it do not show.

        Returns
        -------
        Report
            This report, so that calls can be chained.
        """
        return self._add(diagram.copy())

    def plot(self, *plots: Plot) -> Self:
        """Add plots, one under another.

        Parameters
        ----------
        *plots
            Those of one call zoom together if their x axes have the same label, scale and limits.

        Returns
        -------
        Report
            This report, so that calls can be chained.
        """
        if not all(isinstance(plot, Plot) for plot in plots):
            raise InputError(f"{self.title!r}: expected plots. Write plot(*plots) for a list.")
        return self._add(plots) if plots else self

    def html(self) -> str:
        """Render the report as a page.

        Returns
        -------
        str
            A whole HTML document, which needs no other file.
        """
        return page.document(self.title, self._parts)

    def figure(self) -> "Figure":
        """Draw the title and the plots with matplotlib. Text, tables and diagrams are left out.

        Returns
        -------
        matplotlib.figure.Figure
            To change or to save. `pyplot.show()` shows it.
        """
        from .figure import to_figure

        return to_figure(self.title, self._plots(), for_pyplot=True)

    def save(self, path: PathLike) -> None:
        """Write the report to a file.

        Parameters
        ----------
        path
            A name that ends in .html for the whole page, or in .png or .svg for the title and the
            plots.
        """
        if check_target(path, REPORT_ENDINGS) == ".html":
            write_text(path, self.html())
        else:
            from .figure import save_figure, to_figure

            save_figure(to_figure(self.title, self._plots(), for_pyplot=False), path)

    def _repr_html_(self) -> str:
        return page.fragment(self._parts)

    def _add(self, *parts: page.Content) -> Self:
        self._parts += parts
        return self

    def _plots(self) -> list[tuple[Plot, ...]]:
        groups = [part for part in self._parts if isinstance(part, tuple)]
        if not groups:
            raise InputError(f"{self.title!r} has no plot to make a picture of. Save it as .html.")
        return groups


def report_data(report: Report) -> list[dict[str, Any]]:
    """The report as the editor's page takes it."""
    return page.as_data(report._parts)
