"""The `analyse` verb: the questions that can be asked of any model's plan, and then the model's own."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

import numpy as np

from ...optim.parallel.pool import Pool
from ...optim.problem import Array, Goal, rounded
from ..common import files_read
from ..common.errors import InputError
from ..common.notes import Note
from ..interface import uncertainty
from ..interface.case import Case
from ..models.custom.options import as_a_file
from ..models.registry import may_run_unasked, spec_named
from ..options.base import PlanOptions
from ..options.plans import AnalyseOptions
from ..options.schema import without_blanks
from ..options.search import OptimiseOptions, SearchOptions
from ..results import caveats, write_plans
from ..results.analysis import Analysis
from ..results.base import Stored
from ..results.header import Header
from ..results.quantiles import PROBABILITY, Outcomes, value_for_limit
from ..store.atomic import HDF5, Output
from . import search, sensitivity
from .inputs import Given, open_case, read_plans

DRAWS = 400
MARGIN = 0.05  # of the objective, where the model has no margin of its own
SEARCH_SETTINGS = (
    SearchOptions.model_fields.keys() - PlanOptions.model_fields.keys() - {"time", "evaluations"}
)

Say = Callable[[str], None]


def run(source: Stored, given: Given, pool: Pool, say: Say, *, always_save: bool) -> Analysis:
    """Analyse the plan or the fit in `source`. If `always_save`, write it under a new name if need be."""
    given = without_blanks(given)
    with files_read.recorded() as read:
        if source._holds_plans:
            case, x, notes = _open_the_plan(source, given)
        else:
            case = _open_the_fit(source, given)
    options = case.options
    output = (
        Output(options.out, HDF5, overwrite=options.overwrite, inputs=[*options.input_files, *read, source])
        if options.out
        else None
    )
    if always_save and not output:
        output = Output.named_after(*case.info.file_stem, "analysis", suffix=".h5")
    analysis = (
        _of_the_plan(source, case, x, notes, pool, say)
        if source._holds_plans
        else _of_the_fit(source, case, pool, say)
    )
    if output:
        analysis._write(output)
    return analysis


def _open_the_fit(source: Stored, given: Given) -> Case:
    if not (usual := spec_named(source._header.model).fit_draws):
        place = source.path or "the result"
        raise InputError(f"{place}: is a fit, and holds no plan. Search on it first, or see `epimix report`.")
    for name in ("row", "minimise", "margin", "data", "baseline"):
        if name in given:
            raise InputError(f"--{name} does not apply to the analysis of a fit")
    case = open_case(AnalyseOptions, given, source)
    return case if "draws" in given else case.with_options(draws=min(usual, case.draws))


def _of_the_fit(source: Stored, case: Case, pool: Pool, say: Say) -> Analysis:
    assert case.analysis.of_the_fit
    uncertainty.first_draws(case, 1)  # which refuses a baseline with none
    draws = uncertainty.first_draws(case, case.options.draws)
    say(f"Running {len(draws):,} draws as things were, and as they might have been.")
    outcomes, tables = case.analysis.of_the_fit(len(draws), pool)
    notes = case.notes(outcomes, bool(draws)) + uncertainty.failure_notes([outcomes], draws)
    return write_plans.analysis_of_a_fit(case.info, pool, outcomes, notes, tables, source)


def _open_the_plan(source: Stored, given: dict[str, Any]) -> tuple[Case, Array, list[Note]]:
    place = str(source.path or "the result")
    if not may_run_unasked(model := source._header.model) and "model" not in given:
        raise InputError(
            f"{place}: is of your own model, which is run only if you name it: add --model {as_a_file(model)}"
        )
    if isinstance(source, Analysis) and "minimise" not in given:
        given = {name: source.options[name] for name in ("minimise", "margin")} | given
    plans = read_plans(AnalyseOptions, given, source, place)
    options, X = cast(AnalyseOptions, plans.options), plans.X
    if options.row is None and len(X) > 1:
        raise InputError(f"{place}: holds {len(X):,} plans. Pick one by --row, from 1 to {len(X)}.")
    if (row := options.row or 1) > len(X):
        raise InputError(f"--row must be from 1 to {len(X)} for {place}, got {row}")
    case, notes = plans.opened()
    if options.draws is None and case.draws:
        count = min(source._origin.robustness.get("fresh_draws", DRAWS), case.draws)
        case, notes = plans._replace(options=options.replace(draws=count)).opened()
    if isinstance(source, Analysis):  # whose settings this one has too
        ignored = list(dict.fromkeys([*case.info.ignored, *source._header.ignored]))
        case = replace(case, info=replace(case.info, ignored=ignored))
    return case, rounded(case.problem, X[row - 1]), notes


def _of_the_plan(source: Stored, case: Case, x: Array, notes: list[Note], pool: Pool, say: Say) -> Analysis:
    options, origin = cast(AnalyseOptions, case.options), source._origin
    draws, then = uncertainty.first_draws(case, options.draws), source._rows()[(options.row or 1) - 1]
    behind = _search_behind(origin, case, options)
    goal = search.goal_of(behind, case)
    outcomes = case.outcomes(pool.evaluate(case.problem, x[None])[0])
    if not np.isfinite([outcomes[name] for name in goal.outcomes]).all():
        raise InputError(
            case.why_it_fails(x)
            or f"{source.path or 'the result'}: the model fails on this plan, so there is nothing to analyse"
        )
    margin = options.margin or case.analysis.margins.get(goal.minimise, MARGIN * abs(outcomes[goal.minimise]))
    highest = outcomes[goal.minimise] + margin
    tables = {"tolerances": sensitivity.tolerances(case, x, goal, highest, pool)} if len(x) else {}
    if case.analysis.floors:
        say(f"Searching again under {len(case.analysis.floors)} floors.")
        tables["floor"] = sensitivity.floors(case, x, behind, goal, pool)
    if draws:
        say(f"Running the plan on {len(draws):,} draws.")
    limits = uncertainty.user_limits(case, goal, behind.limits)
    comparison = uncertainty.compared(case, x[None], draws, pool, limits)
    outcomes |= comparison.spreads[0]
    own_tables, own_notes = case.analysis.of_a_plan(x, len(draws), pool)

    broken = [name for name, most in goal.limits.items() if not value_for_limit(outcomes, name) <= most]
    is_altered = _is_altered(source, goal, then, {name: outcomes[name] for name in case.problem.outcomes})
    notes = [*case.plan_warnings(x[None]), *notes, *uncertainty.failure_notes([outcomes], draws)]
    notes += _notes(origin, case, broken, is_altered) + case.notes(outcomes, bool(draws)) + own_notes
    answer = write_plans.Answer(
        list(case.problem.variables),
        x[None],
        [outcomes],
        list(dict.fromkeys(notes)),
        comparison.comparators,
        case.unmitigated_outcomes(),
    )
    # An analysis on no draws still tells what is known of how often the plan keeps its limits.
    known = {
        name: value
        for name, value in then.items()
        if name.endswith(PROBABILITY) and name not in case.problem.outcomes
    } or source._header.chances
    if known and case.draws and not draws and not is_altered:
        answer = answer._replace(chances=known, checked_on=source._header.checked_on)
    answer = uncertainty.with_chances_over_scenarios(answer, case, pool, limits)
    criteria = write_plans.Criteria(goal, margin, broken, case.deterministic, is_altered)
    return write_plans.analysis_of_a_plan(case.info, pool, answer, criteria, tables | own_tables, source)


def _is_altered(source: Stored, goal: Goal, then: Outcomes, now: Outcomes) -> bool:
    """Tell whether the options have made this another problem than the one that the plan came from.

    An outcome that an earlier version did not have is no sign of that.
    """
    shared = [name for name in now if name in then]
    return (
        (isinstance(source, Analysis) and source._is_altered)
        or (source._header.command != "evaluate" and source._header.maxima != goal.limits)
        or not {*goal.outcomes} <= {*shared}
        or not np.allclose([then[name] for name in shared], [now[name] for name in shared], 1e-6, 0, True)
    )


def _search_behind(origin: Header, case: Case, options: AnalyseOptions) -> OptimiseOptions:
    """Return the objective, limits and settings of the search that found the plan, or else the defaults."""
    then = origin.options
    kept = {"limit", "seed", *(SEARCH_SETTINGS if origin.command == "optimise" else ())}
    objective = options.minimise or then.get("minimise", case.goal.minimise).split(",")[0]
    settings = {"limit": case.default_limits} | {name: then[name] for name in kept & then.keys()}
    return OptimiseOptions.parse(settings | {"minimise": objective})


def _notes(origin: Header, case: Case, broken: list[str], is_altered: bool) -> list[Note]:
    notes = [caveats.ALTERED] if is_altered and origin.command != "evaluate" else []
    central = case.info.wording.central
    if broken:
        said = (
            f"The plan itself breaks its limit on {' and '.join(broken)}"
            f"{f' for the {central}' if case.draws else ''}, so a move is acceptable only if it mends that."
        )
        notes.append(Note("breaks_limit", said))
    if origin.robustness:
        said = (
            "The plan was searched for over draws, but its tolerances and floors are those of the best fit "
            "alone. The plans found under those floors are not as safe: for one that is, use optimise "
            "--floor with --draws."
            if case.analysis.floors
            else f"The plan was searched for over draws, but its tolerances are those of the {central} alone."
        )
        notes.append(Note("tolerances_of_best_fit", said))
    if origin.command == "frontier":
        notes.append(Note("one_objective", "This analysis weighs one objective, and not the front's others."))
    return notes
