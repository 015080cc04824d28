"""Makes commands from schemas, and prints what they give."""

import json
import math
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..options.base import INVOCATION
from ..options.schema import SPELLINGS, Schema, flag

if TYPE_CHECKING:
    from ...optim.parallel.pool import Pool


class _Verbs(click.Group):
    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return super().get_command(
            ctx, {"optimize": "optimise", "analyze": "analyse"}.get(cmd_name, cmd_name)
        )


@click.group(cls=_Verbs, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120})
@click.version_option(package_name="epimix")
def epimix() -> None:
    """Find the epidemic mitigation plan that costs the fewest lives. A research tool.

    The commands that run a model do so alone, under mpirun and under srun. Each has its own --help.

    \b
    To begin:
      epimix init kenya --country Kenya
      epimix optimise --data kenya --out kenya.h5
      epimix report kenya.h5
    """


def verb(
    schema: type[Schema], example: str, argument: str = ""
) -> Callable[[Callable[..., int]], click.Command]:
    """Make a command whose flags are a schema's fields. The schema checks their values.

    The function gets the options, whether to print JSON, and any `argument`, which is a path.
    """

    def command(function: Callable[..., int]) -> click.Command:
        flags: list[click.Parameter] = [click.Argument(["path"], metavar=argument)] if argument else []
        for name, field in sorted(schema.model_fields.items(), key=lambda item: item[0] in INVOCATION):
            assert isinstance(field.json_schema_extra, dict)
            default, metavar = field.default, str(field.json_schema_extra["metavar"])
            shown = (
                f" [default: {default:g}]"
                if isinstance(default, float)
                else f" [default: {default}]" * bool(default)
            )
            names = [flag(name), *(flag(other) for other, own in SPELLINGS.items() if own == name), name]
            kind: dict[str, Any] = (
                {"is_flag": True} if default is False else {"metavar": metavar, "multiple": default == {}}
            )
            flags.append(click.Option(names, help=f"{field.description}{shown}", **kind))
        flags.append(
            click.Option(["--json", "as_json"], is_flag=True, help="Print one JSON value and nothing else.")
        )

        def callback(as_json: bool, **given: Any) -> int:
            paths = [Path(given.pop("path")).expanduser()] if argument else []
            return function(schema.parse(given), as_json, *paths)

        made = click.Command(
            function.__name__, None, callback, flags, function.__doc__, f"\b\nExample:\n  {example}"
        )
        epimix.add_command(made)
        return made

    return command


def pool() -> "Pool":
    from ...optim.parallel.pool import Pool

    return click.get_current_context().obj or Pool()


def show(text: str) -> None:
    """A name that the terminal cannot encode must not lose the result."""
    encoding = sys.stdout.encoding or "ascii"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def show_json(value: Any) -> None:
    show(json.dumps(_finite(value), allow_nan=False))


def _finite(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {name: _finite(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
