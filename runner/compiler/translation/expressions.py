"""Python expressions. Whatever needs statements first, such as a helper, emits them."""

import ast
import builtins
import functools
import itertools
import math
import numbers
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

import numpy as np

from ....blocks.core.kernels import Function
from ..helpers import as_kernel
from . import algebra
from .builder import View
from .ir import (
    Assign,
    Body,
    Expression,
    If,
    Jump,
    Number,
    Ref,
    Store,
    kind_of,
    reads,
    scalar,
    written,
)
from .operations import Operations, library_name
from .source import KernelSource, Untranslatable, signature_of

_COMPARISONS = {
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
}


@dataclass
class CallFrame:
    """One call of a kernel, while it is being written out."""

    function: Function
    source: KernelSource
    signature: tuple[Any, ...]  # the function and its arguments' kinds
    outside: dict[str, Any]  # what its free names stand for
    places: dict[str, str]  # the name reserved for each of its locals
    end: Jump
    values: dict[str, Any] = field(default_factory=dict)
    loops: list[tuple[Any, Jump]] = field(default_factory=list)  # for `break` and `continue`
    line: int = 0


class Expressions(Operations):
    def __init__(self, functions: Collection[str], is_single: bool = False) -> None:
        super().__init__(functions)
        self._is_single = is_single
        self.frames: list[CallFrame] = []
        self.kinds: dict[Any, Any] = {}  # of the locals that outgrow their first value
        self._spills = itertools.count(1)
        self._constants: dict[tuple[str, str], Store] = {}

    @property
    def frame(self) -> CallFrame:
        return self.frames[-1]

    def number(self, node: ast.expr) -> Expression:
        return as_number(self.value(node))

    def value(self, node: ast.expr) -> Any:
        """An expression, a view, a tuple of those, or a module or function."""
        match node:
            case ast.Constant(bool() | int() | float() as value):
                return Number(value)
            case ast.Name(name):
                return self._name(name)
            case ast.Tuple(items):
                return tuple(self.in_order(items))
            case ast.Attribute(owner, name):
                return self._attribute(self.value(owner), name)
            case ast.Subscript(owner, index):
                return self._subscript(self.value(owner), index)
            case ast.BinOp(left, operator, right):
                return self.binary(operator, *map(as_number, self.in_order([left, right])))
            case ast.UnaryOp(ast.Not(), operand):
                return algebra.invert(self.test(operand))
            case ast.UnaryOp(ast.USub(), operand):
                return algebra.negate(self.number(operand))
            case ast.UnaryOp(ast.UAdd(), operand):
                return self.number(operand)
            case ast.Compare(left, operators, others):
                return self._comparison(self.number(left), operators, others)
            case ast.BoolOp():
                return self._logic(node, self._truth_value)
            case ast.IfExp():
                return self._choice(node)
            case ast.Call():
                return self._call(node)
        raise Untranslatable(f"uses `{ast.unparse(node):.60}`")

    def test(self, node: ast.expr) -> Expression:
        if isinstance(node, ast.BoolOp):
            return self._logic(node, self.test)
        return algebra.convert(self.number(node), "bool")

    def in_order(self, nodes: Sequence[ast.expr], earlier: Sequence[Any] = ()) -> list[Any]:
        """Evaluate from left to right, even where a helper changes what was read before it."""
        values = list(earlier)
        for node in nodes:
            with self.aside() as prelude:
                value = self.value(node)
            values = [*self.ahead_of(prelude, values), value]
        return values

    def ahead_of(self, prelude: Body, values: Sequence[Any]) -> list[Any]:
        """Emit some statements, and give the values as they were before those."""
        changed, kept = written(prelude), list(values)
        for position, old in enumerate(values):
            if isinstance(old, Expression) and changed.intersection(reads(old)):
                # A name of its own, since the prelude's locals are free again by now.
                kept[position] = self.saved(old, f"earlier_{next(self._spills)}")
        self.emit(*prelude)
        return kept

    def indices(self, node: ast.expr) -> list[Expression]:
        nodes = node.elts if isinstance(node, ast.Tuple) else [node]
        if any(isinstance(index, ast.Slice) for index in nodes):
            raise Untranslatable("takes a slice; write a loop over the entries")
        return [as_number(index) for index in self.in_order(nodes)]

    def variable(self, name: str, kind: Any) -> Ref:
        """The local behind a name that is assigned."""
        frame = self.frame
        if name not in frame.values:
            kind = algebra.widest(kind, self.kinds.get((frame.signature, name), kind))
            frame.values[name] = Ref(scalar(frame.places[name], kind, "local"))
        return frame.values[name]

    def _name(self, name: str) -> Any:
        frame = self.frame
        if name in frame.values:
            return frame.values[name]
        if name in frame.places:
            return self.variable(name, "bool")  # a later round of a loop assigns it
        if name not in frame.outside and not hasattr(builtins, name):
            raise Untranslatable(f"uses {name!r}, which is not defined")
        return self.adopted(frame.outside.get(name, getattr(builtins, name, None)), name)

    def adopted(self, value: Any, name: str) -> Any:
        """A Python object from outside the kernel. Numbers keep their names, for the reader."""
        if isinstance(value, np.generic):
            value = value.item()
        if self._is_single and isinstance(value, float) and value == math.ulp(1.0):
            value = float(np.finfo(np.float32).eps)  # the rounding error is the target's own
        if isinstance(value, bool) or (isinstance(value, float) and not np.isfinite(value)):
            return Number(value)
        is_list = isinstance(value, tuple) and all(isinstance(v, numbers.Real) for v in value)
        if not (is_list or isinstance(value, int | float | np.ndarray)):
            return value
        array = np.asarray(value)
        if array.ndim > 2 or array.dtype.kind not in "biuf":
            raise Untranslatable(f"uses {name!r}, which is no real number, vector or matrix")
        kind = kind_of(array.dtype.type(0).item())
        new = Store(name, kind, "constant", array.squeeze(), is_fixed=array.size == 1)
        store = self._constants.setdefault((name, f"{array.shape}{array.tolist()}"), new)
        return View(store, array.shape, is_writable=False) if array.ndim else Ref(store)

    def _attribute(self, owner: Any, name: str) -> Any:
        if isinstance(owner, View) and name == "shape":
            return owner.sizes
        if isinstance(owner, View) and name == "size":
            return functools.reduce(functools.partial(algebra.arithmetic, "*"), owner.sizes)
        if isinstance(owner, ModuleType) and hasattr(owner, name):
            return self.adopted(getattr(owner, name), name.upper())
        raise Untranslatable(f"uses the attribute .{name}")

    def _subscript(self, owner: Any, node: ast.expr) -> Any:
        indices = self.indices(node)
        if isinstance(owner, View):
            entry = self.element(owner, indices)
            return Number(owner.uniform) if owner.uniform is not None else entry or Number(0.0)
        position: Any = algebra.known(indices[0]) if len(indices) == 1 else None
        if isinstance(owner, tuple) and position in range(-len(owner), len(owner)):
            return self.adopted(owner[int(position)], "ENTRY")
        raise Untranslatable("indexes something that is no array, or an axis that it lacks")

    def _comparison(
        self, left: Expression, operators: list[ast.cmpop], others: list[ast.expr]
    ) -> Expression:
        if type(operators[0]) not in _COMPARISONS:
            raise Untranslatable("uses `is` or `in`")
        left, right = map(as_number, self.in_order(others[:1], [left]))
        first = algebra.compare(_COMPARISONS[type(operators[0])], left, right)
        if len(others) == 1:
            return first
        return self._lazily(
            "and", first, lambda: self._comparison(right, operators[1:], others[1:])
        )

    def _truth_value(self, node: ast.expr) -> Expression:
        if (value := self.number(node)).kind != "bool":
            raise Untranslatable("takes a number from `and` or `or`; write `a if a else b`")
        return value

    def _logic(self, node: ast.BoolOp, operand: Callable[[ast.expr], Expression]) -> Expression:
        word = "and" if isinstance(node.op, ast.And) else "or"
        result = operand(node.values[0])
        for other in node.values[1:]:
            result = self._lazily(word, result, lambda other=other: operand(other))
        return result

    def _lazily(
        self, word: str, left: Expression, evaluate: Callable[[], Expression]
    ) -> Expression:
        """Structured Text evaluates both sides, so a right side that could do harm gets an IF."""
        if (value := algebra.known(left)) is not None:
            return evaluate() if value == (word == "and") else left
        with self.aside() as prelude:
            right = evaluate()
        if not prelude and algebra.is_harmless(right):
            return algebra.logical(word, left, right)
        result = self.saved(left, "holds")
        is_open = result if word == "and" else algebra.invert(result)
        self.emit(If(is_open, [*prelude, Assign(result, right)], []))
        return result

    def _choice(self, node: ast.IfExp) -> Any:
        test = self.test(node.test)
        if (value := algebra.known(test)) is not None:
            return self.value(node.body if value else node.orelse)
        with self.aside() as then:
            first = self.number(node.body)
        with self.aside() as otherwise:
            second = self.number(node.orelse)
        result = self.local("chosen", algebra.widest(first.kind, second.kind))
        then.append(Assign(result, algebra.convert(first, result.kind)))
        otherwise.append(Assign(result, algebra.convert(second, result.kind)))
        self.emit(If(test, then, otherwise))
        return result

    def _call(self, node: ast.Call) -> Any:
        function, called = self.value(node.func), ast.unparse(node.func)
        name, helper = library_name(function), as_kernel(function)
        if not (name or helper or function is len):
            raise Untranslatable(f"calls {called}(), which is neither scalar maths nor a kernel")
        values = self.in_order([*node.args, *(keyword.value for keyword in node.keywords)])
        if function is len and len(values) == 1 and isinstance(values[0], View):
            return values[0].sizes[0]
        if name and not node.keywords:
            return self.library(name, list(map(as_number, values)), isinstance(function, np.ufunc))
        named = {
            str(k.arg): v for k, v in zip(node.keywords, values[len(node.args) :], strict=True)
        }
        try:
            if not helper:
                raise TypeError("it does not take these")
            bound = signature_of(helper).bind(*values[: len(node.args)], **named)
        except TypeError as error:
            raise Untranslatable(f"calls {called}() with the wrong arguments ({error})") from None
        bound.apply_defaults()
        arguments = [
            Number(v) if isinstance(v, int | float) else v for v in bound.arguments.values()
        ]
        return self.inline(helper, arguments)


def as_number(value: Any) -> Expression:
    if isinstance(value, Expression):
        return value
    if isinstance(value, View):
        raise Untranslatable("computes with a whole array; write a loop over the entries")
    raise Untranslatable("computes with something that is no number")
