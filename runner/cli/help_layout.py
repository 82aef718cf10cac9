"""How --help is laid out: the commands by task, and each command's flags by topic."""

from typing import Any

from typer.core import TyperCommand, TyperGroup


class CommandsByTask(TyperGroup):
    """Lists each command under the title that it was given as `rich_help_panel`."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width, sections = max(map(len, self.commands)), {}
        for name, command in self.commands.items():
            row = name.ljust(width), command.get_short_help_str(200)
            sections.setdefault(_panel(command) or "Commands", []).append(row)
        _write(sections, formatter)


class FlagsByTopic(TyperCommand):
    """Lists each flag under its `rich_help_panel`, and shows arguments just as their metavar.

    A flag whose metavar ends in "..." takes every word up to the next flag or .json file.
    """

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        greedy = {o for p in self.params if (p.metavar or "").endswith("...") for o in p.opts}
        words, flag = [], None
        for word in args:
            if word.startswith("-"):
                flag = name if (name := word.partition("=")[0]) in greedy else None
            elif flag and words[-1] != flag and not word.lower().endswith(".json"):
                words.append(flag)
            words.append(word)
        return super().parse_args(ctx, words)

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *(_metavar(p) for p in self.params if p.param_type_name == "argument")]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            if parameter.param_type_name == "argument":
                text = getattr(parameter, "help", None) or ""  # typer 0.16 on click 8.5 loses it
                sections["Arguments"].append((_metavar(parameter), text))
            elif row := parameter.get_help_record(ctx):
                sections.setdefault(_panel(parameter) or "Options", []).append(row)
        _write(sections, formatter)


def _panel(item: object) -> str | None:
    return getattr(item, "rich_help_panel", None)


def _metavar(argument: Any) -> str:
    return argument.metavar or argument.name.upper()


def _write(sections: dict[str, list[tuple[str, str]]], formatter: Any) -> None:
    for title, rows in sections.items():
        if rows:
            with formatter.section(title):
                formatter.write_dl(rows)
