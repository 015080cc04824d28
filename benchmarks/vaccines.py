"""What do optimised priorities gain over the best of the five strategies of Bubar et al. (2021)?

--data is the folder of their inputs and runs. The search is told nothing of the strategies, whose figures
are those of the authors' own program.
"""

import time
from pathlib import Path

from epimix.jobs import optimise

from . import common
from .control_models import open_priorities, scenario, vaccine_tables

SETTINGS = ["country", "R0", "rollout", "supply", "vaccine", "efficacy", "sero", "test"]


def gains(folder, objectives=("deaths", "infections", "yll"), seed=1, only=lambda row: True):
    scenarios, *tables = vaccine_tables(Path(folder))
    for _, five in scenarios[scenarios.supply > 0].groupby(SETTINGS):
        if len(five) == 5 and only(row := next(five.itertuples())):
            model = open_priorities(scenario(row, *tables))
            for objective in objectives:
                began, best = time.perf_counter(), five.loc[five[objective].idxmin()]
                ours = optimise(model=model, minimise=objective, seed=seed).outcomes[objective]
                yield {
                    "scenario": f"{row.country}, R0 {row.R0}, {row.rollout}, {row.vaccine}",
                    "objective": objective,
                    "best strategy": best.strategy,
                    "its value": float(best[objective]),
                    "optimised": ours,
                    "gain %": 100 * (1 - ours / best[objective]),
                    "seconds": time.perf_counter() - began,
                }


if __name__ == "__main__":
    args = common.arguments(__doc__, 1)
    common.report(args, [*gains(args.data)])
