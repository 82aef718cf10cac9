"""The least-squares problem: which numbers are free, and the residuals that their values give."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ....blocks.core.errors import InputError
from ....blocks.core.kernels import Vec
from ....diagrams.diagram import Diagram
from ...parallel.runs import Case
from ...results.result import RunError
from ..optimisation.pool import BAD_POINT, simulate
from ..optimisation.unknowns import Unknown, Values
from .datasets import Dataset, InputGap
from .uncertainty import ResidualStretch


class FitSlot(NamedTuple):
    """An unknown of all recordings or of one. With a `gap`, it is an input's level there."""

    unknown: Unknown
    recording: int | None = None
    gap: InputGap | None = None


@dataclass(frozen=True)
class FitProblem:
    diagram: Diagram  # without noise, and with a probe on each matched signal
    probes: Mapping[str, str]  # what each matched signal is recorded as
    datasets: Sequence[Dataset]
    slots: Sequence[FitSlot]
    engine: str

    @cached_property
    def unknowns(self) -> list[Unknown]:
        return [slot.unknown for slot in self.slots]

    @cached_property
    def stretches(self) -> list[ResidualStretch]:
        found, end = [], 0
        for index, dataset in enumerate(self.datasets):
            for signal, each in dataset.matches.items():
                found.append(
                    ResidualStretch(signal, index, each.t, slice(end, end := end + len(each.t)))
                )
        return found

    @cached_property
    def measured(self) -> Vec:
        parts = [each.values for dataset in self.datasets for each in dataset.matches.values()]
        return np.concatenate([np.empty(0), *parts])

    @cached_property
    def signal_rows(self) -> dict[str, np.ndarray]:
        """Where each signal's samples lie among all."""
        rows: dict[str, list[np.ndarray]] = {}
        for each in self.stretches:
            rows.setdefault(each.signal, []).append(np.arange(each.rows.start, each.rows.stop))
        return {signal: np.concatenate(parts) for signal, parts in rows.items()}

    @cached_property
    def spread(self) -> Vec:
        """For each sample, how much its signal varies."""
        std = self.rms(self.measured, about_mean=True)
        return np.where(std > 0, std, np.where(self.measured != 0, np.abs(self.measured), 1.0))

    def rms(self, values: Vec, about_mean: bool = False) -> Vec:
        """For each sample, the root mean square of these values over its signal."""
        sizes = np.empty(len(values))
        for rows in self.signal_rows.values():
            own = values[rows]
            sizes[rows] = np.sqrt(np.mean(np.square(own - about_mean * own.mean())))
        return sizes

    def noise_levels(self, predicted: Vec) -> Vec:
        """For each sample, its signal's RMS error. A perfect fit must not weigh infinitely."""
        return np.maximum(self.rms(self.measured - predicted), 1e-9 * self.spread)

    def recordings_of(self, slot: int) -> Sequence[int]:
        own = self.slots[slot].recording
        return range(len(self.datasets)) if own is None else [own]

    def rows_of(self, recording: int) -> slice:
        sizes = [sum(len(each.t) for each in d.matches.values()) for d in self.datasets]
        return slice(sum(sizes[:recording]), sum(sizes[: recording + 1]))

    def part(self, start: float, end: float) -> Self:
        """With only the samples between these shares of each recording's length."""
        return replace(
            self, datasets=[d.between(start * d.end, end * d.end) for d in self.datasets]
        )

    def with_gaps(self) -> Self:
        """With a further slot for each gap in an input, within the range that the input has."""
        slots = list(self.slots)
        for index, dataset in enumerate(self.datasets):
            for gap in dataset.gaps:
                channel = dataset.inputs[gap.name][:, gap.channel]
                low, high, start = channel.min(), channel.max(), channel[gap.ticks].mean()
                reach = (high - low) / 2
                level = Unknown(gap.name, float(start), low - reach, high + reach, size=20 * reach)
                slots.append(FitSlot(level, index, gap))
        return replace(self, slots=slots)

    def check(self) -> None:
        """Raise InputError for what no values can mend."""
        for dataset in self.datasets:
            Case(self.diagram, dataset.inputs, dataset.steps).check(engine=self.engine)
        with contextlib.suppress(RunError):
            first = simulate(self.diagram, self.datasets[0].inputs, 1, engine=self.engine)
            for signal, probe in self.probes.items():
                if probe not in first:
                    raise InputError(f"{signal!r} names no channel. Count them from 0.")
                if (values := first[probe]).ndim > 1:
                    width = values.shape[1]
                    raise InputError(f"{signal!r} has {width} channels. Name one: {signal}[0].")

    def changes(self, values: Values, recording: int) -> dict[str, float]:
        return {
            slot.unknown.name: value
            for slot, value in zip(self.slots, values, strict=True)
            if slot.recording in (None, recording) and not slot.gap
        }

    def predict(self, job: tuple[Values, int]) -> Vec | str:
        """The model at the samples of one recording, or else why it failed."""
        values, index = job
        dataset = self.datasets[index]
        inputs = dict(dataset.inputs)
        for slot, value in zip(self.slots, values, strict=True):
            if slot.gap and slot.recording == index:
                table = inputs[slot.gap.name] = inputs[slot.gap.name].copy()
                table[slot.gap.ticks, slot.gap.channel] = value
        try:
            diagram = self.diagram.with_parameters(self.changes(values, index))
            inputs = {name: t[:, 0] if t.shape[1] == 1 else t for name, t in inputs.items()}
            result = simulate(diagram, inputs, dataset.steps, engine=self.engine)
            parts, t = [np.empty(0)], result.t
            for signal, measured in dataset.matches.items():
                parts.append(np.interp(measured.t, t, result[self.probes[signal]]))
        except BAD_POINT as error:
            return str(error)
        predicted = np.concatenate(parts)
        if not (np.abs(predicted) < 1e100).all():
            return "a matched signal is missing, or grows beyond all bounds, in the model."
        return predicted
