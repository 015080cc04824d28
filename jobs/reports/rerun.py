"""Runs a stored result's model again, on behalf of a page."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ...optim.parallel.pool import Pool
from ...optim.problem import Array
from ..interface.case import Case
from ..options.plans import AnalyseOptions, EvaluateOptions
from ..results.analysis import Analysis
from ..results.base import Stored
from ..verbs import analyse
from ..verbs.inputs import open_case, read_plans


@dataclass(frozen=True)
class RerunByVerbs:
    """The `Rerun` that a report hands to a model's pages, which may import no verb themselves."""

    pool: Pool
    shown: Mapping[str, str] = field(default_factory=dict)

    def case(self, result: Stored, **options: Any) -> Case:
        """Return the model on the result's inputs."""
        return open_case(EvaluateOptions, options, result)

    def case_and_plans(self, result: Stored, **options: Any) -> tuple[Case, Array]:
        """Return the model under the settings of the result's plans, and those plans."""
        verb = AnalyseOptions if self.shown else EvaluateOptions
        plans = read_plans(verb, {**self.shown, **options}, result, "the result")
        return plans.opened()[0], plans.X

    def analysis(self, result: Stored, draws: int) -> Analysis:
        """Return the result's analysis on some draws."""
        return analyse.run(result, {"draws": draws}, self.pool, lambda news: None, always_save=False)
