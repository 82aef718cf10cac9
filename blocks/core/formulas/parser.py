"""Reading a formula. Its syntax is that of Python's expressions, but Python never sees its text."""

import functools
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ..errors import InputError, suggest
from .operations import FUNCTIONS, REPEATABLE

MAX_LENGTH = 4000
MAX_DEPTH = 40

CONSTANTS = {"pi": math.pi, "True": 1.0, "False": 0.0}
KEYWORDS = ("if", "else", "and", "or", "not")

# The operators that join operands, from the loosest to the tightest.
_IF, _OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER = range(9)
_LEVELS = {
    "if": _IF, "or": _OR, "and": _AND, "+": _SUM, "-": _SUM, "**": _POWER,
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), _COMPARISON),
    **dict.fromkeys(("*", "/", "//", "%"), _PRODUCT),
}  # fmt: skip

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<name>[^\W\d²³][^\W²³]*)|\*\*|//|[<>=!~]=|&&|\|\||<>|\.[*/^]|\S"
)
_MENDS = {
    spelling: f"Write {mend}."
    for spellings, mend in {
        "^ .^ ² ³": "a power as a**b",
        "&& &": "'and'",
        "|| |": "'or'",
        "! ~": "'not'",
        "~= <> ≠": "'!='",
        "=": "'==' to compare",
        "? : if": "a choice as: a if condition else b",
        ".* × · ⋅": "'*'",
        "./ ÷": "'/'",
        "− –": "the plain minus sign '-'",
        "≤": "'<='",
        "≥": "'>='",
        ",": "decimals with a point, and several formulas as a list of texts",
        ".": "a function without its module, as sin(x), and a wire's source under the inputs",
    }.items()
    for spelling in spellings.split()
}
_OTHER_NAMES = {
    "ln": "log", "rem": "fmod", "sgn": "sign", "sat": "clip", "clamp": "clip", "limit": "clip",
    "int": "trunc", "fix": "trunc", "deg2rad": "radians", "rad2deg": "degrees",
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2")},
}  # fmt: skip


class Numeral(NamedTuple):
    value: float


class Name(NamedTuple):
    name: str
    indices: tuple[int, ...]
    position: int


class Applied(NamedTuple):
    """A function, or "negate", "not", "**", or "if" on a condition and its two choices."""

    operation: str
    operands: tuple["Term", ...]


class Chain(NamedTuple):
    """Operands with operators of one level between them. A long sum is not a deep tree."""

    operators: tuple[str, ...]
    operands: tuple["Term", ...]


Term = Numeral | Name | Applied | Chain


@dataclass(frozen=True, eq=False)
class Formula:
    """A parsed formula.

    `names` holds each name once, in the order of first use, without `pi` and the functions.
    `state` is the name on the left of an equation, which `is_primed` if it is written as x'.
    """

    text: str
    tree: Term
    uses: tuple[Name, ...]
    state: str | None = None
    is_primed: bool = False

    @functools.cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(use.name for use in self.uses))

    def error(self, name: str | Name, complaint: str) -> InputError:
        """An error that points at a name."""
        use = next(use for use in self.uses if name in (use, use.name))
        return _error(self.text, use.position, complaint)

    def unknown(self, name: str, known: Iterable[str], mend: str = "") -> InputError:
        """The error for a name that stands for nothing, with the nearest of those that do."""
        if name in FUNCTIONS:
            mend = f"To call the function, write {name}(x). {mend}"
        elif name == "e":
            mend = f"For Euler's number, write exp(1). {mend}"
        return self.error(name, f"unknown name {name!r}. {suggest(name, [*known, 'pi'])} {mend}")


@functools.lru_cache(maxsize=4096)
def parse(text: str, is_equation: bool = False) -> Formula:
    """Read a formula, which may start with "=". An equation may start with "x' =" or "x =" too."""
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"the formula {text[:30]!r}… has {len(text):,} characters, past the limit of "
            f"{MAX_LENGTH:,}. Split it into several."
        )
    return _Parser(text).formula(is_equation)


def is_name(text: object) -> bool:
    """Whether a formula could use this as a name."""
    token = _TOKEN.fullmatch(text) if isinstance(text, str) else None
    return bool(token and token.lastgroup == "name" and text not in (*KEYWORDS, *CONSTANTS))


def _error(text: str, position: int, complaint: str) -> InputError:
    shown = f" {text!r}" if len(text) <= 80 else f", at {text[position : position + 30]!r}"
    return InputError(f"position {position + 1} of the formula{shown}: {complaint.rstrip()}")


class _Token(NamedTuple):
    kind: str  # "number", "name", "end", or the symbol or keyword itself
    text: str
    position: int


def _tokens(text: str) -> Iterator[_Token]:
    for match in _TOKEN.finditer(text):
        kind = match.lastgroup if match[0] not in KEYWORDS else None
        yield _Token(kind or match[0], match[0], match.start())
    yield _Token("end", "", len(text.rstrip()))


