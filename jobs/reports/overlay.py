"""Makes the report that overlays the plans of several results: over time, and in one table."""

import shlex
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from string import ascii_uppercase
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..charts.axes import legend, line_style, panel, time_axis
from ..charts.chart import COLOURS, Chart
from ..charts.contracts import Pages, Rerun
from ..charts.document import Report, Section, Table
from ..charts.words import DISCLAIMER, Term, capital, joined, with_range
from ..common.errors import InputError
from ..common.formatting import amount, chance, listed, plural
from ..common.notes import POOR_FIT, with_code
from ..interface import uncertainty
from ..interface.case import Case
from ..models.registry import may_run_unasked, model_named, spec_named
from ..options.base import INVOCATION
from ..results.base import Stored
from ..results.evaluation import Evaluation
from ..results.front import Frontier
from ..results.header import Header
from ..results.quantiles import BAND, PROBABILITY, Outcomes, central, own_outcomes
from . import front, provenance

MOST_PLANS = len(COLOURS)
MOST_BANDED = 3  # plans, beyond which their bands would hide each other
MOST_CHARTS, MOST_VARIABLES = 8, 200
DRAWS = 200
# The options that say how a plan was found or given, and not what it was run under.
OF_THE_SEARCH: tuple[str, ...] = (
    "plans",
    "draws",
    "confidence",
    "minimise",
    "limit",
    "method",
    "evaluations",
    "population",
    "by",
    "stages",
    "every",
    "groups",
    "levels",
    "changes",
    "floor",
    "row",
    *INVOCATION,
)


@dataclass
class _Plan:
    """One plan on the page, with its outcomes and its daily outputs."""

    letter: str
    name: str
    result: Stored
    pages: Pages
    outcomes: Outcomes
    variables: dict[str, float]
    daily: pd.DataFrame

    @property
    def header(self) -> Header:
        """The header of the run that made the plan."""
        return self.result._origin

    @property
    def label(self) -> str:
        """Its letter and its name."""
        return f"{self.letter}: {self.name}"


def report(
    results: Sequence[tuple[str, Stored]], draws: int | None, rerun: Rerun, command: list[str]
) -> Report:
    """Return the page on the plans of some named results. `command` has the arguments that make it again."""
    _check(results)
    rows = [_rows_shown(result) for _, result in results]
    if not 2 <= (count := sum(map(len, rows))) <= MOST_PLANS:
        raise InputError(f"an overlay shows from 2 to {MOST_PLANS} plans, but these results have {count:,}")
    runs = [
        rerun.case_and_plans(result) if may_run_unasked(result._header.model) else None
        for _, result in results
    ]
    available = min(run[0].draws if run else 0 for run in runs)
    if draws and draws > available:
        raise InputError(f"--draws {draws} is more than the {available:,} that each of these results has")
    sample = range(min(DRAWS, available) if draws is None else draws)
    plans: list[_Plan] = []
    for (name, result), chosen, run in zip(results, rows, runs, strict=True):
        for row in chosen:
            letter, shown = ascii_uppercase[len(plans)], name if len(results) > 1 else ""
            plans.append(_plan(letter, shown, result, row, run, sample, rerun))
    headers = [result._header for _, result in results]
    pages = plans[0].pages
    caveats = [*_differences(plans), *_broken_limits(plans)]
    if not sample and any(run and run[0].draws for run in runs):
        caveats.append(
            f"The figures are for the {headers[0].wording.central} alone, which can be far from typical."
        )
    caveats += _said_once(plans, lambda plan: plan.pages.caveats(plan.result, True))
    commands = [
        provenance.remake_command(header, result.path, f"again-{n}.h5")
        for n, (header, (_, result)) in enumerate(zip(headers, results, strict=True), 1)
        if header.command != "analyse"
    ]
    commands.append(shlex.join(["epimix", "report", *command, "--out=again.html"]))
    sections = [
        Section("The plans", tables=[_key(plans), _outcomes(plans, sample)]),
        Section("Over time", charts=_charts(plans, sample)),
        *_each_alone(plans),
        Section("The plans' values", tables=_variables(plans)),
        provenance.assumptions(_said_once(plans, lambda plan: plan.result.notes)),
        provenance.section("Each result's file holds its inputs.", [], headers, ["\n".join(commands)]),
    ]
    places = listed([*dict.fromkeys(header.name for header in headers)])
    basis = " or ".join(dict.fromkeys(header.basis for header in headers))
    title = f"{pages.titled(places)}: {len(plans)} plans side by side"
    page = Report(title, _answer(plans, sample), [*caveats, DISCLAIMER], sections, basis)
    page._warning = "".join([note for header in headers for note in with_code(header.notes, POOR_FIT)][:1])
    return page


