"""The `optimise` verb: a search for the best fit's plan, and the notes on its answer."""

from dataclasses import fields, replace
from typing import cast

import numpy as np

from ...optim.driver import CheckpointPolicy, Record, drive_and_conclude
from ...optim.parallel.pool import Pool
from ...optim.problem import Array, Goal, Traits, bounds, rounded
from ...optim.scenarios import Averaged, ScenarioReduction
from ...optim.search.candidates import Candidate
from ...optim.search.memetic import GeneticAlgorithm, MemeticSearch, SearchState
from ..common.errors import InputError
from ..common.formatting import number, plural
from ..common.notes import Note
from ..interface import uncertainty
from ..interface.case import Case
from ..interface.task import OnProgress
from ..interface.uncertainty import Comparison
from ..options.search import OptimiseOptions
from ..results import caveats, write_plans
from ..results.limits import Limit, chances, limits_of
from ..results.optimum import Result
from ..results.prices import ShadowPrice
from ..results.quantiles import NO_MEASURES, Outcomes
from ..results.write_plans import Answer, Effort
from . import prices, search

CHECKED_DRAWS = 60  # that the answer is run on
ANNEALING_EVALUATIONS = 1_000_000  # the default budget if every variable of a schedule has levels
WORTH_DOING = 0.01  # a plan that gains less than this share over no measures is not needed


class OptimiseTask:
    """A search for the best fit's plan, which is then checked on some of the baseline's draws."""

    def __init__(self, case: Case) -> None:
        if "evaluations" not in case.options.given and search.is_annealed(case):
            case = case.with_options(evaluations=ANNEALING_EVALUATIONS)
        self.case, self.options = case, cast(OptimiseOptions, case.options)
        self.goal = search.goal_of(self.options, case)
        self.objective, self.budget = self.goal.minimise, self.options.evaluations
        self.info = replace(case.info, file_stem=(*case.info.file_stem, self.objective))
        self.user_limits = uncertainty.user_limits(case, self.goal, self.options.limits)
        _check_penalty(self.options, case, self.goal)

    def run(self, pool: Pool, progress: OnProgress, checkpointing: CheckpointPolicy) -> Result:
        """Search, and judge the answer."""
        case, goal = self.case, self.goal
        algorithm = self._algorithm(pool)
        state, score = algorithm.start(self.options.seed), pool.scorer(case.problem, key=2)
        draws = range(min(case.draws, CHECKED_DRAWS))

        def conclude() -> tuple[Outcomes, Comparison, dict[str, ShadowPrice]]:
            assert state.best
            X, priced = state.best.x[None], self._shadow_prices(algorithm, state, pool)
            return (
                case.outcomes(score(X)[0]),
                uncertainty.compared(case, X, draws, pool, self.user_limits),
                priced,
            )

        record, (outcomes, comparison, priced) = drive_and_conclude(
            algorithm, state, pool, self.budget, progress, checkpointing, conclude
        )
        outcomes |= comparison.spreads[0]
        feasible = search.keeps_limits(goal, outcomes)
        limits = limits_of(outcomes, goal.limits, case.info.chance_constraints)
        general = [*case.notes(outcomes, bool(draws)), *case.info.ignored]
        notes = [*_draws_notes(case, limits, outcomes, draws), *general]
        notes += _no_measures_notes(case, goal, outcomes, comparison, feasible) + _margin_notes(case, limits)
        notes += self._search_notes(state) + _second_run_notes(case, goal, state, outcomes)
        answer = self._answer(state, outcomes, notes, comparison)
        own = [note for note in answer.notes if note not in general]
        answer = answer._replace(checked_on=(len(draws), "draw") if draws else None, shadow_prices=priced)
        answer = uncertainty.with_chances_over_scenarios(answer, case, pool, self.user_limits)
        return self._result(pool, state, record, answer, own, feasible)

    def _algorithm(
        self, pool: Pool, reduction: ScenarioReduction | None = None, key: int = 0
    ) -> GeneticAlgorithm:
        memetic = search.default_search(self.options, self.case, self.goal, pool, reduction, key=key)
        if self.options.method == "polish":
            return memetic
        shared = {field.name: getattr(memetic, field.name) for field in fields(GeneticAlgorithm)}
        return replace(GeneticAlgorithm(**shared), penalty=self.options.penalty)

    def _shadow_prices(
        self, algorithm: GeneticAlgorithm, state: SearchState, pool: Pool, draws: range = range(0)
    ) -> dict[str, ShadowPrice]:
        """Price the limits if a search by gradients has settled. Otherwise a saving could be chance."""
        case, best = self.case, state.best
        is_settled = isinstance(algorithm, MemeticSearch) and state.done and best and best.merit[0] == 0
        if not (is_settled and self.options.limits and Traits.of(case.problem).is_differentiable):
            return {}
        deaths = None
        if "deaths" in case.problem.outcomes:
            problem = case.over_draws() if draws else case.problem
            deaths = pool.scorer(problem, ("deaths",), ScenarioReduction(draws, []) if draws else None, key=8)
        return prices.shadow_prices(case, cast(MemeticSearch, algorithm), cast(Candidate, best), deaths)

    def _search_notes(self, state: SearchState) -> list[Note]:
        notes = []
        if self.options.method == "polish" and not state.done:
            notes.append(caveats.OUT_OF_BUDGET)
        if self.options.method == "study" and 0 < state.merit[0] < np.inf:
            said = (
                "The method of Ragonnet et al. (2020) draws plans at random until one is feasible, and none "
                "was. One may still exist: try the default method, or more --evaluations."
            )
            notes.append(Note("none_drawn_feasible", said))
        return notes + search.failure_notes(state.failures)

    def _answer(
        self, state: SearchState, outcomes: Outcomes, notes: list[Note], comparison: Comparison
    ) -> Answer:
        assert state.best
        case, X = self.case, state.best.x[None]
        return Answer(
            list(case.problem.variables),
            rounded(case.problem, X),
            [outcomes],
            [*case.plan_warnings(X), *notes],
            comparison.comparators,
            case.unmitigated_outcomes(),
        )

    def _result(
        self,
        pool: Pool,
        state: SearchState,
        record: Record,
        answer: Answer,
        search_notes: list[Note],
        feasible: bool,
        nominal: tuple[Array, Outcomes] | None = None,
    ) -> Result:
        effort = Effort(self.goal, feasible, self.options.seed, state, record)
        population = rounded(self.case.problem, state.X), state.scores
        return write_plans.optimum(self.info, pool, answer, effort, population, search_notes, nominal)