class _Parser:
    """Precedence climbing. Each level of the tree is one call of `_term`, which counts them."""

    def __init__(self, text: str) -> None:
        self._text, self._ahead = text, list(_tokens(text))[::-1]
        self._uses: list[Name] = []
        self._depth = 0

    def formula(self, is_equation: bool) -> Formula:
        kinds, state = [token.kind for token in self._ahead[:-4:-1]], None
        if is_equation and (kinds[:2] == ["name", "="] or kinds == ["name", "'", "="]):
            state = self._ahead.pop().text
        is_primed = bool(state and self._take("'"))
        self._take("=")
        tree = self._term(_IF)
        self._expect("end", "an operator")
        return Formula(self._text, tree, tuple(self._uses), state, is_primed)

    def _term(self, loosest: int) -> Term:
        outer_depth = self._depth
        self._deepen()
        term = self._operand(loosest)
        while (level := _LEVELS.get(self._ahead[-1].kind, -1)) >= loosest:
            term = self._continued(term, level)
        self._depth = outer_depth
        return term

    def _deepen(self) -> None:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            complaint = f"it nests deeper than the limit of {MAX_DEPTH}. Split it into several."
            raise self._fault(self._ahead[-1], complaint)

    def _continued(self, first: Term, level: int) -> Term:
        if self._take("**"):
            return Applied("**", (first, self._term(_SIGN)))
        if self._take("if"):
            condition = self._term(_OR)
            self._expect("else", "'else' and the value for when the condition is false")
            return Applied("if", (condition, first, self._term(_IF)))
        operators, operands = [], [first]
        while _LEVELS.get(self._ahead[-1].kind) == level:
            operators.append(self._ahead.pop().kind)
            operands.append(self._term(level + 1))
        return Chain(tuple(operators), tuple(operands))

    def _operand(self, loosest: int) -> Term:
        if self._take("+"):
            return self._term(_SIGN)
        if self._take("-"):
            term = self._term(_SIGN)
            return Numeral(-term.value) if isinstance(term, Numeral) else Applied("negate", (term,))
        if loosest <= _NOT and self._take("not"):
            return Applied("not", (self._term(_NOT),))
        if self._take("("):
            term = self._term(_IF)
            self._expect(")", "an operator or ')'")
            return term
        if token := self._take("number"):
            if math.isinf(value := float(token.text)):
                raise self._fault(token, "this number is too large. Stay below 1e308.")
            return Numeral(value)
        token = self._expect("name", "a number, a name or '('")
        if self._take("("):
            return self._call(token)
        if token.text in CONSTANTS:
            return Numeral(CONSTANTS[token.text])
        self._uses.append(Name(token.text, self._indices(), token.position))
        return self._uses[-1]

    def _indices(self) -> tuple[int, ...]:
        indices = []
        while self._take("[") or (indices and self._take(",")):
            is_negative, token = bool(self._take("-")), self._ahead[-1]
            if not (token.kind == "number" and token.text.isdigit() and len(token.text) < 10):
                raise self._fault(token, "an index must be a whole number. Count from 0: u[0].")
            indices.append(int(self._ahead.pop().text) * (-1 if is_negative else 1))
            if self._ahead[-1].kind != ",":
                self._expect("]", "']'")
                if self._ahead[-1].kind != "[":
                    break
        return tuple(indices)

    def _call(self, token: _Token) -> Term:
        name = token.text
        if name not in FUNCTIONS:
            mend = suggest(_OTHER_NAMES.get(name, name), sorted(FUNCTIONS))
            if name == "mod":  # fmod differs for a negative operand
                mend = "Write mod(a, b) as a % b."
            elif not mend.startswith("Did") or len(name) == 1:
                mend = f"Write an entry as {name}[0], and a product as {name}*(x). {mend}"
            raise self._fault(token, f"unknown function {name!r}. {mend}")
        operands = [self._term(_IF)]
        while self._take(","):
            operands.append(self._term(_IF))
        self._expect(")", "an operator, ',' or ')'")
        if name == "log" and len(operands) == 2:
            return Chain(("/",), tuple(Applied("log", (operand,)) for operand in operands))
        if name in REPEATABLE and len(operands) > 1:
            return Chain((name,) * (len(operands) - 1), tuple(operands))
        if len(operands) != (count := FUNCTIONS[name].operands):
            takes = f"{count}{' or more' * (name in REPEATABLE)} value{'s' * (count > 1)}"
            raise self._fault(token, f"{name}() takes {takes}, and got {len(operands)}.")
        return Applied(name, tuple(operands))

    def _take(self, kind: str) -> _Token | None:
        return self._ahead.pop() if self._ahead[-1].kind == kind else None

    def _expect(self, kind: str, expected: str) -> _Token:
        if token := self._take(kind):
            return token
        token = self._ahead[-1]
        got = "the end" if token.kind == "end" else repr(token.text[:30])
        mend = _MENDS.get(token.text, "")
        if token.text.lower() in KEYWORDS and token.kind == "name":
            mend = f"Write {token.text.lower()!r}."
        elif token.kind in ("name", "number", "(") and expected.startswith("an operator"):
            mend = "Write a product with '*'."
        raise self._fault(token, f"expected {expected}, got {got}. {mend}")

    def _fault(self, token: _Token, complaint: str) -> InputError:
        return _error(self._text, token.position, complaint)
