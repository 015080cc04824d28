"""A posterior's log density and its gradient, in unbounded coordinates, as compiled code can call them."""

import ctypes
import math
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np

from ...jit.calls import address_of, call_kernel
from ...jit.compiler import inline, kernel
from ...jit.machine_code import call
from ..problem import Array, Differentiable, Problem, Traits
from .priors import Priors

FLAT, NORMAL, GAMMA, BETA = range(4)
ONE_SD = 0.1587  # the mass of a normal below it


@inline
def _parameter(y: float, prior: Array) -> tuple[float, float, float, float]:
    """Return the parameter at a coordinate, the coordinate's log prior, and the derivative of each."""
    kind, is_logarithmic, low, high, a, b, centre, scale = prior
    t = centre + scale * y
    u, du, log_prior, d_prior = t, 1.0, 0.0, 0.0
    if math.isfinite(high - low):
        e = math.exp(-abs(t))
        near = e / (1 + e)  # the share of the range between the value and its nearer end
        u = high - (high - low) * near if t > 0 else low + (high - low) * near
        du, log_prior = (high - low) * near * (1 - near), -abs(t) - 2 * math.log1p(e)
        d_prior = 2 * near - 1 if t > 0 else 1 - 2 * near
    elif math.isfinite(low):
        u, du, log_prior, d_prior = low + math.exp(t), math.exp(t), t, 1.0
    elif math.isfinite(high):
        u, du, log_prior, d_prior = high - math.exp(-t), math.exp(-t), -t, -1.0
    if kind == NORMAL:
        log_prior, d_prior = log_prior - ((u - a) / b) ** 2 / 2, d_prior - du * (u - a) / b**2
    elif kind == GAMMA:
        log_prior, d_prior = log_prior + (a - 1) * math.log(u) - b * u, d_prior + du * ((a - 1) / u - b)
    elif kind == BETA:
        log_prior += (a - 1) * math.log(u) + (b - 1) * math.log1p(-u)
        d_prior += du * ((a - 1) / u - (b - 1) / (1 - u))
    if is_logarithmic:
        u, du = math.exp(u), du * math.exp(u)
    return u, log_prior, scale * du, scale * d_prior


@kernel
def _transform(table: Array, Y: Array, X: Array, log_priors: Array) -> None:
    for n in range(len(Y)):
        for i in range(len(table)):
            X[n, i], term, _, _ = _parameter(Y[n, i], table[i])
            log_priors[n] += term


class UnboundedTransform:
    """Stan's coordinates: a logit between two bounds, and a logarithm beyond one, scaled by the prior.

    A lognormal or loguniform parameter is replaced by its logarithm first.
    """

    def __init__(self, priors: Priors) -> None:
        self.priors = p = priors
        self._low, self._high = self._logs(p.low), self._logs(p.high)
        below, centre, above = self._unscaled(np.array([[ONE_SD], [0.5], [1 - ONE_SD]]))
        self._centre, self._scale = centre, (above - below) / 2
        kind = np.select([p.normal, p.gamma, p.beta], [NORMAL, GAMMA, BETA], FLAT)
        self.table = np.column_stack(
            [kind, p.logarithmic, self._low, self._high, p.a, p.b, centre, self._scale]
        )

    def _logs(self, X: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(X, out=X.copy(), where=self.priors.logarithmic))

    def _unscaled(self, U: Array) -> Array:
        u, low, high = self._logs(self.priors.quantile(U)), self._low, self._high
        # A prior with a small shape has quantiles that round to its very end.
        above, below = (np.log(gap.clip(1e-30)) for gap in (u - low, high - u))
        t = np.where(np.isfinite(low), above, 0) - np.where(np.isfinite(high), below, 0)
        return np.where(np.isfinite(low) | np.isfinite(high), t, u)

    def from_quantiles(self, U: Array) -> Array:
        """Return the coordinates of the points at the quantiles `U` of the priors."""
        return np.asarray((self._unscaled(U) - self._centre) / self._scale)

    def to_parameters(self, Y: Array) -> Array:
        """Return the parameters at the coordinates `Y`."""
        return self._both(Y)[0].reshape(Y.shape).clip(self.priors.low, self.priors.high)

    def log_prior(self, Y: Array) -> Array:
        """Return the prior's log density with the transform's log Jacobian, up to a constant."""
        return self._both(Y)[1].reshape(Y.shape[:-1])

    def _both(self, Y: Array) -> tuple[Array, Array]:
        flat = np.array(Y.reshape(-1, len(self.table)), dtype=float, order="C")
        X, log_priors = np.empty_like(flat), np.zeros(len(flat))
        _transform(self.table, flat, X, log_priors)
        return X, log_priors


