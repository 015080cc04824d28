"""How much faster are 48 searches on two ranks than on one?

With --data, they are those of Ragonnet et al. (2020), on the six countries' folders beside that one. The
command is run on one and two ranks by turns. Its own time covers the searches, their files and the summary,
but not start-up. The ceiling is the machine's own: two one-rank campaigns at once, against one alone.
"""

import json
import shutil
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from .common import COUNTRIES, arguments, report, run

MATRIX = {"by": ["age", "location"], "months": [6, 12], "minimise": ["deaths", "yll"]}


def campaign(job, ranks, name="results"):
    out, launcher = job.with_name(name), ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    shutil.rmtree(out, ignore_errors=True)
    began = time.perf_counter()
    status = run([*launcher, "epimix", "run", job, "--out", out, "--json"])
    assert status["done"] == 48
    return status["seconds"], time.perf_counter() - began


def main():
    args = arguments(__doc__, repeats=9)
    pack = Path(args.data).absolute().parent if args.data else None
    inputs = {"data": [str(pack / iso) for iso in COUNTRIES]} if pack else {"country": COUNTRIES}
    alone, together, apart = [], [], []
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as threads:
        job = Path(folder, "job.toml")
        job.write_text(
            "[matrix]\n" + "".join(f"{k} = {json.dumps(v)}\n" for k, v in (inputs | MATRIX).items())
        )
        for _ in range(args.repeats):
            alone.append(campaign(job, 1))
            together.append(campaign(job, 2))
            apart.append(np.mean(list(threads.map(campaign, [job] * 2, [1, 1], "ab")), axis=0))
    one, two, both = (np.median(times, axis=0).tolist() for times in (alone, together, apart))
    rows = [
        {"time": what, "1 rank, s": one[i], "2 ranks, s": two[i], "speed-up": one[i] / two[i]}
        for i, what in enumerate(["without start-up", "whole command"])
    ]
    rows[0]["ceiling"] = 2 * one[0] / both[0]
    report(args, rows, pack.name if pack else "six built-in countries")


if __name__ == "__main__":
    main()
