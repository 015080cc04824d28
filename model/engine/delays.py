"""The weights of a gamma-distributed delay, rounded to whole reports."""

import functools

from numba.extending import get_cython_function_address

from ...jit.calls import call_special
from ...jit.compiler import inline, kernel
from ..language.declaration import Array
from .machine import Memory, Tables

NEGLIGIBLE = 1e-16  # a smaller weight is 0, and so costs nothing
MEAN, SD = 6, 7  # columns of the table of delays


@functools.cache
def gammainc_address() -> int:
    """Return the address of SciPy's incomplete gamma function. Only a model with delays need load it."""
    return int(get_cython_function_address("scipy.special.cython_special", "gammainc"))


@inline
def _below(gammainc: int, mean: float, sd: float, end: float) -> float:
    if mean and sd:
        return float(call_special(gammainc, (mean / sd) ** 2, end * mean / sd**2))
    return 1.0 if end > mean else 0.0


@kernel
def weigh_delays(gammainc: int, every: float, tables: Tables, memory: Memory) -> int:
    """Set the probability that each delay is nearest to 0 reports, to 1, and so on.

    Return -1, or else the first delay whose mean or sd is negative.
    """
    for d in range(len(tables.delays)):
        mean, sd = memory.values[tables.delays[d, MEAN]], memory.values[tables.delays[d, SD]]
        if not (mean >= 0 and sd >= 0):
            return d
        before = 0.0
        for lag in range(memory.weights.shape[1]):
            below = _below(gammainc, mean, sd, every * (lag + 0.5)) if before < 1 else 1.0
            memory.weights[d, lag] = 0.0 if below - before < NEGLIGIBLE else below - before
            before = below
    return -1


@kernel
def pull_delays_back(gammainc: int, every: float, tables: Tables, memory: Memory, by_weight: Array) -> None:
    """Add to the adjoints of each delay's mean and sd, given those of its weights.

    The incomplete gamma function has no closed derivative by its shape, so these are central differences,
    which are right to about 1e-9.
    """
    for d in range(len(tables.delays)):
        at_mean, at_sd, count = tables.delays[d, MEAN], tables.delays[d, SD], by_weight.shape[1]
        mean, sd = memory.values[at_mean], memory.values[at_sd]
        h = 1e-5 * min(mean, sd)
        for lag in range(count if h else 0):
            end = every * (lag + 0.5)
            if end > mean and not memory.weights[d, lag]:
                break
            seed = (by_weight[d, lag] - (by_weight[d, lag + 1] if lag + 1 < count else 0.0)) / (2 * h)
            memory.adjoints[at_mean] += seed * (
                _below(gammainc, mean + h, sd, end) - _below(gammainc, mean - h, sd, end)
            )
            memory.adjoints[at_sd] += seed * (
                _below(gammainc, mean, sd + h, end) - _below(gammainc, mean, sd - h, end)
            )
