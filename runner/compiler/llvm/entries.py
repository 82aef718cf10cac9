"""The way from a table into a kernel.

A kernel is a function that takes its arguments in order, each array as an address and its sizes.
An entry is a C function `int64 entry(double *memory, int64 *row)` around it. The row has the same
order: an int or bool is there by value, and all else by its offset in the memory.
"""

from ..signature import DIMENSIONS, KernelSignature, Shapes
from .text import A_SIZE, FunctionText


def entry_text(name: str, kernel: str, signature: KernelSignature, shapes: Shapes | None) -> str:
    """With `shapes`, the sizes in the row are ignored. `kernel` is a name with @, or an address."""
    code, arguments = FunctionText(), []

    def word(note: str = "") -> str:
        return code.load("i64", code.at("%row", len(arguments)), note)

    for position, (kind, _, _) in enumerate(signature.arguments):
        if kind == "int":
            arguments.append(f"i64 {word()}")
        elif kind == "bool":
            arguments.append(f"i1 zeroext {code.new(f'icmp ne i64 {word()}, 0')}")
        elif kind == "real":
            arguments.append(f"double {code.load('double', code.at('%memory', word()))}")
        else:
            arguments.append(f"ptr {code.at('%memory', word())}")
        for axis in range(DIMENSIONS.get(kind, 0)):
            arguments.append(f"i64 {shapes[position][axis] if shapes else word(A_SIZE)}")
    fault = code.new(f"call i64 {kernel}({', '.join(arguments)})")
    code.emit(f"ret i64 {fault}")
    return code.defined_as(f"i64 @{name}(ptr %memory, ptr %row)")
