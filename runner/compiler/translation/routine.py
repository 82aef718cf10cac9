"""A kernel as a routine for any sizes and any parameters, which is what the default engine runs.

An export fixes the sizes and may round as its target does. A routine takes them as arguments,
keeps Python's meaning to the last bit, and ends at the first index that is out of range.
"""

import ast
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....blocks.core.kernels import Function
from ..origin import PACKAGE, package_of
from ..signature import DIMENSIONS, KernelSignature
from . import algebra, exact
from .builder import View
from .ir import Apply, Assign, Body, Expression, If, Jump, Number, Ref, Store, scalar
from .operations import LIBM_FUNCTIONS, MOST_UNROLLED_POWER
from .source import Untranslatable, place_of
from .translator import Translator

LARGEST_SIZE = 2**31 - 1


@dataclass(frozen=True)
class Routine:
    """A `Jump` in the body ends it. It then returns `fault`, which counts `checks` from 1."""

    parameters: list[Store]  # an array is followed by its sizes
    body: Body
    fault: Store
    checks: list[tuple[str, int]]  # the file and the line of each index that is checked


def routine(function: Function, signature: KernelSignature) -> Routine:
    """Raises InputError for a kernel outside the subset."""
    parameters: list[Store] = []
    arguments: list[Any] = []
    for position, (kind, is_writable, same_as) in enumerate(signature.arguments):
        name = f"argument{position}"
        if kind not in DIMENSIONS:
            parameters.append(scalar(name, kind, "constant"))  # pyright: ignore[reportArgumentType]
            arguments.append(Ref(parameters[-1]))
            continue
        array = Store(name, "real", "state", np.empty(0))
        sizes = [scalar(f"{name}_{axis}", "int", "constant") for axis in range(DIMENSIONS[kind])]
        for size in sizes:
            size.bounds = (0, LARGEST_SIZE)
        parameters += [array, *sizes]
        store = array if same_as is None else arguments[same_as].store
        arguments.append(_AnySize(store, (), is_writable, axes=tuple(map(Ref, sizes))))
    translator = _RoutineTranslator()
    body = translator.translate(function, arguments, int(signature.is_checked))
    return Routine(parameters, body, translator.fault, translator.checks)


@dataclass(frozen=True)
class _AnySize(View):
    """An array whose entries lie row by row in its store."""

    axes: tuple[Expression, ...] = ()

    @property
    def sizes(self) -> tuple[Expression, ...]:
        return self.axes


class _RoutineTranslator(Translator):
    def __init__(self) -> None:
        super().__init__(LIBM_FUNCTIONS)
        self.checks: list[tuple[str, int]] = []

    def element(self, view: View, indices: Sequence[Expression]) -> Ref:
        self.check_indices(view, indices)
        flat: Expression = Number(0)
        for index, size in zip(indices, view.sizes, strict=True):
            rows = algebra.arithmetic("*", flat, size)
            flat = algebra.arithmetic("+", rows, self._in_range(index, size))
        return Ref(view.store, () if view.store.is_fixed else (flat,))

    def _in_range(self, index: Expression, size: Expression) -> Expression:
        zero = Number(0)
        if (value := algebra.known(index)) is not None and value < 0:
            index = algebra.arithmetic("+", size, index)
        if not self.fault_code:
            return index
        local = self.local("index", "int")
        self.assign(local, index)
        is_negative = algebra.compare("<", local, zero)
        if value is None and algebra.bounds(index)[0] < 0:
            self.emit(If(is_negative, [Assign(local, algebra.arithmetic("+", local, size))], []))
        self.checks.append((place_of(self.frame.function)[0], self.frame.line))
        failure: Body = [Assign(Ref(self.fault), Number(len(self.checks))), Jump(self.fault)]
        is_wild = algebra.logical("or", is_negative, algebra.compare(">=", local, size))
        self.emit(If(is_wild, failure, []))
        return local

    def binary(self, operator: ast.operator, left: Expression, right: Expression) -> Expression:
        if isinstance(operator, ast.Mod | ast.FloorDiv) and "real" in (left.kind, right.kind):
            helper = exact.remainder if isinstance(operator, ast.Mod) else exact.floor_quotient
            return self.inline(helper, algebra.promoted(left, right))
        if isinstance(operator, ast.Pow) and right.kind != "real":
            (left,), (right,) = algebra.promoted(left), algebra.promoted(right)
            count = algebra.known(right)
            if count is None or abs(count) > MOST_UNROLLED_POWER:
                helper = exact.real_power if left.kind == "real" else exact.whole_power
                return self.inline(helper, [left, right])
        return super().binary(operator, left, right)

    def library(self, name: str, arguments: list[Expression], is_numpy: bool) -> Expression:
        match name, arguments:
            case "min" | "max", [_, _] if is_numpy:
                helper = exact.numpy_min if name == "min" else exact.numpy_max
                return self.inline(helper, algebra.promoted(*arguments))
            case "min" | "max", [_, _, *_]:
                return functools.reduce(functools.partial(_extreme, name), arguments)
            case "pow", [base, exponent] if not is_numpy:
                return self.binary(ast.Pow(), algebra.convert(base, "real"), exponent)
            case "tgamma" | "cbrt", _ if package_of(self.frame.function) != PACKAGE:
                # A user's results keep their last bits, which are those of numba's own version.
                raise Untranslatable(f"calls {name}(), which the C library rounds otherwise")
            case "hypot" | "lgamma", _ if len(arguments) == 1 + (name == "hypot"):
                # Python has its own, so it must not work these out beforehand.
                return Apply(name, tuple(algebra.convert(x, "real") for x in arguments), "real")
        result = super().library(name, arguments, is_numpy)
        if isinstance(result, Apply) and result.operator == "whole":
            # An integer has no −0.
            return Apply("whole", (Apply("+", (*result.operands, Number(0.0)), "real"),), "int")
        return result


def _extreme(word: str, left: Expression, right: Expression) -> Expression:
    """An infinite first operand is not idle: it wins over NaN."""
    left, right = algebra.promoted(left, right)
    if algebra.known(left) in (math.inf, -math.inf):
        return Apply(word, (left, right), "real")
    return algebra.extreme(word, left, right)
