"""The paper's fit of the past, in which behaviour follows fixed curves, as the `calibrate` verb sees it."""

from collections.abc import Iterator

import numpy as np

from ....model import likelihood
from ....model.days import date_of, day_of
from ....model.mixing.fitting import Likelihood, Series, Target
from ....model.mixing.history import Replay
from ....model.mixing.parameters import BEFORE_ONSET, FITTED, Parameters
from ....optim.mcmc.priors import Prior
from ....optim.parallel.pool import Pool
from ....optim.problem import Array
from ...common.errors import InputError
from ...common.formatting import plural
from ...common.notes import POOR_FIT, Note, with_code
from ...interface.inference import Inference, Prediction, SamplerPreset
from ...interface.priors import priors_and_fixed, refuse_unknown
from ...options.calibrate import NEED_GRADIENTS
from ...results.write_fits import Conclusion
from . import caveats, priors, validation
from .calibration import Calibration
from .inputs import LEAST_DETECTION, LONGEST_PAST_DAYS, SHARES, Inputs, check_past
from .options import MixingFitOptions

PRESET = SamplerPreset("study_metropolis", chains=7, iterations=5000)


class StudyCalibration(Calibration):
    """Chooses the priors, the period and the series of the paper's fit."""

    def __init__(self, inputs: Inputs, options: MixingFitOptions) -> None:
        super().__init__(inputs, options)
        if options.method in NEED_GRADIENTS:
            raise InputError(
                f"--method {options.method} needs --drift. The fit of Ragonnet et al. (2020) rounds its "
                "seed day, and so has no gradient."
            )
        unknowns = {name: priors.chosen(name, prior, options) for name, prior in priors.STUDY.items()}
        seed, late = unknowns["seed_day"], unknowns["detection_end"]
        if (late.high if isinstance(late, Prior) else late) < LEAST_DETECTION:
            raise InputError(
                f"detection_end must be at least {LEAST_DETECTION:g}: the herd test imports diagnosed cases"
            )
        self._seeds = (round(seed.low), round(seed.high)) if isinstance(seed, Prior) else (round(seed),) * 2
        check_past(inputs, self._seeds, day_of(self.inputs.decision))
        # Fixing the seed day leaves the period as it was, so that such fits can be compared.
        latest = (
            self._seeds[1] if isinstance(seed, Prior) else max(self._seeds[1], priors.STUDY["seed_day"].high)
        )
        period = {
            "fit_from": options.fit_from or date_of(int(latest) + 1),
            "fit_to": options.fit_to or self.inputs.decision,
        }
        self.options = self.options.replace(**period)

        self.targets = {}
        self.series = list(self._series(unknowns))
        self._check_period()
        refuse_unknown("--set", options.set, [*unknowns, BEFORE_ONSET])
        refuse_unknown("--prior", options.prior, unknowns)
        self.priors, self.fixed = priors_and_fixed(unknowns)
        variables = {name: (prior.low, prior.high) for name, prior in self.priors.items()}
        self.problem = Likelihood(
            self._replay(self._seeds[0], coarse=True), self.series, variables, self.fixed
        )

    def inference(self) -> Inference:
        """Return the posterior to be sampled."""
        notes = [*self.notes(self._seeds[1]), caveats.of_likelihood(str(self.options.likelihood))]
        return Inference(
            self.info(),
            self.problem,
            self.priors,
            self.fixed,
            self.observed(),
            PRESET,
            notes,
            self._predict,
            self._conclude,
        )

    def _predict(self, draws: Array, rng: np.random.Generator, pool: Pool) -> dict[str, Prediction]:
        """Under `--likelihood study` a report's noise is normal with the fitted sd, as in the paper."""
        vectors, noise = np.split(self.problem.with_fixed(draws), [len(FITTED)], axis=1)
        by_name = dict(zip((one.noise for one in self.series), noise.T, strict=True))
        return validation.predictions(
            self.inputs, self.history, self.targets, vectors.copy(), by_name, rng, pool
        )

    def _conclude(self, best: dict[str, float], draws: Array, warnings: list[Note], pool: Pool) -> Conclusion:
        parameters = Parameters(**{name: best[name] for name in FITTED})
        vectors = self.problem.with_fixed(draws)[:, : len(FITTED)].copy()
        found = self.conclusion(parameters, vectors, warnings, self.log_likelihood(best), pool)
        remedy = [caveats.TRY_DRIFT] if with_code(warnings, POOR_FIT) else []
        return found._replace(given_fit=self.beside_the_given_fit(best), notes=[*remedy, *found.notes])

    def log_likelihood(self, values: dict[str, float]) -> float:
        """Return the log-likelihood at the full accuracy. The sampler's runs take longer steps."""
        replay = self._replay(round(values["seed_day"]), coarse=False)
        return float(Likelihood(replay, self.series, {}, values).evaluate(np.empty((1, 0)))[0, 0])

    def beside_the_given_fit(self, best: dict[str, float]) -> dict[str, float]:
        """Return the log-likelihood of the inputs' fit (`given`), and `best`'s at its noise (`ours`)."""
        noise = {f"noise_sd_{name}": sd for name, sd in self.inputs.noise_sd.items()}
        given = self.fixed | self.inputs.values | noise
        lacking = {*FITTED} - self.inputs.values.keys() or {one.noise for one in self.series} - given.keys()
        if lacking or not noise or round(given["seed_day"]) >= min(one.days[-1] for one in self.series):
            return {}
        return {"given": self.log_likelihood(given), "ours": self.log_likelihood(best | noise)}

    def _replay(self, seed: int, *, coarse: bool) -> Replay:
        days = np.concatenate([one.days for one in self.series])
        first, last = min(seed, int(days.min())), int(days.max())
        return Replay(
            self.inputs.demography,
            self.history,
            first,
            last,
            self.inputs.capped,
            coarse=coarse,
            immunity=self.inputs.assumed,
        )

    def _series(self, unknowns: dict[str, Prior | float]) -> Iterator[Series]:
        """Yield the series that have points in the period, and add to `unknowns` and to the `targets`."""
        options, dropped = self.options, 0
        assert options.fit_from and options.fit_to
        for name, points in self.inputs.targets.items():
            kept = {
                day_of(date): y for date, y in points.items() if options.fit_from <= date <= options.fit_to
            }
            dropped += len(points) - len(kept)
            if not kept:
                self.remarks.append(f"{name} has no point in the fitted period, and is left out.")
                continue
            noise, largest = f"noise_sd_{name}", max(kept.values())
            density: likelihood.Density = (
                likelihood.mean_square if options.likelihood == "study" else likelihood.gaussian
            )
            default: Prior | float = priors.noise_sd(largest)
            if name in SHARES and options.likelihood != "gaussian":
                default = priors.SURVEY_SD
            elif options.likelihood == "negative-binomial":
                noise, density = f"dispersion_{name}", likelihood.negative_binomial
                default = priors.DISPERSION
            elif largest == 0 and noise not in options.set | options.prior:
                self.remarks.append(
                    f"{name} is 0 throughout, which sets no scale. It is left out unless {noise} is given."
                )
                continue
            unknowns[noise] = priors.chosen(noise, default, options)
            last = validation.last_scored(options.fit_to, self.inputs.decision)
            later = {
                day_of(date): y for date, y in points.items() if day_of(options.fit_to) < day_of(date) <= last
            }
            days, values = map(np.array, zip(*(kept | later).items(), strict=True))
            distribution = "negative-binomial" if density is likelihood.negative_binomial else "normal"
            self.targets[name] = Target(days, values, np.arange(len(days)) < len(kept), distribution, noise)
            yield Series(name, np.array(list(kept)), np.array(list(kept.values())), density, noise)
        if dropped:
            self.remarks.append(f"Left out, as outside the fitted period: {plural(dropped, 'point')}.")

    def _check_period(self) -> None:
        period = f"from {self.options.fit_from} to {self.options.fit_to}"
        if not self.series:
            raise InputError(
                f"{self.inputs.name}: the targets have no value above 0 {period}. "
                "See --fit-from and --fit-to."
            )
        days = np.concatenate([one.days for one in self.series])
        if days.max() <= self._seeds[1]:
            raise InputError(
                f"{self.inputs.name}: the targets {period} end before the latest seed_day, "
                f"{date_of(self._seeds[1])}"
            )
        if days.max() - min(days.min(), self._seeds[0]) > LONGEST_PAST_DAYS:
            raise InputError(
                f"{self.inputs.name}: the targets {period} span more than {LONGEST_PAST_DAYS} days"
            )
