"""An FMI 2.0 co-simulation FMU: the C code, its sources, and a binary for this platform."""

import hashlib
import io
import sys
import uuid
import zipfile
from importlib import resources
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from ...blocks.core.errors import InputError
from ..compiler.c_toolchain import LIBRARY_ENDING, build_library
from ..compiler.targets.c import CModule
from ..compiler.targets.text import MARK, Namer, comment_lines
from ..compiler.translation.ir import Store

MAX_VARIABLES = 100_000

_SYSTEM = {"win32": "win", "darwin": "darwin"}.get(sys.platform, "linux")
_PLATFORM = f"{_SYSTEM}{64 if sys.maxsize > 2**32 else 32}"


def exposed_stores(module: CModule) -> list[Store]:
    """In the order of their value references."""
    model = module.model
    return [*(signal.store for signal in (*model.inputs, *model.outputs)), *model.probes.values()]


def fmu_archive(module: CModule) -> bytes:
    if (count := sum(store.size for store in exposed_stores(module))) > MAX_VARIABLES:
        raise InputError(
            f"the FMU would have {count:,} variables, past the limit of {MAX_VARIABLES:,}. "
            "Record fewer signals, or export to C."
        )
    sources = {"model.h": module.header(), "model.c": module.source("model.h")}
    digest = hashlib.sha256(repr(sources).encode()).digest()
    guid = f"{{{uuid.UUID(bytes=digest[:16])}}}"
    interface = resources.files(str(__package__)) / "fmu_interface.c"
    sources |= {"fmu.c": _binding(module, guid), "fmu_interface.c": interface.read_text("utf-8")}
    entries = {
        "modelDescription.xml": _description(module, guid),
        f"binaries/{_PLATFORM}/{module.name}{LIBRARY_ENDING}": build_library(sources, "fmu.c"),
        **{f"sources/{name}": text for name, text in sources.items()},
    }
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.comment = MARK.encode()  # by which a later export knows that it may replace this
        for name, content in entries.items():
            entry = zipfile.ZipInfo(name)  # undated, so that one diagram gives one file
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def _binding(module: CModule, guid: str) -> str:
    model, printer, name = module.model, module.printer, module.name
    lookups, start = [], 0
    for store in exposed_stores(module):
        place = f"(real *)&{printer.place(store)} + (reference - {start})"
        lookups.append(f"    if (reference < {(start := start + store.size)}) return {place};")
    macros = {
        "GUID": f'"{guid}"',
        "PERIOD": f"{name}_PERIOD",
        "INPUTS": sum(signal.store.size for signal in model.inputs),
        "OUTPUTS": sum(signal.store.size for signal in model.outputs),
        "FEEDS_THROUGH": int(not all(signal.is_late for signal in model.inputs)),
        "FAULT(m)": f"(m)->out.{printer.name(model.fault)}" if model.fault else 0,
        **{f"model_{word}": f"{name}_{word}" for word in ("init", "output", "step")},
    }
    lines = [
        '#include "model.c"\n',
        f"typedef {module.type} model;\ntypedef {printer.real} real;\n",
        "static real *variable(model *self, unsigned reference)\n{",
        *lookups,
        "    return 0;\n}\n",
        *(f"#define {macro} {value}" for macro, value in macros.items()),
        '\n#include "fmu_interface.c"\n',
    ]
    return "\n".join(lines)


def _description(module: CModule, guid: str) -> str:
    model = module.model
    root = Element("fmiModelDescription", fmiVersion="2.0", modelName=module.name, guid=guid)
    root.set("description", " ".join(comment_lines(model.description, 100)) or MARK)
    root.attrib |= {"generationTool": "measureloop", "variableNamingConvention": "structured"}
    abilities = ("canHandleVariableCommunicationStepSize", "canGetAndSetFMUstate")
    abilities += ("canNotUseMemoryManagementFunctions",)
    simulation = SubElement(root, "CoSimulation", dict.fromkeys(abilities, "true"))
    simulation.set("modelIdentifier", module.name)
    SubElement(SubElement(simulation, "SourceFiles"), "File", name="fmu.c")
    SubElement(SubElement(root, "LogCategories"), "Category", name="logStatusError")
    SubElement(root, "DefaultExperiment", startTime="0", stepSize=repr(model.period))
    indices = _variables(SubElement(root, "ModelVariables"), module)
    early = [index for s in model.inputs if not s.is_late for index in indices[s.store]]
    structure = SubElement(root, "ModelStructure")
    for tag in ("Outputs", "InitialUnknowns"):
        unknowns = SubElement(structure, tag)
        for index in (index for signal in model.outputs for index in indices[signal.store]):
            SubElement(unknowns, "Unknown", index=index, dependencies=" ".join(early))
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'


def _variables(parent: Element, module: CModule) -> dict[Store, list[str]]:
    """Declare a variable for each number, and give their positions, which FMI counts from 1."""
    namer, indices = Namer(lambda name: name in ("time", "der"), ignores_case=False), {}
    for store in exposed_stores(module):
        causality = store.role if store.role in ("input", "output") else "local"
        for entry in np.ndindex(store.shape):
            subscript = f"[{','.join(str(i + 1) for i in entry)}]" if entry else ""
            facts = {"valueReference": str(len(parent)), "causality": causality}
            name = namer(store, store.name) + subscript
            variable = SubElement(parent, "ScalarVariable", {"name": name} | facts)
            variable.set("variability", "discrete")
            SubElement(variable, "Real", {"start": "0"} if causality == "input" else {})
            indices.setdefault(store, []).append(str(len(parent)))
    return indices
