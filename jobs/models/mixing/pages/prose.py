"""Describes a plan, its effects and its caveats in plain words."""

from itertools import groupby

from .....model.mixing.families import ALERT_FACTORS, RAISES
from .....model.mixing.parameters import AGES, ImmunityScenario
from ....charts.contracts import UNMITIGATED
from ....charts.words import day
from ....common.formatting import amount, listed
from ....common.notes import with_code
from ....results.analysis import Analysis
from ....results.base import Stored
from ....results.caveats import of_a_fit
from ....results.fit import Fit
from ....results.limits import UNLIKELY, how_often
from ....results.quantiles import BAND, NO_MEASURES
from .. import caveats, codec
from .labels import ages

MOST_GROUPS, MOST_STAGES = 6, 4  # that are put in words
AT_PLACE = {
    "other": "in shops, transport and other such places",
    "school": "at school",
    "work": "at work",
    "outside": "outside the home",
}


def plan_in_words(plan: dict[str, float]) -> list[str]:
    """Describe a rule, or a plan's cuts in mixing stage by stage."""
    if "ease" in plan:
        steps = [
            f"to {plan[factor]:.0%} at {amount(plan[threshold])}"
            for threshold, factor in zip(RAISES, ALERT_FACTORS, strict=True)
            if plan[factor] < 0.995
        ]
        if not steps:
            return ["The plan is a rule that leaves all mixing as usual."]
        return [
            "The plan is a rule that follows daily hospital admissions. "
            f"It cuts mixing outside the home {listed(steps)} admissions, and eases a level once they are "
            f"below {plan['ease']:.0%} of that level's threshold."
        ]
    stages = [dict(items) for _, items in groupby(plan.items(), lambda item: item[0].partition("_stage_")[2])]
    if len(stages) == 1:
        return [f"The plan {_describe_stage(plan)}."]
    if len(stages) > MOST_STAGES:
        return [f"The plan has {len(stages)} stages, which are shown below."]
    return [" ".join(f"Stage {n} {_describe_stage(stage)}." for n, stage in enumerate(stages, 1))]


def _describe_stage(factors: dict[str, float]) -> str:
    percents = {name.partition("_stage_")[0]: round(100 * value) for name, value in factors.items()}
    if min(percents.values()) == 100:
        return "leaves all mixing as usual"
    by_age = [
        (int(name.removeprefix("age_")), percent)
        for name, percent in percents.items()
        if name not in AT_PLACE
    ]
    runs = [next(run) for _, run in groupby(by_age, lambda pair: pair[1])]
    lasts = [first - 5 for first, _ in runs[1:]] + [AGES[-1]]
    groups = [
        (f"at ages {ages(first, last)}", percent) for (first, percent), last in zip(runs, lasts, strict=False)
    ]
    groups += [(AT_PLACE[name], percent) for name, percent in percents.items() if name in AT_PLACE]
    cuts = [f"to {percent}% {where}" for where, percent in groups if percent < 100]
    if len(cuts) > MOST_GROUPS:
        least, most = min(percents.values()), max(percents.values())
        return f"keeps mixing at {least}% to {most}% of the usual, by age, as shown below"
    rest = ", and leaves the rest alone" if 100 in percents.values() else ""
    return f"cuts mixing from its usual level {listed(cuts)}{rest}"


def _describe_deaths(analysis: Analysis) -> list[str]:
    """Say what the plan gives, beside the same family's plan of no measures on the same draws."""
    ours = analysis.outcomes
    daily = analysis.tables["daily"]
    last = analysis.options.get("horizon") or daily.date.iloc[-1]
    period = f"from {day(daily.date[daily.phase == 2].iloc[0])} to {day(last)}"
    if not (theirs := analysis.landmarks.get(NO_MEASURES)):  # an analysis from an earlier release
        theirs, without = dict(analysis.unmitigated), f"in {UNMITIGATED}"
        if "deaths_p50" in ours:
            bands = analysis.tables["unmitigated_bands"].set_index("outcome").loc["deaths"]
            theirs |= {f"deaths_{at}": value for at, value in bands.items()}
    else:
        without = "with no measures"
    best = f"{amount(ours['deaths'])} against {amount(theirs['deaths'])}"
    if "deaths_p50" not in ours:
        return [
            f"Under this plan the model gives {amount(ours['deaths'])} deaths {period}, against "
            f"{amount(theirs['deaths'])} {without}."
        ]
    median, low, high = (amount(ours["deaths" + at]) for at in BAND)
    their_median, their_low, their_high = (amount(theirs["deaths" + at]) for at in BAND)
    return [  # the medians lead, since a best fit can lie outside its own range
        f"Under this plan the model typically gives {median} deaths {period}, against {their_median} "
        f"{without}.",
        "Many sets of parameters fit the past, and those are their medians. For 95% of them, the plan gives "
        f"{low} to {high} deaths, against {their_low} to {their_high}. The one set that fits best gives "
        f"{best}.",
    ]


