"""The No-U-Turn Sampler, with one dense metric that all the chains adapt together.

It is written here since no library's can be stopped, stored and resumed on other ranks with the same bits.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..packing import stored_keys
from ..parallel.pool import Pool
from ..problem import Array, Problem, Scenarios
from . import nuts_kernel
from .base import MOST_DIVERGENT
from .chains import Chains
from .modes import FromModes, OnPosterior
from .priors import Priors
from .random_walk import LOG_DENSITY, dummy_variables

# The iterations in a round. A long one follows warm-up, so that ranks wait less for the slowest.
ROUND, LONG_ROUND = 25, 100
# The iterations of warm-up at which the metric is renewed from those since the last.
WINDOWS = (25, 50, 100, 175)
WARM_UP = 200
FIRST_GAIN, LAST_GAIN = 1.0, 0.2  # of the step size's adaptation
ACCEPTANCE = 0.9  # that it aims at
SHORTENING, MOST_SHORTENINGS = 0.6, 3  # of the step, each time that too many transitions diverge
# Once any transition has diverged, this share of them take a short step. Otherwise a chain that strays where
# the posterior bends sharply is held there for hundreds of iterations.
SHORT_SHARE = 0.25
SHRINKAGE = 5  # draws' worth of weight on the metric before
LEAPFROGS_A_CALL = 256  # after which Python runs again, to handle any signal
DIVERGING, STEP_SIZE = (nuts_kernel.STATISTICS.index(name) for name in ("diverging", "step_size"))


@dataclass(frozen=True)
class Trajectories(OnPosterior):
    """Some iterations of one chain. The outcomes are the gradient and the point after each.

    A row has the chain, the iteration, the likelihood's scenario, the kernel's `tuning`, the position and the
    metric's factor. The random numbers follow from the seed and the first two, whichever rank draws them.
    """

    seed: int
    length: int
    rowwise = True

    @cached_property
    def variables(self) -> dict[str, tuple[float, float]]:
        """A dummy variable for each column of a row."""
        d = len(self.problem.variables)
        return dummy_variables(7 + d + d * d)

    @cached_property
    def outcomes(self) -> tuple[str, ...]:
        """A dummy name for each number of the gradients and points."""
        width = 2 * len(self.problem.variables) + len(nuts_kernel.STATISTICS) + 3
        return tuple(dummy_variables(self.length * width))

    def warm_up(self) -> None:
        """Compile the likelihood and the sampler, before anything is timed."""
        super().warm_up()
        self._run(np.zeros(len(self.variables)), np.zeros((0, 1)))

    def evaluate(self, X: Array, scenario: Scenarios) -> Array:
        """Run the chain of each row."""
        visited = np.empty((len(X), self.length, len(self.outcomes) // self.length))
        for row, own in zip(X, visited, strict=True):
            self._run(row, own)
        return visited.reshape(len(X), -1)

    def _run(self, row: Array, visited: Array) -> None:
        d, (chain, iteration, scenario) = len(self.problem.variables), row[:3].astype(int).tolist()
        density, (points, trees) = self.density(scenario), nuts_kernel.workspace(d)
        seeds = np.random.SeedSequence([self.seed, 1 + chain, iteration])
        stream = np.asarray(seeds.generate_state(1, np.uint64), dtype=np.uint64)
        points[nuts_kernel.CHOSEN, nuts_kernel.POSITION, :d] = row[7 : 7 + d]
        factor, tuning, done = row[7 + d :].reshape(d, d).copy(), row[3:7].copy(), 0
        while True:
            done += nuts_kernel.run_chain(
                density.target, factor, tuning, stream, points, trees, visited[done:], LEAPFROGS_A_CALL
            )
            density.raise_any_error()
            if done == len(visited):
                return


class HamiltonianChains(Chains):
    """Chains whose `proposals` are the metric's factor, with their step sizes and the draws of warm-up."""

    STATISTICS = nuts_kernel.STATISTICS
    STORED_KEYS = Chains.STORED_KEYS | stored_keys(
        "step_sizes window scenario has_diverged shortenings shortened_at"
    )

    def __init__(self, chains: int, d: int, fit_criterion: Callable[[Array], Array]) -> None:
        super().__init__(chains, d, fit_criterion)
        self.step_sizes = np.full(chains, 0.25 * d**-0.25)
        self.window = np.zeros((chains, WARM_UP, 2 * d))  # gradients and positions
        self.scenario = 0  # of the likelihood
        self.has_diverged = False  # since the metric had nearly settled
        self.shortenings = self.shortened_at = 0  # how often the step has been shortened, and when last


