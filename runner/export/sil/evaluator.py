"""A small, strict evaluator of one Structured Text function block.

It shares nothing with the generator: an independent grammar parses the text. Every name is
declared, no type is converted implicitly, indices and DINT's range are checked, and REAL is rounded
to single precision after each operation. With `traps`, an invalid operation, an overflow, a
division by zero or any use of an input that is NaN stops it.

For speed the checked tree becomes one Python function. None of the text gets into that: variables
and numbers are known there only by their position.
"""

import math
import traceback
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from ....blocks.core.errors import MeasureloopError
from . import st_values
from .extras import import_optional
from .st_values import CASTS, FUNCTIONS, NUMBERS, REALS

Node = Any

MAX_ENTRIES = 20_000_000

_GROUPS = {"var_input": "input", "var_output": "output", "var_block": "state", "var_temp": "temp"}
_COMPARISONS = {"=": "==", "<>": "!=", "<": "<", "<=": "<=", ">": ">", ">=": ">="}
_LOGIC = {"AND": "&", "OR": "|", "XOR": "^"}  # both sides are evaluated
_EXCEPTIONS = {
    "invalid": "an invalid operation",
    "overflow": "overflow",
    "divide": "division by zero",
}
_OUTSIDE = 2**62  # in the place of a negative index, which Python would take from the end


@dataclass(frozen=True)
class _Variable:
    slot: int
    type: str
    shape: tuple[int, ...]
    group: str


