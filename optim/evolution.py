"""The evolutionary operators, on whole populations at once. The defaults are the study's."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from pymoo.operators.crossover.sbx import cross_sbx
from pymoo.operators.mutation.pm import mut_pm
from pymoo.operators.sampling.lhs import sampling_lhs

from .problem import Array

_ZERO, _ONE = np.zeros(1), np.ones(1)


@dataclass(frozen=True)
class Breeding:
    population: int = 126
    crossover_probability: float = 0.9  # for a pair
    crossover_variable_probability: float = 0.5  # for each variable of a crossed pair
    crossover_eta: float = 10.0
    mutation_probability: float = 0.1  # for each variable
    mutation_eta: float = 50.0


def latin_hypercube(n: int, low: Array, high: Array, rng: Generator) -> Array:
    return np.clip(sampling_lhs(n, len(low), low, high, criterion=None, random_state=rng), low, high)


def breed(
    X: Array, cost: Array, n: int, low: Array, high: Array, settings: Breeding, rng: Generator
) -> Array:
    """`n` children of the population `X`."""
    parents = X[tournament(cost, n + n % 2, rng)]
    return mutate(cross(parents, low, high, settings, rng)[:n], low, high, settings, rng)


def tournament(cost: Array, n: int, rng: Generator) -> NDArray[np.int64]:
    """`n` winners, each the better of two members drawn with replacement."""
    first, second = rng.integers(len(cost), size=(2, n))
    return np.where(cost[first] <= cost[second], first, second)


def cross(parents: Array, low: Array, high: Array, settings: Breeding, rng: Generator) -> Array:
    """Simulated binary crossover (Deb and Agrawal 1995) of the first half with the second."""
    pairs = parents.reshape(2, -1, len(low))
    column = (pairs.shape[1], 1)
    probability = (
        rng.random(column) < settings.crossover_probability
    ) * settings.crossover_variable_probability
    eta, swap = np.full(column, settings.crossover_eta), np.full(column, 0.5)
    children: Array = cross_sbx(pairs, low, high, eta, probability, swap, random_state=rng)
    return children.reshape(parents.shape)


def mutate(X: Array, low: Array, high: Array, settings: Breeding, rng: Generator) -> Array:
    """Bounded polynomial mutation (Deb and Goyal 1996) of at least one variable of each row, in place."""
    chosen = rng.random(X.shape) < settings.mutation_probability
    spared = np.flatnonzero(~chosen.any(axis=1))
    chosen[spared, rng.integers(X.shape[1], size=len(spared))] = True
    # pymoo's own "at least once" loops in Python, so it gets just the chosen values, on [0, 1].
    row, variable = chosen.nonzero()
    low, high, n = low[variable], high[variable], len(row)
    unit = ((X[row, variable] - low) / (high - low))[:, None]
    moved = mut_pm(unit, _ZERO, _ONE, np.full(n, settings.mutation_eta), np.ones(n), False, random_state=rng)
    X[row, variable] = np.minimum(low + moved[:, 0] * (high - low), high)
    return X


def survivors(child_cost: Array, parent_cost: Array, n: int) -> NDArray[np.int64]:
    """The best `n` of the children followed by the parents, best first.

    Children win ties. At first every plan fails and costs the same, and nothing else would move.
    """
    return np.concatenate([child_cost, parent_cost]).argsort(kind="stable")[:n]
