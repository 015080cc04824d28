"""Each kind of result, as the text that a command prints."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ..common.formatting import figure, notes, number, paragraphs, plural, table
from ..options.base import MODELS
from .limits import UNLIKELY, Limit, chances, chances_of_plans, sample, stored_limits
from .quantiles import BAND, BEATEN, NO_MEASURES, OF_DRAWS, PROBABILITY, STATISTICS, is_same_run, measured

if TYPE_CHECKING:
    from .analysis import Analysis
    from .base import Evaluation, Result
    from .fit import Fit
    from .front import Frontier

BAR = 20
SHOWN_OF_A_FRONT = 12
HEADINGS = {"terms": "The study's objective, term by term:", "outcomes": "Outcomes:"}


def search(result: "Result", attrs: Mapping[str, Any]) -> str:
    outcomes, limits, of = result.outcomes, stored_limits(result.outcomes, attrs), sample(attrs)
    on_draws = "failed_draws" in outcomes and "checked_on" in attrs
    basis = " for the best fit" if on_draws else " on average" if of else ""
    if result.feasible and (kept := chances(limits, of)):
        is_sure = all(limit.probability is None or limit.probability >= UNLIKELY for limit in limits)
        kept = kept.removeprefix(f"{limits[0]} ") if len(limits) == 1 else kept
        basis += f", {'and' if is_sure else 'but'} {kept}"
    others = result.landmarks | _unmitigated_if_distinct(result)
    blocks = [_over_draws(outcomes, result.landmarks, of)] if on_draws else []
    blocks.append(_side_by_side(outcomes, others, limits, "for the best fit" if on_draws else ""))
    if result.unmitigated and not result.landmarks:  # from an earlier release
        blocks.append(
            ["The unmitigated run is the study's, by age. `epimix analyse` compares like for like."]
        )
    return _search(result, attrs, result.options["minimise"], basis, *blocks)


def _unmitigated_if_distinct(result: "Result | Frontier") -> dict[str, dict[str, Any]]:
    is_distinct = result.unmitigated and not is_same_run(
        result.unmitigated, result.landmarks.get(NO_MEASURES)
    )
    return {"unmitigated": result.unmitigated} if is_distinct else {}


def _over_draws(ours: Mapping[str, Any], others: Mapping[str, Mapping[str, Any]], of: str) -> list[str]:
    """Return a table of the chances, and of each outcome's median and range."""

    def ranged(row: Mapping[str, Any], name: str) -> str:
        median, low, high = (number(row[name + at]) for at in BAND)
        return median if low == high else f"{median} ({low} to {high})"

    plans = [ours, *others.values()]
    rows = [[f"on {of}: median (95%)", "this plan", *others]]
    rows += [[name, *(f"{row[name]:.1%}" for row in plans)] for name in ours if name.endswith(PROBABILITY)]
    rows += [[name, *(ranged(row, name) for row in plans)] for name in ours if name + BAND[0] in ours]
    return table(rows)


def _side_by_side(
    ours: Mapping[str, Any], others: Mapping[str, Mapping[str, Any]], limits: list[Limit], corner: str
) -> list[str]:
    """Return a table of single runs or means, with any limit that is broken."""
    over = {limit.outcome: limit.maximum for limit in limits if not limit.value <= limit.maximum}
    names = (
        [name for name in measured(ours) if all(name in row for row in others.values())] if others else ours
    )
    rows = [[corner, "this plan", *others, ""]]
    for name in names:
        if not (corner and name.endswith(OF_DRAWS)):
            cells = [figure(row, name) if others else number(row[name]) for row in (ours, *others.values())]
            rows.append(
                [name, *cells, f"(this plan is over its limit of {over[name]:,g})" if name in over else ""]
            )
    return table(rows)