class Evaluator:
    def __init__(self, text: str, traps: bool = True) -> None:
        self._traps = traps
        self._variables: dict[str, _Variable] = {}
        self._memory: list[Any] = []
        self._objects: dict[str, Any] = {}
        self._counting: list[_Variable] = []
        self._code: list[tuple[str, int]] = []  # each line of Python, and the line that it is for
        block = _parse(text)
        self.name = _word(_field(block, "name"))
        try:
            for node in _parts(block)[1:]:
                if node.type in _GROUPS:
                    self._declare(node)
                else:
                    self._statement(node, 1)
            self._cycle = self._compiled()
        except (RecursionError, SyntaxError, MemoryError):
            _reject(block, "it nests too deeply for the evaluator")

    def __getitem__(self, name: str) -> np.ndarray:
        return np.array(self._memory[self._named(name).slot], dtype=float)

    def __setitem__(self, name: str, values: Any) -> None:
        variable = self._named(name)
        with np.errstate(over="ignore"):
            self._memory[variable.slot] = _shaped(np.ravel(values).tolist(), variable)

    def cycle(self) -> None:
        try:
            with np.errstate(all="raise" if self._traps else "ignore", under="ignore"):
                self._cycle(self._memory)
        except (IndexError, ArithmeticError, ValueError) as error:
            cause = "an index is out of range" if isinstance(error, IndexError) else error
            if isinstance(error, FloatingPointError):
                cause = st_values.trapped(_EXCEPTIONS[str(error).split()[0]])
            python_line = list(traceback.walk_tb(error.__traceback__))[1][1]
            raise MeasureloopError(f"line {self._code[python_line - 1][1]}: {cause}.") from None

    def _named(self, name: str) -> _Variable:
        if name.upper() not in self._variables:
            raise MeasureloopError(f"{self.name} has no variable {name}.")
        return self._variables[name.upper()]

    def _compiled(self) -> Any:
        slots = [(variable.slot, variable.group) for variable in self._variables.values()]
        load = "".join(f"v{slot}, " for slot, _ in slots)
        save = [(f" memory[{slot}] = v{slot}", 0) for slot, group in slots if group != "temp"]
        self._code = [("def cycle(memory):", 0), (f" [{load}] = memory", 0), *self._code, *save]
        scope = self._objects | {"__builtins__": {"range": range}}
        exec(compile("\n".join(line for line, _ in self._code), "<structured text>", "exec"), scope)
        return scope["cycle"]

    def _object(self, value: Any) -> str:
        self._objects[name := f"c{len(self._objects)}"] = value
        return name

    def _declare(self, group: Node) -> None:
        role = _GROUPS[group.type]
        for node in _parts(group):
            if node.type == "var_qualifier_list" and _word(node) == "CONSTANT":
                role = "constant"
                continue
            kind, shape = _declared_type(_field(node, "type"))
            if math.prod(shape) > MAX_ENTRIES or (shape and role == "temp"):
                _reject(node, "the evaluator has no room for this array")
            runs = [_run(item, kind) for item in _parts(node, "initial_value")]
            runs = runs or [(math.prod(shape), 0)]
            if sum(count for count, _ in runs) != math.prod(shape):
                _reject(node, f"expected {math.prod(shape)} initial values")
            for name in _parts(node, "names"):
                if _word(name) in (*self._variables, self.name):
                    _reject(name, "this name is declared twice, and case does not count")
                self._variables[_word(name)] = new = _Variable(len(self._memory), kind, shape, role)
                self._memory.append(_shaped([v for count, v in runs for _ in range(count)], new))

    def _emit(self, line: str, node: Node, depth: int) -> None:
        self._code.append((" " * depth + line, node.start_point.row + 1))

    def _suite(self, opening: str, node: Node, field: str, depth: int) -> None:
        self._emit(opening, node, depth)
        self._emit("pass", node, depth + 1)
        for statement in _parts(node, field):
            self._statement(statement, depth + 1)

    def _statement(self, node: Node, depth: int) -> None:
        match node.type:
            case "empty_statement":
                pass
            case "assignment_statement":
                target, kind = self._access(_field(node, "left"), writes=True)
                value = self._typed(_field(node, "right"), kind)
                if kind == "DINT" and not value.isalnum():
                    value = f"{self._object(st_values.checked)}({value})"
                self._emit(f"{target} = {value}", node, depth)
            case "if_statement":
                self._suite(f"if {self._condition(node)}:", node, "consequence", depth)
                for clause in _parts(node):
                    if clause.type == "elsif_clause":
                        self._suite(f"elif {self._condition(clause)}:", clause, "body", depth)
                    elif clause.type == "else_clause":
                        self._suite("else:", clause, "body", depth)
            case "for_statement":
                self._loop(node, depth)
            case "exit_statement" if self._counting:
                self._emit("break", node, depth)
            case _:
                _reject(node, "the evaluator does not run this statement")

    def _condition(self, node: Node) -> str:
        return self._typed(_field(node, "condition"), "BOOL")

    def _loop(self, node: Node, depth: int) -> None:
        control, by = _field(node, "control"), node.child_by_field_name("step")
        counter, kind = self._access(control, writes=True)
        step = _literal(by, "DINT") if by else 1
        if kind != "DINT" or step == 0:
            _reject(control, "a FOR loop counts a DINT, in steps other than 0")
        first, last = (self._typed(_field(node, end), "DINT") for end in ("start", "end"))
        self._counting.append(self._variables[_word(control)])
        span = f"{first}, {last} + {1 if step > 0 else -1}, {step}"
        self._suite(f"for {counter} in range({span}):", node, "body", depth)
        self._counting.pop()

    def _access(self, node: Node, writes: bool = False) -> tuple[str, str]:
        name = node.child_by_field_name("object") or node
        variable, indices = self._variables.get(_word(name)), _parts(node, "index")
        if variable is None:
            _reject(name, "this is not declared")
        if writes and (variable.group in ("input", "constant") or variable in self._counting):
            _reject(node, "an input, a constant or a loop's counter cannot be assigned")
        if len(indices) != len(variable.shape):
            _reject(node, f"expected {len(variable.shape)} indices")
        text = f"v{variable.slot}"
        for index in (self._typed(index, "DINT") for index in indices):
            value, test = (index, index) if index.isalnum() else ("at", f"(at := {index})")
            text += f"[{index}]" if index.isdigit() else f"[{value} if {test} >= 0 else {_OUTSIDE}]"
        return text, variable.type

    def _read(self, node: Node) -> tuple[str, str]:
        """While exceptions trap, only an input can be NaN. Even comparing it stops TwinCAT."""
        text, kind = self._access(node)
        is_input = (
            self._variables[_word(node.child_by_field_name("object") or node)].group == "input"
        )
        if self._traps and is_input and kind in REALS:
            return f"{self._object(st_values.not_nan)}({text})", kind
        return text, kind

    def _typed(self, node: Node, expected: str) -> str:
        text, kind = self._expression(node)
        if kind != expected:
            _reject(node, f"expected {expected}, got {kind}")
        return text

    def _expression(self, node: Node) -> tuple[str, str]:
        match node.type:
            case "identifier" | "index_expression":
                return self._read(node)
            case "parenthesized_expression":
                return self._expression(_parts(node)[0])
            case "integer_literal" | "real_literal" | "boolean_literal" | "typed_literal":
                kind = _literal_type(node)
                value = _literal(node, kind)
                return str(value) if kind == "DINT" else self._object(value), kind
            case "unary_expression" if _word(_field(node, "operator")) == "NOT":
                return f"(not {self._typed(_field(node, 'operand'), 'BOOL')})", "BOOL"
            case "unary_expression" if _word(_field(node, "operator")) == "-":
                text, kind = self._expression(_field(node, "operand"))
                if kind in NUMBERS:
                    return f"(-{text})", kind
            case "binary_expression":
                return self._binary(node)
            case "call_expression":
                arguments = [self._expression(part) for part in _parts(_field(node, "arguments"))]
                key = (_word(_field(node, "function")), *(kind for _, kind in arguments))
                if key not in FUNCTIONS:
                    _reject(node, f"there is no function {key[0]}({', '.join(key[1:])})")
                kind, function = FUNCTIONS[key]
                return f"{self._object(function)}({', '.join(text for text, _ in arguments)})", kind
        _reject(node, "the evaluator does not compute this")

    def _binary(self, node: Node) -> tuple[str, str]:
        symbol = _word(_field(node, "operator"))
        left, kind = self._expression(_field(node, "left"))
        right = self._typed(_field(node, "right"), kind)
        if symbol in _COMPARISONS:
            return f"({left} {_COMPARISONS[symbol]} {right})", "BOOL"
        if symbol in _LOGIC and kind == "BOOL":
            return f"({left} {_LOGIC[symbol]} {right})", kind
        if function := _CALLED.get((symbol, kind)):
            return f"{self._object(function)}({left}, {right})", kind
        if symbol not in ("+", "-", "*", "/") or kind not in NUMBERS:
            _reject(node, f"{symbol} does not take {kind}")
        check = self._object(st_values.checked) if (symbol, kind) == ("*", "DINT") else ""
        return f"{check}({left} {symbol} {right})", kind


