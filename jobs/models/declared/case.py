"""A declared model with its values, as a `Case`."""

import functools
from dataclasses import replace

import numpy as np

from ....model.engine import sequel
from ....model.engine.instance import Instance
from ....model.engine.problem import DailyProblem, PlanProblem, Run, simulate
from ....model.engine.strategies import strategies
from ....model.language.declaration import Array
from ....model.language.faults import Fault, Faults
from ....optim.parallel.pool import Pool
from ....optim.problem import Goal, Problem, Scenarios, bounds
from ....optim.search.choices import Levels
from ....optim.search.hints import SearchHints
from ...common.errors import InputError
from ...common.formatting import plural, some
from ...common.notes import WARNING, Note
from ...interface import schedules, uncertainty
from ...interface.case import (
    AnalysisSetup,
    Case,
    Comparator,
    DailyOutputs,
    PosteriorDraws,
    SearchSetup,
    Tables,
)
from ...options import overrides
from ...options.base import PlanOptions
from ...results.limits import ChanceConstraint
from ...results.provenance import RunInfo
from ...results.quantiles import NO_MEASURES, PROBABILITY, Columns, Outcomes
from ...results.wording import POSTERIOR, PRIORS
from . import caveats, codec
from .calendar import calendar_of
from .inputs import Inputs
from .options import STEPWISE_PATIENCE
from .source import printable

MOST_INSPECTED = 5  # plans that are run again for their warnings, spread evenly over those given
MOST_BANDED = 32  # columns of an output that has bands in an analysis
OVER_DRAWS = ("draws", "confidence", "quantile")  # the options that ask for draws


