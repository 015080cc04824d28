"""A country's deaths and survey, as the `calibrate` verb sees them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ....model.days import date_of, day_of
from ....model.schools.country import Series
from ....model.schools.fitting import TERMS, Likelihood, Objective
from ....model.schools.parameters import LEADING, NEVER, SEED_DAYS
from ....model.schools.policy import Policy
from ....optim.mcmc.priors import Prior
from ....optim.parallel.pool import Pool
from ....optim.problem import Array
from ...common.errors import InputError
from ...common.formatting import plural
from ...interface import priors
from ...interface.case import Outcomes, SamplerPreset
from ...options.base import CalibrateOptions
from ...store.hdf5 import Group
from . import caveats, codec, counterfactual
from .inputs import Inputs, Resolved, range_of, resolve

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
PROCEDURES = {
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
    epidemic, country = resolved.epidemic, resolved.inputs.country
    first = day_of(options.fit_from) if options and options.fit_from else 0
    last = day_of(options.fit_to) if options and options.fit_to else epidemic.settings.end_day
    days, deaths = country.targets(epidemic.settings)
    kept, survey = (first <= days) & (days <= last), country.survey
    if not kept.any():
        raise InputError(
            f"{resolved.inputs.name}: there are no deaths to fit from {date_of(first)} to {date_of(last)}. "
            "See --fit-from and --fit-to."
        )
    if survey and not max(first, 0) <= survey.day <= min(last, epidemic.settings.end_day):
        survey = None
    likelihood = options.likelihood if options else DEFAULTS[resolved.inputs.given["preset"]]["likelihood"]
    return Objective(epidemic, Series(days[kept], deaths[kept]), survey, mean=likelihood == "study")


class SchoolsCalibration:
    basis = "fit"

    def __init__(self, options: CalibrateOptions, inputs: Inputs) -> None:
        if "scenario" in options.set:
            raise InputError("--set scenario does not apply to calibrate, which fits what happened")
        if options.likelihood == "gaussian":
            raise InputError("--likelihood: the schools model takes study or negative-binomial")
        self._resolved = resolve(replace(inputs, draws={}, fitted={}, warnings=[]), options.set)
        self._inputs, self._epidemic = self._resolved
        preset, analysis = self._inputs.given["preset"], self._inputs.given["analysis"]
        self.procedure, self.name = PROCEDURES[preset], inputs.name
        self.ignored = caveats.of_idle_inputs(self._resolved, options)
        self.words = (self.name, "schools", *[analysis] * (analysis != "base"), "fit")
        self.options = options.model_copy(
            update={name: getattr(options, name) or value for name, value in DEFAULTS[preset].items()}
        )
        unknowns = {
            name: priors.chosen(name, default, options, range_of(name) or (0, 0))
            for name, default in self._defaults().items()
        }
        priors.refuse_unknown("--prior", options.prior, unknowns)
        self.priors, self.fixed = priors.parted(unknowns)
        if len(self.priors) > MOST_FITTED:
            raise InputError(
                f"{self.name}: there are {len(self.priors)} parameters to fit, and the limit is "
                f"{MOST_FITTED}. Raise walk_days."
            )
        self._objective = objective_of(self._resolved, self.options)
        variables = {name: (prior.low, prior.high) for name, prior in self.priors.items()}
        self.problem = Likelihood(self._objective, variables, self.fixed)
        days = self._objective.targets.days
        self.setting = (
            f"The {analysis} analysis, on {plural(len(days), 'point')} of deaths from {date_of(days[0])} to "
            f"{date_of(days[-1])}, and {'a' if self._objective.survey else 'no'} survey."
        )

    def log_likelihood(self, values: dict[str, float]) -> float:
        return sum(self._objective.of_the_data(self._vector(values)))

    def beside_the_given_fit(self, best: dict[str, float]) -> dict[str, float]:
        return {}

    def observed(self) -> Group:
        targets, survey = self._objective.targets, self._objective.survey
        group = Group().add("deaths_ma7", targets.values, deaths_ma7_day=targets.days)
        return (
            group.add("seroprevalence", [survey.prevalence], seroprevalence_day=[survey.day])
            if survey
            else group
        )

    def notes(self) -> list[str]:
        unused = self._inputs.country.survey and not self._objective.survey
        return [
            *[caveats.MEAN_LIKELIHOOD] * (self.options.likelihood == "study"),
            *["The survey is outside the fitted period, and is left out."] * bool(unused),
            caveats.SAME_BEHAVIOUR,
            *caveats.of_inputs(self._resolved),
        ]

    def baseline_group(self) -> Group:
        return codec.to_group(self._inputs)

    def fitted_group(self, best: dict[str, float], draws: Array, warnings: list[str], pool: Pool) -> Group:
        given = self._inputs.given | best
        by_name = dict(zip(self._epidemic.names, self.problem.completed(draws).T, strict=True))
        return codec.to_group(
            replace(
                self._inputs, given=given, fitted=given, draws=by_name, warnings=warnings, defaulted=False
            )
        )

    def findings(self, best: dict[str, float], draws: Array, pool: Pool) -> dict[str, Outcomes]:
        values, drawn = self._vector(best), self.problem.completed(draws[: counterfactual.DRAWS])
        policy = Policy(self._epidemic, values[None], self._inputs.given["enrolment"])
        terms = self._objective.terms(values)
        if terms[TERMS[2]]:
            raise InputError(
                f"{self.name}: in every run that was tried, over {self._inputs.given['guard_share']:.2%} "
                "were infected before the first deaths. Check each --prior and --set."
            )
        return {"terms": terms, "outcomes": counterfactual.effects(self._inputs, policy, drawn, pool)[0]}

    def changes(self, then: Group) -> Iterator[str]:
        return codec.changed(then, self.baseline_group(), tuple(self.priors))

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
        return defaults | dict.fromkeys(self._epidemic.names[len(LEADING) :], step)
