"""The `calibrate` verb: from a model's likelihood and priors to a sampler, and from its chains to a fit."""

from dataclasses import replace
from typing import cast

import numpy as np

from ...optim.driver import CheckpointPolicy, drive_and_conclude
from ...optim.mcmc.adaptive import AdaptiveMetropolis, StudyMetropolis
from ...optim.mcmc.base import Metropolis, Posterior
from ...optim.mcmc.chains import Chains
from ...optim.mcmc.demc import DEMC, DEMCz, Schedule
from ...optim.mcmc.diagnostics import HIGHEST_R_HAT, LEAST_EFFECTIVE_SIZE, Diagnostics
from ...optim.mcmc.priors import Priors
from ...optim.parallel.pool import Pool
from ...optim.problem import Array
from ..common.errors import InputError
from ..common.formatting import plural
from ..common.notes import UNCONVERGED, Note
from ..interface.inference import Inference
from ..interface.task import OnProgress
from ..options.calibrate import CalibrateOptions
from ..results import write_fits
from ..results.fit import Fit

CHAINS, LEAST_POPULATION, STARTS = 8, 32, 16
ITERATIONS = {"tuned": 100_000, "history": 400_000, "population": 100_000}  # the most
DIFFERENTIAL_EVOLUTION: dict[str | None, type[DEMC | DEMCz]] = {"history": DEMCz, "population": DEMC}
NAMED = 3  # parameters, in a warning


class CalibrateTask:
    """A fit by MCMC. It fills in the options that depend on the sampler."""

    objective = "r_hat"

    def __init__(self, inference: Inference) -> None:
        given, preset = cast(CalibrateOptions, inference.info.options), inference.preset
        as_published = given.method == "study"
        self.inference, self.method = inference, preset.sampler if as_published else given.method
        usual = max(LEAST_POPULATION, 2 * len(inference.priors)) if self.method == "population" else CHAINS
        self.chains = chains = given.chains or (preset.chains if as_published else usual)
        self.budget = given.iterations or ITERATIONS.get(str(given.method), preset.iterations)
        filled = {"chains": chains, "iterations": self.budget}
        if self.method in DIFFERENTIAL_EVOLUTION:
            filled["starts"] = given.starts or (
                preset.starts * chains if as_published else min(STARTS, 2 * chains)
            )
            filled["start_evaluations"] = given.start_evaluations or preset.evaluations
        elif given.starts or given.start_evaluations:
            raise InputError("--starts and --start-evaluations apply only to --method history and population")
        if self.method == "population" and chains < DEMC.LEAST_CHAINS:
            raise InputError(f"--chains must be at least {DEMC.LEAST_CHAINS} for a population, got {chains}")
        self.options = given.replace(**filled)
        self.info = replace(inference.info, options=self.options)

    def sampler(self, pool: Pool) -> Metropolis:
        """Return the sampler that --method names."""
        options, inference = self.options, self.inference
        shared = inference.likelihood, Priors(inference.priors.values()), pool, options.seed
        if self.method == "study_metropolis":
            return StudyMetropolis(*shared)
        if self.method == "tuned":
            return AdaptiveMetropolis(*shared, options.effective_size)
        assert options.starts and options.start_evaluations
        size = None if options.method == "study" else options.effective_size
        schedule = Schedule(options.starts, options.start_evaluations, size, inference.preset.warm_up)
        return DIFFERENTIAL_EVOLUTION[self.method](*shared, schedule)

    def run(self, pool: Pool, progress: OnProgress, checkpointing: CheckpointPolicy) -> Fit:
        """Sample, and have the model make a baseline of the draws."""
        options, inference, sampler = self.options, self.inference, self.sampler(pool)
        state, names = sampler.start(self.chains), list(inference.priors)

        def conclude() -> tuple[Posterior, list[Note], write_fits.Conclusion]:
            posterior = sampler.posterior(state)
            if not np.isfinite(posterior.log_likelihood).any():
                raise InputError(
                    f"{self.info.name}: the model failed at every point that was tried. Check each --prior."
                )
            best = inference.fixed | dict(zip(names, posterior.best.tolist(), strict=True))
            draws = _thinned(posterior.draws, options.draws, np.random.default_rng([options.seed, 0, 1]))
            warnings = _warnings(posterior.diagnostics, names)
            return posterior, warnings, inference.conclude(best, draws, warnings, pool)

        record, (posterior, warnings, conclusion) = drive_and_conclude(
            sampler, state, pool, self.budget, progress, checkpointing, conclude
        )
        notes = [*warnings, *self._notes(state, posterior.diagnostics), *inference.notes]
        sampling = write_fits.Sampling(
            inference.priors,
            inference.fixed,
            inference.observed,
            posterior,
            options.seed,
            state.evaluations,
            state.thin,
            record,
        )
        return write_fits.sampled(self.info, pool, notes, sampling, conclusion)

    def _notes(self, state: Chains, diagnostics: Diagnostics) -> list[Note]:
        options, said = self.options, {}
        if not diagnostics.converged():
            said["go_on"] = "Run the same command with more --iterations, and it goes on from here."
            if options.method == "study":
                said["go_on"] += " The default method needs fewer."
        elif options.method != "study" and not diagnostics.converged(options.effective_size):
            said["out_of_budget"] = (
                f"--iterations ran out before the effective size was {options.effective_size:,}."
            )
        if options.chains == 1:
            said["one_chain"] = "One chain cannot show that it has missed part of the posterior. Run several."
        if self.method == "population" and len(state.points) <= len(self.inference.priors):
            said["small_population"] = (
                "A population needs more --chains than there are parameters, to move in all directions."
            )
        if state.rescued:
            said["multimodal"] = (
                f"In warm-up, {plural(state.rescued, 'chain')} stuck on a much lower peak had to be moved. "
                "The posterior has several, so compare another --seed."
            )
        return [Note(*item) for item in said.items()]


def _warnings(diagnostics: Diagnostics, names: list[str]) -> list[Note]:
    """Return the warnings that go with every result that is made from the fit."""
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
    said = f"WARNING: the fit's chains have not converged: {cause}. Do not rely on its intervals."
    return [Note(UNCONVERGED, said)]


def _thinned(draws: Array, count: int, rng: np.random.Generator) -> Array:
    """Return evenly spaced draws, shuffled within the chains' later halves and then their earlier halves.

    A robust search takes its draws from the end, and is judged on those at the start. So those are far apart.
    """
    latest_first = draws[:, ::-1].swapaxes(0, 1)
    chains, total = len(draws), draws.shape[0] * draws.shape[1]
    count = min(count, total)
    turn, chain = np.divmod(np.arange(count), chains)
    kept = latest_first[turn * len(latest_first) // -(-count // chains), chain]
    return np.vstack([rng.permutation(half) for half in np.array_split(kept, 2)])
