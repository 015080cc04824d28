"""The modes of a differentiable posterior, and the normal approximation at the highest (Laplace's)."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from ..parallel.pool import Pool, warm_up
from ..problem import Array, Problem, Scenarios, Traits
from ..search.operators import latin_hypercube
from .base import AnyChains, Posterior, Sampler
from .chains import Chains
from .density import Density, UnboundedTransform
from .diagnostics import Diagnostics
from .priors import Priors
from .random_walk import LOG_DENSITY, dummy_variables

STARTS, MOST_REDRAWS, MAX_ITERATIONS = 8, 100, 1000
COMPRESSION = 100.0  # a log density beyond this is compressed, since far from a mode it may be -1e12
CURVATURE_STEP, LEAST_CURVATURE = 1e-4, 0.25  # where each prior has a curvature of about 1
RIVAL_GAP = 5.0  # the most by which a mode may be below the highest, and still be given chains
PROBES = 8  # draws about the mode, by which the likelihood's accuracy is chosen


@dataclass(frozen=True)
class OnPosterior:
    """A base for problems whose rows are work on one posterior."""

    problem: Problem
    transform: UnboundedTransform

    def density(self, scenario: int) -> Density:
        """Return the posterior in one of the likelihood's scenarios."""
        if scenario not in self._densities:
            self._densities[scenario] = Density(self.problem, self.transform, scenario)
        return self._densities[scenario]

    def warm_up(self) -> None:
        """Compile the likelihood and its gradient, before anything is timed."""
        warm_up(self.problem)
        self.density(0)(np.zeros(len(self.problem.variables)))

    @cached_property
    def _densities(self) -> dict[int, Density]:
        return {}

    def __reduce__(self) -> tuple[Any, ...]:
        """Send other ranks the inputs alone: an address means nothing there."""
        return type(self), tuple(getattr(self, name) for name in self.__dataclass_fields__)


@dataclass(frozen=True)
class FindMode(OnPosterior):
    """A problem that maximises the log density by L-BFGS-B, from the coordinates in each row."""

    rowwise = True

    @property
    def variables(self) -> dict[str, tuple[float, float]]:
        """A dummy variable for each coordinate of the start."""
        return dummy_variables(len(self.problem.variables))

    @property
    def outcomes(self) -> tuple[str, ...]:
        """The coordinates of the mode, and then its log density."""
        return (*self.variables, "log_density")

    def evaluate(self, X: Array, scenario: Scenarios) -> Array:
        """Return the mode reached from each start and its log density, as (starts, d + 1)."""
        return np.array([self._maximise(start) for start in X])

    def _maximise(self, start: Array) -> Array:
        density, best = self.density(0), np.append(start, -np.inf)

        def loss(y: Array) -> tuple[float, Array]:
            value, _, gradient = density(y)
            if value > best[-1]:
                best[:] = *y, value
            if value == -math.inf:  # a finite loss above the best makes the line search draw back
                return COMPRESSION * (1 - math.asinh(max(best[-1], -1e300) / COMPRESSION)), np.zeros(len(y))
            return -COMPRESSION * math.asinh(value / COMPRESSION), -gradient / math.hypot(
                1, value / COMPRESSION
            )

        options = {"maxiter": MAX_ITERATIONS, "maxfun": 2 * MAX_ITERATIONS, "maxcor": 40, "ftol": 1e-9}
        minimize(loss, start, jac=True, method="L-BFGS-B", options=options)
        return best


class Modes(NamedTuple):
    """Where a posterior's mass lies, as far as a search can tell."""

    coordinates: Array  # (modes, d): the highest first, and then any that rival it
    factor: Array  # which times its transpose is the covariance of the normal approximation at the highest
    scenario: int  # of the likelihood, in which it is accurate enough there


