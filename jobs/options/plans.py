"""The options of the verbs that are given plans: `evaluate`, `simulate` and `analyse`."""

from typing import Any, ClassVar

from .base import MOST_DRAWS, PlanOptions
from .schema import OUTPUT, PLAN, UNCERTAINTY, Dates, Names, option

ROW = "For a front or several plans: the one to look into, counting from 1."
REGIONS = "For the regions model: up to six regions to draw, by code or name."
MAP_DATES = "For the regions model: up to six dates on which to map the epidemic."


class EvaluateOptions(PlanOptions):
    """The options of an evaluation. As a campaign's task it has checkpoints, but no budget to raise."""

    command = "evaluate"
    budget_key: ClassVar[str] = ""
    unit: ClassVar[str] = "plans"
    checkpoint_every: ClassVar[float] = 30.0

    plans: Any = option(
        None,
        "FILE.csv|NAME,...",
        "The plans: a row each, under a header with the variables' names. Or a model's own, by name.",
        PLAN,
    )


class SimulateOptions(PlanOptions):
    """The options of a run that is followed day by day."""

    command = "simulate"

    plan: Any = option(
        None,
        "X,X,...|RESULT.h5",
        "The plan: its values, NAME=VALUE pairs, its name, or a file that holds it.",
        PLAN,
    )
    split: Names | None = option(
        None,
        "region|age|region,age",
        "Give each day a row for each region, age group, or pair of those.",
        OUTPUT,
        opt_in=True,
    )
    regions: Names | None = option(
        None, "NAME,...", "With --split: keep only these regions.", OUTPUT, opt_in=True
    )

    @property
    def has_no_plan(self) -> bool:
        """Whether --plan was left out."""
        return self.plan is None


class AnalyseOptions(PlanOptions):
    """The options of an analysis of a plan or a fit."""

    command = "analyse"

    draws: int | None = option(
        None,
        "N",
        "The posterior draws for the bands, or 0.",
        UNCERTAINTY,
        usual="400; for a search over draws, its held-out ones; for a schools fit, 1,000",
        opt_in=True,
        ge=0,
        le=MOST_DRAWS,
    )
    row: int | None = option(None, "N", ROW, PLAN, ge=1)
    minimise: str | None = option(
        None,
        "OUTCOME",
        "The outcome that tolerances are judged by.",
        PLAN,
        usual="the search's, or the model's",
    )
    margin: float | None = option(
        None, "X", "The rise in that outcome which a tolerance allows.", PLAN, usual="5%", gt=0
    )
    regions: Names | None = option(None, "NAME,...", REGIONS, OUTPUT, opt_in=True)
    map_dates: Dates | None = option(None, "YYYY-MM-DD,...", MAP_DATES, OUTPUT, opt_in=True)
