"""The options of `calibrate`."""

import datetime
from typing import Literal

from .base import MOST_DRAWS, InputOptions, ResumableOptions
from .schema import FIT, UNCERTAINTY, PriorTexts, option

# A model that is fitted by sampling its posterior asks for these.
SAMPLER_OPTIONS = (
    "likelihood",
    "prior",
    "fit_from",
    "method",
    "starts",
    "start_evaluations",
    "chains",
    "effective_size",
    "draws",
)
NEED_GRADIENTS = ("nuts", "laplace")  # methods


class CalibrateOptions(ResumableOptions, InputOptions):
    """The options of a fit to data."""

    command, budget_key, unit = "calibrate", "iterations", "iterations"

    likelihood: Literal["study", "gaussian", "negative-binomial"] | None = option(
        None,
        "study|gaussian|negative-binomial",
        "The likelihood. `study` is that of the model's paper, which weighs each series as one observation.",
        FIT,
        opt_in=True,
    )
    prior: PriorTexts = option(
        {},
        "NAME=PRIOR",
        "A parameter's prior: uniform(LOW,HIGH), loguniform(LOW,HIGH) or normal(MEAN,SD[,LOW[,HIGH]]). "
        "May be repeated.",
        FIT,
        opt_in=True,
    )
    fit_from: datetime.date | None = option(
        None, "YYYY-MM-DD", "The first day of data to fit.", FIT, opt_in=True
    )
    fit_to: datetime.date | None = option(
        None, "YYYY-MM-DD", "The last day of data to fit. Later points are forecast and scored.", FIT
    )
    method: Literal["nuts", "laplace", "tuned", "history", "population", "study"] | None = option(
        None,
        "METHOD",
        "nuts: the No-U-Turn Sampler. laplace: a quick approximation at the mode. tuned, history or "
        "population: Metropolis without gradients. study: the procedure of the model's paper. With --drift "
        "the default is nuts.",
        FIT,
        opt_in=True,
    )
    starts: int | None = option(
        None,
        "N",
        "The number of searches for a mode, which come before any method but tuned.",
        FIT,
        usual="8 by gradients; by CMA-ES, 16 or twice the chains if that is less",
        opt_in=True,
        ge=1,
        le=2000,
    )
    start_evaluations: int | None = option(
        None,
        "N",
        "The model runs in each search for a mode by CMA-ES.",
        FIT,
        usual="10,000",
        opt_in=True,
        ge=1,
        le=10**7,
    )
    chains: int | None = option(
        None,
        "N",
        "The number of chains.",
        FIT,
        usual="nuts 4; tuned and history 8; population 32 or more; study as published",
        opt_in=True,
        ge=1,
        le=1000,
    )
    iterations: int | None = option(
        None,
        "N",
        "The most iterations of each chain, warm-up included.",
        FIT,
        usual="nuts 4,000; tuned 100,000; history 400,000; study as published",
        ge=1,
        le=10**9,
    )
    seed: int = option(1, "N", "The seed of the random numbers.", FIT, ge=0, lt=2**63)
    effective_size: int = option(
        500,
        "N",
        "Stop when every parameter has this effective sample size. --method study ignores it.",
        UNCERTAINTY,
        opt_in=True,
        ge=400,
        le=10_000,
    )
    draws: int = option(
        2000,
        "N",
        "The posterior draws to keep for running plans on.",
        UNCERTAINTY,
        opt_in=True,
        ge=1,
        le=MOST_DRAWS,
    )