def answer(analysis: Analysis) -> list[str]:
    """Return the page's opening: the deaths, herd immunity, the plan itself and what it costs."""
    outcomes = analysis.outcomes
    tables = analysis.tables
    sentences = _describe_deaths(analysis)
    daily = tables["daily"]
    contacts = tables["contacts"].merge(tables["immune_share"])
    last = daily.date[daily.phase == 2].iloc[-1]
    median_suffix = "_p50" if "deaths_p50" in outcomes else ""
    probability = outcomes.get("herd_probability")
    seeks_herd_immunity = analysis.options["herd"] != "none"
    if seeks_herd_immunity and probability is not None:
        sentences[0] += f" It reaches herd immunity in {how_often(probability)} of {analysis._header.sample}."
    if seeks_herd_immunity and outcomes.get("herd_probability", outcomes["herd_immunity"]) < 0.5:
        opening = "So it mostly" if probability else "But it"
        sentences[0] += f" {opening} fails the test for herd immunity, and later deaths are not counted."
    subject = "It"
    if (stages := analysis._header.calendar) and (changes := stages.changes(analysis.plan)):
        dates = (
            listed(day(stages.moment(time)) for time in changes)
            if len(changes) <= MOST_STAGES
            else f"{len(changes)} dates"
        )
        subject = f"The stages change on {dates}, and the plan"
    if (z := codec.assumptions(analysis._baseline).immunity.z) < 1:
        sentences.append(
            f"Life does not go back to normal after it: mixing is held at {z:.0%} of the usual for ever."
        )
    elif seeks_herd_immunity:
        sentences.append(
            "The plan's aim is herd immunity: so many people immune, from having been infected, that "
            "infections do not rise again when it ends."
        )
    usual, planned = (contacts.population @ contacts[name] for name in ("usual", "planned"))
    on_average = " on average" if stages or "ease" in analysis.plan else ""
    on_average += ", for the best fit" if "ease" in analysis.plan and median_suffix else ""
    return [
        *sentences,
        " ".join([*plan_in_words(analysis.plan), f"{subject} ends on {day(last)}."]),
        f"While it lasts, people go without {1 - planned / usual:.0%} of their contacts{on_average}. "
        f"{'Typically, hospitals' if median_suffix else 'Hospitals'} hold "
        f"{amount(outcomes['hospital_peak' + median_suffix])} patients at the peak, and "
        f"{outcomes['immune_share' + median_suffix]:.0%} of the population are immune when the plan ends.",
    ]


