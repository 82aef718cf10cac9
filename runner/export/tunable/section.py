"""The first section of a step, which checks the tunable values and passes them on to the blocks."""

import re
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ....blocks.core.errors import InputError, MeasureloopWarning
from ....blocks.core.generated import GeneratedKernel
from ....blocks.core.program import Variable, restore, restore_matrix
from ....diagrams.diagram import Port
from ....diagrams.flatten import Leaf
from ....diagrams.plan import ExecutionPlan
from ...compiler.translation.assembly import Assembly, Section
from ...compiler.translation.builder import View
from ...compiler.translation.ir import Number, Ref, Store, scalar, written
from ...compiler.translation.operations import LIBM_FUNCTIONS
from ...compiler.translation.translator import Translator
from ..part import Part
from .probes import Prober, replanned
from .reach import NotTunable, Reach, Share
from .rules import NAMES, TARGET, Lines, Rules, under
from .survey import Survey


class _VaryingAssembly(Assembly):
    """An assembly in which some constants are variables, so that none of their values melts."""

    varying: Mapping[Port, Rules]

    def _constant(self, leaf: Leaf, variable: Variable) -> Any:
        if (port := Port(leaf.name, variable.name)) not in self.varying:
            return super()._constant(leaf, variable)
        value = np.array(self.plan.programs[leaf.name].variables[variable.name].value, dtype=float)
        name = f"{self.label(leaf.name)}_{variable.name}"
        store = self.stores.setdefault(port, Store(name, "real", "state", value.squeeze()))
        return View(store, value.shape, is_writable=False) if value.ndim else Ref(store)


