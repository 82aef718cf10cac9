"""One piece of code with named inputs and outputs, in the typed form: what each target prints."""

from dataclasses import dataclass

from ...diagrams.diagram import Port
from .translation.assembly import Section
from .translation.ir import Store, stores_in


@dataclass(frozen=True)
class Signal:
    label: str
    port: Port
    store: Store
    valid: Store | None = None  # where a missing sample is not passed as NaN
    is_late: bool = False  # an input on which no output of the same tick depends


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

    @property
    def title(self) -> str:
        return f"{self.name}: {self.description}" if self.description else self.name

    @property
    def sections(self) -> list[Section]:
        return [*self.entry, *self.output, *self.update]

    @property
    def ports(self) -> list[Store]:
        pairs = [(signal.store, signal.valid) for signal in (*self.inputs, *self.outputs)]
        return [store for pair in (*pairs, [self.fault]) for store in pair if store]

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
