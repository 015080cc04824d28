"""The `calibrate` verb: from a model's likelihood and priors to a sampler, and from its chains to a fit."""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from ...optim.driver import CheckpointPolicy, drive_and_conclude
from ...optim.mcmc import modes
from ...optim.mcmc.adaptive import AdaptiveMetropolis, StudyMetropolis
from ...optim.mcmc.base import MOST_DIVERGENT, Posterior, Sampler
from ...optim.mcmc.chains import Chains
from ...optim.mcmc.demc import DEMC, DEMCz, Schedule
from ...optim.mcmc.diagnostics import HIGHEST_R_HAT, LEAST_EFFECTIVE_SIZE
from ...optim.mcmc.nuts import NUTS
from ...optim.mcmc.priors import Priors
from ...optim.mcmc.random_walk import LOG_LIKELIHOOD
from ...optim.parallel.pool import Pool
from ...optim.problem import Array, Traits
from ..common.errors import InputError
from ..common.formatting import flag, plural
from ..common.notes import APPROXIMATE, UNCONVERGED, Note
from ..interface.inference import Inference
from ..interface.task import OnProgress
from ..options.calibrate import NEED_GRADIENTS, CalibrateOptions
from ..results import write_fits
from ..results.fit import Fit
from ..results.fit_check import Assessment
from . import fit_check
from .fit_check import CHECKED_DRAWS

CHAINS, LEAST_POPULATION, STARTS = 8, 32, 16
FEWER_CHAINS = {"nuts": 4, "laplace": 1}
ITERATIONS = {"nuts": 4000, "tuned": 100_000, "history": 400_000, "population": 100_000}  # the most
DIFFERENTIAL_EVOLUTION: dict[str | None, type[DEMC | DEMCz]] = {"history": DEMCz, "population": DEMC}
EVALUATIONS = 10_000  # of a search by CMA-ES
NAMED = 3  # parameters, in a warning
AT_THE_MODE = Note(
    APPROXIMATE,
    "WARNING: the fit is only a normal approximation at the mode, made for exploring. Its ranges may be far "
    "off. Use --method nuts for any that you will quote.",
)


