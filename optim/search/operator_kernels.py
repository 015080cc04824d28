"""The kernels of the evolutionary operators, which `operators.py` calls with the arrays that they fill.

Crossover and mutation each take three passes: pick the values to change, work out their steps, and apply
them. Then no pass has a branch that chance decides, and the second runs on the vector units.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...jit.compiler import inline, kernel
from ...jit.splitmix import GOLDEN_GAMMA, splitmix64
from ..problem import Array

Indices: TypeAlias = NDArray[np.int64]
# What a random number is for. With a generation's key and a count, that names it.
PARENT, PAIR, CROSSED, SPREAD, EXCHANGE, MUTATED, FORCED, STEP = range(8)
TOO_CLOSE = 1e-14  # parents' values that differ by no more than this are not crossed
LOG_2, BITS_OF_ROOT_HALF = math.log(2), int(np.float64(math.sqrt(0.5)).view(np.int64))
LEAST_LOG = -600.0  # of a power: far enough from the subnormal numbers, on which some CPUs are slow


@kernel
def breed(
    X: Array,
    cost: Array,
    low: Array,
    high: Array,
    settings: Array,
    key: int,
    picked: Indices,
    work: Array,
    children: Array,
) -> None:
    """Fill `children`, an even number of rows, from the population `X`. The `key` sets all random numbers.

    `settings` are the probabilities and distribution indices of `Breeding`, in its order. `picked` and `work`
    are room to work in: two rows and three, each one longer than the children have values.
    """
    for child in range(len(children)):
        _copy(X[_tournament(cost, key, child)], children[child])
    _cross(children, low, high, settings[0], settings[1], settings[2], key, picked, work)
    _mutate(children, low, high, settings[3], settings[4], key, picked, work)


@inline
def _tournament(cost: Array, key: int, child: int) -> int:
    """Return the better of two members drawn with replacement."""
    first = int(_uniform(key, PARENT, 2 * child) * len(cost))
    second = int(_uniform(key, PARENT, 2 * child + 1) * len(cost))
    return first if cost[first] <= cost[second] else second


@inline
def _cross(
    X: Array,
    low: Array,
    high: Array,
    pair_probability: float,
    variable_probability: float,
    eta: float,
    key: int,
    picked: Indices,
    work: Array,
) -> None:
    """Apply bounded simulated binary crossover (Deb and Agrawal 1995) to each two rows of `X`, in place."""
    rows, variables, count = picked[0], picked[1], 0
    for row in range(0, len(X), 2):
        chance = variable_probability if _uniform(key, PAIR, row) < pair_probability else 0.0
        for j in range(len(low)):
            rows[count], variables[count] = row, j
            count += (_uniform(key, CROSSED, row * len(low) + j) < chance) & (
                abs(X[row, j] - X[row + 1, j]) > TOO_CLOSE
            )

    # Each picked value has two entries, for the child below and the one above, with one random number.
    largest, uniforms, factors = work[0], work[1], work[2]
    for i in range(count):
        j = variables[i]
        first, second = X[rows[i], j], X[rows[i] + 1, j]
        gap = abs(first - second)
        largest[2 * i] = (first + second - 2 * low[j]) / gap
        largest[2 * i + 1] = (2 * high[j] - first - second) / gap
        uniforms[2 * i] = uniforms[2 * i + 1] = _uniform(key, SPREAD, i)
    for i in range(2 * count):
        factors[i] = uniforms[i] * (2 - power(largest[i], -(eta + 1)))
    for i in range(2 * count):
        twice = factors[i]  # the probability of a smaller spread factor, were there no bound
        factors[i] = power(min(twice, 2 - twice), (1 if twice <= 1 else -1) / (eta + 1))

    for i in range(count):
        row, j, exchanged = rows[i], variables[i], int(2 * _uniform(key, EXCHANGE, i))
        total, gap = X[row, j] + X[row + 1, j], abs(X[row, j] - X[row + 1, j])
        X[row + exchanged, j] = _clip(0.5 * (total - factors[2 * i] * gap), low[j], high[j])
        X[row + 1 - exchanged, j] = _clip(0.5 * (total + factors[2 * i + 1] * gap), low[j], high[j])


@inline
def _mutate(
    X: Array,
    low: Array,
    high: Array,
    probability: float,
    eta: float,
    key: int,
    picked: Indices,
    work: Array,
) -> None:
    """Apply bounded polynomial mutation (Deb and Goyal 1996) to at least one value of each row, in place."""
    rows, variables, count = picked[0], picked[1], 0
    for row in range(len(X)):
        before = count
        for j in range(len(low)):
            rows[count], variables[count] = row, j
            count += _uniform(key, MUTATED, row * len(low) + j) < probability
        rows[count], variables[count] = row, int(_uniform(key, FORCED, row) * len(low))
        count += count == before

    positions, uniforms, steps = work[0], work[1], work[2]  # a position is 0 to 1 across the bounds
    for i in range(count):
        j = variables[i]
        positions[i] = (X[rows[i], j] - low[j]) / (high[j] - low[j]) if high[j] > low[j] else 0.0
        uniforms[i] = _uniform(key, STEP, i)
    for i in range(count):
        u = uniforms[i]
        tail, behind = 2 * min(u, 1 - u), 1 - positions[i] if u <= 0.5 else positions[i]
        size = 1 - power(tail + (1 - tail) * power(behind, eta + 1), 1 / (eta + 1))
        steps[i] = -size if u <= 0.5 else size

    for i in range(count):
        row, j = rows[i], variables[i]
        X[row, j] = _clip(X[row, j] + steps[i] * (high[j] - low[j]), low[j], high[j])


@inline
def _uniform(key: int, purpose: int, count: int) -> float:
    """Return the number in [0, 1) that a key, a purpose and a count name."""
    bits = splitmix64(np.uint64(key) + np.uint64(8 * count + purpose) * GOLDEN_GAMMA)
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@inline
def power(base: float, exponent: float) -> float:
    """Raise a base that is not negative to a power, to about 11 digits. The result must not overflow.

    The C library's `pow` cannot be vectorised, and took half of breeding. This is exp(exponent log(base)),
    each by its series after the powers of two are taken out.
    """
    bits = np.float64(abs(base)).view(np.int64)
    twos = (bits - BITS_OF_ROOT_HALF) >> 52
    mantissa = float(np.int64(bits - (twos << 52)).view(np.float64))  # within a factor of root 2 of 1
    s, series = (mantissa - 1) / (mantissa + 1), 0.0
    for k in range(15, 0, -2):
        series = series * (s * s) + 2 / k
    logarithm = max(exponent * (float(np.int32(twos)) * LOG_2 + s * series), LEAST_LOG)

    whole = float(np.rint(logarithm * (1 / LOG_2)))
    rest, series = logarithm - whole * LOG_2, 1.0
    for k in range(11, 0, -1):
        series = 1 + series * (rest * (1 / k))
    return series * float(np.int64((np.int64(np.int32(whole)) + 1023) << 52).view(np.float64))


@inline
def _clip(x: float, low: float, high: float) -> float:
    return min(max(x, low), high)


@kernel
def flat_costs(scores: Array, maxima: Array, penalty: float, cost: Array) -> int:
    """Fill `cost`, and return the number of plans with a score that is not finite."""
    failures = 0
    for i in range(len(scores)):
        finite, feasible = math.isfinite(scores[i, 0]), True
        for j in range(len(maxima)):
            finite &= math.isfinite(scores[i, j + 1])
            feasible &= scores[i, j + 1] <= maxima[j]
        cost[i] = math.inf if not finite else scores[i, 0] if feasible else penalty
        failures += not finite
    return failures


@kernel
def replace(
    child_X: Array,
    child_scores: Array,
    child_cost: Array,
    X: Array,
    scores: Array,
    cost: Array,
    parents: int,
    order: Indices,
    work: Array,
) -> None:
    """Fill `X`, `scores` and `cost`, whose first rows are the `parents`, with the survivors, best first.

    `order` and `work` are room to work in, with rows as long as the children and the parents together.
    """
    children = len(child_cost)
    costs = work[0, : children + parents]
    _copy(child_cost, costs)
    _copy(cost[:parents], costs[children:])
    ranked = order[_rank(costs, children, len(cost), order)]
    for row in range(len(cost) - 1, -1, -1):  # from the back, since a parent only ever moves that way
        i = ranked[row]
        if i - children != row:
            cost[row] = costs[i]
            _copy(child_X[i] if i < children else X[i - children], X[row])
            _copy(child_scores[i] if i < children else scores[i - children], scores[row])


@inline
def _rank(costs: Array, children: int, n: int, order: Indices) -> int:
    """Merge-sort the children's indices, and merge in those of the parents, which follow them in `costs`.

    Return the row of `order` that holds the result. Only its first `n` places are sure to be filled: a
    child that `n` parents beat is left out at once.
    """
    parents = len(costs) - children
    cutoff = costs[children + n - 1] if parents >= n else math.inf
    count = 0
    for i in range(children):
        order[0, count] = i
        count += costs[i] <= cutoff
    row, width = 0, 1
    while width < count:
        for start in range(0, count, 2 * width):
            middle, end = min(start + width, count), min(start + 2 * width, count)
            _merge(costs, order[row], start, middle, end, order[1 - row])
        row, width = 1 - row, 2 * width
    for i in range(parents):
        order[row, count + i] = children + i
    _merge(costs, order[row], 0, count, count + parents, order[1 - row])
    return 1 - row


@inline
def _merge(cost: Array, runs: Indices, start: int, middle: int, end: int, merged: Indices) -> None:
    """Merge two neighbouring runs of indices that are each in order of cost. The first run wins ties."""
    left, right = start, middle
    for place in range(start, end):
        if right == end or (left < middle and cost[runs[left]] <= cost[runs[right]]):
            merged[place], left = runs[left], left + 1
        else:
            merged[place], right = runs[right], right + 1


@inline
def _copy(source: Array, target: Array) -> None:
    for j in range(len(source)):
        target[j] = source[j]
