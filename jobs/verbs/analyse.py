"""The `analyse` verb: the questions that can be asked of any model's plan, and then the model's own."""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...optim import tolerances
from ...optim.parallel.pool import Pool
from ...optim.problem import Array, Goal, Traits, bounds, rounded
from ...optim.search.memetic import run_to_end
from ..common.errors import InputError
from ..interface import uncertainty
from ..interface.case import Columns, Outcomes, Study, model_named
from ..options.base import MODELS, AnalyseOptions, OptimiseOptions, Options, SearchOptions
from ..results.analysis import ALTERED, Analysis
from ..results.base import Stored
from ..results.fit import Fit
from ..results.limits import checked_on
from ..results.provenance import describe
from ..results.quantiles import PROBABILITY, at_least
from ..store.atomic import HDF5, Output
from ..store.hdf5 import Group
from . import optimise
from .inputs import of_the_model, open_study, open_with_plans, with_its_model

DRAWS = 400
MARGIN = 0.05  # of the objective, where the model has no margin of its own
BREEDING = SearchOptions.model_fields.keys() - Options.model_fields.keys()


def run(
    source: Stored, options: AnalyseOptions, pool: Pool, say: Callable[[str], None], *, always_save: bool
) -> Analysis:
    output = Output(options.out, HDF5, overwrite=options.overwrite) if options.out else None
    if isinstance(source, Fit) or (isinstance(source, Analysis) and not source.plan):
        study = _of_a_fit(source, options)
        work = partial(_analyse_the_fit, source, study)
    else:
        if isinstance(source, Analysis) and options.minimise is None:
            terms = {
                "minimise": source.options["minimise"],
                "margin": options.margin or source.options["margin"],
            }
            options = options.model_copy(update=terms)
        study, x, notes = _opened(source, options)
        if isinstance(source, Analysis):  # whose settings this one has too
            study.ignored[:] = dict.fromkeys(
                [*study.ignored, *json.loads(source._root.attrs.get("ignored", "[]"))]
            )
        work = partial(_analyse, source, study, x, notes)
    if always_save and not output:
        output = Output.named_after(*study.words, "analysis", suffix=".h5")
    analysis = work(pool, say)
    if output:
        analysis._write(output)
    return analysis


def _of_a_fit(source: Stored, options: AnalyseOptions) -> Study:
    if not (usual := model_named(source.options["model"]).fit_draws):
        place = source.path or "the result"
        raise InputError(f"{place}: is a fit, and holds no plan. Search on it first, or see `epimix report`.")
    for name in ("row", "minimise", "margin", "data", "baseline"):
        if getattr(options, name) is not None:
            raise InputError(f"--{name} does not apply to the analysis of a fit")
    study = open_study(options, of_the_model(source, with_its_model(options, source)))
    count = min(usual, study.draws) if options.draws is None else options.draws
    study.options = study.options.model_copy(update={"draws": count})
    return study


def _analyse_the_fit(source: Stored, study: Study, pool: Pool, say: Callable[[str], None]) -> Analysis:
    draws = uncertainty.first_draws(study, study.options.draws or 0)
    say(f"Running {len(draws):,} draws as things were, and as they might have been.")
    outcomes, tables = study.analyse_the_fit(len(draws), pool)
    notes = study.notes(outcomes) + (uncertainty.notes([outcomes], draws) if draws else [])
    return _assembled(describe("analyse", study, pool, outcomes, notes), source, outcomes, tables)


def _opened(source: Stored, options: AnalyseOptions) -> tuple[Study, Array, list[str]]:
    place = str(source.path or "the result")
    if (theirs := source.options["model"]) not in MODELS and "model" not in options.model_fields_set:
        raise InputError(
            f"{place}: is of your own model, which is run only if you name it: add --model {theirs}"
        )
    study, X, notes = open_with_plans(options, source, place)
    if options.row is None and len(X) > 1:
        raise InputError(f"{place}: holds {len(X):,} plans. Pick one by --row, from 1 to {len(X)}.")
    if (row := options.row or 1) > len(X):
        raise InputError(f"--row must be from 1 to {len(X)} for {place}, got {row}")
    if options.draws is None and study.draws:
        fresh = json.loads(_origin(source).attrs.get("robustness", "{}")).get("fresh_draws", DRAWS)
        return _opened(source, options.model_copy(update={"draws": min(fresh, study.draws)}))
    return study, rounded(study.problem, X[row - 1]), notes


