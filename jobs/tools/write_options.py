"""Writes docs/options.md from the options' schemas, so that each default stands once: `make reference`."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import click

from .. import cli
from ..common.formatting import flag
from ..models.merged_options import all_fields, defaults_by_model, meaning, models_with
from ..models.registry import all_specs
from ..options.schema import GROUPS, Declaration
from ..options.verbs import VERBS

PATH = Path(__file__).parents[2] / "docs" / "options.md"
HEAD = """<!-- `make reference` writes this page from the source. -->

# Options

This page lists every option of every [command](command-line.md), with its default. `epimix VERB --help`
prints the same text, and `epimix VERB --help --model NAME` keeps to one model. In [Python](python.md) and
in a [job file](campaigns.md), `--yll-weights published` is `yll_weights="published"`. Every command also
takes `--json`, which prints [one JSON value](command-line.md#json) and nothing else.

The first six tables are for the commands that run a model: {verbs}.
The other commands follow, each with its own table.
"""


class Row(NamedTuple):
    """An option as it is under one or more commands."""

    name: str
    metavar: str
    default: str
    meaning: str


def text() -> str:
    """Return the page's text."""
    others = [name for name, command in cli.epimix.commands.items() if name not in VERBS and _flags(command)]
    head = HEAD.format(verbs=", ".join(map(_code, VERBS)))
    return "\n".join([head, *map(_of_a_group, GROUPS), *map(_of_a_command, others)])


def _of_a_group(group: str) -> str:
    """Return the section on one heading of --help, for the commands that run a model."""
    commands: dict[Row, list[str]] = {}
    for command in VERBS:
        for name, info in all_fields(command).items():
            if (declared := Declaration.of(info)).group == group:
                default = defaults_by_model(command, name)
                row = Row(name, declared.metavar, default, meaning(command, name))
                commands.setdefault(row, []).append(command)
    names = [row.name for row in commands]
    rows = [
        [_code(flag(row.name), row.metavar), _commands(verbs), row.default, row.meaning + _models(row, verbs)]
        for row, verbs in sorted(commands.items(), key=lambda item: names.index(item[0].name))
    ]
    return f"## {group}\n\n{_table(['Option', 'Commands', 'Default', 'Meaning'], rows)}"


def _models(row: Row, commands: list[str]) -> str:
    """Name the models that take an option, unless all that have those commands do."""
    having = {model: None for command in commands for model in models_with(command, row.name)}
    possible = [spec for spec in all_specs() if any(map(spec.options_for, commands))]
    return "" if len(having) == len(possible) else f" *Models: {', '.join(having)}.*"


def _commands(names: list[str]) -> str:
    others = [name for name in VERBS if name not in names]
    if not others:
        return "all"
    return f"all but {others[0]}" if len(others) == 1 else ", ".join(names)


def _code(*words: str | None) -> str:
    return f"`{' '.join(filter(None, words))}`"


def _of_a_command(name: str) -> str:
    rows = []
    for option in _flags(cli.epimix.commands[name]):
        said, _, default = str(option.help).removesuffix("]").partition(" [default: ")
        rows.append([_code(option.opts[0], option.metavar), default, said])
    return f"## `{name}`\n\n{_table(['Option', 'Default', 'Meaning'], rows)}"


def _flags(command: click.Command) -> list[click.Option]:
    return [each for each in command.params if isinstance(each, click.Option) and each.name != "as_json"]


def _table(header: list[str], rows: Iterable[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *([*map(_cell, row)] for row in rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _cell(said: str) -> str:
    """Set flags as code, and keep a bar from ending the cell."""
    parts = said.split("`")
    parts[::2] = [
        re.sub(r"--method (study|polish)|--[a-z][\w-]*|\[\w+\]", r"`\g<0>`", part) for part in parts[::2]
    ]
    return "`".join(parts).replace("|", r"\|")


if __name__ == "__main__":
    PATH.write_text(text())
