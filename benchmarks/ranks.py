"""How much faster is the study's method on two ranks than on one?

The command itself is run, on one and two ranks by turns, and the times are those it reports: the median,
and the fastest, which other work on the machine has disturbed least. The evaluation phase is rank 0's
evaluating and waiting. Its ceiling is the machine's own: two one-rank searches at once, against one alone.
"""

import numpy as np

from .common import arguments, on_one_and_two_ranks, report

FLAGS = ("--method=study", "--evaluations=126000")


def phases(result):
    return result["seconds"], result["timing"]["evaluating"] + result["timing"]["waiting"]


def main():
    args = arguments(__doc__, repeats=15)
    alone, together, pairs = on_one_and_two_ranks(args, *FLAGS)
    seconds = [*map(phases, alone)], [*map(phases, together)], [max(map(phases, pair)) for pair in pairs]
    rows = []
    for runs, summarise in (("median", np.median), ("fastest", np.min)):
        one, two, both = (summarise(times, axis=0).tolist() for times in seconds)
        for i, phase in enumerate(["whole search", "evaluation phase"]):
            times = {"1 rank, s": one[i], "2 ranks, s": two[i], "speed-up": one[i] / two[i]}
            rows.append({"phase": phase, "runs": runs, **times})
        rows[-1]["ceiling"] = 2 * one[1] / both[1]
    report(args, rows)


if __name__ == "__main__":
    main()
