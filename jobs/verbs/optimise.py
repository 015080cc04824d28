"""One search: from a study to an algorithm, and from its end to a result."""

import json
from collections.abc import Callable, Iterable
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ...optim.driver import CheckpointPolicy, Milestone, Record, drive
from ...optim.parallel.pool import Pool, Scorer
from ...optim.problem import Goal, Traits, bounds, rounded
from ...optim.scenarios import ScenarioReduction
from ...optim.search.derivative_free import DerivativeFreeSearch
from ...optim.search.memetic import GeneticAlgorithm, MemeticSearch, SearchState
from ...optim.search.operators import Breeding
from ..common.errors import InputError, suggestion
from ..common.formatting import number, plural
from ..interface import uncertainty
from ..interface.case import Outcomes, Study
from ..interface.uncertainty import Comparison
from ..options.base import OptimiseOptions, SearchOptions
from ..results.base import Result
from ..results.limits import chances, limits_of
from ..results.provenance import describe
from ..results.quantiles import NO_MEASURES, at_least
from ..store.checkpoint import add_record
from ..store.hdf5 import Group

WORTH_DOING = 0.01
UNSETTLED = "The search ran out of --evaluations before it had settled. There may be a better plan."


class Search:
    """A search for the best fit's plan, which is then checked on some of the baseline's draws."""

    def __init__(self, study: Study) -> None:
        assert isinstance(study.options, OptimiseOptions)
        self.study, self.options, self.goal = study, study.options, goal_of(study.options, study)
        self.aim, self.words = self.goal.minimise, (*study.words, self.goal.minimise)
        _check_penalty(self.options, study, self.goal)

    def run(
        self, pool: Pool, progress: Callable[[Milestone], None], checkpointing: CheckpointPolicy
    ) -> Result:
        options, study, goal = self.options, self.study, self.goal
        algorithm = self.algorithm(options.method, *self.scorers(pool))
        state, judge = algorithm.start(options.seed), pool.scorer(study.problem, key=2)
        draws = range(min(study.draws, uncertainty.CHECKED))
        limits = uncertainty.own_limits(study, goal, options.limit)
        ends: list[tuple[Outcomes, Comparison]] = []

        def conclude() -> None:
            assert state.best and pool.journal
            X = state.best.x[None]
            outcomes = study.judge(judge(X)[0])
            ends.append((outcomes, uncertainty.compared(study, X, draws, pool, limits, pool.journal.check)))

        record = drive(algorithm, state, pool, options.evaluations, progress, checkpointing, conclude)
        assert state.best
        outcomes, comparison = ends[0]
        outcomes |= comparison.spreads[0]
        feasible = keeps(goal, outcomes)
        notes = [*_draws_notes(goal, outcomes, draws), *study.notes(outcomes), *study.ignored]
        notes += _idle_notes(study, goal, outcomes, comparison, feasible) + _margin_notes(
            study, goal, outcomes
        )
        second_look = _luck_notes if study.searched is study.problem else _fresh_notes
        notes += self.course_notes(state) + second_look(goal, state, outcomes)
        root = self.report(pool, state, record, outcomes, notes, feasible)
        comparison.add_to(root)
        uncertainty.add_chances_over_scenarios(root, study, state.best.x, pool, limits)
        if draws:
            root.attrs["checked_on"] = json.dumps((len(draws), "draw"))
        return Result(root)

    def scorers(self, pool: Pool, summary: ScenarioReduction | None = None) -> tuple[Scorer, Scorer]:
        return scorers(self.study, self.goal.outcomes, pool, summary)

    def algorithm(self, method: str, surrogate: Scorer, exact: Scorer) -> GeneticAlgorithm:
        search = polishing(self.options, self.study, self.goal, surrogate, exact)
        if method == "polish":
            return search
        shared = {field.name: getattr(search, field.name) for field in fields(GeneticAlgorithm)}
        return replace(GeneticAlgorithm(**shared), penalty=self.options.penalty)

    def course_notes(self, state: SearchState) -> list[str]:
        notes = []
        if self.options.method == "polish" and not state.done:
            notes.append(UNSETTLED)
        if self.options.method == "study" and 0 < state.merit[0] < np.inf:
            notes.append(
                "The study's method draws plans at random until one is feasible, and none was. One may "
                "still exist: try the default method, or more --evaluations."
            )
        return notes + failure_notes(state.failures)

    def report(
        self,
        pool: Pool,
        state: SearchState,
        record: Record,
        outcomes: Outcomes,
        notes: list[str],
        feasible: bool,
    ) -> Group:
        assert state.best is not None
        study, goal, variables = self.study, self.goal, self.study.problem.variables
        notes = [*study.plan_warnings(state.best.x[None]), *notes]
        root = describe("optimise", study, pool, outcomes, notes)
        general = [*study.notes(outcomes), *study.ignored]
        root.attrs["search_notes"] = json.dumps([note for note in notes if note not in general])
        add_effort(root, self.options, goal, state, record, feasible)
        root.add("plan", rounded(study.problem, state.best.x), variable=variables)
        root.add("outcomes", list(outcomes.values()), outcome=outcomes)
        if unmitigated := study.unmitigated():
            root.add("unmitigated", [unmitigated.get(name, np.nan) for name in outcomes], outcome=outcomes)
        population = root.groups["population"] = Group()
        population.add("plans", rounded(study.problem, state.X), member=None, variable=variables)
        names = dict.fromkeys(goal.outcomes)  # the objective may have a limit too
        scores = state.scores[:, [goal.outcomes.index(name) for name in names]]
        population.add("outcomes", scores, member=None, outcome=names)
        return root


