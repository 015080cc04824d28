"""The commands that run a model."""

import sys
from pathlib import Path
from typing import Any

from ..common.errors import DONE, INFEASIBLE, Stopped
from ..options.calibrate import CalibrateOptions
from ..options.commands import ReportOptions
from ..options.plans import AnalyseOptions, EvaluateOptions, SimulateOptions
from ..options.schema import Schema
from ..options.search import FrontierOptions, OptimiseOptions, SearchOptions
from .command import pool, show, show_json, verb

OF_A_SEARCH = ("evaluations", "seconds", "feasible", "failures", "unmitigated", "basis", "notes", "timing")


@verb(
    OptimiseOptions, "mpirun -n 2 epimix optimise --baseline belgium-2020-drift --draws 200 --confidence 0.95"
)
def optimise(given: dict[str, Any], as_json: bool) -> int:
    """Find the best plan, print it, and write an HDF5 result. If it is stopped, run it again to resume."""
    result = _resumable(OptimiseOptions, given, as_json)
    if as_json:
        names = ("plan", "outcomes", *OF_A_SEARCH)
        show_json(
            {name: getattr(result, name) for name in names}
            | _any_of(result, "robustness", "landmarks", "shadow_prices")
            | ({"schedule": result._schedule()} if result._header.calendar else {})
            | {"out": str(result.path)}
        )
    else:
        show(f"{result}\nSaved to {result.path}")
    return _verdict(result)


@verb(FrontierOptions, "epimix frontier --baseline belgium-2020 --minimise deaths,social_cost --out front.h5")
def frontier(given: dict[str, Any], as_json: bool) -> int:
    """Find the plans that best trade two or three outcomes. If it is stopped, run it again to resume."""
    result = _resumable(FrontierOptions, given, as_json)
    if as_json:
        facts = {name: getattr(result, name) for name in ("objectives", "hypervolume", *OF_A_SEARCH)}
        show_json(
            {"front": result._points()}
            | facts
            | _any_of(result, "robustness", "landmarks")
            | {"out": str(result.path)}
        )
    else:
        show(f"{result}\nSaved to {result.path}")
    return _verdict(result)


def _any_of(result: Any, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(result, name))}


def _verdict(result: Any) -> int:
    if not result.feasible:
        cause = (
            "the model gave NaN for every plan"
            if result.failures >= result.evaluations
            else "the nearest is shown"
        )
        print(f"epimix: no feasible plan was found; {cause}", file=sys.stderr)
    return DONE if result.feasible else INFEASIBLE


@verb(CalibrateOptions, "mpirun -n 2 epimix calibrate --data my-country --drift --out fit.h5")
def calibrate(given: dict[str, Any], as_json: bool) -> int:
    """Fit the past to a folder's targets, and write a baseline. If it is stopped, run it again to resume."""
    fit = _resumable(CalibrateOptions, given, as_json)
    if as_json:
        show_json(fit._as_json() | {"out": str(fit.path)})
    else:
        show(f"{fit}\nSaved to {fit.path}")
    if fit._warning:
        print(f"epimix: {fit._warning}", file=sys.stderr)
    return DONE


def _resumable(schema: type[SearchOptions | CalibrateOptions], given: dict[str, Any], as_json: bool) -> Any:
    from ...optim import watchdog
    from ..verbs import inputs, resume

    def show_stop(stop: BaseException) -> None:
        if as_json and isinstance(stop, Stopped):
            effort = {schema.budget_key: stop.evaluations, "seconds": stop.seconds}
            show_json({"stopped": stop.why, "checkpoint": str(stop.checkpoint), **effort})

    try:
        with watchdog.on_rescue(show_stop):
            return resume.run(inputs.resolve(schema, given), pool(), progress=True, always_save=True)
    except Stopped as stop:
        show_stop(stop)
        raise


