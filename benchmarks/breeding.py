"""What does a generation cost apart from its evaluations?

Both sides breed 126 plans of 16 variables for a problem that costs next to nothing. Ours includes the driver.
"""

from itertools import islice
from typing import ClassVar

import numpy as np

from epimix.optim.driver import drive
from epimix.optim.parallel.pool import Pool
from epimix.optim.problem import Goal, bounds
from epimix.optim.search.memetic import GeneticAlgorithm

from .common import arguments, report, side_by_side
from .rivals import pymoo_generations

GENERATIONS = 100


class Free:
    variables: ClassVar = {f"x{i}": (0.1, 1.0) for i in range(16)}
    outcomes = ("objective", "limited")

    def evaluate(self, X, scenario):
        return np.column_stack([X.sum(axis=1), 1.5 - X[:, 0]])


def ours():
    pool, goal, problem = Pool(), Goal("objective", {"limited": 1}), Free()
    scorer = pool.scorer(problem, goal.outcomes, key=0)
    algorithm = GeneticAlgorithm(goal, *bounds(problem), scorer, scorer)
    drive(algorithm, algorithm.start(1), pool, 126 * GENERATIONS)


def main():
    args = arguments(__doc__, repeats=7)
    sides = {"pymoo GA": lambda: list(islice(pymoo_generations(Free(), 1), GENERATIONS)), "epimix": ours}
    seconds = side_by_side(sides, args.repeats)
    rows = [
        {
            "search": name,
            "ms a generation": 1e3 * took / GENERATIONS,
            "share of pymoo's": took / seconds["pymoo GA"],
        }
        for name, took in seconds.items()
    ]
    report(args, rows)


if __name__ == "__main__":
    main()