def scorers(
    study: Study, names: tuple[str, ...], pool: Pool, summary: ScenarioReduction | None = None, key: int = 0
) -> tuple[Scorer, Scorer]:
    """The quick one and the exact one: for the best fit, or summarised over draws."""
    stand_in = study.quick_problem(names)
    exact = pool.scorer(study.over_draws(kept=True) if summary else study.searched, names, summary, key=key)
    if stand_in is study.searched:
        return exact, exact
    return pool.scorer(
        study.over_draws(names, kept=True) if summary else stand_in, names, summary, key=key + 1
    ), exact


def polishing(
    options: SearchOptions, study: Study, goal: Goal, surrogate: Scorer, exact: Scorer
) -> MemeticSearch:
    low, high = bounds(study.problem)
    breeding = Breeding(**{field.name: getattr(options, field.name) for field in fields(Breeding)})
    return (DerivativeFreeSearch if study.hints else MemeticSearch)(
        *(goal, low.clip(options.floor or -np.inf), high, surrogate, exact, breeding),
        stage_map=study.stage_map,
        hints=study.hints,
        no_measures=study.no_measures,
        generations=options.round_generations,
        patience=options.patience,
        tolerance=options.tolerance,
    )


def keeps(goal: Goal, outcomes: Outcomes) -> bool:
    return bool(goal.feasible(np.array([at_least(outcomes, name) for name in goal.outcomes])))


def add_effort(
    root: Group, options: SearchOptions, goal: Goal, state: Any, record: Record, feasible: bool
) -> None:
    root.attrs.update(
        seed=options.seed,
        limits=json.dumps(goal.limits),
        feasible=int(feasible),
        evaluations=state.evaluations,
        failures=state.failures,
        generations=state.generation,
        seconds=record.wall,
    )
    add_record(root, record)


def failure_notes(failures: int) -> list[str]:
    return [f"{plural(failures, 'evaluation')} gave NaN or an infinity, which ranks last."] * bool(failures)


def check_outcomes(study: Study, flag: str, names: Iterable[str]) -> None:
    for name in names:
        if name not in (outcomes := study.problem.outcomes):
            raise InputError(f"{flag}: {name!r} is not a numeric outcome. {suggestion(name, outcomes)}")