def robust_search(result: "Result", attrs: Mapping[str, Any]) -> str:
    facts, ours, quantile = result.robustness, result.outcomes, result.options["quantile"]
    theirs, minimise = facts["best_fit"]["outcomes"], result.options["minimise"]
    rows = [[f"on {facts['fresh_draws']:,} fresh draws", "this plan", "the best fit's plan"]]
    rows += [
        [name, f"{ours[name]:.1%}", f"{theirs[name]:.1%}"] for name in ours if name.endswith(PROBABILITY)
    ]
    rows += [
        [f"mean {name}", number(ours[f"{name}_mean"]), number(theirs[f"{name}_mean"])]
        for name in facts["price"]
    ]
    lives = facts["price"]["deaths"]
    price = (
        f"The price of safety is {number(lives)} more deaths on average than under the best fit's plan."
        if lives > 0
        else f"Safety costs no lives: on average there are {number(-lives)} fewer than under the best fit's."
    )
    allowed = " and ".join(f"{name} in {k}" for name, k in facts["allowed_failures"].items())
    strictness = f"The search saw {facts['draws']:,} other draws, and could break the limit on {allowed}."
    said = [price] * result.feasible + [strictness] if allowed else []
    objective = f"the {quantile:g} quantile of {minimise}" if quantile else f"expected {minimise}"
    how_often = f" in {facts['confidence'] * 100:g}% of draws" * bool(allowed)
    if result.feasible and not facts["confirmed"]:
        how_often += " seen, BUT NOT OF FRESH ONES"
    beside = landmarks(result.landmarks, ours)
    return _search(result, attrs, objective, how_often, table(rows), said, bands(ours), beside)


def _search(
    result: "Result", attrs: Mapping[str, Any], objective: str, how_often: str, *outcomes: list[str]
) -> str:
    kept = _kept(attrs, how_often)
    if result.feasible:
        headline = f"the plan that minimises {objective}{f',{kept}' if kept else how_often}"
    else:
        headline = f"NO FEASIBLE PLAN was found{kept}. This is the nearest"
    width = max(map(len, result.plan))
    if "bounds" not in result._root.groups["baseline"].arrays:  # so the variables are factors
        plan = [f"  {name:<{width}}  {x:.4f}  {'#' * round(x * BAR)}" for name, x in result.plan.items()]
    else:
        plan = [f"  {name:<{width}}  {x:.6g}" for name, x in result.plan.items()]
    return paragraphs(_heading(attrs, headline), plan, *outcomes, notes(result.notes), _effort(attrs))


def front(result: "Frontier", attrs: Mapping[str, Any]) -> str:
    rows, facts, maxima = (
        [*map(result._traded, result._rows())],
        result.robustness,
        json.loads(attrs["limits"]),
    )
    often = chances_of_plans(rows, maxima, sample(attrs)) if result.feasible and not facts else ""
    kept = _kept(attrs, f" for the best fit. They keep {often}" if often else "")
    names = list(dict.fromkeys([*result.objectives, *maxima]))
    chanced = [limit.probability_name for limit in stored_limits(rows[0], attrs) if limit.probability_name]
    shown = [["row", *names, *chanced]]
    for i in spaced(len(rows)):
        shown.append(
            [str(i + 1), *(figure(rows[i], n) for n in names), *(f"{rows[i][n]:.1%}" for n in chanced)]
        )
    # The study's run is of the best fit, so it cannot stand beside means over draws.
    for label, row in (result.landmarks | ({} if facts else _unmitigated_if_distinct(result))).items():
        shown.append([label, *(figure(result._traded(row), name) for name in names), *[""] * len(chanced)])
    if result.feasible:
        traded = " against ".join(result.objectives)
        headline = f"{plural(len(rows), 'plan')} on the front of {traded}{',' * bool(kept)}{kept}"
    else:
        headline = f"NO FEASIBLE PLAN was found{kept}. This is the nearest"
    more = ["`epimix report` shows them all, and `epimix analyse --row N` looks into one."] * result.feasible
    if facts:
        more.insert(
            0,
            f"These are means over {facts['fresh_draws']:,} fresh draws. The search saw {facts['draws']:,} "
            f"others.",
        )
    return paragraphs(_heading(attrs, headline), table(shown), more, notes(result.notes), _effort(attrs))


def spaced(count: int) -> list[int]:
    """Some rows of a front, from end to end."""
    return sorted({round(i * (count - 1) / (SHOWN_OF_A_FRONT - 1)) for i in range(SHOWN_OF_A_FRONT)})


