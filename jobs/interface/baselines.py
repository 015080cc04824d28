"""The parts of a stored baseline that models share."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from ...optim.problem import Problem
from ..store import diff
from ..store.hdf5 import Group


def with_bounds(baseline: Group, problem: Problem) -> Group:
    """Add the variables' bounds. A baseline without them is of a model whose variables are factors."""
    variables = problem.variables
    return baseline.add("bounds", [*variables.values()], variable=variables, end=("low", "high"))


def of_parameters(name: str, given: Mapping[str, Any], problem: Problem) -> Group:
    """Return the baseline of a model that has no input files, but only the parameters that were `given`."""
    return with_bounds(Group({"name": name, "given": json.dumps(given)}), problem)


def parameters_in(baseline: Group | None) -> dict[str, Any]:
    """Return the parameters that such a baseline was given, or none if there is no baseline."""
    return dict(json.loads(baseline.attrs["given"])) if baseline else {}


def changed_parameters(then: Group, now: Group) -> Iterator[str]:
    """Name the parameters that differ between two such baselines."""
    return diff.of_values(parameters_in(then), parameters_in(now), "in the inputs, ")
