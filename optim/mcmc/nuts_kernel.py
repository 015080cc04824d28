"""Transitions of the No-U-Turn Sampler (Hoffman and Gelman 2014), multinomial as in Betancourt (2017).

Momenta are in coordinates where the metric is the identity: a position moves by `factor` times its momentum.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ...jit.compiler import inline, kernel
from ...jit.splitmix import GOLDEN_GAMMA, splitmix64
from ..problem import Array
from .density import Target, log_density

MAX_DEPTH = 10
DIVERGENT = 1000.0  # the error in energy past which a trajectory is given up
SHORT_STEP = 0.4  # of the usual one
STATISTICS = ("diverging", "tree_depth", "n_steps", "step_size", "energy")
# Rows of a phase-space point. The last has the log density, the log-likelihood and the energy.
POSITION, GRADIENT, FORCE, MOMENTUM, SCALARS = range(5)
# Points: the two ends, and the draws from the tree and from a subtree.
BACKWARD, FORWARD, CHOSEN, PROPOSED = range(4)
FIRST, LAST, SUM = range(3)  # of a subtree's momenta


def workspace(d: int) -> tuple[Array, Array]:
    """Return room for the points of a transition, and for the subtrees that await a sibling."""
    return np.zeros((4, 5, max(d, 3))), np.zeros((MAX_DEPTH + 2, 3, d))


@inline
def _uniform(stream: NDArray[np.uint64]) -> float:
    """Return the next number of a stream, in (0, 1]."""
    stream[0] += GOLDEN_GAMMA
    return float((splitmix64(stream[0]) >> np.uint64(11)) + np.uint64(1)) / 2.0**53


@inline
def _copy(source: Array, target: Array) -> None:
    for row in range(len(source)):
        for i in range(source.shape[1]):
            target[row, i] = source[row, i]


@inline
def _evaluate(target: Target, factor: Array, point: Array) -> None:
    d = len(factor)
    point[SCALARS, 0], point[SCALARS, 1] = log_density(target, point[POSITION][:d], point[GRADIENT][:d])
    for j in range(d):
        point[FORCE, j] = 0.0
    for i in range(d):
        for j in range(d):
            point[FORCE, j] += factor[i, j] * point[GRADIENT, i]


@inline
def _energy(point: Array, d: int) -> float:
    energy = -point[SCALARS, 0]
    for i in range(d):
        energy += point[MOMENTUM, i] ** 2 / 2
    point[SCALARS, 2] = energy
    return float(energy)


@inline
def _leapfrog(target: Target, factor: Array, point: Array, step: float) -> None:
    d = len(factor)
    for i in range(d):
        point[MOMENTUM, i] += step / 2 * point[FORCE, i]
    for i in range(d):
        velocity = 0.0
        for j in range(d):
            velocity += factor[i, j] * point[MOMENTUM, j]
        point[POSITION, i] += step * velocity
    _evaluate(target, factor, point)
    for i in range(d):
        point[MOMENTUM, i] += step / 2 * point[FORCE, i]


@inline
def _joins(old: Array, new: Array) -> bool:
    """Add a subtree to the one before it, and tell whether the two make no U-turn.

    As in Stan, each is also tried with the nearest point of the other, or a turn between could be missed.
    """
    a = b = c = d = e = f = 0.0
    for i in range(old.shape[1]):
        whole, early, late = (
            old[SUM, i] + new[SUM, i],
            old[SUM, i] + new[FIRST, i],
            old[LAST, i] + new[SUM, i],
        )
        a, b = a + whole * old[FIRST, i], b + whole * new[LAST, i]
        c, d = c + early * old[FIRST, i], d + early * new[FIRST, i]
        e, f = e + late * old[LAST, i], f + late * new[LAST, i]
        old[SUM, i], old[LAST, i] = whole, new[LAST, i]
    return min(a, b, c, d, e, f) > 0


@inline
def _log_add(a: float, b: float) -> float:
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))


@inline
def _transition(
    target: Target, factor: Array, step: float, stream: NDArray[np.uint64], points: Array, trees: Array
) -> tuple[bool, int, int, float]:
    """Move the CHOSEN point. Return whether that diverged, its depth, its steps and its mean acceptance."""
    d, chosen = len(factor), points[CHOSEN]
    for i in range(d):  # by Box and Muller's transform
        momentum = math.sqrt(-2 * math.log(_uniform(stream))) * math.cos(2 * math.pi * _uniform(stream))
        chosen[MOMENTUM, i] = trees[0, SUM, i] = momentum
    start = _energy(chosen, d)
    _copy(chosen, points[BACKWARD])
    _copy(chosen, points[FORWARD])
    log_weight, steps, accepted = 0.0, 0, 0.0
    for depth in range(MAX_DEPTH):
        side = FORWARD if _uniform(stream) > 0.5 else BACKWARD
        end, log_subtree, top = points[side], -math.inf, 0
        for i in range(d):
            trees[0, FIRST, i], trees[0, LAST, i] = points[1 - side, MOMENTUM, i], end[MOMENTUM, i]
        for leaf in range(1, 2**depth + 1):
            _leapfrog(target, factor, end, step if side == FORWARD else -step)
            gain, steps = start - _energy(end, d), steps + 1
            if not gain > -DIVERGENT:
                return True, depth, steps, accepted / steps
            accepted += math.exp(min(gain, 0.0))
            log_subtree = _log_add(log_subtree, gain)
            if _uniform(stream) <= math.exp(gain - log_subtree):
                _copy(end, points[PROPOSED])
            top += 1
            for i in range(d):
                trees[top, FIRST, i] = trees[top, LAST, i] = trees[top, SUM, i] = end[MOMENTUM, i]
            size = 2
            while leaf % size == 0:
                top, size = top - 1, 2 * size
                if not _joins(trees[top], trees[top + 1]):
                    return False, depth, steps, accepted / steps
        if _uniform(stream) <= math.exp(min(log_subtree - log_weight, 0.0)):
            _copy(points[PROPOSED], chosen)
        log_weight = _log_add(log_weight, log_subtree)
        if not _joins(trees[0], trees[1]):
            return False, depth + 1, steps, accepted / steps
    return False, MAX_DEPTH, steps, accepted / steps


@kernel
def run_chain(
    target: Target,
    factor: Array,
    tuning: Array,
    stream: NDArray[np.uint64],
    points: Array,
    trees: Array,
    visited: Array,
    most_steps: int,
) -> int:
    """Fill rows of `visited` from the CHOSEN position on, until `most_steps` are taken. Return how many.

    `tuning` has the step size, the gain with which that is adapted, the acceptance that is aimed at, and the
    share of transitions that take a SHORT_STEP. A row has the gradient, position, STATISTICS, log density,
    log-likelihood and acceptance.
    """
    d, chosen, taken = len(factor), points[CHOSEN], 0
    _evaluate(target, factor, chosen)
    for n in range(len(visited)):
        step = tuning[0] * (SHORT_STEP if _uniform(stream) <= tuning[3] else 1.0)
        diverged, depth, steps, acceptance = _transition(target, factor, step, stream, points, trees)
        row = visited[n]
        for i in range(d):
            row[i], row[d + i] = chosen[GRADIENT, i], chosen[POSITION, i]
        row[-8], row[-7], row[-6], row[-5], row[-4] = diverged, depth, steps, step, chosen[SCALARS, 2]
        row[-3], row[-2], row[-1] = chosen[SCALARS, 0], chosen[SCALARS, 1], acceptance
        tuning[0] *= math.exp(tuning[1] * (acceptance - tuning[2]))
        taken += steps
        if taken >= most_steps:
            return n + 1
    return len(visited)
