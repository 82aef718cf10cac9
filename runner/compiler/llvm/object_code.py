"""LLVM for this processor: from its text form to object code, and from that to addresses."""

import ctypes
import functools
import json
import re
import sys
from typing import Any

import llvmlite
import llvmlite.binding as llvm

# numba notes the address of every helper's Python object, but the optimiser finds those unused.
_DYNAMIC_ADDRESS = re.compile(r"numba\.dynamic\.globals\S* = .*?i64 (\d+)")

_engines: list[Any] = []  # they own the machine code


def assemble(texts: list[str], entries: list[str]) -> tuple[bytes, bool]:
    """Link and optimise modules into object code, after a line on what it has and needs.

    The flag tells whether other processes can use it: not if it holds an address in this one.
    """
    module = llvm.parse_assembly(texts[0])
    for text in texts[1:]:
        module.link_in(llvm.parse_assembly(text))
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name not in entries:
            value.linkage = "internal"
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    # Packing neighbouring scalars makes loads wait for the stores of the kernel before.
    tuning.slp_vectorization = False
    machine = _machine()
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    needs = [
        value.name
        for value in (*module.functions, *module.global_variables)
        if value.is_declaration and not value.name.startswith("llvm.")
    ]
    header = json.dumps({"entries": entries, "needs": needs})
    addresses, optimised = set(_DYNAMIC_ADDRESS.findall("\n".join(texts))), str(module)
    is_portable = not any(address in optimised for address in addresses)
    return header.encode() + b"\n" + machine.emit_object(module), is_portable


def load(assembled: bytes) -> list[int] | None:
    """The entries' addresses, unless the code needs something that this process lacks."""
    line, _, code = assembled.partition(b"\n")
    header, machine = json.loads(line), _machine()
    # LLVM ends the process on a symbol that it cannot find, so look first.
    if not all(map(_is_linkable, header["needs"])):
        from numba.core.registry import cpu_target

        cpu_target.target_context.refresh()  # pyright: ignore[reportAttributeAccessIssue]
        if not all(map(_is_linkable, header["needs"])):
            return None
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _engines.append(engine)
    return [engine.get_function_address(entry) for entry in header["entries"]]


def identity() -> str:
    """What object code is tied to. Each numba has its own llvmlite."""
    return f"{llvmlite.__version__} {llvm.get_process_triple()} {_processor()}"


def _is_linkable(symbol: str) -> bool:
    if llvm.address_of_symbol(symbol):
        return True
    return hasattr(ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None), symbol)


def _machine() -> llvm.TargetMachine:
    """A new one each time, because an execution engine consumes the one it is given."""
    processor = _processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(
        *processor, opt=3, reloc=relocation, codemodel="jitdefault", jit=True
    )


@functools.cache
def _processor() -> tuple[str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        return llvm.get_host_cpu_name(), ""
