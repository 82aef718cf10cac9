"""The target and the laboratory values of each record: real samples only, and how late they are."""

import warnings
from collections.abc import Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from ....blocks.core.errors import InputError, MeasureloopWarning
from ....blocks.design.soft_sensing import lab
from ....blocks.design.soft_sensing.parameters import MAX_LAB_DELAY
from .data_sources import ExperimentRecord, SignalNames

# A target that is there more often than on every third row is an instrument's, and on time.
_LEAST_LAB_SPACING = 3


class Lateness(NamedTuple):
    """`of_target` says in which records the delay is the target's: "all", "sparse" or "none"."""

    delay: int = 0
    of_target: str = "none"

    def on_time(self, record: ExperimentRecord) -> ExperimentRecord:
        """With the target on the rows that it describes. `lab` stays where it was entered."""
        target = record.y[:, -1]
        if self.of_target == "none" or (self.of_target == "sparse" and not lab.is_sparse([target])):
            return record
        moved = lab.moved_back(target, self.delay)
        return record._replace(y=np.column_stack([record.y[:, :-1], moved]))


def check_lab_delay(delay: Any) -> None:
    if delay is not None and not (isinstance(delay, Integral) and 0 <= int(delay) <= MAX_LAB_DELAY):
        raise InputError(
            f"the lab delay is {delay!r}. Give a whole number of rows from 0 to {MAX_LAB_DELAY:,}."
        )


def with_real_samples(
    records: Sequence[ExperimentRecord], names: SignalNames, notes: list[str]
) -> list[ExperimentRecord]:
    """Without the values that a logger filled in between those of a laboratory."""

    def real(values: Any, name: str | None, record: ExperimentRecord) -> Any:
        kept, how = lab.real_samples(np.where(np.isinf(values), np.nan, values))
        if how:
            notes.append(
                f"{record.label}: {name!r} is {how} between its values, so only its "
                f"{np.isfinite(kept).sum()} real ones count."
            )
        return kept

    return [
        record._replace(
            y=np.column_stack([record.y[:, :-1], real(record.y[:, -1], names.targets[0], record)]),
            lab=None if record.lab is None else real(record.lab, names.lab, record),
        )
        for record in records
    ]


def find_lateness(
    records: Sequence[ExperimentRecord], names: SignalNames, given: int | None, may_search: bool
) -> Lateness:
    targets = [record.y[:, -1] for record in records]
    labs = [record.lab for record in records if record.lab is not None]
    if labs and not np.isfinite(np.concatenate(labs)).any():
        raise InputError(f"the lab column {names.lab!r} has no values. Check it, or drop --lab.")
    if given and given >= max(map(len, targets)):
        raise InputError(
            f"the lab delay is {given} rows, and the longest record has {max(map(len, targets))}. "
            "Give it in rows, not in seconds."
        )
    if labs and not np.array_equal(np.concatenate(labs), np.concatenate(targets), equal_nan=True):
        return Lateness(lab.delay_behind_target(labs, targets) if given is None else given)
    # A dense record of a target that was sparse in the fit comes from an instrument, on time.
    of_target = "sparse" if lab.is_sparse(targets) and not labs else "all"
    if given is not None or not may_search or lab.spacing(targets) < _LEAST_LAB_SPACING:
        return Lateness(given or 0, of_target)
    signals = [np.hstack([record.u, record.y[:, :-1]]) for record in records]
    if delay := lab.delay_behind_signals(signals, len(names.inputs), targets):
        warnings.warn(
            f"{names.targets[0]!r} responds {delay} rows later than every signal, which was taken "
            "as the laboratory's delay. If it is the plant's own dead time, give --lab-delay 0.",
            MeasureloopWarning,
            stacklevel=2,
        )
    return Lateness(delay, of_target)
