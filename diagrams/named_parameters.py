"""A diagram's named parameters, which may be formulas on each other and on an outer diagram's."""

import graphlib
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..blocks.core.binding import Values
from ..blocks.core.errors import InputError, located
from ..blocks.core.formulas.model import check_names
from ..blocks.core.formulas.values import computed, formulas_in, is_formula, mapped
from ..blocks.core.parameters import plain_matrix
from .settings import SETTINGS

MAX_NUMBERS = 1_000_000


class NamedParameters(NamedTuple):
    """In a parameter's own formula, its name stands for the outer parameter of that name."""

    written: dict[str, Any]
    uses: dict[str, tuple[str, ...]]  # the names in each one's formulas, in an order to compute in
    values: dict[str, Any]  # None for one that waits for an outer diagram's
    outer: dict[str, Any]  # the outer values that they were computed with

    @classmethod
    def of(cls, parameters: Any, outer: Values) -> "NamedParameters":
        if not isinstance(parameters, Mapping):
            raise InputError(
                f'parameters is {parameters!r:.60}. Give names and values: {{"m": 2}}.'
            )
        with located("parameters"):
            for name in sorted(check_names(parameters).keys() & SETTINGS):
                raise InputError(f"{name!r} is a setting of the diagram. Choose another name.")
        return cls({}, {}, {}, {}).changed(parameters, outer)

    def changed(self, changes: Mapping[str, Any], outer: Values) -> "NamedParameters":
        """With other definitions or outer values. Only what depends on those is computed again."""
        written, uses = dict(self.written), dict(self.uses)
        for name, value in changes.items():
            with located(f"parameter {name!r}"):
                written[name] = mapped(_entry, value)
                uses[name] = tuple(n for f in formulas_in(written[name]) for n in f.names)
        uses = uses if uses == self.uses else _ordered(uses)
        needed = {n for name, used in uses.items() for n in used if n == name or n not in uses}
        known = {name: outer.get(name, self.outer.get(name)) for name in sorted(needed)}
        if not changes and known == self.outer:
            return self
        stale = {*changes, *(name for name in known if known[name] != self.outer.get(name))}
        values, room = {}, MAX_NUMBERS
        for name, used in uses.items():
            if name in stale or stale.intersection(used):
                stale.add(name)
                values[name] = _value(
                    name, written[name], {n: values.get(n, known.get(n)) for n in used}
                )
                room -= np.size(values[name]) if isinstance(values[name], tuple) else 1
            else:
                values[name] = self.values[name]
            if room < 0:
                raise InputError(f"parameters: they hold over {MAX_NUMBERS:,} numbers. Use fewer.")
        return NamedParameters(written, uses, values, known)

    def check(self, outer_names: Collection[str]) -> None:
        """Raise InputError if a formula has a name that stands for nothing."""
        for missing in (name for name, value in self.outer.items() if value is None):
            for name, value in self.written.items():
                for formula in formulas_in(value):
                    with located(f"parameter {name!r}"):
                        if missing == name and name in formula.names:
                            raise formula.error(name, "it depends on itself. Give it a number.")
                        if missing in formula.names and missing not in self.written:
                            raise formula.unknown(missing, [*self.written, *outer_names])

    def for_file(self, outer_names: Collection[str]) -> dict[str, Any]:
        """As written, but with the value of one whose outer parameters are out of reach."""
        lost = self.outer.keys() - outer_names
        return {
            name: self.values[name] if lost.intersection(self.uses[name]) else value
            for name, value in self.written.items()
        }


def _entry(leaf: Any) -> Any:
    if isinstance(leaf, str) and not is_formula(leaf):
        raise InputError(
            f'{leaf!r:.60} is text. Give a number, or a formula that starts with "=", as "=k/m".'
        )
    return leaf


def _ordered(uses: dict[str, tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
    graph = {name: [n for n in used if n != name and n in uses] for name, used in uses.items()}
    try:
        return {name: uses[name] for name in graphlib.TopologicalSorter(graph).static_order()}
    except graphlib.CycleError as error:
        cycle = " → ".join(error.args[1][:30])
        raise InputError(
            f"parameters depend on each other in a cycle: {cycle}. Give one of them a number."
        ) from None


def _value(name: str, written: Any, named: Values) -> Any:
    if None in named.values():
        return None
    with located(f"parameter {name!r}"):
        result = computed(written, named)
        try:
            return plain_matrix(mapped(lambda v: float(v) if isinstance(v, bool) else v, result))
        except ValueError as error:
            raise InputError(f"it is {written!r:.60}: {error}.") from None
