"""The search for a few variables whose outcomes jump, such as a rule's thresholds: CMA-ES (Hansen 2016)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..problem import Array, count_failures
from .candidates import Candidate
from .derivative_free import DerivativeFreeSearch
from .memetic import SearchState
from .operators import latin_hypercube

OFFSPRING, FIRST_STEP, LEAST_STEP = 16, 0.04, 2e-3  # the steps are shares of a variable's range
GENERATIONS_A_VARIABLE, STALLS = 10, 20  # a run ends after so many generations, or so many with no gain
FIRST_PRICE, PRICE_RISE, PRICE_FALL = 2.0, 1.3, 0.9  # of a limit's logarithm, as a share of the objective
FIRST_GENERATION = 350  # plans, with those of the hints
WIDE = 100  # a variable whose bounds differ by this factor is searched by its logarithm


@dataclass(frozen=True, kw_only=True)
class CMASearch(DerivativeFreeSearch):
    """A first generation over the whole box, and then `runs` of CMA-ES, each from one of its best plans.

    A run may cross a limit, at a price that rises while its best plan is beyond and falls while it is within.
    """

    runs: int = 4  # or twice as many, until a plan is feasible

    def step(self, state: SearchState, budget: int) -> str:
        """Advance by the first generation, or by one run."""
        if not state.generation:
            self._choose_starts(state, budget)
            return "breeding"
        self._run(state, state.starts[state.generation - 1], state.evaluations + budget)
        wanted = self.runs if state.merit[0] == 0 else len(state.starts)
        state.done = state.generation >= min(wanted, len(state.starts)) and not state.truncated
        state.generation += 1
        return "polishing"

    def _choose_starts(self, state: SearchState, budget: int) -> None:
        box, X = (np.zeros(len(self.low)), np.ones(len(self.low))), self.initial_points(budget, state)
        count = max(FIRST_GENERATION - len(X), OFFSPRING)
        X = np.vstack([X, self._plans(latin_hypercube(count, *box, state.rng))])
        X = X[: state.spend(len(X), state.evaluations + budget)]
        scores = self._scored(state, X)
        scale = abs(np.nanmedian(np.append(scores[:, 0], 0))) or 1
        cost = self._priced(scores, scale, FIRST_PRICE)
        state.starts = [*X[np.unique(cost, return_index=True)[1][: 2 * self.runs]]]
        state.generation = 1

    def _run(self, state: SearchState, start: Array, end: int) -> None:
        from cmaes import CMA  # late: it is slow to import

        low, high = self._scaled(self.low), self._scaled(self.high)
        mean = (self._scaled(start) - low) / np.where(high > low, high - low, 1)
        # CMA-ES needs two dimensions. A spare one does no harm.
        search = CMA(
            np.resize(mean, max(len(mean), 2)),
            FIRST_STEP,
            seed=int(state.rng.integers(2**32)),
            population_size=OFFSPRING,
        )
        best, price, stalls = Candidate.unscored(start, self.goal), FIRST_PRICE, 0
        for _ in range(GENERATIONS_A_VARIABLE * max(len(mean), 4)):
            asked = np.array([search.ask() for _ in range(OFFSPRING)])
            Z = asked[:, : len(mean)]
            if not (count := state.spend(OFFSPRING, end)):
                return
            X = self._plans(Z.clip(0, 1))[:count]
            scores = self._scored(state, X)
            best, before = (
                min(best, Candidate.best_of(X, scores, self.goal), key=lambda plan: plan.merit),
                best,
            )
            stalls = 0 if self._is_gain(best.merit, before.merit) else stalls + 1
            if count < OFFSPRING or stalls >= STALLS or Z.std(axis=0).max() < LEAST_STEP:
                return
            cost = self._priced(scores, abs(np.nan_to_num(best.score[0])) or 1, price)
            cost += ((Z - Z.clip(0, 1)) ** 2).sum(axis=1)
            search.tell(list(zip(asked, cost, strict=True)))
            price *= PRICE_FALL if self.goal.feasible(scores[cost.argmin()]) else PRICE_RISE

    def _scored(self, state: SearchState, X: Array) -> Array:
        """Score some plans, and keep the best in the population."""
        scores = self.surrogate(X)
        state.failures += count_failures(scores)
        children, least = (X, scores, self._cost(scores)[0]), state.cost[:1].tolist()
        state.X, state.scores, state.cost = self._survivors(children, (state.X, state.scores, state.cost))
        if state.cost[:1].tolist() != least:
            self._record_elite(state)
        return scores

    def _priced(self, scores: Array, scale: float, price: float) -> Array:
        beyond = np.maximum(self.goal.excess(scores), 0).sum(axis=1)
        return np.nan_to_num(scores[:, 0] / scale + price * beyond, nan=1e300, posinf=1e300)

    @cached_property
    def _is_wide(self) -> NDArray[np.bool_]:
        return (self.low > 0) & (self.high >= WIDE * self.low)

    def _scaled(self, x: Array) -> Array:
        return np.log(x, out=x.astype(float), where=self._is_wide)

    def _plans(self, Z: Array) -> Array:
        """Return the plans that may be chosen at some points of the unit box."""
        low, high = self._scaled(self.low), self._scaled(self.high)
        X = low + Z * (high - low)
        return self.repaired(np.exp(X, out=X, where=self._is_wide).clip(self.low, self.high))