_CALLED = {
    **{("**", kind): FUNCTIONS["EXPT", kind, kind][1] for kind in REALS},
    ("/", "DINT"): st_values.quotient,
    ("MOD", "DINT"): st_values.remainder,
}


def _parse(text: str) -> Node:
    purpose = "Running Structured Text"
    library, grammar = (
        import_optional("tree_sitter", purpose),
        import_optional("tree_sitter_iec61131_3_st", purpose),
    )
    root = library.Parser(library.Language(grammar.language())).parse(text.encode()).root_node
    if root.has_error:
        node = root
        while faulty := [child for child in node.children if child.has_error]:
            node = faulty[0]
        _reject(node, "this is not valid Structured Text")
    if [node.type for node in _parts(root)] != ["function_block_declaration"]:
        _reject(root, "expected one FUNCTION_BLOCK")
    return _parts(root)[0]


def _parts(node: Node, field: str | None = None) -> list[Node]:
    children = node.children_by_field_name(field) if field else node.children
    return [child for child in children if child.is_named and child.type != "comment"]


def _field(node: Node, name: str) -> Node:
    return node.child_by_field_name(name) or _reject(node, f"it has no {name}")


def _word(node: Node) -> str:
    return node.text.decode().upper()


def _reject(node: Node, cause: str) -> NoReturn:
    shown = " ".join(node.text.decode().split())[:60]
    raise MeasureloopError(f"line {node.start_point.row + 1}: {cause}: `{shown}`.")


def _declared_type(node: Node) -> tuple[str, tuple[int, ...]]:
    element, ranges = node.child_by_field_name("element_type") or node, _parts(node, "range")
    limits = [[_literal(_field(r, end), "DINT") for end in ("lower", "upper")] for r in ranges]
    if _word(element) not in CASTS or len(limits) > 2 or any(a != 0 or b < 0 for a, b in limits):
        _reject(node, f"the evaluator has {', '.join(CASTS)}, and vectors and matrices from 0")
    return _word(element), tuple(upper + 1 for _, upper in limits)


def _literal_type(node: Node) -> str:
    """A real literal without a type is LREAL, as it is to a compiler that goes through C."""
    if node.type == "typed_literal":
        return _word(_field(node, "type"))
    return {"integer_literal": "DINT", "boolean_literal": "BOOL"}.get(node.type, "LREAL")


def _literal(node: Node, kind: str) -> Any:
    bare = node.child_by_field_name("value") or node
    form = "real" if kind in REALS else {"DINT": "integer", "BOOL": "boolean"}.get(kind)
    try:
        if bare.type != f"{form}_literal" or (bare is not node and _literal_type(node) != kind):
            raise ValueError
        if kind == "DINT":
            return st_values.checked(int(_word(bare)))
        value = _word(bare) == "TRUE" if kind == "BOOL" else float(_word(bare))
        if abs(value) > float(np.finfo("float32" if kind == "REAL" else "float64").max):
            raise OverflowError
        return CASTS[kind](value)
    except (ValueError, OverflowError):
        _reject(node, f"expected a literal of type {kind}")


def _run(node: Node, kind: str) -> tuple[int, Any]:
    if node.type == "array_repetition":
        return _literal(_field(node, "count"), "DINT"), _literal(_parts(node)[-1], kind)
    return 1, _literal(node, kind)


def _shaped(values: list[Any], variable: _Variable) -> Any:
    if len(values) != math.prod(variable.shape):
        raise MeasureloopError("a variable has another size than the diagram's signal.")
    entries = list(map(CASTS[variable.type], values))
    if len(variable.shape) < 2:
        return entries if variable.shape else entries[0]
    columns = variable.shape[1]
    return [entries[start : start + columns] for start in range(0, len(entries), columns)]
