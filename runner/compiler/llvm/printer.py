"""A routine in LLVM's text form. It sets no fast-maths flag, so optimising changes no bit."""

import numpy as np

from ....blocks.core.errors import InputError
from ..translation import algebra
from ..translation.ir import (
    Apply,
    Assign,
    Body,
    Break,
    Expression,
    If,
    Jump,
    Loop,
    Number,
    Ref,
    Store,
)
from ..translation.routine import Routine
from .text import RARELY, USUALLY, FunctionText, literal

_TYPES = {"bool": "i1", "int": "i64", "real": "double"}
_INSTRUCTIONS = {
    "real": {
        "+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv", "fmod": "frem", "negate": "fneg",
        "<": "fcmp olt", "<=": "fcmp ole", ">": "fcmp ogt", ">=": "fcmp oge",
        "==": "fcmp oeq", "!=": "fcmp une",
    },
    "int": {
        "+": "add", "-": "sub", "*": "mul",
        "<": "icmp slt", "<=": "icmp sle", ">": "icmp sgt", ">=": "icmp sge",
        "==": "icmp eq", "!=": "icmp ne",
    },
    "bool": {"and": "and", "or": "or"},
}  # fmt: skip
_CONVERSIONS = {("bool", "int"): "zext", ("bool", "real"): "uitofp", ("int", "real"): "sitofp"}
_INTRINSICS = {
    *("sqrt", "exp", "exp2", "log", "log10", "sin", "cos", "pow"),
    *("fabs", "copysign", "floor", "ceil", "trunc", "rint"),
}


def kernel_text(routine: Routine, name: str) -> str:
    """A function of the routine's parameters, which returns 0 or the number of a failed check."""
    return _LlvmPrinter(routine, name).text()


