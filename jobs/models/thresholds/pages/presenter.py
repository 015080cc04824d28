"""The threshold model, as a report sees it."""

import json
from dataclasses import asdict

import pandas as pd

from .....optim.parallel.pool import Pool
from ....charts.contracts import Entry, Findings, Presenter
from ....charts.document import Section
from ....charts.sweep import MOST_LINES, Sweep
from ....charts.words import Term, amount
from ....common.formatting import listed
from ....options import overrides
from ....results.analysis import Analysis
from ....results.base import Result, Stored
from ....results.front import Frontier
from .. import analysis, caveats
from . import rankings, trajectories, vaccine

TERMS = {
    "burden": Term("admissions"),
    "stringency": Term("stringency", digits=2),
    "peak": Term("peak occupancy"),
    "cost": Term("cost", digits=4),
    "vaccine_day": Term("the vaccine's first day"),
}
MOST_TRACED = 2  # tasks


class ThresholdsPresenter(Presenter):
    daily_limits = ("peak",)

    def term(self, name: str) -> Term:
        return TERMS.get(name, Term(name))

    def plan_in_words(self, plan: dict[str, float], by: str | None = None) -> list[str]:
        T10, T01, T21, T12 = (f"{value:,g}" for value in plan.values())
        eases = f"eases that below {T21}" if plan["T21"] else "never eases that"
        lifts = f"lifts all restrictions below {T10}, and brings them back above {T01}"
        return [
            f"The plan locks down above {T12} people in hospital and {eases}. "
            f"It {lifts if plan['T10'] else 'never lifts all restrictions'}."
        ]

    def answer(self, result: Result | Analysis) -> list[str]:
        assert isinstance(result, Analysis)
        outcomes = result.outcomes
        gain = caveats.gain(outcomes["cost"], result.landmarks, json.loads(result._root.attrs["limits"]))
        return [
            *self.plan_in_words(result.plan),
            f"That brings {amount(outcomes['burden'])} admissions and {amount(outcomes['deaths'])} deaths, "
            f"for a stringency of {outcomes['stringency']:.1f}. {gain}",
            analysis.survival(result._records("errors")),
        ]

    def of_a_front(self, front: Frontier) -> list[str]:
        F, said = front.outcomes[front.objectives], []
        for name, theirs in front.landmarks.items():
            if len(as_good := F[(pd.Series(theirs)[front.objectives] >= F).all(axis=1)]) and front.feasible:
                row, aim = as_good.iloc[:, 0].idxmin(), front.objectives[0]
                said.append(
                    f"{name} by row {row + 1} ({1 - F[aim][row] / (theirs[aim] or 1):.0%} lower in "
                    f"{self.term(aim).noun})"
                )
        return (
            [f"Of the study's strategies, these are matched or beaten in every way: {listed(said)}."]
            if said
            else []
        )

    def caveats(self, result: Stored, *, among_others: bool = False) -> list[str]:
        grave = [note for note in result.notes if note.startswith("WARNING") and not among_others]
        return [*grave, caveats.STYLISED, caveats.VALUES]

    def inputs(self, result: Stored) -> list[list[str]]:
        return [["Parameters", overrides.told(asdict(trajectories.settings_of(result)))]]

    def plan_sections(self, result: Analysis) -> list[Section]:
        limit = json.loads(result._root.attrs["limits"]).get("peak")
        course = trajectories.trajectory(
            "occupancy", "In hospital", result._table("daily"), result.plan, limit
        )
        return [Section("Day by day", charts=[course]), *vaccine.of_a_plan(result)]

    def of_a_sweep(self, sweep: Sweep, pool: Pool) -> Findings:
        """The study's figures for whatever was swept."""
        if vaccine.is_the_grid(sweep.points):
            return vaccine.findings(sweep.points)
        if not sweep.lines:
            found = rankings.findings(sweep.points[:MOST_LINES])
            traced = trajectories.trajectories(sweep.points) if len(sweep.points) <= MOST_TRACED else []
            return found._replace(sections=[*traced, *found.sections])
        mapped = [
            line for line in sweep.lines[:MOST_LINES] if line.name in ("vaccine_day", "coverage", "T", "eta")
        ]
        others = [line for line in sweep.lines[:MOST_LINES] if not any(line is each for each in mapped)]
        maps, varied = rankings.maps(mapped, self), trajectories.sensitivity(others, self)
        return Findings(maps.answer + varied.answer, [], maps.sections + varied.sections)

    def entry(self, result: Result, draws: int, pool: Pool) -> Entry:
        aim = result.options["minimise"]
        best = min(row[aim] for row in result.landmarks.values())
        return Entry({aim: result.outcomes[aim]} | result.outcomes | {f"{aim}_strategy": best})