def caveats_of(result: Stored, among_others: bool) -> list[str]:
    """Return the caveats that a page leads with, the most serious first."""
    assumed = codec.assumptions(result._baseline)
    sentences = []
    immunity = assumed.immunity
    sentences += of_a_fit(result._header.name, assumed.warnings)
    if assumed.drift and not isinstance(result, Fit):
        sentences.append(caveats.transmission(assumed.drift.transmission))
    if stated := assumed.what_if:
        sentences.append(caveats.what_if(None if among_others else stated, "a basic reproduction number of"))
        if not among_others and (acting := assumed.r0_with_distancing or stated.r0) < stated.r0 - 0.005:
            sentences[-1] += f" Under the distancing that is assumed, that number is {acting:.3g}."
    if isinstance(result, Fit):
        return [
            *sentences,
            "A model can fit the past well and still be wrong about the future. The ranges say nothing of "
            "errors in the model itself.",
            "The single best fit can be far from typical. Plans should be judged over the whole range.",
        ]
    sentences += with_code(result._header.notes, caveats.INFECTIOUSNESS)
    if immunity.z < 1:
        sentences.append(
            f"{caveats.lasting_restriction(immunity.z)} Herd immunity here means only that infections do not "
            "rise under those restrictions, which last for ever."
        )
    if not isinstance(result, Analysis):
        if result.basis == "fit" and result.options["herd"] != "none" and not result._header.robustness:
            sentences.append(
                "A plan made for the best fit alone may fail to reach herd immunity under other parameters "
                "that fit nearly as well."
            )
        sentences.append(caveats.immunity(immunity))
    elif result.options["herd"] == "none":
        sentences += [_waning_caveat(result, immunity), *_resurgence_caveats(result)]
    else:
        sentences += [*_herd_caveats(result), _waning_caveat(result, immunity)]
    if immunity.lasting_distancing:
        sentences.append(caveats.distancing(immunity))
    if result.options["herd"] != "none":
        sentences.append("Herd immunity is reached by letting many people be infected.")
    return [
        *sentences,
        "The model has no vaccine, no new variant and no long-term illness, and its hospitals never fill.",
    ]


def _herd_caveats(analysis: Analysis) -> list[str]:
    outcomes = analysis.outcomes
    sentences = []
    if (probability := outcomes.get("herd_probability")) is not None:
        sentences.append(
            f"The plan reaches herd immunity under {how_often(probability)} of "
            f"{analysis.options['draws']:,} sets of parameters that fit the past."
        )
        if 0 < probability < 1:
            sentences[-1] += " Under the others, infections rise again after it ends."
    herd = analysis.options["herd"]
    on_draws = probability is not None
    shortfall = caveats.herd_shortfall(outcomes, herd, has_draws=on_draws, r_eff="The reproduction number")
    if shortfall:
        sentences.append(shortfall)
    if with_code(analysis._header.notes, caveats.STAGED.code):
        sentences.append(caveats.SHAPED_STAGE)
    if not on_draws and analysis.basis == "fit":
        sentences.append(caveats.ONE_FIT)
    return sentences


def _resurgence_caveats(analysis: Analysis) -> list[str]:
    """Warn that the epidemic may not be over, for a plan that was not asked to reach herd immunity."""
    outcomes = analysis.outcomes
    sentences = []
    if outcomes.get("herd_probability", outcomes["herd_immunity"]) < UNLIKELY:
        sentences.append(
            "Infections can rise again after the plan ends, which it was not asked to prevent. Deaths after "
            "the last day of the run are not counted."
        )
    if "herd_probability" not in outcomes and analysis.basis == "fit":
        sentences.append(caveats.ONE_FIT)
    return sentences


def _waning_caveat(analysis: Analysis, immunity: ImmunityScenario) -> str:
    scenarios = analysis._table("waning").set_index("scenario")
    deaths, reacting = scenarios.deaths, ""
    if "social_cost" in scenarios:
        costs = listed(amount(scenarios.social_cost[name]) for name in ("24 months", "6 months", "permanent"))
        reacting = f" The rule's measures differ in the three, which lose {costs} contacts."
    if omega := immunity.omega:
        assumed = (
            f"Immunity is assumed to last {1 / omega:,.0f} days on average, so herd immunity cannot last"
        )
    else:
        assumed = "Infection is assumed to give immunity for ever"
    best = "For the best fit, if" if "deaths_p50" in analysis.outcomes else "If"
    # These runs import no cases, which matters where a plan all but ends the epidemic.
    differs = abs(deaths["permanent"] - analysis.outcomes["deaths"]) > 0.02 * deaths["permanent"]
    no_imports = " These three have no cases from abroad." if differs and not omega else ""
    return (
        f"{assumed}. {best} immunity lasts two years, deaths under this plan are "
        f"{amount(deaths['24 months'])}; if six months, {amount(deaths['6 months'])}; and if for ever, "
        f"{amount(deaths['permanent'])}.{reacting}{no_imports}"
    )
