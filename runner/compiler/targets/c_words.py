"""The names that a variable may not have in C, or in C++ that includes the header."""

import re

from ..translation.operations import LIBM_FUNCTIONS

_KEYWORDS = """
    alignas alignof and and_eq asm assert auto bitand bitor bool break case catch char class compl
    complex concept const consteval constexpr constinit const_cast continue co_await co_return
    co_yield decltype default delete do double dynamic_cast else enum errno explicit export extern
    false far float for friend goto i386 if inline int linux long math_errhandling mutable namespace
    near new noexcept not not_eq nullptr operator or or_eq private protected public register
    reinterpret_cast requires restrict return short signed sizeof static static_assert static_cast
    stderr stdin stdout struct switch template this thread_local throw true try typedef typeid
    typename typeof typeof_unqual union unix unsigned using virtual void volatile while xor xor_eq
"""
_MACROS = "BUFSIZ DECIMAL_DIG EDOM EOF ERANGE I INFINITY MAXFLOAT NAN NULL"
_OWN = "self par first isnan minimum maximum"  # the generated code relies on these
_WORDS = frozenset(f"{_KEYWORDS} {_MACROS} {_OWN}".split())
_FAMILIES = re.compile(
    r"(M|FP|HUGE|MATH|FLT|DBL|LDBL|SIG|SEEK|EXIT)_\w+|[A-Z0-9_]+_(MIN|MAX|WIDTH|H_INCLUDED)"
    rf"|(u?int\w*|size|float|double|w?char\w*)_t|(fabs|{'|'.join(sorted(LIBM_FUNCTIONS))})f?"
)


def is_reserved(name: str) -> bool:
    return name in _WORDS or bool(_FAMILIES.fullmatch(name)) or name.endswith("_PERIOD")