def _check(results: Sequence[tuple[str, Stored]]) -> None:
    first_name, first = results[0]
    for name, result in results:
        if not result._holds_plans:
            raise InputError(f"{result.path or name}: is a fit, and holds no plan to overlay")
        if spec_named(result._header.model) is not spec_named(first._header.model):
            raise InputError(
                f"{result.path or name}: is of the model {result._header.model}, but "
                f"{first.path or first_name} is of {first._header.model}. "
                "An overlay compares plans of one model."
            )


def _rows_shown(result: Stored) -> Sequence[int]:
    """Return the rows of all its plans, or of a front's ends and its compromise."""
    return front.named_rows(result) if isinstance(result, Frontier) else range(len(result._rows()))


def _plan(
    letter: str,
    name: str,
    result: Stored,
    row: int,
    run: tuple[Case, Any] | None,
    sample: range,
    rerun: Rerun,
) -> _Plan:
    header, outcomes = result._origin, result._rows()[row]
    outcomes = {key: outcomes[key] for key in outcomes if not key.endswith((*BAND, PROBABILITY))} | {
        key: outcomes[key] for key in own_outcomes(outcomes)
    }
    if isinstance(result, Evaluation):
        label = result._labels[row]
        name = joined(
            name, (f"row {label}" if len(result._labels) > 1 else "") if label.isdecimal() else label
        )
    variables = {key: float(np.ravel(values)[row]) for key, values in result._plans.items()}
    daily = {}
    if run:
        case, X = run
        if sample:
            limits = uncertainty.uncertain_limits(case, _user_limits(header, outcomes))
            outcomes |= uncertainty.spreads(case, X[row : row + 1], sample, rerun.pool, limits)[0]
        if case.simulator and not case.why_it_fails(X[row]):
            outputs = case.simulator(X[row], len(sample), rerun.pool)
            daily = outputs.columns | (
                uncertainty.daily_bands(outputs, sample, rerun.pool)[0] if sample else {}
            )
    pages = model_named(result._header.model).pages().of(result)
    return _Plan(letter, name, result, pages, outcomes, variables, pd.DataFrame(daily))


def _user_limits(header: Header, outcomes: Outcomes) -> dict[str, float]:
    return {limit.outcome: limit.maximum for limit in header.limits(outcomes) if not limit.built_in}


def _names(plans: list[_Plan]) -> list[str]:
    """Return the outcomes that any of the plans has, in the model's order."""
    return [*dict.fromkeys(name for plan in plans for name in own_outcomes(plan.outcomes))]


def _answer(plans: list[_Plan], sample: range) -> list[str]:
    """Give each plan's value of the first outcome, and of any other that one of them minimised."""
    names = [name for name in _names(plans) if all(name in plan.outcomes for plan in plans)]
    minimised = [name for plan in plans for name in str(plan.header.options.get("minimise")).split(",")]
    sentences = []
    for name in dict.fromkeys([*names[:1], *filter(names.__contains__, minimised)]):
        term = plans[0].pages.labels.term(name)
        values = listed(
            [
                f"{term.format(central(plan.outcomes, name))} under {plan.letter} ({plan.name})"
                for plan in plans
            ]
        )
        sentences.append(f"{capital(term.label)}{', as medians' if sample else ''}: {values}.")
    for what, chances in _chances(plans, sample).items():
        values = listed([f"{share} under {letter}" for letter, share in chances.items()])
        sentences.append(f"{what}: {values}.")
    return sentences or ["These plans have no outcome in common."]


