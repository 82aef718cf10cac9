"""The flags that say how to read a recording, the same for every command.

@reading_flags
def command(file: str, *, reading: Reading) -> None:
    recording = read_recording(file, **reading)
    print_notes(recording)
"""

import functools
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .console import note

if TYPE_CHECKING:
    from ..recordings import Recording

Reading = dict[str, Any]

_TOPIC = "Reading a recording (only where its contents leave it open)"
_FLAGS = {
    "sheet": ("NAME", "Which of several: a sheet, a file in an archive, a variable, a group."),
    "dt": ("SECONDS", "The recording's sample period. It overrules the file's own time."),
    "time": ("COLUMN", "The column that holds the time, or 'none'. Side by side: 1,3,5."),
    "time_unit": ("UNIT", "The time column's unit: ns, us, ms, s, min, h or d."),
    "decimal": ("MARK", "The decimal mark: point or comma."),
    "delimiter": ("MARK", "Between cells: comma, semicolon, tab, pipe, space or a character."),
    "date_order": ("ORDER", "How to read 03/04/20: dmy, mdy or ymd."),
    "encoding": ("NAME", "The text encoding, such as cp1252 or shift-jis."),
    "lines": ("FIRST:LAST", "Read only these lines of a text file, or rows of a sheet."),
    "tag_column": ("COLUMN", "In a long table, the column that names the signals, or 'none'."),
    "value_column": ("COLUMN", "In a long table, the column with the samples."),
}


def reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reading flags. Those that are set arrive in its argument `reading`."""

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        flags = {name: arguments.pop(f"reading_{name}") for name in _FLAGS}
        reading = {name: value for name, value in flags.items() if value is not None}
        command(**arguments, reading=reading)

    signature = inspect.signature(command, eval_str=True)
    parameters = [each for each in signature.parameters.values() if each.name != "reading"]
    if taken := _FLAGS.keys() & signature.parameters.keys():
        raise TypeError(f"--{min(taken)} is a reading flag, and would hide the command's own.")
    for name, (metavar, text) in _FLAGS.items():
        flag = f"--{name.replace('_', '-')}"
        option = typer.Option(flag, metavar=metavar, help=text, rich_help_panel=_TOPIC)
        number, words = Annotated[float | None, option], Annotated[str | None, option]
        parameters.append(
            inspect.Parameter(
                f"reading_{name}",
                inspect.Parameter.KEYWORD_ONLY,
                default=None,
                annotation=number if name == "dt" else words,
            )
        )
    vars(with_flags)["__signature__"] = signature.replace(parameters=parameters)
    with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_flags


def print_notes(recording: "Recording") -> None:
    """Tell the user, on standard error, what was skipped, assumed or resampled."""
    for sentence in recording.notes:
        note(f"{recording.source}: {sentence}")