class DeclaredCase:
    """Checks the options against the model, and holds what the functions of its `case` share."""

    def __init__(self, inputs: Inputs, options: PlanOptions) -> None:
        self.inputs, self.source, self.instance = inputs, inputs.source, inputs.instance()
        self.model, self.outcomes = inputs.system.declaration, tuple(inputs.system.outcomes)
        self._wording = POSTERIOR if inputs.fitted else PRIORS
        if not inputs.draw_count and any(map(options.given.get, OVER_DRAWS)):
            if inputs.fitted:
                raise InputError("--draws has nothing to draw, since --set fixes all that was fitted")
            raise InputError(
                f"--draws takes parameters from their priors, and {self.source.label} has none that --set "
                'leaves free. Give one a prior, as in r0 = { value = 2, prior = "uniform(1.5, 2.5)" }.'
            )
        self._problem = functools.cache(self._new_problem)
        self.problem = self._problem(False, True)
        self.options = self._with_defaults(options)

    def case(self) -> Case:
        """Return the case, whose plans are compared with the usual controls."""
        usual, count = self.instance.usual_plan, self.inputs.draw_count
        nearest = Levels.of(self.problem).nearest(usual.clip(*bounds(self.problem)))  # that may be chosen
        hints = SearchHints(functools.partial(_rounded, *bounds(self.problem)), nearest[None], nearest[None])
        plans = {NO_MEASURES: usual, **strategies(self.instance)} if len(usual) else {}
        fixed = replace(self.inputs, has_fixed_levels=True)
        return Case(
            self._info(),
            self.problem,
            Goal(self.outcomes[0], {}),
            default_limits=self.model.limits,
            no_measures=usual if (nearest == usual).all() else None,
            comparators={name: Comparator(self.problem, x) for name, x in plans.items()},
            search=SearchSetup(
                surrogate=lambda outcomes: self._problem(False, False),
                hints=None if self.problem.is_differentiable else hints,
                has_rules=bool(self.model.rules),
            ),
            posterior=PosteriorDraws(count, self._over_draws) if count else None,
            simulator=self._simulate,
            analysis=AnalysisSetup(of_a_plan=self._analyse),
            notes=self._notes,
            plan_warnings=self._plan_warnings,
            why_it_fails=self._why_it_fails,
            fixed_schedule=functools.partial(self._fixed_schedule, fixed)
            if self.model.rules and not fixed.system.rules
            else None,
        )

    def _fixed_schedule(self, inputs: Inputs) -> Case:
        with self.source.blamed():
            return DeclaredCase(inputs, self.options).case()

    def _with_defaults(self, options: PlanOptions) -> PlanOptions:
        if not options.objectives:
            return options
        if not self.model.controls:
            raise InputError(
                f"{self.source.label} has no [controls], so there is no plan to search for. Declare one, or "
                "run the model by simulate or evaluate."
            )
        filled: dict[str, object] = {"limit": self.model.limits | options.given.get("limit", {})}
        if "minimise" not in options.given:
            if options.command == "frontier" and len(self.outcomes) < 2:
                raise InputError(f"{self.source.label} has one outcome, and a frontier needs two or three")
            filled["minimise"] = self.outcomes[:2] if options.command == "frontier" else self.outcomes[0]
        is_over_draws = any(map(options.given.get, OVER_DRAWS))
        if options.command == "optimise" and not self.problem.is_differentiable and not is_over_draws:
            filled["patience"] = options.given.get("patience", STEPWISE_PATIENCE)
        return options.replace(**filled)

    def _info(self) -> RunInfo:
        inputs, model, clock = self.inputs, self.model, self.model.clock
        name, opening = inputs.named("from")
        description = f"{opening} {clock.in_words(clock.start)} to {clock.in_words(clock.end)}"
        if model.variables:
            description += f", with {plural(len(model.variables), 'variable')} in a plan"
        if inputs.given:
            description += f", and {overrides.in_words(inputs.given)}"
        # A search has the chances of its own limits, which may be others than the file's.
        limits = model.limits if self.options.command in ("evaluate", "simulate") else {}
        return RunInfo(
            self.options,
            name,
            "fit" if inputs.fitted else "what-if",
            printable(f"{description}."),
            (self.source.stem, inputs.place),
            functools.partial(codec.encode, inputs),
            codec.differences,
            inputs.ignored,
            tuple(
                ChanceConstraint(
                    name + PROBABILITY, name, most, f"the limit on {name}", f"keep {name} <= {most:,g}"
                )
                for name, most in limits.items()
            ),
            self._wording,
            calendar if (calendar := calendar_of(model)).has_stages else None,
        )

    @functools.cached_property
    def _with_draws(self) -> Instance:
        return self.inputs.with_draws()

    def _new_problem(self, over_draws: bool, is_checked: bool) -> PlanProblem:
        if not is_checked:
            return self._problem(over_draws, True).unchecked()
        with self.source.blamed():
            instance = self._with_draws if over_draws else self.instance
            return PlanProblem(instance, over_draws=over_draws)

    def _over_draws(self, surrogate: tuple[str, ...], cached: bool) -> Problem:
        return self._problem(True, not surrogate)

    def _notes(self, outcomes: Outcomes | None, on_draws: bool) -> list[Note]:
        notes = caveats.of_a_run(self.inputs, on_draws=on_draws, has_a_plan=not self.options.has_no_plan)
        if outcomes and self.model.strategies:
            names = some([*self.model.strategies])
            said = f"Each of {names} is this plan, but for the controls that the file gives it."
            notes.append(Note("strategies", said))
        return [*notes, *self.inputs.notes]

    def _plan_warnings(self, X: Array) -> list[Note]:
        notes: list[Note] = []
        for x in X[:: -(-len(X) // MOST_INSPECTED)]:
            try:
                notes += _warnings(simulate(self.instance, x))
            except Fault as fault:
                if len(X) == 1:  # of several plans, the verb says which failed
                    notes.append(Note("model_fails", f"{WARNING}{self.source.described(fault)}"))
        return list(dict.fromkeys(notes)) + (self._put_off(X[0]) if len(X) == 1 else [])

    def _put_off(self, x: Array) -> list[Note]:
        """Say so if a schedule or a rule only puts a wave off."""
        if not self.model.controls or not (self.model.rules or calendar_of(self.model).has_stages):
            return []
        try:
            series = sequel.sequel(
                self.instance, x, {**self.model.limits, **self.options.limits}.keys() & self.outcomes
            )
        except (Fault, Faults):  # a model need not make sense beyond its end
            return []
        if not series:
            return []
        clock, infections = self.model.clock, series.pop(sequel.INFECTIONS)
        counted = len(clock.reports)
        later = {f"with {name} up to {{}}": values[counted:].max() for name, values in sorted(series.items())}
        basis = f", for the {self._wording.central}" if self.inputs.draw_count else ""
        return schedules.put_off(infections, counted, clock.in_words(clock.end), later, basis)

    def _why_it_fails(self, x: Array) -> str:
        try:
            simulate(self.instance, x)
        except Fault as fault:
            return self.source.described(fault)
        return ""

    def _simulate(self, x: Array | None, draws: int, pool: Pool) -> DailyOutputs:
        plan = self.instance.usual_plan if x is None else x
        with self.source.blamed():
            run = simulate(self.instance, plan)
            over_draws = DailyProblem(self._with_draws) if draws else None
        # The outputs may need a shorter step, and outcomes from that would differ in their last digits.
        outcomes = self.problem.evaluate(plan[None], np.zeros(1, dtype=np.int64))[0]
        findings = {"outcomes": dict(zip(self.outcomes, outcomes.tolist(), strict=True))}
        if run.scaled:
            findings["scaled"] = run.scaled
        if self.inputs.data and not self.inputs.fitted and self.options.has_no_plan:
            findings["data"] = {"log_likelihood": self._log_likelihood()}
        return DailyOutputs(
            self._columns(run),
            over_draws,
            plan,
            tuple(run.columns),
            findings=findings,
            warnings=_warnings(run),
        )

    def _log_likelihood(self) -> float:
        from .likelihood import likelihood_of  # late: it brings SciPy's sparse matrices

        return likelihood_of(self.instance, self.inputs.data, {}).precisely(np.empty(0))

    def _columns(self, run: Run) -> Columns:
        clock = self.model.clock
        dates = {"date": [str(clock.date(time)) for time in run.times]} if clock.origin else {}
        return dates | {"time": run.times} | dict(run.columns)

    def _analyse(self, x: Array, draws: int, pool: Pool) -> tuple[Tables, list[Note]]:
        plans, usual = {"daily": x}, self.instance.usual_plan
        if (x != usual).any() and not self._why_it_fails(usual):
            plans[f"daily_{NO_MEASURES}"] = usual
        outputs = map(self.inputs.system.columns, self.inputs.system.outputs)
        banded = tuple(column for columns in outputs if len(columns) <= MOST_BANDED for column in columns)
        tables = {}
        for name, plan in plans.items():
            daily = self._simulate(plan, draws, pool)
            tables[name] = daily.columns
            if daily.problem and banded:
                some_only = _SomeColumns(daily.problem, daily.outputs, banded, len(daily.columns["time"]))
                daily = daily._replace(problem=some_only, outputs=banded)
                tables[name] |= uncertainty.daily_bands(daily, range(draws), pool)[0]
        return tables, []


class _SomeColumns:
    """A daily problem with only the `kept` of its `columns`, so that a wide output need not be gathered."""

    compiled = rowwise = True

    def __init__(self, daily: Problem, columns: tuple[str, ...], kept: tuple[str, ...], reports: int) -> None:
        self._daily, self._reports, self._kept = daily, reports, np.isin(columns, kept)
        self.variables = daily.variables
        self.outcomes = tuple(f"{column} at {report}" for report in range(reports) for column in kept)

    def evaluate(self, X: Array, scenario: Scenarios) -> Array:
        """Return the kept columns of each plan, report after report."""
        rows = (self._daily.evaluate(X[i : i + 1], scenario[i : i + 1]) for i in range(len(X)))
        found = [row.reshape(self._reports, -1)[:, self._kept] for row in rows]
        return np.reshape(found, (len(X), len(self.outcomes)))


def _rounded(low: Array, high: Array, X: Array) -> Array:
    """Round plans to the four digits that are printed, so that what is printed is what was judged."""
    return np.reshape([float(f"{x:.4g}") for x in X.ravel().tolist()], X.shape).clip(low, high)


def _warnings(run: Run) -> list[Note]:
    return [Note("engine", f"{WARNING}{printable(text.removeprefix(WARNING))}") for text in run.warnings]
