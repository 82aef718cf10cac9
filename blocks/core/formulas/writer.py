"""Formulas written out as a kernel. None of a user's names gets into the kernel's text."""

import functools
import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from ..errors import InputError
from ..generated import GeneratedKernel
from .operations import FUNCTIONS, NAMES, OPERATORS, Operation
from .parser import Applied, Chain, Formula, Name, Numeral, Term

MAX_PARTS = 10_000  # statements and terms in a kernel, which takes LLVM some seconds

_LONGEST_EXPRESSION = 100  # characters; the compilers recurse over an expression's depth


class Place(NamedTuple):
    """Where a kernel finds a name: in an array argument from `start` on, row by row.

    With `start` None, the argument is a plain number.
    """

    argument: str
    start: int | None = 0
    shape: tuple[int, ...] = ()


Places = Mapping[str, Place]


def packed(argument: str, shapes: Mapping[str, tuple[int, ...]]) -> dict[str, Place]:
    """The places of values that lie end to end in one argument."""
    starts = itertools.accumulate(map(math.prod, shapes.values()), initial=0)
    return {
        name: Place(argument, start, shape)
        for (name, shape), start in zip(shapes.items(), starts, strict=False)
    }


def _width(formula: Formula, places: Places) -> int:
    """A formula is computed for each entry of the vectors that it uses whole."""
    width, first = 1, ""
    for use in formula.uses:
        size = 1 if use.indices else math.prod(places[use.name].shape)
        if size != 1 and width not in (1, size):
            raise formula.error(
                use,
                f"{use.name!r} has {size} entries, and {first!r} has {width}. "
                f"Give them one width, or pick an entry: {use.name}[0].",
            )
        if size != 1:
            width, first = size, use.name
    return width


def widest(formula: Formula, sizes: Mapping[str, int]) -> int:
    """A formula's width while the sizes may not agree yet, as inside a loop."""
    return max((sizes.get(use.name, 1) for use in formula.uses if not use.indices), default=1)


def _entry(formula: Formula, use: Name, place: Place) -> int:
    """How far past its place's start an indexed name lies."""
    shape, entry = place.shape or (1,), 0
    if len(use.indices) != len(shape):
        example = f"{use.name}[{', '.join('0' * len(shape))}]"
        raise formula.error(use, f"{use.name!r} has shape {shape}. Index it as {example}.")
    for index, size in zip(use.indices, shape, strict=True):
        if not -size <= index < size:
            raise formula.error(
                use, f"index {index} is outside {use.name!r}, which has entries 0 to {size - 1}."
            )
        entry = entry * size + index % size
    return entry


