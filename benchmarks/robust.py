"""How do a robust search, and its gradients over draws, gain from a second rank?

The search is the default on 200 draws of belgium-2020, with its judging on fresh draws and without start-up.
The gradients are those of monthly plans by age. The ceiling is the machine's own: two one-rank runs at once.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from epimix.jobs.options.plans import EvaluateOptions
from epimix.jobs.verbs.inputs import open_case
from epimix.optim.gradients import Gradients, Surveyor
from epimix.optim.parallel.mpi import run_on_master
from epimix.optim.scenarios import ScenarioReduction

from .common import ENVIRONMENT, arguments, command, on_one_and_two_ranks, report, run

FLAGS = ("--draws=200", "--months=12")
DRAWS, PLANS, BATCHES = 200, 4, 60


def gradient_seconds(pool):
    case = open_case(EvaluateOptions, {"baseline": "belgium-2020", "months": 12, "every": "month"})
    problem = Gradients(
        case.over_draws(("social_cost", "hospital_peak"), cached=True), ("social_cost",), ("hospital_peak",)
    )
    surveyor = Surveyor(ScenarioReduction(range(DRAWS), [0]), len(problem.variables))
    score = pool.scorer(problem, problem.outcomes, surveyor, key=0)
    X = np.random.default_rng(0).uniform(0.3, 1, (PLANS, len(problem.variables)))
    for _ in range(5):  # each rank makes its draws' tables
        score(X)
    time.sleep(-time.time() % 8)  # so that two separate runs overlap
    began = time.perf_counter()
    for _ in range(BATCHES):
        score(X)
    print(json.dumps(time.perf_counter() - began))


def gradients(args):
    words, times = [sys.executable, "-m", __spec__.name, "--gradients"], []
    with ThreadPoolExecutor(2) as threads:
        for _ in range(args.repeats):
            time.sleep(-time.time() % 8)
            pair = np.mean([*threads.map(run, [words] * 2)])
            times.append([run(words), run(["mpirun", "-n", "2", *words]), pair])
    return times


def megabytes(args, draws):
    with tempfile.TemporaryDirectory() as folder:
        quiet = dict.fromkeys(["stdout", "stderr"], subprocess.DEVNULL)
        job = subprocess.Popen(command(args, 1, folder, *FLAGS, f"--draws={draws}"), env=ENVIRONMENT, **quiet)
        return os.wait4(job.pid, 0)[2].ru_maxrss / 1e3


def main():
    args = arguments(__doc__, repeats=5)
    args.inputs = {"baseline": "belgium-2020"}
    searches = [
        [alone["seconds"], together["seconds"], np.mean([result["seconds"] for result in pair])]
        for alone, together, pair in zip(*on_one_and_two_ranks(args, *FLAGS), strict=True)
    ]
    rows = []
    for what, times in [("search", searches), (f"{DRAWS * PLANS * BATCHES:,} gradients", gradients(args))]:
        one, two, both = np.median(times, axis=0).tolist()
        shares = [each / 2 / ours for _, ours, each in times]
        row = {"what": what, "1 rank, s": one, "2 ranks, s": two, "two runs at once, s": both}
        rows.append(
            row
            | {
                "share of the ceiling": float(np.median(shares)),
                "least": float(min(shares)),
                "most": float(max(shares)),
            }
        )
    rows += [{"what": f"{draws} draws", "peak MB": megabytes(args, draws)} for draws in (200, 400)]
    report(args, rows, "belgium-2020")


if __name__ == "__main__":
    if "--gradients" in sys.argv:
        from mpi4py import MPI

        run_on_master(MPI.COMM_WORLD, gradient_seconds)
    else:
        main()
