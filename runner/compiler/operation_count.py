"""The most floating-point operations that code in the typed form can take."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from .translation import algebra
from .translation.ir import (
    Apply,
    Assign,
    Body,
    Expression,
    If,
    Loop,
    Number,
    Ref,
    Store,
    reads,
    terms,
    walk,
    written,
)

BASIC = ("add", "multiply", "divide", "compare")
_KINDS = {"+": ["add"], "-": ["add"], "*": ["multiply"], "/": ["divide"], "limit": ["compare"] * 2}
_KINDS |= {name: ["compare"] for name in ("<", "<=", ">", ">=", "==", "!=", "isnan", "min", "max")}
_KINDS |= {name: [] for name in ("negate", "abs", "int", "whole", "select")}
_MOST_ROUNDS = 20_000  # that are looked at one by one, in a nest of loops

_Span = tuple[float, float]
_Spans = dict[Store, _Span]  # of the whole numbers about which more is known than their bounds


class _Unbounded(Exception):
    """A loop's length depends on a signal."""


def count_operations(body: Body) -> dict[str, int] | None:
    """Of each kind, with every loop at its longest and the costlier side of every branch.

    Other functions than the basic ones go by their names. Copies, changes of sign and the
    arithmetic of whole numbers are not counted. None if some loop has no bound.
    """
    try:
        counts = _count(body, {}, _MOST_ROUNDS)
    except _Unbounded:
        return None
    return {name: counts[name] for name in (*BASIC, *sorted(counts.keys() - BASIC))}


def _count(body: Body, spans: _Spans, room: int) -> Counter[str]:
    """It leaves in `spans` what holds after the body."""
    total: Counter[str] = Counter()
    for statement in body:
        match statement:
            case Assign(target, value):
                total += _operations(target, value)
                if target.kind == "int" and not target.indices:
                    spans[target.store] = _span(value, spans)
            case If(test, then, otherwise):
                other = dict(spans)
                total += _operations(test)
                total += _count(then, spans, room) | _count(otherwise, other, room)
                for store in list(spans):
                    (a, b), (c, d) = spans[store], other.get(store, store.bounds)
                    spans[store] = min(a, c), max(b, d)
            case Loop():
                total += _loop(statement, spans, room)
    return total


def _loop(loop: Loop, spans: _Spans, room: int) -> Counter[str]:
    first, last = (_span(end, spans) for end in (loop.first, loop.last))
    low, high = (first[0], last[1]) if loop.step > 0 else (last[0], first[1])
    changed = written(loop.body)
    for store in changed:
        spans.pop(store, None)
    most = math.inf
    # The code stays inside its arrays, so one that every round indexes bounds the rounds.
    for index, size in _indices(loop.body, spans):
        if _steps_with(index, loop.counter, changed):
            most = min(most, size)
        if index == Ref(loop.counter):
            low, high = max(low, 0), min(high, size - 1)
    most = min(most, (high - low) // abs(loop.step) + 1 if math.isfinite(high - low) else math.inf)
    if math.isinf(most):
        raise _Unbounded
    rounds = max(int(most), 0)
    # C computes the last value anew for each test.
    total = sum((_operations(loop.first), _times(_operations(loop.last), rounds + 1)), Counter())
    is_exact = abs(loop.step) == 1 or first[0] == first[1]
    if is_exact and high - low < room and any(isinstance(s, Loop) for s in walk(loop.body)):
        start = first[0] if abs(loop.step) > 1 else low if loop.step > 0 else high
        values = range(int(start), int(high + 1 if loop.step > 0 else low - 1), loop.step)
        if len(values) <= rounds and _shapes_inner_loops(loop):
            for value in values:
                inner = spans | {loop.counter: (value, value)}
                total += _count(loop.body, inner, room // len(values))
            return total
    if rounds:
        total += _times(_count(loop.body, spans | {loop.counter: (low, high)}, room), rounds)
    return total


def _shapes_inner_loops(loop: Loop) -> bool:
    """Whether the loops inside may differ in length from round to round, as over a triangle."""
    inner = [s for s in walk(loop.body) if isinstance(s, Loop)]
    changing = {loop.counter, *written(loop.body)}
    return any(changing.intersection(reads(s.first, s.last)) for s in inner)


def _indices(body: Body, spans: _Spans) -> Iterator[tuple[Expression, int]]:
    """The indices that a body uses whatever the signals are, each with the size of its axis."""
    for statement in body:
        match statement:
            case Assign(target, value):
                found = terms(target, value)
            case If(test):
                found = terms(test)
            case Loop(_, Number(first), last, 1, inner) if _span(last, spans)[0] >= first:
                found = ()
                yield from _indices(inner, spans)
            case _:
                found = ()
        for term in found:
            if isinstance(term, Ref):
                yield from zip(term.indices, term.store.shape, strict=True)


def _steps_with(index: Expression, counter: Store, changed: set[Store]) -> bool:
    """Whether an index has another value for each value of the counter."""
    match index:
        case Apply("+" | "-" | "*" as symbol, (left, right)):
            return any(
                _steps_with(one, counter, changed)
                and {counter, *changed}.isdisjoint(reads(other))
                and (symbol != "*" or bool(algebra.known(other)))
                for one, other in ((left, right), (right, left))
            )
    return index == Ref(counter)


def _span(expression: Expression, spans: _Spans) -> _Span:
    return algebra.bounds(_narrowed(expression, spans))


def _narrowed(expression: Expression, spans: _Spans) -> Expression:
    if isinstance(expression, Ref) and expression.store in spans:
        return Ref(replace(expression.store, bounds=spans[expression.store]))
    if isinstance(expression, Apply):
        operands = tuple(_narrowed(operand, spans) for operand in expression.operands)
        return replace(expression, operands=operands)
    return expression


def _operations(*expressions: Expression) -> Counter[str]:
    applied = (term for term in terms(*expressions) if isinstance(term, Apply))
    real = (term.operator for term in applied if term.operands[-1].kind == "real")
    return Counter(kind for name in real for kind in _KINDS.get(name, [name]))


def _times(counts: Counter[str], factor: int) -> Counter[str]:
    return Counter({name: count * factor for name, count in counts.items()})
