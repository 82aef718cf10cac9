"""Each target's code, running behind one interface."""

import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Protocol

import numpy as np

from ....blocks.core.errors import MeasureloopError
from ....blocks.core.kernels import Vec
from ...compiler.c_toolchain import compiler
from ...compiler.targets.c import CModule
from ..files import Code
from ..fmu import exposed_stores
from .extras import import_optional
from .harness import Harness
from .plc import Plc


class Runtime(Protocol):
    name: str

    def run(self, inputs: Vec, output: bool, update: bool, /) -> Vec:
        """One half of a step or both. Gives the outputs, then the probes; NaN is missing."""
        ...


def start(
    code: Code, files: dict[str, bytes], cleanup: ExitStack, matiec: bool, traps: bool
) -> Runtime:
    """`files` are those of an export, by name and in its order."""
    (main, content), *_ = files.items()
    if main.lower().endswith(".fmu") and isinstance(code, CModule):
        return _Fmu(code, content, cleanup)
    texts = {name: _decoded(data) for name, data in files.items()}
    return _C(code, texts) if isinstance(code, CModule) else Plc(code, texts[main], matiec, traps)


def _decoded(data: bytes) -> str:
    """As an editor may have saved it. Only comments can hold anything but ASCII."""
    encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    return data.decode(encoding, "replace")


class _C:
    def __init__(self, module: CModule, texts: dict[str, str]) -> None:
        (_, source), (header_name, header) = texts.items()
        name, stores, count = module.name, exposed_stores(module), len(module.model.inputs)
        call = f"if (output) {name}_output(self); if (update) {name}_update(self);"
        parts = {"includes": '#include "export.c"', "type": module.type}
        parts |= {"start": f"{name}_init(self);"}
        parts["call"] = f"if (output && update) {name}_step(self); else {{ {call} }}"
        files = {"export.c": source, header_name: header}
        harness = Harness(files, parts, module.printer.place, stores[:count], stores[count:])
        self.name, self.run = f"C, compiled by {Path(compiler()[0]).name}", harness.exchange


class _Fmu:
    name = "FMU, run by FMPy"

    def __init__(self, module: CModule, content: bytes, cleanup: ExitStack) -> None:
        fmpy, fmi2 = (
            import_optional("fmpy", "Running an FMU"),
            import_optional("fmpy.fmi2", "Running an FMU"),
        )
        model, folder = module.model, tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        path = Path(cleanup.enter_context(folder), "export.fmu")
        path.write_bytes(content)
        try:
            description = fmpy.read_model_description(str(path))
            self._fmu = fmi2.FMU2Slave(
                guid=description.guid,
                unzipDirectory=fmpy.extract(str(path), path.parent / "contents"),
                modelIdentifier=description.coSimulation.modelIdentifier,
            )
            self._fmu.instantiate()
        except Exception as error:  # FMPy raises plain exceptions
            raise MeasureloopError(f"FMPy cannot load the FMU: {error}") from None
        cleanup.callback(self._fmu.freeInstance)
        self._references = {
            causality: [
                v.valueReference for v in description.modelVariables if v.causality == causality
            ]
            for causality in ("input", "output", "local")
        }
        stores = exposed_stores(module)
        sizes = [sum(s.size for s in stores if s.role == r) for r in ("input", "output", "state")]
        if sizes != [len(references) for references in self._references.values()]:
            raise MeasureloopError("the FMU has other variables than the diagram's export.")
        self._fmu.setupExperiment(startTime=0.0)
        self._fmu.enterInitializationMode()
        self._fmu.exitInitializationMode()
        self._period, self._steps, self._outputs = model.period, 0, []
        self._call_error = import_optional("fmpy.fmi1", "Running an FMU").FMICallException

    def run(self, inputs: Vec, output: bool, update: bool) -> Vec:
        fmu, references = self._fmu, self._references
        try:
            fmu.setReal(references["input"], inputs.tolist())
            if output:
                self._outputs = fmu.getReal(references["output"])
            if update:
                fmu.doStep(self._steps * self._period, self._period)
                self._steps += 1
            return np.array(self._outputs + fmu.getReal(references["local"]))
        except self._call_error as error:
            raise MeasureloopError(str(error)) from None
