"""Blocks that decide, without memory. A signal is true while it is positive."""

import math
from collections.abc import Mapping
from typing import ClassVar, Literal

from ..core.block import Block, Context, Setup
from ..core.errors import InputError
from ..core.kernels import Vec, kernel
from .maths import Reduction, expect_same_widths, reduction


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


class Compare(Block):
    """y = 1 while `a operator b` holds, and else 0. If either is missing, so is y.

    Parameters
    ----------
    operator
        The comparison.
    value
        What a is compared with if the input b is not wired.
    """

    inputs: ClassVar[tuple[str, ...]] = ("a",)
    optional: ClassVar[Mapping[str, float]] = {"b": 0.0}

    operator: Literal["<", "<=", "==", "!=", ">=", ">"] = ">"
    value: float = 0.0

    def setup(self, context: Context) -> Setup:
        context.expect("b", context.inputs["a"], "as input 'a'")
        if "b" in context.inputs and self.value:
            raise InputError(
                f"value = {self.value:g} is never used, since the input 'b' is wired. Drop one."
            )
        holds_if = "<>" if self.operator == "!=" else self.operator
        answers = [float(relation in holds_if) for relation in "<=>"]
        return Setup(constants={"b": [self.value] * context.inputs["a"], "answers": answers})

    @kernel
    def output(a: Vec, b: Vec, y: Vec, answers: Vec) -> None:
        for i in range(len(y)):
            if math.isnan(a[i]) or math.isnan(b[i]):
                y[i] = math.nan
            else:
                y[i] = answers[0] if a[i] < b[i] else (answers[2] if a[i] > b[i] else answers[1])


class And(Reduction):
    """y = 1 while in1, in2, … are all positive, and else 0. Of a single input, all its channels.

    y is missing only if it depends on a missing sample.
    """

    def setup(self, context: Context) -> Setup:
        return reduction(context, gate_of_two, gate_of_channels, decisive=0.0)


class Or(Reduction):
    """y = 1 while any of in1, in2, … is positive, and else 0. Of a single input, any channel.

    y is missing only if it depends on a missing sample.
    """

    def setup(self, context: Context) -> Setup:
        return reduction(context, gate_of_two, gate_of_channels, decisive=1.0)


class Not(Block):
    """y = 0 while u is positive, and else 1. If u is missing, so is y."""

    @kernel
    def output(u: Vec, y: Vec) -> None:
        for i in range(len(y)):
            y[i] = math.nan if math.isnan(u[i]) else (0.0 if u[i] > 0.0 else 1.0)


def truth(sample: float, if_missing: float) -> float:
    if math.isnan(sample):
        return if_missing
    return 1.0 if sample > 0.0 else 0.0


def gate(a: float, b: float, decisive: float) -> float:
    """One operand whose truth is `decisive` settles the result: 0 for and, 1 for or."""
    other = 1.0 - decisive
    # With both tests in one `or`, GCC 12 stops with an internal error as it vectorises the loop.
    if truth(a, other) == decisive:
        return decisive
    if math.isnan(b):
        return b
    return a if math.isnan(a) and truth(b, other) == other else truth(b, other)


def gate_of_two(a: Vec, b: Vec, y: Vec, decisive: float) -> None:
    for i in range(len(y)):
        y[i] = gate(a[i], b[i], decisive)


def gate_of_channels(u: Vec, y: Vec, decisive: float) -> None:
    y[0] = 1.0 - decisive
    for i in range(len(u)):
        y[0] = gate(y[0], u[i], decisive)
