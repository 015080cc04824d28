"""The mixing model's past and targets, as the `calibrate` verb sees them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ....model import likelihood
from ....model.days import date_of, day_of
from ....model.mixing.baseline import fitted
from ....model.mixing.draws import STATE_TYPE, Draws, States
from ....model.mixing.fitting import Likelihood, Series
from ....model.mixing.history import Replay
from ....model.mixing.parameters import COMPARTMENTS, FITTED, IMMUNITY_PARAMETERS, Parameters
from ....optim.mcmc.priors import Prior
from ....optim.parallel.pool import Pool
from ....optim.problem import Array
from ...common.errors import InputError
from ...common.formatting import plural
from ...common.notes import INPUTS, NO_EFFECT, Note, coded
from ...interface.inference import Inference, SamplerPreset
from ...interface.priors import priors_and_fixed, refuse_unknown
from ...results.provenance import RunInfo
from ...results.write_fits import Conclusion
from ...store.hdf5 import Group
from . import caveats, codec, priors
from .inputs import LEAST_DETECTION, LONGEST_PAST_DAYS, SHARES, Inputs, check_past
from .options import MixingFitOptions

STATES_A_RANK = 100  # in a batch, so that a stop need not wait for all
PRESET = SamplerPreset("study_metropolis", chains=7, iterations=5000)


class MixingCalibration:
    """Chooses the priors, the period and the series of a fit, and makes a baseline of its draws."""

    def __init__(self, inputs: Inputs, options: MixingFitOptions) -> None:
        if inputs.history is None or not inputs.targets:
            raise InputError(
                f"{options.baseline}: has no mobility, school dates and targets to fit to. "
                "Give --data, or a file that calibrate wrote."
            )
        fatality = options.fatality or ("capped" if inputs.capped else "uncapped")
        self._inputs = replace(
            inputs, decision=options.decision or inputs.decision, capped=fatality == "capped"
        )
        self._history, self._notes, self.name = inputs.history, list(inputs.notes), inputs.name
        if unused := [name for name in IMMUNITY_PARAMETERS if name in inputs.values]:
            self._notes.append(f"A fit takes immunity to last, so these have no effect: {', '.join(unused)}.")

        unknowns = {name: priors.chosen(name, prior, options) for name, prior in priors.STUDY.items()}
        seed, late = unknowns["seed_day"], unknowns["detection_end"]
        if (late.high if isinstance(late, Prior) else late) < LEAST_DETECTION:
            raise InputError(
                f"detection_end must be at least {LEAST_DETECTION:g}: the herd test imports diagnosed cases"
            )
        self._seeds = (round(seed.low), round(seed.high)) if isinstance(seed, Prior) else (round(seed),) * 2
        check_past(inputs, self._seeds, day_of(self._inputs.decision))
        # Fixing the seed day leaves the period as it was, so that such fits can be compared.
        latest = (
            self._seeds[1] if isinstance(seed, Prior) else max(self._seeds[1], priors.STUDY["seed_day"].high)
        )
        period = {
            "fit_from": options.fit_from or date_of(int(latest) + 1),
            "fit_to": options.fit_to or self._inputs.decision,
        }
        self.options = options.replace(**period, decision=self._inputs.decision, fatality=fatality)

        self.series = list(self._series(unknowns))
        self._check_period()
        refuse_unknown("--set", options.set, unknowns)
        refuse_unknown("--prior", options.prior, unknowns)
        self.priors, self.fixed = priors_and_fixed(unknowns)
        variables = {name: (prior.low, prior.high) for name, prior in self.priors.items()}
        self.problem = Likelihood(
            self._replay(self._seeds[0], coarse=True), self.series, variables, self.fixed
        )

    def inference(self) -> Inference:
        """Return the posterior to be sampled."""
        options, inputs = self.options, self._inputs
        counts = ", ".join(f"{one.output} {len(one.days)}" for one in self.series)
        info = RunInfo(
            options,
            self.name,
            "fit",
            f"Points from {options.fit_from} to {options.fit_to}: {counts}.",
            (self.name, "fit"),
            lambda: codec.inputs_group(inputs),
            codec.changed_files,
            coded(NO_EFFECT, inputs.ignored),
        )
        notes = caveats.of_past(self._history, self._seeds[1], day_of(inputs.decision))
        notes += [*coded(INPUTS, self._notes), caveats.of_likelihood(str(options.likelihood))]
        observed = {one.output: (one.days, one.observed) for one in self.series}
        return Inference(info, self.problem, self.priors, self.fixed, observed, PRESET, notes, self._conclude)

    def _conclude(self, best: dict[str, float], draws: Array, warnings: list[Note], pool: Pool) -> Conclusion:
        baseline = self._fitted_baseline(best, draws, warnings, pool)
        return Conclusion(baseline, self.log_likelihood(best), given_fit=self.beside_the_given_fit(best))

    def log_likelihood(self, values: dict[str, float]) -> float:
        """Return the log-likelihood at the full accuracy. The sampler's runs take longer steps."""
        replay = self._replay(round(values["seed_day"]), coarse=False)
        return float(Likelihood(replay, self.series, {}, values).evaluate(np.empty((1, 0)))[0, 0])

    def beside_the_given_fit(self, best: dict[str, float]) -> dict[str, float]:
        """Return the log-likelihood of the inputs' fit (`given`), and `best`'s at its noise (`ours`)."""
        noise = {f"noise_sd_{name}": sd for name, sd in self._inputs.noise_sd.items()}
        given = self.fixed | self._inputs.values | noise
        lacking = {*FITTED} - self._inputs.values.keys() or {one.noise for one in self.series} - given.keys()
        if lacking or not noise or round(given["seed_day"]) >= min(one.days[-1] for one in self.series):
            return {}
        return {"given": self.log_likelihood(given), "ours": self.log_likelihood(best | noise)}

    def _fitted_baseline(
        self, best: dict[str, float], draws: Array, warnings: list[Note], pool: Pool
    ) -> Group:
        inputs, decision = self._inputs, day_of(self._inputs.decision)
        values = self.problem.with_fixed(draws)[:, : len(FITTED)].copy()
        problem = States(
            Replay(inputs.demography, self._history, self._seeds[0], decision - 1, inputs.capped)
        )
        size = STATES_A_RANK * pool.size
        states = [pool.evaluate(problem, values[at : at + size]) for at in range(0, len(values), size)]
        kept = Draws(values, np.vstack(states).astype(STATE_TYPE).reshape(len(values), COMPARTMENTS, -1))
        parameters = Parameters(**{name: best[name] for name in FITTED})
        baseline = fitted(inputs.demography, parameters, self._history, decision, capped=inputs.capped)
        return codec.to_group(replace(inputs, warnings=warnings), baseline, kept)

    def _replay(self, seed: int, *, coarse: bool) -> Replay:
        days = np.concatenate([one.days for one in self.series])
        first, last = min(seed, int(days.min())), int(days.max())
        return Replay(self._inputs.demography, self._history, first, last, self._inputs.capped, coarse=coarse)

    def _series(self, unknowns: dict[str, Prior | float]) -> Iterator[Series]:
        """Yield the series that have points in the period, and add each one's noise to `unknowns`."""
        options, dropped = self.options, 0
        assert options.fit_from and options.fit_to
        for name, points in self._inputs.targets.items():
            kept = {
                day_of(date): y for date, y in points.items() if options.fit_from <= date <= options.fit_to
            }
            dropped += len(points) - len(kept)
            if not kept:
                self._notes.append(f"{name} has no point in the fitted period, and is left out.")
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
                self._notes.append(
                    f"{name} is 0 throughout, which sets no scale. It is left out unless {noise} is given."
                )
                continue
            unknowns[noise] = priors.chosen(noise, default, options)
            yield Series(name, np.array(list(kept)), np.array(list(kept.values())), density, noise)
        if dropped:
            self._notes.append(f"Left out, as outside the fitted period: {plural(dropped, 'point')}.")

    def _check_period(self) -> None:
        period = f"from {self.options.fit_from} to {self.options.fit_to}"
        if not self.series:
            raise InputError(
                f"{self.name}: the targets have no value above 0 {period}. See --fit-from and --fit-to."
            )
        days = np.concatenate([one.days for one in self.series])
        if days.max() <= self._seeds[1]:
            raise InputError(
                f"{self.name}: the targets {period} end before the latest seed_day, {date_of(self._seeds[1])}"
            )
        if days.max() - min(days.min(), self._seeds[0]) > LONGEST_PAST_DAYS:
            raise InputError(f"{self.name}: the targets {period} span more than {LONGEST_PAST_DAYS} days")