@verb(EvaluateOptions, "epimix evaluate --country Belgium --by location --plans plans.csv")
def evaluate(given: dict[str, Any], as_json: bool) -> int:
    """Print the outcomes of each plan in a file. --out saves them as HDF5, or as CSV if it ends in .csv."""
    from ..common import formatting
    from ..verbs import evaluate

    result = evaluate.evaluate(given, pool(), progress=True)
    if as_json:
        show_json([row | {"basis": result.basis} for row in result._rows()])
        print(*formatting.notes(result.notes), sep="\n", file=sys.stderr)
    else:
        show(f"{result}\n\nSaved to {result.path}" if result.path else repr(result))
    return DONE


@verb(SimulateOptions, "epimix simulate --country Belgium --plan other=0.5,school=1,work=1 --out daily.csv")
def simulate(given: dict[str, Any], as_json: bool) -> int:
    """Write a plan's daily outputs as CSV. With no plan: the past, or if there is none, no measures."""
    from ..common import formatting
    from ..results import text
    from ..verbs import simulate

    columns, notes, path, spread, findings, wording = simulate.simulate(given, pool(), always_save=True)
    times = columns[next(name for name in ("date", "time", "day") if name in columns)]
    first, last = (f"{time:.10g}" if isinstance(time, float) else str(time) for time in (times[0], times[-1]))
    basis, what = columns["basis"][0], "outputs" if "time" in columns else "days"
    if as_json:
        show_json(
            {"out": str(path), "first": first, "last": last, "basis": basis, "notes": notes}
            | spread
            | dict(findings)
        )
    else:
        saved = [f"Saved the {what} from {first} to {last} to {path}", *text.poor_fit_warning(notes)]
        show(
            formatting.paragraphs(
                saved, *text.findings(findings, wording), *text.totals(spread), formatting.notes(notes)
            )
        )
    return DONE


@verb(AnalyseOptions, "epimix analyse belgium.h5 --out analysis.h5", "RESULT.h5")
def analyse(given: dict[str, Any], as_json: bool, path: Path) -> int:
    """Find a plan's tolerances, and what would break it. Or, of a schools fit, what closures averted."""
    from ..common import formatting
    from ..results.load import load
    from ..verbs import analyse

    result = analyse.run(load(path), given, pool(), formatting.say, always_save=True)
    if as_json:
        names = ("plan", "outcomes", "unmitigated", "basis", "notes")
        facts = {"objective": result._objective, "margin": result._margin} if result._holds_plans else {}
        facts |= _any_of(result, "landmarks")
        short = {
            name: result._records(name)
            for name in result._table_names
            if not name.startswith(("daily", "contacts", "draws"))
        }
        show_json({name: getattr(result, name) for name in names} | facts | short | {"out": str(result.path)})
    else:
        show(f"{result}\n\nSaved to {result.path}")
    return DONE


@verb(ReportOptions, "epimix report belgium.h5 --out belgium.html --figures figures", "RESULT.h5|DIR...")
def report(options: ReportOptions, as_json: bool, *paths: Path) -> int:
    """Write one HTML page about any result or campaign, or overlay several. It opens offline."""
    from ..common import formatting
    from ..reports import build

    page = build.run(paths, options, pool(), formatting.say, always_save=True)
    if as_json:
        show_json(
            {
                "out": str(page.path),
                "title": page.title,
                "answer": page.answer,
                "caveats": page.caveats,
                "figures": [chart.name for chart in page._charts],
            }
        )
    else:
        saved = f"Saved to {page.path}"
        if options.figures:
            saved += f", with its figures in {options.figures}"
        show(formatting.paragraphs([page.title], formatting.notes(page.answer), [saved]))
    return DONE


@verb(Schema, "epimix countries")
def countries(options: Schema, as_json: bool) -> int:
    """List the built-in countries."""
    from ..readers.datasets.countries import countries as names

    return _listing(names(), as_json)


@verb(Schema, "epimix baselines")
def baselines(options: Schema, as_json: bool) -> int:
    """List the fitted baselines that come with epimix."""
    from ..store.shipped import baselines as names

    return _listing(names(), as_json)


def _listing(names: list[str], as_json: bool) -> int:
    if as_json:
        show_json(names)
    else:
        show("\n".join(names))
    return DONE
