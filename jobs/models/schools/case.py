"""The school-closure model, as the verbs see it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from ....model.days import date_of
from ....model.schools.epidemic import SCENARIOS
from ....model.schools.equations import DAILY, FLOWS
from ....model.schools.parameters import AGES, PARTIAL_ATTENDANCE, STATUSES, STRAINS
from ....model.schools.policy import Policy, Trajectory
from ....optim.parallel.pool import Pool
from ....optim.problem import Array, Problem
from ...common.errors import InputError
from ...common.formatting import plural
from ...interface import uncertainty
from ...interface.case import Columns, Comparator, DailyOutputs, Outcomes
from ...interface.model import Plain, refuse_others
from ...options.base import (
    CalibrateOptions,
    FrontierOptions,
    OptimiseOptions,
    Options,
    SearchOptions,
    SimulateOptions,
    Sources,
)
from ...readers.datasets.data_folder import Folder
from ...store.hdf5 import Group
from ...verbs.simulate import over_draws
from . import caveats, codec, counterfactual
from .calibration import SchoolsCalibration, objective_of
from .inputs import Inputs, gathered, read_folder, resolve

if TYPE_CHECKING:
    from ...charts.contracts import Presenter

FAMILY, COST = "term", "student_weeks"
SEARCH_DRAWS = 48
TRACED = ("incidence", "deaths", "hospital_occupancy")  # under each timeline, in an analysis


class SchoolsStudy(Plain):
    marks = ("school_status", "variants")
    takes = ("data", "country", "year", "baseline", "by", "draws", "confidence", "quantile", "floor")
    certain = (COST,)
    fit_draws = counterfactual.DRAWS
    # A plan costs a run for each draw, and its outcomes are smooth, so descents do most of the work.
    search_defaults = MappingProxyType(
        {"population": 32, "round_generations": 2, "patience": 3, "tolerance": 1e-3}
    )

    @staticmethod
    def families(options: Options, inputs: Callable[[], Inputs]) -> dict[str, dict[str, tuple[float, float]]]:
        return {FAMILY: SchoolsStudy(options, inputs()).problem.variables}

    @staticmethod
    def read(options: Sources, group: Group | None) -> Inputs:
        refuse_others(options, SchoolsStudy.takes, "the schools model")
        if group is not None:
            return codec.from_group(group)
        if options.data is None:
            raise InputError("the schools model needs --data, a country's folder, or --baseline, a fit")
        scored = isinstance(options, CalibrateOptions | SimulateOptions)  # simulate has the survey's ages too
        return read_folder(Folder(options.data, options), scored=scored)

    @staticmethod
    def inspect(folder: Folder) -> list[str]:
        inputs = gathered(folder)
        return (
            []
            if folder.faults
            else [f"It can be run and calibrated. {SchoolsStudy(Options(), inputs).setting}"]
        )

    @staticmethod
    def calibration(options: CalibrateOptions, inputs: Inputs) -> SchoolsCalibration:
        return SchoolsCalibration(options, inputs)

    @staticmethod
    def presenter() -> "Presenter":
        from .pages.presenter import SchoolsPresenter

        return SchoolsPresenter()

    def __init__(self, options: Options, inputs: Inputs) -> None:
        super().__init__()
        refuse_others(options, self.takes, "the schools model")
        if options.by not in (None, FAMILY):
            raise InputError(f"--by: the schools model has no plans by {options.by!r}, only by {FAMILY}")
        self.inputs, self.epidemic = self._resolved = resolve(inputs, options.set)
        self.scenario = self.inputs.given["scenario"]
        if self.scenario != SCENARIOS[0] and (
            not isinstance(options, SimulateOptions) or options.plan is not None
        ):
            raise InputError("scenario applies only to simulate, with no --plan: a plan takes its place")
        self.problem = Policy(self.epidemic, self._resolved.values[None], self.inputs.given["enrolment"])
        if not self.problem.terms:
            raise InputError(f"{inputs.name}: school_status.csv has no day in term before the run ends")
        self._draws = np.array([*self.inputs.draws.values()]).reshape(len(self.epidemic.names), -1).T.copy()
        self.draws, self.name, self.basis = (
            len(self._draws),
            inputs.name,
            "fit" if inputs.fitted else "what-if",
        )
        self.options = self._with_defaults(options)
        analysis = self.inputs.given["analysis"]
        self.words = (self.name, "schools", *[analysis] * (analysis != "base"))
        terms, everyone = self.problem.terms, np.ones(len(self.problem.terms))
        self.setting = (
            f"School attendance in {plural(len(terms), 'term')} from {date_of(terms[0][0])} to "
            f"{date_of(terms[-1][-1])} (1 is fully open), in the {analysis} analysis.\n"
            f"Outcomes are for {inputs.country.population.sum():,.0f} people, to "
            f"{date_of(self.epidemic.days[-1])}."
        )
        self.no_measures, self.ignored = everyone, caveats.of_idle_inputs(self._resolved, options)
        self.landmarks = {
            name: Comparator(problem, replace(problem, draws=self._draws), everyone)
            for name, problem in (
                ("history", replace(self.problem, timeline=SCENARIOS[0])),
                ("all_open", self.problem),
            )
        }

    def _with_defaults(self, options: Options) -> Options:
        """A search is over any posterior, and may miss as many student-weeks as history did."""
        update: dict[str, Any] = {"by": FAMILY}
        if isinstance(options, SearchOptions) and options.draws is None and uncertainty.most_seen(self.draws):
            update["draws"] = min(SEARCH_DRAWS, uncertainty.most_seen(self.draws))
        if isinstance(options, FrontierOptions) and "minimise" not in options.model_fields_set:
            update["minimise"] = f"deaths,{COST}"
        if isinstance(options, OptimiseOptions) and COST not in (options.minimise, *options.limit):
            drawn = self.draws and update.get("draws", options.draws)
            values = self._draws.mean(axis=0) if drawn else self._resolved.values
            update["limit"] = options.limit | {
                COST: self.problem.student_weeks(self.epidemic.attendance(values))
            }
        return options.model_copy(update=update)

    def notes(self, outcomes: Outcomes | None = None) -> list[str]:
        inputs, planned = self.inputs, isinstance(self.options, SearchOptions) or COST in (outcomes or ())
        planned |= any(getattr(self.options, name, None) is not None for name in ("plan", "plans"))
        uses_draws = self.options.draws or "failed_draws" in (outcomes or ())
        basis = [caveats.UNFITTED if inputs.defaulted else caveats.GIVEN] * (not inputs.fitted)
        return [
            *inputs.warnings,
            *basis,
            *caveats.of_changes(inputs.fitted, inputs.given),
            *[caveats.HINDSIGHT, caveats.NO_HARMS] * planned,
            *[caveats.BEST_FIT_ALONE] * bool(self.draws and not uses_draws),
            caveats.SAME_BEHAVIOUR,
            *caveats.of_inputs(self._resolved),
        ]

    def over_draws(self, quick: tuple[str, ...] = (), *, kept: bool = False) -> Problem:
        return replace(self.problem, draws=self._draws)

    def simulate(self, x: Array | None, draws: int, pool: Pool | None = None) -> DailyOutputs:
        """With no plan, the scenario."""
        return self._daily(x, None if x is not None else self.scenario, draws)

    def analyse(self, x: Array, draws: int, pool: Pool) -> tuple[dict[str, Columns], list[str]]:
        terms, attendance = self.problem.terms, self.epidemic.attendance(self._resolved.values)
        table = {
            "variable": [*self.problem.variables],
            "first": [str(date_of(term[0])) for term in terms],
            "last": [str(date_of(term[-1])) for term in terms],
            "plan": x,
            "history": [attendance[term].mean() for term in terms],
        }
        return {"terms": table, "daily": self._courses(x, (None, SCENARIOS[0]), draws, pool)}, []

    def analyse_the_fit(self, draws: int, pool: Pool) -> tuple[Outcomes, dict[str, Columns]]:
        outcomes, table = counterfactual.effects(self.inputs, self.problem, self._draws[:draws], pool)
        tables = {"daily": self._courses(None, SCENARIOS, draws, pool)}
        return outcomes, tables | ({"draws": table} if draws else {})

    def baseline_group(self) -> Group:
        return codec.to_group(self.inputs)

    def changes(self, then: Group) -> Iterator[str]:
        return codec.changed(then, self.baseline_group())

    def _daily(self, x: Array | None, timeline: str | None, draws: int) -> DailyOutputs:
        policy, values, days = (
            replace(self.problem, timeline=timeline),
            self._resolved.values,
            self.epidemic.days,
        )
        x = np.ones(len(policy.terms)) if x is None else x
        attendance = policy.attendance(x, values)
        run = self.epidemic.run(values, attendance)
        if np.isnan(run.daily).any():
            raise InputError(
                f"{self.name}: with this beta and these steps of the walk, spread is too fast to be followed"
            )
        columns = {
            "day": days,
            "date": [*map(date_of, days.tolist())],
            **dict(zip(DAILY, run.daily, strict=True)),
        }
        columns["deaths_ma7"] = [None] * 6 + columns["deaths_ma7"][6:].tolist()
        columns["attendance"] = attendance[:-1]
        columns["school_status"] = [STATUSES[i] for i in self.inputs.country.daily_status(days)]

        totals = self.judge(policy.evaluate(x[None])[0])
        if timeline:
            missed = counterfactual.student_weeks_missed(self.inputs, values[PARTIAL_ATTENDANCE])
            totals["student_weeks_missed"] = float(missed) * (timeline == SCENARIOS[0])
        for labels, axis in ((STRAINS, 0), ([f"age_{age}" for age in AGES], 1)):
            sums = run.infections.sum(axis=axis).tolist()
            totals |= {f"infections_{label}": n for label, n in zip(labels, sums, strict=True)}
        findings = {"outcomes": totals}
        if timeline == SCENARIOS[0]:
            findings["terms"] = objective_of(self._resolved).terms(values)
        course = Trajectory(self.epidemic, self._draws[:draws], policy.enrolment, timeline)
        return DailyOutputs(columns, course, x, DAILY, FLOWS, {"all": days >= 0}, findings)

    def _courses(self, x: Array | None, timelines: tuple[str | None, ...], draws: int, pool: Pool) -> Columns:
        """All outputs under the first timeline, and some under the other, named with it. None is the plan."""
        tables = []
        for timeline in timelines:
            daily = self._daily(x, timeline, draws)
            columns = daily.columns | (over_draws(daily, range(draws), pool)[0] if draws else {})
            columns["deaths_ma7"] = np.array(columns["deaths_ma7"], dtype=float)
            tables.append(columns | {"date": [*map(str, columns["date"])]})
        kept = [name for name in tables[1] if name.startswith((*TRACED, "attendance")) and "ma7" not in name]
        return tables[0] | {f"{timelines[1]}_{name}": tables[1][name] for name in kept}
