"""A declared model and its data, as the `calibrate` verb sees them."""

import datetime
import functools
import math
from dataclasses import replace

import numpy as np

from ....model.engine.fitting import Likelihood
from ....model.engine.problem import PlanProblem, simulate
from ....model.engine.walks import step_sds
from ....model.language.declaration import Array
from ....model.language.faults import Fault
from ....model.likelihood import replicates
from ....optim.mcmc.priors import Priors
from ....optim.parallel.pool import Pool
from ...common.errors import InputError
from ...common.formatting import flag, listed, plural
from ...common.notes import INPUTS, WARNING, Note
from ...interface import uncertainty
from ...interface.inference import Inference, Prediction, in_batches
from ...options import overrides
from ...options.calibrate import CalibrateOptions
from ...results import quantiles
from ...results.provenance import RunInfo
from ...results.write_fits import Conclusion
from . import caveats, codec
from .fitted import Fitted, checksums
from .inputs import Inputs
from .likelihood import Predicted, likelihood_of
from .observations import Data
from .source import printable
from .unknowns import Unknowns, for_a_fit

PROBES = 4  # draws by which the integrator's step is chosen
OUTCOME_DRAWS = 400


class DeclaredCalibration:
    """Chooses the points and the unknowns of a fit, and makes a baseline of its draws."""

    def __init__(self, inputs: Inputs, options: CalibrateOptions) -> None:
        self.inputs, self.options = for_a_fit(inputs, options.set, options.prior), options
        self._model, self._instance = self.inputs.system.declaration, self.inputs.instance()
        self.points, self._with_later = self._chosen()
        self._until = _last(self.points)
        self.unknowns = Unknowns(self.inputs, self._until)

    def inference(self) -> Inference:
        """Return the posterior to be sampled."""
        inputs, clock = self.inputs, self._model.clock
        name, opening = inputs.named("fitted")
        first = min(points.times[0] for points in self.points.values())
        description = (
            f"{opening} to {self.counts} from {clock.in_words(first)} to {clock.in_words(self._until)}"
        )
        if inputs.given:
            description += f", with {overrides.in_words(inputs.given)}"
        info = RunInfo(
            self.options,
            name,
            "fit",
            printable(f"{description}."),
            (inputs.source.stem, inputs.place, "fit"),
            functools.partial(codec.encode, inputs),
            codec.differences_in_inputs,
            inputs.ignored,
        )
        notes = caveats.of_a_calibration(inputs, self._until)
        if idle := [name for name in inputs.data if name not in self.points]:
            said = (
                f"No point of {listed(idle)} is in the fitted period, so it is neither fitted nor forecast."
            )
            notes.insert(0, Note(INPUTS, said))
        return Inference(
            info,
            self.likelihood,
            self.unknowns.priors,
            dict(inputs.given),
            {name: (points.times, points.values) for name, points in self.points.items()},
            None,
            notes,
            self._predict,
            self._conclude,
        )

    @property
    def counts(self) -> str:
        """The number of fitted points of each series, in words."""
        return listed(f"{plural(len(each.times), 'point')} of {name}" for name, each in self.points.items())

    @functools.cached_property
    def likelihood(self) -> Likelihood:
        """The likelihood, at a step that suits the stated values and some draws from the priors."""
        unknowns = self.unknowns
        found = likelihood_of(self._instance, self.points, unknowns.stated, unknowns.walks)
        shares = np.random.default_rng(0).uniform(0.1, 0.9, (PROBES, len(unknowns.priors)))
        X = np.vstack([[*unknowns.stated.values()], Priors(unknowns.priors.values()).quantile(shares)])
        found.refinement = found.scenario_for(X)
        if not np.isfinite(found.evaluate(X)).any():
            self._explain_failure(found, X[0])
        return found

    def _explain_failure(self, likelihood: Likelihood, x: Array) -> None:
        """Raise the fault of a model that fails with its stated values, if that can be told."""
        simulate(self._instance)
        spreads = likelihood.predicted(x)[sum(len(each.times) for each in self.points.values()) :]
        for name, spread in zip(self.points, spreads, strict=False):
            if not spread > 0 and (written := self._model.observations[name].spread):
                raise Fault(f"is {spread:g}, and should be above 0.", written.keys)

    def _chosen(self) -> tuple[Data, Data]:
        """Return the points that are fitted, and the same series with those that are forecast too."""
        slack = self._model.clock.tolerance
        first, last = self._time("fit_from", -math.inf) - slack, self._time("fit_to", math.inf) + slack
        later = {name: each.only(each.times >= first) for name, each in self.inputs.data.items()}
        later = {name: each for name, each in later.items() if (each.times <= last).any()}
        if not later:
            clock, data = self._model.clock, self.inputs.data
            since = clock.in_words(min(each.times[0] for each in data.values()))
            raise InputError(
                f"--fit-from and --fit-to leave nothing to fit: the data are from {since} to "
                f"{clock.in_words(_last(data))}"
            )
        return {name: each.only(each.times <= last) for name, each in later.items()}, later

    def _time(self, option: str, otherwise: float) -> float:
        if (given := getattr(self.options, option)) is None:
            return otherwise
        try:
            return float(given)
        except ValueError:
            if not (origin := self._model.clock.origin):
                raise InputError(
                    f"{flag(option)} should be a number, as the model's start and end are, got {given}"
                ) from None
            return (datetime.date.fromisoformat(given) - origin).days

    def _predict(self, draws: Array, rng: np.random.Generator, pool: Pool) -> dict[str, Prediction]:
        """Predict each series, with each walk going on at random from the last datum that was fitted."""
        unknowns, data, clock = self.unknowns, self._with_later, self._model.clock
        columns, walks = dict(zip(unknowns.priors, draws.T, strict=True)), {}
        for name, steps in unknowns.walks.items():
            walks[name] = steps._replace(names=unknowns.steps(name, _last(data)))
            for step in walks[name].names:  # which puts each walk's steps together
                is_known = step in columns
                columns[step] = (
                    columns.pop(step) if is_known else rng.normal(0, unknowns.sds[name], len(draws))
                )
        X = np.column_stack([*columns.values()])
        model = likelihood_of(self._instance, data, dict(zip(columns, X[0].tolist(), strict=True)), walks)
        model.refinement = model.scenario_for(X[:PROBES])
        ends = np.cumsum([len(points.times) for points in data.values()])
        *means, spreads = np.hsplit(
            in_batches(pool, Predicted(model, ends[-1] + len(data) + len(walks)), X), ends
        )
        series = {}
        for (name, points), mean, spread in zip(data.items(), means, spreads.T, strict=False):
            distribution = self._model.observations[name].distribution
            reports = replicates(distribution, mean, spread[:, None], rng, points.tested)
            out_of = points.tested if distribution == "binomial" else 1.0  # so that all are shares
            is_fitted = np.arange(len(points.times)) < len(self.points[name].times)
            series[name] = Prediction(
                points.times,
                points.values / out_of,
                is_fitted,
                mean,
                reports / out_of,
                clock.origin,
                clock.unit,
            )
        return series

    def _conclude(self, best: dict[str, float], draws: Array, warnings: list[Note], pool: Pool) -> Conclusion:
        best = {name: best[name] for name in self.unknowns.priors}
        rows, walks = np.vstack([[*best.values()], draws]), self.unknowns.walks
        knots = {
            name: np.insert(rows[:, np.isin([*best], steps.names)].cumsum(axis=1), 0, 0, axis=1)
            for name, steps in walks.items()
        }
        fitted = Fitted(
            best, draws, knots, self._until, self.options.seed, tuple(warnings), self.inputs.place
        )
        instance = replace(self.inputs, fitted=fitted).with_draws()
        sds = step_sds(instance, [None, *range(len(draws))])
        knots = knots | {name: knots[name] * sds[name][:, None] for name in walks if walks[name].is_scaled}
        inputs = replace(self.inputs, fitted=fitted._replace(knots=knots, checksums=checksums(instance)))
        found = Conclusion(codec.encode(inputs), self.likelihood.precisely(rows[0]))
        try:
            return _with_outcomes(found, inputs, pool)
        except Fault as fault:
            said = f"{WARNING}the best fit cannot be run to the model's end: {inputs.source.described(fault)}"
            return found._replace(notes=[Note("model_fails", said)])


def _last(data: Data) -> float:
    return float(max(points.times[-1] for points in data.values()))


def _with_outcomes(found: Conclusion, inputs: Inputs, pool: Pool) -> Conclusion:
    """Add the outcomes with the usual controls: those of the best fit, and their bands."""
    instance, draws = inputs.with_draws(), range(min(OUTCOME_DRAWS, inputs.draw_count))
    problem, outcomes = PlanProblem(instance, over_draws=True), dict[str, float]()
    Y = uncertainty.in_each_draw(problem, instance.usual_plan[None], draws, pool)[:, 0]
    for (name, value), drawn in zip(simulate(instance).outcomes.items(), Y.T, strict=True):
        outcomes |= {name: value} | {key: float(x) for key, x in quantiles.spread(name, drawn).items()}
    notes = uncertainty.failure_notes([{quantiles.FAILED_DRAWS: np.isnan(Y).any(axis=1).sum()}], draws)
    return found._replace(findings={"outcomes": outcomes}, notes=notes)