def goal_of(options: SearchOptions, study: Study, minimise: str = "") -> Goal:
    minimise, limits = minimise or options.minimise, dict(study.limits)
    check_outcomes(study, "--minimise", [minimise])
    check_outcomes(study, "--limit", options.limit)
    for name, maximum in sorted(options.limit.items()):  # the order in which they were typed must not matter
        limits[name] = min(maximum, limits.get(name, maximum))
    return Goal(minimise, limits)


def _check_penalty(options: OptimiseOptions, study: Study, goal: Goal) -> None:
    """A user's model is spared this: it may be slow, or undefined at its bounds."""
    problem = getattr(study.problem, "each", study.problem)  # one scenario will do
    if options.method == "study" and goal.limits and Traits.of(problem).compiled:
        Y = problem.evaluate(np.array(bounds(problem)), np.zeros(2, dtype=np.int64))
        if (worst := Y[:, problem.outcomes.index(goal.minimise)].max()) >= options.penalty:
            raise InputError(
                f"--penalty {options.penalty:g} is too low: {goal.minimise} can reach {worst:.3g}"
            )


def _draws_notes(goal: Goal, outcomes: Outcomes, draws: range) -> list[str]:
    """Say how a plan for the best fit fares on the draws that it was checked on."""
    if not draws:
        return []
    note = "The plan was searched for the best fit alone."
    if kept := chances(limits_of(outcomes, goal.limits), plural(len(draws), "draw")):
        note += f" It keeps {kept}. With --draws, the search is for a plan that holds in most."
    else:
        note += " With --draws, the search is for the best plan on average."
    return [note, *uncertainty.notes([outcomes], draws)]


def _idle_notes(
    study: Study, goal: Goal, outcomes: Outcomes, comparison: Comparison, feasible: bool
) -> list[str]:
    """Say so if the same family's plan of no measures would do."""
    idle = comparison.landmarks.get(NO_MEASURES)
    if not idle or not keeps(goal, idle):
        return []
    if not feasible:
        return ["The search missed the plan of no measures, which keeps the limits."]
    if outcomes[goal.minimise] < idle[goal.minimise] * (1 - WORTH_DOING):
        return []
    return [
        f"No measures are needed{' for the best fit' if study.draws else ''}: the plan of none is feasible, "
        f"and within {WORTH_DOING:.0%} of this plan in {goal.minimise}. The plan's factors say little."
    ]


def _margin_notes(study: Study, goal: Goal, outcomes: Outcomes) -> list[str]:
    """Where a limit's chance is known, that says more than its margin."""
    notes, edges = [], []
    for limit in limits_of(outcomes, uncertainty.risky(study, goal.limits)):
        if limit.is_kept and limit.value > limit.maximum:
            notes.append(
                f"The mean of {limit.outcome} is over its limit, by less than two standard errors. More "
                "--replicates would tell whether it is kept."
            )
        elif limit.has_no_margin and limit.probability is None:
            edges.append(limit.outcome)
    if edges:
        notes.append(
            f"The plan has no margin on {' or '.join(edges)}: rounding it, or any error in the inputs, "
            "may break that limit."
        )
    return notes


def _fresh_notes(goal: Goal, state: SearchState, outcomes: Outcomes) -> list[str]:
    assert state.best is not None
    name = goal.minimise
    return [
        "The figures are from fresh replicates, which the search never saw. On those that it chose by, "
        f"{name} was {number(state.best.score[0])}, against {number(outcomes[name])} now."
    ]


def _luck_notes(goal: Goal, state: SearchState, outcomes: Outcomes) -> list[str]:
    assert state.best is not None
    notes = []
    if not np.allclose([outcomes[name] for name in goal.outcomes], state.best.score, 1e-9, 0, equal_nan=True):
        notes.append(
            "The model gave this plan other outcomes the second time, and those are shown. It may have won "
            "by luck: seed the model's random numbers."
        )
    return notes
