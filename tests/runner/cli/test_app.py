"""The program's own flags, and the layout of its help."""

import pkgutil
import re
from importlib.metadata import version

import pytest
import typer

from measureloop.runner.cli import commands
from measureloop.runner.cli.app import build_app

NAMES = sorted(module.name for module in pkgutil.iter_modules(commands.__path__))


def sections(text):
    """The first word of each entry, by the title of its section."""
    parts = re.split(r"^(\w.*):\n", text, flags=re.M)
    entries = (re.findall(r"^  ([^\s,]+)", part.split("\n\n")[0], re.M) for part in parts[2::2])
    return dict(zip(parts[1::2], entries, strict=True))


def test_version_is_that_of_the_installed_package(cli):
    done = cli("--version")
    assert (done.status, done.err) == (0, "")
    assert done.out == f"measureloop {version('measureloop')}\n"


def test_help_lists_every_command_once_under_its_task(cli):
    done = cli("--help")
    found = sections(done.out)
    assert done.status == 0
    assert found.pop("Options") == ["--version", "-h"]
    assert sorted(name for names in found.values() for name in names) == NAMES
    assert "check" in found["Build a diagram"]
    assert "run" in found["Simulate it"]
    assert "measure" in found["Work with recordings"]
    assert "export" in found["Take it to the plant"]


@pytest.mark.parametrize("name", NAMES)
def test_a_commands_help_explains_every_argument_and_flag(cli, name):
    done = cli(name, "--help")
    listed = [entry for entries in sections(done.out).values() for entry in entries]
    assert done.status == 0
    for parameter in typer.main.get_command(build_app()).commands[name].params:
        assert parameter.help
        assert {parameter.metavar, *parameter.opts} & set(listed)


def test_the_reading_flags_stand_apart_from_a_commands_own(cli):
    text = cli("identify", "--help").out
    arguments, own, reading = sections(text).values()
    assert text.startswith("Usage: measureloop identify [OPTIONS] FILE...\n")
    assert arguments == ["FILE..."]
    assert "--order" in own and "--delimiter" not in own
    assert "--delimiter" in reading
