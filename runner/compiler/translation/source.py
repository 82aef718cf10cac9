"""A kernel's source, and what can be told about its names without running it."""

import ast
import dis
import functools
import inspect
import linecache
import tokenize
from collections import Counter
from dataclasses import dataclass
from types import CodeType

from ....blocks.core.generated import GeneratedKernel
from ....blocks.core.kernels import Function
from ..bytecode import code_objects, instructions


class Untranslatable(Exception):
    """Something outside the kernel subset. The message completes "it ..."."""


@dataclass(frozen=True)
class KernelSource:
    tree: ast.FunctionDef
    lines: list[str]  # of the whole file
    assignments: Counter[str]
    counters: set[str]  # the names that exist only inside the loops that count them

    @property
    def summary(self) -> str:
        return (ast.get_docstring(self.tree) or "").partition("\n\n")[0]

    @property
    def returns_once(self) -> bool:
        """Whether its only `return` is its last statement."""
        returns = [node for node in ast.walk(self.tree) if isinstance(node, ast.Return)]
        return returns == [self.tree.body[-1]]

    def remark_above(self, line: int) -> str:
        first = line - 1
        while first > 0 and self.lines[first - 1].lstrip().startswith("#"):
            first -= 1
        return " ".join(text.strip().lstrip("# ") for text in self.lines[first : line - 1])


def source_of(function: Function) -> KernelSource:
    if isinstance(function, GeneratedKernel):
        return _analysed(function.tree, function.text.splitlines(keepends=True))
    # Code objects that differ only in their file compare equal.
    return _source_of(function.__code__, function.__code__.co_filename)


def signature_of(function: Function) -> inspect.Signature:
    """That of the code itself, even if it wraps another function."""
    return inspect.signature(function, follow_wrapped=False)


def place_of(function: Function) -> tuple[str, int]:
    """The file and the line on which a kernel starts."""
    if isinstance(function, GeneratedKernel):
        return "generated code", 1
    return function.__code__.co_filename, function.__code__.co_firstlineno


@functools.lru_cache(maxsize=1024)
def _source_of(code: CodeType, file: str) -> KernelSource:
    try:
        lines, first = inspect.getsourcelines(code)
        # Dedenting would fail on a docstring that reaches further left than its function.
        is_indented = lines[0][0].isspace()
        tree = ast.parse("if 1:\n" * is_indented + "".join(lines)).body[0]
    except (OSError, SyntaxError, IndexError, tokenize.TokenError):
        raise Untranslatable("has no source that can be read; define it in a .py file") from None
    tree = tree.body[0] if isinstance(tree, ast.If) else tree
    if not (isinstance(tree, ast.FunctionDef) and _is_source_of(tree, code)):
        raise Untranslatable(
            "has no source of its own: it is a lambda, was typed in, or its file "
            "has changed since it was imported"
        )
    ast.increment_lineno(tree, first - 1 - is_indented)
    return _analysed(tree, linecache.getlines(file))


def _analysed(tree: ast.FunctionDef, lines: list[str]) -> KernelSource:
    names = [node for node in ast.walk(tree) if isinstance(node, ast.Name)]
    assignments = Counter(name.id for name in names if isinstance(name.ctx, ast.Store))
    for node in ast.walk(tree):
        if isinstance(node, ast.Assign | ast.AnnAssign) and isinstance(node.value, ast.IfExp):
            # Each of its sides becomes an assignment.
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            parts = [part for target in targets for part in getattr(target, "elts", [target])]
            assignments.update(part.id for part in parts if isinstance(part, ast.Name))
    loose = _loose_names(tree, frozenset()) | {
        a.arg for a in tree.args.posonlyargs + tree.args.args
    }
    return KernelSource(tree, lines, assignments, assignments.keys() - loose)


def _is_source_of(tree: ast.FunctionDef, code: CodeType) -> bool:
    """The file may have been edited since the code was imported from it."""
    if any(isinstance(node, ast.Assert | ast.Nonlocal) for node in ast.walk(tree)):
        return tree.name == code.co_name  # the translator refuses these, and says so
    module = compile(ast.Module([tree], []), code.co_filename, "exec", dont_inherit=True)
    return any(_terms(each) == _terms(code) for each in code_objects(module))


def _terms(code: CodeType) -> list[object]:
    """Names, constants and operators in order: what does not depend on the code around it."""
    terms: list[object] = [code.co_name, code.co_varnames[: code.co_argcount]]
    for each in instructions(code):
        if each.opcode in dis.hasconst:
            value = code.co_consts[each.arg or 0]
            terms.append(None if isinstance(value, CodeType) else repr(value))
        elif each.opname.startswith(("LOAD_", "STORE_")) and each.opname != "LOAD_CLOSURE":
            terms += each.argval if isinstance(each.argval, tuple) else [each.argval]
            # The column tells whether a statement has moved into or out of a loop.
            terms += [each.positions and each.positions.col_offset] * ("STORE_" in each.opname)
        elif each.opname.startswith(("BINARY_", "UNARY_", "COMPARE_", "POP_JUMP_", "RETURN_")):
            terms.append((each.opname, each.argrepr if each.opname.endswith("_OP") else None))
    return terms


def _loose_names(node: ast.AST, counting: frozenset[str]) -> set[str]:
    """The names that are assigned, or are read outside a loop over them."""
    if isinstance(node, ast.Name):
        is_counter = isinstance(node.ctx, ast.Load) and node.id in counting
        return set() if is_counter else {node.id}
    if isinstance(node, ast.For) and isinstance(node.target, ast.Name):
        own = {node.target.id}
        inner = [_loose_names(statement, counting | own) for statement in node.body]
        return _loose_names(node.iter, counting).union(own & counting, *inner)
    return set().union(*(_loose_names(child, counting) for child in ast.iter_child_nodes(node)))
