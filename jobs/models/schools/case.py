"""The school-closure model on one country's inputs."""

from dataclasses import replace
from typing import Any

import numpy as np

from ....model.days import date_of
from ....model.schools.epidemic import SCENARIOS
from ....model.schools.equations import DAILY, FLOWS, MATCHED
from ....model.schools.parameters import AGES, PARTIAL_ATTENDANCE, STATUSES, STRAINS
from ....model.schools.policy import Policy, Trajectory
from ....optim.parallel.pool import Pool
from ....optim.problem import Array, Goal
from ...common.errors import InputError
from ...common.formatting import plural
from ...common.notes import Note
from ...interface import uncertainty
from ...interface.case import AnalysisSetup, Case, Comparator, DailyOutputs, PosteriorDraws, Tables
from ...options.base import PlanOptions
from ...results.provenance import RunInfo
from ...results.quantiles import Columns, Outcomes
from . import caveats, codec, counterfactual
from .calibration import objective_of
from .inputs import Inputs, resolve
from .options import COST, FAMILY, SEARCH_DRAWS
from .surveys import by_ages

TRACED = ("incidence", "deaths", "hospital_occupancy")  # under each timeline, in an analysis


class SchoolsCase:
    """Checks the options against the inputs, and holds what the functions of its `case` share."""

    def __init__(self, inputs: Inputs, options: PlanOptions) -> None:
        if options.by not in (None, FAMILY):
            raise InputError(f"--by: the schools model has no plans by {options.by!r}, only by {FAMILY}")
        self.inputs, self.epidemic = self._resolved = resolve(inputs, options.set)
        self.options, self.scenario = options, self.inputs.given["scenario"]
        if self.scenario != SCENARIOS[0] and not options.has_no_plan:
            raise InputError("scenario applies only to simulate, with no --plan: a plan takes its place")
        self.policy = Policy(self.epidemic, self._resolved.values[None], self.inputs.given["enrolment"])
        if not self.policy.terms:
            raise InputError(f"{inputs.name}: school_status.csv has no day in term before the run ends")
        self._draws = np.array([*self.inputs.draws.values()]).reshape(len(self.epidemic.names), -1).T.copy()

    def case(self) -> Case:
        """Return the case, whose plans are compared with what was done and with keeping schools open."""
        policy, draws, all_open = self.policy, self._draws, np.ones(len(self.policy.terms))
        compared = {"history": replace(policy, timeline=SCENARIOS[0]), "all_open": policy}
        posterior = PosteriorDraws(len(draws), lambda surrogate, cached: replace(policy, draws=draws))
        return Case(
            self._info(),
            policy,
            Goal("deaths", {}),
            deterministic=(COST,),
            no_measures=all_open,
            comparators={
                name: Comparator(each, all_open, replace(each, draws=draws))
                for name, each in compared.items()
            },
            posterior=posterior if len(draws) else None,
            simulator=lambda x, count, pool: self._daily(x, self.scenario if x is None else None, count),
            analysis=AnalysisSetup(of_a_plan=self._analyse, of_the_fit=self._analyse_the_fit),
            notes=self._notes,
        )

    def _info(self) -> RunInfo:
        inputs, terms, analysis = self.inputs, self.policy.terms, self.inputs.given["analysis"]
        description = (
            f"School attendance in {plural(len(terms), 'term')} from {date_of(terms[0][0])} to "
            f"{date_of(terms[-1][-1])} (1 is fully open), in the {analysis} analysis.\n"
            f"Outcomes are for {inputs.country.population.sum():,.0f} people, to "
            f"{date_of(self.epidemic.days[-1])}."
        )
        return RunInfo(
            self._with_defaults(self.options),
            inputs.name,
            "fit" if inputs.fitted else "what-if",
            description,
            inputs.file_stem,
            lambda: codec.to_group(inputs),
            codec.changed,
            caveats.of_idle_inputs(self._resolved, self.options),
        )

    def _with_defaults(self, options: PlanOptions) -> PlanOptions:
        """A search is over any posterior, and may miss as many student-weeks as history did."""
        filled: dict[str, Any] = {"by": FAMILY, "draws": options.draws}
        if options.objectives and options.draws is None:
            filled["draws"] = min(SEARCH_DRAWS, uncertainty.most_training(len(self._draws))) or None
        if options.command == "optimise" and COST not in (*options.objectives, *options.limits):
            values = (
                self._draws.mean(axis=0) if len(self._draws) and filled["draws"] else self._resolved.values
            )
            filled["limit"] = options.limits | {
                COST: self.policy.student_weeks(self.epidemic.attendance(values))
            }
        return options.replace(**filled)

    def _notes(self, outcomes: Outcomes | None, on_draws: bool) -> list[Note]:
        inputs, notes = self.inputs, [*self.inputs.warnings]
        if not inputs.fitted:
            notes.append(caveats.UNFITTED if inputs.defaulted else caveats.GIVEN)
        notes += caveats.of_changes(inputs.fitted, inputs.given)
        if COST in outcomes if outcomes else not self.options.has_no_plan:  # a fit's analysis has no cost
            notes += [caveats.HINDSIGHT, caveats.NO_HARMS]
        if len(self._draws) and not on_draws:
            notes.append(caveats.BEST_FIT_ALONE)
        return [*notes, caveats.SAME_BEHAVIOUR, *caveats.of_inputs(self._resolved)]

    def _analyse(self, x: Array, draws: int, pool: Pool) -> tuple[Tables, list[Note]]:
        terms, attendance = self.policy.terms, self.epidemic.attendance(self._resolved.values)
        table = {
            "variable": [*self.policy.variables],
            "first": [str(date_of(term[0])) for term in terms],
            "last": [str(date_of(term[-1])) for term in terms],
            "plan": x,
            "history": [attendance[term].mean() for term in terms],
        }
        return {"terms": table, "daily": self._timelines(x, (None, SCENARIOS[0]), draws, pool)}, []

    def _analyse_the_fit(self, draws: int, pool: Pool) -> tuple[Outcomes, Tables]:
        outcomes, table = counterfactual.effects(self.inputs, self.policy, self._draws[:draws], pool)
        tables = {"daily": self._timelines(None, SCENARIOS, draws, pool) | self._by_survey_ages(draws, pool)}
        return outcomes, tables | ({"draws": table} if draws else {})

    def _by_survey_ages(self, draws: int, pool: Pool) -> Columns:
        """Return the share ever infected in each of the surveys' ranges of ages, if they have several."""
        found: Columns = {}
        for name, group in by_ages(self.inputs.country.surveys, MATCHED).items():
            if name != MATCHED:
                inputs = replace(self.inputs, country=replace(self.inputs.country, surveys=(*group,)))
                columns = SchoolsCase(inputs, self.options)._banded(None, SCENARIOS[0], draws, pool)
                found |= {key.replace(MATCHED, name): columns[key] for key in columns if MATCHED in key}
        return found

    def _daily(self, x: Array | None, timeline: str | None, draws: int) -> DailyOutputs:
        policy = replace(self.policy, timeline=timeline)
        values, days = self._resolved.values, self.epidemic.days
        x = np.ones(len(policy.terms)) if x is None else x
        attendance = policy.attendance(x, values)
        run = self.epidemic.run(values, attendance)
        if np.isnan(run.daily).any():
            raise InputError(
                f"{self.inputs.name}: with this beta and these steps of the walk, spread is too fast to be "
                "followed"
            )
        columns = {
            "day": days,
            "date": [*map(date_of, days.tolist())],
            **dict(zip(DAILY, run.daily, strict=True)),
        }
        columns["deaths_ma7"] = [None] * 6 + columns["deaths_ma7"][6:].tolist()
        columns["attendance"] = attendance[:-1]
        columns["school_status"] = [STATUSES[i] for i in self.inputs.country.daily_status(days)]

        totals = dict(zip(policy.outcomes, policy.evaluate(x[None])[0].tolist(), strict=True))
        if timeline:
            missed = counterfactual.student_weeks_missed(self.inputs, values[PARTIAL_ATTENDANCE])
            totals["student_weeks_missed"] = float(missed) if timeline == SCENARIOS[0] else 0.0
        for labels, axis in ((STRAINS, 0), ([f"age_{age}" for age in AGES], 1)):
            sums = run.infections.sum(axis=axis).tolist()
            totals |= {f"infections_{label}": n for label, n in zip(labels, sums, strict=True)}
        findings = {"outcomes": totals}
        if timeline == SCENARIOS[0]:
            findings["terms"] = objective_of(self._resolved).terms(values)
        trajectory = Trajectory(self.epidemic, self._draws[:draws], policy.enrolment, timeline)
        return DailyOutputs(columns, trajectory, x, DAILY, FLOWS, {"all": days >= 0}, findings)

    def _banded(self, x: Array | None, timeline: str | None, draws: int, pool: Pool) -> Columns:
        daily = self._daily(x, timeline, draws)
        return daily.columns | (uncertainty.daily_bands(daily, range(draws), pool)[0] if draws else {})

    def _timelines(
        self, x: Array | None, timelines: tuple[str | None, ...], draws: int, pool: Pool
    ) -> Columns:
        """Return all outputs under the first timeline, and some under the other. None is the plan."""
        tables = []
        for timeline in timelines:
            columns = self._banded(x, timeline, draws, pool)
            columns["deaths_ma7"] = np.array(columns["deaths_ma7"], dtype=float)
            tables.append(columns | {"date": [*map(str, columns["date"])]})
        kept = [name for name in tables[1] if name.startswith((*TRACED, "attendance")) and "ma7" not in name]
        return tables[0] | {f"{timelines[1]}_{name}": tables[1][name] for name in kept}
