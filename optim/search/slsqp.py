"""Local search by SciPy's SLSQP (Kraft 1988), with each gradient from one batch of differences."""

import contextlib
import warnings
from functools import partial

import numpy as np
from scipy.optimize import minimize

from ..problem import Array, Goal, Scorer, count_failures, log_unit

DIFFERENCE_STEP = 1e-7  # of a variable's range
# SLSQP ends a hair to either side of a limit, so it aims inside: further, each time that was too little.
MARGINS = (1e-7, 1e-5, 1e-3)
OVERSHOOT = 1.05  # of a Newton step whose gradient is approximate
FAILURE_LOG = 1e3  # above that of any number, so that the line search backs away


class _Stop(Exception):
    """The budget is spent, or an evaluation failed where a gradient was needed."""


class SLSQP:
    """One local search within a budget. `x`, `score` and `merit` are those of the best plan that it met.

    `scorer` scores the steps, and `gradient_scorer`, which may be its surrogate, the finite differences. Its
    points, `z`, are plans in the unit box.
    """

    def __init__(
        self, goal: Goal, low: Array, high: Array, scorer: Scorer, gradient_scorer: Scorer, budget: int
    ) -> None:
        self.goal, self.low, self.high = goal, low, high
        self.scorer, self.gradient_scorer, self.budget = scorer, gradient_scorer, budget
        self.evaluations = self.failures = 0
        self.truncated = False
        self.merit = (np.inf, np.inf)
        self.x, self.score = high, np.full(len(goal.outcomes), np.nan)
        self._unit = np.ones(1)  # of the objective
        self._logs: dict[bytes, Array] = {}
        self._jacobians: dict[bytes, Array] = {}

    def run(self, start: Array, tolerance: float, iterations: int) -> None:
        """Minimise from the plan `start`. `tolerance` is on the logarithm of the objective."""
        options = {"ftol": tolerance, "maxiter": iterations}
        solve = partial(minimize, method="SLSQP", bounds=[(0, 1)] * len(start), options=options)
        z = (start - self.low) / (self.high - self.low)
        with contextlib.suppress(_Stop), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            if self._worst_excess(z) > 0 and self.scorer is not self.gradient_scorer:
                # From just beyond a limit, SLSQP's line search rates the way back as a tie, and with
                # approximate gradients may refuse it again and again. So come at the limit from inside.
                z = solve(self._violation, z, jac=True).x
            for margin in MARGINS:
                z = solve(self._objective, z, jac=self._gradient, constraints=self._constraints(margin)).x
                excess = self._worst_excess(z)
                if excess > MARGINS[-1]:  # where the limits cannot be met, this finds the nearest plan
                    z = solve(self._violation, (self.x - self.low) / (self.high - self.low), jac=True).x
                    if self._worst_excess(z) > MARGINS[-1]:
                        return
                elif excess <= 0 or self._as_good_as(z):
                    return

    def _as_good_as(self, z: Array) -> bool:
        """Tell whether a feasible plan has been met that all but equals the one at `z`."""
        return self.merit[0] == 0 and self._logarithms(self.score)[0] <= self._objective(z) + 1e-5

    def _objective(self, z: Array) -> float:
        return self._log_score(z)[0]

    def _gradient(self, z: Array) -> Array:
        return self._jacobian(z)[0]

    def _worst_excess(self, z: Array) -> float:
        return self._log_score(z)[1:].max(initial=0)

    def _constraints(self, margin: float) -> list[dict[str, object]]:
        limits = {"fun": lambda z: -self._log_score(z)[1:] - margin, "jac": lambda z: -self._jacobian(z)[1:]}
        return [{"type": "ineq", **limits}] if self.goal.limits else []

    def _violation(self, z: Array) -> tuple[float, Array]:
        """Return the distance from just inside the limits, and its gradient."""
        excess = np.maximum(self._log_score(z)[1:] + MARGINS[-1], 0)
        length = float(np.sqrt(excess @ excess))
        return length, excess @ self._jacobian(z)[1:] / (length or 1.0)

    def _logarithms(self, scores: Array) -> Array:
        """Return the objective's logarithm, then each limit's excess, whose gradients are alike in size."""
        logs = np.arcsinh(scores / self._unit)
        logs[..., 1:] = self.goal.excess(scores)
        return logs

    def _spend_on(self, Z: Array) -> Array:
        """Return the plans at `Z` and count them, or stop if the budget does not cover them."""
        if self.evaluations + len(Z) > self.budget:
            self.truncated = True
            raise _Stop
        self.evaluations += len(Z)
        return (self.low + Z * (self.high - self.low)).clip(self.low, self.high)

    def _log_score(self, z: Array) -> Array:
        key = z.tobytes()
        if key not in self._logs:
            if not np.isfinite(z).all():
                raise _Stop
            X = self._spend_on(z[None])
            score = self.scorer(X)[0]
            if not self._logs:
                self._unit = log_unit(score[:1])
            if (merit := self.goal.merit(score)) < self.merit:
                self.merit, self.x, self.score = merit, X[0], score
            failed = merit[0] == np.inf
            self.failures += failed
            self._logs[key] = np.full(len(score), FAILURE_LOG) if failed else self._logarithms(score)
        return self._logs[key]

    def _jacobian(self, z: Array) -> Array:
        key = z.tobytes()
        if key not in self._jacobians:
            step = np.where(z > 0.5, -DIFFERENCE_STEP, DIFFERENCE_STEP)
            logs = self._logarithms(self.gradient_scorer(self._spend_on(np.vstack([z, z + np.diag(step)]))))
            if not np.isfinite(logs).all():
                self.failures += count_failures(logs)
                raise _Stop
            self._jacobians[key] = np.ascontiguousarray((logs[1:] - logs[0]).T / step)
        return self._jacobians[key]


def restore_feasibility(
    X: Array, scores: Array, goal: Goal, low: Array, high: Array, gradient_scorer: Scorer
) -> Array:
    """Move each plan that is just beyond a limit, by one Newton step, to just within its worst one."""
    n, d = X.shape
    Z = (X - low) / (high - low)
    excess = goal.excess(scores)
    step = np.where(Z > 0.5, -DIFFERENCE_STEP, DIFFERENCE_STEP)
    probes = Z[:, None] + np.eye(d + 1, d, -1) * step[:, None]
    logs = goal.excess(gradient_scorer((low + probes * (high - low)).reshape(-1, d))).reshape(n, d + 1, -1)
    gradients = (logs[:, 1:] - logs[:, :1]).swapaxes(1, 2) / step[:, None]
    gradient = np.ascontiguousarray(gradients[np.arange(n), excess.argmax(axis=1)])
    gradient = np.nan_to_num(gradient, posinf=0, neginf=0)
    gradient *= np.minimum(Z, 1 - Z) > DIFFERENCE_STEP  # a variable at a bound is there for good reason
    length = OVERSHOOT * excess.max(axis=1) / np.maximum((gradient**2).sum(axis=1), np.finfo(float).eps)
    return np.asarray((X - length[:, None] * gradient * (high - low)).clip(low, high))
