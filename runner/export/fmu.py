"""An FMI 2.0 co-simulation FMU: the C code, its sources, and a binary for this platform."""

import hashlib
import io
import re
import sys
import uuid
import zipfile
from importlib import resources
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from ...blocks.core.errors import InputError
from ..compiler.c_toolchain import LIBRARY_ENDING, build_library
from ..compiler.export_model import ExportModel
from ..compiler.targets.c import FUNCTIONS, CModule
from ..compiler.targets.text import MARK, Namer, comment_lines, identifier
from ..compiler.translation.ir import Store

MAX_VARIABLES = 100_000

_SYSTEM = {"win32": "win", "darwin": "darwin"}.get(sys.platform, "linux")
_PLATFORM = f"{_SYSTEM}{64 if sys.maxsize > 2**32 else 32}"


def exposed_stores(module: CModule) -> list[Store]:
    """In the order of their value references."""
    model = module.model
    signals = (signal.store for signal in (*model.inputs, *model.outputs))
    return [*signals, *model.probes.values(), *model.tunables.values()]


def variable_names(model: ExportModel) -> dict[Store, str]:
    """A parameter keeps the dots in its name, and those of a subsystem's path become dots."""
    namer = Namer(lambda name: name in ("time", "der"), ignores_case=False)
    signals = (signal.store for signal in (*model.inputs, *model.outputs))
    names = {store: namer(store, store.name) for store in (*signals, *model.probes.values())}
    for store in model.tunables.values():
        dotted = ".".join(map(identifier, re.split("[./]", store.name)))
        is_free = "." in dotted and dotted not in names.values()
        names[store] = dotted if is_free else namer(store, store.name)
    return names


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
    binary = build_library(sources, "fmu.c", ["-DDISABLE_PREFIX"])
    entries = {
        "modelDescription.xml": _description(module, guid),
        f"binaries/{_PLATFORM}/{module.name}{LIBRARY_ENDING}": binary,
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
        "VARIABLES": start,
        "PARAMETERS": sum(store.size for store in model.tunables.values()),
        "FEEDS_THROUGH": int(not all(signal.is_late for signal in model.inputs)),
        "FAULT(m)": f"(m)->out.{printer.name(model.fault)}" if model.fault else 0,
        "REFUSED(m)": f"(m)->out.{printer.name(model.refused)}" if model.refused else 0,
        **{f"model_{word}": f"{name}_{word}" for word in ("init", "output", "step")},
    }
    lines = [
        "/* For a shared library, whose functions have no prefix, define DISABLE_PREFIX. */",
        "#if !defined DISABLE_PREFIX && !defined FMI2_FUNCTION_PREFIX",
        f"#define FMI2_FUNCTION_PREFIX {name}_\n#endif\n",
        f"/* Nothing but the standard's functions is linked. */\nstruct {module.type};",
        *(f"static void {name}_{word}(struct {module.type} *self);" for word in FUNCTIONS),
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
    _define_units(root, model)
    SubElement(SubElement(root, "LogCategories"), "Category", name="logStatusError")
    SubElement(root, "DefaultExperiment", startTime="0", stepSize=repr(model.period))
    indices = _variables(SubElement(root, "ModelVariables"), module)
    early = [index for s in model.inputs if not s.is_late for index in indices[s.store]]
    parameters = [index for store in model.tunables.values() for index in indices[store]]
    structure = SubElement(root, "ModelStructure")
    for tag, known in (("Outputs", early), ("InitialUnknowns", early + parameters)):
        unknowns = SubElement(structure, tag)
        for index in (index for signal in model.outputs for index in indices[signal.store]):
            SubElement(unknowns, "Unknown", index=index, dependencies=" ".join(known))
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'


def _units(model: ExportModel) -> dict[Store, list[str]]:
    """As the scopes have them, but for what XML cannot hold."""
    return {
        signal.store: ["".join(filter(str.isprintable, unit)).strip() for unit in signal.units]
        for signal in (*model.inputs, *model.outputs)
        if signal.units
    }


def _define_units(root: Element, model: ExportModel) -> None:
    if names := sorted({unit for units in _units(model).values() for unit in units if unit}):
        SubElement(root, "UnitDefinitions").extend([Element("Unit", name=name) for name in names])


def _variables(parent: Element, module: CModule) -> dict[Store, list[str]]:
    """Declare a variable for each number, and give their positions, which FMI counts from 1."""
    model, indices = module.model, {}
    names, units, tunables = variable_names(model), _units(model), {*model.tunables.values()}
    for store in exposed_stores(module):
        causality = store.role if store.role in ("input", "output") else "local"
        facts = {"causality": causality, "variability": "discrete"}
        if store in tunables:
            facts = {"causality": "parameter", "variability": "tunable"}
        for channel, entry in enumerate(np.ndindex(store.shape)):
            subscript = f"[{','.join(str(i + 1) for i in entry)}]" if entry else ""
            own = {"name": names[store] + subscript, "valueReference": str(len(parent))}
            real = SubElement(SubElement(parent, "ScalarVariable", own | facts), "Real")
            if store.role == "input":
                real.set("start", repr(float(store.initial[entry])).replace("inf", "INF"))
            if store in units and units[store][channel]:
                real.set("unit", units[store][channel])
            indices.setdefault(store, []).append(str(len(parent)))
    return indices
