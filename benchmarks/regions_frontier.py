"""Does each front match or beat every policy on the grids, within two standard errors?

--data is the folder of England; with none, it is the made-up regions. --repeats is the replicates. The grids
are run on other random numbers than the fronts, so the errors are those of independent means.
"""

import numpy as np

from benchmarks import common
from epimix.jobs import evaluate, frontier
from epimix.model.regions.families import ALL, COMPETING

MADE_UP = common.SYNTHETIC.with_name("regions") / "made-up"
NAMES, ERRORS = ["deaths", "social_cost"], ["deaths_se", "social_cost_se"]


def covered(front, grid):
    """For each policy: whether a plan on the front is as good in both, within two standard errors."""
    (F, F_se), (G, G_se) = ((table[NAMES].to_numpy(), table[ERRORS].to_numpy()) for table in (front, grid))
    return (F[:, None] <= G + 2 * np.hypot(F_se[:, None], G_se)).all(axis=2).any(axis=0)


def compared(by, shared):
    options = shared | {"by": by, "set": {"shielding": "free"}}
    found, grid = frontier(**options), evaluate("grid", seed=2, **options).outcomes
    front = found.outcomes
    least = [front.deaths[front.social_cost <= cost].min() for cost in grid.social_cost]
    return {
        "family": by,
        "plans on the front": len(front),
        "seconds": found.seconds,
        "policies on the grid": len(grid),
        "matched or beaten": int(covered(front, grid).sum()),
        "median lives saved at no more cost (%)": 100 * np.nanmedian(1 - least / grid.deaths),
    }


if __name__ == "__main__":
    args = common.arguments(__doc__, 20)
    shared = {"model": "regions", "data": args.data or MADE_UP, "replicates": args.repeats}
    common.report(
        args, [compared(by, shared) for by in (*COMPETING, ALL)], None if args.data else "made-up regions"
    )