def _kept(attrs: Mapping[str, Any], how_often: str = "") -> str:
    kept = " and ".join(_limits(attrs))
    return f" with {kept}{how_often}" * bool(kept)


def _limits(attrs: Mapping[str, Any]) -> list[str]:
    return [f"{name} <= {maximum:,g}" for name, maximum in json.loads(attrs["limits"]).items()]


def _effort(attrs: Mapping[str, Any]) -> list[str]:
    ranks = plural(attrs["ranks"], "rank")
    return [f"Tried {attrs['evaluations']:,} plans in {attrs['seconds']:.2f} s on {ranks}."]


def evaluation(result: "Evaluation", attrs: Mapping[str, Any]) -> str:
    rows = result._rows()
    headline = f"outcomes of {plural(len(rows), 'plan')}"
    if draws := json.loads(attrs["options"]).get("draws"):
        headline += f" over {plural(draws, 'draw')}"
        blocks = [[f"Plan {n}: {_chances(row)}", *bands(row)] for n, row in enumerate(rows, 1)]
    else:
        if result._baseline_has_draws:
            headline += ", for the best fit alone"
        names = measured(rows[0])
        cells = (
            [label, *(figure(row, name) for name in names)]
            for label, row in zip(result._labels, rows, strict=True)
        )
        blocks = [table([["plan", *names], *cells])]
    return paragraphs(_heading(attrs, headline), *blocks, notes(json.loads(attrs["notes"])))


def analysis(result: "Analysis", attrs: Mapping[str, Any]) -> str:
    outcomes, objective, draws = result.outcomes, attrs["objective"], result.options["draws"]
    kept = " and ".join([f"{objective} within {number(attrs['margin'])} of the plan's", *_limits(attrs)])
    rows = [["", "value", "down", "up", "down breaks", "up breaks"]] + [
        [
            row["variable"],
            *(f"{row[key]:.4g}" for key in ("value", "down", "up")),
            row["down_breaks"],
            row["up_breaks"],
        ]
        for row in result._records("tolerances")
    ]
    blocks = [
        [f"One variable's move, to within 2% of its range, at which it no longer keeps {kept}:", *table(rows)]
    ]
    if floors := result._records("floor"):
        rows = [["floor", "replayed", "feasible", "searched afresh", "feasible"]]
        keys = [f"{how}_{name}" for how in ("replayed", "searched") for name in (objective, "feasible")]
        rows += [[f"{row['floor']:g}", *(number(row[key]) for key in keys)] for row in floors]
        blocks.append([f"{objective}, if no factor may be below a floor:", *table(rows)])
    if attrs["model"] in MODELS:
        from . import model_tables

        blocks += getattr(model_tables, attrs["model"])(result)
    if draws:
        blocks.append(
            [
                f"Over {plural(draws, 'draw')}: {_chances(outcomes)}".rstrip(),
                *bands(outcomes),
            ]
        )
    blocks.append(landmarks(result.landmarks, outcomes))
    headline = f"analysis of a plan with {objective} {number(outcomes[objective])}"
    if result._baseline_has_draws:
        headline += " for the best fit"
    if often := chances(stored_limits(outcomes, attrs), sample(attrs)):
        headline += f". It keeps {often}"
    return paragraphs(_heading(attrs, headline), *blocks, notes(result.notes))


def of_a_fit(result: "Analysis", attrs: Mapping[str, Any]) -> str:
    headline = f"what was averted, over {plural(result.options['draws'], 'draw')}"
    return paragraphs(_heading(attrs, headline), _listed(result.outcomes), notes(result.notes))


def landmarks(found: Mapping[str, Mapping[str, Any]], ours: Mapping[str, Any]) -> list[str]:
    if not found:
        return []
    first = next(iter(found.values()))
    at = "_mean" * any(name.endswith("_mean") for name in first)
    rows = [["mean" * bool(at), "this plan", *found, *(f"lower than {label} in" for label in found if at)]]
    for name in measured(first):
        if name + at in first and name + at in ours and not name.endswith(OF_DRAWS):
            rows.append([name, *(figure(row, name + at) for row in (ours, *found.values()))])
            rows[-1] += [f"{row[name + BEATEN]:.1%}" for row in found.values() if at]
    return table(rows)


