"""Draws binomial variates in kernels, from a counter-based generator.

A draw depends only on its stream's key and its counter. So two policies have common random numbers in the
same region and on the same day, however much they have differed before, and a larger count tends to give a
larger draw.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..jit.compiler import inline
from ..jit.splitmix import GOLDEN_GAMMA, splitmix64
from .simd import LANES, Array, positive, rows

INVERSION_BELOW = 16.0  # a mean. The rejection method holds from 10.
TABULATED_COUNTS = 256
GUIDE_BITS = 7  # of a random number, that index the guide table
TABULATED_FACTORIALS = 4096
LOG_FACTORIALS = np.array([math.lgamma(n + 1) for n in range(TABULATED_FACTORIALS)])


class BinomialTable(NamedTuple):
    """Probabilities that are used again and again, with the distribution of each small count."""

    p: Array
    cumulative: Array  # (p, n, k)
    guide: NDArray[np.uint8]  # the least k for each slice of the unit interval


def tabulate(p: Array) -> BinomialTable:
    """Tabulate Bin(n, p) for each probability in the vector `p` and each n below TABULATED_COUNTS."""
    cumulative = np.ones((len(p), TABULATED_COUNTS, TABULATED_COUNTS))
    each = p[:, None]
    for n in range(1, TABULATED_COUNTS):
        cumulative[:, n, :n] = (1 - each) * cumulative[:, n - 1, :n]
        cumulative[:, n, 1:n] += each * cumulative[:, n - 1, : n - 1]
    slices = np.arange(2**GUIDE_BITS) / 2**GUIDE_BITS
    guide = [[row.searchsorted(slices) for row in table] for table in cumulative]
    return BinomialTable(p, cumulative, np.array(guide, dtype=np.uint8))


def stream_key(seed: int, replicate: int) -> np.uint64:
    """Return the key of one replicate's stream of random numbers."""
    return np.uint64(np.random.SeedSequence([seed, replicate]).generate_state(1, np.uint64)[0])


@inline
def _uniform(bits: Any) -> float:
    return (np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52


@inline
def _log_factorial(n: float) -> float:
    if n < TABULATED_FACTORIALS:
        return LOG_FACTORIALS[int(n)]
    return (n + 0.5) * math.log(n) - n + 0.9189385332046727 + 1 / (12 * n)


@inline
def _by_inversion(n: float, p: float, bits: Any) -> float:
    """Draw by inversion, counting up from 0."""
    u = _uniform(bits)
    if u <= 1 - n * p:  # the chance of 0 is at least this
        return 0.0
    log_q = math.log1p(-p) if p > 1e-3 else -p * (1 + p * (1 / 2 + p * (1 / 3 + p * (1 / 4 + p / 5))))
    k = 0.0
    mass = math.exp(n * log_q)
    odds = p / (1 - p)
    while u > mass > 1e-20 * k and k < n:
        u -= mass
        mass *= odds * (n - k) / (k + 1)
        k += 1
    return k


@inline
def _by_rejection(n: float, p: float, bits: Any) -> float:
    """Draw by transformed rejection with a squeeze: algorithm BTRS of Hormann 1993."""
    sd = math.sqrt(n * p * (1 - p))
    b = 1.15 + 2.53 * sd
    a = -0.0873 + 0.0248 * b + 0.01 * p
    c = n * p + 0.5
    squeeze = 0.92 - 4.2 / b
    while True:
        u = _uniform(bits) - 0.5
        bits = splitmix64(bits + GOLDEN_GAMMA)
        v = _uniform(bits)
        edge = 0.5 - abs(u)
        k = np.floor((2 * a / edge + b) * u + c)
        if edge >= 0.07 and v <= squeeze:
            return k
        if 0 <= k <= n:
            mode = np.floor((n + 1) * p)
            height = v * (2.83 + 5.1 / b) * sd / (a / edge**2 + b)
            log_ratio = (
                _log_factorial(mode) + _log_factorial(n - mode) - _log_factorial(k) - _log_factorial(n - k)
            )
            if math.log(height) <= log_ratio + (k - mode) * math.log(p / (1 - p)):
                return k
        bits = splitmix64(bits + GOLDEN_GAMMA)


@inline
def _draw(n: float, p: float, bits: Any) -> float:
    rarer = min(p, 1 - p)
    k = _by_inversion(n, rarer, bits) if n * rarer < INVERSION_BELOW else _by_rejection(n, rarer, bits)
    return k if p <= 0.5 else n - k


@inline
def _by_guide_table(n: Any, table: BinomialTable, which: Any, bits: Any) -> float:
    """Draw by inversion from a guide table (Chen and Asau 1974), which seldom needs a second look."""
    u = _uniform(bits)
    k = np.uint64(table.guide[which, n, bits >> np.uint64(64 - GUIDE_BITS)])
    while u > table.cumulative[which, n, k]:
        k += np.uint64(1)
    return float(np.int64(k))


@inline
def draw_tabulated(
    n: Array, table: BinomialTable, which: int, stochastic: bool, key: Any, counter: int, out: Array
) -> None:
    """Set out[i] to a draw of Bin(n[i], table.p[which]), or to its mean if not `stochastic`.

    Draw i is number `counter + i` of the stream `key`. Counts are whole, but held as floats, in whole `Vec`s.
    """
    p = table.p[which]
    if stochastic:
        for i in range(len(out)):
            bits = splitmix64(key + np.uint64(counter + i) * GOLDEN_GAMMA)
            if n[i] < TABULATED_COUNTS:
                out[i] = _by_guide_table(np.uint64(np.int64(n[i])), table, np.uint64(which), bits)
            else:
                out[i] = _draw(n[i], p, bits)
    else:
        for j in range(len(out) // LANES):
            rows(out)[j] = rows(n)[j] * p


@inline
def draw_each(n: Array, p: Array, stochastic: bool, key: Any, counter: int, out: Array) -> None:
    """Draw as `draw_tabulated` does, but with a probability p[i] for each count, which is capped at 1."""
    if stochastic:
        for i in range(len(out)):
            out[i] = _draw(n[i], min(p[i], 1.0), splitmix64(key + np.uint64(counter + i) * GOLDEN_GAMMA))
    else:
        for j in range(len(out) // LANES):
            rows(out)[j] = rows(n)[j] * (rows(p)[j] - positive(rows(p)[j] - 1))
