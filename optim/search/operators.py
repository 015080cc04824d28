"""The evolutionary operators, on whole populations at once, with the defaults of Ragonnet et al. (2020)."""

from dataclasses import astuple, dataclass
from functools import cached_property, lru_cache
from typing import TypeAlias

import numpy as np
from numpy.random import Generator
from pymoo.operators.sampling.lhs import sampling_lhs

from ..problem import Array
from . import operator_kernels

Population: TypeAlias = tuple[Array, Array, Array]  # plans (n, variables), scores (n, outcomes), costs (n,)


@dataclass(frozen=True)
class Breeding:
    """The population's size, and the settings of simulated binary crossover and polynomial mutation."""

    population: int = 126
    crossover_probability: float = 0.9  # for a pair
    crossover_variable_probability: float = 0.5  # for each variable of a crossed pair
    crossover_eta: float = 10.0
    mutation_probability: float = 0.1  # for each variable
    mutation_eta: float = 50.0

    @cached_property
    def as_array(self) -> Array:
        """All the settings but the population, as the kernel takes them."""
        return np.array(astuple(self)[1:], dtype=float)


def latin_hypercube(n: int, low: Array, high: Array, rng: Generator) -> Array:
    """Return a Latin hypercube (McKay, Beckman and Conover 1979) in the bounds, as (n, variables)."""
    return np.clip(sampling_lhs(n, len(low), low, high, criterion=None, random_state=rng), low, high)


def breed(
    X: Array, cost: Array, n: int, low: Array, high: Array, settings: Breeding, rng: Generator
) -> Array:
    """Return `n` children of the population `X`, by binary tournament, crossover and mutation."""
    children = np.empty((n + n % 2, len(low)))
    key = int(rng.random() * 2**53)
    picked, work = _workspace(children.size + 1)
    operator_kernels.breed(X, cost, low, high, settings.as_array, key, picked, work, children)
    return children[:n] if n % 2 else children


def flat_costs(scores: Array, maxima: Array, penalty: float) -> tuple[Array, int]:
    """Return each plan's cost, and the number of plans whose evaluation failed.

    `scores` has the objective, and then a column for each of the `maxima`. The cost is the objective,
    or the `penalty` if a limit is broken, or infinite if any score is not finite.
    """
    cost = np.empty(len(scores))
    return cost, operator_kernels.flat_costs(scores, maxima, float(penalty), cost)


def survivors(children: Population, parents: Population, size: int) -> Population:
    """Return the best `size` of the children and the parents, best first. The parents are in that order.

    Children win ties, so that a population can cross a plateau. The parents' arrays may be overwritten.
    """
    kept, count = parents, min(len(parents[2]), size)
    total = len(children[2]) + count
    if len(parents[2]) != size:
        grown = [np.resize(part, (min(size, total), *part.shape[1:])) for part in parents]
        kept = grown[0], grown[1], grown[2]
    operator_kernels.replace(*children, *kept, count, *_workspace(total))
    return kept


@lru_cache(maxsize=2)
def _workspace(length: int) -> tuple[operator_kernels.Indices, Array]:
    """Return room for a kernel to work in. It is kept, since new memory is not in the CPU's cache."""
    return np.empty((2, length), np.int64), np.empty((3, length))


def warm_up() -> None:
    """Compile or load the kernels now, so that a search's timings are of its work alone."""
    X, cost = np.zeros((2, 1)), np.zeros(2)
    breed(X, cost, 2, np.zeros(1), np.ones(1), Breeding(), np.random.default_rng(0))
    flat_costs(X, np.empty(0), 1.0)
    survivors((X, X, cost), (X.copy(), X.copy(), cost.copy()), 2)
