"""One calibration: from a model's likelihood and priors to a sampler, and from its chains to a fit."""

import json
from collections.abc import Callable

import numpy as np

from ...optim.driver import CheckpointPolicy, Milestone, drive
from ...optim.mcmc.adaptive import AdaptiveMetropolis, Metropolis, Posterior, StudyMetropolis
from ...optim.mcmc.chains import Chains
from ...optim.mcmc.demc import DEMC, DEMCz, Schedule
from ...optim.mcmc.diagnostics import HIGHEST_R_HAT, LEAST_EFFECTIVE_SIZE, Diagnostics
from ...optim.mcmc.priors import Priors
from ...optim.parallel.pool import Pool
from ...optim.problem import Array
from ..common.errors import InputError
from ..common.formatting import plural
from ..interface.case import Calibration
from ..results.fit import Fit
from ..results.provenance import describe
from ..results.quantiles import PERCENTILES
from ..store.checkpoint import add_record
from ..store.hdf5 import Group

CHAINS, LEAST_POPULATION, STARTS = 8, 32, 16
ITERATIONS = {"tuned": 100_000, "history": 400_000, "population": 100_000}  # the most
NAMED = 3  # parameters, in a warning


class Calibrating:
    aim = "r_hat"

    def __init__(self, study: Calibration) -> None:
        given, theirs = study.options, study.procedure
        as_published = given.method == "study"
        self.form = theirs.form if as_published else given.method
        usual = max(LEAST_POPULATION, 2 * len(study.priors)) if self.form == "population" else CHAINS
        chains = given.chains or (theirs.chains if as_published else usual)
        update = {
            "chains": chains,
            "iterations": given.iterations or ITERATIONS.get(str(given.method), theirs.iterations),
        }
        if self.form in ("history", "population"):
            update["starts"] = given.starts or (
                theirs.starts * chains if as_published else min(STARTS, 2 * chains)
            )
            update["start_evaluations"] = given.start_evaluations or theirs.evaluations
        elif given.starts or given.start_evaluations:
            raise InputError("--starts and --start-evaluations apply only to --method history and population")
        if self.form == "population" and chains < DEMC.LEAST_CHAINS:
            raise InputError(f"--chains must be at least {DEMC.LEAST_CHAINS} for a population, got {chains}")
        self.options = study.options = given.model_copy(update=update)
        self.study, self.words = study, study.words

    def sampler(self, pool: Pool) -> Metropolis:
        options, study = self.options, self.study
        shared = study.problem, Priors(study.priors.values()), pool, options.seed
        if self.form == "adaptive":
            return StudyMetropolis(*shared)
        if self.form == "tuned":
            return AdaptiveMetropolis(*shared, options.effective_size)
        assert options.starts and options.start_evaluations
        size = None if options.method == "study" else options.effective_size
        schedule = Schedule(options.starts, options.start_evaluations, size, study.procedure.warm_up)
        return (DEMCz if self.form == "history" else DEMC)(*shared, schedule)

    def run(self, pool: Pool, progress: Callable[[Milestone], None], checkpointing: CheckpointPolicy) -> Fit:
        options, sampler = self.options, self.sampler(pool)
        assert options.chains and options.iterations
        state, roots = sampler.start(options.chains), []

        def conclude() -> None:
            roots.append(self._report(pool, state, sampler.posterior(state)))

        record = drive(sampler, state, pool, options.iterations, progress, checkpointing, conclude)
        root = roots[0]
        root.attrs["seconds"] = record.wall
        add_record(root, record)
        return Fit(root)

    def _report(self, pool: Pool, state: Chains, posterior: Posterior) -> Group:
        options, study, names = self.options, self.study, list(self.study.priors)
        if not np.isfinite(posterior.log_likelihood).any():
            raise InputError(
                f"{study.name}: the model failed at every point that was tried. Check each --prior."
            )
        best = study.fixed | dict(zip(names, posterior.best.tolist(), strict=True))
        warnings = _warnings(posterior.diagnostics, names)
        notes = [*warnings, *self._notes(state, posterior), *study.notes()]
        root = describe("calibrate", study, pool, {}, notes)
        root.attrs.update(
            seed=options.seed,
            iterations=state.evaluations,
            warm_up=posterior.warm_up,
            thin=state.thin,
            converged=int(posterior.diagnostics.converged()),
            log_likelihood=study.log_likelihood(best),
            given_fit=json.dumps(study.beside_the_given_fit(best)),
            priors=json.dumps({name: str(prior) for name, prior in study.priors.items()}),
            fixed=json.dumps(study.fixed),
        )
        root.add("best", posterior.best, parameter=names)
        percentiles = np.percentile(posterior.draws, PERCENTILES, axis=(0, 1))
        root.add("percentiles", percentiles, percentile=PERCENTILES, parameter=names)
        for name, values in posterior.diagnostics._asdict().items():
            root.add(name, values, parameter=names)
        root.add("acceptance", posterior.acceptance.mean(axis=1), chain=None)

        draws = _thinned(posterior.draws, options.draws, np.random.default_rng([options.seed, 0, 1]))
        if findings := study.findings(best, draws, pool):
            root.attrs["findings"] = json.dumps(findings)
        statistics = {
            "lp": posterior.log_density,
            "acceptance_rate": posterior.acceptance,
            "total_log_likelihood": posterior.log_likelihood,
        }
        root.groups.update(
            baseline=study.fitted_group(best, draws, warnings, pool),
            posterior=_by_chain(dict(zip(names, np.moveaxis(posterior.draws, 2, 0), strict=True))),
            sample_stats=_by_chain(statistics),
            observed_data=study.observed(),
        )
        return root

    def _notes(self, state: Chains, posterior: Posterior) -> list[str]:
        options, notes = self.options, []
        if not posterior.diagnostics.converged():
            notes.append(
                "Run the same command with more --iterations, and it goes on from here."
                + " The default method needs fewer." * (options.method == "study")
            )
        elif options.method != "study" and not posterior.diagnostics.converged(options.effective_size):
            notes.append(f"--iterations ran out before the effective size was {options.effective_size:,}.")
        if options.chains == 1:
            notes.append("One chain cannot show that it has missed part of the posterior. Run several.")
        if self.form == "population" and len(state.points) <= len(self.study.priors):
            notes.append(
                "A population needs more --chains than there are parameters, to move in all directions."
            )
        if state.rescued:
            notes.append(
                f"In warm-up, {plural(state.rescued, 'chain')} stuck on a much lower peak had to be moved. "
                "The posterior has several, so compare another --seed."
            )
        return notes


