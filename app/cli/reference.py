"""Generates the reference of commands and flags from their help: `python -m structride.app.cli.reference FILE`."""

import inspect
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from enum import Enum
from pathlib import Path
from typing import Any, NamedTuple

import typer

from structride.app.cli import cli

INTRODUCTION = """# Commands

<!-- Generated from the commands' help by `make reference`. Edit the help, not this file. -->

`structride COMMAND --help` shows the same for one command, and `structride --version` shows the version. Bad input ends
a command with a message and exit status 2."""
VARIABLES = """## Variables

Some flags can also be set by a variable: `--batch-seconds` by `STRUCTRIDE_BATCH_SECONDS`, and so on. Each command's
section says which. A flag overrides its variable. These variables have no flag:

| Variable | Default | Meaning |
|---|---|---|
| `STRUCTRIDE_CACHE_DIR` | `~/.cache/structride` | Where compiled code and prepared networks are kept |
| `STRUCTRIDE_TRAVEL_TIMES` | `auto` | `table` or `labels` forces [that form](internals/travel-times.md) |"""


class Flag(NamedTuple):
    names: str
    default: str
    meaning: str


def reference() -> str:
    """List each command's own flags under it. A group of flags that several commands take is listed once."""
    commands: dict[str, Any] = dict(_commands(typer.main.get_command(cli)))
    groups: dict[str, dict[Flag, list[str]]] = defaultdict(lambda: defaultdict(list))
    for name, command in commands.items():
        for parameter in _visible(command):
            if parameter.rich_help_panel:
                groups[parameter.rich_help_panel][_flag(parameter)].append(name)
    summaries = [(f"[`{name}`](#{_anchor(name)})", _about(each).split("\n\n")[0]) for name, each in commands.items()]
    sections = [INTRODUCTION, _table(("Command", "Does"), summaries), VARIABLES]
    for name, command in commands.items():
        sections += _command_section(name, command)
    for title, flags in groups.items():
        sections += _group_section(title, flags)
    return "\n\n".join(sections) + "\n"


def _commands(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from _commands(command, f"{prefix}{name} ")
        elif not command.hidden:
            yield prefix + name, command


def _command_section(name: str, command: Any) -> Iterator[str]:
    parameters = _visible(command)
    yield f"## `{name}`"
    yield _about(command)
    if own := [_flag(each) for each in parameters if not each.rich_help_panel]:
        yield _table(("Flag", "Default", "Meaning"), own)
    if titles := dict.fromkeys(each.rich_help_panel for each in parameters if each.rich_help_panel):
        yield f"It also takes these groups of flags: {', '.join(f'[{t}](#{_anchor(t)}-flags)' for t in titles)}."
    with_variable = [each.opts[0] for each in parameters if each.envvar]
    if with_variable:
        which = "Every flag" if len(with_variable) == len(parameters) else _quoted(with_variable)
        yield f"{which} can also be set by a [variable](#variables)."


def _group_section(title: str, flags: dict[Flag, list[str]]) -> Iterator[str]:
    takers = list(dict.fromkeys(name for names in flags.values() for name in names))
    rows = []
    for flag, names in flags.items():
        others = [name for name in takers if name not in names]
        exception = f" Not for {_quoted(others)}." if len(others) < len(names) else f" Only for {_quoted(names)}."
        rows.append(flag._replace(meaning=flag.meaning + exception * bool(others)))
    yield f"## {title} flags"
    yield f"For {_quoted(takers)}."
    yield _table(("Flag", "Default", "Meaning"), rows)


def _visible(command: Any) -> list[Any]:
    return [parameter for parameter in command.params if not parameter.hidden]


def _flag(parameter: Any) -> Flag:
    names = [name if name.startswith("-") else name.upper() for name in (*parameter.opts, *parameter.secondary_opts)]
    if parameter.metavar:
        names[0] += f" {parameter.metavar}"
    default = parameter.default.value if isinstance(parameter.default, Enum) else parameter.default
    if parameter.required:
        shown = "Required"
    elif isinstance(default, bool):
        shown = "On" if default else "Off"
    elif isinstance(default, int | float):
        shown = f"{default:.10g}"
    else:
        shown = f"`{default}`" if default else ""
    return Flag(_quoted(names), shown, parameter.help or "")


def _about(command: Any) -> str:
    return inspect.cleandoc(command.help)


def _anchor(title: str) -> str:
    return title.lower().replace(" ", "-")


def _quoted(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _table(headings: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    lines = [" | ".join(" ".join(cell.split()).replace("|", r"\|") for cell in row) for row in (headings, *rows)]
    return "\n".join([f"| {lines[0]} |", "|---" * len(headings) + "|", *(f"| {line} |" for line in lines[1:])])


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(reference(), encoding="utf-8")
