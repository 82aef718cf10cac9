"""Kernels into the intermediate form, with every helper written out where it is called.

Inlining is what makes arguments that alias, sizes, absent limits and unread outputs simple: each
access names the variable itself. It also leaves a PLC one unit, with no array passed or copied.
"""

import ast
import functools
from collections.abc import Callable, Sequence
from typing import Any

from ....blocks.core.errors import InputError
from ....blocks.core.kernels import Function
from ..bytecode import references
from . import algebra, portable
from .builder import View
from .expressions import CallFrame, Expressions, as_number
from .ir import (
    Body,
    Break,
    Comment,
    Expression,
    If,
    Jump,
    Loop,
    Number,
    Ref,
    reads,
    scalar,
    walk,
    written,
)
from .passes import leaves, without_jumps
from .source import Untranslatable, place_of, signature_of, source_of

_RESULT = "return"  # no local can have this name
_WORTH_A_HEADING = 8  # statements


class _Widened(Exception):
    """A local turned out to need a wider kind than its first value had."""


class Translator(Expressions):
    def translate(self, function: Function, arguments: Sequence[Any], fault_code: int = 0) -> Body:
        """One call of a kernel on views and scalars. With `fault_code`, its indices are checked."""
        self.fault_code = fault_code
        while True:
            self.frames = []
            try:
                with self.aside() as body, self.scope():
                    if self.inline(function, arguments) is not None:
                        raise Untranslatable("returns a value; write results into the outputs")
                return body
            except _Widened:
                continue
            except Untranslatable as error:
                raise InputError(self._complaint(function, str(error))) from None
            except RecursionError:
                raise InputError(self._complaint(function, "nests too deeply")) from None

    def _complaint(self, function: Function, cause: str) -> str:
        frames = [frame for frame in self.frames if frame.function.__module__ != portable.__name__]
        culprit = frames[-1].function if frames else function
        file, line = place_of(culprit)
        line = frames[-1].line if frames else line
        quoted = "".join(frames[-1].source.lines[line - 1 : line]).strip() if frames else ""
        return (
            f"kernel {culprit.__name__} cannot be translated: it {cause} "
            f"({file}, line {line}).\n"
            + (f"    {quoted}\n" if quoted else "")
            + "Keep to `for` over range, `if`, scalar maths and helper kernels."
        )

    def inline(self, function: Function, arguments: Sequence[Any]) -> Any:
        if any(frame.function is function for frame in self.frames):
            raise Untranslatable("calls itself")
        source = source_of(function)
        if source.tree.args.vararg or source.tree.args.kwarg:
            raise Untranslatable("takes any number of arguments")
        kinds = [getattr(argument, "kind", None) for argument in arguments]
        # Its locals stay reserved until the calling statement ends, since the result may be one.
        places = {n: self.reserve(n) for n in source.assignments if n not in source.counters}
        places[_RESULT] = self.reserve(f"{function.__name__.strip('_')}_result")
        end = Jump(self.local("returned", "bool").store)
        frame = CallFrame(function, source, (function, *kinds), references(function), places, end)
        frame.line = source.tree.lineno
        self.frames.append(frame)
        for name, value in zip(signature_of(function).parameters, arguments, strict=True):
            if name in places:
                self._set(name, as_number(value))
            else:
                is_number = isinstance(value, Expression)
                frame.values[name] = self.steady(value, name) if is_number else _lasting(value)
        body = self._block(source.tree.body)
        is_long = len(list(walk(body))) >= _WORTH_A_HEADING
        if (len(self.frames) > 1 and is_long) or (len(self.frames) == 1 and source.summary):
            self.emit(Comment(f"{function.__name__.strip('_')}: {source.summary}".rstrip(": ")))
        self.emit(*without_jumps(body, end.flag))
        return self.frames.pop().values.get(_RESULT)

    def _block(self, nodes: Sequence[ast.stmt]) -> Body:
        with self.aside() as body:
            for node in nodes:
                self.frame.line = node.lineno
                if remark := self.frame.source.remark_above(node.lineno):
                    self.emit(Comment(remark))
                if isinstance(node, ast.Return) and self.frame.source.returns_once:
                    self.frame.values[_RESULT] = node.value and self.value(node.value)
                else:
                    with self.scope():
                        self._statement(node)
                if leaves(body):
                    break
        return body

    def _statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Pass() | ast.Expr(ast.Constant()) | ast.AnnAssign(value=None):
                pass
            case ast.Expr(value):
                self.value(value)
            case ast.Assign([target], value) | ast.AnnAssign(target, _, ast.expr() as value):
                self._deliver(value, functools.partial(self._store, target))
            case ast.Assign(targets, value):
                shared = self.saved(self.number(value), "shared")
                for target in targets:
                    self._store(target, shared)
            case ast.AugAssign(target, operator, value):
                self._augment(target, operator, value)
            case ast.If(test, then, otherwise):
                self._branch(test, lambda: self._block(then), lambda: self._block(otherwise))
            case ast.For(ast.Name(name), ast.Call(ast.Name("range"), limits, []), body, []):
                self._loop(name, limits, body)
            case ast.For():
                raise Untranslatable("has a loop that is not a plain `for name in range(...)`")
            case ast.Break() | ast.Continue():
                self.emit(self.frame.loops[-1][isinstance(node, ast.Continue)])
            case ast.Return(value):
                if value and not (isinstance(value, ast.Constant) and value.value is None):
                    self._deliver(value, lambda result: self._set(_RESULT, as_number(result)))
                self.emit(self.frame.end)
            case _:
                raise Untranslatable(f"uses `{ast.unparse(node).split()[0].rstrip(':')}`")

    def _branch(self, node: ast.expr, then: Callable[[], Body], other: Callable[[], Body]) -> None:
        test = self.test(node)
        if (value := algebra.known(test)) is None:
            self.emit(If(test, then(), other()))
        else:
            self.emit(*(then if value else other)())

    def _deliver(self, node: ast.expr, put: Callable[[Any], object]) -> object:
        """Evaluate and put away. Each side of a conditional expression is put away on its own."""
        if not isinstance(node, ast.IfExp):
            return put(self.value(node))

        def side(chosen: ast.expr) -> Body:
            with self.aside() as body:
                self._deliver(chosen, put)
            return body

        return self._branch(node.test, lambda: side(node.body), lambda: side(node.orelse))

    def _store(self, target: ast.expr, value: Any) -> None:
        match target:
            case ast.Name(name):
                self._bind(name, value)
            case ast.Subscript():
                with self.aside() as prelude:
                    entry = self._entry(target)
                (value,) = self.ahead_of(prelude, [value])
                if entry:
                    self.assign(entry, as_number(value))
            case ast.Tuple(targets) if isinstance(value, tuple) and len(value) == len(targets):
                held = [self.saved(v, "item") if reads(as_number(v)) else v for v in value]
                for item, part in zip(targets, held, strict=True):
                    self._store(item, part)
            case _:
                raise Untranslatable(f"assigns to `{ast.unparse(target):.60}`")

    def _entry(self, node: ast.Subscript) -> Ref | None:
        view = self.value(node.value)
        if not isinstance(view, View):
            raise Untranslatable("assigns into something that is no array; write A[i, j]")
        if not view.is_writable:
            raise Untranslatable("writes to an input, to a constant, or in `update` to an output")
        return self.element(view, self.indices(node.slice))

    def _augment(self, target: ast.expr, operator: ast.operator, node: ast.expr) -> None:
        is_entry = isinstance(target, ast.Subscript)
        if old := self._entry(target) if is_entry else self.number(target):
            new = self.binary(operator, *map(as_number, self.in_order([node], [old])))
            if is_entry and isinstance(old, Ref):
                self.assign(old, new)
            else:
                self._store(target, new)

    def _bind(self, name: str, value: Any) -> None:
        frame = self.frame
        is_only = frame.source.assignments[name] == 1 and name not in frame.values
        if is_only and not (isinstance(value, Expression) and algebra.known(value) is None):
            frame.values[name] = _lasting(value)  # a size, say, which the loops can count on
            return
        local = self._set(name, as_number(value))
        if is_only and local.kind == "int":
            local.store.bounds = algebra.bounds(value)

    def _set(self, name: str, value: Expression) -> Ref:
        local = self.variable(name, value.kind)
        if algebra.widest(local.kind, value.kind) != local.kind:
            self.kinds[self.frame.signature, name] = value.kind
            raise _Widened
        self.assign(local, value)
        return local

    def _range(self, nodes: list[ast.expr]) -> tuple[Expression, Expression, int]:
        limits = [as_number(limit) for limit in self.in_order(nodes)]
        if not 1 <= len(limits) <= 3 or any(limit.kind != "int" for limit in limits):
            raise Untranslatable("gives range() something other than integers; wrap it in int()")
        first, stop = limits[:2] if len(limits) > 1 else (Number(0), limits[0])
        step = algebra.known(limits[2]) if len(limits) == 3 else 1
        if not step:
            raise Untranslatable("has a loop whose step is 0 or not constant")
        return first, algebra.arithmetic("-", stop, Number(1 if step > 0 else -1)), step

    def _loop(self, name: str, limits: list[ast.expr], nodes: list[ast.stmt]) -> None:
        first, last, step = self._range(limits)
        start, end = algebra.known(first), algebra.known(last)
        rounds = None if None in (start, end) else (end - start) // step + 1
        if rounds == 1:
            leave = Jump(self.local("left", "bool").store)
            self.emit(*without_jumps(self._round(name, first, leave, nodes), leave.flag))
        elif rounds is None or rounds > 1:
            counter = self.local("each" if name == "_" else name, "int")
            low, high = (first, last) if step > 0 else (last, first)
            counter.store.bounds = algebra.bounds(low)[0], algebra.bounds(high)[1]
            spare = self.reserve(f"{counter.store.name}_last")
            body = self._round(name, counter, Break(), nodes)
            if written(body).intersection(reads(last)):
                held = Ref(scalar(spare, "int", "local"))
                self.assign(held, last)
                last = held
            self.emit(Loop(counter.store, first, last, step, body))

    def _round(self, name: str, count: Expression, leave: Any, nodes: list[ast.stmt]) -> Body:
        frame, skip = self.frame, Jump(self.local("skipped", "bool").store)
        frame.loops.append((leave, skip))
        with self.aside() as body:
            if name in frame.source.counters:
                frame.values[name] = count
            else:
                self._set(name, count)
            self.emit(*without_jumps(self._block(nodes), skip.flag))
        frame.loops.pop()
        return body


def _lasting(value: Any) -> Any:
    """A value that a name can stand for without a variable, which is one that cannot change."""
    if isinstance(value, tuple):
        for item in value:
            _lasting(item)
    elif isinstance(value, Expression) and any(s.role != "constant" for s in reads(value)):
        raise Untranslatable("keeps a tuple of variables; give each a name of its own")
    return value
