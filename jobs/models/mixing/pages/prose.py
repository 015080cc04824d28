"""A plan, what it does and why to doubt it, in plain words."""

import json
from itertools import groupby

from .....model.days import date_of, day_of
from .....model.mixing.parameters import AGES, LASTING, ImmunityScenario
from .....model.mixing.timeline import Calendar
from ....charts.contracts import UNMITIGATED
from ....charts.words import amount, day
from ....common.formatting import listed
from ....results.analysis import Analysis
from ....results.base import Stored
from ....results.fit import Fit
from ....results.limits import UNLIKELY, how_often, sample
from ....results.quantiles import BAND, NO_MEASURES
from ..caveats import STAGED
from .labels import ages

MOST_GROUPS = 6
ONE_SET = "The figures are for one set of fitted parameters, and show none of the fit's uncertainty."
AT = {"other": "in shops, transport and other such places", "school": "at school", "work": "at work"}


def plan_in_words(plan: dict[str, float]) -> list[str]:
    stages = [dict(items) for _, items in groupby(plan.items(), lambda item: item[0].partition("_stage_")[2])]
    if len(stages) == 1:
        return [f"The plan {_stage(plan)}."]
    if len(stages) > 4:
        return [f"The plan has {len(stages)} stages, which are shown below."]
    return [" ".join(f"Stage {n} {_stage(stage)}." for n, stage in enumerate(stages, 1))]


def _stage(factors: dict[str, float]) -> str:
    percents = [round(100 * value) for value in factors.values()]
    if min(percents) == 100:
        return "leaves all mixing as usual"
    if len(factors) == len(AT):
        cuts = [
            f"to {percent}% {at}" for at, percent in zip(AT.values(), percents, strict=True) if percent < 100
        ]
    else:
        runs = [
            (percent, [age for age, _ in run])
            for percent, run in groupby(zip(AGES, percents, strict=True), lambda pair: pair[1])
        ]
        cuts = [f"to {percent}% at ages {ages(run[0], run[-1])}" for percent, run in runs if percent < 100]
    if len(cuts) > MOST_GROUPS:
        return f"keeps mixing at {min(percents)}% to {max(percents)}% of the usual, by age, as shown below"
    return f"cuts mixing from its usual level {listed(cuts)}" + ", and leaves the rest alone" * (
        100 in percents
    )


def _deaths(analysis: Analysis) -> list[str]:
    """Say what the plan gives, beside the same family's plan of no measures on the same draws."""
    ours, daily, unmitigated = analysis.outcomes, analysis.tables["daily"], analysis.unmitigated
    period = f"from {day(daily.date[daily.phase == 2].iloc[0])} to {day(daily.date.iloc[-1])}"
    if not (theirs := analysis.landmarks.get(NO_MEASURES)):  # an analysis from an earlier release
        theirs, without = dict(unmitigated), f"in {UNMITIGATED}"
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
    (median, low, high), (their_median, their_low, their_high) = (
        [amount(row["deaths" + at]) for at in BAND] for row in (ours, theirs)
    )
    return [  # the medians lead, since a best fit can lie outside its own range
        f"Under this plan the model typically gives {median} deaths {period}, against {their_median} "
        f"{without}.",
        "Many sets of parameters fit the past, and those are their medians. For 95% of them, the plan gives "
        f"{low} to {high} deaths, against {their_low} to {their_high}. The one set that fits best gives "
        f"{best}.",
    ]


def answer(analysis: Analysis) -> list[str]:
    outcomes, tables, said = analysis.outcomes, analysis.tables, _deaths(analysis)
    daily, contacts = tables["daily"], tables["contacts"].merge(tables["immune_share"])
    first, last = daily.date[daily.phase == 2].iloc[[0, -1]]
    usually, probability = "_p50" if "deaths_p50" in outcomes else "", outcomes.get("herd_probability")
    if analysis.options["herd"] != "none" and probability is not None:
        said[0] += f" It reaches herd immunity in {how_often(probability)} of {sample(analysis._root.attrs)}."
    if (
        analysis.options["herd"] != "none"
        and outcomes.get("herd_probability", outcomes["herd_immunity"]) < 0.5
    ):
        said[0] += (
            f" {'So it mostly' if probability else 'But it'} fails the test for herd immunity, and later "
            "deaths are not counted."
        )
    changes = Calendar(day_of(first.date()), day_of(last.date())).stages(analysis.options["stages"])[1:-1]
    dates = (
        f"The stages change on {listed(day(date_of(at)) for at in changes)}, and the plan"
        if len(changes)
        else "It"
    )
    if (z := analysis._root.groups["baseline"].attrs.get("z", 1)) < 1:
        said.append(
            f"Life does not go back to normal after it: mixing is held at {z:.0%} of the usual for ever."
        )
    elif analysis.options["herd"] != "none":
        said.append(
            "The plan's aim is herd immunity: so many people immune, from having been infected, that "
            "infections do not rise again when it ends."
        )
    usual, planned = (contacts.population @ contacts[name] for name in ("usual", "planned"))
    return [
        *said,
        " ".join([*plan_in_words(analysis.plan), f"{dates} ends on {day(last)}."]),
        f"While it lasts, people go without {1 - planned / usual:.0%} of their contacts. "
        f"{'Typically, hospitals' if usually else 'Hospitals'} hold "
        f"{amount(outcomes['hospital_peak' + usually])} patients at the peak, and "
        f"{outcomes['immune_share' + usually]:.0%} of the population are immune when the plan ends.",
    ]


