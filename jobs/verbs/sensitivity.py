"""The tables that `analyse` makes of any model's plan: its tolerances, and what a raised floor costs."""

from typing import Any

import numpy as np

from ...optim.parallel.pool import Pool
from ...optim.problem import Array, Goal, Traits, bounds
from ...optim.search.candidates import Candidate, EvaluationCounts
from ...optim.search.memetic import run_to_end
from ...optim.tolerances import bisect
from ..interface.case import Case
from ..options.search import OptimiseOptions
from ..results.quantiles import Columns
from . import search


def tolerances(case: Case, x: Array, goal: Goal, highest: float, pool: Pool) -> Columns:
    """Find how far each variable can move alone before a limit breaks, or the objective passes `highest`."""
    problem, most = case.problem, {**goal.limits}
    most[goal.minimise] = min(highest, most.get(goal.minimise, highest))
    score, (low, high) = pool.scorer(problem, tuple(most), key=0), bounds(problem)
    # Factors may go to 0, below what a search allows.
    low = np.zeros_like(low) if case.analysis.floors else low
    low, high = np.minimum(low, x), np.maximum(high, x)  # and a given plan may lie beyond its bounds
    whole = np.array([name in Traits.of(problem).integers for name in problem.variables])

    def keeps(X: Array) -> Any:
        return score(X) <= [*most.values()]

    found = bisect(lambda X: keeps(X).all(axis=1), x, low, high, whole)
    columns: Columns = {"variable": list(problem.variables), "value": x}
    for way, sign, safe, outer in zip(("down", "up"), (-1, 1), *found, strict=True):
        kept = keeps((x + sign * np.diag(outer)).clip(low, high)) | (safe == outer)[:, None]
        causes = [" ".join(name for name, ok in zip(most, row, strict=True) if not ok) for row in kept]
        columns |= {way: outer, f"{way}_safe": safe, f"{way}_breaks": causes}
    return columns


def floors(case: Case, x: Array, options: OptimiseOptions, goal: Goal, pool: Pool) -> Columns:
    """Under each of the model's floors, run the plan with its factors raised to that, and search again."""
    scored = [case.problem.outcomes.index(name) for name in goal.outcomes]
    plans = np.maximum(x, np.array(case.analysis.floors)[:, None])
    replayed = pool.evaluate(case.problem, plans)
    for i, floor in enumerate(case.analysis.floors):
        memetic = search.default_search(options.replace(floor=floor), case, goal, pool)
        if case.info.calendar:  # for which five whole searches would take too long
            best: Candidate | None = memetic.polish(EvaluationCounts(), plans[i], options.evaluations)
        else:
            best = run_to_end(memetic, options.seed, options.evaluations).best
        assert best is not None
        if best.merit <= goal.merit(replayed[i, scored]):
            plans[i] = best.x

    columns: Columns = {"floor": case.analysis.floors}
    for how, Y in (("replayed", replayed), ("searched", pool.evaluate(case.problem, plans))):
        rows = [case.outcomes(y) for y in Y]
        columns |= {f"{how}_{name}": [row[name] for row in rows] for name in rows[0]}
        columns[f"{how}_feasible"] = goal.feasible(Y[:, scored])
    return columns | dict(zip(case.problem.variables, plans.T, strict=True))