class CalibrateTask:
    """A fit by MCMC. It fills in the options that depend on the sampler."""

    objective = "r_hat"

    def __init__(self, inference: Inference) -> None:
        given = cast(CalibrateOptions, inference.info.options)
        self.inference, self.method, self._warm_up = inference, str(given.method), 0
        if self.method in NEED_GRADIENTS and not Traits.of(inference.likelihood).is_differentiable:
            raise InputError(f"--method {self.method} needs gradients, which this likelihood does not have")
        usual = self._as_published(given) if self.method == "study" else self._usual(given)
        if self.method not in DIFFERENTIAL_EVOLUTION:
            del usual["start_evaluations"]
            if self.method not in NEED_GRADIENTS:
                del usual["starts"]
        for name in {"starts", "start_evaluations"} - usual.keys():
            if getattr(given, name):
                raise InputError(f"{flag(name)} does not apply to --method {given.method}")
        self.options = given.replace(**{name: getattr(given, name) or value for name, value in usual.items()})
        self.chains, self.budget = self.options.chains or 0, self.options.iterations or 0
        if self.method == "population" and self.chains < DEMC.LEAST_CHAINS:
            raise InputError(
                f"--chains must be at least {DEMC.LEAST_CHAINS} for a population, got {self.chains}"
            )
        self.info = replace(inference.info, options=self.options)

    def _usual(self, given: CalibrateOptions) -> dict[str, int]:
        chains = FEWER_CHAINS.get(self.method, CHAINS)
        if self.method == "population":
            chains = max(LEAST_POPULATION, 2 * len(self.inference.priors))
        return {
            "chains": chains,
            "iterations": ITERATIONS.get(self.method, max(given.draws, CHECKED_DRAWS)),
            "starts": modes.STARTS
            if self.method in NEED_GRADIENTS
            else min(STARTS, 2 * (given.chains or chains)),
            "start_evaluations": self.inference.preset.evaluations if self.inference.preset else EVALUATIONS,
        }

    def _as_published(self, given: CalibrateOptions) -> dict[str, int]:
        if not (preset := self.inference.preset):
            raise InputError("--method study repeats a published fit, and this is none. Leave --method out.")
        self.method, self._warm_up = preset.sampler, preset.warm_up
        return {
            "chains": preset.chains,
            "iterations": preset.iterations,
            "starts": preset.starts * (given.chains or preset.chains),
            "start_evaluations": preset.evaluations,
        }

    def sampler(self, pool: Pool) -> Sampler[Any]:
        """Return the sampler that --method names."""
        options, inference = self.options, self.inference
        shared = inference.likelihood, Priors(inference.priors.values()), pool, options.seed
        if self.method == "study_metropolis":
            return StudyMetropolis(*shared)
        if self.method == "tuned":
            return AdaptiveMetropolis(*shared, options.effective_size)
        assert options.starts
        if self.method == "nuts":
            return NUTS(*shared, options.effective_size, options.starts)
        if self.method == "laplace":
            return modes.Laplace(*shared, None, options.starts)
        assert options.start_evaluations
        size = None if options.method == "study" else options.effective_size
        schedule = Schedule(options.starts, options.start_evaluations, size, self._warm_up)
        return DIFFERENTIAL_EVOLUTION[self.method](*shared, schedule)

    def run(self, pool: Pool, progress: OnProgress, checkpointing: CheckpointPolicy) -> Fit:
        """Sample, check the fit against its data, and have the model make a baseline of the draws."""
        options, inference, sampler = self.options, self.inference, self.sampler(pool)
        state, names = sampler.start(self.chains), list(inference.priors)

        def conclude() -> tuple[Posterior, Assessment, list[Note], write_fits.Conclusion]:
            if not np.isfinite(state.best[LOG_LIKELIHOOD]):
                raise InputError(
                    f"{self.info.name}: the model failed at every point that was tried. Check each --prior."
                )
            posterior = sampler.posterior(state)
            best = inference.fixed | dict(zip(names, posterior.best.tolist(), strict=True))
            draws = _thinned(posterior.draws, options.draws, np.random.default_rng([options.seed, 0, 1]))
            rng = np.random.default_rng([options.seed, 0, 3])
            checked = np.resize(_thinned(posterior.draws, CHECKED_DRAWS, rng), (CHECKED_DRAWS, len(names)))
            assessment = fit_check.assessed(inference.predict(checked, rng, pool), inference.priors, checked)
            warnings = [*fit_check.warnings(assessment), *_warnings(posterior, names)]
            return posterior, assessment, warnings, inference.conclude(best, draws, warnings, pool)

        record, (posterior, assessment, warnings, conclusion) = drive_and_conclude(
            sampler, state, pool, self.budget, progress, checkpointing, conclude
        )
        notes = [*warnings, *self._notes(state, posterior), *fit_check.notes(assessment)]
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
        notes += [*conclusion.notes, *inference.notes]
        return write_fits.sampled(self.info, pool, notes, sampling, assessment, conclusion)

    def _notes(self, state: Chains, posterior: Posterior) -> list[Note]:
        options, said = self.options, {}
        if posterior.is_approximate:
            return []
        if not posterior.diagnostics.converged():
            said["go_on"] = "Run the same command with more --iterations, and it goes on from here."
            if options.method == "study":
                said["go_on"] += " The default method needs fewer."
        elif options.method != "study" and not posterior.diagnostics.converged(options.effective_size):
            said["out_of_budget"] = (
                f"--iterations ran out before the effective size was {options.effective_size:,}."
            )
        if posterior.divergent >= MOST_DIVERGENT:
            said["divergent"] = (
                "A transition diverges where the posterior bends too sharply to be followed, or where the "
                "model fails. Narrower priors, or fixing a parameter that the data say little of, may help."
            )
        if options.chains == 1:
            said["one_chain"] = "One chain cannot show that it has missed part of the posterior. Run several."
        if self.method == "population" and len(state.points) <= len(self.inference.priors):
            said["small_population"] = (
                "A population needs more --chains than there are parameters, to move in all directions."
            )
        if state.rescued:
            said["multimodal"] = (
                f"In warm-up, {plural(state.rescued, 'chain')} stuck in a much lower mode had to be moved. "
                "The posterior has several modes, so compare another --seed."
            )
        return [Note(*item) for item in said.items()]


def _warnings(posterior: Posterior, names: list[str]) -> list[Note]:
    """Return the warnings on its sampling that go with every result that is made from the fit."""
    if posterior.is_approximate:
        return [AT_THE_MODE]
    if posterior.converged():
        return []
    diagnostics, causes = posterior.diagnostics, []
    r_hat, size = diagnostics.worst
    if size == 0:
        causes.append("they are too short, or have not moved")
    elif not diagnostics.converged():
        sizes = np.minimum(diagnostics.ess_bulk, diagnostics.ess_tail)
        failing = (diagnostics.r_hat >= HIGHEST_R_HAT) | (sizes <= LEAST_EFFECTIVE_SIZE)
        worst = [names[i] for i in np.argsort(sizes, kind="stable") if failing[i]]
        causes.append(
            f"R-hat is up to {r_hat:.3f} (it should be under {HIGHEST_R_HAT}) and the effective size "
            f"as low as {size:.0f} (it should be over {LEAST_EFFECTIVE_SIZE}), "
            f"worst for {', '.join(worst[:NAMED])}"
        )
    if posterior.divergent >= MOST_DIVERGENT:
        causes.append(
            f"{posterior.divergent:.1%} of transitions diverged (under {MOST_DIVERGENT:.0%} should)"
        )
    said = f"WARNING: the fit's chains have not converged: {'; '.join(causes)}. Do not rely on its intervals."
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
