"""Least squares in many weakly coupled blocks, each with a few variables and residuals of its own.

All blocks are improved at once, each on its own share of the sum, by Levenberg-Marquardt steps (Levenberg
1944; Marquardt 1963). A block's last variable is an integer. Blocks are moved in a few interleaved groups,
so a step takes as many runs however many blocks there are.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from .packing import Packable, stored_keys
from .problem import Array, Scorer

GROUPS, DIFFERENCE_STEP = 8, 1e-3
SHIFTS, DAMPINGS = (0, -1, 1, -4, 4), (1e-3, 0.3, 10.0)
PATIENCE, TOLERANCE = 4, 1e-4


@dataclass
class BlockState(Packable):
    """The current point of a block least-squares fit, and the best so far."""

    STORED_KEYS = stored_keys("x best residual evaluations done", stall_count="stale", truncated="cramped")
    x: Array  # (blocks, variables)
    best: Array
    residual: float = np.inf  # the best's root mean square
    evaluations: int = 0  # steps
    stall_count: int = 0
    done: bool = False
    truncated: bool = False

    @property
    def merit(self) -> tuple[float, float]:
        """No violation, and the best point's root mean square residual."""
        return 0.0, self.residual


@dataclass(frozen=True)
class BlockLeastSquares:
    """The algorithm that fits all blocks at once, within their bounds. Its budget counts steps."""

    residuals: Scorer  # of rows that hold one block after another
    low: Array  # (blocks, variables)
    high: Array
    activities = ("fitting",)
    cost_per_row = 0

    def step(self, state: BlockState, budget: int) -> str:
        """Try each damping with each shift of the integer, and move each block to its best trial."""
        x = state.x
        r = self.residuals(x.reshape(1, -1)).reshape(len(x), -1)
        residual = float(np.sqrt((r**2).mean()))
        state.stall_count = 0 if residual < state.residual * (1 - TOLERANCE) else state.stall_count + 1
        if residual < state.residual:
            state.best, state.residual = x, residual

        sizes = np.append(np.full(x.shape[1] - 1, DIFFERENCE_STEP), 1)
        steps = np.where(x + sizes > self.high, -sizes, sizes)
        probes = x + np.eye(x.shape[1])[:, None] * steps
        derivatives = (self._trial_residuals(x, probes) - r) / steps.T[..., None]
        J, by_integer = derivatives[:-1].transpose(1, 2, 0), derivatives[-1]
        trials = []
        for shift, damping in product(SHIFTS, DAMPINGS):
            integer = (x[:, -1] + shift).clip(self.low[:, -1], self.high[:, -1])
            shifted = r + by_integer * (integer - x[:, -1])[:, None]
            normal = np.einsum("bri,brj->bij", J, J) + damping * np.eye(J.shape[2])
            move = np.linalg.solve(normal, np.einsum("bri,br->bi", J, shifted)[..., None])[..., 0]
            trials.append(np.column_stack([x[:, :-1] - move, integer]).clip(self.low, self.high))
        squares = (np.concatenate([r[None], self._trial_residuals(x, np.array(trials))]) ** 2).sum(axis=2)
        state.x = np.array([x, *trials])[squares.argmin(axis=0), np.arange(len(x))]
        state.evaluations += 1
        state.done = state.stall_count >= PATIENCE
        return "fitting"

    def finish(self, state: BlockState) -> None:
        """Do nothing, since `state.best` is already the answer."""

    def _trial_residuals(self, x: Array, trials: Array) -> Array:
        """Return each block's residuals when its group alone takes a trial: (trials, blocks, residuals)."""
        blocks, groups = np.arange(len(x)), min(GROUPS, len(x))
        moved = (blocks % groups == np.arange(groups)[:, None])[..., None]
        rows = np.where(moved, trials[:, None], x).reshape(-1, x.size)
        return self.residuals(rows).reshape(len(trials), groups, len(x), -1)[:, blocks % groups, blocks]
