"""Pydantic's complaints about parameters, in the words of our own errors."""

from collections.abc import Collection

from pydantic import ValidationError

from .binding import mend_for_text
from .errors import suggest


def explain(error: ValidationError, known: Collection[str], excused: Collection[str] = ()) -> str:
    """Pydantic's most telling complaint, as place, cause and mend. "" if all are `excused`."""
    problems = [p for p in error.errors() if not (p["loc"] and p["loc"][0] in excused)]
    if not problems:
        return ""
    # A mistyped name also leaves a parameter missing; the typo is the one to report.
    problem = min(problems, key=lambda found: found["type"] != "extra_forbidden")
    cause = problem["msg"].removeprefix("Value error, ").rstrip(".")
    if not problem["loc"]:
        return f"{cause}."
    name = str(problem["loc"][0])
    if problem["type"] == "extra_forbidden":
        return f"unknown parameter {name!r}. {suggest(name, known)}"
    if problem["type"] == "missing":
        return f"parameter {'.'.join(map(str, problem['loc']))!r} is missing. Give it a value."
    got = repr(problem["input"])
    got = got if len(got) <= 60 else f"{got[:57]}..."
    return f"{name} = {got}: {cause[0].lower()}{cause[1:].replace('nput should', 't should')}."


def text_mend(error: ValidationError, excused: Collection[str]) -> str:
    """The mend for a lone complaint that some text is no number."""
    problems = [p for p in error.errors() if p["loc"] and p["loc"][0] not in excused]
    is_number = len(problems) == 1 and "number" in problems[0]["msg"]
    return mend_for_text(problems[0]["input"]) if is_number else ""
