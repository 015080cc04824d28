"""Poses the log-likelihood of some series, under any declared model, as a problem with its gradient."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...jit.calls import address_of
from ..language import graph
from ..language.declaration import Array
from ..language.graph import Node
from ..language.system import System
from ..likelihood import DISTRIBUTIONS
from . import adjoint, delays, integrator
from .differentiate import dependents
from .fitting_kernel import Context, Machine, Points, log_likelihood
from .instance import Instance
from .layout import Indices
from .reproduction import disease_free
from .runner import Runner

# The most that halving the step may change the log-likelihood by: for a sampler, and for a reported figure.
SAMPLED, REPORTED = 0.02, 1e-6
MOST_WORK = 3e7  # steps times states in a run, past which the step is not shortened. Its tape is 1 GB.
MOST_REFINEMENT = 512
_NO_GRADIENT = np.empty(0)


class Series(NamedTuple):
    """The observations of one output. `output` and `spread` are nodes of the graph, each one number."""

    output: Node
    distribution: str  # one of `likelihood.DISTRIBUTIONS`
    spread: Node  # its dispersion or its sd, of parameters alone
    observed: Array
    reports: Any  # a sparse (points, reports): the weight of the output at each report in each point's mean
    tested: Array | float = 0.0
    weight: float = 1.0  # of each point's term


class Walk(NamedTuple):
    """An input whose knots, from `first_knot` on, are the running sum of some steps times a `scale`."""

    input: str
    steps: Sequence[str]  # which follow one another among the names of the vector
    scale: Node = graph.ONE
    first_knot: int = 1


class Design(NamedTuple):
    """What is compared with the data, and what the values of a vector stand for.

    A value is an element of a parameter, named as `Declaration.elements` names it, or a step of a walk.
    """

    instance: Instance
    series: Sequence[Series]
    walks: Sequence[Walk] = ()
    prepare: Callable[[Runner], None] = lambda runner: None  # which may shorten some of the steps


def windows(ends: Indices, window: int, count: int) -> Any:
    """Return the `reports` of points that each sum the `window` reports up to one of the `ends`."""
    rows, lags = np.divmod(np.arange(len(ends) * window), window)
    kept = ends[rows] >= lags
    return sparse.csr_array(
        (np.ones(kept.sum()), (rows[kept], (ends[rows] - lags)[kept])), (len(ends), count)
    )


class Likelihood:
    """The log-likelihood of a design, as a problem. A scenario is the number of parts in each step.

    In scenario 0 that is `refinement`. A graph does not pickle, so each rank calls `design` for itself.
    `values` has all of the vector, and `variables` those of its values that are fitted.
    """

    compiled = regularised = is_differentiable = True
    outcomes = ("log_likelihood",)

    def __init__(
        self,
        design: Callable[[], Design],
        values: Mapping[str, float],
        variables: Mapping[str, tuple[float, float]],
        refinement: int = 1,
    ) -> None:
        self.design, self.values, self.variables, self.refinement = design, values, variables, refinement

    def __reduce__(self) -> tuple[Any, ...]:
        """Send other ranks the inputs alone."""
        return type(self), (self.design, self.values, self.variables, self.refinement)

    def warm_up(self) -> None:
        """Compile or load the kernels, by one run."""
        self.evaluate(np.array([[self.values[name] for name in self.variables]]))

    def evaluate(self, X: Array, scenario: Indices | None = None) -> Array:
        """Return the log-likelihood (n, 1) of each row of `X` (n, variables)."""
        parts = [0] * len(X) if scenario is None else scenario.tolist()
        rows = zip(np.array(X, dtype=float, order="C"), parts, strict=True)
        return np.array([[log_likelihood(self._context(n), x, _NO_GRADIENT)] for x, n in rows])

    def linearised(self, x: Array, scenario: int = 0) -> tuple[Array, Callable[[Array], Array]]:
        """Return the log-likelihood (1,) of `x`, and its pullback."""
        gradient = np.full(len(x), np.nan)
        found = log_likelihood(self._context(scenario, is_taped=True), np.array(x, dtype=float), gradient)
        return np.array([found]), lambda weights: weights[0] * gradient

    def as_kernel(self, scenario: int) -> tuple[Callable[..., float], Any]:
        """Return the kernel that gives the log-likelihood and its gradient, and its first argument."""
        return log_likelihood, self._context(scenario, is_taped=True)

    def scenario_for(self, X: Array, tolerance: float = SAMPLED) -> int:
        """Return the least refinement that is within `tolerance` of twice itself, at all of some points.

        A point at which the model fails however short the step is passed over.
        """
        needed, most = 1, self._compiled.most_refinement
        for x in X:
            refinement, failures = needed, 0
            while refinement < most and failures < 4:
                coarse, fine = self.evaluate(np.array([x, x]), np.array([refinement, 2 * refinement]))[:, 0]
                excess = abs(coarse - fine) / max(tolerance, tolerance * 1e-4 * abs(fine))
                if excess <= 1:
                    break
                failures += not math.isfinite(fine)
                factor = min(excess**0.25, 4) if math.isfinite(excess) else 2 if math.isfinite(fine) else 4
                refinement = min(math.ceil(refinement * factor), most)
            if failures < 4 and np.isfinite(self.evaluate(x[None], np.array([refinement]))).all():
                needed = refinement
        return needed

    def precisely(self, x: Array) -> float:
        """Return the log-likelihood of `x`, at a step that is short enough for it to be reported."""
        return float(self.evaluate(x[None], np.array([2 * self.scenario_for(x[None], REPORTED)]))[0, 0])

    def predicted(self, x: Array, scenario: int = 0) -> Array:
        """Return the mean of each point, then the spread of each series, and then the scale of each walk."""
        context = self._context(scenario)
        context.points.means[:] = np.nan
        log_likelihood(context, np.array(x, dtype=float), _NO_GRADIENT)
        return np.append(context.points.means, context.model.memory.values[context.model.outcomes])

    @functools.cached_property
    def _compiled(self) -> "_Compiled":
        return _Compiled(self.design(), self.values, [*self.variables])

    def _context(self, scenario: int, *, is_taped: bool = False) -> Context:
        return self._compiled.context(scenario or self.refinement, is_taped)


class _Compiled:
    """The runners of a design, and the tables that its kernel needs."""

    def __init__(self, design: Design, values: Mapping[str, float], variables: Sequence[str]) -> None:
        instance, self._names = design.instance, [*values]
        system, place = instance.system, {name: i for i, name in enumerate(values)}
        spreads = [*(one.spread for one in design.series), *(walk.scale for walk in design.walks)]
        reporting = dataclasses.replace(
            system,
            outputs={str(i): one.output for i, one in enumerate(design.series)},
            outcomes={str(i): node for i, node in enumerate(spreads)},
        )
        runner = Runner(reporting, instance.knots, tuple(reporting.outputs))
        design.prepare(runner)
        runner.end_at_report(max(int(sparse.coo_array(one.reports).col.max()) for one in design.series))
        reproduction = system.declaration.reproduction
        self._scale = reproduction.scale if reproduction and reproduction.to else ""
        self._runners = [runner]
        if self._scale:
            self._runners.append(Runner(disease_free(system), instance.knots, has_steps=False))
        for each in self._runners:
            each.set(instance.values())
        self._elements = _elements(system)
        fitted = {self._elements[name][0] for name in variables if name in self._elements}
        self._wanted = frozenset(filter(None, [*fitted, *(walk.input for walk in design.walks), self._scale]))
        self.most_refinement = int(np.clip(MOST_WORK / runner.work, 1, MOST_REFINEMENT))
        walks = [
            (place[walk.steps[0]], len(walk.steps), runner.timeline.inputs[walk.input][walk.first_knot], i)
            for i, walk in enumerate(design.walks, len(design.series))
            if walk.steps
        ]
        scaled = []
        if parameter := system.parameters.get(self._scale):
            scaled = [abs(float(instance.parameters[self._scale])) or 1.0, parameter.low, parameter.high]
        self._tables = (
            _points(design.series, runner),
            np.array([*values.values()], dtype=float),
            np.zeros(len(values) + 1),
            np.array([place[name] for name in variables], dtype=np.int64),
            np.array(walks, dtype=np.int64).reshape(-1, 4),
            np.zeros(len(spreads)),
            np.array(scaled, dtype=float),
            float(system.declaration.clock.report_every),
        )
        self._contexts: dict[tuple[int, bool], Context] = {}

    def context(self, refinement: int, is_taped: bool) -> Context:
        """Return the kernel's first argument. Unless it `is_taped`, that can give no gradient."""
        if (refinement, is_taped) not in self._contexts:
            model = self._machine(self._runners[0], refinement, is_taped)
            at_the_start = self._machine(self._runners[1], 1, True) if self._scale else model
            self._contexts[refinement, is_taped] = Context(
                model, at_the_start, *self._tables, *self._addresses(model)
            )
        return self._contexts[refinement, is_taped]

    def _machine(self, runner: Runner, refinement: int, is_taped: bool) -> Machine:
        located = [self._elements.get(name, ("", 0)) for name in (*self._names, self._scale)]
        slots = [runner.slots[name].flat[i] if name in runner.slots else -1 for name, i in located]
        parts = runner.parts(self._wanted if is_taped else None, refinement)
        return Machine(*parts, refinement, np.array(slots, dtype=np.int64), runner.outcome_slots)

    def _addresses(self, m: Machine) -> tuple[int, int, int, int, int]:
        forward = address_of(integrator.advance, m.code, m.tables, m.events, m.memory, m.steps, 1, 0, 0, 0)
        backward = address_of(adjoint.retreat, m.code, m.back, m.tables, m.events, m.memory, m.adjoints, 0, 0)
        if not self._moves_a_delay():
            return forward, backward, 0, 0, 0
        arguments = delays.gammainc_address(), 1.0, m.tables, m.memory
        weigh = address_of(delays.weigh_delays, *arguments)
        pull = address_of(delays.pull_delays_back, *arguments, m.adjoints.weights)
        return forward, backward, weigh, pull, arguments[0]

    def _moves_a_delay(self) -> bool:
        program = self._runners[0].program
        moments = {place for delay in program.delays for place in (delay.mean, delay.sd)}
        roots = [node for place, node in program.procedures["prepare"].stores if place in moments]
        given = {*self._wanted, *(self._elements[name][0] for name in self._names if name in self._elements)}
        places = program.of_kind(graph.PARAMETER)
        return bool(dependents(roots, {place.load for name, place in places.items() if name in given}))


