"""Blocks that decide."""

from typing import ClassVar

from ..core.block import Block, Context, Setup
from ..core.kernels import Vec, kernel
from .maths import expect_same_widths


class Switch(Block):
    """y = a while control > threshold, and b otherwise (also while control is missing).

    Parameters
    ----------
    threshold
        The level that the scalar input `control` must exceed to select a.
    """

    inputs: ClassVar[tuple[str, ...]] = ("a", "control", "b")

    threshold: float = 0.0

    def setup(self, context: Context) -> Setup:
        expect_same_widths(context, ("a", "b"))
        context.expect("control", 1)
        return Setup()

    @kernel
    def output(a: Vec, control: Vec, b: Vec, y: Vec, threshold: float) -> None:
        for i in range(len(y)):
            y[i] = a[i] if control[0] > threshold else b[i]
