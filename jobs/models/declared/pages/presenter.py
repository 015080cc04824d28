"""Gathers a declared model's part of every report."""

import contextlib
import hashlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .....optim.problem import Array, Goal
from ....charts.contracts import Findings, FitPages, Pages, PlanPages, Rerun, SearchSummary
from ....charts.document import Section
from ....charts.labels import MOST_NAMED, Labels
from ....charts.sweep import Sweep
from ....charts.words import Term, joined
from ....common.errors import InputError
from ....common.formatting import listed, plural
from ....common.notes import FIT_OUTDATED
from ....interface import uncertainty
from ....interface.case import Case
from ....results.analysis import Analysis
from ....results.base import Stored
from ....results.fit import Fit
from ....results.front import Frontier
from ....results.optimum import Result
from ....results.quantiles import BAND, NO_MEASURES, PROBABILITY, Columns, has_bands
from .. import codec
from ..caveats import REWRITES_THE_PAST, WALKS_GO_ON
from ..options import IN_MEMORY
from ..source import printable
from . import description, fit, outputs, schedule, words
from .outputs import Outputs

MOST_RUNS = 6  # that are drawn together
MOST_METRICS = 5  # outcomes, in a campaign's table


class DeclaredPages(Pages):
    """The pages of any declared model. They depend on the model, which each result holds."""

    def of(self, result: Stored) -> Pages:
        """Return the pages of the model in a result."""
        return _Presenter(result).pages()