def _elements(system: System) -> dict[str, tuple[str, int]]:
    """Return the parameter of each element, and its place in that."""
    model = system.declaration
    return {
        element: (name, i)
        for name, parameter in system.parameters.items()
        for i, element in enumerate(model.elements(name, parameter.over))
    }


def _points(series: Sequence[Series], runner: Runner) -> Points:
    width, sizes = runner.memory.readings.shape[1], [len(one.observed) for one in series]
    matrices = [sparse.csr_array(one.reports) for one in series]
    offsets = [
        width * each.indices.astype(np.int64) + runner.output_slots[str(i)] for i, each in enumerate(matrices)
    ]
    return Points(
        starts=np.cumsum(np.concatenate([[0], *(np.diff(each.indptr) for each in matrices)]), dtype=np.int64),
        offsets=np.concatenate(offsets),
        coefficients=np.concatenate([each.data for each in matrices], dtype=float),
        distributions=np.repeat([DISTRIBUTIONS.index(one.distribution) for one in series], sizes),
        spreads=np.repeat(np.arange(len(series)), sizes),
        observed=np.concatenate([one.observed for one in series], dtype=float),
        tested=np.concatenate(
            [np.broadcast_to(one.tested, len(one.observed)) for one in series], dtype=float
        ),
        weights=np.repeat([float(one.weight) for one in series], sizes),
        means=np.zeros(sum(sizes)),
    )