class KernelWriter:
    """Collects a kernel's statements. Its own locals are `entry`, and v1, v2 and so on."""

    def __init__(self, places: Places) -> None:
        self._places = dict(places)
        self._lines: list[str] = []
        self._indent = 1
        self._locals = self._parts = 0

    def line(self, text: str) -> None:
        self._count()
        self._lines.append("    " * self._indent + text)

    @contextmanager
    def under(self, head: str) -> Iterator[None]:
        self.line(f"{head}:")
        self._indent += 1
        yield
        self._indent -= 1

    def store(self, formula: Formula, array: str, start: int) -> int:
        """Write a formula's entries into an array, and give their number."""
        if (width := _width(formula, self._places)) == 1:
            self.line(f"{array}[{start}] = {self._value(formula.tree, formula)}")
        else:
            with self.under(f"for entry in range({width})"):
                self.line(f"{array}[{start} + entry] = {self._value(formula.tree, formula)}")
        return width

    def scalar(self, formula: Formula) -> str:
        """An expression for a formula that must give one number."""
        self._require_scalar(formula)
        return self._value(formula.tree, formula)

    def held(self, formula: Formula) -> str:
        """A local that keeps the formula's present value."""
        return self._local(self.scalar(formula))

    def define(self, equation: Formula) -> None:
        """Let later formulas use the name on its left."""
        self._places[equation.state or ""] = Place(self.held(equation), None)

    def truth(self, formula: Formula) -> str:
        """A local that is 1 if a condition holds, 0 if it does not, and else missing."""
        self._require_scalar(formula)
        return self._truth(formula.tree, formula)

    def note_if_undefined(self, value: str, formula: Formula, note: str) -> None:
        """Run the statement `note` if a formula's value is NaN, and nothing that it reads is."""
        with self.under(f"if isnan({value})"):
            self.line("is_missing = False")
            for read in dict.fromkeys(self._read(use, formula) for use in formula.uses):
                self.line(f"is_missing = is_missing or isnan({read})")
            with self.under("if not is_missing"):
                self.line(note)

    def words(self) -> set[str]:
        return {word for line in self._lines for word in re.findall(r"\w+", line)}

    def kernel(self, name: str, arguments: Sequence[str]) -> GeneratedKernel:
        body = "\n".join(self._lines) or "    pass"
        return _kernel(f"def {name}({', '.join(arguments)}):\n{body}\n")

    def _count(self) -> None:
        self._parts += 1
        if self._parts > MAX_PARTS:
            raise InputError(
                f"its formulas take more than {MAX_PARTS:,} terms and statements in all. "
                "Spread them over several blocks."
            )

    def _require_scalar(self, formula: Formula) -> None:
        for use in formula.uses:
            if not use.indices and (size := math.prod(self._places[use.name].shape)) > 1:
                mend = f"Pick one: {use.name}[0]."
                raise formula.error(use, f"{use.name!r} has {size} entries, expected one. {mend}")

    def _value(self, term: Term, formula: Formula) -> str:
        """An expression that needs no brackets, after any statements that it needs first."""
        self._count()
        match term:
            case Numeral(value):
                return f"({value!r})" if math.copysign(1, value) < 0 else repr(value)
            case Name():
                return self._read(term, formula)
            case Applied("if", (condition, then, otherwise)):
                return self._choice(condition, then, otherwise, formula)
            case Applied("**", (base, Numeral(2.0 | 3.0 | 4.0 as power))):
                product = Operation(" * ".join(["{0}"] * int(power)))
                return self._apply(product, [self._value(base, formula)])
            case Applied(name, operands):
                return self._apply(_OPERATIONS[name], [self._value(o, formula) for o in operands])
            case Chain(("and" | "or" as word, *_), operands):
                return self._logic(word, operands, formula)
            case Chain(symbols, operands) if symbols[0] not in _OPERATIONS:
                pairs = (f"{{{i}}} {symbol} {{{i + 1}}}" for i, symbol in enumerate(symbols))
                test = Operation(f"1.0 if {' and '.join(pairs)} else 0.0", len(operands), True)
                return self._apply(test, [self._value(operand, formula) for operand in operands])
            case Chain(symbols, operands):
                result = self._value(operands[0], formula)
                for symbol, operand in zip(symbols, operands[1:], strict=True):
                    right = self._value(operand, formula)
                    result = self._apply(_OPERATIONS[symbol], [result, right])
                return result

    def _read(self, use: Name, formula: Formula) -> str:
        argument, start, shape = place = self._places[use.name]
        entry = _entry(formula, use, place) if use.indices else 0
        if start is None:
            return argument
        is_whole = not use.indices and math.prod(shape) > 1
        return f"{argument}[{start} + entry]" if is_whole else f"{argument}[{start + entry}]"

    def _apply(self, operation: Operation, operands: list[str]) -> str:
        text = operation.text
        operands = [
            self._saved(operand)
            if operation.hides_missing or text.count(f"{{{position}}}") > 1
            else operand
            for position, operand in enumerate(operands)
        ]
        text = text.format(*operands)
        doubtful = [f"isnan({operand})" for operand in operands if not _is_number(operand)]
        if operation.hides_missing and doubtful:
            text = f"nan if {' or '.join(doubtful)} else ({text})"
        is_simple = " if " not in text and len(text) <= _LONGEST_EXPRESSION
        return f"({text})" if is_simple else self._local(text)

    def _truth(self, term: Term, formula: Formula) -> str:
        """1, 0 or NaN."""
        value = self._value(term, formula)
        match term:
            case Chain((symbol, *_)) if symbol not in _OPERATIONS:
                return value
            case Applied("not" | "isnan" | "isinf" | "isfinite"):
                return value
        return self._apply(OPERATORS["truth"], [value])

    def _choice(self, condition: Term, then: Term, otherwise: Term, formula: Formula) -> str:
        test, result = self._truth(condition, formula), self._local("nan")
        for truth, chosen in (("1.0", then), ("0.0", otherwise)):
            with self.under(f"if {test} == {truth}"):
                self.line(f"{result} = {self._value(chosen, formula)}")
        return result

    def _logic(self, word: str, operands: Sequence[Term], formula: Formula) -> str:
        """One operand that decides the result is enough, even if another is missing."""
        deciding, neutral = ("0.0", "1.0") if word == "and" else ("1.0", "0.0")
        result = self._local(self._truth(operands[0], formula))
        for operand in operands[1:]:
            with self.under(f"if {result} != {deciding}"):
                truth = self._truth(operand, formula)
                with self.under(f"if {truth} != {neutral}"):
                    self.line(f"{result} = {truth}")
        return result

    def _saved(self, expression: str) -> str:
        is_cheap = not expression.startswith("(") or _is_number(expression)
        return expression if is_cheap else self._local(expression)

    def _local(self, expression: str) -> str:
        self._locals += 1
        self.line(f"v{self._locals} = {expression}")
        return f"v{self._locals}"


_OPERATIONS = FUNCTIONS | OPERATORS


def _is_number(expression: str) -> bool:
    try:
        float(expression.strip("()"))
    except ValueError:
        return False
    return True


@functools.lru_cache(maxsize=4096)
def _kernel(text: str) -> GeneratedKernel:
    return GeneratedKernel(text, {name: NAMES[name] for name in NAMES if name in text})
