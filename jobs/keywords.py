"""The API's keywords, for editors and type checkers. `make reference` writes this file."""

import datetime
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, TypedDict

from ..optim.problem import Problem
from .results.base import Stored


class Inputs(TypedDict, total=False):
    """The keywords that several verbs share."""

    country: str | None
    year: int | None
    dates: Literal["day-first", "month-first"] | None
    decimal: Literal["point", "comma"] | None
    columns: Mapping[str, str] | None
    model: str | Callable[..., Any] | Problem | None
    data: str | os.PathLike[str] | None
    baseline: str | os.PathLike[str] | Stored | None
    set: Mapping[str, Any] | None
    out: str | os.PathLike[str] | None
    overwrite: bool | None
    draws: int | None
    seed: int | None
    decision: datetime.date | str | None
    fatality: Literal["capped", "uncapped"] | None


class Plans(Inputs, total=False):
    """The keywords that several verbs share."""

    by: str | None
    every: str | float | None
    groups: str | Sequence[float] | None
    levels: str | Sequence[float] | None
    horizon: datetime.date | str | float | None
    r0: float | None
    immune: float | None
    prevalence: float | None
    transmission: Literal["start", "last"] | None
    months: float | None
    stages: int | None
    herd: Literal["study", "strict", "falling", "none"] | None
    yll_weights: Literal["corrected", "published"] | None
    replicates: int | None


class Search(Plans, total=False):
    """The keywords that several verbs share."""

    time: float | str | datetime.timedelta | None
    checkpoint_every: float | str | datetime.timedelta | None
    minimise: str | Sequence[str] | None
    limit: Mapping[str, float | None] | None
    floor: float | None
    changes: int | None
    confidence: float | None
    evaluations: int | None
    population: int | None
    starts: int | None
    crossover_probability: float | None
    crossover_variable_probability: float | None
    crossover_eta: float | None
    mutation_probability: float | None
    mutation_eta: float | None
    round_generations: int | None
    patience: int | None
    tolerance: float | None


class Optimise(Search, total=False):
    """The keywords of `optimise`."""

    quantile: float | None
    method: Literal["polish", "study"] | None
    penalty: float | None


class Frontier(Search, total=False):
    """The keywords of `frontier`."""


class Calibrate(Inputs, total=False):
    """The keywords of `calibrate`."""

    time: float | str | datetime.timedelta | None
    checkpoint_every: float | str | datetime.timedelta | None
    likelihood: Literal["study", "gaussian", "negative-binomial"] | None
    prior: Mapping[str, str | Sequence[float]] | None
    fit_from: datetime.date | str | None
    fit_to: datetime.date | str | None
    method: Literal["nuts", "laplace", "tuned", "history", "population", "study"] | None
    starts: int | None
    start_evaluations: int | None
    chains: int | None
    iterations: int | None
    effective_size: int | None
    drift: bool | None


class Evaluate(Plans, total=False):
    """The keywords of `evaluate`."""


class Simulate(Plans, total=False):
    """The keywords of `simulate`."""

    split: str | Sequence[str] | None
    regions: str | Sequence[str] | None


class Analyse(Plans, total=False):
    """The keywords of `analyse`."""

    row: int | None
    minimise: str | Sequence[str] | None
    margin: float | None
    regions: str | Sequence[str] | None
    map_dates: str | datetime.date | Sequence[str | datetime.date] | None


class Report(TypedDict, total=False):
    """The keywords of `report`."""

    model: str | Callable[..., Any] | Problem | None
    row: int | None
    overlay: bool | None
    draws: int | None
    regions: str | Sequence[str] | None
    map_dates: str | datetime.date | Sequence[str | datetime.date] | None
    figures: str | os.PathLike[str] | None
    format: str | Sequence[str] | None
    out: str | os.PathLike[str] | None
    overwrite: bool | None
