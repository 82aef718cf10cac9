"""An export model for a PLC: finite numbers only, and BOOL outputs for its flags."""

from dataclasses import dataclass, field, replace

from ..export_model import ExportModel
from ..translation.assembly import Section
from ..translation.ir import Assign, Body, Loop, Number, Ref, Store, scalar, written
from .hazards import compare
from .ranges import LREAL, REAL, NumberFormat
from .statements import SafeStatements


@dataclass(frozen=True)
class FiniteModel(ExportModel):
    """Its code raises no floating-point exception, whatever finite inputs it is given."""

    flags: dict[Store, Store] = field(default_factory=dict)  # by the output that is only 0 or 1
    math_error: Store | None = None  # where any operation can need its guard

    @property
    def number_format(self) -> NumberFormat:
        return REAL if self.is_single else LREAL

    @property
    def added_outputs(self) -> list[Store]:
        return [*self.flags.values(), *filter(None, [self.math_error])]

    def memory(self, int_bytes: int) -> dict[str, int]:
        sizes = super().memory(int_bytes)
        return sizes | {"state": sizes["state"] + sum(store.size for store in self.added_outputs)}


def finite_model(model: ExportModel) -> FiniteModel:
    error = scalar("math_error", "bool", "output", note="TRUE: a guard had to act in this call")
    finite = FiniteModel(**vars(model))
    rewriter = SafeStatements(finite.number_format, error)
    bodies = iter(rewriter.rewritten(model.sections, model.absorbing))
    entry, output, update = (
        [replace(section, body=body) for section in group if (body := next(bodies))]
        for group in (model.entry, model.output, model.update)
    )
    flags = {}
    for signal in model.outputs:
        span = rewriter.table.read(signal.store, None)
        is_fixed = span.low == span.high and signal.port.name != "valid"
        if span.is_whole and span.low >= 0 and span.high <= 1 and not is_fixed:
            values, note = signal.store.initial > 0, f"{signal.label} as a BOOL"
            flags[signal.store] = Store(f"{signal.label}_flag", "bool", "output", values, note)
    if flags:
        output.append(Section("flags", "Flags", [_set_flag(*pair) for pair in flags.items()]))
    can_fail = any(error in written(section.body) for section in (*entry, *output, *update))
    cleared: Body = [Assign(Ref(error), Number(False))]
    return replace(
        finite, entry=[Section("errors", "", cleared)] * can_fail + entry, output=output,
        update=update, flags=flags, math_error=error if can_fail else None,
    )  # fmt: skip


def _set_flag(number: Store, flag: Store) -> Assign | Loop:
    counter = scalar("i", "int", "local")
    index = (Ref(counter),) * len(number.shape)
    line = Assign(Ref(flag, index), compare(">", Ref(number, index), Number(0.0)))
    return Loop(counter, Number(0), Number(number.size - 1), 1, [line]) if index else line
