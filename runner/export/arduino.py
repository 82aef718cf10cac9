"""An Arduino library: the C code in the layout of the library specification 1.5, with a sketch."""

import re
from importlib.metadata import version

from ..compiler.targets.c import CModule
from ..compiler.targets.c_words import is_reserved
from ..compiler.targets.text import MARK, comment_lines
from ..compiler.translation.ir import Store
from ..compiler.translation.operations import LIBM_FUNCTIONS

# Those that avr-libc lacks are written out in the code.
AVR_FUNCTIONS = LIBM_FUNCTIONS - {
    "rint", "log2", "log1p", "exp2", "expm1", "erf", "erfc", "asinh", "acosh", "atanh", "lgamma",
    "tgamma",
}  # fmt: skip

_MOST_SHOWN = 8  # entries of a port in the sketch
_SKETCH = """\
{preamble}

#include <{header}>

static {type} block;
static unsigned long last_step;

void setup()
{{
    Serial.begin(115200);
    {name}_init(&block);
{tunables}    last_step = {clock}();
}}

void loop()
{{
    // The difference of two times stays right when the clock wraps around.
    const unsigned long period = {period}UL; // {unit}
    if ({clock}() - last_step < period)
        return;
    last_step += period;

{inputs}    {name}_step(&block);

    // For the Serial Plotter. At a fast rate, print less: a full buffer makes the step late.
{outputs}    Serial.println();
}}
"""


def is_reserved_on_arduino(name: str) -> bool:
    """The cores define registers and constants as macros in capitals, such as SP, B1 and PI."""
    return is_reserved(name) or bool(re.fullmatch("[A-Z][A-Z0-9_]+|Serial[0-9]?", name))


def library_files(module: CModule, stem: str) -> dict[str, bytes]:
    """What a library holds besides its sources, by the path in its folder."""
    example = f"{stem}_example"
    return {
        "library.properties": _properties(module, stem).encode(),
        f"examples/{example}/{example}.ino": _sketch(module, f"{stem}.h").encode(),
    }


def _properties(module: CModule, stem: str) -> str:
    fields = {
        "name": stem,
        "version": version("measureloop"),
        "author": "measureloop",
        "maintainer": "measureloop",
        "sentence": " ".join(comment_lines(module.model.title, 100)) or stem,
        "paragraph": f"{MARK}. Call {module.name}_step every {module.model.period:.12g} s.",
        "category": "Data Processing",
        "url": "",
        "architectures": "*",
        "includes": f"{stem}.h",
    }
    return "".join(f"{key}={value}\n" for key, value in fields.items())


def _sketch(module: CModule, header: str) -> str:
    model, printer = module.model, module.printer

    def entries(store: Store) -> list[str]:
        place = printer.place(store).replace("self->", "block.")
        if not store.shape:
            return [place]
        rest = "[0]" * (len(store.shape) - 1)
        return [f"{place}[{i}]{rest}" for i in range(min(store.shape[0], _MOST_SHOWN))]

    is_slow = model.period > 1000  # micros() wraps around after 71 minutes
    inputs = [entry for signal in model.inputs for entry in entries(signal.store)]
    reading = ["// Put your own readings here. NAN is a missing sample."] * bool(inputs)
    reading += [f"{entry} = {'0' if i else 'analogRead(A0)'};" for i, entry in enumerate(inputs)]
    printing = [
        line
        for entry in (entry for signal in model.outputs for entry in entries(signal.store))
        for line in (f'Serial.print(F(" {entry[10:]}:"));', f"Serial.print({entry}, 4);")
    ]
    tuning = [
        f"// At any time: {entries(store)[0]} = {printer.number(store.initial.flat[0].item())};"
        for store in model.tunables.values()
    ]
    note = f"{MARK}. Save it under another name before you edit it: an export replaces this file."
    return _SKETCH.format(
        preamble="\n".join(printer.comment(note, 0)), header=header, type=module.type,
        name=module.name, clock="millis" if is_slow else "micros",
        period=max(round(model.period * (1e3 if is_slow else 1e6)), 1),
        unit="milliseconds" if is_slow else "microseconds",
        tunables=_indented(tuning), inputs=_indented(reading), outputs=_indented(printing),
    )  # fmt: skip


def _indented(lines: list[str]) -> str:
    return "".join(f"    {line}\n" for line in lines)
