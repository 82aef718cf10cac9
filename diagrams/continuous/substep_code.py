"""The kernel of a nonlinear group, which calls its members' own kernels at every stage."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

from ...blocks.core.generated import GeneratedKernel
from ...blocks.core.kernels import Function
from ...blocks.core.program import Variable
from ...blocks.library.routing import copy_at
from . import kernels
from .equations import Term, places_of

_SUBSTEPS = '''\
def take_substeps({own}, {shared}):
    """Exponential Runge-Kutta substeps, each as long as its error allows."""
    start_tick(z, solved, peak, level, progress, doubt, terms)
    for attempt in range(attempts):
        for stage in range({kernels.STAGES}):
            compute_terms(stage, z, R, t + dt * progress[{kernels.STAGE_TIME}], tick, {shared})
            deduct_linear_part(z, K)
            next_stage(stage, z, base, change, whole, solved, level, progress, T, P, Q)
        judge_substep(
            z, whole, solved, peak, level, progress, doubt, error, even_level, last_level, substeps
        )
        if progress[{kernels.DONE}] >= 1.0:
            break
    end_tick(doubt, error)
'''
_HELPERS = (
    *(kernels.start_tick, kernels.deduct_linear_part, kernels.next_stage),
    *(kernels.judge_substep, kernels.end_tick),
)


class SubstepCode:
    """It takes the solver's variables of these names, and then those in `shared`."""

    def __init__(self, own: Sequence[str]) -> None:
        self._own = own
        self.shared: dict[Variable, str] = {}  # the members' variables, and their names in the text
        self._functions: list[Function] = []
        self._lines: list[str] = []
        self._row = 0

    def add(self, term: Term, variables: Mapping[str, Variable]) -> None:
        """Compute a term, with these of the solver's variables in place of the member's."""
        names = {"t": "t", "tick": "tick"} | {
            name: self.shared.setdefault(variable, f"v{len(self.shared)}")
            for name, variable in variables.items()
        }
        for name, at in places_of(term.relation.reads, self._row).items():
            self._lines.append(f"combine(z, R, {at.start}, {names[name]})")
        self._row += len(term.arguments)
        for call in term.relation.calls:
            arguments = ", ".join(names[variable.name] for variable in call.arguments)
            self._lines.append(f"member{len(self._functions)}({arguments})")
            self._functions.append(call.function)
        for name, at in places_of(term.relation.writes, term.place.start).items():
            self._lines.append(f"copy_at({names[name]}, z, {at.start})")

    def kernel(self) -> GeneratedKernel:
        shared = ", ".join(self.shared.values())
        outer = _SUBSTEPS.format(own=", ".join(self._own), shared=shared, kernels=kernels)
        inner = "\n    ".join([f"def compute_terms(stage, z, R, t, tick, {shared}):", *self._lines])
        return _kernel(outer, inner, tuple(self._functions))


class _TrialKernel(GeneratedKernel):
    """A substep that is too long may leave a member's domain, as with the root of an empty tank.

    Compiled code then gives NaN, and the substep is halved. This does the same where Python raises.
    """

    def __call__(self, *arguments: Any) -> None:
        stage, z = arguments[:2]
        try:
            super().__call__(*arguments)
        except (ArithmeticError, ValueError):
            if stage == 0:  # that state is no trial
                raise
            z[-1] = math.nan


@functools.lru_cache(maxsize=256)
def _kernel(outer: str, inner: str, functions: tuple[Function, ...]) -> GeneratedKernel:
    members = {f"member{i}": function for i, function in enumerate(functions)}
    terms = _TrialKernel(inner, members | {"combine": kernels.combine, "copy_at": copy_at})
    return GeneratedKernel(outer, {helper.__name__: helper for helper in (*_HELPERS, terms)})