class _Presenter:
    """Holds one stored model, and makes its parts of a report."""

    def __init__(self, result: Stored) -> None:
        self.inputs = codec.decode(result._baseline)
        self.system, self.model = self.inputs.system, self.inputs.system.declaration
        self.central = result._header.wording.central
        terms = words.terms(self.system)
        self.labels = Labels(
            lambda name: terms.get(name) or Term(words.noun(name)),
            words.noun,
            lambda plan, by: words.plan_in_words(self.model, plan),
            reported=words.reported(self.model),
        )
        # The limits that are drawn as lines need no chart of their own.
        charts = Outputs(self.system, self.labels, [], result._header.maxima)
        drawn = [charts.bounds_on(name) for name in charts.in_order()[: outputs.MOST_OUTPUTS]]
        bounds = [bound for found in drawn for each in found.values() for bound in each]
        self.daily_limits = tuple(bound.outcome for bound in bounds if bound.since < bound.until)

    def pages(self) -> Pages:
        """Return the pages."""
        plan = PlanPages(
            self._answer,
            leading=self._of_a_plan,
            daily_limits=self.daily_limits,
            front_sections=self._of_a_front,
            summarise=self._summarise,
        )
        by_size = sorted(map(self.system.columns, self.system.outputs), key=len)
        name = printable(self.model.name) if self.inputs.place else ""
        return Pages(
            self.labels,
            self._caveats,
            self._inputs,
            plan,
            FitPages(self._of_a_fit, metrics=fit.medians),
            sweep=self._of_a_sweep,
            model=self._itself,
            name=name,
            daily={column: Term(words.noun(column)) for each in by_size for column in each},
            time_unit=words.units(self.model.clock),
        )

    def _answer(self, result: Analysis) -> list[str]:
        outcomes, is_usual = result.outcomes, words.is_usual(self.model, result.plan)
        others = {} if is_usual else result.landmarks.get(NO_MEASURES, {})
        at = BAND[0] if result.options["draws"] else ""
        names = list(self.model.outcomes or self.system.outcomes)[:MOST_NAMED]

        def described(name: str) -> str:
            term = self.labels.term(name)
            against = f" ({term.format(others[name + at])})" if others else ""
            return f"{term.label} {term.format(outcomes[name + at])}{against}"

        opening = "Under this plan, the model gives"
        if is_usual:
            opening = "With no measures, the model gives" if result.plan else "The model gives"
        sentences = [f"{opening} {listed(map(described, names))}."]
        if others:
            sentences.append("The figures in brackets are with no measures.")
        if at:
            sentences.append(
                f"Each is the median of {result.options['draws']:,} {result._header.wording.draws}."
            )
        plan = [] if is_usual else words.plan_in_words(self.model, result.plan, self._free(result))
        asked = [result.options["minimise"], *result._header.maxima]
        return [" ".join(sentences), *words.meanings(self.model, dict.fromkeys([*asked, *names])), *plan]

    def _free(self, result: Analysis) -> list[str]:
        """Return the variables of a search's plan whose tolerances span their bounds."""
        origin = result._origin  # whose tolerances are the best fit's, even if its plan is for many draws
        rows = result._records("tolerances") if origin.command == "optimise" and not origin.robustness else []
        return [
            row["variable"]
            for row, control in zip(rows, self.model.variables.values(), strict=False)
            if row["down_safe"] + row["up_safe"] >= 0.999 * (control.high - control.low)
        ]

    def _caveats(self, result: Stored, among_others: bool) -> list[str]:
        leading = (FIT_OUTDATED, REWRITES_THE_PAST, WALKS_GO_ON)
        caveats = [
            str(note)
            for note in result._header.notes
            if (note.is_warning and not among_others) or note.code in leading
        ]
        said = "This is a what-if: the model is its author's own, and epimix has fitted it to no data."
        if self.inputs.fitted:
            said = (
                "The model is its author's own. A fit estimates its parameters, but cannot show that its "
                "structure is right."
            )
        caveats.append(joined(said, self.model.about and f"Its file says: {self.model.about}", separator=" "))
        if drawn := [*self.inputs.drawn, *(self.system.walks if self.inputs.fitted else ())]:
            names = listed(drawn) if len(drawn) <= MOST_NAMED else plural(len(drawn), "parameter")
            source = "the fit of" if self.inputs.fitted else "the priors on"
            caveats.append(f"Any ranges and chances come from {source} {names}. All else is taken as known.")
        else:
            source = "the fit" if self.inputs.fitted else "a prior"
            caveats.append(
                f"No parameter is drawn from {source}, so these figures show none of the uncertainty."
            )
        end = words.moment(self.model.clock, self.model.clock.end)
        return [*caveats, f"Nothing after {end} is counted, though the epidemic may go on."]

    def _inputs(self, result: Stored) -> list[list[str]]:
        source = self.inputs.source
        digest = hashlib.sha256(source.text.encode(errors="replace")).hexdigest()
        name = "None: it was given from Python." if source.name == IN_MEMORY else source.name
        return [["Model's file", name], ["Model's text", f"Held in the result. SHA-256 {digest}"]]

    def _itself(self, result: Stored, rerun: Rerun) -> list[Section]:
        scaled: Mapping[str, float] = {}
        if self.model.reproduction and self.model.reproduction.scale:
            with contextlib.suppress(InputError):  # the table then says that it is not known
                case, X = (
                    rerun.case_and_plans(result) if result._holds_plans else (rerun.case(result), [None])
                )
                assert case.simulator
                scaled = case.simulator(X[0], 0, rerun.pool).findings["scaled"]
        name = "parameters" if result._holds_plans else "values"  # a fit has its own table of that name
        return description.sections(self.inputs, scaled, name)

    def _of_a_fit(self, result: Fit, draws: int, rerun: Rerun) -> Findings:
        found = fit.findings(result, draws, rerun, self.inputs, self.labels)
        return found + Findings(sections=self._itself(result, rerun))

    def _of_a_plan(self, result: Analysis) -> list[Section]:
        daily, usual = result._columns("daily"), result._columns(f"daily_{NO_MEASURES}")
        curves, title = [outputs.the_plan(daily)], "The epidemic, with the plan and without"
        if usual:
            curves.append(outputs.no_measures(usual))
        else:
            title = "The epidemic"
            if words.is_usual(self.model, result.plan):
                curves = [outputs.the_plan(daily, "no measures" if result.plan else "the model")]
        text = "With no measures, every control has its usual value. " if usual else ""
        if self.inputs.fitted:
            until = words.moment(self.model.clock, self.inputs.fitted.until)
            text += f"Lines are for the {self.central}, to data that end on {until}. "
        elif self.inputs.drawn:
            text += f"Lines are for the {self.central}, with each parameter at its stated value. "
        if has_bands(daily):
            text += (
                f"At each time, any bands hold half, and 95%, of {result.options['draws']:,} "
                f"{result._header.wording.draws}. A single draw can peak above the bands."
            )
        charts = Outputs(self.system, self.labels, curves, result._header.maxima)
        return [schedule.section(self.model, result.plan), charts.section(title, text.strip())]

    def _of_a_front(self, front: Frontier, rows: list[int], rerun: Rerun) -> list[Section]:
        case, X = rerun.case_and_plans(front)
        runs = {f"row {row + 1}": _run(case, X[row], rerun) for row in sorted(rows)}
        calendars = [
            chart
            for row in sorted(rows)
            for chart in self._calendar(
                front.plans.iloc[row].to_dict(), f"calendar_row_{row + 1}", f"Row {row + 1}"
            )
        ]
        over_time = self._together(runs, _run(case, None, rerun), front._header.maxima, "")
        return [Section("The plans that are named above", charts=calendars), over_time]

    def _of_a_sweep(self, sweep: Sweep, rerun: Rerun) -> Findings:
        every = [(point, row) for point in sweep.points for row in range(len(point.outcomes))]
        chosen = np.unique(np.linspace(0, len(every) - 1, min(len(every), MOST_RUNS)).round().astype(int))
        runs: dict[str, Columns | None] = {}
        usual, is_compared = None, len(sweep.points) == 1
        for point, row in (every[i] for i in chosen):
            result = point.reload()
            if not self._is_alike(result):
                continue
            case, X = rerun.case_and_plans(result)
            plan = point.outcomes.index[row] if len(point.outcomes) > 1 else ""
            runs[joined(point.label, plan) or f"run {len(runs) + 1}"] = _run(case, X[row], rerun)
            is_compared &= not words.is_usual(self.model, point.plans.iloc[row])
            usual = _run(case, None, rerun) if is_compared else None
        text = f"These are {len(runs):,} of the {len(every):,} runs." if len(runs) < len(every) else ""
        over_time = self._together(runs, usual, self.model.limits, text)
        return Findings(sections=[sweep.section(self.labels), over_time])

    def _is_alike(self, result: Stored) -> bool:
        return bool(codec.decode(result._baseline).source.text == self.inputs.source.text)

    def _together(
        self,
        runs: Mapping[str, Columns | None],
        usual: Columns | None,
        maxima: Mapping[str, float],
        text: str,
    ) -> Section:
        """Return the section with several runs on each chart. Those that failed are left out."""
        if not (tables := {label: run for label, run in runs.items() if run}):
            return Section("")
        text = joined(
            text, f"Each line is for the {self.central}." if self.inputs.draw_count else "", separator=" "
        )
        charts = Outputs(self.system, self.labels, outputs.several(tables, usual), maxima)
        return charts.section("The epidemic in each", text)

    def _calendar(self, plan: Mapping[Any, float], name: str, title: str) -> list[Any]:
        return schedule.charts(self.model, plan, name, title)[:2]

    def _summarise(self, result: Result, draws: int, rerun: Rerun) -> SearchSummary:
        """Return the objective and the first outcomes beside no measures, with the plan's main figures."""
        case, X = rerun.case_and_plans(result)
        goal = Goal(result.options["minimise"], result._header.maxima)
        count = min(draws, result.robustness.get("fresh_draws", case.draws))
        limits = uncertainty.user_limits(case, goal, goal.limits)
        comparison = uncertainty.compared(case, X, range(count), rerun.pool, limits)
        ours = result.outcomes | comparison.spreads[0]
        names = list(dict.fromkeys([goal.minimise, *goal.limits, *self.model.outcomes]))[:MOST_METRICS]
        metrics = {
            name + suffix + at: values[name + at]
            for name in names
            for suffix, values in (("", ours), (f"_{NO_MEASURES}", comparison.comparators[NO_MEASURES]))
            for at in (("", *BAND) if count else ("",))
        }
        metrics |= {key: ours[key] for name in goal.limits if (key := name + PROBABILITY) in ours}
        charts = self._calendar(result.plan, "calendar", "The plan")
        if daily := _run(case, X[0], rerun):
            curves = [outputs.the_plan(daily)]
            if usual := _run(case, None, rerun):
                curves.append(outputs.no_measures(usual))
            drawn = Outputs(self.system, self.labels, curves, goal.limits)
            chart = drawn.chart(drawn.in_order()[0])
            central = f"For the {self.central}. " if count else ""
            charts.append(replace(chart, caption=central + chart.caption))
        return SearchSummary(metrics, charts=charts)


def _run(case: Case, x: Array | None, rerun: Rerun) -> Columns | None:
    """Return a plan's outputs, or with no plan those of the usual controls; or None if the model fails."""
    assert case.simulator
    try:
        return case.simulator(x, 0, rerun.pool).columns
    except InputError:
        return None
