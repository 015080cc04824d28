"""Measures of convergence, as Vehtari et al. (2021) define them and ArviZ computes them."""

import warnings
from typing import NamedTuple

import numpy as np

from ..problem import Array

HIGHEST_R_HAT, LEAST_EFFECTIVE_SIZE = 1.05, 400
MIN_DRAWS = 4  # of a chain
TAILS = (0.05, 0.95)


class Convergence(NamedTuple):
    """The highest R-hat and the least effective sample size over the parameters."""

    r_hat: float
    effective_size: float

    @property
    def merit(self) -> tuple[float, float]:
        """The pair by which the driver orders a sampler's states: R-hat, and minus the effective size."""
        return self.r_hat, -self.effective_size

    @classmethod
    def from_merit(cls, violation: float, objective: float) -> "Convergence":
        """Return what the `violation` and the `objective` of a sampler's milestone mean."""
        return cls(violation, -objective)


class Diagnostics(NamedTuple):
    """R-hat and the effective sample sizes of each parameter. They are NaN if the draws are too few."""

    r_hat: Array  # rank-normalised, folded, and of split chains
    ess_bulk: Array
    ess_tail: Array

    @classmethod
    def of(cls, draws: Array) -> "Diagnostics":
        """Diagnose `draws`, as (chains, draws, parameters). A lone chain is judged by its two halves."""
        from arviz_stats.base import array_stats  # late: it takes a second, and only a master needs it

        if len(draws) == 1:
            draws = draws[0, draws.shape[1] % 2 :].reshape(2, -1, draws.shape[2])
        if draws.shape[1] < MIN_DRAWS:
            return cls(*np.full((3, draws.shape[2]), np.nan))
        axes = {"chain_axis": 0, "draw_axis": 1}
        with warnings.catch_warnings(action="ignore"):  # of chains that never moved
            return cls(
                array_stats.rhat(draws, method="rank", **axes),
                array_stats.ess(draws, method="bulk", **axes),
                array_stats.ess(draws, method="tail", prob=TAILS, **axes),
            )

    @property
    def worst(self) -> Convergence:
        """The highest R-hat and the least effective size, or infinity and 0 if any is not known."""
        r_hat, size = self.r_hat.max(), np.minimum(self.ess_bulk, self.ess_tail).min()
        if not np.isfinite(r_hat + size):
            return Convergence(np.inf, 0.0)
        return Convergence(float(r_hat), float(size))

    def converged(self, size: float = LEAST_EFFECTIVE_SIZE) -> bool:
        """Tell whether every R-hat is low enough, and every effective size is above `size`."""
        return self.worst.r_hat < HIGHEST_R_HAT and self.worst.effective_size > size
