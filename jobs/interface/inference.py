"""An `Inference`: all that the samplers need in order to fit a model to its data."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from ...optim.mcmc.priors import Prior
from ...optim.parallel.pool import Pool
from ...optim.problem import Array, Problem
from ..common.notes import Note
from ..results.provenance import RunInfo
from ..results.write_fits import Conclusion, Observed


class SamplerPreset(NamedTuple):
    """How a model's own study sampled, which `--method study` repeats."""

    sampler: Literal["study_metropolis", "history", "population"]
    chains: int
    iterations: int
    warm_up: int = 0
    starts: int = 2  # of CMA-ES, for each chain
    evaluations: int = 10_000  # from each


@dataclass(frozen=True)
class Inference:
    """A posterior to be sampled, and what is made of the samples."""

    info: RunInfo
    likelihood: Problem  # its variables are those of `priors`, and its one outcome is the log-likelihood
    priors: Mapping[str, Prior]
    fixed: dict[str, float]
    observed: Observed
    preset: SamplerPreset
    notes: Sequence[Note]
    # It is given the best fit with the fixed values, the draws to keep as (draws, priors), and the warnings
    # that must go with every result that is made from this fit.
    conclude: Callable[[dict[str, float], Array, list[Note], Pool], Conclusion]
