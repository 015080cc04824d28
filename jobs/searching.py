"""The `optimise` verb: from options to a search, and from the search to a result."""

import json
from dataclasses import fields

import numpy as np

from ..optim.driver import Milestone, Record, drive
from ..optim.evolution import Breeding
from ..optim.pool import Pool
from ..optim.problem import Goal, bounds
from ..optim.search import Evolution, PolishedEvolution, SearchState
from .errors import InputError, suggestion
from .options import OptimiseOptions
from .output import HDF5, Output
from .progress import Progress
from .provenance import describe
from .results import Result
from .sources import open_study
from .store import Group
from .study import Outcomes, Study

ON_THE_EDGE, WORTH_DOING = 1e-3, 0.01


def optimise(options: OptimiseOptions, pool: Pool, *, progress: bool, always_save: bool) -> Result:
    output = Output(options.out, HDF5, overwrite=options.overwrite) if options.out else None
    study = open_study(options)
    goal = _goal(options, study)
    if always_save and not output:
        output = Output.named_after(
            study.name, study.options.by, f"{options.months:g}m", goal.minimise, suffix=".h5"
        )

    algorithm = _algorithm(options, study, goal, pool)
    state, bar = algorithm.start(options.seed), Progress(goal.minimise, options.evaluations)
    try:
        record = drive(algorithm, state, pool, options.evaluations, bar if progress else None)
    finally:
        if progress:
            bar.close()
    result = Result(_report(options, study, goal, pool, state, record))
    if output:
        result._write(output)
    return result


def _goal(options: OptimiseOptions, study: Study) -> Goal:
    outcomes, limits = study.problem.outcomes, dict(study.limits)
    for flag, name in [("--minimise", options.minimise), *(("--limit", name) for name in options.limit)]:
        if name not in outcomes:
            raise InputError(f"{flag}: {name!r} is not a numeric outcome. {suggestion(name, outcomes)}")
    for name, maximum in options.limit.items():
        limits[name] = min(maximum, limits.get(name, maximum))
    return Goal(options.minimise, limits)


def _algorithm(options: OptimiseOptions, study: Study, goal: Goal, pool: Pool) -> Evolution:
    low, high = bounds(study.problem)
    quick = pool.scorer(study.quick_problem(goal.outcomes), goal.outcomes)
    exact = pool.scorer(study.problem, goal.outcomes)
    breeding = Breeding(**{field.name: getattr(options, field.name) for field in fields(Breeding)})
    if options.method == "polish":
        return PolishedEvolution(
            *(goal, low, high, quick, exact, breeding),
            generations=options.round_generations,
            patience=options.patience,
            tolerance=options.tolerance,
        )
    if goal.limits and (worst := quick(np.array([low, high]))[:, 0].max()) >= options.penalty:
        raise InputError(f"--penalty {options.penalty:g} is too low: {goal.minimise} can reach {worst:.3g}")
    return Evolution(goal, low, high, quick, exact, breeding, options.penalty)


def _search_notes(
    options: OptimiseOptions, goal: Goal, state: SearchState, outcomes: Outcomes, unmitigated: Outcomes
) -> list[str]:
    notes = []
    no_measures = np.array([unmitigated[name] for name in goal.outcomes])
    if goal.feasible(no_measures) and outcomes[goal.minimise] >= no_measures[0] * (1 - WORTH_DOING):
        notes.append(
            f"No measures are needed: the unmitigated run is feasible, and within {WORTH_DOING:.0%} of this "
            f"plan in {goal.minimise}. The plan's factors say little."
        )
    edges = [name for name, most in goal.limits.items() if most * (1 - ON_THE_EDGE) <= outcomes[name] <= most]
    if edges:
        notes.append(
            f"The plan has no margin on {' or '.join(edges)}: rounding it, or any error in the inputs, "
            "may break that limit."
        )
    if options.method == "polish" and not state.done:
        notes.append("The search ran out of --evaluations before it had settled. There may be a better plan.")
    if options.method == "study" and state.standing[0] > 0:
        notes.append(
            "The study's flat penalty gives no direction until chance finds a feasible plan, and often it "
            "never does. One may still exist: try the default method, or another --seed."
        )
    if state.failures:
        notes.append(f"{state.failures:,} evaluations failed, and were ranked last.")
    return notes


def _report(
    options: OptimiseOptions, study: Study, goal: Goal, pool: Pool, state: SearchState, record: Record
) -> Group:
    assert state.best is not None
    x, variables = state.best.x, study.problem.variables
    outcomes, feasible = study.judge(pool.evaluate(study.problem, x[None])[0]), state.best.standing[0] == 0
    unmitigated = study.unmitigated()
    notes = study.notes(outcomes) + _search_notes(options, goal, state, outcomes, unmitigated)
    root = describe("optimise", study, pool, outcomes, notes)
    root.attrs.update(
        seed=options.seed,
        limits=json.dumps(goal.limits),
        feasible=int(feasible),
        evaluations=state.evaluations,
        generations=state.generation,
        seconds=record.wall,
    )
    root.add("plan", x, variable=variables)
    root.add("outcomes", list(outcomes.values()), outcome=outcomes)
    root.add("unmitigated", list(unmitigated.values()), outcome=outcomes)
    population = root.groups["population"] = Group()
    population.add("plans", state.X, member=None, variable=variables)
    names = dict.fromkeys(goal.outcomes)  # the objective may have a limit too
    population.add(
        "outcomes", state.scores[:, [goal.outcomes.index(name) for name in names]], member=None, outcome=names
    )
    history = root.groups["history"] = Group()
    for name, values in zip(Milestone._fields, zip(*record.history, strict=True), strict=True):
        history.add(name, values, step=None)
    root.groups["timing"] = Group().add("seconds", list(record.seconds.values()), activity=record.seconds)
    return root