def _check_penalty(options: OptimiseOptions, case: Case, goal: Goal) -> None:
    """Refuse a penalty that a feasible plan could exceed. A user's model, which may be slow, is spared."""
    # One scenario will do.
    problem = case.problem.each if isinstance(case.problem, Averaged) else case.problem
    if options.method == "study" and goal.limits and Traits.of(problem).compiled:
        Y = problem.evaluate(np.array(bounds(problem)), np.zeros(2, dtype=np.int64))
        if (worst := Y[:, problem.outcomes.index(goal.minimise)].max()) >= options.penalty:
            raise InputError(
                f"--penalty {options.penalty:g} is too low: {goal.minimise} can reach {worst:.3g}"
            )


def _draws_notes(case: Case, limits: list[Limit], outcomes: Outcomes, draws: range) -> list[Note]:
    """Say how a plan for the best fit fares on the draws that it was checked on."""
    if not draws:
        return []
    said = f"The plan was optimised for the {case.info.wording.central} alone."
    if kept := chances(limits, plural(len(draws), "draw")):
        said += f" It keeps {kept}. With --draws, the search is for a plan that holds in most draws."
    else:
        said += " With --draws, the search is for the best plan on average."
    return [Note("searched_for_best_fit", said), *uncertainty.failure_notes([outcomes], draws)]


def _no_measures_notes(
    case: Case, goal: Goal, outcomes: Outcomes, comparison: Comparison, feasible: bool
) -> list[Note]:
    """Say so if the same family's plan of no measures would do."""
    idle = comparison.comparators.get(NO_MEASURES)
    if not idle or not search.keeps_limits(goal, idle):
        return []
    if not feasible:
        return [
            Note("no_measures_missed", "The search missed the plan of no measures, which keeps the limits.")
        ]
    if outcomes[goal.minimise] < idle[goal.minimise] - WORTH_DOING * abs(idle[goal.minimise]):
        return []
    when = f" for the {case.info.wording.central}" if case.draws else ""
    # A declared control's usual value may lie beyond the bounds of the search.
    is_better = outcomes[goal.minimise] > idle[goal.minimise] + WORTH_DOING * abs(idle[goal.minimise])
    how = "lower than" if is_better else f"within {WORTH_DOING:.0%} of"
    said = (
        f"No measures are needed{when}: doing nothing is feasible, "
        f"and {how} this plan in {goal.minimise}. The plan's values say little."
    )
    return [Note("no_measures_needed", said)]


def _margin_notes(case: Case, limits: list[Limit]) -> list[Note]:
    """Name the limits that are only just kept. Where a limit's chance is known, that says more."""
    notes, edges = [], []
    for limit in (limit for limit in limits if limit.outcome not in case.deterministic):
        if limit.is_kept and limit.value > limit.maximum:
            notes.append(caveats.mean_over_limit(limit.outcome))
        elif limit.has_no_margin and limit.probability is None:
            edges.append(limit.outcome)
    return [*notes, caveats.no_margin(" or ".join(edges))] if edges else notes


def _second_run_notes(case: Case, goal: Goal, state: SearchState, outcomes: Outcomes) -> list[Note]:
    """Say so if the answer's outcomes are not those that the search chose it by."""
    assert state.best
    if case.search.training:
        said = (
            "The figures are from new replicates, which the search never saw. On those that it chose "
            f"by, {goal.minimise} was {number(state.best.score[0])}, against "
            f"{number(outcomes[goal.minimise])} now."
        )
        return [Note("held_out_replicates", said)]
    if np.allclose([outcomes[name] for name in goal.outcomes], state.best.score, 1e-9, 0, equal_nan=True):
        return []
    said = (
        "The model gave this plan other outcomes the second time, and those are shown. It may have won "
        "by luck: seed the model's random numbers."
    )
    return [Note("not_repeatable", said)]
