"""Makes the results of calibrations. Their layout is in docs/results.md."""

import json
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...optim.driver import Record
from ...optim.mcmc.base import Posterior
from ...optim.mcmc.priors import Prior
from ...optim.parallel.pool import Pool
from ...optim.problem import Array
from ..common.notes import POOR_FIT, Note, with_code
from ..store.checkpoint import add_record
from ..store.hdf5 import Group
from ..store.notes import notes_as_attrs
from .fit import Estimate, Fit
from .fit_check import Assessment, Rows
from .provenance import RunInfo, new_root
from .quantiles import PERCENTILES, Outcomes

Observed = Mapping[str, tuple[ArrayLike, ArrayLike]]  # each series' days and values
STATISTIC_TYPES = {"diverging": bool, "tree_depth": int, "n_steps": int}


class Conclusion(NamedTuple):
    """What a model makes of its best fit and its posterior draws."""

    baseline: Group  # for the other verbs to run plans on
    log_likelihood: float  # of the best fit
    findings: Mapping[str, Outcomes] = {}  # under headings; those under `outcomes` go in a campaign's summary
    # Of any fit in the inputs: its log-likelihood (`given`), and the best fit's at its noise (`ours`).
    given_fit: Mapping[str, float] = {}
    notes: Sequence[Note] = ()
    groups: Mapping[str, Group] = {}  # of the fit's file, which are the model's own


class Sampling(NamedTuple):
    """What was sampled, and how that went."""

    priors: Mapping[str, Prior]
    fixed: Mapping[str, float]
    observed: Observed
    posterior: Posterior
    seed: int
    iterations: int
    thin: int
    record: Record


def sampled(
    info: RunInfo,
    pool: Pool,
    notes: Sequence[Note],
    sampling: Sampling,
    assessment: Assessment,
    conclusion: Conclusion,
) -> Fit:
    """Return a fit by MCMC, with the groups that ArviZ reads."""
    root, posterior, names = new_root(info, pool, notes, {}), sampling.posterior, list(sampling.priors)
    root.attrs.update(
        seed=sampling.seed,
        iterations=sampling.iterations,
        seconds=sampling.record.wall,
        warm_up=posterior.warm_up,
        thin=sampling.thin,
        converged=int(posterior.converged()),
        log_likelihood=conclusion.log_likelihood,
        given_fit=json.dumps(conclusion.given_fit),
        priors=json.dumps({name: str(prior) for name, prior in sampling.priors.items()}),
        fixed=json.dumps(sampling.fixed),
    )
    if conclusion.findings:
        root.attrs["findings"] = json.dumps(conclusion.findings)
    root.add("best", posterior.best, parameter=names)
    percentiles = np.percentile(posterior.draws, PERCENTILES, axis=(0, 1))
    root.add("percentiles", percentiles, percentile=PERCENTILES, parameter=names)
    for name, values in posterior.diagnostics._asdict().items():
        root.add(name, values, parameter=names)
    root.add("acceptance", posterior.acceptance.mean(axis=1), chain=None)
    statistics = {
        "lp": posterior.log_density,
        "acceptance_rate": posterior.acceptance,
        "total_log_likelihood": posterior.log_likelihood,
    }
    statistics |= {
        name: each.astype(STATISTIC_TYPES.get(name, float)) for name, each in posterior.statistics.items()
    }
    if posterior.statistics:
        root.attrs["divergent"] = posterior.divergent
    assessment.store_in(root)
    root.groups.update(
        conclusion.groups,
        baseline=conclusion.baseline,
        posterior=_by_chain(dict(zip(names, np.moveaxis(posterior.draws, 2, 0), strict=True))),
        sample_stats=_by_chain(statistics),
        observed_data=series_group(sampling.observed),
    )
    add_record(root, sampling.record)
    return Fit(root)


class LeastSquares(NamedTuple):
    """What a fit by least squares, region by region, has found."""

    estimates: Mapping[str, float]  # with the `residual`
    intervals: Mapping[str, Mapping[str, float]]  # of some of the estimates
    regions: Sequence[str]
    factors: Mapping[str, Array]  # each has a value for each region
    weeks: int  # that were fitted
    converged: bool
    seed: int
    iterations: int
    record: Record
    forecasts: Rows  # the scores of each series' later weeks


def estimated(
    info: RunInfo, pool: Pool, notes: Sequence[Note], found: LeastSquares, baseline: Group
) -> Estimate:
    """Return a fit by least squares."""
    root = new_root(info, pool, notes, {})
    root.attrs.update(
        seed=found.seed,
        iterations=found.iterations,
        seconds=found.record.wall,
        fixed="{}",
        converged=int(found.converged),
        residual=found.estimates["residual"],
        log_likelihood=np.nan,
        intervals=json.dumps(found.intervals),
        weeks=found.weeks,
        forecast=json.dumps(found.forecasts),
    )
    root.add("best", [*found.estimates.values()], parameter=found.estimates)
    root.add("factors", np.transpose([*found.factors.values()]), region=found.regions, factor=found.factors)
    root.groups["baseline"] = baseline
    add_record(root, found.record)
    return Estimate(root)


def shipped(fit: Fit, baseline: Group, credit: str, command: str) -> Fit:
    """Return a fit as it comes with epimix: with no chains or data, and the `command` that makes it again."""
    root = fit._root
    attrs = notes_as_attrs("notes", [credit, *with_code(fit._header.notes, POOR_FIT)]) | {
        "options": json.dumps(fit.options | {"data": None})
    }
    return Fit(
        Group(
            root.attrs | attrs | {"rebuilt_by": command}, {"baseline": baseline}, root.arrays, root.dimensions
        )
    )


def series_group(series: Observed) -> Group:
    """Return a group with each series along its own days."""
    group = Group()
    for name, (days, values) in series.items():
        along = f"{name}_day"
        while along in series:  # a declared model may call a series so
            along += "_"
        group.add(name, values, **{along: days})
    return group


def _by_chain(arrays: dict[str, Array]) -> Group:
    group = Group()
    for name, values in arrays.items():
        group.add(name, values, chain=None, draw=None)
    return group