def _chances(plans: list[_Plan], sample: range) -> dict[str, dict[str, str]]:
    """Return for each limit, in words, the share of draws that keep it under each plan that has it."""
    found: dict[str, dict[str, str]] = {}
    for plan in plans if sample else ():
        tests = {f"pass {test.label}": test.probability_name for test in plan.header.chance_constraints}
        for name, most in _user_limits(plan.header, plan.outcomes).items():
            term = plan.pages.labels.term(name)
            tests[f"keep {term.noun} within {term.format(most)}"] = name + PROBABILITY
        for what, name in tests.items():
            if name in plan.outcomes:
                found.setdefault(f"Share of draws that {what}", {})[plan.letter] = chance(plan.outcomes[name])
    return found


def _differences(plans: list[_Plan]) -> list[str]:
    """Warn if the plans were run under other inputs or settings, so that more differs than the plan."""
    if not (names := _differing_options(plans)):
        return []
    return [
        f"These plans were not run alike: they differ in {listed(names)}. A gap between them need not "
        "be the effect of the measures alone."
    ]


def _differing_options(plans: list[_Plan]) -> dict[str, list[Any]]:
    options = [_settings(plan.header) for plan in plans]
    found = {}
    for name in dict.fromkeys(name for each in options for name in each):
        values = [each.get(name) for each in options]
        if name.startswith("set ") or all(name in each for each in options):
            found[name] = values
    return {name: values for name, values in found.items() if any(value != values[0] for value in values)}


def _settings(header: Header) -> dict[str, Any]:
    """Return what a plan was run under: its inputs, and the options that bear on its outcomes."""
    options = header.options
    names = [
        name for name in spec_named(header.model).fields("evaluate") if name not in (*OF_THE_SEARCH, "set")
    ]
    settings: dict[str, Any] = {"inputs": f"{header.name} ({header.basis})"}
    settings |= {name: options.get(name) for name in names if name not in ("country", "dates", "decimal")}
    return settings | {f"set {name}": value for name, value in (options.get("set") or {}).items()}


def _broken_limits(plans: list[_Plan]) -> list[str]:
    return [
        f"Plan {plan.letter} does not keep its limits: {provenance.why_infeasible(plan.header)}."
        for plan in plans
        if not plan.header.feasible
    ]


def _said_once(plans: list[_Plan], sentences: Callable[[_Plan], Iterable[str]]) -> list[str]:
    """Return the plans' sentences. One that only some of them have begins with their letters."""
    having: dict[str, list[str]] = {}
    for plan in plans:
        for sentence in dict.fromkeys(sentences(plan)):
            having.setdefault(sentence, []).append(plan.letter)
    return [text if len(some) == len(plans) else f"{listed(some)}: {text}" for text, some in having.items()]


def _key(plans: list[_Plan]) -> Table:
    differing = _differing_options(plans)
    rows = [["Plan", "What it does"]]
    for i, plan in enumerate(plans):
        words = plan.pages.labels.plan_in_words(plan.variables, plan.header.options.get("by"))
        settings = [f"{name} {values[i]}" for name, values in differing.items() if values[i] is not None]
        rows.append(
            [plan.label, " ".join([*words, *([f"Run with {listed(settings)}."] if settings else [])])]
        )
    return Table("Each plan has a letter, which stands for it below.", rows, prose=True)


def _variables(plans: list[_Plan]) -> list[Table]:
    names = [*dict.fromkeys(name for plan in plans for name in plan.variables)]
    rows = [["Variable", *(plan.letter for plan in plans)]]
    for name in names[:MOST_VARIABLES]:
        values = (amount(plan.variables[name]) if name in plan.variables else "" for plan in plans)
        rows.append([plans[0].pages.labels.term(name).noun, *values])
    caption = "An empty cell is a variable that the plan does not have."
    if scale := plans[0].pages.labels.scale:
        caption = f"{capital(scale.label)}: 1 is {scale.usual}. {caption}"
    if len(names) > MOST_VARIABLES:
        caption += f" The CSV has all {len(names):,}."
    data = pd.DataFrame(
        {"plan": plan.label} | {f"plan.{k}": x for k, x in plan.variables.items()} for plan in plans
    )
    return [Table(caption, rows, "plans", data)] if names else []


