"""LLVM for this processor: from its text form to object code, and from that to addresses."""

import ctypes
import functools
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import llvmlite
import llvmlite.binding as llvm


class ObjectCode(NamedTuple):
    code: bytes
    entries: list[str]  # its C functions, whose names no other code has
    needs: list[str]  # the functions of the C library that it calls


def optimised(texts: Sequence[str], entries: Sequence[str]) -> Any:
    """Link modules into one that shows only its entries, and optimise it."""
    machine, module = _machine(), llvm.parse_assembly(texts[0])
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    for text in texts[1:]:
        module.link_in(llvm.parse_assembly(text))
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name not in entries:
            value.linkage = "internal"
    module.verify()
    passes = _pass_builder()
    passes.getModulePassManager().run(module, passes)
    return module


def without_dead_code(text: str) -> Any:
    module, manager = llvm.parse_assembly(text), llvm.create_new_module_pass_manager()
    module.verify()
    manager.add_dead_code_elimination_pass()
    manager.run(module, _pass_builder())
    return module


def _pass_builder() -> Any:
    # Level 3 gains nothing here, and takes seconds over the index checks of a nested model.
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    # Packing neighbouring scalars makes loads wait for the stores of the kernel before.
    tuning.slp_vectorization = False
    tuning.loop_interleaving = False
    return llvm.create_pass_builder(_machine(), tuning)


def assemble(module: Any, entries: Sequence[str]) -> ObjectCode:
    needs = [
        value.name
        for value in (*module.functions, *module.global_variables)
        if value.is_declaration and not value.name.startswith("llvm.")
    ]
    return ObjectCode(_machine().emit_object(module), list(entries), needs)


def is_linkable(code: ObjectCode) -> bool:
    """LLVM ends the process on a symbol that it cannot find, so look before loading."""
    library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
    return all(hasattr(library, symbol) for symbol in code.needs)


def load(code: ObjectCode) -> list[int]:
    """The entries' addresses, which last as long as the process."""
    engine = _engine()
    engine.add_object_file(llvm.ObjectFileRef.from_data(code.code))
    engine.finalize_object()
    return [engine.get_function_address(entry) for entry in code.entries]


def identity() -> str:
    """What object code is tied to."""
    return f"{llvmlite.__version__} {llvm.get_process_triple()} {_processor()}"


@functools.cache
def _engine() -> Any:
    """It owns the machine code, and the target machine that it is given."""
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), _new_machine())


def _new_machine() -> llvm.TargetMachine:
    processor = _processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(
        *processor, opt=3, reloc=relocation, codemodel="jitdefault", jit=True
    )


_machine = functools.cache(_new_machine)


@functools.cache
def _processor() -> tuple[str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        return llvm.get_host_cpu_name(), ""