def _origin(source: Stored) -> Group:
    """What made the plan."""
    return source._root.groups.get("source", source._root)


def _analyse(
    source: Stored, study: Study, x: Array, notes: list[str], pool: Pool, say: Callable[[str], None]
) -> Analysis:
    options, origin, problem = study.options, _origin(source), study.problem
    assert isinstance(options, AnalyseOptions)
    draws = uncertainty.first_draws(study, options.draws) if options.draws else range(0)
    search = _search_behind(origin, study, options)
    goal = optimise.goal_of(search, study)
    outcomes = study.judge(pool.evaluate(problem, x[None])[0])
    if not np.isfinite([outcomes[name] for name in goal.outcomes]).all():
        raise InputError(
            f"{source.path or 'the result'}: the model fails on this plan, so there is nothing to analyse"
        )
    margin = options.margin or study.margins.get(goal.minimise, MARGIN * abs(outcomes[goal.minimise]))
    tables = {"tolerances": _tolerances(study, x, goal, outcomes[goal.minimise] + margin, pool)}
    if study.floors:
        say(f"Searching afresh under {len(study.floors)} floors.")
        tables["floor"] = _floor(study, x, search, goal, pool)
    if draws:
        say(f"Running the plan on {len(draws):,} draws.")
    limits = uncertainty.own_limits(study, goal, search.limit)
    comparison = uncertainty.compared(study, x[None], draws, pool, limits)
    outcomes |= comparison.spreads[0]
    notes = [*study.plan_warnings(x[None]), *notes, *(uncertainty.notes([outcomes], draws) if draws else [])]
    own, said = study.analyse(x, len(draws), pool)

    broken = [name for name, most in goal.limits.items() if not at_least(outcomes, name) <= most]
    altered = _is_altered(source, study, outcomes, goal)
    notes += _notes(origin, study, broken, altered)
    root = describe(
        "analyse", study, pool, outcomes, list(dict.fromkeys(notes + study.notes(outcomes) + said))
    )
    root.attrs.update(
        objective=goal.minimise,
        margin=margin,
        limits=json.dumps(goal.limits),
        broken=json.dumps(broken),
        unmitigated=json.dumps(study.unmitigated()),
        altered=int(altered),
        certain=json.dumps(study.certain),
    )
    if study.draws and not draws and not altered:
        _keep_chances(root, source, options.row or 1)
    uncertainty.add_chances_over_scenarios(root, study, x, pool, limits)
    comparison.add_to(root)
    root.add("plan", x, variable=problem.variables)
    return _assembled(root, source, outcomes, tables | own)


def _assembled(root: Group, source: Stored, outcomes: Outcomes, tables: dict[str, Columns]) -> Analysis:
    origin = _origin(source)
    root.attrs.update(
        reanalysed=int(isinstance(source, Analysis)),
        source_file=str(source.path or "").encode(errors="replace").decode(),
    )
    root.add("outcomes", list(outcomes.values()), outcome=outcomes)
    root.groups["tables"] = Group(groups={name: _stored(table) for name, table in tables.items()})
    # Of a sequel it keeps only that there is one, which tells that the budget ended the search.
    kept = {"history": origin.groups.get("history"), "sequel": Group()}
    root.groups["source"] = replace(
        origin, groups={n: g for n, g in kept.items() if g and n in origin.groups}
    )
    return Analysis(root)


def _stored_outcomes(source: Stored, row: int) -> Outcomes:
    root = source._root
    return dict(zip(root["outcome"].tolist(), np.atleast_2d(root["outcomes"])[row - 1].tolist(), strict=True))


def _keep_chances(root: Group, source: Stored, row: int) -> None:
    """An analysis on no draws still tells what is known of how often the plan keeps its limits."""
    attrs, outcomes = source._root.attrs, _stored_outcomes(source, row)
    known = {name: value for name, value in outcomes.items() if name.endswith(PROBABILITY)}
    if known := known or json.loads(attrs.get("chances", "{}")):
        root.attrs.update(chances=json.dumps(known), checked_on=json.dumps(checked_on(attrs)))


def _is_altered(source: Stored, study: Study, outcomes: Outcomes, goal: Goal) -> bool:
    """Whether the options have made this another problem than the one that the plan came from."""
    assert isinstance(study.options, AnalyseOptions)
    root, names, then = source._root, study.problem.outcomes, _stored_outcomes(source, study.options.row or 1)
    return bool(
        root.attrs.get("altered")
        or json.loads(root.attrs.get("limits", "null")) not in (None, goal.limits)
        or not np.allclose(
            [then.get(name, np.nan) for name in names], [outcomes[name] for name in names], 1e-6, 0, True
        )
    )