def _outcomes(plans: list[_Plan], sample: range) -> Table:
    labels = plans[0].pages.labels

    def cell(plan: _Plan, name: str) -> str:
        term, outcomes = labels.term(name), plan.outcomes
        if name + BAND[0] in outcomes:
            return with_range(*(term.format(outcomes[name + at]) for at in BAND))
        return term.with_error(outcomes, name) if name in outcomes else ""

    rows = [["Outcome", *(plan.letter for plan in plans)]]
    for name in _names(plans):
        # Over draws, a yes or a no is the best fit's, and its chance stands for it.
        if not sample or any(name + BAND[0] in plan.outcomes for plan in plans):
            rows.append([capital(labels.term(name).label), *(cell(plan, name) for plan in plans)])
    for what, chances in _chances(plans, sample).items():
        rows.append([what, *(chances.get(plan.letter, "") for plan in plans)])
    caption = "What each plan comes to."
    if sample:
        caption += f" Medians of {plural(len(sample), 'draw')}, over the range that holds 95% of them."
    data = pd.DataFrame({"plan": plan.label} | plan.outcomes for plan in plans)
    return Table(caption, rows, "outcomes", data)


def _charts(plans: list[_Plan], sample: range) -> list[Chart]:
    plans = [plan for plan in plans if not plan.daily.empty]
    series = {name: term for plan in plans for name, term in plan.pages.daily.items()}
    time = next((name for name in ("date", "time", "day") if all(name in plan.daily for plan in plans)), "")
    return [
        _chart(f"course_{n}", [plan for plan in plans if name in plan.daily], time, name, term, sample)
        for n, (name, term) in enumerate([*series.items()][:MOST_CHARTS], 1)
    ]


def _each_alone(plans: list[_Plan]) -> list[Section]:
    """Return a section with the model's own chart of each plan, if it has such a chart."""
    charts = [
        plan.pages.course(f"plan_{plan.letter}", plan.label, plan.daily, plan.variables)
        for plan in plans
        if plan.pages.course and not plan.daily.empty
    ]
    return [Section("Each plan alone", charts=charts)] if charts else []


def _chart(name: str, plans: list[_Plan], time: str, output: str, term: Term, sample: range) -> Chart:
    has_bands = all(output + BAND[0] in plan.daily for plan in plans)
    columns = {output + BAND[0] if sample and has_bands else output: "value"}
    if has_bands and len(plans) <= MOST_BANDED:
        columns |= {output + at: at[1:] for at in BAND[1:]}
    parts = {plan.label: plan.daily[[time, *columns]].rename(columns=columns) for plan in plans}
    data = pd.concat(parts, names=["plan", "row"]).reset_index().drop(columns="row")
    data[time] = pd.to_datetime(data[time]) if time == "date" else data[time]

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = panel(figure, "", term.label, share=term.share)
        time_axis(axes, data[time], plans[0].pages.time_unit)
        for plan in plans:
            rows, style = data[data.plan == plan.label], line_style(ascii_uppercase.index(plan.letter))
            axes.plot(rows[time], rows.value.astype(float), label=plan.label, **style)
            if "p2.5" in rows:
                axes.fill_between(
                    rows[time], rows["p2.5"], rows["p97.5"], color=style["color"], alpha=0.13, lw=0
                )
        if data.value.min() >= 0:
            axes.set_ylim(bottom=0)
        legend(figure, 1 if max(len(plan.label) for plan in plans) > 24 else 2)

    caption = "A line for each plan. Where lines coincide, the last is on top."
    if sample and has_bands:
        caption += " Each is the median of the draws at each time, and so may peak lower than most draws do."
    if "p2.5" in data:
        caption += f" A band holds 95% of the {'draws' if sample else 'runs'}."
    return Chart(name, capital(term.label), caption, data, draw, 3.2 + 0.19 * len(plans))
