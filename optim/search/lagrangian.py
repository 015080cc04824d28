"""Local search by an augmented Lagrangian (Rockafellar 1973), with SciPy's L-BFGS-B inside.

A limit on a peak is one constraint for each time of its series, in each scenario that must keep it. However
many those are, a gradient takes one backward pass a scenario.
"""

import contextlib
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, minimize

from ..gradients import places
from ..problem import Array, Differentiable, Goal, Indices, Problem, Scenarios, log_unit
from .candidates import Candidate, EvaluationCounts
from .choices import tied

# A low penalty lets the first round cross the limits, and so choose among their local optima. It is shared
# among the times of a series.
FIRST_PENALTY, NEAR_PENALTY, MOST_PENALTY, PENALTY_GROWTH = 8.0, 200.0, 1e10, 5.0
ENOUGH_PROGRESS = 0.3  # the share of its residual that a round may leave, with no rise in the penalty
MOST_ROUNDS, ITERATIONS, CORRECTIONS = 25, 150, 12  # the last two are of L-BFGS-B, in a round
ASTRAY = 0.05  # too far beyond the limits' logarithms, for a search that began near an optimum
FAILURE = 1e20  # the value of a run that fails, so that the line search backs away


class Sample(NamedTuple):
    """The scenarios that a local search looks at. The columns are those of `Goal.outcomes`.

    The objective is a weighted mean over them, and so is any limited outcome that is held in none.
    """

    scenarios: Scenarios
    weights: Array
    held: NDArray[np.bool_]  # (scenarios, limits): whether that limit must be kept there
    # (columns, variables + 1): the gradient and the constant of what is added to each mean, to make up for
    # the scenarios that are left out.
    corrections: Array

    @classmethod
    def of_one(cls, goal: Goal, variables: int) -> "Sample":
        """Return the sample of a problem that has no scenarios."""
        held, corrections = (
            np.ones((1, len(goal.limits)), bool),
            np.zeros((len(goal.outcomes), variables + 1)),
        )
        return cls(np.zeros(1, dtype=np.int64), np.ones(1), held, corrections)

    def scores(self, X: Array, Y: Array) -> Array:
        """Reduce the plans' scores in each scenario, (scenarios, plans, columns), to (plans, columns)."""
        scores = (self.weights[:, None, None] * Y).sum(axis=0) + self.corrections[:, -1]
        scores += (X[:, None] * self.corrections[:, :-1]).sum(axis=2)
        worst = np.where(self.held[:, None], Y[..., 1:], -np.inf).max(axis=0)
        scores[:, 1:] = np.where(self.held.any(axis=0), worst, scores[:, 1:])
        return np.where(np.isfinite(Y).all(axis=(0, 2), keepdims=True).reshape(-1, 1), scores, np.nan)


class _Spent(Exception):
    """The budget is spent."""