class TunableAssembly(_VaryingAssembly):
    """The constants that depend on tunable names vary, and `tuning` computes them."""

    def __init__(self, part: Part, translator: Translator, names: Sequence[str]) -> None:
        self._reach = reach = Reach(part.instrumented, names, part.prefix)
        self.tunables = reach.tunables
        self.refused = scalar(
            "tuning_refused", "bool", "output", note="a tunable value is invalid, and none is taken"
        )
        units = _units(part, reach.blocks)
        shares = (share for unit in units for each in unit.values() for share in each)
        stores = dict.fromkeys(share.value.store for share in shares)
        self._arguments = {store: f"given{i}" for i, store in enumerate(stores)}
        self._rules = [Rules(Survey(Prober(part, unit, self._arguments))) for unit in units]
        self.varying = {port: rules for rules in self._rules for port in rules.lines}
        super().__init__(self._general_plan(part), translator, part.stride, part.first, part.prefix)
        self._changing = self._changing_states()

    def tuning(self) -> Section:
        """Call it once the blocks' own sections have been made."""
        body = []
        for function, operands in self._reach.calls:
            views = [Number(x) if isinstance(x, int) else _flat(x) for x in operands]
            body += self.kernel(function, *views)
        started = scalar("tuning_started", "bool", "state")
        arguments = self._arguments | {self.refused: "refused", started: "started"}
        always, at_first = [], []
        for port, rules in self.varying.items():
            if port in self.stores and (lines := rules.lines[port]):
                array = arguments.setdefault(self.stores[port], f"taken{len(arguments)}")
                own = [line.replace(TARGET, array) for line in lines]
                (at_first if port in self._changing else always).extend(own)
        lines = ["is_valid = True", *self._finite_checks()]
        lines += [line for rules in self._rules for line in rules.acceptance()]
        lines += under("if is_valid", always + under("if not started[0]", at_first))
        lines += ["started[0] = True", "refused[0] = not is_valid"]
        text = "\n".join(under(f"def tune({', '.join(arguments.values())})", lines))
        body += self.kernel(GeneratedKernel(text, NAMES), *map(_flat, arguments))
        return Section("tuning", "Tunable parameters: take them, if they are all valid", body)

    def check(self, used: Collection[Store]) -> None:
        """Raise unless all that the finished code uses follows, and each name has an effect."""
        live = {
            port: rules for port, rules in self.varying.items() if self.stores.get(port) in used
        }
        constants = {port: rules for port, rules in live.items() if port not in self._changing}
        effective = {name for port, rules in constants.items() for name in rules.names_behind(port)}
        for name in (name for name in self.tunables if name not in effective):
            raise NotTunable([name], self._why_idle(name, live))
        for rules in self._rules:
            self._refuse_designs(rules, [port for port in live if live[port] is rules])
            rules.check_special_values()
        for text in self._cautions(live):
            warnings.warn(text, MeasureloopWarning, stacklevel=2)

    def _why_idle(self, name: str, live: Mapping[Port, Rules]) -> str:
        if any(name in rules.names_behind(port) for port, rules in live.items()):
            return "it sets only an initial state, so a change on line would have no effect."
        for block, shares in self._reach.blocks.items():
            is_hosted = block in self.plan.leaves and self.plan.leaves[block].block.host_side
            if is_hosted and any(name in share.value.names for share in shares):
                return f"block {block!r} stays on the host, and its signal is an input of the code."
        return "no output of the exported code depends on it. Leave it out."

    def _refuse_designs(self, rules: Rules, live: list[Port]) -> None:
        """A state counts as well as a constant: it may be a cache, which would go stale."""
        roles = {p: self.plan.programs[p.block].variables[p.name].role for p in live}
        rewritten = {port for port in self._changing if roles.get(port) == "output"}
        if designed := [p for p in live if rules.lines[p] is None and p not in rewritten]:
            results = dict.fromkeys(re.sub(r"_\d+$", "", port.name) for port in designed)
            raise NotTunable(
                rules.names_behind(designed[0]),
                f"it needs a redesign on the host. From it, {rules.survey.prober.subject} computes "
                f"{', '.join(map(repr, results))} by more than plain arithmetic, as for a Riccati "
                "solution, a discretisation or a time in ticks. To change it, export again.",
            )

    def _cautions(self, live: Mapping[Port, Rules]) -> Iterator[str]:
        for rules in self._rules:
            subject = rules.survey.prober.subject
            if kept := [p.name for p, r in live.items() if r is rules and not r.lines[p]]:
                yield (
                    f"{subject} starts with the exported value of its output {kept[0]!r}, even "
                    "if a tunable parameter is changed before the first step."
                )
            if complaint := rules.survey.unchecked():
                yield (
                    f"the code cannot make every check on the tunable values of {subject}. Keep "
                    f"to values that the diagram takes. This one is not made: {complaint}"
                )

    def _general_plan(self, part: Part) -> ExecutionPlan:
        """The plan whose kernels serve all values, with the exported values in its variables."""
        surveys = [rules.survey for rules in self._rules]
        special = [s for s in surveys if s.general.outline != s.as_exported.outline]
        blocks = {name: block for s in special for name, block in s.general.blocks.items()}
        try:
            general = replanned(part, blocks) if blocks else part.plan
        except InputError as error:
            names = [name for survey in special for name in survey.prober.names]
            raise NotTunable(names, f"with other values, {error}") from None
        programs = dict(general.programs)
        for survey in special:
            exported = survey.as_exported.variables()
            for name in survey.general.programs:
                variables = programs[name].variables.values()
                own = {v.name: _with_value(v, exported.get(Port(name, v.name))) for v in variables}
                programs[name] = replace(programs[name], variables=own)
        return replace(general, programs=programs)

    def _changing_states(self) -> set[Port]:
        """The states that the blocks' own kernels write. The others are constants in effect."""
        bare = self.plan.bare or self.plan
        found = set()
        for name in dict.fromkeys(port.block for port in self.varying):
            plan = bare if name in bare.leaves else self.plan
            trial = _VaryingAssembly(plan, Translator(LIBM_FUNCTIONS))
            trial.varying = self.varying
            calls = *plan.programs[name].output, *plan.programs[name].update
            if own := [call for call in calls if call.function not in (restore, restore_matrix)]:
                changed = written(trial.section(plan.leaves[name], own).body)
                found |= {port for port, store in trial.stores.items() if store in changed}
        return found

    def _finite_checks(self) -> Lines:
        limits = {c.store for rules in self._rules for c in rules.survey.limits}
        lines = []
        for store, array in self._arguments.items():
            is_limit = store in limits and store.role == "input"
            test = f"not isnan({array}[i])" if is_limit else f"isfinite({array}[i])"
            lines += under(f"for i in range({store.size})", [f"is_valid = is_valid and {test}"])
        return lines


def _units(part: Part, reached: Mapping[str, list[Share]]) -> list[dict[str, list[Share]]]:
    """The exported blocks that are reached. Those of one continuous group go together."""
    plan, units = part.plan, defaultdict(dict)
    solvers = {member: name for name, group in plan.groups.items() for member in group.members}
    for name, shares in reached.items():
        if name not in plan.leaves and any(leaf.startswith(f"{name}/") for leaf in plan.leaves):
            cause = f"it sets {shares[0].path[0]} of the subsystem {name!r}, which shapes the code."
            raise NotTunable(shares[0].value.names, cause)
        if name in plan.leaves and not plan.leaves[name].block.host_side:
            units[solvers.get(name, name)][name] = shares
    return list(units.values())


def _with_value(variable: Variable, value: np.ndarray | None) -> Variable:
    if value is None or value.size != np.size(variable.value) or isinstance(variable.value, int):
        return variable
    shape = np.shape(variable.value)
    return replace(variable, value=value.reshape(shape) if shape else float(value[0]))


def _flat(store: Store) -> View:
    return View(store, (store.size,))
