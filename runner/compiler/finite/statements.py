"""Statements that cannot raise an exception, by abstract interpretation with intervals.

A section is rewritten for the ranges known so far, and again whenever one that it has read grows.
When none grows any more, the ranges hold for every call and every finite input.
"""

import math
from collections import Counter
from collections.abc import Collection, Sequence

from ..translation import algebra
from ..translation.assembly import Section
from ..translation.ir import (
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
    walk,
    written,
)
from ..translation.passes import leaves
from . import ranges
from .expressions import MIRRORED, Guard, RealValue, SafeExpressions, inverted
from .hazards import call, compare
from .ranges import NumberFormat, Range
from .variables import Facts, Write, entry_of

_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}
# A range that has grown this often is widened, and then its variable is limited, to end the search.
_WIDEN_AFTER, _LIMIT_AFTER = 3, 9


class SafeStatements(SafeExpressions):
    def __init__(self, number_format: NumberFormat, error: Store) -> None:
        super().__init__(number_format, error)
        self._growths = Counter[int]()  # by the statement's id
        self._limited: set[int] = set()
        self._assignments = Counter[Store]()
        self._rounds = 1.0  # of all the loops around this place

    def rewritten(self, sections: Sequence[Section], absorbing: Collection[str]) -> list[Body]:
        """In the sections that `absorbing` names, an invalid operation gives no missing sample."""
        lines = (line for section in sections for line in walk(section.body))
        self._assignments.update(line.target.store for line in lines if isinstance(line, Assign))
        bodies: list[Body] = [[] for _ in sections]
        self.table.stale = set(range(len(sections)))
        while self.table.stale:
            for at, section in enumerate(sections):
                if at in self.table.stale:
                    self.table.stale.remove(at)
                    self.table.reader, self.facts = at, Facts()
                    self.invalid_is_missing = section.name not in absorbing
                    bodies[at] = self._block(section.body)
        return bodies

    def _block(self, statements: Body) -> Body:
        outer, self.body, held = self.body, [], self.temporaries
        for statement in statements:
            self.temporaries = held.copy()
            match statement:
                case Assign(target) if target.kind == "real":
                    self._assign_real(statement)
                case Assign():
                    self._assign_other(statement)
                case If():
                    self._branch(statement, held)
                case Loop():
                    self._loop(statement)
                case _:
                    self.body.append(statement)
        body, self.body, self.temporaries = self.body, outer, held
        return body

    def _branch(self, statement: If, held: Counter[str]) -> None:
        test, before = self.safe(statement.test), self.facts
        self.temporaries, bodies, ends = held, [], []
        for holds, branch in ((True, statement.then), (False, statement.otherwise)):
            if algebra.known(test) in (None, holds):
                self.facts = before.copy()
                self._assume(statement.test, holds)
                bodies.append(self._block(branch))
                ends += [self.facts] * (not leaves(branch))
        self.facts = ends[0].join(ends[-1]) if len(ends) == 2 else (ends or [before])[0]
        if len(bodies) == 1:
            self.body += bodies[0]
        elif bodies[0]:
            self.body.append(If(test, *bodies))
        elif bodies[1]:
            self.body.append(If(inverted(test), bodies[1], []))

    def _loop(self, loop: Loop) -> None:
        first, last = self.safe(loop.first), self.safe(loop.last)
        ends = [*algebra.bounds(loop.first), *algebra.bounds(loop.last)]
        self.facts.forget({loop.counter, *written(loop.body)})
        after, outer = self.facts.copy(), self._rounds
        self._rounds *= max(ends) - min(ends) + 1
        body = self._block(loop.body)
        self.facts, self._rounds = after, outer
        self.body += [Loop(loop.counter, first, last, loop.step, body)] * bool(body)

    def _assign_other(self, statement: Assign) -> None:
        target, value = statement.target, self.safe(statement.value, stands_alone=True)
        place, origin = self._place(target), statement.value
        self.body += [Assign(place, value)] * (place != value)
        match origin:
            case Apply("and", (old, new)) if old == target:
                origin = Apply(
                    "and", (*self.facts.origins.get(target, [Number(True)]), new), "bool"
                )
        self.facts.forget({target.store})
        if target.kind == "bool" and target.store not in reads(origin, *target.indices):
            self.facts.origins[target] = (origin,)

    def _assign_real(self, statement: Assign) -> None:
        target, store = statement.target, statement.target.store
        moves_itself = store in reads(*target.indices)
        place = self._place(target)
        holder = self.temporary("value") if moves_itself else place
        value, drift = self._right_side(statement, None if store.role == "output" else holder)
        if store.role == "output":
            self._write_output(place, value)
            result = value
        else:
            result = self.stored(value, holder)
            if self._needs_limit(statement, value, drift):
                result, drift = self.clamped(result), None
            self.body += [Assign(place, holder)] * moves_itself
        self._record(statement, drift or result.range, is_drift=drift is not None)
        self.facts.forget({store})
        self.facts.assigned.add(store)
        if not moves_itself and store.role != "output":
            self.facts.ranges[target] = result.range
            are_operands = value.causes and set(value.causes) <= set(_operands(statement.value))
            if are_operands and store not in reads(*value.causes):
                self.facts.origins[target] = value.causes

    def _place(self, target: Ref) -> Ref:
        return Ref(target.store, tuple(map(self.safe, target.indices)))

    def _right_side(self, statement: Assign, into: Ref | None) -> tuple[RealValue, Range | None]:
        """The value, and for `x := x + t` the most that all rounds of it can add to x."""
        match statement.value:
            case Apply("+" | "-" as symbol, (old, term)) if old == statement.target:
                operands = [self.real(old), self.real(term)]
                total = self.operation(symbol, operands)
                step = operands[1].range if symbol == "+" else ranges.negated(operands[1].range)
                is_local = statement.target.store.role == "local"
                # A rounded sum moves by at most twice the term, and stalls once that is too small.
                times = 2 * min(self._rounds if is_local else math.inf, self.format.absorbed)
                low, high = times * min(step.low, 0.0), times * max(step.high, 0.0)
                return total, Range(low, high, bool(total.causes), step.is_whole)
        return self.real(statement.value, into), None

    def _needs_limit(self, statement: Assign, value: RealValue, drift: Range | None) -> bool:
        store, source = statement.target.store, statement.value
        if isinstance(source, Number) or (isinstance(source, Ref) and _is_constant(source)):
            return False
        if store.role == "local" and drift:
            is_past = drift.size > self.format.ceiling / 4
        elif store.role == "local" and self._assignments[store] == 1:
            is_past = False  # it cannot feed itself
        else:
            is_past = max(value.range.size, drift.size if drift else 0) > self.format.tolerated
        if is_past or self._growths[id(statement)] > _LIMIT_AFTER:
            self._limited.add(id(statement))
        return id(statement) in self._limited

    def _write_output(self, target: Ref, value: RealValue) -> None:
        """An output keeps its last value while it would be missing or out of range."""
        limit = self.format.largest_valid
        if not value.causes and value.range.size < self.format.rounded(limit):
            self.body.append(Assign(target, value.text))
            return
        value = value if value.is_plain else self.stored(value, self.temporary("value"))
        is_finite = compare("<", call("abs", value.text), Number(limit))
        self.body.append(
            Guard(algebra.invert(is_finite), [self.report], [Assign(target, value.text)])
        )

    def _record(self, statement: Assign, span: Range, is_drift: bool) -> None:
        store, key = statement.target.store, id(statement)
        old = self.table.writes[store].get(key)
        if old and old.is_drift == is_drift:
            if (span := old.range.hull(span)) == old.range:
                return
            self._growths[key] += 1
            if self._growths[key] >= _WIDEN_AFTER:
                span = self._widened(old.range, span, key in self._limited)
        self.table.write(store, key, Write(entry_of(statement.target), span, is_drift))

    def _widened(self, old: Range, new: Range, is_limited: bool) -> Range:
        """Move each end that has moved to the next of a few fixed places."""
        size = self.format.largest if is_limited else self.format.largest_input
        # They tell a sign, a flag, and a count that fits a DINT.
        stops = [
            sign * stop
            for sign in (-1, 1)
            for stop in (0.0, 1.0, 2.0**30, self.format.rounded(size))
        ]
        low = max((stop for stop in stops if stop <= new.low), default=new.low)
        high = min((stop for stop in stops if stop >= new.high), default=new.high)
        return new._replace(
            low=low if new.low < old.low else new.low,
            high=high if new.high > old.high else new.high,
        )

    def _assume(self, test: Expression, holds: bool) -> None:
        """Narrow the facts to where the test has that outcome."""
        match test:
            case Ref() if test in self.facts.origins:
                self._assume(self.facts.origins[test][0], holds)
            case Apply("not", (operand,)):
                self._assume(operand, not holds)
            case Apply("and" | "or" as word, operands) if holds == (word == "and"):
                for operand in operands:
                    self._assume(operand, holds)
            case Apply("isnan", (operand,)) if not holds:
                self._assume_present(operand)
            case Apply(symbol, (left, right)) if left.kind == "real":
                if holds != (symbol == "!="):
                    self._assume_present(left)
                    self._assume_present(right)
                symbol, right = self.with_finite_limit(symbol, left, right)
                symbol = symbol if holds else _OPPOSITE[symbol]
                self._narrow(left, symbol, right)
                self._narrow(right, MIRRORED[symbol], left)

    def _assume_present(self, expression: Expression) -> None:
        for operand in _operands(expression):
            if (span := self.range_of(operand)).may_be_missing:
                self.facts.ranges[operand] = span._replace(may_be_missing=False)
                for cause in self.facts.origins.get(operand, ()):
                    self._assume_present(cause)

    def _narrow(self, subject: Expression, symbol: str, other: Expression) -> None:
        if isinstance(other, Apply):
            return
        limit = (
            self.range_of(other) if isinstance(other, Ref) else self.format.constant(other.value)
        )
        if limit.may_be_missing:
            return
        match subject:
            case Ref():
                self.facts.ranges[subject] = ranges.compared(self.range_of(subject), symbol, limit)
            case Apply("abs", (Ref() as inner,)) if symbol in ("<", "<="):
                span = ranges.compared(self.range_of(inner), symbol, limit)
                mirror = ranges.negated(limit)
                self.facts.ranges[inner] = ranges.compared(span, MIRRORED[symbol], mirror)


def _operands(expression: Expression) -> list[Ref]:
    """The variables that make a real expression missing if they are."""
    match expression:
        case Ref() if expression.kind == "real":
            return [expression]
        case Apply(name, operands, "real") if name != "real":
            passing = operands[:1] if name in ("min", "max") else operands
            return [found for operand in passing for found in _operands(operand)]
    return []


def _is_constant(reference: Ref) -> bool:
    return reference.store.role == "constant"
