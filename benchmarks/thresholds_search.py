"""What do optimised thresholds gain on S1 to S4 and on a random search, and does it survive a 5% error?

--repeats is the number of weights, evenly spaced from 0 to 1.
"""

import numpy as np

from benchmarks import common
from epimix.jobs import analyse, optimise
from epimix.model.thresholds.parameters import Settings
from epimix.model.thresholds.policy import Policy


def random_search(settings, budget, seed=1):
    """Uniform up to capacity, with hysteresis."""
    X = np.sort(np.random.default_rng(seed).uniform(0, settings.Hc, (budget, 2, 2))).reshape(budget, 4)
    return Policy(settings).evaluate(X)[:, -1].min()


def at(w):
    best = optimise(model="thresholds", set={"w": w})
    *strategies, ours = analyse(best).tables["errors"].itertuples()
    rival = min(strategies, key=lambda row: row.cost)
    return {
        "w": f"{w:g}",
        "thresholds": " ".join(f"{value:g}" for value in best.plan.values()),
        "cost": f"{ours.cost:.4f}",
        "best strategy": f"{rival.plan} {rival.cost:.4f}",
        "gain (%)": 100 * (1 - ours.cost / rival.cost),
        "random": f"{random_search(Settings(w=w), best.evaluations):.4f}",
        "plans": best.evaluations,
        "seconds": best.seconds,
        "with errors": f"{ours.mean_cost:.4g}",
        "best strategy's": f"{min(row.mean_cost for row in strategies):.4f}",
        "over capacity (%)": 100 * ours.over_capacity,
    }


if __name__ == "__main__":
    args = common.arguments(__doc__, 11)
    common.report(args, [at(round(w, 9)) for w in np.linspace(0, 1, args.repeats).tolist()], "no vaccine")