class _LlvmPrinter(FunctionText):
    def __init__(self, routine: Routine, name: str) -> None:
        super().__init__()
        self._routine, self._name = routine, name
        self._parameters = {store: f"%{store.name}" for store in routine.parameters}
        self._locals: dict[tuple[str, str], str] = {}
        self._tables: dict[Store, str] = {}
        self._exits: list[str] = []  # of the loops that are open
        self._is_in_index = False

    def text(self) -> str:
        self._body(self._routine.body)
        self.emit("ret i64 0")
        parameters = ", ".join(
            f"{'ptr noalias' if store.shape else _TYPES[store.kind]} {name}"
            for store, name in self._parameters.items()
        )
        function = self.defined_as(f"internal i64 @{self._name}({parameters}) alwaysinline")
        return "\n".join([*(_table(name, store) for store, name in self._tables.items()), function])

    def _body(self, body: Body) -> None:
        for statement in body:
            match statement:
                case Assign(target, value):
                    self.store(_TYPES[target.kind], self._value(value), self._place(target))
                case If():
                    self._branch(statement)
                case Loop():
                    self._loop(statement)
                case Break():
                    self.leave(f"br label %{self._exits[-1]}")
                case Jump(fault):
                    self.leave(f"ret i64 {self._value(Ref(fault))}")

    def _branch(self, statement: If) -> None:
        then, otherwise, end = self.label(), self.label(), self.label()
        fails = any(isinstance(line, Jump) for line in statement.then)
        odds = {True: USUALLY, False: RARELY, None: ""}[False if fails else _usual(statement.test)]
        test = self._value(statement.test)
        self.emit(f"br i1 {test}, label %{then}, label %{otherwise}{odds}", f"{then}:")
        self._body(statement.then)
        self.emit(f"br label %{end}", f"{otherwise}:")
        self._body(statement.otherwise)
        self.arrive(end)

    def _loop(self, loop: Loop) -> None:
        stop = algebra.arithmetic("+", loop.last, Number(1 if loop.step > 0 else -1))
        limits = self._value(loop.first), self._value(stop), loop.step
        with self.counting(self._place(Ref(loop.counter)), limits) as (_, end):
            self._exits.append(end)
            self._body(loop.body)
            self._exits.pop()

    def _place(self, reference: Ref) -> str:
        store = reference.store
        if not reference.indices:
            key = store.name if store.role == "local" else "", store.kind
            if key not in self._locals:
                self._locals[key] = self.variable(_TYPES[store.kind])
            return self._locals[key]
        start = self._parameters.get(store) or self._tables.setdefault(
            store, f"@{self._name}.table{len(self._tables)}"
        )
        outer, self._is_in_index = self._is_in_index, True
        index = self._value(reference.indices[0])
        self._is_in_index = outer
        return self.at(start, index, _TYPES[store.kind])

    def _value(self, expression: Expression) -> str:
        if (value := algebra.known(expression)) is not None:
            if expression.kind == "int" and not -(2**63) <= value < 2**63:
                raise InputError(f"the whole number {value:,} does not fit in 64 bits.")
            return literal(value)
        if isinstance(expression, Apply):
            return self._apply(expression, *map(self._value, expression.operands))
        assert isinstance(expression, Ref)
        if not expression.indices and expression.store in self._parameters:
            return self._parameters[expression.store]
        return self.load(_TYPES[expression.kind], self._place(expression))

    def _apply(self, call: Apply, *operands: str) -> str:
        name, kind, first = call.operator, call.operands[0].kind, operands[0]
        typed = f"{_TYPES[kind]} {', '.join(operands)}"
        if instruction := _INSTRUCTIONS[kind].get(name):
            cannot_overflow = self._is_in_index and call.kind == "int"
            return self.new(f"{instruction}{' nsw' * cannot_overflow} {typed}")
        if conversion := _CONVERSIONS.get((kind, name)):
            return self.new(f"{conversion} {typed} to {_TYPES[name]}")
        match name:
            case "not":
                return self.new(f"xor {typed}, true")
            case "isnan":
                return self.new(f"fcmp uno {typed}, 0.0")
            case "negate":
                return self.new(f"sub i64 0, {first}")
            case "min" | "max":
                test = _INSTRUCTIONS[kind]["<" if name == "min" else ">"]
                is_second = self.new(f"{test} {_TYPES[kind]} {operands[1]}, {first}")
                return self.select(is_second, _TYPES[kind], operands[1], first)
            case "int" | "whole":
                return self._to_integer(first)
            case "/" | "%":
                return self._divide(name, *operands)
            case "abs" if kind == "int":
                return self.new(f"call i64 @llvm.abs.i64({typed}, i1 false)")
        return self._function(call, operands)

    def _to_integer(self, value: str) -> str:
        """NaN and what is too large give the lowest integer, which no index check passes."""
        size = self.new(f"call double @llvm.fabs.f64(double {value})")
        fits = self.new(f"fcmp olt double {size}, {literal(2.0**63)}")
        return self.select(fits, "i64", self.new(f"fptosi double {value} to i64"), -(2**63))

    def _divide(self, symbol: str, top: str, bottom: str) -> str:
        """The processor stops at a divisor of 0, and at the lowest integer over −1."""
        is_unsafe = self.new(f"icmp ult i64 {self.new(f'add i64 {bottom}, 1')}, 2")
        divisor = self.select(is_unsafe, "i64", 1, bottom)
        if symbol == "%":
            return self.new(f"srem i64 {top}, {divisor}")
        quotient = self.new(f"sdiv i64 {top}, {divisor}")
        return self.select(is_unsafe, "i64", self.new(f"mul i64 {top}, {bottom}"), quotient)

    def _function(self, call: Apply, operands: tuple[str, ...]) -> str:
        name = "fabs" if call.operator == "abs" else call.operator
        # LLVM rewrites pow by its operands' values, which changes last bits. A fused loop knows
        # more values than the table does, so only those in the kernel's own text may count.
        is_opaque = name == "pow" and all(algebra.known(x) is None for x in call.operands)
        name = f"llvm.{name}.f64" if name in _INTRINSICS and not is_opaque else name
        listed = ", ".join(f"double {operand}" for operand in operands)
        return self.new(f"call double @{name}({listed}){' nobuiltin' * is_opaque}")


def _usual(test: Expression) -> bool | None:
    """A test's usual outcome, if it follows from missing samples being rare."""
    match test:
        case Apply("isnan"):
            return False
        case Apply("not", (inner,)) if (usual := _usual(inner)) is not None:
            return not usual
    return None


def _table(name: str, store: Store) -> str:
    data = np.ascontiguousarray(store.initial, {"bool": "?", "int": "q", "real": "d"}[store.kind])
    content = "\\" * bool(data.size) + data.tobytes().hex("\\")
    return f'{name} = private constant [{data.nbytes} x i8] c"{content}", align 8'
