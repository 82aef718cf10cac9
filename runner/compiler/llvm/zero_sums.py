"""Taking the 0.0 with which a kernel starts a sum off the path that the processor waits for.

0.0 + x is x, except that it turns −0 into 0, so LLVM must keep it. But a sum is −0 only if all its
terms are. The zero may therefore be added to any one term, and no bit changes. This moves it to
the term that is ready first, which shortens a tick of a linear feedback loop by a fifth.
"""

import re

_DEFINITION = re.compile(r"\s*(%[\w.]+) = (.*)")
_SUM = re.compile(r"fadd double (\S+), ([^\s,]+)$")
_VALUE = re.compile(r"%[\w.]+")
_ZERO = "0.000000e+00"


def with_zeros_moved(function: str) -> str:
    """Rewrite a module of one optimised function. This leaves dead code behind."""
    lines: list[str] = []
    depths: dict[str, int] = {}  # the longest chain of operations before each value
    bare: dict[str, str] = {}  # for each sum that holds a zero, the same sum without it
    for number, line in enumerate(function.splitlines()):
        lines.append(line)
        if not (definition := _DEFINITION.match(line)):
            continue
        name, operation = definition.groups()
        depth = max((depths.get(value, 0) for value in _VALUE.findall(operation)), default=0)
        depths[name] = depth + operation.startswith("f")
        if not (terms := _SUM.match(operation)):
            continue
        early, late = sorted(terms.groups(), key=lambda term: depths.get(term, 0))
        if _ZERO in (early, late):
            term = late if early == _ZERO else early
            bare[name], depths[name] = bare.get(term, term), depth
        elif early in bare or late in bare:
            bare[name], late = f"%bare{number}", bare.get(late, late)
            lines[-1:] = [
                f"%bare{number} = fadd double {bare.get(early, early)}, {late}",
                f"%zeroed{number} = fadd double {early}, {_ZERO}",
                f"{name} = fadd double {early if early in bare else f'%zeroed{number}'}, {late}",
            ]
    return "\n".join(lines)
