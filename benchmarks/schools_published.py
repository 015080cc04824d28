"""Do our posterior medians of the three effects lie inside the school-closure study's intervals?

Usage: python -m benchmarks.schools_published PACK FIT.h5 ...
PACK is the study's data pack. The fits are of its countries, as a campaign of `calibrate` writes them.
"""

import sys
from pathlib import Path

import pandas as pd

from epimix.jobs import load
from epimix.jobs.models.schools.pages.labels import PERCENTS


def main(pack, *fits):
    theirs = pd.read_csv(Path(pack, "published/effects.csv"), index_col=["country", "analysis", "measure"])
    print("| Fit | Infections | Deaths | Peak occupancy | R-hat | Effective size | Iterations | Objective |")
    print("|---" * 8 + "|")
    inner = outer = 0
    for fit in map(load, fits):
        ours, verdict, cells = fit.findings["outcomes"], fit._verdict(), []
        key = fit._root.attrs["name"], fit.options["set"].get("analysis", "base")
        for name in PERCENTS:
            row, median = theirs.loc[(*key, name)], ours[f"{name}_p50"]
            in_50, in_95 = row.q25 <= median <= row.q75, row.q025 <= median <= row.q975
            inner, outer = inner + in_50, outer + in_95
            band = f"{median:.1f} ({ours[f'{name}_p2.5']:.0f} to {ours[f'{name}_p97.5']:.0f})"
            marks = "" if in_50 else " \\*" if in_95 else " \\*\\*"
            cells.append(f"{band}{marks}; {row.q50:.1f} ({row.q025:.0f} to {row.q975:.0f})")
        cells += [f"{verdict['r_hat']:.3f}", f"{verdict['effective_size']:,.0f}", f"{fit.iterations:,}"]
        print(f"| {', '.join(key)} | {' | '.join(cells)} | {fit.findings['terms']['objective']:.2f} |")
    print(f"\nOf {3 * len(fits)} medians, {outer} are in the 95% interval and {inner} in the 50% one.")


if __name__ == "__main__":
    main(*sys.argv[1:])
