"""One tick of a block, run on dual numbers: what it writes, as a function of what it reads."""

import copy
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from types import FunctionType, MethodType
from typing import Any

import numpy as np

from ....blocks.core.generated import GeneratedKernel
from ....blocks.core.kernels import Function, Vec
from ....blocks.core.program import BoundCall
from .differences import slopes_by_differences
from .dual import BUILTINS, SUBSTITUTES, Dual, Tape, value_of


class TracedArray:
    """An array that notes what is written to it, and leaves `before` as it is.

    If it `varies`, each entry is a dual number of its own. Those are made as they are read, so a
    long delay line costs nothing.
    """

    def __init__(self, name: str, before: np.ndarray, tape: Tape, varies: bool) -> None:
        self.name, self.tape, self.varies = name, tape, varies
        self.shape, self.before = before.shape, before.ravel()
        self.written: dict[int, Any] = {}
        self.is_remembered = False  # whether an entry was read before it was written

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> Any:
        return self.entry(self._flat(index))

    def __setitem__(self, index: Any, number: Any) -> None:
        self.written[self._flat(index)] = number if type(number) is Dual else np.float64(number)

    def entry(self, at: int) -> Any:
        if at in self.written:
            return self.written[at]
        self.is_remembered, value = True, self.before[at]
        if self.varies and value == value:
            return Dual(value, {(self.name, at): 1.0}, self.tape)
        return value

    def after(self) -> np.ndarray:
        values = self.before.copy()
        values[list(self.written)] = [value_of(number) for number in self.written.values()]
        return values.reshape(self.shape)

    @property
    def has_changed(self) -> bool:
        pairs = ((value_of(number), self.before[at]) for at, number in self.written.items())
        return any(new != old and (new == new or old == old) for new, old in pairs)

    @property
    def holds_signals(self) -> bool:
        return any(type(number) is Dual for number in self.written.values())

    def _flat(self, index: Any) -> int:
        if len(self.shape) == 1:
            return range(self.shape[0])[index.__index__()]
        row, column = index
        return range(self.shape[0])[row] * self.shape[1] + range(self.shape[1])[column]


@dataclass(frozen=True)
class TracedTick:
    arrays: dict[str, TracedArray]
    tape: Tape

    @property
    def memory(self) -> set[str]:
        """The states that hold signals. The others are flags, counters and gains."""
        return {
            n for n, array in self.arrays.items() if array.is_remembered and array.holds_signals
        }

    @property
    def modes(self) -> list[TracedArray]:
        """The states that the block rewrites, but not from the signals."""
        kept = (array for array in self.arrays.values() if array.is_remembered and array.written)
        return [array for array in kept if not (array.varies or array.holds_signals)]


def trace(
    calls: Sequence[BoundCall], values: Mapping[str, Any], varying: Collection[str], tape: Tape
) -> TracedTick:
    """Differentiate by the variables in `varying`, and by all the states that these reach.

    `values` has every variable but the constants.
    """
    while True:
        tick = _run(calls, values, varying, copy.copy(tape))
        if not tick.memory.difference(varying):
            return tick
        varying = tick.memory.union(varying)


@np.errstate(all="ignore")
def _run(
    calls: Sequence[BoundCall], values: Mapping[str, Any], varying: Collection[str], tape: Tape
) -> TracedTick:
    arrays = {
        name: TracedArray(name, value, tape, name in varying)
        for name, value in values.items()
        if isinstance(value, np.ndarray) and value.dtype == float
    }
    others = {name: value for name, value in values.items() if name not in arrays}
    twins: dict[int, Any] = {}
    for call in calls:
        scope = arrays | (copy.deepcopy(others) if call.is_python else others)
        arguments = [scope.get(v.name, _constant(v.value)) for v in call.arguments]
        traced = [each for each in arguments if type(each) is TracedArray]
        earlier = [dict(array.written) for array in traced]
        try:
            _on_duals(call.function, twins)(*arguments)
        except Exception:  # if the code itself is at fault, it raises again on plain numbers
            for array, written in zip(traced, earlier, strict=True):
                array.written = written
            plain = [(arrays | others).get(v.name, _constant(v.value)) for v in call.arguments]
            _by_differences(call.function, plain, tape)
    return TracedTick(arrays, tape)


def _constant(value: Any) -> Any:
    return np.float64(value) if type(value) is float else value


def _on_duals(value: Any, done: dict[int, Any]) -> Any:
    """A copy of a function that calls the differentiating forms of `math` and of its helpers."""
    if id(value) in SUBSTITUTES or id(value) in done:
        return done.get(id(value)) or SUBSTITUTES[id(value)]
    if isinstance(value, MethodType):
        return MethodType(_on_duals(value.__func__, done), value.__self__)
    if isinstance(value, GeneratedKernel):
        names = {name: _on_duals(item, done) for name, item in value.names.items()}
        done[id(value)] = GeneratedKernel(value.text, BUILTINS | names)
        return done[id(value)]
    if not isinstance(value, FunctionType):
        return value
    scope, cells = BUILTINS | value.__globals__, value.__closure__ or ()
    closure = tuple(type(cell)() for cell in cells)
    done[id(value)] = twin = FunctionType(value.__code__, scope, None, value.__defaults__, closure)
    for name in scope.keys() & value.__code__.co_names - BUILTINS.keys():
        scope[name] = _on_duals(scope[name], done)
    for cell, original in zip(closure, cells, strict=True):
        cell.cell_contents = _on_duals(original.cell_contents, done)
    return twin


def _by_differences(function: Function, arguments: Sequence[Any], tape: Tape) -> None:
    """Make a call on plain numbers, and write its results as dual numbers all the same."""
    arrays = list({id(each): each for each in arguments if type(each) is TracedArray}.values())
    entries = [array.entry(at) for array in arrays for at in range(array.before.size)]
    start = np.array([value_of(entry) for entry in entries])
    ends = np.cumsum([array.before.size for array in arrays])

    def call(values: Vec) -> Vec:
        parts = zip(arrays, np.split(values, ends[:-1]), strict=True)
        views = {id(array): part.reshape(array.shape) for array, part in parts}
        function(*(views[id(a)] if id(a) in views else copy.deepcopy(a) for a in arguments))
        return values

    def nudged(at: int, value: float) -> Vec:
        values = start.copy()
        values[at] = value
        try:
            return call(values)
        except (ArithmeticError, ValueError):  # such as the root of a negative number
            return np.full(len(values), np.nan)

    results: list[Any] = list(call(start.copy()))
    for at, entry in enumerate(entries):
        if type(entry) is Dual:
            slopes = slopes_by_differences(lambda value, at=at: nudged(at, value), entry.value)
            for i in np.flatnonzero(slopes):
                old = results[i] if type(results[i]) is Dual else Dual(results[i], {}, tape)
                results[i] = old.chained(old.value, 1, entry, slopes[i])
    places = ((array, at) for array in arrays for at in range(array.before.size))
    for (array, at), old, new in zip(places, entries, results, strict=True):
        if _parts(old) != _parts(new) and not np.isnan([value_of(old), value_of(new)]).all():
            array.written[at] = new


def _parts(number: Any) -> tuple[Any, Any]:
    return value_of(number), number.slopes if type(number) is Dual else {}
