"""Nonlinearities, applied to each channel."""

import math
from typing import ClassVar, Literal

import numpy as np

from ..core.block import Block, Context, Setup
from ..core.errors import InputError
from ..core.kernels import Mat, Vec, clip, kernel
from ..core.parameters import Limit, Matrix, NonNegative, Positive, Vector, as_limits, as_vector
from .maths import expect_same_widths


class Limited(Block):
    """A block with the parameters `lower` and `upper`, which subclasses declare in their order."""

    def limits(self) -> dict[str, float]:
        """The block's limits as numbers.

        Returns
        -------
        dict
            "lower" and "upper", with an infinity where there is no limit.
        """
        return as_limits(self.__dict__["lower"], self.__dict__["upper"])

    def clipped(self, values: Vec) -> Vec:
        """Keep values between the block's limits.

        Parameters
        ----------
        values
            An array, which is left unchanged.

        Returns
        -------
        ndarray
            The limited values.
        """
        limits = self.limits()
        return np.clip(values, limits["lower"], limits["upper"])

    def check_parameters(self) -> None:
        self.limits()

    def setup(self, context: Context) -> Setup:
        return Setup(constants=self.limits())


class Saturation(Limited):
    """y = min(max(u, lower), upper).

    Parameters
    ----------
    lower, upper
        The limits of y, the same for all channels. None is no limit.
    """

    lower: Limit = None
    upper: Limit = None

    @kernel
    def output(u: Vec, y: Vec, lower: float, upper: float) -> None:
        for i in range(len(y)):
            y[i] = clip(u[i], lower, upper)


class DeadZone(Limited):
    """y = 0 for u between lower and upper, and else the distance past the nearer one.

    Parameters
    ----------
    lower, upper
        The edges of the dead zone, in the unit of u.
    """

    lower: float = -0.5
    upper: float = 0.5

    @kernel
    def output(u: Vec, y: Vec, lower: float, upper: float) -> None:
        for i in range(len(y)):
            y[i] = u[i] - clip(u[i], lower, upper)


class Quantizer(Block):
    """y = step·round(u / step), with halves rounded away from zero.

    Parameters
    ----------
    step
        The distance between two levels, in the unit of u.
    """

    step: Positive = 1.0

    @kernel
    def output(u: Vec, y: Vec, step: float) -> None:
        for i in range(len(y)):
            levels = abs(u[i]) / step
            # From 2^52 on, every float is a whole number; a missing sample passes here too.
            if levels < 4503599627370496.0:
                levels = float(math.floor(levels + 0.5))
            y[i] = -step * levels if u[i] < 0.0 else step * levels


class RateLimiter(Block):
    """y(k) = u(k), kept between y(k−1) − fall·dt and y(k−1) + rise·dt.

    Parameters
    ----------
    rise
        The fastest rise of y, per second.
    fall
        The fastest fall of y, per second, as a positive number. None is the same as `rise`.
    initial
        The output before the first tick: one number, or one for each channel.
    """

    absorbs_missing: ClassVar[bool] = True

    rise: NonNegative = 1.0
    fall: NonNegative | None = None
    initial: Vector = 0.0

    def setup(self, context: Context) -> Setup:
        fall = self.rise if self.fall is None else self.fall
        return Setup(
            state={"y": as_vector(self.initial, context.inputs["u"], "initial")},
            constants={"up": self.rise * context.dt, "down": fall * context.dt},
        )

    @kernel
    def output(u: Vec, y: Vec, up: float, down: float) -> None:
        for i in range(len(y)):
            if not math.isnan(u[i]):
                y[i] = clip(u[i], y[i] - down, y[i] + up)


class Lookup(Block):
    """y = the table of `values` over `points`, interpolated linearly at u.

    Parameters
    ----------
    points
        At least two values of u, in increasing order.
    values
        The value of y at each point.
    outside
        Beyond the table, "hold" keeps the end value and "extend" continues the end segment.
    """

    points: Vector
    values: Vector
    outside: Literal["hold", "extend"] = "hold"

    def check_parameters(self) -> None:
        if not np.size(self.points) == np.size(self.values) >= 2:
            raise InputError(
                f"{np.size(self.points)} points and {np.size(self.values)} values. "
                "Give the same number of each, at least 2."
            )
        _check_increasing(self.points, "points")

    def setup(self, context: Context) -> Setup:
        halvings = np.size(self.points).bit_length()
        return Setup(constants={"halvings": halvings, "holds": self.outside == "hold"})

    @kernel
    def output(u: Vec, y: Vec, points: Vec, values: Vec, halvings: int, holds: bool) -> None:
        for i in range(len(y)):
            left = segment_of(u[i], points, halvings)
            share = share_of_segment(u[i], points, left, holds)
            y[i] = values[left] + share * (values[left + 1] - values[left])


class Lookup2D(Block):
    """y = the table of `values` over `rows` and `columns`, interpolated bilinearly at the inputs.

    Parameters
    ----------
    rows, columns
        At least two values of the input `row`, and of the input `column`, in increasing order.
    values
        The table: for each of `rows`, a list with the value of y at each of `columns`.
    outside
        Beyond the table, "hold" keeps the value at its edge and "extend" continues the edge cells.
    """

    inputs: ClassVar[tuple[str, ...]] = ("row", "column")

    rows: Vector
    columns: Vector
    values: Matrix
    outside: Literal["hold", "extend"] = "hold"

    def check_parameters(self) -> None:
        shape = np.size(self.rows), np.size(self.columns)
        if np.shape(self.values) != shape or min(shape) < 2:
            raise InputError(
                f"{shape[0]} rows and {shape[1]} columns, and values of shape "
                f"{np.shape(self.values)}. Give at least 2 rows and 2 columns, and for each row a "
                "list with a value for each column."
            )
        _check_increasing(self.rows, "rows")
        _check_increasing(self.columns, "columns")

    def setup(self, context: Context) -> Setup:
        expect_same_widths(context, self.inputs)
        halvings = max(np.shape(self.values)).bit_length()
        return Setup(constants={"halvings": halvings, "holds": self.outside == "hold"})

    @kernel
    def output(
        row: Vec, column: Vec, y: Vec, rows: Vec, columns: Vec, values: Mat,
        halvings: int, holds: bool,
    ) -> None:  # fmt: skip
        for i in range(len(y)):
            top = segment_of(row[i], rows, halvings)
            left = segment_of(column[i], columns, halvings)
            across = share_of_segment(column[i], columns, left, holds)
            above = values[top, left] + across * (values[top, left + 1] - values[top, left])
            below = values[top + 1, left] + across * (
                values[top + 1, left + 1] - values[top + 1, left]
            )
            y[i] = above + share_of_segment(row[i], rows, top, holds) * (below - above)


def _check_increasing(points: Vector, name: str) -> None:
    if (np.diff(points) <= 0).any():
        raise InputError(f"{name} must increase. Sort the table, and drop repeats.")


def segment_of(x: float, points: Vec, halvings: int) -> int:
    """The index of the point on the left of x, or of the end segment's if x is outside."""
    left = 0
    right = len(points) - 1
    for _ in range(halvings):
        middle = (left + right) // 2
        if middle == left or x >= points[middle]:
            left = middle
        else:
            right = middle
    return left


def share_of_segment(x: float, points: Vec, left: int, holds: bool) -> float:
    share = (x - points[left]) / (points[left + 1] - points[left])
    return clip(share, 0.0, 1.0) if holds else share
