"""A function block as a runtime: its flags stand for NaN, and matiec or the evaluator runs it."""

import re
from collections.abc import Sequence

import numpy as np

from ....blocks.core.errors import MeasureloopError
from ....blocks.core.kernels import Vec
from ...compiler.targets.scl import SclBlock
from ...compiler.targets.structured_text import FunctionBlock
from ...compiler.translation.ir import Store
from .evaluator import Evaluator
from .matiec import find_iec2c, matiec_exchange
from .scl_reader import standard_text


class Plc:
    def __init__(self, block: FunctionBlock, text: str, matiec: bool, traps: bool) -> None:
        model, self._name_of = block.model, block.printer.name
        self._has_switches, self._traps, self.math_errors = bool(block.switches), traps, 0
        self._flagged = [
            np.array([bool(s.valid) for s in side for _ in range(s.store.size)], dtype=bool)
            for side in (model.inputs, model.outputs)
        ]
        # An export of an earlier version has none of these.
        added = [s for s in model.added_outputs if _declares(text, self._name_of(s))]
        self._flags = {number: flag for number, flag in model.flags.items() if flag in added}
        self._error = model.math_error if model.math_error in added else None
        given = [s.store for s in model.inputs] + [s.valid for s in model.inputs if s.valid]
        self._given = given + block.switches
        exposed = [s.store for s in model.outputs] + list(model.probes.values())
        valid = [signal.valid for signal in model.outputs if signal.valid]
        self._taken = [*exposed, *valid, *added]
        self._ends = np.cumsum([_size(exposed), _size(valid)])
        ends = np.cumsum([store.size for store in self._taken])
        self._columns = {
            s: slice(end - s.size, end) for s, end in zip(self._taken, ends, strict=True)
        }
        self._start(block, text, matiec)

    def _start(self, block: FunctionBlock, text: str, matiec: bool) -> None:
        is_scl = isinstance(block, SclBlock)
        if matiec and not is_scl and (program := find_iec2c()):
            runner, ports = "compiled by matiec", (self._given, self._taken)
            self._exchange = matiec_exchange(program, block, text, ports, self._traps)
        else:
            runner, self._exchange = "run by the built-in evaluator", self._evaluate
            self._evaluator = Evaluator(standard_text(text) if is_scl else text, self._traps)
        traps = "with" if self._traps else "without"
        self.name = (
            f"{'SCL' if is_scl else 'Structured Text'}, {runner} {traps} floating-point traps"
        )

    def run(self, inputs: Vec, output: bool, update: bool) -> Vec:
        flagged_in, flagged_out = self._flagged
        # An `enable` or a `reset` has no flag. Where NaN traps, a missing one has to be given as 0.
        is_missing = np.isnan(inputs) & (flagged_in | self._traps)
        switches = [output, update] * self._has_switches
        given = np.concatenate(
            [np.where(is_missing, 0.0, inputs), ~is_missing[flagged_in], switches]
        )
        taken, at = self._exchange(given, output, update), self._columns
        for number, flag in self._flags.items():
            if not np.array_equal(taken[at[flag]], taken[at[number]] > 0):
                raise MeasureloopError(f"{self._name_of(flag)} is not {self._name_of(number)} > 0.")
        self.math_errors += bool(self._error and taken[at[self._error]].any())
        exposed, valid, _ = np.split(taken, self._ends)
        exposed[np.flatnonzero(flagged_out)[valid == 0]] = np.nan
        return exposed

    def _evaluate(self, given: Vec, output: bool, update: bool) -> Vec:
        start, evaluator = 0, self._evaluator
        for store in self._given:
            evaluator[self._name_of(store)] = given[start : (start := start + store.size)]
        evaluator.cycle()
        taken = np.concatenate([evaluator[self._name_of(store)].ravel() for store in self._taken])
        if len(taken) != _size(self._taken):
            raise MeasureloopError("a variable has another size than the diagram's signal.")
        return taken


def _size(stores: Sequence[Store]) -> int:
    return sum(store.size for store in stores)


def _declares(text: str, name: str) -> bool:
    return bool(re.search(rf"\b{name}\s*:(?!=)", text, re.IGNORECASE))
