"""The regional model's fit: the reporting rate, alpha by indirect inference, then each region's factors."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ....model.days import date_of, day_of
from ....model.regions import fitting
from ....model.regions.epidemic import Epidemic
from ....model.regions.equations import MEAN_FIELD, STOCHASTIC
from ....model.regions.fitting import ALPHA, LOCKDOWN_STEP, SEED_STEP, Growth, WeeklyCases
from ....model.regions.metapopulation import Factors
from ....model.regions.parameters import FIRST_DAY, Settings
from ....optim.driver import CheckpointPolicy, drive
from ....optim.least_squares import BlockLeastSquares, BlockState
from ....optim.parallel.pool import Pool
from ....optim.problem import bounds
from ...common.errors import InputError
from ...common.notes import INPUTS, UNCONVERGED, Note, coded
from ...interface.task import OnProgress
from ...options.calibrate import CalibrateOptions
from ...results import write_fits
from ...results.fit import Estimate
from ...results.provenance import RunInfo
from . import caveats, codec, forecast
from .inputs import Inputs, resolve

DATA_SETS, ALPHAS = 400, 241  # the last: at which the growth is tabulated
WEEKS, FEWEST_WEEKS, MOST_WEEKS = 11, 4, 15
FIRST_GUESS = np.log(1.0), np.log(0.12), 23.0
SEED_DAY = FIRST_DAY + SEED_STEP
SHAPING = ("groups", "alpha", "beta", "gamma", "kappa", "pi_0", "q_lock", "mobility", "one_region")  # the fit
UNSETTLED = Note(
    UNCONVERGED,
    "WARNING: the fit has not converged: its residuals were still falling. "
    "Run it again with more --iterations.",
)


class RegionsCalibration:
    """A `Task` that fits the model to each region's weekly cases."""

    objective = "residual"

    def __init__(self, inputs: Inputs, options: CalibrateOptions) -> None:
        if "pi" in options.set:
            raise InputError(
                "--set pi is the reporting rate after the first lockdown. That of the fit is pi_0."
            )
        for name in {"lockdown_start", "same_onset"} & {*map(str.lower, options.set)}:
            raise InputError(
                f"--set {name}: a fit estimates when the lockdown took hold. Set this when you run plans."
            )
        if inputs.cases is None:
            raise InputError(
                f"{inputs.name}: there are no cases to fit. Give --data a folder with cases.csv."
            )
        assert options.iterations
        self.options, self.budget = options, options.iterations
        notes: list[str] = [note for note in coded(INPUTS, inputs.notes) if note.code != UNCONVERGED]
        self.resolved = resolve(replace(inputs, given={}, fitted={}, notes=notes), options.set, fitting=True)
        self.cases = (
            inputs.cases._replace(counts=inputs.cases.counts.sum(axis=1, keepdims=True))
            if self.resolved.settings.one_region
            else inputs.cases
        )
        days = self.cases.days
        last = min(day_of(options.fit_to) if options.fit_to else SEED_DAY + 7 * WEEKS, days[-1])
        self.weeks = min((last - SEED_DAY) // 7, MOST_WEEKS)
        if days[0] > SEED_DAY or self.weeks < FEWEST_WEEKS:
            raise InputError(
                f"{inputs.name}: a fit needs cases from {date_of(SEED_DAY)} to "
                f"{date_of(SEED_DAY + 7 * FEWEST_WEEKS)} "
                f"at least, but has them from {date_of(days[0])} to {date_of(last)}"
            )
        self.since = self.cases.counts[SEED_DAY - days[0] :]
        self.seeds = inputs.cases.counts[SEED_DAY - days[0]].clip(1)
        if not self.since[0].sum():
            raise InputError(
                f"{inputs.name}: cases.csv has no case by {date_of(SEED_DAY)}, from which the model starts"
            )
        self.info = RunInfo(
            options,
            inputs.name,
            "fit",
            f"Fitted to the cases up to {date_of(SEED_DAY + 7 * self.weeks)}, among "
            f"{caveats.population(self.resolved)}.",
            (inputs.name, "regions", "fit"),
            partial(codec.to_group, self.resolved.inputs),
            partial(codec.changed, fitting=True),
            caveats.of_idle_inputs(self.resolved, options, None),
        )

    def run(self, pool: Pool, progress: OnProgress, checkpointing: CheckpointPolicy) -> Estimate:
        """Estimate alpha, and then every region's factors by least squares."""
        estimates, interval = self._alpha(pool)
        s = self.resolved.settings
        s = s if "alpha" in self.resolved.inputs.given else replace(s, alpha=estimates["alpha"])
        weekly = np.diff(self.since[: 7 * self.weeks + 1 : 7], axis=0).T.clip(0)
        seeds = self.seeds.sum(keepdims=True) if s.one_region else self.seeds
        problem = WeeklyCases(Epidemic(self.resolved.metapop, s), seeds, weekly)
        algorithm = BlockLeastSquares(
            pool.scorer(problem, key=0), *(ends.reshape(-1, 3) for ends in bounds(problem))
        )
        state = BlockState(*np.tile(FIRST_GUESS, (2, len(weekly), 1)))
        record = drive(algorithm, state, pool, self.budget, progress, checkpointing)

        factors, size = problem.factors(state.best), self.resolved.metapop.people.sum(axis=0)
        estimates |= self._reporting() | {
            f"mean_{name}": np.average(values, weights=size)
            for name, values in zip(("d", "l", "onset"), factors, strict=False)
        }
        estimates["residual"] = state.residual
        residuals = np.sqrt((problem.residuals(factors) ** 2).mean(axis=1))
        fitted = Epidemic(replace(self.resolved.metapop, factors=factors), s)
        found = write_fits.LeastSquares(
            estimates,
            {"alpha": interval},
            self.resolved.places.codes,
            factors._asdict() | {"residual": residuals},
            self.weeks,
            state.done,
            self.options.seed,
            state.evaluations,
            record,
            forecast.scores(fitted, self.cases, self.resolved.inputs.deaths, self.weeks),
        )
        notes = self._notes(estimates, s.alpha, factors, state.done)
        return write_fits.estimated(
            self.info, pool, notes, found, codec.to_group(self._fitted(s, factors, state.done))
        )

    def _fitted(self, s: Settings, factors: Factors, done: bool) -> Inputs:
        inputs = self.resolved.inputs
        each = Factors(*np.broadcast_arrays(*factors[:3], self.seeds))  # one region's stand for all
        return replace(
            inputs,
            factors={s.symptomatic: each},
            given=inputs.given | {"alpha": s.alpha},
            fitted={name: getattr(s, name) for name in SHAPING},
            notes=inputs.notes if done else [UNSETTLED, *inputs.notes],
        )

    def _alpha(self, pool: Pool) -> tuple[dict[str, Any], dict[str, float]]:
        """Estimate alpha, with the 95% interval of the estimates from data sets simulated at that."""
        epidemic = Epidemic(
            self.resolved.metapop, replace(self.resolved.settings, alpha=1.0), self.options.seed
        )
        seen = fitting.growth(self.since[: LOCKDOWN_STEP - SEED_STEP + 1].sum(axis=1))
        alphas = np.linspace(*ALPHA, ALPHAS)
        curve = np.maximum.accumulate(
            pool.evaluate(Growth(epidemic, self.since[0], MEAN_FIELD), alphas[:, None])[:, 0]
        )
        alpha = float(np.interp(seen, curve, alphas))
        simulated = pool.evaluate(
            Growth(epidemic, self.since[0], STOCHASTIC), np.full((DATA_SETS, 1), alpha), np.arange(DATA_SETS)
        )
        low, high = np.percentile(np.interp(simulated[:, 0], curve, alphas), [2.5, 97.5]).tolist()
        return {"alpha": alpha, "growth": seen}, {"p2.5": low, "p97.5": high}

    def _reporting(self) -> dict[str, float]:
        deaths = self.resolved.inputs.deaths
        found = fitting.reporting(self.cases.days, self.cases.counts.sum(axis=1), *deaths) if deaths else None
        return found._asdict() if found else {}

    def _notes(self, estimates: dict[str, float], alpha: float, factors: Factors, done: bool) -> list[Note]:
        notes: list[str] = [] if done else [UNSETTLED]
        pi_0 = self.resolved.settings.pi_0
        if "alpha" in self.resolved.inputs.given:
            notes.append(
                f"The factors were fitted at the alpha that was given, {alpha:g}, and not at its estimate."
            )
        if estimates["alpha"] in ALPHA:
            notes.append(
                f"No alpha from {ALPHA[0]} to {ALPHA[1]} gives the growth that was seen. "
                "The factors d make up for that."
            )
        notes.append(
            f"Cases and deaths suggest a reporting rate of {estimates['pi']:.3f}, "
            f"if {fitting.FATALITY:.1%} of cases die. The fit assumes {pi_0:g}; to use the estimate, "
            f"add --set pi_0={estimates['pi']:.3f}."
            if "pi" in estimates
            else (
                "There are too few national deaths to estimate the reporting rate from. "
                f"The fit assumes {pi_0:g}."
            )
        )
        at_an_end = sum(
            np.isclose(values[:, None], ends).any(axis=1)
            for values, ends in zip(factors, (fitting.D, fitting.L, fitting.ONSET), strict=False)
        )
        if count := np.count_nonzero(at_an_end):
            notes.append(
                f"In {count:,} of the regions a factor is at an end of its range, so it is poorly determined."
            )
        notes.append(
            "Alpha's interval shows chance in the first two weeks alone: "
            "another window of days moves it more. Only alpha times d matters, "
            "and the factors have no intervals."
        )
        return [*coded("estimates", notes), *coded(INPUTS, self.resolved.inputs.notes), caveats.ASSUMED]
