"""How much faster is the study's method on two ranks than on one?

The command itself is run, on one and two ranks by turns, and the times are those it reports: the median,
and the fastest, which other work on the machine has disturbed least. The evaluation phase is rank 0's
evaluating and waiting. Its ceiling is the machine's own: two one-rank searches at once, against one alone.
"""

import tempfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from .common import arguments, command, report, run

FLAGS = ("--method=study", "--evaluations=126000")


def phases(result):
    return result["seconds"], result["timing"]["evaluating"] + result["timing"]["waiting"]


def main():
    args = arguments(__doc__, repeats=15)
    alone, together, apart = [], [], []
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as threads:
        for _ in range(args.repeats):
            alone.append(phases(run(command(args, 1, folder, *FLAGS))))
            together.append(phases(run(command(args, 2, folder, *FLAGS))))
            both = [command(args, 1, folder, *FLAGS, f"--out={folder}/{name}.h5") for name in "ab"]
            apart.append(max(map(phases, threads.map(run, both))))
    rows = []
    for runs, summarise in (("median", np.median), ("fastest", np.min)):
        one, two, both = (summarise(times, axis=0).tolist() for times in (alone, together, apart))
        for i, phase in enumerate(["whole search", "evaluation phase"]):
            times = {"1 rank, s": one[i], "2 ranks, s": two[i], "speed-up": one[i] / two[i]}
            rows.append({"phase": phase, "runs": runs, **times})
        rows[-1]["ceiling"] = 2 * one[1] / both[1]
    report(args, rows)


if __name__ == "__main__":
    main()
