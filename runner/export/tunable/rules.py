"""From the probes of some blocks to the code that computes their constants as `setup` does."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ....blocks.core.generated import GeneratedKernel
from ....blocks.core.program import Program
from ....diagrams.diagram import Port
from .probes import Probe
from .reach import NotTunable
from .survey import Survey
from .tracing import Decision, literal

NAMES = {
    "inf": math.inf, "nan": math.nan, "pow": math.pow, "sqrt": math.sqrt,
    "isfinite": math.isfinite, "isnan": math.isnan,
}  # fmt: skip
TARGET = "target"  # stands in a rule for the array that it fills

_SPECIAL_TRIALS = 8
_TRIAL_TICKS = 30

Lines = list[str]
_Path = tuple[Decision, ...]


class Rules:
    """For each variable that differs between the probes, the lines that compute it, or None."""

    def __init__(self, survey: Survey) -> None:
        self.survey, self._general = survey, survey.general.variables()
        usual = [probe for probe in survey.accepted if probe.outline == survey.general.outline]
        self._variables = {probe: probe.variables() for probe in usual}
        self._paths: dict[_Path, list[Probe]] = defaultdict(list)
        for probe in usual:
            self._paths[probe.path].append(probe)
        self.lines: dict[Port, Lines | None] = {}
        for port, general in self._general.items():
            table = np.array([variables[port] for variables in self._variables.values()], float)
            is_same = (table == general) | (np.isnan(table) & np.isnan(general))
            if varying := np.flatnonzero(~is_same.all(axis=0)).tolist():
                self.lines[port] = self._rule(port, varying)

    def acceptance(self) -> Lines:
        """Lines that clear `is_valid` where the decisions lead to no probe that the host took."""
        lines = [f"is_valid = is_valid and {check}" for check in self.survey.checks]
        paths = {probe.path: [] for probe in self.survey.accepted}
        return lines + under("if is_valid", self._tree(paths, ["is_valid = False"]))

    def names_behind(self, port: Port) -> frozenset[str]:
        """The tunable names that a variable depends on."""
        survey = self.survey
        if lines := self.lines[port]:
            text = "".join(lines)
            return frozenset(n for c in survey.coordinates if c.text in text for n in c.names)
        names = set()
        for probe, variables in self._variables.items():
            moved = np.flatnonzero(np.not_equal(probe.point, survey.general.point))
            if len(moved) == 1 and (variables[port] != self._general[port]).any():
                names |= survey.coordinates[moved[0]].names
        return frozenset(names) or survey.prober.names

    def check_special_values(self) -> None:
        """Where a block has other code for one value, the general code must act as that does."""
        survey = self.survey
        special = [probe for probe in survey.accepted if probe not in self._variables]
        special.sort(key=lambda probe: math.dist(probe.point, survey.general.point))
        for probe in special[:: math.ceil(len(special) / _SPECIAL_TRIALS) or 1]:
            own = probe.variables()
            general = self._general | {port: self._value(port, probe) for port in self.lines}
            for name, program in survey.general.programs.items():
                if name not in probe.programs or not _act_alike(
                    _runner(name, program, general), _runner(name, probe.programs[name], own)
                ):
                    raise survey.refusal(probe)

    def _value(self, port: Port, probe: Probe) -> np.ndarray:
        value, lines = self._general[port].astype(float), self.lines[port]
        if lines is None:
            own = probe.variables().get(port, value)
            return own if own.shape == value.shape else value
        text = "\n".join(under(f"def rule({TARGET}, point)", lines))
        for index, coordinate in enumerate(self.survey.coordinates):
            text = text.replace(coordinate.text, f"point[{index}]")
        with np.errstate(all="ignore"):
            GeneratedKernel(text, NAMES)(value, np.array(probe.point))
        return value

    def _rule(self, port: Port, varying: Sequence[int]) -> Lines | None:
        lines = []
        for index in varying:
            everywhere = self._expression(port, index, list(self._variables))
            found = {
                path: everywhere or self._expression(port, index, probes)
                for path, probes in self._paths.items()
            }
            if None in found.values():
                return None
            lines += self._tree({p: [f"{TARGET}[{index}] = {text}"] for p, text in found.items()})
        return lines

    def _expression(self, port: Port, index: int, probes: list[Probe]) -> str | None:
        """The shortest that gives an entry exactly, in every one of these probes."""
        values = [float(self._variables[probe][port][index]) for probe in probes]
        if len(set(values)) == 1:
            return literal(values[0])
        noted = (p.trace.expressions.get(x, set()) for p, x in zip(probes, values, strict=True))
        return min(set.intersection(*noted), key=lambda text: (len(text), text), default=None)

    def _tree(self, ends: Mapping[_Path, Lines], otherwise: Lines | None = None) -> Lines:
        """Nested tests that lead to each path's lines. Without `otherwise`, no others occur."""
        first = next(iter(ends.values()))
        if list(ends) == [()] or (otherwise is None and all(x == first for x in ends.values())):
            return first
        if len({path[0][0] if path else None for path in ends}) > 1:
            prober = self.survey.prober
            cause = f"{prober.subject} takes decisions on it that the code cannot repeat."
            raise NotTunable(prober.names, cause)
        sides = [{p[1:]: x for p, x in ends.items() if p[0][1] == way} for way in (True, False)]
        then, other = (self._tree(side, otherwise) if side else otherwise for side in sides)
        if then is None or other is None or then == other:
            return then or other or []
        return under(f"if {next(iter(ends))[0][0]}", then or ["pass"]) + under("else", other)


def under(head: str, lines: Lines) -> Lines:
    return [f"{head}:", *(f"    {line}" for line in lines)] if lines else []


_Runner = Callable[[int], dict[str, np.ndarray]]


def _runner(name: str, program: Program, values: Mapping[Port, np.ndarray]) -> _Runner:
    """A function that runs one tick of a program on random inputs, and gives what others read."""
    memory = {}
    for variable in program.variables.values():
        value = values.get(Port(name, variable.name), variable.value)
        is_array = isinstance(variable.value, np.ndarray)
        memory[variable.name] = (
            np.array(value).reshape(variable.value.shape) if is_array else np.ravel(value)[0]
        )
    # A solver has no outputs: its members read its scratch.
    roles = {variable.role for variable in program.variables.values()}
    shown = "output" if "output" in roles else "work"

    def step(tick: int) -> dict[str, np.ndarray]:
        for variable in program.variables.values():
            if variable.role == "input":
                random = np.random.default_rng([tick, *variable.name.encode()])
                memory[variable.name] = random.normal(
                    0, 10.0 ** (tick % 5 - 2), variable.value.shape
                )
            elif variable.role == "clock":
                memory[variable.name] = float(tick)
        for call in itertools.chain(program.output, program.update):
            call.function(*(memory[variable.name] for variable in call.arguments))
        return {v.name: memory[v.name] for v in program.variables.values() if v.role == shown}

    return step


def _act_alike(first: _Runner, second: _Runner) -> bool:
    with np.errstate(all="ignore"):
        for tick in range(_TRIAL_TICKS):
            try:
                ours, theirs = first(tick), second(tick)
            except (ArithmeticError, ValueError, IndexError):
                return False
            if ours.keys() != theirs.keys() or not all(
                ours[key].shape == value.shape
                and np.allclose(ours[key], value, rtol=1e-9, atol=0, equal_nan=True)
                for key, value in theirs.items()
            ):
                return False
    return True
