"""How fast is one evaluation, and at what error?

The plans are random ones by age, half for 6 months and half for 12. The error is the worst in deaths,
against the NumPy version at a tolerance of 1e-9. The arithmetic limit is the time that this core needs
for as many independent 16-lane multiply-adds as the search kernel has multiplications.
"""

import numpy as np
from numba import njit

from epimix.model.mixing.reduction import ReducedPolicy
from epimix.model.mixing.renewal import BLOCK
from epimix.model.simd import splat, total

from .common import arguments, policy, report, side_by_side
from .loops import Loops
from .reference import Reference

PLANS = 12
DAYS = 457
# Infectious persons 10, contact product 16, infections 4, filters 8; and the dead, once a block.
MULTIPLICATIONS_A_DAY = 10 + 16 + 4 + 8 + 9 / BLOCK


@njit
def multiply_adds(count, x):
    a, b, c, d, e, f = splat(x), splat(2 * x), splat(3 * x), splat(4 * x), splat(5 * x), splat(6 * x)
    for _ in range(count // 6):
        a, b, c, d, e, f = a * x + x, b * x + x, c * x + x, d * x + x, e * x + x, f * x + x
    return total(a + b + c + d + e + f)


def final_candidates(args, months, rng):
    """By name: how many times over a function evaluates the plans, and the function, which gives deaths."""
    full = policy(args, months=months)
    quick = ReducedPolicy(full, ("deaths", "herd_ratio"))
    X = rng.uniform(0.1, 1, (PLANS, 16))
    batch = np.tile(X, (200, 1))
    reference = Reference(full.baseline, "age", months)
    loops = Loops(reference)
    matrices = [loops.matrices(x) for x in X]

    def scipy(rtol):
        return [reference.objectives(reference.states(x, rtol))["deaths"] for x in X]

    return scipy(1e-9), {
        "NumPy, solve_ivp at rtol 1e-5": (1, lambda: scipy(1e-5)),
        "Numba loops, RK4 at 1 day": (5, lambda: [loops.deaths(K) for K in matrices * 5]),
        "full model, on the engine": (5, lambda: full.evaluate(batch[: 5 * PLANS])[:, 0]),
        "search kernel": (200, lambda: quick.evaluate(batch)[:, 0]),
    }


def main():
    args, rng = arguments(__doc__, repeats=7), np.random.default_rng(0)
    count = round(MULTIPLICATIONS_A_DAY * DAYS * PLANS * 200)
    multiply_adds(count, 0.5)
    seconds, errors = {}, {}
    for months in (6, 12):
        tight, sides = final_candidates(args, months, rng)
        for name, (_, function) in sides.items():
            errors[name] = max(errors.get(name, 0), np.abs(np.array(function()[:PLANS]) / tight - 1).max())
        sides["arithmetic limit of the search kernel"] = (200, lambda: multiply_adds(count, 0.5))
        for name, took in side_by_side({name: side[1] for name, side in sides.items()}, args.repeats).items():
            seconds[name] = seconds.get(name, 0) + took / (2 * PLANS * sides[name][0])
    rows = [
        {"evaluator": name, "microseconds": took * 1e6, "over search kernel": took / seconds["search kernel"]}
        | ({"worst error %": float(100 * errors[name])} if name in errors else {})
        for name, took in seconds.items()
    ]
    report(args, rows)


if __name__ == "__main__":
    main()
