"""What a plot shows, apart from how it is rendered."""

from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Literal, Self, TypedDict, Unpack, get_args

import numpy as np
from numpy.typing import ArrayLike

from ...blocks.core.errors import InputError
from ...blocks.core.kernels import Vec
from ...blocks.core.missing import masked_as_nan
from ...blocks.core.storage import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Kind = Literal["line", "steps", "band", "markers", "stems", "bars"]
Marker = Literal["dot", "cross", "ring"]
Colour = int | Literal["black", "grey"]

# Okabe and Ito's colours, which colour-blind readers can tell apart, and four more.
_PALETTE = "#0072b2 #d55e00 #009e73 #cc79a7 #e69f00 #56b4e9 #7b3294 #8c510a #99a800 #b2182b"
_COLOURS = {"black": "#1a1a1a", "grey": "#8a9099"} | dict(enumerate(_PALETTE.split()))


class Style(TypedDict, total=False):
    color: Colour  # a number in the palette, so that a signal keeps its colour from plot to plot
    dashed: bool
    faint: bool  # thin, and grey unless it has a colour: for a raw reading
    wild: bool  # its excursions may run off the scale, where they would flatten the rest
    marker: Marker


@dataclass(frozen=True)
class Trace:
    kind: Kind
    x: Vec
    ys: tuple[Vec, ...]  # a band has two
    label: str
    color: str
    dashed: bool = False
    faint: bool = False
    wild: bool = False
    marker: Marker = "dot"


@dataclass(frozen=True)
class Rule:
    """A reference line across the plot."""

    axis: Literal["x", "y"]
    value: float
    label: str
    color: str


