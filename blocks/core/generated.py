"""Kernels that are put together while a diagram is planned, such as those of formulas.

One is a syntax tree and no Python function. The compiler translates the tree as it does a kernel's
source, and the Python engine walks it, so none of its text is ever executed.
"""

import ast
import contextlib
import inspect
import math
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

_Scope = dict[str, Any]
_Evaluate = Callable[[_Scope], Any]

_BUILTINS = {f.__name__: f for f in (abs, bool, float, int, len, max, min, range)}
_NOT_REAL = {"floor", "ceil", "trunc", "isnan", "isinf", "isfinite"}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul,
    ast.Div: np.true_divide, ast.FloorDiv: operator.floordiv, ast.Mod: operator.mod,
    ast.Pow: operator.pow, ast.USub: operator.neg, ast.UAdd: operator.pos, ast.Not: operator.not_,
    ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge,
    ast.Eq: operator.eq, ast.NotEq: operator.ne,
}  # fmt: skip


class GeneratedKernel:
    """A kernel, or a kernel's helper, that is made of text and not written in a file.

    It may hold assignments, `if`, `for` over `range`, `break`, calls by position and scalar
    expressions. It returns nothing, and has no attributes: give `math.sin` as the name `sin`.

    Parameters
    ----------
    text
        One function definition. A user's text gets into it only through the formula parser.
    names
        What its free names stand for: helper kernels, scalar functions and constants.
    """

    def __init__(self, text: str, names: Mapping[str, Any]) -> None:
        self.text, self.names = text, dict(names)
        (tree,) = ast.parse(text).body
        assert isinstance(tree, ast.FunctionDef)
        self.tree, self.__name__ = tree, tree.name
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        self.__signature__ = inspect.Signature(
            [inspect.Parameter(argument.arg, kind) for argument in tree.args.args]
        )

    def __call__(self, *arguments: Any) -> None:
        given = dict(zip(self.__signature__.parameters, arguments, strict=True))
        self._body(self._outside | given)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.text, self.names)

    @cached_property
    def _outside(self) -> _Scope:
        return _BUILTINS | {name: _as_in_c(value) for name, value in self.names.items()}

    @cached_property
    def _body(self) -> _Evaluate:
        return _statements(self.tree.body)


def _as_in_c(function: Any) -> Any:
    """A real function of `math` gives NaN or infinity where C's does. All else stays as it is."""
    name = getattr(function, "__name__", "")
    if getattr(math, name, None) is not function or name in _NOT_REAL:
        return function

    def total(*arguments: Any) -> np.float64:
        try:
            return np.float64(function(*arguments))
        except (ValueError, OverflowError) as error:
            if name == "lgamma":
                return np.float64(math.inf)
            if name == "gamma":
                is_pole = isinstance(error, ValueError) and arguments[0] != 0
                return np.float64(math.nan if is_pole else math.copysign(math.inf, arguments[0]))
            return getattr(np, "power" if name == "pow" else re.sub("^a", "arc", name))(*arguments)

    return total


class _LoopEnded(Exception):
    """A `break`."""


def _end_loop(_scope: _Scope) -> None:
    raise _LoopEnded


def _statements(nodes: Sequence[ast.stmt]) -> _Evaluate:
    steps = [_statement(node) for node in nodes]

    def run(scope: _Scope) -> None:
        for step in steps:
            step(scope)

    return run


def _statement(node: ast.stmt) -> _Evaluate:
    match node:
        case ast.Pass() | ast.Expr(ast.Constant()):
            return lambda scope: None
        case ast.Break():
            return _end_loop
        case ast.Expr(value):
            return _expression(value)
        case ast.AugAssign(target, symbol, value):
            return _statement(ast.Assign([target], ast.BinOp(target, symbol, value)))
        case ast.Assign([ast.Name(name)], value):
            result = _expression(value)
            return lambda scope: operator.setitem(scope, name, result(scope))
        case ast.Assign([ast.Subscript(owner, index)], value):
            array, place, result = map(_expression, (owner, index, value))
            return lambda scope: operator.setitem(array(scope), place(scope), result(scope))
        case ast.If(test, then, otherwise):
            holds, first, second = _expression(test), _statements(then), _statements(otherwise)
            return lambda scope: first(scope) if holds(scope) else second(scope)
        case ast.For(ast.Name(name), counts, body, []):
            rounds, each = _expression(counts), _statements(body)

            def loop(scope: _Scope) -> None:
                with contextlib.suppress(_LoopEnded):
                    for count in rounds(scope):
                        scope[name] = count
                        each(scope)

            return loop
    raise SyntaxError(f"a generated kernel may not hold `{ast.unparse(node):.60}`")


def _expression(node: ast.expr) -> _Evaluate:
    match node:
        case ast.Constant(bool() | int() | float() as value):
            # With NumPy's floats, 1/0 and overflow give infinity, as on every other target.
            number = np.float64(value) if isinstance(value, float) else value
            return lambda scope: number
        case ast.Name(name):
            return operator.itemgetter(name)
        case ast.Tuple(items):
            return _applied(lambda *values: values, items)
        case ast.Subscript(owner, index):
            return _applied(operator.getitem, [owner, index])
        case ast.BinOp(left, symbol, right) if type(symbol) in _OPERATORS:
            return _applied(_OPERATORS[type(symbol)], [left, right])
        case ast.UnaryOp(symbol, operand) if type(symbol) in _OPERATORS:
            return _applied(_OPERATORS[type(symbol)], [operand])
        case ast.Compare(left, [symbol], [right]) if type(symbol) in _OPERATORS:
            return _applied(lambda a, b: bool(_OPERATORS[type(symbol)](a, b)), [left, right])
        case ast.BoolOp(symbol, operands):
            tests, combine = list(map(_expression, operands)), {ast.And: all, ast.Or: any}
            return lambda scope: combine[type(symbol)](test(scope) for test in tests)
        case ast.IfExp(test, then, otherwise):
            holds, first, second = map(_expression, (test, then, otherwise))
            return lambda scope: first(scope) if holds(scope) else second(scope)
        case ast.Call(ast.Name() as function, arguments, []):
            return _applied(operator.call, [function, *arguments])
    raise SyntaxError(f"a generated kernel may not hold `{ast.unparse(node):.60}`")


def _applied(function: Callable[..., Any], nodes: Sequence[ast.expr]) -> _Evaluate:
    operands = list(map(_expression, nodes))
    return lambda scope: function(*[operand(scope) for operand in operands])