def caveats(result: Stored, among_others: bool) -> list[str]:
    baseline, said = result._root.groups["baseline"].attrs, []
    if json.loads(baseline.get("warnings", "[]")):
        said.append(
            f"The fit for {baseline['name']} has not converged, so figures that rest on it are not reliable."
        )
    if result.basis == "what-if":
        values = (
            f": a basic reproduction number of {baseline['r0']:.3g}, with {baseline['immune'] * 100:g}% "
            "immune at the start"
        )
        if (acting := baseline.get("r0_with_distancing", baseline["r0"])) < baseline["r0"] - 0.005:
            values += f". Under the distancing that is assumed, that number is {acting:.3g}"
        said.append(
            "This is a what-if. The epidemic was stated, and not fitted to "
            f"data{values * (not among_others)}."
        )
    if isinstance(result, Fit):
        return [
            *said,
            "A model can fit the past well and still be wrong about the future. The ranges say nothing of "
            "errors in the model itself.",
            "The single best fit can be far from typical. Plans should be judged over the whole range.",
        ]
    if (z := baseline.get("z", 1)) < 1:
        said.append(
            f"Mixing is held at {z:.0%} of the usual for ever (z = {z:g}). Herd immunity here means only "
            "that infections do not rise under those restrictions."
        )
    if isinstance(result, Analysis) and result.options["herd"] == "none":
        return [*said, _waning(result), *_unfinished(result), *_distancing(result), *_left_out(result)]
    if isinstance(result, Analysis):
        return [*said, *_herd(result), _waning(result), *_distancing(result), *_left_out(result)]
    if result.basis == "fit" and result.options["herd"] != "none" and "robustness" not in result._root.attrs:
        said.append(
            "A plan made for the best fit alone may fail to reach herd immunity under other parameters that "
            "fit nearly as well."
        )
    lasting = (
        "Infection is assumed to give immunity for ever. If it wanes, the epidemic returns, and deaths are "
        "far higher."
    )
    return [
        *said,
        "Immunity is taken to wane, so herd immunity cannot last." if baseline.get("omega") else lasting,
        *_distancing(result),
        *_left_out(result),
    ]


def _herd(analysis: Analysis) -> list[str]:
    outcomes, said = analysis.outcomes, []
    best = " for the best fit" * ("herd_probability" in outcomes)
    if not outcomes["herd_immunity"]:
        said.append(f"The plan does not reach herd immunity{best}: infections can rise again after it ends.")
    elif outcomes["r_eff"] > 1:
        said.append(
            f"The plan passes the herd test{best}, which asks that infections do not rise from two weeks "
            "after it ends. Yet the epidemic can still grow when it ends: each case then causes "
            f"{outcomes['r_eff']:.3f} more."
        )
    if STAGED in analysis.notes:
        said.append(
            "The last stage may be shaped to pass the herd test, and not to protect anyone. Judge it by its "
            "own merits before following it."
        )
    if "herd_probability" in outcomes:
        probability = outcomes["herd_probability"]
        said.insert(
            0,
            f"The plan reaches herd immunity under {how_often(probability)} of "
            f"{analysis.options['draws']:,} sets of parameters that fit the past. "
            + "Under the others, infections rise again after it ends."
            * (0 < probability < 1),
        )
    elif analysis.basis == "fit":
        said.append(ONE_SET)
    return said


def _unfinished(analysis: Analysis) -> list[str]:
    """Where herd immunity was not asked for, it matters only in that the epidemic may not be over."""
    outcomes, said = analysis.outcomes, []
    if outcomes.get("herd_probability", outcomes["herd_immunity"]) < UNLIKELY:
        said.append(
            "Infections can rise again after the plan ends, which it was not asked to prevent. Deaths after "
            "the last day of the run are not counted."
        )
    if "herd_probability" not in outcomes and analysis.basis == "fit":
        said.append(ONE_SET)
    return said


def _distancing(result: Stored) -> list[str]:
    given = result._root.groups["baseline"].attrs.get("lasting_distancing", LASTING.lasting_distancing)
    cut = 1 - ImmunityScenario(lasting_distancing=given).outside
    said = (
        "With a plan or without, people are assumed to keep a distance that cuts contacts outside the home "
        f"by {cut:.0%}."
    )
    return [said] if cut else []


def _waning(analysis: Analysis) -> str:
    deaths = analysis._table("waning").set_index("scenario").deaths
    omega = analysis._root.groups["baseline"].attrs.get("omega")
    assumed = (
        f"Immunity is assumed to last {1 / omega:,.0f} days on average, so herd immunity cannot last"
        if omega
        else "Infection is assumed to give immunity for ever"
    )
    best = "For the best fit, if" if "deaths_p50" in analysis.outcomes else "If"
    # These runs import no cases, which matters where a plan all but ends the epidemic.
    differs = abs(deaths["permanent"] - analysis.outcomes["deaths"]) > 0.02 * deaths["permanent"]
    return (
        f"{assumed}. {best} immunity lasts two years, deaths under this plan are "
        f"{amount(deaths['24 months'])}; if six months, {amount(deaths['6 months'])}; and if for ever, "
        f"{amount(deaths['permanent'])}."
        + " These three have no cases from abroad."
        * bool(differs and not omega)
    )


def _left_out(result: Stored) -> list[str]:
    purpose = ["Herd immunity is reached by letting many people be infected."] * (
        result.options["herd"] != "none"
    )
    return [
        *purpose,
        "The model has no vaccine, no new variant and no long-term illness, and its hospitals never fill.",
    ]
