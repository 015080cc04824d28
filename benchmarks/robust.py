"""How much faster is a robust search on two ranks than on one, and how does its memory grow?

It is the default search on 200 draws of belgium-2020, with its judging on fresh draws and without start-up.
The ceiling is the machine's own: two one-rank searches at once, against one alone.
"""

import os
import subprocess
import tempfile

import numpy as np

from .common import ENVIRONMENT, arguments, command, on_one_and_two_ranks, report

FLAGS = ("--draws=200", "--months=12")
SIZES = [(126, 200), (1260, 200), (126, 400)]  # plans in a generation, and draws


def megabytes(args, plans, draws):
    with tempfile.TemporaryDirectory() as folder:
        flags = f"--draws={draws}", f"--population={plans}", f"--evaluations={plans + 300}", "--months=12"
        quiet = dict.fromkeys(["stdout", "stderr"], subprocess.DEVNULL)
        job = subprocess.Popen(command(args, 1, folder, *flags), env=ENVIRONMENT, **quiet)
        return os.wait4(job.pid, 0)[2].ru_maxrss / 1e3


def main():
    args = arguments(__doc__, repeats=5)
    args.inputs = {"baseline": "belgium-2020"}
    times = [
        [alone["seconds"], together["seconds"], np.mean([result["seconds"] for result in pair])]
        for alone, together, pair in zip(*on_one_and_two_ranks(args, *FLAGS), strict=True)
    ]
    rows = []
    for what, typical in [("median search", np.median), ("fastest search", np.min)]:
        one, two, both = typical(times, axis=0).tolist()
        speeds = {"1 rank, s": one, "2 ranks, s": two, "speed-up": one / two, "ceiling": 2 * one / both}
        rows.append({"what": what} | speeds)
    rows += [{"what": f"{p:,} plans, {d} draws", "peak MB": megabytes(args, p, d)} for p, d in SIZES]
    report(args, rows, "belgium-2020")


if __name__ == "__main__":
    main()
