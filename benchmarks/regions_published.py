"""How near is the regional model to the figures of Cont, Kotlicki and Xu?

--data is the folder of England, and --repeats the replicates. Those for 16 groups are their program's saved
results, and those for 4 groups are their paper's.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import common
from epimix.jobs import evaluate
from epimix.jobs.models import merged_options
from epimix.jobs.models.regions.model import RegionsModel
from epimix.jobs.models.regions.read import read_folder
from epimix.jobs.options.plans import EvaluateOptions
from epimix.jobs.readers.datasets.data_folder import Folder

B, C, D, E = "lockdown", "setting", "national-trigger", "regional-trigger"
SHIELDING = {"shielding": True}


class Case(NamedTuple):
    by: str
    plan: tuple
    deaths: float
    J: float | None  # in units of 1e11
    settings: dict = {}  # noqa: RUF012


PUBLISHED = {
    16: [
        Case(B, (105, 0.5), 146_093, 2.904),
        Case(B, (335, 0.5), 144_571, 3.529),
        Case(B, (105, 0.4), 124_444, 3.381),
        Case(B, (105, 0.3), 96_701, None),
        Case(C, (0, 1, 0.5), 153_878, 2.236),
        Case(C, (0.5, 1, 0.5), 157_000, 1.889),
        Case(C, (1, 1, 0.5), 159_303, 1.542),
        Case(C, (0.5, 0.5, 0.3), 122_881, 2.934),
        Case(C, (0, 0.2, 1), 185_841, 2.287),
        Case(C, (1, 0.2, 0.3), 119_056, 3.019),
        Case(C, (0, 1, 0.5), 76_321, None, SHIELDING),
        Case(D, (4, 1.6, 0.5), 133_470, 2.957),
        Case(D, (2, 0.8, 0.5), 120_093, 3.073),
        Case(D, (6, 2.4, 0.5), 137_616, 2.931),
        Case(D, (6, 2.4, 0.5), 114_312, 3.172, {"pi": 0.2}),
        Case(D, (6, 2.4, 0.5), 103_702, 3.628, {"pi": 0.5}),
        Case(E, (4, 1.6, 0.5), 122_067, 3.002),
    ],
    4: [
        Case(B, (0, 1), 216_000, None),
        Case(B, (105, 0.5), 165_500, 3.0),
        Case(B, (335, 0.5), 164_300, 3.6),
        Case(B, (105, 0.4), 143_400, 3.5),
        Case(C, (0, 1, 0.5), 163_849, 2.3),
        Case(C, (0.5, 1, 0.5), 166_319, 2.0),
        Case(C, (1, 1, 0.5), 168_380, 1.6),
        Case(C, (0.5, 0.5, 0.3), 138_700, 3.1),
        Case(D, (4, 1.6, 0.5), 137_700, 3.11),
        Case(D, (6, 2.4, 0.5), 141_700, 3.0),
        Case(D, (6, 2.4, 0.5), 120_400, 3.4, {"pi": 0.2}),
        Case(D, (6, 2.4, 0.5), 92_300, 4.0, {"pi": 0.5}),
        Case(E, (4, 1.6, 0.5), 126_300, 3.14),
        Case(E, (4, 1.6, 0.5), 67_900, 3.65, SHIELDING),
        Case(E, (2, 0.4, 0.25), 53_000, 4.5, SHIELDING),
    ],
}


def outcomes(inputs, groups, case, replicates):
    options = {
        "model": "regions",
        "by": case.by,
        "replicates": replicates,
        "set": {"groups": groups} | case.settings,
    }
    opened = RegionsModel().case(inputs, merged_options.parse(EvaluateOptions, options))
    X = np.array([case.plan], dtype=float)
    return opened.outcomes(opened.problem.evaluate(X, np.zeros(1, dtype=int))[0])


def row(inputs, groups, case, replicates):
    ours = outcomes(inputs, groups, case, replicates)
    return {
        "policy": f"{groups} groups, {case.by} {case.plan} {case.settings or ''}",
        "deaths": ours["deaths"],
        "standard error": ours["deaths_se"],
        "theirs": float(case.deaths),
        "off (%)": 100 * (ours["deaths"] / case.deaths - 1),
        "J / 1e11": f"{ours['social_cost'] / 1e11:.5f}",
        "J off (%)": 100 * (ours["social_cost"] / 1e11 / case.J - 1) if case.J else "",
    }


def silent_spread(data):
    """Return the chance of a second wave after 100 days with no reported case. The paper has about 40%."""
    found = evaluate({"n": 100}, model="regions", data=data, by="silent-spread", replicates=500).outcomes
    return {"second wave": float(found.second_wave[0]), "standard error": float(found.second_wave_se[0])}


if __name__ == "__main__":
    args = common.arguments(__doc__, 40)
    if not args.data:
        raise SystemExit("--data must name the folder of England")
    inputs = read_folder(Folder(Path(args.data)))
    common.report(
        args, [row(inputs, n, case, args.repeats) for n, cases in PUBLISHED.items() for case in cases]
    )
    common.report(args, [silent_spread(args.data)], "silent spread")
