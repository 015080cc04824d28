"""The command line. It runs on rank 0 alone, and imports a verb only to run it, so --help is quick."""

import json
import math
import os
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from .errors import BAD_INPUT, DONE, FAILED, INFEASIBLE, InputError, SaveError
from .options import SPELLINGS, EvaluateOptions, OptimiseOptions, Options, SimulateOptions, flag

if TYPE_CHECKING:
    from ..optim.pool import Pool


def run(arguments: list[str], pool: "Pool | None") -> int:
    """Carry out a command and return its exit status. Only a fault in epimix itself raises."""
    try:
        with epimix.make_context("epimix", arguments or ["--help"], obj=pool) as context:
            status = int(epimix.invoke(context))
        sys.stdout.flush()
        return status
    except click.exceptions.Exit as done:
        return done.exit_code
    except click.ClickException as error:
        message, status = f"{error.format_message()} See --help.", BAD_INPUT
    except InputError as error:
        message, status = str(error), BAD_INPUT
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except OSError as error:
        if error.filename is None:
            raise
        if isinstance(error, SaveError):  # the disk has filled: at least show what was found
            print(error.result, file=sys.stderr)
        message, status = f"{error.filename}: {error.strerror}", FAILED
    print(f"epimix: {message}", file=sys.stderr, flush=True)
    return status


class _Verbs(click.Group):
    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return super().get_command(ctx, "optimise" if cmd_name == "optimize" else cmd_name)


@click.group(cls=_Verbs, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120})
@click.version_option(package_name="epimix")
def epimix() -> None:
    """Find the epidemic mitigation plan that costs the fewest lives. A research tool.

    Each command runs alone, under mpirun and under srun.
    """


def _verb(schema: type[Options], example: str) -> Callable[[Callable[..., int]], click.Command]:
    """Make a command whose flags are a schema's fields. The schema checks their values."""

    def command(function: Callable[..., int]) -> click.Command:
        flags: list[click.Parameter] = []
        for name, field in schema.model_fields.items():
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
            return function(schema.parse(given), as_json)

        made = click.Command(
            function.__name__, None, callback, flags, function.__doc__, f"\b\nExample:\n  {example}"
        )
        epimix.add_command(made)
        return made

    return command


@_verb(
    OptimiseOptions, "mpirun -n 2 epimix optimise --country Belgium --months 12 --limit hospital_peak=4800"
)
def optimise(options: OptimiseOptions, as_json: bool) -> int:
    """Find the best plan, print it, and write an HDF5 result."""
    from . import searching

    result = searching.optimise(options, _pool(), progress=True, always_save=True)
    if as_json:
        names = (
            "plan",
            "outcomes",
            "evaluations",
            "seconds",
            "feasible",
            "unmitigated",
            "basis",
            "notes",
            "timing",
        )
        _print_json({name: getattr(result, name) for name in names} | {"out": str(result.path)})
    else:
        _print(f"{result}\nSaved to {result.path}")
    if not result.feasible:
        print("epimix: no feasible plan was found; the nearest is shown", file=sys.stderr)
    return DONE if result.feasible else INFEASIBLE


@_verb(EvaluateOptions, "epimix evaluate --country Belgium --by location --plans plans.csv")
def evaluate(options: EvaluateOptions, as_json: bool) -> int:
    """Print the outcomes of each plan in a file. --out saves them as HDF5, or as CSV if it ends in .csv."""
    from . import printing, replaying

    result = replaying.evaluate(options, _pool())
    if as_json:
        _print_json([row | {"basis": result.basis} for row in result._rows()])
        print(*printing.notes(result.notes), sep="\n", file=sys.stderr)
    else:
        _print(f"{result}\n\nSaved to {result.path}" if result.path else repr(result))
    return DONE


@_verb(SimulateOptions, "epimix simulate --country Belgium --plan other=0.5,school=1,work=1 --out daily.csv")
def simulate(options: SimulateOptions, as_json: bool) -> int:
    """Write a plan's daily outputs as CSV. With no plan: a fit's past, or a what-if's unmitigated run."""
    from . import printing, replaying

    columns, notes, path = replaying.simulate(options, always_save=True)
    first, last, basis = str(columns["date"][0]), str(columns["date"][-1]), columns["basis"][0]
    if as_json:
        _print_json({"out": str(path), "first": first, "last": last, "basis": basis, "notes": notes})
    else:
        _print("\n".join([f"Saved the days from {first} to {last} to {path}", "", *printing.notes(notes)]))
    return DONE


@epimix.command()
def countries() -> int:
    """List the built-in countries."""
    from .mixing.countries import countries as names

    _print("\n".join(names()))
    return DONE


def _pool() -> "Pool":
    from ..optim.pool import Pool

    return click.get_current_context().obj or Pool()


def _print(text: str) -> None:
    """A name that the terminal cannot encode must not lose the result."""
    encoding = sys.stdout.encoding or "ascii"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def _print_json(value: Any) -> None:
    _print(json.dumps(_finite(value), allow_nan=False))


def _finite(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {name: _finite(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
