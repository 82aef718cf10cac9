"""The most floating-point operations that code in the typed form can take."""

import math
from collections import Counter
from dataclasses import replace

from .translation import algebra
from .translation.ir import (
    Apply,
    Assign,
    Body,
    Expression,
    If,
    Loop,
    Ref,
    Store,
    reads,
    scalar,
    terms,
    walk,
    written,
)

BASIC = ("add", "multiply", "divide", "compare")
_KINDS = {"+": ["add"], "-": ["add"], "*": ["multiply"], "/": ["divide"], "limit": ["compare"] * 2}
_KINDS |= {name: ["compare"] for name in ("<", "<=", ">", ">=", "==", "!=", "isnan", "min", "max")}
_KINDS |= {name: [] for name in ("negate", "abs", "int", "whole", "select")}
_ANY = scalar("any", "real", "local")
_MOST_ROUNDS = 2000  # that are looked at one by one, in a nest of loops

_Span = tuple[float, float]
_Spans = dict[Store, _Span]  # of the scalars about which more is known than their bounds
# Of a loop: what it writes, whether its rounds differ in length, and an innermost one's round.
_Facts = tuple[set[Store], bool, Counter[str] | None]


class _Unbounded(Exception):
    """A loop's length depends on a signal."""


def count_operations(body: Body) -> dict[str, int] | None:
    """Of each kind, with every loop at its longest and the costlier side of every branch.

    Other functions than the basic ones go by their names. Copies, changes of sign and the
    arithmetic of whole numbers are not counted. None if some loop has no bound.
    """
    try:
        counts = _Counting().count(body, {}, _MOST_ROUNDS)
    except _Unbounded:
        return None
    return {name: counts[name] for name in (*BASIC, *sorted(counts.keys() - BASIC))}


class _Counting:
    def __init__(self) -> None:
        self._facts: dict[int, _Facts] = {}

    def count(self, body: Body, spans: _Spans, room: int) -> Counter[str]:
        """It leaves in `spans` what holds after the body."""
        total: Counter[str] = Counter()
        for statement in body:
            match statement:
                case Assign(target, value):
                    total += _operations(target, value)
                    if not target.indices:
                        spans[target.store] = _span(value, spans)
                case If(test, _, otherwise) if not _assume(test, dict(spans)):
                    total += _operations(test) + self.count(otherwise, spans, room)
                case If(test, then, otherwise):
                    other = dict(spans)
                    _assume(test, spans)
                    total += _operations(test)
                    total += self.count(then, spans, room) | self.count(otherwise, other, room)
                    for store in list(spans):
                        (a, b), (c, d) = spans[store], other.get(store, store.bounds)
                        spans[store] = min(a, c), max(b, d)
                case Loop():
                    total += self._loop(statement, spans, room)
        return total

    def _loop(self, loop: Loop, spans: _Spans, room: int) -> Counter[str]:
        first, last = (_span(end, spans) for end in (loop.first, loop.last))
        low, high = (first[0], last[1]) if loop.step > 0 else (last[0], first[1])
        changed, is_uneven, each = self._facts.get(id(loop)) or self._study(loop)
        for store in changed:
            spans.pop(store, None)
        most = (high - low) // abs(loop.step) + 1 if math.isfinite(high - low) else math.inf
        if math.isinf(most):
            most = _working_rounds(loop.body, {loop.counter}, changed)[0]
        if math.isinf(most):
            raise _Unbounded
        rounds = max(int(most), 0)
        # C computes the last value anew for each test.
        total = _operations(loop.first) + _times(_operations(loop.last), rounds + 1)
        is_exact = abs(loop.step) == 1 or first[0] == first[1]
        if is_exact and high - low < room and is_uneven:
            for value in range(int(low), int(high) + 1)[:: loop.step]:
                total += self.count(
                    loop.body, spans | {loop.counter: (value, value)}, room // rounds
                )
        elif rounds:
            if each is None:
                each = self.count(loop.body, spans | {loop.counter: (low, high)}, room)
            total += _times(each, rounds)
        return total

    def _study(self, loop: Loop) -> _Facts:
        is_innermost = not any(isinstance(statement, Loop) for statement in walk(loop.body))
        each = self.count(loop.body, {}, 0) if is_innermost else None
        return self._facts.setdefault(
            id(loop), (written(loop.body), _shapes_inner_loops(loop), each)
        )


