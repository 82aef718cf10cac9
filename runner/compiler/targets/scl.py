"""Siemens' dialect of Structured Text, as an external source file for TIA Portal.

It follows the STEP 7 manual's chapters "Creating SCL programs", "Declaring the block interface" and
"Using external source files", and its list of instructions for the S7-1200 and S7-1500.
"""

import math
import re
import sys
from typing import ClassVar

from ....blocks.core.errors import InputError
from ..translation.ir import Apply, Ref, Store
from . import iec_words
from .printer import ATOM, PRODUCT, TIE
from .st_printer import StPrinter
from .structured_text import FunctionBlock

MOST_INITIAL_VALUES = 10_000  # in one array's declaration
PARAMETERS = {
    "MIN": ("IN1", "IN2"),
    "MAX": ("IN1", "IN2"),
    "LIMIT": ("MN", "IN", "MX"),
    "SEL": ("G", "IN0", "IN1"),
}
_KEYWORDS = """
    ALTERNATIVE_BRANCH AR1 AR2 AUTHOR B BEGIN BIE BR BROWSERINFO CALL CAUSE CAUSE_GROUP CC0 CC1 CEIL
    CODE_VERSION1 COMM_BLOCK CONST D DATA_BLOCK DATATYPE DB_ANY DB_SPECIFIC DBLG DBNO DCHAR DILG
    DINO DTL EFFECT EFFECT_GROUP ELEMENT ENTRY FAMILY FLOOR FOREACH GOTO IMPLEMENTATION INSIDE
    INTERLOCK INTERSECTIONS KNOW_HOW_PROTECT LABEL LIBRARY MDD_CHECK NAME NAME_OF NETWORK NODE NOP
    NU ORGANIZATION_BLOCK OS OV PACKED POST_OPERATION PRAGMA_BEGIN PRAGMA_END PRE_OPERATION REGION
    RELATION REQUIRE RET_VAL RUNG S5T S5TIME SELECTION SEQUENCE SIMULTANEOUS_BRANCH STANDARD STW
    SUBSET SUPERVISION SYSTEM_FUNCTION SYSTEM_FUNCTION_BLOCK TITLE UNLINKED UO USTRING VARIANT
    VERSION W WIRE
"""
_ADDRESSES = r"(?:(?:[AEILMQ]|P[AEIQ]?|D[BI])[BDWX]?|[CTZ]|S?F[BC]|OB|SDB|UDT)\d*"
_RESERVED = re.compile(rf"(?:END_)?(?:{'|'.join(_KEYWORDS.split())})|{_ADDRESSES}")


def is_reserved(name: str) -> bool:
    return iec_words.is_reserved(name) or bool(_RESERVED.fullmatch(name.upper()))


class SclPrinter(StPrinter):
    syntax: ClassVar = StPrinter.syntax._replace(comment=("// ", "// ", ""))
    is_reserved = staticmethod(is_reserved)

    def is_literal(self, value: float) -> bool:
        return super().is_literal(value) or sys.float_info.min <= abs(value) < math.inf

    def reference(self, reference: Ref) -> str:
        return f"#{super().reference(reference)}"

    def function(self, call: Apply) -> tuple[str, int]:
        match call:
            case Apply("pow"):
                return f"({' ** '.join(self.operands(call, (ATOM, ATOM)))})", ATOM
            case Apply("log10", (x,)):
                return f"LN({self.text(x)}) / {self.number(math.log(10.0))}", PRODUCT
            case Apply("real" | "int", (x,), kind) if x.kind == "bool":
                ends = ("0.0", "1.0") if kind == "real" else ("0", "1")
                return self.call("SEL", [self.text(x), *(self.typed(e, kind) for e in ends)]), ATOM
        return super().function(call)

    def call(self, name: str, arguments: list[str]) -> str:
        if name in PARAMETERS:
            named = zip(PARAMETERS[name], arguments, strict=True)
            arguments = [f"{parameter}{TIE}:={TIE}{argument}" for parameter, argument in named]
        return super().call("TRUNC_DINT" if name == "TRUNC" else name, arguments)


class SclBlock(FunctionBlock):
    printer_type: ClassVar = SclPrinter

    @property
    def notes(self) -> list[str]:
        title, *others = super().notes
        unchecked = (
            "SCL for the S7-1200 and S7-1500, written from Siemens' manual. No Siemens tool has "
            "checked this dialect: compile it in TIA Portal, and test it before you rely on it."
        )
        return [title, unchecked, *others]

    def heading(self) -> list[str]:
        for declaration in (each for group in self.groups.values() for each in group):
            if (count := sum(map(len, declaration.rows))) > MOST_INITIAL_VALUES:
                raise InputError(
                    f"{declaration.name} has {count:,} initial values, and SCL takes at most "
                    f"{MOST_INITIAL_VALUES:,} for one array. Use a smaller table or model."
                )
        _, *declarations = super().heading()
        return [f'FUNCTION_BLOCK "{self.name}"', *declarations, "", "BEGIN"]

    def is_constant(self, store: Store) -> bool:
        return not store.shape and super().is_constant(store)  # a constant cannot be an array
