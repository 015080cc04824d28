"""How many effective samples a second does calibration give, beside emcee on the same likelihood?

Both run on one core for the same time. emcee gets our coordinates, starts about the peaks that we found,
and is not charged for finding them. Each drops its first third. The size is ArviZ's, for the worst parameter.
"""

import time

import emcee
import numpy as np

from epimix.jobs.models.mixing.calibration_study import StudyCalibration
from epimix.jobs.options.calibrate import CalibrateOptions
from epimix.jobs.verbs.inputs import resolve
from epimix.optim.driver import drive
from epimix.optim.mcmc.adaptive import AdaptiveMetropolis
from epimix.optim.mcmc.diagnostics import Diagnostics
from epimix.optim.mcmc.priors import Priors
from epimix.optim.mcmc.random_walk import LOG_DENSITY
from epimix.optim.parallel.pool import Pool

from .common import arguments, report

WALKERS = 40  # the fewest that emcee allows, rounded up, so that each walks furthest
MOVES = {
    "emcee": lambda: None,
    "emcee, differential evolution": lambda: [
        (emcee.moves.DEMove(), 0.8),
        (emcee.moves.DESnookerMove(), 0.2),
    ],
}


def ours(fit, seed):
    pool = Pool()
    sampler = AdaptiveMetropolis(fit.problem, Priors(fit.priors.values()), pool, seed, 500)
    state = sampler.start(8)
    seconds = drive(sampler, state, pool, 100_000).wall
    return sampler, state, seconds


def theirs(sampler, modes, moves, seconds, seed):
    rng = np.random.default_rng(seed)
    start = modes[np.arange(WALKERS) % len(modes)] + rng.normal(0, 0.02, (WALKERS, sampler.d))
    ensemble = emcee.EnsembleSampler(
        WALKERS, sampler.d, lambda Y: sampler.segment.points(Y)[:, LOG_DENSITY], moves=moves, vectorize=True
    )
    start = emcee.State(start, random_state=np.random.RandomState(seed).get_state())
    visited, began = [], time.perf_counter()
    for state in ensemble.sample(start, iterations=None, store=False):
        visited.append(state.coords.copy())
        if time.perf_counter() - began > seconds:
            break
    return Diagnostics.of(np.swapaxes(visited[len(visited) // 3 :], 0, 1))


def main():
    args = arguments(__doc__, repeats=1)
    if not args.data:
        print("The sampler's benchmark needs --data: a folder with targets to fit.\n")
        return
    request = resolve(CalibrateOptions, args.inputs)
    fit, rows = StudyCalibration(request.read(), request.options), []
    for seed in range(1, args.repeats + 1):
        sampler, state, seconds = ours(fit, seed)
        found = {"epimix": sampler.posterior(state).diagnostics}
        found |= {
            name: theirs(sampler, state.modes[:8], moves(), seconds, seed) for name, moves in MOVES.items()
        }
        for name, diagnostics in found.items():
            size = float(diagnostics.ess_bulk.min())
            rows.append(
                {
                    "sampler": name,
                    "seconds": seconds,
                    "R-hat": diagnostics.worst[0],
                    "effective size": size,
                    "a second": size / seconds,
                    "epimix over it": float(found["epimix"].ess_bulk.min() / size),
                }
            )
    report(args, rows)


if __name__ == "__main__":
    main()
