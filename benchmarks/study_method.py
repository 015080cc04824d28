"""Does `--method study` find a feasible plan from every seed, and how near is it to the best known?

Each country's plan is by age for 6 months, with the default budget. With --data, the fits are the published
ones, in the six folders beside that one; or else the shipped ones without drift. --repeats is the seeds.
The best known plan is the best of the default method's from three seeds, and of these. Nothing is timed.
"""

import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from epimix.jobs import optimise

from .common import COUNTRIES, SHIPPED, arguments, report


def search(options):
    """Return the deaths, and the evaluations up to the first feasible plan. Both are NaN if there is none."""
    with warnings.catch_warnings(action="ignore"):
        result = optimise(**options)
    if not result.feasible:
        return np.nan, np.nan
    return result.outcomes["deaths"], result.history.query("violation == 0").evaluations.min()


def row(inputs, seeds, processes):
    jobs = [inputs | {"seed": seed} for seed in (1, 2, 3)]
    jobs += [inputs | {"seed": seed, "method": "study"} for seed in range(1, seeds + 1)]
    deaths, first = np.array([*processes.map(search, jobs)]).T
    gaps = deaths[3:] / np.nanmin(deaths) - 1
    return {
        "fit": Path(*inputs.values()).name,
        "feasible": f"{np.isfinite(gaps).sum()} of {seeds}",
        "best known": np.nanmin(deaths),
        "median gap": f"{np.nanmedian(gaps):.1%}",
        "largest gap": f"{np.nanmax(gaps):.1%}",
        "first feasible, median": np.nanmedian(first[3:]),
        "latest": np.nanmax(first[3:]),
    }


def main():
    args = arguments(__doc__, repeats=30)
    pack = Path(args.data).absolute().parent if args.data else None
    fits = [{"data": pack / iso} for iso in COUNTRIES] if pack else [{"baseline": name} for name in SHIPPED]
    with ProcessPoolExecutor() as processes:
        rows = [row(inputs, args.repeats, processes) for inputs in fits]
    report(args, rows, pack.name if pack else "the shipped baselines")


if __name__ == "__main__":
    main()
