"""A report: headings, text, tables, diagrams and plots, in the order in which they are added."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Self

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
    """Each method adds a part and returns the report. Text is never read as markup."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self.title = title
        self._parts: list[page.Content] = [page.header(title, subtitle)]

    def heading(self, text: str) -> Self:
        return self._add(page.element("h2", text))

    def text(self, text: str) -> Self:
        return self._add(page.element("p", text))

    def warning(self, text: str) -> Self:
        """A paragraph that stands out."""
        return self._add(page.element("p", text, "ml-warning"))

    def code(self, text: str) -> Self:
        """Text in a fixed width, with its spaces kept."""
        return self._add(page.element("pre", text))

    def facts(self, facts: Mapping[str, object]) -> Self:
        return self._add(page.facts(facts))

    def table(
        self, header: Sequence[str], rows: Iterable[Sequence[object]], folded: str = ""
    ) -> Self:
        """Numbers get five digits, and None a dash. With `folded`, it opens from that caption."""
        return self._add(page.table(header, rows, folded))

    def diagram(self, diagram: Diagram) -> Self:
        return self._add(diagram.copy())

    def plot(self, *plots: Plot) -> Self:
        """Add plots. Those of one call that have the same x label zoom together."""
        if not all(isinstance(plot, Plot) for plot in plots):
            raise InputError(f"{self.title!r}: expected plots. Write plot(*plots) for a list.")
        return self._add(plots) if plots else self

    def html(self) -> str:
        """The whole page, which needs no other file."""
        return page.document(self.title, self._parts)

    def figure(self) -> "Figure":
        """The title and the plots as a matplotlib figure, which pyplot's show() shows."""
        from .figure import to_figure

        return to_figure(self.title, self._plots(), for_pyplot=True)

    def save(self, path: PathLike) -> None:
        """Write the page as .html, or the title and the plots as .png or .svg."""
        if check_target(path, REPORT_ENDINGS) == ".html":
            write_text(path, self.html())
        else:
            from .figure import save_figure, to_figure

            save_figure(to_figure(self.title, self._plots(), for_pyplot=False), path)

    def _repr_html_(self) -> str:
        return page.fragment(self._parts)

    def _add(self, part: page.Content) -> Self:
        self._parts.append(part)
        return self

    def _plots(self) -> list[tuple[Plot, ...]]:
        groups = [part for part in self._parts if isinstance(part, tuple)]
        if not groups:
            raise InputError(f"{self.title!r} has no plot to make a picture of. Save it as .html.")
        return groups
