"""How many effective samples a second does NUTS give on the schools model, beside those without gradients?

Each runs on one core with the defaults of `calibrate`, until it has converged or its time is up. The search
for modes and the warm-up are timed, and compiling is not. The size is the worst parameter's, in the bulk.
A sampler that has not converged has spent more of its time on warm-up, so its rate is too low.
"""

import os
import time
from pathlib import Path

from threadpoolctl import threadpool_limits

from epimix.jobs.models.schools.calibration import SchoolsCalibration
from epimix.jobs.options.calibrate import CalibrateOptions
from epimix.jobs.verbs.calibrate import CalibrateTask
from epimix.jobs.verbs.inputs import resolve
from epimix.optim.parallel.pool import Pool

from .common import SYNTHETIC, arguments, report

METHODS = ("nuts", "history", "tuned")
MOST_SECONDS = 180  # for each, so that all take under 10 minutes. The round in hand is finished.


def sampled(folder, method, seed):
    request = resolve(CalibrateOptions, {"model": "schools", "data": folder, "method": method, "seed": seed})
    task = CalibrateTask(SchoolsCalibration(request.read(), request.options).inference())
    sampler = task.sampler(Pool())
    state, began = sampler.start(task.chains), time.process_time()
    while not state.done and state.evaluations < task.budget:
        sampler.step(state, task.budget - state.evaluations)
        if state.evaluations and time.process_time() - began > MOST_SECONDS:
            break
    seconds, posterior = time.process_time() - began, sampler.posterior(state)
    size = float(posterior.diagnostics.ess_bulk.min())
    row = {"sampler": method, "seed": seed, "seconds": seconds, "converged": posterior.converged()}
    row |= {"R-hat": posterior.diagnostics.worst[0], "effective size": size, "a second": size / seconds}
    if method == "nuts":
        row["gradients a draw"] = float(posterior.statistics["n_steps"].mean())
        row["divergent"] = posterior.divergent
    return row


def main():
    args = arguments(__doc__, repeats=1)
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    threadpool_limits(1)
    folder, rows = Path(args.data or SYNTHETIC), []
    for seed in range(1, args.repeats + 1):
        found = [sampled(folder, method, seed) for method in METHODS]
        nuts = found[0]["a second"]
        rows += [row | {"NUTS over it": nuts / row["a second"] if row["a second"] else ""} for row in found]
    report(args, rows, folder.name)


if __name__ == "__main__":
    main()
