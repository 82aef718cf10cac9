"""The block through which generated code takes another's place in a diagram."""

from collections.abc import Mapping

import numpy as np
from pydantic import InstanceOf

from ....blocks.core.block import Block, Context, Setup
from ....blocks.core.errors import MeasureloopError
from ....blocks.core.kernels import Call, Mat, Vec
from ...compiler.export_model import ExportModel, Signal
from ...simulation.progress import Progress
from .covariance_trace import TraceReducer
from .runtimes import Runtime


def columns(signals: list[Signal]) -> dict[str, slice]:
    """Where each signal lies in a flat row of them all."""
    ends = np.cumsum([signal.store.size for signal in signals]).tolist()
    return {s.label: slice(end - s.store.size, end) for s, end in zip(signals, ends, strict=True)}


class RuntimeLink:
    """Steps a runtime, and keeps what it gives.

    `inputs` has a row for each step, from the simulation. In a closed loop, the wires overwrite
    their columns, and only what comes from the host, such as noise, is replayed.
    """

    def __init__(
        self, model: ExportModel, runtime: Runtime, inputs: Mat, progress: Progress
    ) -> None:
        self._progress = progress
        self.model, self._runtime, self._inputs = model, runtime, inputs
        self._reduce_row, self._step = TraceReducer(model), 0
        self.rows = np.full((len(inputs), self._reduce_row.width), np.nan)
        self.failure: str | None = None
        self._row = np.zeros(0)

    def set_input(self, value: Vec, start: int) -> None:
        self._inputs[self._step, start : start + len(value)] = value

    def get_output(self, value: Vec, start: int) -> None:
        value[:] = self._row[start : start + len(value)]

    def output(self) -> None:
        self._run(True, not self.model.has_late_inputs)

    def update(self) -> None:
        if self.model.has_late_inputs:
            self._run(False, True)
        self._record()

    def replay(self) -> None:
        while self._step < len(self._inputs):
            self._run(True, True)
            self._record()

    def clear_inputs(self, count: int) -> None:
        """Forget the first inputs, so that code which reads one too early finds no right value."""
        self._inputs[:, : sum(signal.store.size for signal in self.model.inputs[:count])] = 0.0

    def _record(self) -> None:
        self.rows[self._step] = self._reduce_row(self._row)
        self._step += 1

    def _run(self, output: bool, update: bool) -> None:
        if self._progress(self._step):
            raise KeyboardInterrupt
        try:
            self._row = self._runtime.run(self._inputs[self._step], output, update)
        except MeasureloopError as error:
            self.failure = f"The code stopped in step {self._step}: {error}"
            raise


class _WrapperBlock(Block):
    link: InstanceOf[RuntimeLink]
    wired: tuple[str, ...]
    exposed: tuple[str, ...]

    @property
    def may_be_missing(self) -> tuple[str, ...]:  # pyright: ignore[reportIncompatibleVariableOverride]
        return self.exposed  # a NaN that should not be there is for the comparison to find

    def input_ports(self, wires: int) -> tuple[str, ...]:
        return self.wired

    def output_ports(self) -> tuple[str, ...]:
        return self.exposed

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        return {signal.label: signal.store.size for signal in self.link.model.outputs}

    def setup(self, context: Context) -> Setup:
        link, model = self.link, self.link.model
        inputs, outputs = columns(model.inputs), columns(model.outputs)
        early, late = [], []
        for signal in model.inputs[: len(self.wired)]:
            take = Call(link.set_input, value=signal.label, start=inputs[signal.label].start)
            (late if signal.is_late else early).append(take)
        give = [
            Call(link.get_output, value=port, start=outputs[port].start) for port in self.exposed
        ]
        return Setup(
            state={s.label: s.store.initial for s in model.outputs if s.label in self.exposed},
            output=[*early, Call(link.output), *give],
            update=[*late, Call(link.update)],
        )


def wrapper_block(block: Block, link: RuntimeLink, wires: int) -> Block:
    """For `block`, whose own ports are the first `wires` of the model's inputs."""
    wired = tuple(signal.label for signal in link.model.inputs[:wires])
    exposed = tuple(port for port in block.output_ports() if port in columns(link.model.outputs))
    return _WrapperBlock(link, wired, exposed, every=block.period_in_ticks(), offset=block.offset)
