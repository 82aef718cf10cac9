"""The program: its commands, and how errors become messages and exit statuses."""

import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from ...blocks.core.errors import InputError, MeasureloopError
from .help_layout import CommandsByTask, FlagsByTopic

COMMANDS = {
    "Build a diagram": ("edit", "examples", "blocks", "check", "draw", "schema"),
    "Simulate it": ("run", "compare", "sweep", "reproduce"),
    "Design the loop": (
        "linearize",
        "tune",
    ),
    "Work with recordings": ("inspect", "calibrate", "measure", "identify", "fit"),
    "Take it to the plant": ("live", "export", "sil"),
}


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"measureloop {version('measureloop')}")
        raise typer.Exit


def _program(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    pass


def build_app() -> typer.Typer:
    app = typer.Typer(
        cls=CommandsByTask,
        help="Block diagrams for measurement loops. Start with: measureloop run weighing",
        epilog="For a command's flags: measureloop COMMAND --help",
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_program)
    for task, names in COMMANDS.items():
        for name in names:
            command = importlib.import_module(f".commands.{name}", __package__).command
            app.command(name, cls=FlagsByTopic, rich_help_panel=task)(command)
    return app


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run one command, and exit with 0 (done), 1 (a check or run failed) or 2 (bad input)."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda text, *_: print(f"warning: {text}", file=sys.stderr)
            build_app()(args=arguments, prog_name="measureloop")
    except MeasureloopError as error:
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except BrokenPipeError:
        # The reader has gone; without this, Python complains again as it flushes on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except MemoryError:
        print("out of memory. Use fewer steps, a smaller file or decimation.", file=sys.stderr)
        sys.exit(1)
    sys.exit(0)
