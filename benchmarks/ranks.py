"""How much faster is the study's method on two ranks than on one?

The command itself is run, on one and two ranks by turns. Times are the medians of those it reports. The
evaluation phase is rank 0's evaluating and waiting. The last column is the ceiling that the machine
sets: the same phase in two separate one-rank searches at once, against one alone.
"""

import tempfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from .common import arguments, command, report, run

FLAGS = ("--method=study", "--evaluations=126000")


def phases(result):
    return result["seconds"], result["timing"]["evaluating"] + result["timing"]["waiting"]


def main():
    args = arguments(__doc__, repeats=9)
    alone, together, apart = [], [], []
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as threads:
        for _ in range(args.repeats):
            alone.append(phases(run(command(args, 1, folder, *FLAGS))))
            together.append(phases(run(command(args, 2, folder, *FLAGS))))
            apart.append(max(map(phases, threads.map(run, [command(args, 1, folder, *FLAGS)] * 2))))
    one, two, both = (np.median(runs, axis=0).tolist() for runs in (alone, together, apart))
    rows = [
        {"phase": name, "1 rank, s": one[i], "2 ranks, s": two[i], "speed-up": one[i] / two[i]}
        for i, name in enumerate(["whole search", "evaluation phase"])
    ]
    rows[1]["ceiling"] = 2 * one[1] / both[1]
    report(args, rows)


if __name__ == "__main__":
    main()