def findings(found: Mapping[str, Mapping[str, Any]]) -> list[list[str]]:
    return [[HEADINGS[key], *_listed(values)] for key, values in found.items()]


def _listed(values: Mapping[str, Any]) -> list[str]:
    if any(name.endswith("_mean") for name in values):
        return bands(values)
    return table([[name, figure(values, name)] for name in measured(values)])


def totals(spread: Mapping[str, Any]) -> list[list[str]]:
    """Of a simulation over draws."""
    periods = {"before": "before the decision", "after": "from the decision on", "all": "of the whole run"}
    blocks = [
        [f"Totals {periods[period]}, over {plural(spread['draws'], 'draw')}:", *bands(sums)]
        for period, sums in spread.get("totals", {}).items()
    ]
    return [*blocks, _chances(spread).splitlines()]


def bands(outcomes: Mapping[str, Any]) -> list[str]:
    rows = [["", "best fit", *(name.removeprefix("p") + "%" * (name != "mean") for name in STATISTICS)]]
    for name in outcomes:
        if f"{name}_mean" in outcomes:
            values = [outcomes[name], *(outcomes[f"{name}_{statistic}"] for statistic in STATISTICS)]
            rows.append([name, *map(number, values)])
    return table(rows)


def _chances(outcomes: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} {value:.1%}" for name, value in outcomes.items() if name.endswith(PROBABILITY))


def fit(result: "Fit", attrs: Mapping[str, Any]) -> str:
    rows = [["", "best fit", "2.5%", "median", "97.5%", "R-hat", "effective size"]]
    for name, row in result._summary().items():
        values = (number(row[key]) for key in ("best", "p2.5", "p50", "p97.5"))
        rows.append([name, *values, f"{row['r_hat']:.3f}", f"{min(row['ess_bulk'], row['ess_tail']):,.0f}"])
    fixed, given = (json.loads(attrs[name]) for name in ("fixed", "given_fit"))
    facts = [f"Fixed: {', '.join(f'{name} = {value:g}' for name, value in fixed.items())}."] * bool(fixed)
    facts.append(
        f"The log-likelihood ({result.options['likelihood']}) is {result.log_likelihood:.4f} at the best fit."
    )
    if given:
        facts.append(
            f"It is {given['given']:.4f} for parameters.toml, and {given['ours']:.4f} for ours at its noise."
        )
    chains, least, most = len(result.acceptance), min(result.acceptance), max(result.acceptance)
    effort = (
        f"Ran {plural(chains, 'chain')} of {plural(result.iterations, 'iteration')} in {result.seconds:.1f} "
        f"s on {plural(attrs['ranks'], 'rank')}, and accepted {least:.0%} to {most:.0%} of proposals."
    )
    headline = "the chains have converged" if result.converged else "THE CHAINS HAVE NOT CONVERGED"
    return paragraphs(
        _heading(attrs, headline),
        table(rows),
        facts,
        *findings(result.findings),
        notes(result.notes),
        [effort],
    )


def estimate(result: "Fit", attrs: Mapping[str, Any]) -> str:
    rows = [["", "estimate", "2.5%", "97.5%"]]
    for name, row in result._summary().items():
        rows.append([name, *(number(row[key]) if key in row else "" for key in ("best", "p2.5", "p97.5"))])
    headline = "the fit has settled" if result.converged else "THE FIT HAS NOT SETTLED"
    effort = (
        f"Took {plural(result.iterations, 'iteration')} in {result.seconds:.1f} s on "
        f"{plural(attrs['ranks'], 'rank')}."
    )
    return paragraphs(
        _heading(attrs, headline), table(rows), *findings(result.findings), notes(result.notes), [effort]
    )


def _heading(attrs: Mapping[str, Any], headline: str) -> list[str]:
    return [f"{attrs['name']} ({attrs['basis']}): {headline}.", attrs["setting"]]
