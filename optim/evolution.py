"""The evolutionary operators, on whole populations at once. The defaults are the study's."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from pymoo.operators.crossover.sbx import cross_sbx
from pymoo.operators.mutation.pm import mut_pm
from pymoo.operators.sampling.lhs import sampling_lhs

from .problem import Array

_ALWAYS, _HALF = np.ones((1, 1)), np.full((1, 1), 0.5)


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
    parents = X.take(tournament(cost, n + n % 2, rng), axis=0)
    return mutate(cross(parents, low, high, settings, rng)[:n], low, high, settings, rng)


def tournament(cost: Array, n: int, rng: Generator) -> NDArray[np.int64]:
    """`n` winners, each the better of two members drawn with replacement."""
    first, second = (rng.random((2, n)) * len(cost)).astype(np.int64)
    return np.where(cost[first] <= cost[second], first, second)


# pymoo's operators have no probability for a pair, loop in Python for "at least one", and spend most of
# their time on values that stay as they are. So values are picked here, and handed over as one long row.


def cross(X: Array, low: Array, high: Array, settings: Breeding, rng: Generator) -> Array:
    """Simulated binary crossover (Deb and Agrawal 1995) of one half of `X` with the other, in place."""
    n, d = len(X) // 2, len(low)
    chance = (rng.random((n, 1)) < settings.crossover_probability) * settings.crossover_variable_probability
    picked = (rng.random((n, d)) < chance).ravel().nonzero()[0]
    places, variable = np.array([[picked], [picked + n * d]]), picked % d
    eta = np.array([[settings.crossover_eta]], dtype=float)
    X.put(
        places,
        cross_sbx(X.take(places), low[variable], high[variable], eta, _ALWAYS, _HALF, random_state=rng),
    )
    return X


def mutate(X: Array, low: Array, high: Array, settings: Breeding, rng: Generator) -> Array:
    """Bounded polynomial mutation (Deb and Goyal 1996) of at least one variable of each row, in place."""
    draws = rng.random(X.shape)
    chosen = draws < settings.mutation_probability
    chosen[np.arange(len(X)), draws.argmin(axis=1)] = True  # already chosen, unless none was
    picked = chosen.ravel().nonzero()[0]
    variable, eta = picked % len(low), np.array([settings.mutation_eta], dtype=float)
    X.put(
        picked,
        mut_pm(X.take(picked)[None], low[variable], high[variable], eta, _ALWAYS[0], False, random_state=rng),
    )
    return X


def survivors(child_cost: Array, parent_cost: Array, n: int) -> NDArray[np.int64]:
    """The best `n` of the children followed by the parents, best first.

    Children win ties. At first every plan fails and costs the same, and nothing else would move.
    """
    return np.concatenate([child_cost, parent_cost]).argsort(kind="stable")[:n]
