"""Chooses the integrator's step, by running again at half of it."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..language.declaration import Array
from ..language.faults import Fault
from ..language.graph import STATE, Node, ordered
from .diagnosis import Diagnosis, fault_of_the_state
from .layout import MOST
from .simulator import Simulator

# Halving the step may change a result by this share. Its error is then under 1e-5, even at first order.
CHECK = 5e-6
PROBE = CHECK / 2  # for the plans by which a step is chosen, so that most others pass the check
MAX_STEPS, MAX_WORK = 1_000_000, 1e10  # in a run: steps; and steps times states
# A result that has died down is held to the tolerance only as if it were this share of its series' largest.
FLOOR, LEAST = 1e-6, 1e-7
ROUGH = 32  # refinements after which a model whose error falls slowly is taken as it is
RETRIES = 3  # of a run that fails, each at a quarter of the step


class Accuracy(NamedTuple):
    """How many parts each step is cut into, and the largest share by which halving those changes a result."""

    refinement: int
    change: float
    of: str  # that outcome or output

    @property
    def warnings(self) -> list[str]:
        """What a user must be told if the check was not passed."""
        if self.change <= CHECK:
            return []
        return [
            f"Halving the integrator's step still changes {self.of} by {self.change:.0e} of its size, so the "
            "results are less exact than the usual 1e-5. That comes of a rate that jumps or bends at times "
            "which cannot be foreseen, as by a test of a compartment. A rule or a transfer is exact."
        ]


def converge(simulator: Simulator, plan: Array, refinement: int = 1, tolerance: float = CHECK) -> Accuracy:
    """Refine the step until a plan's results stand the check, or raise Fault. That run is then the last."""
    runner = simulator.runner
    limit = min(MAX_STEPS, MAX_WORK / runner.program.state.size)
    most = max(int(limit / runner.steps), 4)
    retries, slow, before, first = RETRIES, 0, None, 0
    while True:
        failed = runner.run(plan, 2 * refinement)
        if failed >= 0:
            if retries and failed and 4 * refinement <= most:
                refinement, retries = 4 * refinement, retries - 1
                continue
            fault = fault_of_the_state(simulator, failed)
            if not failed:
                raise fault
            diagnosis = Diagnosis(simulator, plan, 2 * refinement)
            if (needed := diagnosis.stable_refinement(most)) <= refinement:
                raise diagnosis.blamed(fault)
            refinement = max(needed, 2 * refinement)
            continue
        fine = _results(simulator)
        if runner.run(plan, refinement) >= 0:
            refinement *= 2
            continue
        found, first = Accuracy(refinement, *_largest_change(simulator, fine, tolerance)), first or refinement
        if found.change <= tolerance:
            return found
        # At fourth order, the change would have fallen by the fourth power.
        is_slow = (
            before is not None and found.change > before.change * (before.refinement / refinement) ** 2.5
        )
        slow = slow + 1 if is_slow else 0
        if slow >= 2 and refinement >= ROUGH * first:
            return found
        if refinement >= most:
            Diagnosis(simulator, plan, refinement).stable_refinement(most // 4)
            return found
        factor = min(max(1.02 * (found.change / tolerance) ** 0.25, 2 if slow else 1), 8)
        before, refinement = found, min(math.ceil(factor * refinement), most)


def _results(simulator: Simulator) -> tuple[Array, dict[str, Array]]:
    outcomes = simulator.runner.outcomes
    if not np.isfinite(outcomes).all():
        name = list(simulator.system.outcomes)[np.isfinite(outcomes).argmin()]
        remedy = (
            "Look for a division by 0, as by new(x), which is 0 at the start. Guard it as in where(y > 0, "
            "x / y, 0)."
        )
        raise Fault(f"is infinite or not a number. {remedy}", ("outcomes", name))
    return outcomes, {name: simulator.output(name) for name in simulator.runner.program.outputs}


def _largest_change(
    simulator: Simulator, fine: tuple[Array, dict[str, Array]], enough: float
) -> tuple[float, str]:
    """Compare the last run with a finer one: each outcome by its size, and each column by its largest."""
    (outcomes, outputs), runner = _results(simulator), simulator.runner
    system, rounding = simulator.system, 1e-11 * runner.memory.values[MOST]

    def share(gap: Array, size: Array, result: Node) -> float:
        # A value that is all rounding error, such as a difference of equal totals, never settles.
        is_noise = (gap > 0.05 * size) & (size < rounding) & _subtracts(result)
        return float(np.where(is_noise, 0, gap / size).max())

    gaps, sizes = np.abs(outcomes - fine[0]), np.abs(fine[0]) + LEAST
    if (gaps > enough * sizes).any():
        sizes += np.nan_to_num(np.abs(runner.outcomes_if_shifted(FLOOR) - outcomes), posinf=0)
    changes = dict(zip(system.outcomes, (gaps / sizes).tolist(), strict=True))
    for i, (name, result) in enumerate(system.outcomes.items()):
        if changes[name] > enough:
            changes[name] = share(gaps[i], sizes[i], result)
    for name, values in outputs.items():
        is_finite = np.isfinite(values) & np.isfinite(fine[1][name])
        coarse, finer = (np.where(is_finite, each, 0) for each in (values, fine[1][name]))
        gap, size = np.abs(coarse - finer).max(axis=0), np.abs(finer).max(axis=0) + LEAST
        changes[name] = max(changes.get(name, 0), share(gap, size, system.outputs[name]))
    name = max(changes, key=changes.__getitem__)
    return changes[name], name


@functools.lru_cache(maxsize=1024)
def _subtracts(result: Node) -> bool:
    """Tell whether a result subtracts anything from the state, or that from anything."""
    return any(node.op in ("sub", "neg") and STATE in node.reads for node in ordered([result]))
