"""A fit that drifts, as the `calibrate` verb sees it. Its start and its priors come from the data."""

import datetime
import functools
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ....model.days import date_of, day_of
from ....model.language.prior_syntax import KINDS
from ....model.mixing.baseline import r0_per_beta
from ....model.mixing.drift import WALKS, DriftingHistory, Walks
from ....model.mixing.fitting import Target
from ....model.mixing.fitting_drift import DriftDesign, DriftLikelihood
from ....model.mixing.parameters import BEFORE_ONSET, RANGES, Drifted, Parameters
from ....optim.mcmc.priors import Prior, Priors
from ....optim.parallel.pool import Pool
from ....optim.problem import Array
from ...common.errors import InputError
from ...common.formatting import plural
from ...common.notes import Note
from ...interface import priors
from ...interface.inference import Inference, Prediction
from ...results.write_fits import Conclusion
from . import caveats, validation
from .calibration import Calibration
from .inputs import LONGEST_PAST_DAYS, SHARES, Drift, Inputs, check_past
from .options import MixingFitOptions
from .priors import NOISE_RANGE

WEEK = 7
# An epidemic has taken off when a series' running total reaches this, or else a tenth of its whole.
TAKE_OFF = {
    "incidence": 3000,
    "cases": 300,
    "hospital_admissions": 50,
    "icu_admissions": 10,
    "hospital_occupancy": 300,
    "icu_occupancy": 60,
    "deaths": 10,
    "yll": 100,
}
# The fit and its walks start then. Earlier reports tell more of how testing began than of infection.
SEEDED_BEFORE = 28  # days
USUAL_SEED, USUAL_R0 = 10, 2.8
# The median, and the sd of the logarithm. Those of the seed and of transmission follow from the inputs.
LOGNORMAL = {
    "seed_infections": (math.nan, 2.0),
    "transmission_probability": (math.nan, 0.3),
    "incubation_days": (5.5, 0.17),
    "active_days": (6.5, 0.12),
    "symptomatic_multiplier": (1.0, 0.2),
    "hospital_multiplier": (1.0, 0.4),
    "ifr_multiplier": (1.5, 0.5),
    "detection_odds": (math.exp(-2), 1.0),
}
# Contacts among the old go as the square of their walk. The data say little of it, and a wider one bends the
# posterior so that NUTS needs several times as long.
STEP_SD = {"transmission": 0.15, "detection": 0.6, "elderly": 0.075, "fatality": 0.2}
DISPERSION, SURVEY_SD = Prior("lognormal", 0, math.inf, math.log(20), 1.0), 0.01
ENDS = RANGES | dict.fromkeys(["seed_infections", "detection_odds"], (0, math.inf))
MOST_FITTED = 400
_chosen = functools.partial(priors.chosen, kinds=KINDS)


