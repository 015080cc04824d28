"""pymoo's GA and NSGA-II, and cma, on one of our problems, whose outcomes are objectives and herd_ratio."""

import cma
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import Problem

from epimix.optim.problem import bounds

# An exact penalty must exceed the limit's Lagrange multiplier, and a larger one slows cma down.
CMA_PENALTY = 10


class _ForPymoo(Problem):
    def __init__(self, problem):
        low, high = bounds(problem)
        super().__init__(n_var=len(low), n_obj=len(problem.outcomes) - 1, n_ieq_constr=1, xl=low, xu=high)
        self.inner = problem

    def _evaluate(self, X, out, *args, **kwargs):
        Y = self.inner.evaluate(X, None)
        out["F"], out["G"] = Y[:, :-1], Y[:, -1:] - 1


def pymoo_generations(problem, seed):
    """Each step is a generation of 126, with pymoo's default settings."""
    kind = NSGA2 if len(problem.outcomes) > 2 else GA
    algorithm = kind(pop_size=126).setup(_ForPymoo(problem), termination=("n_gen", 10**9), seed=seed)
    while True:
        algorithm.next()
        yield algorithm


def cma_generations(problem, seed):
    """Each step is a generation, on log(objective) with a penalty. It restarts whenever it stalls."""
    low, high = bounds(problem)
    rng = np.random.default_rng(seed)
    while True:
        options = {"bounds": [low, high], "seed": int(rng.integers(1, 2**31)), "verbose": -9}
        strategy = cma.CMAEvolutionStrategy(rng.uniform(low, high), 0.3 * (high - low).mean(), options)
        while not strategy.stop():
            X = strategy.ask()
            logs = np.log(problem.evaluate(np.array(X), None))
            yield strategy.tell(X, (logs[:, 0] + CMA_PENALTY * np.maximum(logs[:, 1], 0)).tolist())