class Target(NamedTuple):
    """A posterior as kernels take it."""

    likelihood: int  # the address of its kernel
    context: Any
    priors: Array  # the table of an `UnboundedTransform`
    work: Array  # (3, d)


@inline
def log_density(target: Target, y: Array, gradient: Array) -> tuple[float, float]:
    """Set the gradient at `y`, and return the log density and the log-likelihood. Failure gives -infinity."""
    x, dx, by_x = target.work[0], target.work[1], target.work[2]
    log_prior = 0.0
    for i in range(len(y)):
        x[i], term, dx[i], gradient[i] = _parameter(y[i], target.priors[i])
        log_prior += term
    if not math.isfinite(log_prior):
        return -math.inf, -math.inf
    log_likelihood = check = call_kernel(target.likelihood, (target.context, x, by_x), 0.0)
    for i in range(len(y)):
        gradient[i] += by_x[i] * dx[i]
        check += gradient[i]
    return (log_prior + log_likelihood, log_likelihood) if math.isfinite(check) else (-math.inf, -math.inf)


@kernel
def _log_density(target: Target, y: Array, gradient: Array) -> tuple[float, float]:
    return log_density(target, y, gradient)


@kernel
def _through_python(context: tuple[int, Array], x: Array, gradient: Array) -> float:
    callback, shared = context
    for i in range(len(x)):
        shared[i] = x[i]
    call(callback, (0,))
    for i in range(len(x)):
        gradient[i] = shared[i]
    return float(shared[-1])


class Density:
    """A posterior in one scenario of its likelihood. If that has no kernel, Python is called back."""

    def __init__(self, problem: Problem, transform: UnboundedTransform, scenario: int) -> None:
        d, as_kernel = len(problem.variables), Traits.of(problem).as_kernel
        self._error: BaseException | None = None
        function, context = as_kernel(scenario) if as_kernel else self._called_back(problem, scenario)
        work = np.zeros((3, d))
        self.target = Target(address_of(function, context, work[0], work[1]), context, transform.table, work)

    def __call__(self, y: Array) -> tuple[float, float, Array]:
        """Return the log density, the log-likelihood, and the gradient of the first."""
        gradient = np.zeros(len(y))
        density, likelihood = _log_density(self.target, np.array(y, dtype=float), gradient)
        self.raise_any_error()
        return density, likelihood, gradient

    def raise_any_error(self) -> None:
        """Raise what a callback has raised, which could not pass through compiled code."""
        if error := self._error:
            self._error = None
            raise error

    def _called_back(self, problem: Problem, scenario: int) -> tuple[Callable[..., float], Any]:
        shared = np.zeros(len(problem.variables) + 1)

        def evaluate(unused: int) -> None:
            shared[-1] = math.nan
            try:
                if not self._error:
                    values, pullback = cast(Differentiable, problem).linearised(shared[:-1].copy(), scenario)
                    shared[:-1], shared[-1] = pullback(np.eye(1, len(values))[0]), values[0]
            except BaseException as error:
                self._error = error

        self._callback = ctypes.CFUNCTYPE(None, ctypes.c_int64)(evaluate)
        return _through_python, (ctypes.cast(self._callback, ctypes.c_void_p).value, shared)
