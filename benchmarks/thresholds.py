"""How fast is one run of the threshold model, beside solve_ivp restarted daily?"""

import numpy as np

from benchmarks import common, thresholds_reference
from epimix.model.thresholds.parameters import STRATEGIES, Settings
from epimix.model.thresholds.policy import Policy

BATCH = 256


def compared(name, settings, repeats):
    policy, x = Policy(settings), np.array(STRATEGIES["S1"])
    X = np.tile(x, (BATCH, 1))
    ours, theirs = policy.evaluate(x[None])[0, :4], thresholds_reference.run(settings, x)[0]
    seconds = common.side_by_side(
        {
            "SciPy": lambda: thresholds_reference.run(settings, x),
            "batch": lambda: policy.evaluate(X),
            "alone": lambda: [policy.evaluate(x[None]) for _ in range(BATCH)],
        },
        repeats,
    )
    return {
        "run": name,
        "solve_ivp (ms)": 1e3 * seconds["SciPy"],
        "kernel (ms)": 1e3 * seconds["batch"] / BATCH,
        "ratio": seconds["SciPy"] / seconds["batch"] * BATCH,
        "ratio, one at a time": seconds["SciPy"] / seconds["alone"] * BATCH,
        "largest difference": np.abs(ours / theirs - 1).max(),
    }


if __name__ == "__main__":
    args = common.arguments(__doc__, 9)
    runs = {"S1, no vaccine": Settings(), "S1, vaccine from day 360": Settings(vaccine_day=360)}
    common.report(args, [compared(*run, args.repeats) for run in runs.items()], "1,080 days")
