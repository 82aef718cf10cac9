"""Writing functions and modules in LLVM's text form."""

import itertools
import re
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

RARELY, USUALLY = ", !prof !0", ", !prof !1"  # after a branch
A_SIZE = ", !range !2"  # after a load
# After the jump that closes a loop. Most loops are short, so to unroll one whose length is not
# known would double the time to compile, and gain nothing.
MAY_BE_VECTORISED, NOT_VECTORISED = ", !llvm.loop !3", ", !llvm.loop !4"
_METADATA = """
!0 = !{!"branch_weights", i32 1, i32 2000}
!1 = !{!"branch_weights", i32 2000, i32 1}
!2 = !{i64 0, i64 2147483648}
!3 = distinct !{!3, !5}
!4 = distinct !{!4, !5, !{!"llvm.loop.vectorize.width", i32 1}}
!5 = !{!"llvm.loop.unroll.runtime.disable"}
"""
_CALL = re.compile(r"call (\w+) @([\w.]+)\((.*)\)")
_DEFINITION = re.compile(r"^define .*?@([\w.]+)\(", re.MULTILINE)


class FunctionText:
    """The body of one function. Values are names or literals, as text."""

    def __init__(self) -> None:
        self._variables: list[str] = []
        self._lines: list[str] = []
        self._numbers = itertools.count()

    def defined_as(self, head: str) -> str:
        return "\n".join([f"define {head} nounwind {{", *self._variables, *self._lines, "}", ""])

    def emit(self, *lines: str) -> None:
        self._lines += lines

    def new(self, instruction: str) -> str:
        name = f"%v{next(self._numbers)}"
        self._lines.append(f"{name} = {instruction}")
        return name

    def label(self) -> str:
        return f"b{next(self._numbers)}"

    def variable(self, kind: str) -> str:
        """The address of a variable that starts as zero."""
        name = f"%v{next(self._numbers)}"
        self._variables += [f"{name} = alloca {kind}", f"store {kind} zeroinitializer, ptr {name}"]
        return name

    def at(self, start: str, index: int | str, kind: str = "i64") -> str:
        """The address of an entry. The default serves floats too, which are as large."""
        return self.new(f"getelementptr inbounds {kind}, ptr {start}, i64 {index}")

    def load(self, kind: str, address: str, note: str = "") -> str:
        return self.new(f"load {kind}, ptr {address}{note}")

    def store(self, kind: str, value: int | str, address: str) -> None:
        self.emit(f"store {kind} {value}, ptr {address}")

    def select(self, test: str, kind: str, then: int | str, otherwise: int | str) -> str:
        return self.new(f"select i1 {test}, {kind} {then}, {kind} {otherwise}")

    def leave(self, instruction: str) -> None:
        """A jump or a return. What is emitted next is never reached."""
        self.emit(instruction, f"{self.label()}:")

    def arrive(self, label: str) -> None:
        self.emit(f"br label %{label}", f"{label}:")

    @contextmanager
    def when(self, test: str, odds: str = "") -> Iterator[None]:
        then, end = self.label(), self.label()
        self.emit(f"br i1 {test}, label %{then}, label %{end}{odds}", f"{then}:")
        yield
        self.arrive(end)

    @contextmanager
    def counting(
        self, counter: str, limits: tuple[int | str, int | str, int], note: str = MAY_BE_VECTORISED
    ) -> Iterator[tuple[str, str]]:
        """A loop over a range. It gives the count, and the label after the loop."""
        head, inside, end = self.label(), self.label(), self.label()
        first, stop, step = limits
        self.store("i64", first, counter)
        self.arrive(head)
        count = self.load("i64", counter)
        goes_on = self.new(f"icmp {'slt' if step > 0 else 'sgt'} i64 {count}, {stop}")
        self.emit(f"br i1 {goes_on}, label %{inside}, label %{end}", f"{inside}:")
        yield count, end
        self.store("i64", self.new(f"add nsw i64 {count}, {step}"), counter)
        self.emit(f"br label %{head}{note}", f"{end}:")


def literal(value: float) -> str:
    if isinstance(value, int):
        return str(value).lower() if isinstance(value, bool) else str(value)
    return f"0x{struct.pack('>d', value).hex()}"


def module(functions: Sequence[str]) -> str:
    """The functions, and a declaration of each that they call but do not define."""
    text = "\n".join(functions)
    known, declarations = set(_DEFINITION.findall(text)), []
    for result, name, arguments in _CALL.findall(text):
        if name not in known:
            known.add(name)
            types = ", ".join(argument.split()[0] for argument in arguments.split(",") if argument)
            is_maths = result == "double" and not name.startswith("llvm.")
            purity = " nounwind willreturn memory(none)" * is_maths
            declarations.append(f"declare {result} @{name}({types}){purity}")
    return "\n".join([text, *declarations, _METADATA])