@dataclass(eq=False)
class Plot:
    """One pair of axes, shown as a zoomable page or as a matplotlib figure.

    Give it every sample: long traces are reduced when they are drawn, and keep their peaks. Text
    is shown as it is, never read as HTML or TeX. To show several plots together, use a `Report`.

    Parameters
    ----------
    title
        The text above the plot.
    x, y
        The axes' labels, with their units.
    log_x, log_y
        Whether that axis is logarithmic. Values of 0 or less are then left out.
    x_range, y_range
        The axis's limits, as (low, high). By default they follow the data.
    height
        As a multiple of the usual height, from 0.2 to 10.
    equal_scales
        Whether a unit is as long on both axes, so that a circle is round. One range is widened to
        that end. It does not go with a logarithmic axis.

    Examples
    --------
    >>> import numpy as np
    >>> from measureloop.runner import Plot
    >>> t = np.linspace(0, 5, 200)
    >>> plot = Plot("Step response", x="time (s)", y="level (m)")
    >>> plot.line(t, 1 - np.exp(-t), "reading").hline(1, "final value").save("step.html")
    """

    title: str = ""
    x: str = ""
    y: str = ""
    _: KW_ONLY
    log_x: bool = False
    log_y: bool = False
    x_range: tuple[float, float] | None = None
    y_range: tuple[float, float] | None = None
    height: float = 1.0  # as a share of the usual
    equal_scales: bool = False
    traces: list[Trace] = field(default_factory=list, init=False, repr=False)
    rules: list[Rule] = field(default_factory=list, init=False, repr=False)
    categories: list[str] = field(default_factory=list, init=False, repr=False)
    _colours_used: int = field(default=0, init=False, repr=False)

    def __post_init__(self) -> None:
        if not 0.2 <= self.height <= 10:
            raise InputError(f"plot {self.title!r}: height is {self.height}. Give 0.2 to 10.")
        if self.equal_scales and (self.log_x or self.log_y):
            raise InputError(f"plot {self.title!r}: equal_scales needs linear axes. Drop one.")
        for name, limits, log in (("x", self.x_range, self.log_x), ("y", self.y_range, self.log_y)):
            if limits is not None and not (0 if log else -np.inf) < limits[0] < limits[1] < np.inf:
                raise InputError(
                    f"plot {self.title!r}: {name}_range is {limits}. "
                    "Give (low, high): finite, rising, and positive on a log axis."
                )

    def line(self, x: ArrayLike, y: ArrayLike, label: str = "", **style: Unpack[Style]) -> Self:
        """Add a line through the samples.

        Parameters
        ----------
        x
            The samples' positions.
        y
            A value for each x, or one for all. Several columns give a line each. NaN is a gap.
        label
            The name in the legend. Without one, the trace is not listed there.
        **style
            `color` is a number in the palette of ten, "black" or "grey"; by default each trace
            takes the next number. `dashed=True` dashes the line. `faint=True` makes it thin and
            grey, as for a raw reading. `wild=True` lets its extremes run off the y axis where they
            would flatten the other traces, as an estimator's first guesses do.

        Returns
        -------
        Plot
            This plot, so that calls can be chained.
        """
        return self._columns("line", x, y, label, style)

    def steps(self, x: ArrayLike, y: ArrayLike, label: str = "", **style: Unpack[Style]) -> Self:
        """Add a staircase that holds each sample until the next.

        Parameters
        ----------
        x, y, label, **style
            As for `line`.

        Returns
        -------
        Plot
            This plot, so that calls can be chained.
        """
        return self._columns("steps", x, y, label, style)

    def markers(self, x: ArrayLike, y: ArrayLike, label: str = "", **style: Unpack[Style]) -> Self:
        """Add a dot for each sample.

        Parameters
        ----------
        x, y, label, **style
            As for `line`. `marker="cross"` or `"ring"` draws that in the place of a dot.

        Returns
        -------
        Plot
            This plot, so that calls can be chained.
        """
        return self._columns("markers", x, y, label, style)

    def stems(self, x: ArrayLike, y: ArrayLike, label: str = "", **style: Unpack[Style]) -> Self:
        """Add a dot for each sample, on a vertical line from zero.

        Parameters
        ----------
        x, y, label, **style
            As for `line`.

        Returns
        -------
        Plot
            This plot, so that calls can be chained.
        """
        return self._columns("stems", x, y, label, style)

    def bars(self, x: ArrayLike, y: ArrayLike, label: str = "", **style: Unpack[Style]) -> Self:
        """Add bars. Those of several calls stand side by side.

        Parameters
        ----------
        x
            The bars' positions, or their names.
        y, label, **style
            As for `line`.

        Returns
        -------
        Plot
            This plot, so that calls can be chained.
        """
        return self._columns("bars", x, y, label, style)

    def band(
        self, x: ArrayLike, low: ArrayLike, high: ArrayLike, label: str = "", **style: Unpack[Style]
    ) -> Self:
        """Shade the area between two curves, such as an interval around an estimate.

        Parameters
        ----------
        x, label
            As for `line`.
        low, high
            The edges: each a value for each x, or one for all.
        **style
            As for `line`. By default a band has the colour of the trace before it, and `wild=True`.

        Returns
        -------
        Plot
            This plot, so that calls can be chained.
        """
        colour = self.traces[-1].color if self.traces else _COLOURS[self._colours_used % 10]
        colour = _colour(style["color"]) if "color" in style else colour
        return self._add("band", x, (low, high), label, colour, {"wild": True, **style})

    def hline(self, y: float, label: str = "", color: Colour = "black") -> Self:
        """Add a horizontal reference line.

        Parameters
        ----------
        y
            Where it lies. A value that the axis cannot show, such as NaN, adds nothing.
        label
            The name in the legend.
        color
            A number in the palette, "black" or "grey".

        Returns
        -------
        Plot
            This plot, so that calls can be chained.
        """
        return self._rule(Rule("y", float(y), str(label), _colour(color)))

    def vline(self, x: float, label: str = "", color: Colour = "grey") -> Self:
        """Add a vertical reference line.

        Parameters
        ----------
        x
            Where it lies. A value that the axis cannot show, such as NaN, adds nothing.
        label
            The name in the legend.
        color
            A number in the palette, "black" or "grey".

        Returns
        -------
        Plot
            This plot, so that calls can be chained.
        """
        return self._rule(Rule("x", float(x), str(label), _colour(color)))

    def figure(self) -> "Figure":
        """Draw the plot with matplotlib.

        Returns
        -------
        matplotlib.figure.Figure
            To change or to save. `pyplot.show()` shows it.
        """
        from .report import Report

        return Report("").plot(self).figure()

    def save(self, path: PathLike) -> None:
        """Write the plot to a file.

        Parameters
        ----------
        path
            A name that ends in .html for a zoomable page, or in .png or .svg for a picture.
        """
        from .report import Report

        Report("").plot(self).save(path)

    def _repr_html_(self) -> str:
        from .report import Report

        return Report("").plot(self)._repr_html_()

    def _rule(self, rule: Rule) -> Self:
        log = self.log_x if rule.axis == "x" else self.log_y
        if (0 if log else -np.inf) < rule.value < np.inf:
            self.rules.append(rule)
        return self

    def _columns(self, kind: Kind, x: ArrayLike, y: ArrayLike, label: str, style: Style) -> Self:
        values = self._numbers(y, label)
        columns = list(values.T) if values.ndim == 2 else [values]
        for index, column in enumerate(columns):
            colour = style.get("color", "grey" if style.get("faint") else None)
            if colour is None:
                colour = self._colours_used
                self._colours_used += 1
            name = f"{label}[{index}]" if label and len(columns) > 1 else label
            self._add(kind, x, (column,), name, _colour(colour), style)
        return self

    def _add(
        self,
        kind: Kind,
        x: ArrayLike,
        ys: tuple[ArrayLike, ...],
        label: str,
        colour: str,
        style: Style,
    ) -> Self:
        if unknown := style.keys() - Style.__annotations__:
            raise InputError(
                f"{self._place(label)}: unknown style {min(unknown)!r}. "
                f"Use {', '.join(Style.__annotations__)}."
            )
        at = np.atleast_1d(self._numbers(self._positions(x), label))
        columns = [self._numbers(y, label) for y in ys]
        for column in columns:
            if at.ndim != 1 or column.shape not in ((), at.shape):
                raise InputError(
                    f"{self._place(label)}: x has shape {at.shape} and y has {column.shape}. "
                    "Give one y for each x."
                )
        spread = tuple(np.broadcast_to(column, at.shape) for column in columns)
        flags = {key: bool(style.get(key)) for key in ("dashed", "faint", "wild")}
        if (marker := style.get("marker", "dot")) not in get_args(Marker):
            raise InputError(f"{self._place(label)}: marker is {marker!r}. Use dot, cross or ring.")
        self.traces.append(Trace(kind, at, spread, str(label), colour, marker=marker, **flags))
        return self

    def _positions(self, x: ArrayLike) -> ArrayLike:
        """Names stand at 0, 1, 2 and so on, in the order in which they first come."""
        if np.asarray(masked_as_nan(x)).dtype.kind != "U":
            return x
        names = np.atleast_1d(x).tolist()
        self.categories = list(dict.fromkeys([*self.categories, *names]))
        return [self.categories.index(name) for name in names]

    def _numbers(self, values: ArrayLike, label: str) -> Vec:
        try:
            if not np.iscomplexobj(numbers := masked_as_nan(values)):
                return np.asarray(numbers, dtype=float)
        except (TypeError, ValueError):
            pass
        raise InputError(
            f"{self._place(label)}: got {values!r:.60}. Give an array of real numbers."
        )

    def _place(self, label: str) -> str:
        return f"plot {self.title or self.y!r}, trace {label!r}"


def _colour(colour: Colour) -> str:
    key = int(colour) % 10 if isinstance(colour, int | np.integer) else colour
    if key not in _COLOURS:
        raise InputError(f'color is {colour!r}. Give a number in the palette, "black" or "grey".')
    return _COLOURS[key]