class NUTS(FromModes[HamiltonianChains]):
    """NUTS from the modes, with the inverse Hessian of the highest as its first metric."""

    state_type = HamiltonianChains
    first_diagnosis = WARM_UP + 2 * LONG_ROUND

    def __init__(
        self, problem: Problem, priors: Priors, pool: Pool, seed: int, target_size: float, starts: int
    ) -> None:
        super().__init__(problem, priors, pool, seed, target_size, starts)
        self.run_round, self.run_long_round = (
            pool.scorer(Trajectories(problem, self.search.transform, seed, length), key=key)
            for key, length in ((0, ROUND), (2, LONG_ROUND))
        )

    def _initialise(self, state: HamiltonianChains, rng: np.random.Generator) -> None:
        """Start each chain at a draw about a mode, moved towards that until its density is typical."""
        modes, state.proposals[:], state.scenario = self._modes(state, rng)
        state.points = self._points(state, np.resize(modes, (len(state.points), self.d)), state.scenario)
        for point in state.points:
            step = state.proposals[0] @ rng.standard_normal(self.d)
            for share in 0.5 ** np.arange(8):
                moved = self._points(state, point[None, : self.d] + share * step, state.scenario)[0]
                if moved[LOG_DENSITY] > point[LOG_DENSITY] - 5 - self.d:
                    point[:] = moved
                    break
        state.done = not np.isfinite(state.best[LOG_DENSITY])  # the model fails wherever it was tried

    def _sample_round(self, state: HamiltonianChains) -> Array:
        n, since = len(state.points), state.evaluations - state.restarted_at
        gain = 0.0 if since >= WARM_UP else LAST_GAIN if since >= WINDOWS[-2] else FIRST_GAIN
        shared = (
            [state.evaluations, state.scenario],
            [gain, ACCEPTANCE, SHORT_SHARE if state.has_diverged and not gain else 0.0],
        )
        rows = [
            np.concatenate(
                [[chain], shared[0], [step], shared[1], point[: self.d], state.proposals[0].ravel()]
            )
            for chain, (step, point) in enumerate(zip(state.step_sizes, state.points, strict=True))
        ]
        run, length = (self.run_round, ROUND) if gain else (self.run_long_round, LONG_ROUND)
        visited = run(np.array(rows)).reshape(n, length, -1)
        if gain:
            state.window[:, since : since + ROUND] = visited[..., : 2 * self.d]
        return visited[..., self.d :]

    def _adapt(self, state: HamiltonianChains, visited: Array) -> None:
        since = state.evaluations - state.restarted_at
        state.has_diverged |= since > WINDOWS[-2] and bool(visited[..., self.d + DIVERGING].any())
        if since > WARM_UP:
            self._shorten_if_divergent(state)
            return
        logs = np.log(visited[:, visited.shape[1] // 3 :, self.d + STEP_SIZE]).mean(axis=1)
        state.step_sizes[:] = np.exp(np.median(logs) if since == WARM_UP else logs)
        if since in WINDOWS:
            window = state.window[:, (0, *WINDOWS)[WINDOWS.index(since)] : since]
            state.proposals[:] = _renewed(state.proposals[0], window)

    def _shorten_if_divergent(self, state: HamiltonianChains) -> None:
        """If clearly too many transitions have diverged, shorten the step, and discard the draws so far."""
        diverging = state.kept(self._warm_up(state))[..., self.d + DIVERGING]
        allowed = MOST_DIVERGENT * diverging.size
        slack = 0 if state.effective_size > (self.target_size or 0) else 2 * np.sqrt(allowed)
        if diverging.sum() >= allowed + slack and state.shortenings < MOST_SHORTENINGS:
            state.step_sizes *= SHORTENING
            state.shortenings, state.shortened_at = state.shortenings + 1, state.evaluations
            state.effective_size, state.next_diagnosis = 0.0, state.evaluations + 2 * LONG_ROUND

    def _rescue(self, state: HamiltonianChains) -> None:
        before = state.restarted_at
        super()._rescue(state)
        if state.restarted_at != before:
            state.next_diagnosis = state.evaluations + self.first_diagnosis

    def _warm_up(self, state: HamiltonianChains) -> int:
        adapted = state.restarted_at + min(WARM_UP, (state.evaluations - state.restarted_at) * 2 // 3)
        # A budget may end just as the step is shortened. The last round is then better than no draws.
        return max(adapted, min(state.shortened_at, state.evaluations - LONG_ROUND))


def _power(matrix: Array, exponent: float) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray((vectors * values.clip(1e-12) ** exponent) @ vectors.T)


def _renewed(factor: Array, window: Array) -> Array:
    """Return the factor of the metric that suits the gradients and positions of a window.

    It is the geometric mean of the positions' covariance and the inverse of the gradients' (Seyboldt, Carlson
    and Carpenter, "Preconditioning Hamiltonian Monte Carlo by minimizing Fisher divergence"). For a normal
    posterior that is exact from d + 1 draws, where a covariance alone needs many times more.
    """
    d = len(factor)
    gradients, positions = np.split(
        (window - window.mean(axis=1, keepdims=True)).reshape(-1, 2 * d), 2, axis=1
    )
    of_gradients, of_positions = (
        each.T @ each + SHRINKAGE * np.eye(d)
        for each in (gradients @ factor, np.linalg.solve(factor, positions.T).T)
    )
    root, inverse_root = _power(of_gradients, 0.5), _power(of_gradients, -0.5)
    metric = inverse_root @ _power(root @ of_positions @ root, 0.5) @ inverse_root
    return np.asarray(factor @ _power(metric, 0.5))
