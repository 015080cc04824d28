"""How soon does each method meet a feasible plan within 0.5% of the optimum?

All three get the search kernel, and one watch on it stops the clock. Times are medians over seeds. A rival
that has not arrived after 130,000 evaluations, the published budget, is charged only the time until then.
"""

import contextlib
import time

import numpy as np

from epimix.model.mixing.reduction import ReducedPolicy
from epimix.optim.driver import drive
from epimix.optim.parallel.pool import Pool
from epimix.optim.problem import Goal, bounds
from epimix.optim.search.memetic import MemeticSearch

from .common import arguments, policy, report
from .rivals import cma_generations, pymoo_generations

GOAL = Goal("deaths", {"herd_ratio": 1})
BUDGET = 130_000


class Stop(Exception):
    pass


class Watched:
    def __init__(self, problem, target):
        self.problem, self.variables, self.outcomes = problem, problem.variables, problem.outcomes
        self.target, self.evaluations, self.best = target, 0, np.inf

    def evaluate(self, X, scenario):
        Y = self.problem.evaluate(X)
        self.evaluations += len(X)
        self.best = min(self.best, Y[Y[:, 1] <= 1, 0].min(initial=np.inf))
        if self.best <= self.target or self.evaluations >= BUDGET:
            raise Stop
        return Y


def ours(surrogate, full, seed):
    pool = Pool()
    exact = pool.scorer(full, GOAL.outcomes, key=0)
    algorithm = MemeticSearch(GOAL, *bounds(full), lambda X: pool.evaluate(surrogate, X), exact)
    state = algorithm.start(seed)
    drive(algorithm, state, pool, BUDGET)
    return state.best.score[0]


def race(args, by, months):
    full = policy(args, by=by, months=months)
    surrogate = ReducedPolicy(full, GOAL.outcomes)
    optimum = min(ours(surrogate, full, seed) for seed in range(3))
    methods = {
        "epimix": lambda watched, seed: ours(watched, full, seed),
        "pymoo GA": lambda watched, seed: list(pymoo_generations(watched, seed)),
        "cma": lambda watched, seed: list(cma_generations(watched, seed)),
    }
    runs = {name: [] for name in methods}
    for seed in range(1, args.repeats + 1):
        for name, method in methods.items():
            watched, began = Watched(surrogate, 1.005 * optimum), time.perf_counter()
            with contextlib.suppress(Stop):
                method(watched, seed)
            runs[name].append((time.perf_counter() - began, watched.evaluations, watched.best / optimum - 1))
    for name, results in runs.items():
        seconds, evaluations, _ = np.median(results, axis=0).tolist()
        gaps = np.array(results)[:, 2]
        yield {
            "problem": f"{by}, {months} months",
            "method": name,
            "ms": 1e3 * seconds,
            "over epimix": seconds / float(np.median(runs["epimix"], axis=0)[0]),
            "evaluations": evaluations,
            "arrived": f"{(gaps <= 0.005).sum()}/{len(gaps)}",
            "worst gap %": float(100 * gaps.max()),
        }


def main():
    args = arguments(__doc__, repeats=7)
    report(args, [row for by in ("age", "location") for months in (6, 12) for row in race(args, by, months)])


if __name__ == "__main__":
    main()
