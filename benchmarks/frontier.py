"""Is our front as good as that of pymoo's NSGA-II in equal time, and how much sooner?

NSGA-II has 126 plans, its default settings and our search kernel, for as long as our whole search takes. Its
last population is then judged on the full model, free of charge, and may break the herd test by 0.2%. Both
hypervolumes are in the box about our front. The ends are set against `optimise` with another seed.
"""

import time

import numpy as np
from threadpoolctl import threadpool_limits

from epimix.jobs import optimise
from epimix.jobs.options.search import FrontierOptions
from epimix.jobs.verbs.frontier import FrontierTask
from epimix.jobs.verbs.inputs import open_case
from epimix.model.mixing.reduction import ReducedPolicy
from epimix.optim.driver import drive
from epimix.optim.parallel.pool import Pool
from epimix.optim.search import pareto

from .common import arguments, report
from .rivals import pymoo_generations

GOALS = (
    "deaths,social_cost",
    "deaths,yll",
    "deaths,hospital_peak",
    "yll,hospital_peak",
    "deaths,social_cost,hospital_peak",
)
LENIENCE = 1.002


def ours(task):
    """The front after each step, and when."""
    pool, fronts = Pool(), []
    algorithm = task.algorithm(pool)
    state, began = algorithm.start(), time.perf_counter()

    def note(_):
        if state.violation == 0:
            fronts.append((time.perf_counter() - began, state.front_scores[:, : len(task.objectives)]))

    drive(algorithm, state, pool, task.options.evaluations, note)
    return fronts


def theirs(task, seconds):
    full, names = task.case.problem, (*task.objectives, "herd_ratio")
    surrogate = ReducedPolicy(full, names)
    began = time.perf_counter()
    last = next(
        a for a in pymoo_generations(surrogate, task.options.seed) if time.perf_counter() - began >= seconds
    )
    Y = full.evaluate(last.pop.get("X"))[:, [full.outcomes.index(name) for name in names]]
    return Y[Y[:, -1] <= LENIENCE, :-1]


def trial(options, seed):
    task = FrontierTask(open_case(FrontierOptions, options | {"seed": seed}))
    fronts = ours(task)
    seconds, F = fronts[-1]
    box, rival = pareto.box(F), theirs(task, seconds)
    volume = pareto.hypervolume(rival, box) if len(rival) else 0.0
    caught_up = next((at for at, points in fronts if pareto.hypervolume(points, box) >= volume), np.inf)
    alone = [
        optimise(**options | {"minimise": name, "seed": seed + 100}).outcomes[name]
        for name in task.objectives
    ]
    ends = max(abs(end - best) / (best or F.max()) for end, best in zip(F.min(axis=0), alone, strict=True))
    return seconds, len(F), pareto.hypervolume(F, box), volume, seconds / caught_up, 100 * ends


def main():
    args, rows = arguments(__doc__, repeats=3), []
    with threadpool_limits(1):
        for by in ("age", "location"):
            for goal in GOALS:
                options = args.inputs | {"by": by, "minimise": goal}
                trials = np.array([trial(options, seed) for seed in range(1, args.repeats + 1)])
                names = "seconds", "plans", "hypervolume", "NSGA-II's", "times sooner"
                row = dict(zip(names, np.median(trials, axis=0).tolist(), strict=False))
                row |= {name: f"{row[name]:.4f}" for name in names[2:4]}
                worst = {"least sooner": trials[:, 4].min().item(), "worst end, %": trials[:, 5].max().item()}
                rows.append({"by": by, "minimise": goal} | row | worst)
    report(args, rows)


if __name__ == "__main__":
    main()
