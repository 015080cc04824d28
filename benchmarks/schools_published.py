"""Do our medians of the effects of school closures lie in the intervals of Ragonnet et al. (2025)?

--data is any country's folder of school-closures, and the others are taken from beside it. Each fit is by the
default method, on one core, and the cores fit different countries. On each base fit's best parameters, the
default search of attendance is then set against a larger one. FITS names a folder that keeps the fits, which
a later run then takes as they are.
"""

import os
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import pandas as pd

from epimix.jobs import calibrate, load, optimise
from epimix.jobs.models.schools.pages.labels import PERCENTS

from .common import arguments, report

# The slowest come first, so that the cores end together.
CASES = [("THA", "base"), ("MAR", "base"), ("THA", "no_mobility")]
CASES += [(iso, "base") for iso in ("KEN", "IDN", "FRA", "GBR")] + [("GBR", "household")]
LARGER = {"population": 128, "patience": 6}


def fitted(pack, folder, case):
    """Return the path of a country's fit under one analysis, making it if it is not there."""
    iso, analysis = case
    path = folder / f"{iso}-{analysis}.h5"
    if not path.exists():
        calibrate(model="schools", data=pack / iso, set={"analysis": analysis}, seed=1).save(path)
    return path


def effects(pack, path):
    """Return our median and 95% range of each effect beside the published ones, and the fit's diagnostics."""
    published = pd.read_csv(pack / "published/effects.csv", index_col=["country", "analysis", "measure"])
    fit = load(path)
    ours, verdict = fit.findings["outcomes"], fit._verdict()
    key = fit._header.name, fit.options["set"]["analysis"]
    row, inside = {"fit": ", ".join(key)}, 0
    for name in PERCENTS:
        theirs, median = published.loc[(*key, name)], ours[f"{name}_p50"]
        inside += bool(theirs.q25 <= median <= theirs.q75)
        row[name] = (
            f"{median:.1f} ({ours[f'{name}_p2.5']:.0f} to {ours[f'{name}_p97.5']:.0f}); "
            f"{theirs.q50:.1f} ({theirs.q025:.0f} to {theirs.q975:.0f})"
        )
    return row | {
        "in their 50% intervals": f"{inside} of {len(PERCENTS)}",
        "follows its data": all(check["passed"] for check in fit.fit_check.values()),
        "objective": fit.findings["terms"]["objective"],
        "R-hat": f"{verdict['r_hat']:.3f}",
        "effective size": verdict["effective_size"],
        "iterations": fit.iterations,
        "minutes": fit.seconds / 60,
    }


def attendance(path):
    """Return how far the default search ends above a larger one, for each aim."""
    row = {"fit": path.stem}
    for aim in ("deaths", "hospital_peak"):
        with warnings.catch_warnings(action="ignore"):
            usual, larger = (optimise(baseline=path, draws=0, minimise=aim, **how) for how in ({}, LARGER))
        row[f"{aim}, % above"] = 100 * (usual.outcomes[aim] / larger.outcomes[aim] - 1)
        row[f"{aim}, times the runs"] = larger.evaluations / usual.evaluations
    return row


def main():
    args = arguments(__doc__, repeats=1)
    if not args.data:
        print("The comparison needs --data: a country's folder of school-closures.\n")
        return
    pack = Path(args.data).absolute().parent
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor() as processes:
        folder = Path(os.environ.get("FITS", scratch))
        folder.mkdir(exist_ok=True)
        paths = [*processes.map(partial(fitted, pack, folder), CASES)]
        report(args, [effects(pack, path) for path in paths], pack.name)
        base = [path for path in paths if path.stem.endswith("-base")]
        report(args, [*processes.map(attendance, base)], "searches of attendance")


if __name__ == "__main__":
    main()
