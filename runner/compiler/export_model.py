"""One piece of code with named inputs and outputs, in the typed form: what each target prints."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field

from ...diagrams.diagram import Port
from .operation_count import count_operations
from .translation.assembly import Section
from .translation.ir import Store, stores_in


@dataclass(frozen=True)
class Signal:
    label: str
    port: Port
    store: Store
    valid: Store | None = None  # where a missing sample is not passed as NaN
    is_late: bool = False  # an input on which no output of the same tick depends
    units: tuple[str, ...] = ()  # of each channel, where a scope gives any


@dataclass(frozen=True)
class ExportModel:
    name: str
    description: str
    period: float
    is_single: bool
    inputs: list[Signal]
    outputs: list[Signal]
    entry: list[Section]  # before either phase
    output: list[Section]
    update: list[Section]
    stores: list[Store]  # the states and constants
    fault: Store | None
    checked_blocks: list[str]
    covariances: dict[str, dict[Port, Store]]
    tunables: dict[str, Store] = field(default_factory=dict)  # inputs, by the diagram's names
    refused: Store | None = None  # the output that tells of an invalid value among those
    absorbing: frozenset[str] = frozenset()  # sections that never rely on a NaN from arithmetic

    @property
    def title(self) -> str:
        return f"{self.name}: {self.description}" if self.description else self.name

    @property
    def sections(self) -> list[Section]:
        return [*self.entry, *self.output, *self.update]

    @property
    def ports(self) -> list[Store]:
        pairs = [(signal.store, signal.valid) for signal in (*self.inputs, *self.outputs)]
        others = [*self.tunables.values(), self.refused, self.fault]
        return [store for group in (*pairs, others) for store in group if store]

    @property
    def probes(self) -> dict[Port, Store]:
        return {port: store for parts in self.covariances.values() for port, store in parts.items()}

    @property
    def has_late_inputs(self) -> bool:
        return any(signal.is_late for signal in self.inputs)

    @property
    def fault_legend(self) -> str:
        blocks = ", ".join(f"{i} = {name}" for i, name in enumerate(self.checked_blocks, 1))
        legend = f"The output fault names the first block with an index out of range: {blocks}."
        return legend if self.fault else ""

    def locals(self) -> list[Store]:
        used = (store for section in self.sections for store in stores_in(section.body))
        return list({(s.name, s.kind): s for s in used if s.role == "local"}.values())

    def memory(self, int_bytes: int) -> dict[str, int]:
        """Bytes of data, without any padding or code."""
        sizes = {"bool": 1, "int": int_bytes, "real": 4 if self.is_single else 8}
        groups = {
            "state": [*self.ports, *(store for store in self.stores if store.role == "state")],
            "constants": [store for store in self.stores if store.role == "constant"],
            "temporaries": self.locals(),
        }
        return {key: sum(s.size * sizes[s.kind] for s in group) for key, group in groups.items()}

    @functools.cached_property
    def operations(self) -> dict[str, int] | None:
        """The most floating-point operations of each kind in one step. None if there is no most."""
        return count_operations([line for section in self.sections for line in section.body])

    def notes(self, name: Callable[[Store], str], int_bytes: int) -> list[str]:
        """What a file's header says of the tunable parameters and of the cost."""
        notes = [describe_cost(self.memory(int_bytes), self.operations)]
        if self.refused:
            notes.append(
                f"Between two steps you may change {', '.join(map(name, self.tunables.values()))}. "
                f"While any of these is invalid, {name(self.refused)} is set, and the last valid "
                "values stay in use."
            )
        return notes


def describe_memory(memory: dict[str, int]) -> str:
    sizes = "{state:,} bytes of state, {constants:,} of constants, {temporaries:,} of temporaries"
    return sizes.format(**memory)


def describe_cost(memory: dict[str, int], operations: dict[str, int] | None) -> str:
    work = "has no worst case, since a signal sets the length of a loop"
    if operations is not None:
        kinds = ", ".join(f"{count:,} {name}" for name, count in operations.items() if count)
        total = sum(operations.values())
        work = f"takes at most {total:,} floating-point operation{'s' * (total != 1)}"
        work += f": {kinds}" * bool(total)
    return f"It needs {describe_memory(memory)}. A step {work}."
