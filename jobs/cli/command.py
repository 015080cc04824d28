"""Makes commands from schemas, and prints what they give."""

import json
import math
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from pydantic.fields import FieldInfo

from ..common.formatting import flag
from ..models.merged_options import accepted_by, all_fields, described, help_text
from ..models.registry import spec_named
from ..options.base import INVOCATION, InputOptions
from ..options.schema import GROUPS, OUTPUT, SPELLINGS, Declaration, Schema

if TYPE_CHECKING:
    from ...optim.parallel.pool import Pool


class _Verbs(click.Group):
    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        """Return the verb of that name, in British or American spelling."""
        return super().get_command(
            ctx, {"optimize": "optimise", "analyze": "analyse"}.get(cmd_name, cmd_name)
        )


@click.group(cls=_Verbs, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120})
@click.version_option(package_name="epimix")
def epimix() -> None:
    """Find the best plan against an epidemic, and see how far to trust it. A research tool.

    The commands that run a model do so alone, under mpirun and under srun. Each has its own --help.

    \b
    To begin:
      epimix init kenya --country Kenya
      epimix optimise --data kenya --out kenya.h5
      epimix report kenya.h5
    """


JSON = click.Option(["--json", "as_json"], is_flag=True, help="Print one JSON value and nothing else.")


class _ModelCommand(click.Command):
    """A verb that runs a model. Its help is in groups, and with --model it has only that model's options."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Note which model is named, since --help acts before any other flag has been read, and parse."""
        for word, following in zip(args, [*args[1:], ""], strict=False):
            name, equals, value = word.partition("=")
            if name == "--model":
                ctx.meta["model"] = value if equals else following
        return super().parse_args(ctx, args)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Write the options in their groups, each with its default."""
        command = str(self.name)
        spec = spec_named(ctx.meta["model"]) if "model" in ctx.meta else None
        if spec:
            accepted_by(spec, command)
        fields = spec.fields(command) if spec else all_fields(command)
        rows: dict[str, list[tuple[str, str]]] = {group: [] for group in GROUPS}
        for parameter in self.get_params(ctx):
            if not (record := parameter.get_help_record(ctx)):
                continue
            if (name := str(parameter.name)) in fields:
                rows[Declaration.of(fields[name]).group].append((record[0], described(command, name, spec)))
            elif name not in all_fields(command):
                rows[OUTPUT].append(record)
        for group in filter(rows.get, GROUPS):
            with formatter.section(group):
                formatter.write_dl(rows[group])
        if not spec:
            formatter.write_paragraph()
            formatter.write_text("Add --model NAME for that model's options alone, with its own defaults.")


def verb(
    schema: type[Schema], example: str, argument: str = ""
) -> Callable[[Callable[..., int]], click.Command]:
    """Make a command whose flags are a schema's fields, with those of every model if it runs one.

    The function gets the options, whether to print JSON, and any `argument`: a path, or several if it
    ends in "...". A verb that
    runs a model gets its options as they were given, to be checked once the model is known.
    """
    command = schema.command if issubclass(schema, InputOptions) else None

    count = -1 if argument.endswith("...") else 1

    def decorate(function: Callable[..., int]) -> click.Command:
        fields = all_fields(command) if command else schema.model_fields
        flags: list[click.Parameter] = (
            [click.Argument(["path"], metavar=argument, nargs=count, required=True)] if argument else []
        )
        flags += [_flag(name, fields[name]) for name in sorted(fields, key=lambda name: name in INVOCATION)]

        def callback(as_json: bool, **given: Any) -> int:
            named = given.pop("path", ())
            paths = [Path(path).expanduser() for path in ([named] if isinstance(named, str) else named)]
            return function(given if command else schema.parse(given), as_json, *paths)

        kind = _ModelCommand if command else click.Command
        made = kind(
            function.__name__, None, callback, [*flags, JSON], function.__doc__, f"\b\nExample:\n  {example}"
        )
        epimix.add_command(made)
        return made

    return decorate


def _flag(name: str, field: FieldInfo) -> click.Option:
    names = [flag(name), *(flag(other) for other, own in SPELLINGS.items() if own == name), name]
    if field.default is False:
        return click.Option(names, is_flag=True, help=help_text(field))
    return click.Option(
        names, metavar=Declaration.of(field).metavar, multiple=field.default == {}, help=help_text(field)
    )


def pool() -> "Pool":
    """Return the pool of the command that is running."""
    from ...optim.parallel.pool import Pool

    return click.get_current_context().obj or Pool()


def show(text: str) -> None:
    """Print a text. A name that the terminal cannot encode must not lose the result."""
    encoding = sys.stdout.encoding or "ascii"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def show_json(value: Any) -> None:
    """Print a value as JSON, with null for NaN and the infinities."""
    show(json.dumps(_finite(value), allow_nan=False))


def _finite(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {name: _finite(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
