"""Which numbers in which blocks' parameters a tunable name reaches, and through which formulas."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel

from ....blocks.core.binding import binding_of
from ....blocks.core.errors import InputError, located
from ....blocks.core.formulas.parser import Name, parse
from ....blocks.core.formulas.values import evaluate, is_formula, leaves
from ....blocks.core.formulas.writer import KernelWriter, Place
from ....blocks.core.kernels import Function
from ....blocks.library.routing import copy_at
from ....diagrams.addresses import Address, Path, locate, lookup
from ....diagrams.diagram import Diagram, Subsystem
from ....diagrams.settings import SETTINGS
from ...compiler.translation.ir import Store

MAX_NUMBERS = 1000


class NotTunable(InputError):
    def __init__(self, names: Sequence[str] | frozenset[str], cause: str) -> None:
        super().__init__(f"{' and '.join(map(repr, sorted(names)))} cannot be tunable: {cause}")


class Value(NamedTuple):
    """A number or an array that the code holds, and the tunable names that it depends on."""

    store: Store
    shape: tuple[int, ...]
    names: frozenset[str]


class Share(NamedTuple):
    """A value that fills a parameter, or its entries from `start` on, counted row by row."""

    path: Path
    start: int
    value: Value


_Scope = Mapping[str, Value]


class Reach:
    def __init__(self, diagram: Diagram, names: Sequence[str], prefix: str) -> None:
        self.tunables: dict[str, Store] = {}
        self.calls: list[tuple[Function, list[Store | int]]] = []  # the formulas, in order
        self.blocks: dict[str, list[Share]] = {}  # by full name; later shares override
        self._direct: dict[tuple[tuple[str, ...], str | None], list[Share]] = defaultdict(list)
        self._results: dict[Any, Value] = {}
        for name in names:
            with located("tunable"):
                address, present = locate(diagram, name), lookup(diagram, name).value
            self._add(diagram, name, address, present)
            self.tunables[name].name = name.removeprefix(prefix)
        self._walk(diagram, (), {})

    def _add(self, diagram: Diagram, name: str, address: Address, present: Any) -> None:
        subsystems, block, path = address
        if block is None and path[0] in SETTINGS:
            raise NotTunable([name], "it is a setting of the diagram, which shapes all the code.")
        whole = lookup(diagram, name.rpartition("[")[0]).value if type(path[-1]) is int else present
        if cause := why_no_number(whole):
            raise NotTunable([name], f"it {cause}")
        initial = np.array(present, dtype=float)  # an absent limit is NaN until its side is known
        store = Store(name, "real", "input", initial.squeeze())
        keys = tuple(key for key in path if isinstance(key, str))
        start = _flat_index(path[len(keys) :], np.shape(whole))
        for other in self._direct[subsystems, block]:
            end = other.start + other.value.store.size
            if other.path == keys and other.start < start + store.size and start < end:
                raise NotTunable([name, *other.value.names], "they overlap. Name only one of them.")
        value = Value(store, initial.shape, frozenset([name]))
        self._direct[subsystems, block].append(Share(keys, start, value))
        self.tunables[name] = store
        if sum(each.size for each in self.tunables.values()) > MAX_NUMBERS:
            cause = f"at most {MAX_NUMBERS:,} numbers may be. Name single entries, as K[2]."
            raise NotTunable([name], cause)

    def _walk(self, diagram: Diagram, subsystems: tuple[str, ...], outer: _Scope) -> None:
        named, scope = diagram._named, dict(outer)
        for name in named.uses:
            values = {**named.outer, **named.values, name: named.outer.get(name)}
            shares = [*self._formulas(named.written[name], (name,), scope, values)]
            shares += [s for s in self._direct[subsystems, None] if s.path == (name,)]
            scope.pop(name, None)
            if shares:
                scope[name] = self._joined(name, named.values[name], shares)
        for name, node in diagram.nodes.items():
            shares = [*self._formulas(node.block, (), scope, {}), *self._direct[subsystems, name]]
            if shares:
                self.blocks["/".join((*subsystems, name))] = shares
            if isinstance(node.block, Subsystem):
                self._walk(node.block.diagram, (*subsystems, name), scope)

    def _formulas(
        self, written: Any, path: Path, scope: _Scope, values: Mapping[str, Any]
    ) -> Iterator[Share]:
        """The shares of the formulas on tunable names, in a value as it was written."""
        if isinstance(written, BaseModel):
            fields, values = binding_of(written) or ({}, {})
            period = {"dt": values["dt"] * vars(written)["every"]} if "dt" in values else {}
            for key, item in fields.items():
                yield from self._formulas(item, (*path, key), scope, {**values, **period})
        elif isinstance(written, dict):
            for key, item in written.items():
                yield from self._formulas(item, (*path, key), scope, values)
        elif isinstance(written, tuple) and any(isinstance(i, dict | BaseModel) for i in written):
            for key, item in enumerate(written):
                yield from self._formulas(item, (*path, key), scope, values)
        else:
            start = 0
            for leaf in leaves(written):
                result = evaluate(parse(leaf), values) if is_formula(leaf) else 0.0
                if is_formula(leaf) and scope.keys() & parse(leaf).names:
                    label = "_".join(map(str, path))
                    yield Share(path, start, self._computed(leaf, label, result, scope, values))
                start += np.size(result)

    def _computed(
        self, text: str, label: str, result: Any, scope: _Scope, values: Mapping[str, Any]
    ) -> Value:
        formula = parse(text)
        if isinstance(formula.tree, Name) and not formula.tree.indices:
            return scope[formula.tree.name]
        # One formula in two entries is one number, so that a symmetric matrix stays symmetric.
        key = text, *(scope.get(name, values[name]) for name in formula.names)
        if key not in self._results:
            operands = [scope.get(n) or _held(n, "constant", values[n]) for n in formula.names]
            places = [Place(f"a{i}", 0, operand.shape) for i, operand in enumerate(operands)]
            writer = KernelWriter(dict(zip(formula.names, places, strict=True)))
            writer.store(formula, "out", 0)
            kernel = writer.kernel("formula", [*(place.argument for place in places), "out"])
            self._results[key] = out = _held(f"formula_for_{label}", "state", result, operands)
            self.calls.append((kernel, [value.store for value in (*operands, out)]))
        return self._results[key]

    def _joined(self, name: str, present: Any, shares: list[Share]) -> Value:
        if shares[-1].value.shape == np.shape(present):
            return shares[-1].value
        whole = _held(f"whole_{name}", "state", present, [share.value for share in shares])
        self.calls += [(copy_at, [s.value.store, whole.store, s.start]) for s in shares]
        return whole


def why_no_number(value: Any) -> str:
    """The rest of a sentence about a value that is not made of floats, and else ""."""
    kinds = {*map(type, leaves(value))}
    rows = value if isinstance(value, tuple) else [value]
    is_array = len({np.shape(row) for row in rows}) == 1 if kinds == {float} else False
    if value is None or (is_array and not any(isinstance(row, dict) for row in rows)):
        return ""
    if kinds == {int}:
        return "is a whole number: a size or a count, which shapes the code's arrays and loops."
    if isinstance(value, str | bool):
        return (
            f"is {value!r:.40}, a choice that shapes the code. "
            "If it may be a number too, give it one with --set."
        )
    return "is no number, vector or matrix. If it holds one by name, write block.parameter.name."


def _held(name: str, role: Any, present: Any, sources: Sequence[Value] = ()) -> Value:
    array = np.array(present, dtype=float)
    names = frozenset(name for source in sources for name in source.names)
    return Value(Store(name, "real", role, array.squeeze()), array.shape, names)


def _flat_index(indices: Path, shape: tuple[int, ...]) -> int:
    return sum(index * math.prod(shape[axis + 1 :]) for axis, index in enumerate(indices))