class DriftCalibration(Calibration):
    """Chooses the start, the priors and the weekly totals of a fit that drifts, and makes its baseline."""

    def __init__(self, inputs: Inputs, options: MixingFitOptions) -> None:
        for name, only in (("fatality", "uncapped"), ("likelihood", "negative-binomial")):
            if options.given.get(name, only) != only:
                raise InputError(f"--{name} must be {only} with --drift, or be left out")
        settled = {"fatality": "uncapped", "likelihood": "negative-binomial"}
        super().__init__(inputs, options.replace(**settled, method=options.given.get("method", "nuts")))
        options, decision = self.options, day_of(self.inputs.decision)
        fit_to = options.fit_to or self.inputs.decision
        last = validation.last_scored(fit_to, self.inputs.decision)
        whole = {name: _target(name, points, day_of(fit_to)) for name, points in self.inputs.targets.items()}
        take_off, excess = self._take_off(whole)
        first = day_of(options.fit_from) if options.fit_from else take_off
        first_knot = min(first, take_off)
        self.options = options.replace(fit_from=date_of(first), fit_to=fit_to)
        self.targets = self._within(whole, first, last)
        end = max(decision, *(one.last_day for one in self.targets.values()))
        self.walks = walks = Walks(first_knot - SEEDED_BEFORE, first_knot, end)
        check_past(self.inputs, (walks.start, walks.start), decision)
        self.history = DriftingHistory(*self.history.record, walks)

        unknowns = self._unknowns(USUAL_SEED * excess)
        fitted = {name: one.fitted for name, one in self.targets.items()}
        seen = max(one.last_day for one in fitted.values())
        later = [
            step
            for walk in WALKS
            for step, day in zip(walks.steps(walk), walks.knot_days(walk), strict=False)
            if day >= seen
        ]
        self._later = {name: prior for name in later if isinstance(prior := unknowns[name], Prior)}
        self.priors, self.fixed = priors.priors_and_fixed(
            {name: each for name, each in unknowns.items() if name not in self._later}
        )
        if len(self.priors) > MOST_FITTED or end - walks.start > LONGEST_PAST_DAYS:
            raise InputError(
                f"{self.inputs.name}: from {date_of(walks.start)} to {date_of(end)} there are "
                f"{len(self.priors):,} parameters to fit, and the limit is {MOST_FITTED}. Give an earlier "
                "--decision and --fit-to."
            )
        self._values = dict.fromkeys(unknowns, 0.0) | self.fixed
        self._values |= zip(
            self.priors, Priors(self.priors.values()).quantile(np.array(0.5)).tolist(), strict=True
        )
        variables = {name: (prior.low, prior.high) for name, prior in self.priors.items()}
        design = DriftDesign(self.inputs.demography, self.history, fitted, self.inputs.assumed)
        self.problem = DriftLikelihood(design, self._values, variables)

    def inference(self) -> Inference:
        """Return the posterior to be sampled."""
        notes = [caveats.of_a_drifting_start(self.walks), *self.notes(self.walks.start)]
        return Inference(
            self.info(),
            self.problem,
            self.priors,
            self.fixed,
            self.observed(),
            None,
            notes,
            self._predict,
            self._conclude,
        )

    def _take_off(self, targets: Mapping[str, Target]) -> tuple[int, float]:
        """Return the day on which the epidemic took off, and how many times over any first point had."""
        found = []
        for name, one in targets.items():
            totals = np.cumsum(one.span * one.fitted.observed)
            if name in TAKE_OFF and totals.any():
                at = int(np.searchsorted(totals, min(TAKE_OFF[name], totals[-1] / 10)))
                found.append((int(one.days[at]), 1.0 if at else max(totals[0] / TAKE_OFF[name], 1.0)))
        if not found:
            fit_to = self.options.fit_to or self.inputs.decision
            raise InputError(
                f"{self.inputs.name}: the targets have no count above 0 up to {fit_to}. See --fit-to."
            )
        return min(found)

    def _within(self, targets: Mapping[str, Target], first: int, last: int) -> dict[str, Target]:
        kept, dropped = {}, 0
        for name, one in targets.items():
            own = one.only((first <= one.days) & (one.days <= last))
            dropped += len(one.days) - (len(own.days) if own.is_fitted.any() else 0)
            if own.is_fitted.any():
                kept[name] = own
            else:
                self.remarks.append(f"{name} has no point in the fitted period, and is left out.")
        if not kept.keys() - {*SHARES}:
            period = f"from {self.options.fit_from} to {self.options.fit_to}"
            raise InputError(
                f"{self.inputs.name}: the targets have no counts {period}. See --fit-from and --fit-to."
            )
        if dropped:
            self.remarks.append(f"Left out, as outside the fitted period: {plural(dropped, 'point')}.")
        return kept

    def _unknowns(self, seed: float) -> dict[str, Prior | float]:
        """Return each value's prior, or what it is fixed at. WALK_step stands for all of a walk's steps."""
        options, demography = self.options, self.inputs.demography
        if not (
            per_beta := r0_per_beta(demography, Parameters(), self.walks.start, immunity=self.inputs.assumed)
        ):
            raise InputError(f"{self.inputs.name}: the contact matrices are all zero, so nothing can spread")
        medians = {"seed_infections": seed, "transmission_probability": min(USUAL_R0 / per_beta, 0.5)}
        found: dict[str, Prior | float] = {}
        for name, (median, sigma) in LOGNORMAL.items():
            usual = Prior.of("lognormal", [round(math.log(medians.get(name, median)), 3), sigma], *ENDS[name])
            found[name] = _chosen(name, usual, options, ENDS[name])
        anywhere = -math.inf, math.inf
        for walk, sd in STEP_SD.items():
            step = _chosen(f"{walk}_step", Prior("normal", *anywhere, 0.0, sd), options, anywhere)
            found |= {name: _chosen(name, step, options, anywhere) for name in self.walks.steps(walk)}
        for name, one in self.targets.items():
            found[one.noise] = _chosen(
                one.noise, SURVEY_SD if name in SHARES else DISPERSION, options, NOISE_RANGE
            )
        known = found | dict.fromkeys(f"{walk}_step" for walk in WALKS)
        priors.refuse_unknown("--set", options.set, [*known, BEFORE_ONSET])
        priors.refuse_unknown("--prior", options.prior, known)
        return found

    def _whole(self, draws: Array, rng: np.random.Generator) -> dict[str, Array]:
        """Return every value in some draws. After the last datum, each draw's walks go on at random."""
        whole = {name: np.full(len(draws), value) for name, value in self._values.items()}
        if self._later:
            steps = Priors(self._later.values()).quantile(
                rng.random((len(draws), len(self._later))).clip(1e-12)
            )
            whole |= zip(self._later, steps.T, strict=True)
        return whole | dict(zip(self.priors, draws.T, strict=True))

    def _vectors(self, whole: Mapping[str, Array | float]) -> Array:
        pasts = np.column_stack([whole[name] for name in self.walks.names])
        return self.walks.after(pasts, day_of(self.inputs.decision))

    def _predict(self, draws: Array, rng: np.random.Generator, pool: Pool) -> dict[str, Prediction]:
        whole = self._whole(draws, rng)
        return validation.predictions(
            self.inputs, self.history, self.targets, self._vectors(whole), whole, rng, pool
        )

    def _conclude(self, best: dict[str, float], draws: Array, warnings: list[Note], pool: Pool) -> Conclusion:
        vectors = self._vectors(self._whole(draws, np.random.default_rng([self.options.seed, 0, 4])))
        parameters = Drifted.of(self._vectors(self._values | best)[0])
        self.inputs = replace(self.inputs, drift=Drift(self.walks, np.array(parameters.past)))
        log_likelihood = self.problem.precisely(np.array([best[name] for name in self.priors]))
        return self.conclusion(parameters, vectors, warnings, log_likelihood, pool)


def _target(name: str, points: Mapping[datetime.date, float], fit_to: int) -> Target:
    """Return a series as weekly means if it is weekly or daily. Otherwise a point is one day's count."""
    days, values = np.array([*map(day_of, points)]), np.array([*points.values()])
    if name in SHARES:
        return Target(days, values, days <= fit_to, "normal", f"noise_sd_{name}")
    gap = np.median(np.diff(days)) if len(days) > 1 else 1
    if gap == 1:  # whole weeks, of which one ends on the last day that is fitted
        weeks, week_of, counts = np.unique(
            (days - fit_to - 1) // WEEK, return_inverse=True, return_counts=True
        )
        if (counts == WEEK).sum() * WEEK >= 0.8 * len(days):
            middles, means = fit_to + 1 + WEEK * weeks + WEEK // 2, np.bincount(week_of, values) / WEEK
            days, values, gap = middles[counts == WEEK], means[counts == WEEK], WEEK
    return Target(
        days, values, days <= fit_to, "negative-binomial", f"dispersion_{name}", WEEK if gap >= WEEK else 1
    )