def _shapes_inner_loops(loop: Loop) -> bool:
    """Whether the loops inside may differ in length from round to round, as over a triangle."""
    following = {loop.counter}
    for statement in walk(loop.body):
        match statement:
            case Assign(Ref(store, ()), value) if store.kind == "int" and following & {
                *reads(value)
            }:
                following.add(store)
            case Loop(_, first, last) if following & {*reads(first, last)}:
                return True
    return False


def _working_rounds(body: Body, stepping: set[Store], changed: set[Store]) -> tuple[float, float]:
    """In how many rounds of a loop a body can do any counted work, and in how many it can run.

    The `stepping` variables have another value in each round. The code stays inside its arrays, so
    an axis that one of them indexes bounds the rounds that get there.
    """
    each, every, stepping = 0.0, math.inf, set(stepping)
    for statement in body:
        match statement:
            case Assign(target, value):
                own, inner = (target, value), []
                stepping.discard(target.store)
                if not target.indices and _steps(value, stepping, changed):
                    stepping.add(target.store)
            case If(test, then, otherwise):
                own, inner = (test,), [then, otherwise]
            case Loop(_, first, last, _, rounds):
                own, inner = (first, last), [rounds]
            case _:
                continue
        references = (term for term in terms(*own) if isinstance(term, Ref))
        axes = (axis for r in references for axis in zip(r.indices, r.store.shape, strict=True))
        every = min([every, *(size for index, size in axes if _steps(index, stepping, changed))])
        parts = [_working_rounds(part, stepping, changed) for part in inner]
        if isinstance(statement, If):
            every = min(every, sum(running for _, running in parts))
        each += every if _operations(*own) else sum(working for working, _ in parts)
    return min(each, every), every


def _steps(index: Expression, stepping: set[Store], changed: set[Store]) -> bool:
    match index:
        case Apply("+" | "-" | "*" as symbol, (left, right), "int"):
            return any(
                _steps(one, stepping, changed)
                and (stepping | changed).isdisjoint(reads(other))
                and (symbol != "*" or bool(algebra.known(other)))
                for one, other in ((left, right), (right, left))
            )
    return isinstance(index, Ref) and index.store in stepping


def _assume(test: Expression, spans: _Spans) -> bool:
    """Narrow the spans to what they are where a test holds. False if it cannot hold."""
    match test:
        case Apply("and", operands):
            return all(_assume(operand, spans) for operand in operands)
        case Apply("<" | "<=" | ">" | ">=" as symbol, operands):
            lesser, greater = operands if "<" in symbol else operands[::-1]
            (a, b), (c, d) = _span(lesser, spans), _span(greater, spans)
            for side, span in ((lesser, (a, min(b, d))), (greater, (max(a, c), d))):
                if isinstance(side, Ref) and not side.indices:
                    spans[side.store] = span
            return a <= d
    return True


def _span(expression: Expression, spans: _Spans) -> _Span:
    """Limits that a number cannot pass."""
    match expression:
        case Ref(store, indices) if store.role == "constant":
            known = map(algebra.known, indices)
            entries = store.initial[tuple(slice(None) if i is None else i for i in known)]
            low, high = entries.min().item(), entries.max().item()
            return (low, high) if low <= high else store.bounds
        case Ref(store):
            return spans.get(store, store.bounds)
        case Apply("real" | "int" | "whole" as name, (operand,)):
            ends = _span(operand, spans) if operand.kind != "bool" else (0, 1)
            low, high = (x if name == "real" or math.isinf(x) else math.trunc(x) for x in ends)
            return low, high
        case Apply("limit", (low, inner, high)):
            (a, _), (b, c), (_, d) = (_span(operand, spans) for operand in (low, inner, high))
            return min(max(a, b), d), max(min(c, d), a)
        case Apply(name, (left, right), kind) if kind == "int" or name not in "/%":
            operands = (Ref(replace(_ANY, bounds=_span(x, spans))) for x in (left, right))
            low, high = algebra.bounds(Apply(name, tuple(operands), kind))
            return (low, high) if low <= high else _ANY.bounds
    value = algebra.known(expression)
    return _ANY.bounds if value is None or math.isnan(value) else (value, value)


def _operations(*expressions: Expression) -> Counter[str]:
    applied = (term for term in terms(*expressions) if isinstance(term, Apply))
    real = (term.operator for term in applied if term.operands[-1].kind == "real")
    return Counter(kind for name in real for kind in _KINDS.get(name, [name]))


def _times(counts: Counter[str], factor: int) -> Counter[str]:
    return Counter({name: count * factor for name, count in counts.items()})
