"""Rebuilds the tables of docs/study.md from the europe-2020 data pack: `make study DATA=...`."""

import argparse
import re
from pathlib import Path

import numpy as np
import pandas as pd

from epimix.jobs import analyse, evaluate, optimise
from epimix.jobs.options.plans import EvaluateOptions
from epimix.jobs.verbs.inputs import open_case

PAGE = Path(__file__).parents[1] / "docs" / "study.md"
BRACKET, EDGE = 0.02, 0.002
AGREES, FAILS, ON_THE_EDGE = (
    "Agrees",
    "The published plan itself fails the tight herd test",
    "Turns on a point with `herd_ratio` within 0.002 of 1",
)
UNEXPLAINED = "Neither"


def published(pack):
    """Each plan's name, its row, and its evaluation."""
    plans = pd.read_csv(pack / "published_plans.csv")
    for i, row in plans.iterrows():
        options = {
            "data": pack / row.iso3,
            "by": row["mode"],
            "months": row.months,
            "yll_weights": "published",
        }
        yield (
            f"{row.iso3}-{row['mode']}-{row.months}-{row.objective}",
            row,
            options,
            evaluate(plans.loc[[i]], **options),
        )


def optima(pack):
    for _, row, options, theirs in published(pack):
        ours, theirs = optimise(minimise=row.objective, **options).outcomes, theirs.outcomes.iloc[0]
        yield {
            "Country": row.iso3,
            "By": row["mode"],
            "Months": row.months,
            "Objective": row.objective,
            "Published plan": f"{theirs[row.objective]:,.0f}",
            "Its `herd_ratio`": f"{theirs.herd_ratio:.4f}",
            "Our plan": f"{ours[row.objective]:,.0f}",
            "Ours, `herd_ratio`": f"{ours['herd_ratio']:.4f}",
            "Gain": f"{1 - ours[row.objective] / theirs[row.objective]:.2%}",
        }


def turning_point(whole, ours, theirs):
    """The move at which two bisections of `whole` part, given where they ended."""
    low, high = 0.0, whole
    while high - low > BRACKET:
        middle = (low + high) / 2
        passed = [end > middle + 1e-6 for end in (ours, theirs)]
        if passed[0] != passed[1]:
            break
        low, high = (middle, high) if passed[0] else (low, middle)
    middle = (low + high) / 2
    return [middle, whole] if max(ours, theirs) > whole - 1e-6 else [middle]


def tolerances(pack, only=lambda name: True):
    """A row for each published tolerance, with why it differs from ours."""
    recorded = pd.read_csv(pack / "reference" / "published_tolerances.csv").set_index(["plan", "factor"])
    for name, row, options, evaluation in published(pack):
        if not only(name):
            continue
        analysis = analyse(evaluation, minimise=row.objective)
        for ours in analysis.tables["tolerances"].to_dict("records"):
            factor, theirs, ratios = ours["variable"], recorded.loc[name, ours["variable"]], []
            for way, sign, whole in (("down", -1, ours["value"]), ("up", 1, 1 - ours["value"])):
                if abs(ours[way] - theirs[way]) > BRACKET:
                    moved = np.clip(
                        ours["value"] + sign * np.array(turning_point(whole, ours[way], theirs[way])), 0, 1
                    )
                    ratios.append(np.abs(herd_ratios(options, analysis.plan, factor, moved) - 1).min())
            if not ratios:
                verdict = AGREES
            else:
                verdict = (
                    FAILS
                    if analysis.outcomes["herd_ratio"] > 1
                    else ON_THE_EDGE
                    if max(ratios) <= EDGE
                    else UNEXPLAINED
                )
            yield {"plan": name, "verdict": verdict, "theirs": theirs, "ratios": ratios} | ours


def herd_ratios(options, plan, factor, values):
    """Below the API, which refuses a factor under 0.1."""
    problem = open_case(EvaluateOptions, options).problem
    X = np.array([[*(plan | {factor: value}).values()] for value in values])
    return problem.evaluate(X)[:, problem.outcomes.index("herd_ratio")]


def tolerance_counts(pack):
    verdicts = [row["verdict"] for row in tolerances(pack)]
    return [
        {"Published tolerance": kind, "Rows": verdicts.count(kind)}
        for kind in (AGREES, FAILS, ON_THE_EDGE, UNEXPLAINED)
    ]


def stages(pack, herd="study"):
    for iso in pd.read_csv(pack / "published_plans.csv").iso3.unique():
        row = {"Country": iso}
        for by, months in (("age", 6), ("age", 12), ("location", 6), ("location", 12)):
            options = {"data": pack / iso, "by": by, "months": months, "herd": herd}
            one, three = (optimise(stages=n, **options).outcomes["deaths"] for n in (1, 3))
            assert three <= one, options
            row[f"By {by}, {months} months"] = f"{one:,.0f} to {three:,.0f} ({1 - three / one:.1%})"
        yield row


def strict_stages(pack):
    return stages(pack, "strict")


def markdown(rows):
    rows = list(rows)
    lines = [rows[0], ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "".join(f"| {' | '.join(map(str, cells))} |\n" for cells in lines)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the europe-2020 folder")
    pack, text = parser.parse_args().data, PAGE.read_text()
    if not (pack / "published_plans.csv").is_file():
        parser.error(f"{pack} has no published_plans.csv")
    for table in (optima, tolerance_counts, stages, strict_stages):
        mark = f"<!-- {table.__name__} -->\n"
        text = re.sub(rf"{mark}(\|.*\n)*", mark + markdown(table(pack)), text)
    PAGE.write_text(text)
    print(f"Rebuilt {PAGE}")


if __name__ == "__main__":
    main()
