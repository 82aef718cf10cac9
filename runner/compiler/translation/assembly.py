"""A plan's blocks as sections of code over shared variables."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....blocks.core.errors import InputError, located
from ....blocks.core.kernels import Function
from ....blocks.core.program import BoundCall, Variable
from ....diagrams.diagram import Port
from ....diagrams.flatten import Leaf
from ....diagrams.plan import ExecutionPlan
from ..helpers import is_shipped
from . import algebra
from .builder import View
from .ir import Body, If, Number, Ref, Store, kind_of, scalar, stores_in, written
from .passes import needed, pruned
from .translator import Translator


@dataclass(frozen=True)
class Section:
    name: str
    title: str
    body: Body


class Assembly:
    """The code is called on the ticks first, first + stride, and so on."""

    def __init__(
        self,
        plan: ExecutionPlan,
        translator: Translator,
        stride: int = 1,
        first: int = 0,
        prefix: str = "",
    ) -> None:
        self.plan, self.stride, self.first, self._prefix = plan, stride, first, prefix
        self.translator = translator
        self.stores: dict[Port, Store] = {}
        self.tick = scalar("tick", "real", "state", first, "the diagram's tick")
        self.phases: dict[int, Store] = {}  # for each slower rate, the calls since it was due
        self.checked_blocks: list[str] = []  # the blocks that `fault` can name, counted from 1
        self._dt = scalar("tick_length", "real", "constant", plan.dt, "seconds")

    def label(self, block: str) -> str:
        return block.removeprefix(self._prefix)

    def view(self, port: Port, is_writable: bool = False) -> View:
        value = self.plan.programs[port.block].variables[port.name].value
        if port not in self.stores:
            name = f"{self.label(port.block)}_{port.name}"
            self.stores[port] = Store(name, "real", "state", value.squeeze())
        return View(self.stores[port], value.shape, is_writable)

    def section(self, leaf: Leaf, calls: Sequence[BoundCall]) -> Section:
        """Some calls of one block, in one phase."""
        kind, label = type(leaf.block).__name__, self.label(leaf.name)
        body: Body = []
        with located(f"block {leaf.name!r} ({kind})"):
            for call in calls:
                body += self._call(leaf, call)
        if leaf.every > self.stride:
            period, due = leaf.every // self.stride, (leaf.offset - self.first) // self.stride
            counter = scalar(f"phase_of_{period}", "int", "state", 0, f"counts {period} calls")
            counter = self.phases.setdefault(period, counter)
            body = [If(algebra.compare("==", Ref(counter), Number(due)), body, [])]
        title = f"{label} ({kind}), {calls[0].phase}. {leaf.block.description}"
        return Section(f"{label}_{calls[0].phase}", title.strip(" ."), body)

    def kernel(self, function: Function, *arguments: Any) -> Body:
        """The exporter's own housekeeping, which is written as kernels too."""
        return self.translator.translate(function, arguments)

    def count_phases(self) -> Body:
        counted = [(View(store, (1,)), Number(period)) for period, store in self.phases.items()]
        return [line for arguments in counted for line in self.kernel(_count, *arguments)]

    def _call(self, leaf: Leaf, call: BoundCall) -> Body:
        if call.is_python:
            code = getattr(call.function, "__code__", None)
            where = f" ({code.co_filename}, line {code.co_firstlineno})" if code else ""
            raise InputError(
                f"its {call.phase} is plain Python{where}, which cannot be translated. "
                'Write it as a @kernel, or do without export and engine="c" for this block.'
            )
        arguments = [self._argument(leaf, call, variable) for variable in call.arguments]
        if is_shipped(call.function):
            return self.translator.translate(call.function, arguments)
        if leaf.name not in self.checked_blocks:
            self.checked_blocks.append(leaf.name)
        return self.translator.translate(
            call.function, arguments, self.checked_blocks.index(leaf.name) + 1
        )

    def _argument(self, leaf: Leaf, call: BoundCall, variable: Variable) -> Any:
        if variable.role == "clock":
            tick = Ref(self.tick)
            return tick if variable.name == "tick" else algebra.arithmetic("*", tick, Ref(self._dt))
        if variable.role == "input":
            return replace(self.view(leaf.wires[variable.name]), shape=variable.value.shape)
        if variable.role == "constant":
            return self._constant(leaf, variable)
        return self.view(Port(leaf.name, variable.name), call.may_write(variable))

    def _constant(self, leaf: Leaf, variable: Variable) -> Any:
        """Parameters keep their names. Switches, signs, zeros and absent limits melt away."""
        value, array = variable.value, np.asarray(variable.value)
        is_named = array.size == 1 and variable.name in (*type(leaf.block).model_fields, "dt")
        levels = np.unique(array).tolist() or [0.0]
        is_trivial = isinstance(value, int) or levels[0] in (0, 1, -1)
        melts = len(levels) == 1 and (not math.isfinite(levels[0]) or (is_trivial and not is_named))
        if melts and not array.ndim:
            return Number(value)
        name, kind = f"{self.label(leaf.name)}_{variable.name}", kind_of(levels[0])
        store = Store(name, kind, "constant", array.squeeze(), is_fixed=kind != "real")
        store = self.stores.setdefault(Port(leaf.name, variable.name), store)
        return (
            View(store, array.shape, False, levels[0] if melts else None)
            if array.ndim
            else Ref(store)
        )


def _count(phase: Any, period: int) -> None:
    phase[0] += 1
    if phase[0] == period:
        phase[0] = 0


def finished(groups: Sequence[list[Section]], roots: Iterable[Store]) -> list[Store]:
    """Prune the sections in place to what the roots need, and list the variables that are left."""
    live = needed((section.body for group in groups for section in group), roots)
    for group in groups:
        lean = (replace(section, body=pruned(section.body, live)) for section in group)
        group[:] = [section for section in lean if section.body]
    code = [line for group in groups for section in group for line in section.body]
    changed = written(code)
    stores = [store for store in stores_in(code) if store.role != "local"]
    for store in stores:
        if store.role == "state" and store not in changed:
            store.role = "constant"
    return stores
