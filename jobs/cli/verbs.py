"""The commands that run a model."""

import sys

from ..errors import DONE, INFEASIBLE, Stopped
from ..options import EvaluateOptions, OptimiseOptions, SimulateOptions
from .command import epimix, pool, show, show_json, verb


@verb(OptimiseOptions, "mpirun -n 2 epimix optimise --country Belgium --months 12 --limit hospital_peak=4800")
def optimise(options: OptimiseOptions, as_json: bool) -> int:
    """Find the best plan, print it, and write an HDF5 result. If it is stopped, run it again to resume."""
    from .. import resuming

    try:
        result = resuming.optimise(options, pool(), progress=True, always_save=True)
    except Stopped as stop:
        if as_json:
            effort = {"evaluations": stop.evaluations, "seconds": stop.seconds}
            show_json({"stopped": stop.why, "checkpoint": str(stop.checkpoint), **effort})
        raise
    if as_json:
        names = (
            "plan",
            "outcomes",
            "evaluations",
            "seconds",
            "feasible",
            "failures",
            "unmitigated",
            "basis",
            "notes",
            "timing",
        )
        show_json({name: getattr(result, name) for name in names} | {"out": str(result.path)})
    else:
        show(f"{result}\nSaved to {result.path}")
    if not result.feasible:
        cause = (
            "the model gave NaN for every plan"
            if result.failures >= result.evaluations
            else "the nearest is shown"
        )
        print(f"epimix: no feasible plan was found; {cause}", file=sys.stderr)
    return DONE if result.feasible else INFEASIBLE


@verb(EvaluateOptions, "epimix evaluate --country Belgium --by location --plans plans.csv")
def evaluate(options: EvaluateOptions, as_json: bool) -> int:
    """Print the outcomes of each plan in a file. --out saves them as HDF5, or as CSV if it ends in .csv."""
    from .. import printing, replaying

    result = replaying.evaluate(options, pool())
    if as_json:
        show_json([row | {"basis": result.basis} for row in result._rows()])
        print(*printing.notes(result.notes), sep="\n", file=sys.stderr)
    else:
        show(f"{result}\n\nSaved to {result.path}" if result.path else repr(result))
    return DONE


@verb(SimulateOptions, "epimix simulate --country Belgium --plan other=0.5,school=1,work=1 --out daily.csv")
def simulate(options: SimulateOptions, as_json: bool) -> int:
    """Write a plan's daily outputs as CSV. With no plan: a fit's past, or a what-if's unmitigated run."""
    from .. import printing, replaying

    columns, notes, path = replaying.simulate(options, always_save=True)
    first, last, basis = str(columns["date"][0]), str(columns["date"][-1]), columns["basis"][0]
    if as_json:
        show_json({"out": str(path), "first": first, "last": last, "basis": basis, "notes": notes})
    else:
        show("\n".join([f"Saved the days from {first} to {last} to {path}", "", *printing.notes(notes)]))
    return DONE


@epimix.command()
def countries() -> int:
    """List the built-in countries."""
    from ..mixing.countries import countries as names

    show("\n".join(names()))
    return DONE