def _search_behind(origin: Group, study: Study, options: AnalyseOptions) -> OptimiseOptions:
    """The aim, limits and settings of the search that found the plan, or else the defaults."""
    then, names = json.loads(origin.attrs["options"]), study.problem.outcomes
    kept = BREEDING if origin.attrs["command"] == "optimise" else {"limit", "seed"}
    given = {name: then[name] for name in kept & then.keys() - {"time", "evaluations"}}
    aim = then.get("minimise", study.aim if study.aim in names else names[0]).split(",")[0]
    return OptimiseOptions.parse(given | {"minimise": options.minimise or aim})


def _tolerances(study: Study, x: Array, goal: Goal, highest: float, pool: Pool) -> Columns:
    problem, most = study.problem, {**goal.limits}
    most[goal.minimise] = min(highest, most.get(goal.minimise, highest))
    score, (low, high) = pool.scorer(problem, tuple(most), key=0), bounds(problem)
    low = np.zeros_like(low) if study.floors else low  # factors may go to 0, below what a search allows
    low, high = np.minimum(low, x), np.maximum(high, x)  # and a given plan may lie beyond its bounds
    whole = np.array([name in Traits.of(problem).integers for name in problem.variables])

    def keeps(X: Array) -> Any:
        return score(X) <= [*most.values()]

    found = tolerances.bisect(lambda X: keeps(X).all(axis=1), x, low, high, whole)
    columns: Columns = {"variable": list(problem.variables), "value": x}
    for way, sign, safe, outer in zip(("down", "up"), (-1, 1), *found, strict=True):
        kept = keeps((x + sign * np.diag(outer)).clip(low, high)) | (safe == outer)[:, None]
        causes = [" ".join(name for name, ok in zip(most, row, strict=True) if not ok) for row in kept]
        columns |= {way: outer, f"{way}_safe": safe, f"{way}_breaks": causes}
    return columns


def _floor(study: Study, x: Array, options: OptimiseOptions, goal: Goal, pool: Pool) -> Columns:
    surrogate, exact = optimise.scorers(study, goal.outcomes, pool)
    scored = [study.problem.outcomes.index(name) for name in goal.outcomes]
    plans = np.maximum(x, np.array(study.floors)[:, None])
    replayed = pool.evaluate(study.problem, plans)
    for i, floor in enumerate(study.floors):
        search = optimise.polishing(
            options.model_copy(update={"floor": floor}), study, goal, surrogate, exact
        )
        best = run_to_end(search, options.seed, options.evaluations).best
        assert best is not None
        if best.merit <= goal.merit(replayed[i, scored]):
            plans[i] = best.x

    columns: Columns = {"floor": study.floors}
    for how, Y in (("replayed", replayed), ("searched", pool.evaluate(study.problem, plans))):
        rows = [study.judge(y) for y in Y]
        columns |= {f"{how}_{name}": [row[name] for row in rows] for name in rows[0]}
        columns[f"{how}_feasible"] = goal.feasible(Y[:, scored])
    return columns | dict(zip(study.problem.variables, plans.T, strict=True))


def _notes(origin: Group, study: Study, broken: list[str], altered: bool) -> list[str]:
    notes = [ALTERED] * (altered and origin.attrs["command"] != "evaluate")
    if broken:
        notes.append(
            f"The plan itself breaks its limit on {' and '.join(broken)}"
            f"{' for the best fit' if study.draws else ''}, so a move is acceptable only if it mends that."
        )
    if "robustness" in origin.attrs:
        notes.append(
            "The plan was searched for over draws, but its tolerances and floors are those of the best fit "
            "alone. A plan searched afresh there is not as safe: for that, use optimise --floor with "
            "--draws."
            if study.floors
            else "The plan was searched for over draws, but its tolerances are those of the best fit alone."
        )
    if origin.attrs["command"] == "frontier":
        notes.append("This analysis weighs one objective, and not the front's others.")
    return notes


def _stored(columns: Columns) -> Group:
    arrays = {name: np.asarray(values) for name, values in columns.items()}
    verdicts = [name for name, values in arrays.items() if values.dtype == bool]
    group = Group({"columns": json.dumps(list(arrays)), "verdicts": json.dumps(verdicts)})
    for name, values in arrays.items():
        group.add(name, values.astype(np.int8) if name in verdicts else values, row=None)
    return group
