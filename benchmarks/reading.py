"""How long does it take to pick one country from a file like Google's global one, and in how much memory?

The file is made up: 135 countries of 88 places and 974 days, about 1.1 GB. The rival is pandas, in chunks.
Each side is a process of its own, and its time is without its imports.
"""

import datetime
import sys
import tempfile
from pathlib import Path

import numpy as np
import pycountry

from epimix.jobs.readers.datasets.mobility import GOOGLE_SUFFIX, PLACES, REGIONS

from .common import arguments, report, run

COUNTRIES, PARTS, DAYS = 135, 88, 974
SIDES = {
    "epimix": (
        "from epimix.jobs.options.base import ReadingOptions;"
        "from epimix.jobs.readers.datasets import data_folder, mobility;"
        "own = data_folder.Folder(path.parent, ReadingOptions(country='Kenya')); own.place",
        "days = len(mobility.read_mobility(own)[0])",
    ),
    "pandas": (
        "import pandas as pd",
        "chunks = pd.read_csv(path, dtype=str, keep_default_na=False, chunksize=100_000);"
        "days = sum(((c.country_region_code == 'KE') & (c.sub_region_1 == '')).sum() for c in chunks)",
    ),
}
SCRIPT = """import json, pathlib, resource, sys, time
path = pathlib.Path(sys.argv[1])
{}
began = time.perf_counter()
{}
print(json.dumps([time.perf_counter() - began, resource.getrusage(0).ru_maxrss / 1e3, int(days)]))"""


def write(path):
    rng, first = np.random.default_rng(1), datetime.date(2020, 2, 15)
    tails = [
        f"{first + datetime.timedelta(day)},{','.join(map(str, rng.integers(-80, 40, 6)))}\n"
        for day in range(DAYS)
    ]
    values = [place + GOOGLE_SUFFIX for place in (*PLACES, "parks", "residential")]
    with path.open("w", encoding="utf-8") as file:
        file.write(
            ",".join(["country_region_code", "country_region", *REGIONS, "place_id", "date", *values]) + "\n"
        )
        for country in list(pycountry.countries)[:COUNTRIES]:
            for part in range(PARTS):
                region = f"Province {part},District {part}" if part else ","
                head = f'{country.alpha_2},"{country.name}",{region},,{rng.bytes(12).hex()},'
                file.write(head + head.join(tails))


def main():
    args = arguments(__doc__, repeats=1)
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, "Global_Mobility_Report.csv"))
        runs = [
            [run([sys.executable, "-c", SCRIPT.format(*side), path]) for side in SIDES.values()]
            for _ in range(args.repeats)
        ]
        size = path.stat().st_size
    found = np.median(runs, axis=0).tolist()
    rows = [
        {
            "reader": name,
            "seconds": seconds,
            "over epimix": seconds / found[0][0],
            "peak MB": peak,
            "days": days,
        }
        for name, (seconds, peak, days) in zip(SIDES, found, strict=True)
    ]
    report(args, rows, f"a made-up file of {size / 1e9:.2f} GB")


if __name__ == "__main__":
    main()