class Lagrangian:
    """The local searches of one goal on one sample. Each starts with the multipliers that the last left.

    Gradients come from the `surrogate`. If the `exact` problem is another, its differences from the surrogate
    are measured before each round, and added to the limited outcomes. One run of the sample counts as one
    evaluation, and `counts` never passes `budget`.
    """

    def __init__(
        self,
        surrogate: Problem,
        exact: Problem,
        goal: Goal,
        sample: Sample,
        counts: EvaluationCounts,
        budget: int,
    ) -> None:
        self.surrogate, self.exact, self.goal, self.sample = surrogate, exact, goal, sample
        self.counts, self.budget = counts, budget
        self._objective = places(surrogate, goal.minimise)
        self._limited, self._exactly_limited = (
            np.concatenate([np.empty(0, dtype=np.int64), *(places(problem, name) for name in goal.limits)])
            for problem in (surrogate, exact)
        )
        lengths = np.array([len(places(surrogate, name)) for name in goal.limits], dtype=np.int64)
        limit_of = np.repeat(np.arange(len(lengths)), lengths)
        self._units = log_unit(goal.maxima)[limit_of]
        self._log_maxima = np.arcsinh(goal.maxima[limit_of] / self._units)
        self._penalty_shares, self._held = 1 / lengths[limit_of], sample.held[:, limit_of]
        self._offsets, self._multipliers = np.where(self._held, 0.0, -np.inf), np.zeros(self._held.shape)
        # The limits on means, and where their outcomes are among the values.
        self._averaged = np.flatnonzero(~sample.held.any(axis=0))
        self._means = np.array(
            [surrogate.outcomes.index([*goal.limits][i]) for i in self._averaged], dtype=int
        )
        self._mean_multipliers = np.zeros(len(self._averaged))
        # These are used only if the objective is a peak.
        self._peak_multipliers = np.ones((len(self._held), len(self._objective)))
        self._penalty, self._scale, self._least_scale = FIRST_PENALTY, 0.0, 0.0
        self._margin = self._sharpness = 0.0

    def minimise(
        self,
        start: Array,
        low: Array,
        high: Array,
        ties: Indices,
        tolerance: float,
        *,
        is_near: bool = False,
        margin: float = 0.0,
    ) -> Candidate:
        """Return the best plan met from `start`. Variables with the same `ties` take one value.

        It aims up to `tolerance` more than `margin` inside the logarithm of each limit, and stops once a
        round gains less than the share `tolerance`. If the start `is_near` an optimum, a higher penalty keeps
        the search there. A plan that is within the margin ranks above any that is not.
        """
        _, firsts, sources = np.unique(ties, return_index=True, return_inverse=True)
        low, high = low[firsts], high[firsts]
        span, is_free = np.where(high > low, high - low, 1.0), high > low
        x = tied(start, ties).clip(low[sources], high[sources])
        z = (x[firsts] - low) / span

        def plan(z: Array) -> Array:
            return np.where(z >= 1, high, np.minimum(low + z * span, high))[sources]

        def function(z: Array) -> tuple[float, Array]:
            value, gradient = self._lagrangian(plan(z))
            return value, span * np.asarray(np.bincount(sources, gradient), dtype=float)

        def rank(plan: Candidate) -> tuple[bool, tuple[float, float]]:
            return not (self.goal.excess(plan.score) <= -margin).all(), plan.merit

        self._margin, self._sharpness = tolerance + margin, tolerance**-0.5
        self._penalty = NEAR_PENALTY if is_near else FIRST_PENALTY
        best, bounds = Candidate.unscored(x, self.goal), Bounds(0, is_free.astype(float))
        with contextlib.suppress(_Spent):
            best = now = self._measure(x)[0]
            if not self._scale:  # the start may cost nothing, as no measures do
                typical = now if now.score[0] else self._measure(plan(np.full(len(z), 0.5)))[0]
                self._scale = float(np.nan_to_num(abs(typical.score[0]))) or 1.0
                self._least_scale = 1e-9 * self._scale
            residual = np.inf
            for _ in range(MOST_ROUNDS if now.merit[0] < np.inf and is_free.any() else 0):
                # The last rounds go on along flat directions, which decide a schedule's shape.
                is_fine = residual <= 10 * tolerance
                ftol = 1e-3 * (min(tolerance, 1000 * tolerance**2) if is_fine else min(residual, 0.1) / 10)
                options = {
                    "maxcor": CORRECTIONS,
                    "maxiter": ITERATIONS,
                    "ftol": ftol,
                    "gtol": ftol if is_fine else 1e-3 * tolerance,
                }
                z = minimize(function, z, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
                before, (now, excess, series) = now, self._measure(plan(z))
                best = min(best, now, key=rank)
                if now.merit[0] == np.inf:
                    break
                fall = (best.score[0] - now.score[0]) / self._scale
                is_astray = now.merit[0] > 0 and max(now.merit[0], fall / 4) > ASTRAY
                if is_near and best.merit[0] == 0 and is_astray and self._penalty < MOST_PENALTY:
                    # Far beyond a limit there may be no way back, so the round is made again.
                    z, now = (best.x[firsts] - low) / span, self._measure(best.x)[0]
                    self._penalty *= PENALTY_GROWTH**3
                    continue
                residual, last_residual = self._update(now, excess, series), residual
                has_settled = abs(now.score[0] - before.score[0]) <= tolerance * self._scale
                # Where a limit is costly, a margin of the whole tolerance would cost many times as much.
                precision = tolerance / float(np.clip(self.price / 4, 1, 100))
                is_too_far_inside, self._margin = self._margin > margin + 2 * precision, margin + precision
                has_settled &= is_fine and not is_too_far_inside
                if not rank(now)[0] and residual <= 2 * precision and has_settled:
                    break
                if residual > max(ENOUGH_PROGRESS * last_residual, precision):
                    is_stuck = now.merit[0] > max(0.99 * before.merit[0], 10 * tolerance, ASTRAY / 20)
                    if self._penalty >= (100 * NEAR_PENALTY if is_stuck else MOST_PENALTY):
                        break
                    self._penalty *= PENALTY_GROWTH
                self._rescale(now.score[0])
        return best

    def scored(self, X: Array, *, exactly: bool = True) -> Array:
        """Return the scores of as many of the plans `X` as the budget covers."""
        problem, count = self.exact if exactly else self.surrogate, len(self.sample.scenarios)
        if not len(X := X[: self.counts.spend(len(X), self.budget)]):
            return np.empty((0, len(self.goal.outcomes)))
        Y = problem.evaluate(np.tile(X, (count, 1)), np.repeat(self.sample.scenarios, len(X)))
        return self._scores(problem, X, Y.reshape(count, len(X), -1))

    @property
    def price(self) -> float:
        """About how far the objective would fall, as a share, for each share by which the limits rose."""
        return float(self._multipliers.sum() + self._mean_multipliers.sum())

    def sensitivities(self, x: Array) -> Array:
        """Return how far each variable moves the objective or the binding limits, as a share for a unit."""
        found = np.zeros(len(x))
        for i, scenario in enumerate(self.sample.scenarios.tolist()):
            values, pullback = cast(Differentiable, self.surrogate).linearised(x, scenario)
            of_objective, of_limits = np.zeros((2, len(values)))
            of_objective[self.surrogate.outcomes.index(self.goal.minimise)] = 1 / (self._scale or 1)
            of_limits[self._limited] = self._multipliers[i] / np.hypot(values[self._limited], self._units)
            found += np.abs(pullback(of_objective)) + np.abs(pullback(of_limits))
        return found

    def _scores(self, problem: Problem, X: Array, Y: Array) -> Array:
        scores = self.sample.scores(X, Y[..., [problem.outcomes.index(name) for name in self.goal.outcomes]])
        self.counts.failures += int(np.isnan(scores[:, 0]).sum())
        return scores

    def _rescale(self, objective: float) -> None:
        """Keep the objective near 1 in size."""
        scale = max(abs(objective), self._least_scale, self._scale / 10)
        self._multipliers *= self._scale / scale
        self._mean_multipliers *= self._scale / scale
        self._scale = scale

    def _spend(self) -> None:
        if not self.counts.spend(1, self.budget):
            raise _Spent

    def _excess(self, limited: Array) -> Array:
        return np.arcsinh(limited / self._units) - self._log_maxima

    def _measure(self, x: Array) -> tuple[Candidate, Array, Array]:
        """Score a plan exactly. Return it, each constraint's excess, and the objective's series."""
        self._spend()
        values = self._values(self.surrogate, x)
        exact = values if self.exact is self.surrogate else self._values(self.exact, x)
        excess = np.where(self._held, self._excess(exact[:, self._exactly_limited]), -np.inf)
        self._offsets = excess - self._excess(values[:, self._limited])
        score = self._scores(self.exact, x[None], exact[:, None, : len(self.exact.outcomes)])[0]
        return Candidate(x, score, self.goal.merit(score)), excess, values[:, self._objective]

    def _values(self, problem: Problem, x: Array) -> Array:
        linearised = cast(Differentiable, problem).linearised
        return np.array([linearised(x, scenario)[0] for scenario in self.sample.scenarios.tolist()])

    def _update(self, plan: Candidate, excess: Array, series: Array) -> float:
        """Take the step in the multipliers, and return its size in units of the constraints."""
        penalties = self._penalty * self._penalty_shares
        step = np.maximum(excess + self._margin, -self._multipliers / penalties)
        self._multipliers = np.maximum(self._multipliers + penalties * step, 0)
        of_means = self.goal.excess(plan.score)[self._averaged] + self._margin
        of_means = np.maximum(of_means, -self._mean_multipliers / self._penalty)
        self._mean_multipliers = np.maximum(self._mean_multipliers + self._penalty * of_means, 0)
        for i, each in enumerate(series if series.shape[1] > 1 else ()):
            shares = self._smooth_maximum(each, i)[1]
            self._peak_multipliers[i] = np.maximum(shares, 1e-3 * shares.max())
        return float(np.abs(np.append(step, of_means)).max(initial=0))

    def _smooth_maximum(self, series: Array, i: int) -> tuple[float, Array]:
        """Return a peak and its gradient, by exponential multipliers (Kort and Bertsekas 1972)."""
        sharpness, peak = self._sharpness / self._scale, series.max()
        terms = self._peak_multipliers[i] * np.exp(sharpness * (series - peak))
        return peak + np.log(terms.sum()) / sharpness, terms / terms.sum()

    def _limits_on_means(self, x: Array) -> tuple[float, Array]:
        """Return their part of the Lagrangian, and its derivative by each mean, from a run of its own."""
        score = self._scores(self.surrogate, x[None], self._values(self.surrogate, x)[:, None])[0]
        excess = self.goal.excess(score)[self._averaged] + self._margin
        forces = np.maximum(self._mean_multipliers + self._penalty * excess, 0)
        value = (forces**2 - self._mean_multipliers**2).sum() / (2 * self._penalty)
        return float(value), forces * self.goal.excess_derivative(score)[self._averaged]

    def _lagrangian(self, x: Array) -> tuple[float, Array]:
        self._spend()
        sample, linearised = self.sample, cast(Differentiable, self.surrogate).linearised
        gradient, penalties = sample.corrections[0, :-1] / self._scale, self._penalty * self._penalty_shares
        total, by_means = float((gradient * x).sum()), np.empty(0)
        if len(self._averaged):
            value, by_means = self._limits_on_means(x)
            total += value
            gradient = gradient + (by_means[:, None] * sample.corrections[1 + self._averaged, :-1]).sum(
                axis=0
            )
        for i, (scenario, weight) in enumerate(
            zip(sample.scenarios.tolist(), sample.weights.tolist(), strict=True)
        ):
            values, pullback = linearised(x, scenario)
            limited, seeds, multipliers = values[self._limited], np.zeros(len(values)), self._multipliers[i]
            if weight:
                series = values[self._objective]
                objective, shares = (
                    self._smooth_maximum(series, i) if len(series) > 1 else (series.item(), 1.0)
                )
                total += weight * objective / self._scale
                seeds[self._objective] = weight * shares / self._scale
                seeds[self._means] += weight * by_means
            forces = np.maximum(
                multipliers + penalties * (self._excess(limited) + self._offsets[i] + self._margin), 0
            )
            total += float(((forces - multipliers) * (forces + multipliers) / penalties).sum()) / 2
            if not abs(total) < FAILURE:
                self.counts.failures += 1
                return FAILURE, np.zeros(len(x))
            if weight or forces.any():
                seeds[self._limited] += forces / np.hypot(limited, self._units)
                gradient = gradient + pullback(seeds)
        # A root has an infinite derivative at 0, of which only the sign matters.
        return total, gradient if np.isfinite(gradient).all() else np.nan_to_num(
            gradient, posinf=1e3, neginf=-1e3
        )
