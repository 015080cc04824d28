"""An `Inference`: all that the samplers need in order to fit a model to its data."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...optim.mcmc.priors import Prior
from ...optim.parallel.pool import Pool
from ...optim.problem import Array, Problem
from ..common.notes import Note
from ..results.provenance import RunInfo
from ..results.write_fits import Conclusion, Observed

DRAWS_A_RANK = 100


class SamplerPreset(NamedTuple):
    """How a model's paper sampled, which `--method study` repeats."""

    sampler: Literal["study_metropolis", "history", "population"]
    chains: int
    iterations: int
    warm_up: int = 0
    starts: int = 2  # of CMA-ES, for each chain
    evaluations: int = 10_000  # from each


class Prediction(NamedTuple):
    """A series, and what some posterior draws expect of it. Its fitted points come before any others."""

    times: NDArray[Any]  # rising, in `unit`s from the `origin`
    observed: Array
    is_fitted: NDArray[np.bool_]
    means: Array  # (draws, points)
    replicates: Array  # (draws, points): a random report about each mean, with the likelihood's noise
    origin: datetime.date | None
    unit: str = "day"


def in_batches(pool: Pool, problem: Problem, X: Array) -> Array:
    """Evaluate many draws, a few for each rank at a time, so that a stop need not wait for all."""
    size = DRAWS_A_RANK * pool.size
    return np.vstack([pool.evaluate(problem, X[at : at + size]) for at in range(0, len(X), size)])


@dataclass(frozen=True)
class Inference:
    """A posterior to be sampled, and what is made of the samples."""

    info: RunInfo
    likelihood: Problem  # its variables are those of `priors`, and its one outcome is the log-likelihood
    priors: Mapping[str, Prior]
    fixed: dict[str, float]
    observed: Observed
    preset: SamplerPreset | None  # None if no paper has fitted it so
    notes: Sequence[Note]
    # It is given some draws as (draws, priors), and returns each series by name.
    predict: Callable[[Array, np.random.Generator, Pool], Mapping[str, Prediction]]
    # It is given the best fit with the fixed values, the draws to keep as (draws, priors), and the warnings
    # that must go with every result that is made from this fit.
    conclude: Callable[[dict[str, float], Array, list[Note], Pool], Conclusion]
