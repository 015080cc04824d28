"""A model's R0, and the value of the parameter that is scaled to make it what is wanted.

R0 is the `r_eff` of a model that starts in the disease-free state, with the usual controls.
"""

import dataclasses
import functools
import math
from collections.abc import Collection, Mapping

import numpy as np

from ...jit.compiler import inline
from ..language import graph
from ..language.declaration import Array
from ..language.faults import Fault
from ..language.graph import BASIC_R0, R_EFF, Node
from ..language.system import System
from .instance import Instance
from .runner import Runner
from .spectral import ENDLESS

TOLERANCE, MAX_TRIALS = 1e-10, 60


@functools.lru_cache(maxsize=8)
def disease_free(system: System) -> System:
    """Return a model that starts disease-free, and whose outcomes are its R0 and the R0 that is wanted."""
    start = system.declaration.clock.start
    found = Node("final", (graph.leaf(R_EFF, R_EFF),), (), (start, start))
    outcomes = {"found": found, "wanted": system.wanted_r0 or graph.ZERO}
    return dataclasses.replace(system, initial=system.disease_free, outcomes=outcomes)


@inline
def secant_change(found: float, wanted: float, before: float, change: float) -> float:
    """Return the next change to the log of the scaled parameter, or NaN if R0 does not follow it.

    The last `change` took R0 from `before` to `found`. At first it is 0, and R0 is taken to be in proportion.
    """
    if not (0 < found < ENDLESS and wanted >= 0):
        return math.nan
    slope = math.log(found / before) / change if change else 1.0
    if not abs(slope) > 1e-9:
        return math.nan
    return min(max(math.log(wanted / found) / slope, -30.0), 30.0) if wanted else -math.inf


class BasicReproduction:
    """Finds R0, and any scaled parameter, for one set of values after another."""

    def __init__(self, instance: Instance) -> None:
        system = instance.system
        assert system.declaration.reproduction
        self._scale, self._parameters = system.declaration.reproduction.scale, system.parameters
        self._runner = Runner(disease_free(system), instance.knots, has_steps=False)
        self._usual = instance.usual_plan

    @property
    def results(self) -> tuple[str, ...]:
        """The names of what it finds."""
        return (BASIC_R0, self._scale) if self._scale else (BASIC_R0,)

    def solve(self, values: Mapping[str, Array]) -> dict[str, float]:
        """Return its `results` for some values, by the secant method on logarithms."""
        self._runner.set(values)
        if not self._scale:
            return {BASIC_R0: self._checked(*self._run())}
        value = abs(float(values[self._scale])) or 1.0
        found, wanted = self._run(value)
        self._checked(found, wanted)
        before = change = 0.0
        for _ in range(MAX_TRIALS):
            if abs(found - wanted) <= TOLERANCE * wanted:
                return {BASIC_R0: found, self._scale: self._within_bounds(value, wanted)}
            if math.isnan(change := secant_change(found, wanted, before, change)):
                break
            value, before = value * math.exp(change), found
            found, _ = self._run(value)
        raise Fault(
            f"no value of {self._scale} was found that makes R0 {wanted:g}: at {value:.3g} it is "
            f"{found:.3g}. Check that the infections are in proportion to {self._scale}, and that "
            "disease_free has people to infect.",
            ("reproduction", "scale"),
        )

    def _run(self, value: float | None = None, *, is_taped: bool = False) -> tuple[float, float]:
        if value is not None:
            self._runner.set({self._scale: value})
        if self._runner.run(self._usual, is_taped=is_taped) >= 0:
            message = "has a part that is negative or not a number. A compartment holds 0 or more people."
            raise Fault(message, ("reproduction", "disease_free"))
        found, wanted = self._runner.outcomes.tolist()
        return found, wanted

    def _checked(self, found: float, wanted: float) -> float:
        if math.isnan(found):
            remedy = (
                "Look for a division by a group that is empty in disease_free, and write where(N > 0, I / "
                "N, 0)."
            )
            raise Fault(f"gives an R0 that is not a number. {remedy}", ("reproduction",))
        if math.isinf(found):
            message = (
                "gives an infinite R0: some who are infectious never stop being so, or first move between "
                "infected compartments thousands of times. Add a flow out, or slow those moves."
            )
            raise Fault(message, ("reproduction",))
        if not 0 <= wanted < math.inf:
            raise Fault(f"is {wanted:g}, and R0 must be 0 or more.", ("reproduction", "to"))
        return found

    def _within_bounds(self, value: float, wanted: float) -> float:
        low, high = self._parameters[self._scale].low, self._parameters[self._scale].high
        if not low <= value <= high:
            raise Fault(
                f"an R0 of {wanted:g} needs {self._scale} = {value:.4g}, which is outside its bounds, "
                f"{low:g} to {high:g}. Widen those, or change R0.",
                ("reproduction", "scale"),
            )
        return value

    def pullback(
        self, values: Mapping[str, Array | float], adjoints: Mapping[str, Array], wanted: Collection[str]
    ) -> dict[str, Array]:
        """Return the gradient through its results, which are among `values` and have those `adjoints`."""
        self._runner.set(values)
        self._run(is_taped=True)
        by_r0, names = float(adjoints.get(BASIC_R0, 0)), {*wanted, self._scale}
        if not self._scale:
            return self._runner.pullback(np.array([by_r0, 0]), names)
        # The scaled parameter moves so that what is found stays what is wanted.
        gap = self._runner.pullback(np.array([1.0, -1.0]), names)
        derivative = float(gap.pop(self._scale))
        ratio = float(adjoints.get(self._scale, 0)) / derivative if derivative else 0.0
        direct = self._runner.pullback(np.array([0, by_r0]), names) if by_r0 else {}
        return {name: direct.get(name, 0) - ratio * each for name, each in gap.items()}
