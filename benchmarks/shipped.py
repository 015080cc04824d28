"""How do the shipped baselines without drift differ from the best fits of Ragonnet et al. (2020)?

--data is any country's folder of europe-2020, and the other five are taken from beside it. The figures are
deaths from the decision on, with no measures and under the plan that `optimise` finds by age for 6
months.
"""

import warnings
from pathlib import Path

from epimix.jobs import evaluate, optimise

from .common import COUNTRIES, SHIPPED, arguments, report

DRAWS = 1000


def row(name, folder):
    with warnings.catch_warnings(action="ignore"):
        theirs, ours = optimise(data=folder), optimise(baseline=name)
        idle = evaluate(dict.fromkeys(ours.plan, 1), baseline=name, draws=DRAWS).outcomes.iloc[0]
    median, low, high = (idle[f"deaths_p{at}"] for at in (50, 2.5, 97.5))
    return {
        "baseline": name,
        "no measures: the published fit": theirs.landmarks["no_measures"]["deaths"],
        "our best fit": idle["deaths"],
        "our median (95%)": f"{median:,.0f} ({low:,.0f} to {high:,.0f})",
        "best plan: on the published fit": theirs.outcomes["deaths"],
        "on ours": ours.outcomes["deaths"],
    }


def main():
    args = arguments(__doc__, repeats=1)
    if not args.data:
        print("The comparison needs --data: a country's folder of europe-2020.\n")
        return
    folders = [Path(args.data).absolute().with_name(iso) for iso in COUNTRIES]
    report(args, [*map(row, SHIPPED, folders)], "europe-2020")


if __name__ == "__main__":
    main()