class FromModes(Sampler[AnyChains]):
    """A sampler that starts from the modes which gradients find. Its best fit is the highest of those."""

    def __init__(
        self, problem: Problem, priors: Priors, pool: Pool, seed: int, target_size: float | None, starts: int
    ) -> None:
        self.search = FindMode(problem, UnboundedTransform(priors))
        super().__init__(problem, self.search.transform, seed, target_size)
        self.find_modes, self.starts = pool.scorer(self.search, key=1), starts

    def _fit_criterion(self, points: Array) -> Array:
        return points[:, LOG_DENSITY]

    def _modes(self, state: AnyChains, rng: np.random.Generator) -> Modes:
        """Search from the priors' medians, and from a Latin hypercube of their middle 80%."""
        quantiles = latin_hypercube(self.starts, np.full(self.d, 0.1), np.full(self.d, 0.9), rng)
        quantiles[0] = 0.5
        starts = self.transform.from_quantiles(quantiles)
        found = self.find_modes(np.array([self._sound(start, rng) for start in starts]))
        found = found[np.argsort(-found[:, -1], kind="stable")]
        rivals = found[found[:, -1] >= found[0, -1] - RIVAL_GAP, :-1]
        factor, scenario = self._factor(rivals[0]), 0
        if scenario_for := Traits.of(self.problem).scenario_for:
            about = rivals[0] + rng.standard_normal((PROBES, self.d)) @ factor.T
            about = about[[self.search.density(0)(y)[0] > found[0, -1] - 10 - 2 * self.d for y in about]]
            scenario = scenario_for(self.transform.to_parameters(np.vstack([rivals, about])))
        state.update_best(self._points(state, rivals[:1], scenario))
        return Modes(rivals, factor, scenario)

    def _sound(self, start: Array, rng: np.random.Generator) -> Array:
        """Draw a start again until the model runs there: a failure has no gradient to lead away from it."""
        for _ in range(MOST_REDRAWS):
            if self.search.density(0)(start)[0] > -math.inf:
                break
            start = self.transform.from_quantiles(rng.uniform(0.1, 0.9, (1, self.d)))[0]
        return start

    def _factor(self, mode: Array) -> Array:
        """Return a square root of the inverse Hessian, which is from central differences of the gradient."""
        density, steps = self.search.density(0), CURVATURE_STEP * np.eye(self.d)
        sides = [[density(mode + sign * step) for step in steps] for sign in (-1, 1)]
        is_sound = np.isfinite([[value for value, *_ in side] for side in sides]).all(axis=0)
        below, above = (np.array([gradient for *_, gradient in side]) for side in sides)
        hessian = np.where(
            np.outer(is_sound, is_sound), (below - above) / (2 * CURVATURE_STEP), np.eye(self.d)
        )
        curvatures, axes = np.linalg.eigh((hessian + hessian.T) / 2)
        return np.asarray(axes / np.sqrt(np.abs(curvatures).clip(LEAST_CURVATURE)))

    def _points(self, state: AnyChains, Y: Array, scenario: int) -> Array:
        """Evaluate the coordinates `Y`, and return them as points of a chain."""
        points = np.zeros((len(Y), len(state.best)))
        points[:, : self.d] = Y
        points[:, LOG_DENSITY:-1] = [self.search.density(scenario)(y)[:2] for y in Y]
        return points


class Laplace(FromModes[Chains]):
    """Independent draws from the normal approximation at the mode, in the unbounded coordinates.

    It has no chains to diagnose. Where the posterior is skewed or curved, its ranges are wrong.
    """

    state_type = Chains
    ROUND = 250

    def posterior(self, state: Chains) -> Posterior:
        """Return the draws, marked as those of an approximation."""
        return super().posterior(state)._replace(is_approximate=True)

    def _initialise(self, state: Chains, rng: np.random.Generator) -> None:
        state.proposals[:] = self._modes(state, rng).factor
        state.points[:] = state.best

    def _sample_round(self, state: Chains) -> Array:
        rng = np.random.default_rng([self.seed, 1, state.evaluations])
        steps = rng.standard_normal((len(state.points), self.ROUND, self.d)) @ state.proposals[0].T
        points = np.tile(state.best, (*steps.shape[:2], 1))
        points[..., : self.d] += steps
        # The density is the approximation's own, and the likelihood is not evaluated.
        whitened = np.linalg.solve(state.proposals[0], steps.reshape(-1, self.d).T)
        points[..., LOG_DENSITY] -= (whitened**2).sum(axis=0).reshape(steps.shape[:2]) / 2
        points[..., -2:] = np.nan, 1
        return points

    def _adapt(self, state: Chains, visited: Array) -> None:
        """There is nothing to tune."""

    def _warm_up(self, state: Chains) -> int:
        return 0

    def _diagnostics(self, draws: Array) -> Diagnostics:
        return Diagnostics(*np.full((3, self.d), np.nan))
