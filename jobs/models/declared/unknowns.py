"""What a fit of a declared model estimates: elements of its parameters, and steps of its random walks."""

import math
from collections.abc import Mapping
from dataclasses import replace

from ....model.engine.walks import step_sds
from ....model.language import graph
from ....model.language.faults import Fault
from ....model.language.prior_syntax import KINDS, parse
from ....optim.mcmc.priors import Prior
from ...common.errors import InputError
from . import priors
from .inputs import Inputs
from .likelihood import Steps

MOST_FITTED = 400  # the sampler's metric has the square of this, and goes to a rank in one message
DIMENSIONS = ("chain", "draw")  # of the posterior, in a fit's file


class Unknowns:
    """The values that are fitted to data up to the time `until`, in the order of the likelihood's vector."""

    def __init__(self, inputs: Inputs, until: float) -> None:
        self._inputs, self._system, self._instance = inputs, inputs.system, inputs.instance()
        self._model, self._until = self._system.declaration, until
        self.priors: dict[str, Prior] = {}
        self.stated: dict[str, float] = {}  # each one's value in the file
        self.parameters: set[str] = set()  # that have a fitted element
        self.walks: dict[str, Steps] = {}
        self.sds: dict[str, float] = {}  # of the steps of each walk, in their own units
        for name in self._system.parameters:
            self._add_parameter(name)
        for name, sds in step_sds(self._instance).items():
            self._add_walk(name, float(sds[0]))
        if not self.priors:
            raise InputError(
                f"{inputs.source.label} has nothing to fit: no parameter has a prior that --set leaves free. "
                'Give one a prior, as in r0 = { value = 2, prior = "uniform(1, 4)" }, or by --prior.'
            )

    def steps(self, walk: str, until: float) -> list[str]:
        """Name the steps of a walk that bear on any time up to `until`."""
        times = self._instance.knots[walk].times[:-1]
        return [f"{walk}_step_{n + 1}" for n in range((times < until - self._model.clock.tolerance).sum())]

    def _add_parameter(self, name: str) -> None:
        inputs, parameter = self._inputs, self._system.parameters[name]
        given = {key: text for key, text in inputs.priors.items() if inputs.located(key)[1] == name}
        if name in inputs.given or not (parameter.prior or given):
            return
        values = self._instance.parameters[name].ravel()
        if parameter.prior or name in given:  # before a large array's elements are named
            self._refuse_too_many(len(values) - len(inputs.given))
        if self._is_a_spread(name):
            parameter = parameter._replace(low=max(parameter.low, 0.0))
        for element, value in zip(self._model.elements(name, parameter.over), values.tolist(), strict=True):
            text = given.get(element, given.get(name, parameter.prior and str(parameter.prior)))
            if text and element not in inputs.given:
                try:
                    self._add(element, name, priors.within_bounds(*parse(text, KINDS), parameter), value)
                except ValueError as error:
                    if not given:
                        raise Fault(str(error), ("parameters", name, "prior")) from None
                    bounds = f"The bounds of {name} are {parameter.low:g} to {parameter.high:g}."
                    raise InputError(f"--prior {element} {error} {bounds}") from None
                self.parameters.add(name)

    def _is_a_spread(self, name: str) -> bool:
        """Tell whether a parameter is itself an sd or a dispersion, and so cannot be negative."""
        spreads = [*self._system.walks.values(), *(each.spread for each in self._system.observed.values())]
        return graph.leaf(graph.PARAMETER, name) in spreads

    def _add_walk(self, name: str, sd: float) -> None:
        leaves = [node for node in graph.ordered([self._system.walks[name]]) if node.op == "leaf"]
        is_scaled = any(node.data[1] in self.parameters for node in leaves)
        if not (is_scaled or 0 <= sd < math.inf):
            raise Fault(f"is {sd:g}, and should be 0 or more.", ("inputs", name, "walk"))
        self.sds[name] = 1.0 if is_scaled else sd
        self.walks[name] = Steps(self.steps(name, self._until) if self.sds[name] else [], is_scaled)
        self._refuse_too_many(len(self.walks[name].names))
        for step in self.walks[name].names:
            self._add(step, name, Prior.of("normal", [0.0, self.sds[name]]), 0.0)

    def _add(self, name: str, owner: str, prior: Prior, value: float) -> None:
        others = (
            other
            for other, each in self._system.parameters.items()
            if other != owner and name.startswith(other) and name in self._model.elements(other, each.over)
        )
        keys = ("inputs" if owner in self._system.walks else "parameters", owner)
        if name in self.priors or any(others):
            raise Fault(f"gives a fitted value the name {name}, which another has too. Rename one.", keys)
        if name in DIMENSIONS or "/" in name:
            raise Fault(f"cannot be fitted as {name}, a name that a fit's file cannot hold. Rename it.", keys)
        self._refuse_too_many(1)
        self.priors[name], self.stated[name] = prior, value

    def _refuse_too_many(self, more: int) -> None:
        if len(self.priors) + more > MOST_FITTED:
            raise InputError(
                f"{self._inputs.source.label} has over {MOST_FITTED} values to fit, which is the limit. Each "
                "element of a parameter with a prior is one, and so is each step of a walk: fix some by "
                "--set, or give a walk a longer `every`."
            )


def for_a_fit(inputs: Inputs, fixed: Mapping[str, float], given: Mapping[str, str]) -> Inputs:
    """Return the inputs with --set and --prior, and without any earlier fit. Its own options are kept."""
    new: dict[str, str] = {}
    for written, text in given.items():
        name, parameter, _ = inputs.located(written, "--prior")
        inputs.refuse_if_scaled(f"--prior {name}", parameter)
        if name in new:
            raise InputError(f"--prior gives {name} twice")
        new[name] = text

    def is_replaced(name: str) -> bool:
        return name in new or inputs.located(name)[1] in new

    inputs = replace(
        inputs,
        fitted=None,
        schedule={},
        given={name: value for name, value in inputs.given.items() if not is_replaced(name)},
        priors={name: text for name, text in inputs.priors.items() if not is_replaced(name)} | new,
    ).with_set(fixed)
    for name in new:
        if name in inputs.given or inputs.located(name)[1] in inputs.given:
            raise InputError(f"--set fixes {name}, so it cannot have a --prior too")
    return inputs
