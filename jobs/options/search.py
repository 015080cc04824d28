"""The options of `optimise` and `frontier`."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from .base import MOST_DRAWS, PlanOptions, ResumableOptions
from .schema import PLAN, SEARCH, UNCERTAINTY, Limits, option


def _objectives(value: Any) -> str:
    names = [
        str(name).strip() for name in (value if isinstance(value, list | tuple) else str(value).split(","))
    ]
    if not 2 <= len(names) == len({*names}) <= 3:
        raise ValueError("should be two or three different outcomes, such as deaths,social_cost")
    return ",".join(names)


class SearchOptions(ResumableOptions, PlanOptions):
    """The options that `optimise` and `frontier` share."""

    budget_key, unit = "evaluations", "plans"

    minimise: str = option("deaths", "OUTCOME", "The outcome to minimise.", PLAN)
    limit: Limits = option(
        {},
        "OUTCOME=MAX",
        "Keep an outcome at or below a value. May be repeated. OUTCOME=none drops a limit of a model's file.",
        PLAN,
    )
    floor: float | None = option(
        None, "X", "The lowest that any factor may be.", PLAN, usual="0.1", opt_in=True, ge=0.1, lt=1
    )
    changes: int | None = option(
        None,
        "N",
        "The most dates on which a schedule may change, between its start and its end.",
        PLAN,
        opt_in=True,
        ge=0,
    )
    draws: int | None = option(
        None,
        "N",
        "Search over this many of a fit's draws.",
        UNCERTAINTY,
        usual="0, the best fit",
        opt_in=True,
        ge=0,
        le=MOST_DRAWS,
    )
    confidence: float | None = option(
        None,
        "P",
        "With --draws: the probability with which each limit, and any herd test, must hold.",
        UNCERTAINTY,
        usual="0.95",
        opt_in=True,
        ge=0.5,
        lt=1,
    )
    seed: int = option(1, "N", "The seed of the random numbers.", SEARCH, ge=0, lt=2**63)
    evaluations: int = option(
        130_000,
        "N",
        "The most plans to try; for a schedule wholly in levels, a million. --method study tries them all.",
        SEARCH,
        ge=1,
        lt=2**63,
    )
    population: int = option(126, "N", "Plans in a generation.", SEARCH, ge=2, le=100_000)
    starts: int = option(
        4,
        "N",
        "The local searches in a round, which run side by side. For a rule, the independent runs.",
        SEARCH,
        opt_in=True,
        ge=1,
        le=1000,
    )
    crossover_probability: float = option(
        0.9, "P", "The probability that two parents are crossed.", SEARCH, ge=0, le=1
    )
    crossover_variable_probability: float = option(
        0.5, "P", "The probability that each variable of such parents is crossed.", SEARCH, ge=0, le=1
    )
    crossover_eta: float = option(
        10,
        "X",
        "The distribution index of crossover. Higher keeps children nearer their parents.",
        SEARCH,
        ge=0,
        le=1000,
    )
    mutation_probability: float = option(
        0.1, "P", "The probability that a variable mutates. At least one always does.", SEARCH, ge=0, le=1
    )
    mutation_eta: float = option(
        50, "X", "The distribution index of mutation. Higher makes mutations smaller.", SEARCH, ge=0, le=1000
    )
    round_generations: int = option(
        5, "N", "With --method polish: the generations between rounds of local search.", SEARCH, ge=1
    )
    patience: int = option(
        6, "N", "With --method polish: stop after this many local searches with no gain.", SEARCH, ge=1
    )
    tolerance: float = option(
        1e-4, "X", "With --method polish: the smallest relative gain that counts.", SEARCH, gt=0, le=0.01
    )

    @property
    def limits(self) -> dict[str, float]:
        """The maxima that --limit gives, without those that it drops."""
        return {name: most for name, most in self.limit.items() if most is not None}


class OptimiseOptions(SearchOptions):
    """The options of a search for one plan."""

    command = "optimise"

    quantile: float | None = option(
        None,
        "P",
        "With --draws: minimise this quantile of the outcome, not its mean.",
        UNCERTAINTY,
        opt_in=True,
        gt=0,
        le=1,
    )
    method: Literal["polish", "study"] = option(
        "polish",
        "polish|study",
        "polish: evolution with local searches, until they stop gaining. study: evolution alone, as in "
        "Ragonnet et al. (2020).",
        SEARCH,
    )
    penalty: float = option(
        8e9,
        "X",
        "With --method study: the cost of a plan that breaks a limit or fails the herd test.",
        SEARCH,
        gt=0,
    )

    @property
    def objectives(self) -> tuple[str, ...]:
        """The one outcome of --minimise."""
        return (self.minimise,)


class FrontierOptions(SearchOptions):
    """The options of a search for a Pareto front."""

    command = "frontier"

    minimise: Annotated[str, BeforeValidator(_objectives)] = option(
        "deaths,social_cost", "A,B[,C]", "The two or three outcomes to trade off.", PLAN
    )
    evaluations: int = option(1_000_000, "N", "The most plans to try.", SEARCH, ge=1, lt=2**63)
    population: int = option(
        126, "N", "Plans in a generation, and the most on the front.", SEARCH, ge=4, le=2000
    )
    round_generations: int = option(
        5, "N", "The generations between rounds of local search.", SEARCH, ge=1, le=100
    )
    patience: int = option(6, "N", "Stop after this many rounds with no gain in hypervolume.", SEARCH, ge=1)
    tolerance: float = option(
        1e-4, "X", "The smallest relative gain in hypervolume that counts.", SEARCH, gt=0, le=0.01
    )

    @property
    def objectives(self) -> tuple[str, ...]:
        """The two or three outcomes of --minimise."""
        return tuple(self.minimise.split(","))
