"""The flags and the output that `tune` and `fit` share."""

import os
import re
from collections.abc import Iterable
from typing import Annotated, Any

import typer

from ...blocks.core.errors import InputError
from .console import note, print_files, print_json, print_table, say
from .options import refuse_overwrite

Vary = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME...",
        help="The parameters to find, such as m, pi.kp or plant.A[1,0]. Give bounds as "
        "NAME=LOW:HIGH, where either end may be left out.",
    ),
]


def read_vary(texts: Iterable[str] | None, flag: str = "--vary") -> dict[str, Any]:
    """Each name's bounds, or None. Commas part names too, outside brackets."""
    found = {}
    for text in texts or ():
        for part in filter(None, re.split(r",(?![^\[]*\])", text)):
            name, equals, bounds = (each.strip() for each in part.partition("="))
            if name in found:
                raise InputError(f"{flag} {text}: {name} is named twice. Name it once.")
            try:
                low, high = (float(end) if end else None for end in (bounds or ":").split(":"))
            except ValueError:
                raise InputError(
                    f"{flag} {text}: expected NAME, or bounds as NAME=LOW:HIGH. Give a starting "
                    "value with --set."
                ) from None
            found[name] = (low, high) if equals else None
    return found


def search_targets(out: list[str], sources: Iterable[str], as_json: bool) -> list[str]:
    """The files to write. A diagram gets a report beside it, unless a program is reading."""
    from ..experiments.optimisation.outcome import OUTCOME_ENDINGS
    from ..results.files import check_target

    targets = list(out)
    if {check_target(target, OUTCOME_ENDINGS) for target in targets} == {".json"} and not as_json:
        targets.append(f"{os.path.splitext(targets[0])[0]}-report.html")
    refuse_overwrite(sources, targets)
    return targets


def deliver(found: Any, heading: str, tables: list[Any], targets: list[str], as_json: bool) -> None:
    """Write the files, and print the result. Its warnings have been printed as they arose."""
    for sentence in found.notes:
        note(sentence)
    for target in targets:
        found.save(target)
    if as_json:
        print_json(found.summary() | {"files": targets})
    else:
        say(f"{heading}\n")
        for table in tables:
            print_table(*table)
            say()
        print_files(targets)
    if found.stopped:
        raise typer.Exit(130)
