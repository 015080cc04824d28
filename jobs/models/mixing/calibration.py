"""What the two fits of the mixing model share: their inputs, their notes, and the baseline that they make."""

from dataclasses import replace

from ....model.days import day_of
from ....model.mixing.baseline import fitted
from ....model.mixing.draws import STATE_TYPE, Draws
from ....model.mixing.fitting import States, Target
from ....model.mixing.history import History
from ....model.mixing.parameters import BEFORE_ONSET, COMPARTMENTS, IMMUNITY_PARAMETERS, SEED_DAY, Parameters
from ....optim.parallel.pool import Pool
from ....optim.problem import Array
from ...common.errors import InputError
from ...common.notes import INPUTS, NO_EFFECT, Note, coded
from ...interface.inference import in_batches
from ...results.provenance import RunInfo
from ...results.write_fits import Conclusion, Observed
from . import caveats, codec, validation
from .inputs import Inputs, checked
from .options import MixingFitOptions


class Calibration:
    """A fit of the past. A subclass chooses its period, its `targets` and its priors."""

    targets: dict[str, Target]

    def __init__(self, inputs: Inputs, options: MixingFitOptions) -> None:
        if inputs.history is None or not inputs.targets:
            raise InputError(
                f"{options.baseline}: has no mobility, school dates and targets to fit to. "
                "Give --data, or a file that calibrate wrote."
            )
        fatality = options.fatality or ("capped" if inputs.capped or inputs.drift else "uncapped")
        decision = options.decision or inputs.decision
        self.history, self.remarks = History(*inputs.history.record), list(inputs.notes)
        given = {
            name: checked(name, x, f"--set {name}") for name, x in options.set.items() if name == BEFORE_ONSET
        }
        self.inputs = replace(
            inputs,
            values=inputs.values | given,
            decision=decision,
            capped=fatality == "capped",
            history=self.history,
            drift=None,
        )
        self.options = options.replace(decision=decision, fatality=fatality)
        if unused := [name for name in IMMUNITY_PARAMETERS if name in inputs.values and name != BEFORE_ONSET]:
            self.remarks.append(
                f"A fit takes immunity to last, so these have no effect: {', '.join(unused)}."
            )

    def info(self) -> RunInfo:
        """Return what the fit's file says of its run."""
        options, inputs = self.options, self.inputs
        counts = ", ".join(f"{name} {one.is_fitted.sum()}" for name, one in self.targets.items())
        return RunInfo(
            options,
            inputs.name,
            "fit",
            f"Points from {options.fit_from} to {options.fit_to}: {counts}.",
            (inputs.name, "drift" if options.drift else "", "fit"),
            lambda: codec.inputs_group(inputs),
            codec.changed_files,
            coded(NO_EFFECT, inputs.ignored),
        )

    def notes(self, seed_day: int) -> list[Note]:
        """Return the notes on the inputs of a past that starts by `seed_day`."""
        return [
            *caveats.of_past(self.history, seed_day, day_of(self.inputs.decision)),
            *coded(INPUTS, self.remarks),
        ]

    def observed(self) -> Observed:
        """Return the days and the values that are fitted."""
        return {name: one.fitted[:2] for name, one in self.targets.items()}

    def conclusion(
        self, best: Parameters, vectors: Array, warnings: list[Note], log_likelihood: float, pool: Pool
    ) -> Conclusion:
        """Make a baseline of the best fit and the draws' `vectors`, and set them beside any surveys."""
        inputs, decision = self.inputs, day_of(self.inputs.decision)
        replay = self.history.replay(
            inputs.demography,
            round(vectors[:, SEED_DAY].min()),
            decision - 1,
            inputs.capped,
            immunity=inputs.assumed,
        )
        states = in_batches(pool, States(replay), vectors).astype(STATE_TYPE)
        draws = Draws(vectors, states.reshape(len(vectors), COMPARTMENTS, -1))
        baseline = fitted(
            inputs.demography, best, self.history, decision, capped=inputs.capped, immunity=inputs.assumed
        )
        groups, notes = validation.seroprevalence(inputs, self.history, vectors, pool)
        stored = codec.to_group(replace(inputs, warnings=warnings), baseline, draws)
        return Conclusion(stored, log_likelihood, notes=notes, groups=groups)
