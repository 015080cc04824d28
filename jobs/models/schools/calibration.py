"""A country's deaths and surveys, as the `calibrate` verb sees them."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ....model.days import DAY_ZERO, date_of, day_of
from ....model.likelihood import replicates
from ....model.schools.country import Series
from ....model.schools.design import differentiable_likelihood
from ....model.schools.fitting import TERMS, Expected, Likelihood, Objective
from ....model.schools.parameters import DISPERSION, NAMED_PARAMETERS, NEVER, SEED_DAYS
from ....model.schools.policy import Policy
from ....optim.mcmc.priors import Prior
from ....optim.parallel.pool import Pool
from ....optim.problem import Array, Problem
from ...common.errors import InputError
from ...common.formatting import plural
from ...common.notes import Note
from ...interface import priors
from ...interface.inference import Inference, Prediction, SamplerPreset, in_batches
from ...options.calibrate import NEED_GRADIENTS, CalibrateOptions
from ...results.provenance import RunInfo
from ...results.write_fits import Conclusion
from . import caveats, codec, counterfactual
from .inputs import Inputs, Resolved, range_of, resolve
from .options import FIT_DRAWS
from .surveys import by_ages

PRIORS = {
    "beta": Prior("uniform", 0.01, 0.06),
    "ifr_multiplier": Prior("uniform", 0.5, 1.5),
    "school_multiplier": Prior("uniform", 0.8, 1.2),
    "partial_attendance": Prior("uniform", 0.1, 0.5),
    "dispersion": Prior("uniform", 200, 250),
}
APPENDIX_PRIORS = {"beta": Prior("uniform", 0.01, 0.1), "partial_attendance": Prior("uniform", 0.1, 0.3)}
LONGEST_STEP, SEED_REACH = 2.0, 30  # of the walk; and days about a variant's date
MOST_FITTED = 128  # so that a round of one chain fits in a message
SAMPLER_PRESETS = {
    "program": SamplerPreset(
        "history", chains=8, iterations=35_000, warm_up=25_000, starts=2, evaluations=10_000
    ),
    "appendix": SamplerPreset(
        "population", chains=32, iterations=20_000, warm_up=10_000, starts=1, evaluations=20_000
    ),
}
DEFAULTS = {
    "program": {"method": "history", "likelihood": "study"},
    "appendix": {"method": "study", "likelihood": "negative-binomial"},
}


def objective_of(resolved: Resolved, options: CalibrateOptions | None = None) -> Objective:
    """Return the paper's objective, on the deaths and the surveys of the fitted period."""
    epidemic, country = resolved.epidemic, resolved.inputs.country
    first = day_of(options.fit_from) if options and options.fit_from else 0
    last = day_of(options.fit_to) if options and options.fit_to else epidemic.settings.end_day
    days, deaths = country.targets(epidemic.settings)
    kept = (first <= days) & (days <= last)
    if not kept.any():
        raise InputError(
            f"{resolved.inputs.name}: there are no deaths to fit from {date_of(first)} to {date_of(last)}. "
            "See --fit-from and --fit-to."
        )
    period = range(max(first, 0), min(last, epidemic.settings.end_day) + 1)
    surveys = [i for i, survey in enumerate(country.surveys) if survey.day in period]
    likelihood = options.likelihood if options else DEFAULTS[resolved.inputs.given["preset"]]["likelihood"]
    return Objective(epidemic, Series(days[kept], deaths[kept]), surveys, mean=likelihood == "study")


