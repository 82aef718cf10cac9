"""Siemens SCL as standard Structured Text for the evaluator, with each line in its place."""

import re
from typing import NoReturn

from ....blocks.core.errors import MeasureloopError

_TOKEN = re.compile(
    r"""(?P<comment>(?://|^(?:VERSION|AUTHOR|FAMILY|TITLE)\b)[^\r\n]*|\(\*.*?(?:\*\)|\Z)|\{[^}]*\}?)
    |(?P<typed>[A-Za-z]+\#)
    |(?P<number>\d[\w.]*)
    |(?P<local>\#\w+)
    |(?P<quoted>"[^"\n]*")
    |(?P<word>\w+)(?P<after>\s*(?:\(|:=))?
    |(?P<bracket>[()])""",
    re.VERBOSE | re.DOTALL | re.MULTILINE,
)
_STATEMENT_WORDS = {
    "IF", "THEN", "ELSIF", "ELSE", "END_IF", "FOR", "TO", "BY", "DO", "END_FOR", "EXIT", "AND",
    "OR", "XOR", "NOT", "MOD", "TRUE", "FALSE", "END_FUNCTION_BLOCK",
}  # fmt: skip
# The instructions of SCL among the evaluator's functions, with the parameters that must be named.
_INSTRUCTIONS = {
    "MIN": "IN1 IN2", "MAX": "IN1 IN2", "LIMIT": "MN IN MX", "SEL": "G IN0 IN1",
    **dict.fromkeys(["ABS", "SQRT", "EXP", "LN", "SIN", "COS", "TAN", "ASIN", "ACOS", "ATAN"], ""),
    **dict.fromkeys(["TRUNC", "TRUNC_DINT", "DINT_TO_REAL", "DINT_TO_LREAL"], ""),
    **dict.fromkeys(["REAL_TO_LREAL", "LREAL_TO_REAL"], ""),
}  # fmt: skip


def standard_text(scl: str) -> str:
    """It insists on BEGIN, on # before each variable, and on SCL's instructions and parameters."""
    is_code = False
    brackets: list[list[str]] = []  # for each open one, the parameters that are still to be named

    def reject(token: re.Match[str], cause: str) -> NoReturn:
        raise MeasureloopError(f"line {scl.count(chr(10), 0, token.start()) + 1}: {cause}.")

    def replacement(token: re.Match[str]) -> str:
        nonlocal is_code
        text, word, after = token[0], (token["word"] or "").upper(), token["after"] or ""
        if token["comment"]:
            return "\n" * text.count("\n")
        if not is_code:
            is_code = word == "BEGIN"
            return after if is_code else text.strip('"')
        if text == ")" and brackets and (left := brackets.pop()):
            reject(token, f"the call does not name its parameter {left[0]}")
        if text.endswith("("):
            if word and word not in _STATEMENT_WORDS and word not in _INSTRUCTIONS:
                reject(token, f"{word} is no SCL instruction that the evaluator has")
            brackets.append(_INSTRUCTIONS.get(word, "").split())
            return "TRUNC" + after if word == "TRUNC_DINT" else text
        if after and brackets:
            if brackets[-1][:1] != [word]:
                reject(token, f"expected the parameters in their order, got {word}")
            del brackets[-1][0]
            return "\n" * after.count("\n")
        if word and word not in _STATEMENT_WORDS:
            reject(token, f"expected a statement, or # before the variable {token['word']}")
        return text.removeprefix("#")

    text = _TOKEN.sub(replacement, scl)
    if not is_code:
        raise MeasureloopError("this is not an SCL source: it has no BEGIN.")
    return text
