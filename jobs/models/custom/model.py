"""A user's own model, as the verbs see it."""

import json
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ....optim.problem import Array, Goal
from ...common.errors import InputError
from ...common.formatting import plural
from ...interface.baselines import with_bounds
from ...interface.case import Case
from ...interface.model import PlanSpace
from ...options.base import PlanOptions
from ...results.header import OWN_MODEL
from ...results.provenance import RunInfo
from ...store import diff
from ...store.hdf5 import Group
from .isolation import neighbours
from .options import SPEC
from .problem import CustomProblem
from .source import Source

if TYPE_CHECKING:
    from ...charts.contracts import Pages


class Inputs(NamedTuple):
    """A user's model as it was when the run began."""

    source: Source
    outcomes: tuple[str, ...]  # so that a slow model is tried for them once only
    neighbours: dict[str, str]  # digests of the modules beside it that it has imported
    # One plan's outcomes. An object's text does not show its state, so a checkpoint knows it by these too.
    probe: Array | None = None


class CustomModel:
    """A `Model` whose inputs are a user's code."""

    spec = SPEC

    def read(self, options: PlanOptions, stored: Group | None) -> Inputs:
        """Read the file anew. The copy in a result is a record, and is never run."""
        source = Source.read(options.model)
        problem = CustomProblem(source, options.set)
        if source.is_a_file:
            return Inputs(source, problem.outcomes, neighbours(source.path))
        if not options.out:
            return Inputs(source, problem.outcomes, {})
        probe = problem.evaluate(problem.trial_plan()[None], np.zeros(1, dtype=np.int64))[0]
        return Inputs(source, problem.outcomes, {}, np.nan_to_num(probe))

    def plan_space(self, inputs: object, options: PlanOptions) -> PlanSpace:
        """Return the variables that the model declares, without running it."""
        return PlanSpace({None: CustomProblem(Source.read(options.model), options.set, ("",)).variables})

    def case(self, inputs: Inputs, options: PlanOptions) -> Case:
        """Return a case with no more than the problem."""
        source, outcomes = inputs.source, inputs.outcomes
        problem, objective = (
            CustomProblem(source, options.set, outcomes),
            "deaths" if "deaths" in outcomes else outcomes[0],
        )
        if options.objectives and "minimise" not in options.given:
            if options.command == "frontier" and len(outcomes) < 2:
                raise InputError(f"{source.label} has one outcome, and a frontier needs two or three")
            options = options.replace(minimise=outcomes[:2] if options.command == "frontier" else objective)
        settings = [f"{name} = {value}".removesuffix(".0") for name, value in options.set.items()]
        info = RunInfo(
            options,
            source.label,
            OWN_MODEL,
            ", ".join([f"It has {plural(len(problem.variables), 'variable')}", *settings]) + ".",
            (source.path.stem, source.name),
            partial(_stored, inputs, problem),
            partial(_differences, source),
        )
        return Case(info, problem, Goal(objective, {}))

    def pages(self) -> "Pages":
        """Return the little that a report can say of such a model."""
        from .presenter import PAGES

        return PAGES


def _stored(inputs: Inputs, problem: CustomProblem) -> Group:
    source = inputs.source
    group = Group({"name": source.label, "source": source.text, "neighbours": json.dumps(inputs.neighbours)})
    with_bounds(group, problem).add("outcome", problem.outcomes, outcome=problem.outcomes)
    return group if inputs.probe is None else group.add("probe", inputs.probe, outcome=problem.outcomes)


def _differences(source: Source, then: Group, now: Group) -> Iterator[str]:
    before, after = (json.loads(group.attrs["neighbours"]) for group in (then, now))
    for name, digest in after.items():
        if before.get(name, digest) != digest:
            yield f"{name} has been edited"
    if then.attrs["source"] != now.attrs["source"]:
        yield f"{source.path.name if source.is_a_file else source.name} has been edited"
    elif any(diff.differ(then[name], now[name]) for name in ("bounds", "variable", "outcome")):
        yield f"the variables or outcomes of {source.label} have changed"
    elif diff.differ(then.arrays.get("probe"), now.arrays.get("probe")):
        yield f"{source.name} gives a trial plan other outcomes than it did"