class SchoolsCalibration:
    """Chooses the priors and the targets of a fit, and makes a baseline of its draws."""

    def __init__(self, inputs: Inputs, options: CalibrateOptions) -> None:
        if "scenario" in options.set:
            raise InputError("--set scenario does not apply to calibrate, which fits what happened")
        if options.likelihood == "gaussian":
            raise InputError("--likelihood: the schools model takes study or negative-binomial")
        self._resolved = resolve(replace(inputs, draws={}, fitted={}, warnings=[]), options.set)
        self._inputs, self._epidemic = self._resolved
        self.options = options.replace(**DEFAULTS[self._inputs.given["preset"]] | options.given)
        unknowns = {
            name: priors.chosen(name, default, options, range_of(name) or (0, 0))
            for name, default in self._defaults().items()
        }
        priors.refuse_unknown("--prior", options.prior, unknowns)
        self.priors, self.fixed = priors.priors_and_fixed(unknowns)
        if len(self.priors) > MOST_FITTED:
            raise InputError(
                f"{self._inputs.name}: there are {len(self.priors)} parameters to fit, and the limit is "
                f"{MOST_FITTED}. Raise walk_days."
            )
        self._objective = objective_of(self._resolved, self.options)
        variables = {name: (prior.low, prior.high) for name, prior in self.priors.items()}
        self.problem = Likelihood(self._objective, variables, self.fixed)

    def inference(self) -> Inference:
        """Return the posterior to be sampled."""
        inputs, (days, deaths) = self._inputs, self._objective.targets
        surveys = [*self._objective.surveys.values()]
        counted = {0: "no survey", 1: "a survey"}.get(len(surveys), f"{len(surveys)} surveys")
        info = RunInfo(
            self.options,
            inputs.name,
            "fit",
            f"The {inputs.given['analysis']} analysis, on {plural(len(days), 'point')} of deaths from "
            f"{date_of(days[0])} to {date_of(days[-1])}, and {counted}.",
            (*inputs.file_stem, "fit"),
            lambda: codec.to_group(inputs),
            partial(codec.changed, ignore=tuple(self.priors)),
            caveats.of_idle_inputs(self._resolved, self.options),
        )
        observed: dict[str, Any] = {"deaths_ma7": (days, deaths)}
        notes = [caveats.MEAN_LIKELIHOOD] if self.options.likelihood == "study" else []
        for name, group in by_ages(surveys).items():
            observed[name] = [survey.day for survey in group], [survey.prevalence for survey in group]
        notes += caveats.of_surveys(inputs.country, surveys)
        notes += [caveats.SAME_BEHAVIOUR, *caveats.of_inputs(self._resolved, self.priors)]
        preset = SAMPLER_PRESETS[inputs.given["preset"]]
        return Inference(
            info,
            self._likelihood(),
            self.priors,
            self.fixed,
            observed,
            preset,
            notes,
            self._predict,
            self._conclude,
        )

    def _likelihood(self) -> Problem:
        """Only the engine has gradients, and the hand-written kernel is the quicker without them."""
        if self.options.method in NEED_GRADIENTS:
            return differentiable_likelihood(self._objective, self.problem.variables, self.fixed)
        return self.problem

    def _predict(self, draws: Array, rng: np.random.Generator, pool: Pool) -> dict[str, Prediction]:
        """Predict the deaths of the fitted period and after it, and the surveys that were fitted."""
        (fitted, _), surveys = self._objective.targets, self._objective.surveys
        days, deaths = self._inputs.country.targets(self._epidemic.settings)
        days, deaths, values = (
            days[days >= fitted[0]],
            deaths[days >= fitted[0]],
            self.problem.with_fixed(draws),
        )
        found = in_batches(pool, Expected(self._epidemic, days, [*surveys.values()]), values)
        means, infected = (
            found[:, : len(days)],
            dict(zip(surveys.values(), found.T[len(days) :], strict=True)),
        )
        reports = replicates("negative-binomial", means, values[:, DISPERSION, None], rng)
        series = {"deaths_ma7": Prediction(days, deaths, days <= fitted[-1], means, reports, DAY_ZERO)}
        for name, group in by_ages(surveys.values()).items():
            when, _, _, prevalence, sd = map(np.array, zip(*group, strict=True))
            shares = np.column_stack([infected[survey] for survey in group])
            reports = replicates("share", shares, sd, rng)
            series[name] = Prediction(when, prevalence, np.full(len(group), True), shares, reports, DAY_ZERO)
        return series

    def _conclude(self, best: dict[str, float], draws: Array, warnings: list[Note], pool: Pool) -> Conclusion:
        inputs, values, drawn = self._inputs, self._vector(best), self.problem.with_fixed(draws)
        terms = self._objective.terms(values)
        if terms[TERMS[2]]:
            raise InputError(
                f"{inputs.name}: in every run that was tried, over {inputs.given['guard_share']:.2%} "
                "were infected before the first deaths. Check each --prior and --set."
            )
        policy = Policy(self._epidemic, values[None], inputs.given["enrolment"])
        findings = {
            "terms": terms,
            "outcomes": counterfactual.effects(inputs, policy, drawn[:FIT_DRAWS], pool)[0],
        }
        given, by_name = inputs.given | best, dict(zip(self._epidemic.names, drawn.T, strict=True))
        fitted = replace(inputs, given=given, fitted=given, draws=by_name, warnings=warnings, defaulted=False)
        return Conclusion(codec.to_group(fitted), sum(self._objective.data_terms(values)), findings)

    def _vector(self, values: dict[str, float]) -> Array:
        return np.array([values[name] for name in self._epidemic.names])

    def _defaults(self) -> dict[str, Prior | float]:
        given, country = self._inputs.given, self._inputs.country
        step = Prior("normal", -LONGEST_STEP, LONGEST_STEP, 0, given["walk_sd"])
        defaults: dict[str, Any] = PRIORS | {name: given[name] for name in SEED_DAYS}
        if given["preset"] == "appendix":
            first_report = max(country.first_report_day, 2)
            defaults |= APPENDIX_PRIORS | {SEED_DAYS[0]: Prior("uniform", 1, first_report)}
            for name, day in zip(SEED_DAYS[1:], country.variant_days.tolist(), strict=True):
                if day < NEVER:
                    defaults[name] = Prior("uniform", max(day - SEED_REACH, 0), day + SEED_REACH)
        return defaults | dict.fromkeys(self._epidemic.names[len(NAMED_PARAMETERS) :], step)