def _warnings(diagnostics: Diagnostics, names: list[str]) -> list[str]:
    """These go with every result that is made from the fit."""
    if diagnostics.converged():
        return []
    r_hat, size = diagnostics.worst
    if size == 0:
        cause = "they are too short, or have not moved"
    else:
        sizes = np.minimum(diagnostics.ess_bulk, diagnostics.ess_tail)
        failing = (diagnostics.r_hat >= HIGHEST_R_HAT) | (sizes <= LEAST_EFFECTIVE_SIZE)
        worst = [names[i] for i in np.argsort(sizes, kind="stable") if failing[i]]
        cause = (
            f"R-hat is up to {r_hat:.3f} (it should be under {HIGHEST_R_HAT}) and the effective size "
            f"as low as {size:.0f} (it should be over {LEAST_EFFECTIVE_SIZE}), "
            f"worst for {', '.join(worst[:NAMED])}"
        )
    return [f"WARNING: the fit's chains have not converged: {cause}. Do not rely on its intervals."]


def _thinned(draws: Array, count: int, rng: np.random.Generator) -> Array:
    """Evenly spaced draws, shuffled within the chains' later halves and then within their earlier halves.

    A robust search takes its draws from the end, and is judged on those at the start. So those are far apart.
    """
    latest_first = draws[:, ::-1].swapaxes(0, 1)
    chains, total = len(draws), draws.shape[0] * draws.shape[1]
    count = min(count, total)
    turn, chain = np.divmod(np.arange(count), chains)
    kept = latest_first[turn * len(latest_first) // -(-count // chains), chain]
    return np.vstack([rng.permutation(half) for half in np.array_split(kept, 2)])


def _by_chain(arrays: dict[str, Array]) -> Group:
    group = Group()
    for name, values in arrays.items():
        group.add(name, values, chain=None, draw=None)
    return group
