"""The regional model's fit: the reporting rate, alpha by indirect inference, then each region's factors."""

import json
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ....model.days import date_of, day_of
from ....model.regions import fitting
from ....model.regions.epidemic import Epidemic
from ....model.regions.equations import MEAN_FIELD, STOCHASTIC
from ....model.regions.fitting import ALPHA, LOCKDOWN_STEP, SEED_STEP, Growth, WeeklyCases
from ....model.regions.metapopulation import Factors
from ....model.regions.parameters import FIRST_DAY, Settings
from ....optim.driver import CheckpointPolicy, Milestone, Record, drive
from ....optim.least_squares import BlockLeastSquares, BlockState
from ....optim.parallel.pool import Pool
from ....optim.problem import bounds
from ...common.errors import InputError
from ...options.base import CalibrateOptions
from ...options.schema import flag
from ...results.fit import Estimate
from ...results.provenance import describe
from ...store.checkpoint import add_record
from ...store.hdf5 import Group
from . import caveats, codec
from .inputs import WHOSE, Inputs, resolve

ITERATIONS, DATA_SETS, ALPHAS = 200, 400, 241  # the last: at which the growth is tabulated
WEEKS, FEWEST_WEEKS, MOST_WEEKS = 11, 4, 15
FIRST_GUESS = np.log(1.0), np.log(0.12), 23.0
SEED_DAY = FIRST_DAY + SEED_STEP
OF_SAMPLERS = (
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
SHAPING = ("groups", "alpha", "beta", "gamma", "kappa", "pi_0", "q_lock", "mobility", "one_region")  # the fit
UNSETTLED = (
    "WARNING: the fit has not converged: its residuals were still falling. "
    "Run it again with more --iterations."
)


class RegionsCalibration:
    """It is its own subject and work."""

    aim, basis = "residual", "fit"

    def __init__(self, options: CalibrateOptions, inputs: Inputs) -> None:
        for name in OF_SAMPLERS:
            if getattr(options, name) != type(options).model_fields[name].default:
                raise InputError(f"{flag(name)} does not apply to {WHOSE}, which is fitted by least squares")
        if "pi" in options.set:
            raise InputError(
                "--set pi is the reporting rate after the first lockdown. That of the fit is pi_0."
            )
        if inputs.cases is None:
            raise InputError(
                f"{inputs.name}: there are no cases to fit. Give --data a folder with cases.csv."
            )
        self.options = options.model_copy(update={"iterations": options.iterations or ITERATIONS})
        notes = [note for note in inputs.notes if note != UNSETTLED]  # of an earlier fit
        self.resolved = resolve(replace(inputs, given={}, fitted={}, notes=notes), options.set, fitting=True)
        self.study, self.name, self.words = self, inputs.name, (inputs.name, "regions", "fit")
        self.ignored = caveats.of_idle_inputs(self.resolved, options, None)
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
        self.setting = (
            f"Fitted to the cases up to {date_of(SEED_DAY + 7 * self.weeks)}, "
            f"among {caveats.land(self.resolved)}."
        )

    def baseline_group(self) -> Group:
        return codec.to_group(self.resolved.inputs)

    def changes(self, then: Group) -> Iterator[str]:
        return codec.changed(then, self.baseline_group(), fitting=True)

    def run(
        self, pool: Pool, progress: Callable[[Milestone], None], checkpointing: CheckpointPolicy
    ) -> Estimate:
        estimates, interval = self._alpha(pool)
        s = self.resolved.settings
        s = s if "alpha" in self.resolved.inputs.given else replace(s, alpha=estimates["alpha"])
        weekly = np.diff(self.since[: 7 * self.weeks + 1 : 7], axis=0).T.clip(0)
        seeds = self.seeds.sum(keepdims=True) if s.one_region else self.seeds
        problem = WeeklyCases(Epidemic(self.resolved.land, s), seeds, weekly)
        algorithm = BlockLeastSquares(
            pool.scorer(problem, key=0), *(ends.reshape(-1, 3) for ends in bounds(problem))
        )
        state = BlockState(*np.tile(FIRST_GUESS, (2, len(weekly), 1)))
        record = drive(algorithm, state, pool, self.options.budget, progress, checkpointing)

        factors, size = problem.factors(state.best), self.resolved.land.people.sum(axis=0)
        estimates |= self._reporting() | {
            f"mean_{name}": np.average(values, weights=size)
            for name, values in zip(("d", "l", "onset"), factors, strict=False)
        }
        estimates["residual"] = state.residual
        root = describe("calibrate", self, pool, {}, self._notes(estimates, s.alpha, factors, state.done))
        self._add_effort(root, state, record)
        root.attrs.update(intervals=json.dumps({"alpha": interval}), weeks=self.weeks)
        root.add("best", [*estimates.values()], parameter=estimates)
        residuals = np.sqrt((problem.residuals(factors) ** 2).mean(axis=1))
        root.add(
            "factors",
            np.transpose([*factors, residuals]),
            region=self.resolved.places.codes,
            factor=(*Factors._fields, "residual"),
        )
        root.groups["baseline"] = codec.to_group(self._fitted(s, factors, state.done))
        return Estimate(root)

    def _fitted(self, s: Settings, factors: Factors, done: bool) -> Inputs:
        inputs = self.resolved.inputs
        each = Factors(*np.broadcast_arrays(*factors[:3], self.seeds))  # one region's stand for all
        return replace(
            inputs,
            factors={s.symptomatic: each},
            given=inputs.given | {"alpha": s.alpha},
            fitted={name: getattr(s, name) for name in SHAPING},
            notes=[*[UNSETTLED] * (not done), *inputs.notes],
        )

    def _add_effort(self, root: Group, state: BlockState, record: Record) -> None:
        root.attrs.update(
            seed=self.options.seed, iterations=state.evaluations, seconds=record.wall, fixed="{}"
        )
        root.attrs.update(converged=int(state.done), residual=state.residual, log_likelihood=np.nan)
        add_record(root, record)

    def _alpha(self, pool: Pool) -> tuple[dict[str, Any], dict[str, float]]:
        """The interval is of the estimates from data sets that are simulated at the estimate."""
        epidemic = Epidemic(self.resolved.land, replace(self.resolved.settings, alpha=1.0), self.options.seed)
        seen, alphas = (
            fitting.growth(self.since[: LOCKDOWN_STEP - SEED_STEP + 1].sum(axis=1)),
            np.linspace(*ALPHA, ALPHAS),
        )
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

    def _notes(self, estimates: dict[str, float], alpha: float, factors: Factors, done: bool) -> list[str]:
        notes, pi_0 = [UNSETTLED] * (not done), self.resolved.settings.pi_0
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
        return [*notes, *self.resolved.inputs.notes, caveats.ASSUMED]
