"""Makes the results that are about plans. Their layout is in docs/results.md."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...optim.driver import Record
from ...optim.parallel.pool import Pool
from ...optim.problem import Array, Goal
from ..common.notes import Note
from ..store.checkpoint import CONTINUATION, add_record
from ..store.hdf5 import Group
from ..store.notes import notes_as_attrs
from .analysis import Analysis, dataset_name
from .base import Stored
from .evaluation import Evaluation
from .front import Frontier
from .optimum import Result
from .prices import ShadowPrice
from .provenance import RunInfo, new_root
from .quantiles import Columns, Outcomes

if TYPE_CHECKING:
    from ...optim.search.memetic import SearchState
    from ...optim.search.multiobjective import FrontState

MOST_DATASETS = 1000  # of a table: HDF5 cannot attach one dimension to more than a few thousand


class Answer(NamedTuple):
    """The plans that a verb ends with, and what it has found out about them."""

    variables: Sequence[str]
    plans: Array  # (plans, variables)
    outcomes: Sequence[Outcomes]  # of each plan
    notes: Sequence[Note]
    comparators: Mapping[str, Outcomes] = {}
    unmitigated: Mapping[str, Any] = {}
    checked_on: tuple[int, str] | None = None  # the number and kind of what probabilities are shares of
    chances: Mapping[str, float] = {}  # the probabilities that are not among the outcomes
    robustness: Mapping[str, Any] = {}  # the terms of a search over draws
    shadow_prices: Mapping[str, ShadowPrice] = {}


class Effort(NamedTuple):
    """How a search went."""

    goal: Goal
    feasible: bool
    seed: int
    state: "SearchState | FrontState"  # at its end
    record: Record


def optimum(
    info: RunInfo,
    pool: Pool,
    answer: Answer,
    effort: Effort,
    population: tuple[Array, Array],
    search_notes: Sequence[Note],
    nominal: tuple[Array, Outcomes] | None = None,
) -> Result:
    """Return the result of a search for one plan.

    `population` is the last generation's plans and scores. `nominal` is the best fit's own plan and its
    outcomes, which a search over draws is compared with.
    """
    root = _with_plans(info, pool, answer, one_plan=True)
    _add_effort(root, answer, effort)
    root.attrs.update(notes_as_attrs("search_notes", search_notes))
    (plans, scores), scored = population, effort.goal.outcomes
    names = dict.fromkeys(scored)  # the objective may have a limit too
    group = root.groups["population"] = Group().add("plans", plans, member=None, variable=answer.variables)
    group.add("outcomes", scores[:, [scored.index(name) for name in names]], member=None, outcome=names)
    if nominal:
        root.add("best_fit_plan", nominal[0], variable=answer.variables)
        root.add("best_fit_outcomes", list(nominal[1].values()), outcome=nominal[1])
    return Result(root)


def front(
    info: RunInfo, pool: Pool, answer: Answer, effort: Effort, hypervolume: float, corners: Array
) -> Frontier:
    """Return the result of a search for a front. `corners` are those of the hypervolume's box."""
    root = _with_plans(info, pool, answer)
    _add_effort(root, answer, effort)
    root.attrs.update(hypervolume=hypervolume, corners=json.dumps(corners.tolist()))
    return Frontier(root)


def evaluation(info: RunInfo, pool: Pool, answer: Answer, seconds: float, labels: list[str]) -> Evaluation:
    """Return the result of evaluating plans. `labels` are their names, and empty for those with none."""
    root = _with_plans(info, pool, answer)
    root.attrs.update(evaluations=len(answer.plans), seconds=seconds)
    if any(labels):
        root.attrs["labels"] = json.dumps(labels)
    return Evaluation(root)


class Criteria(NamedTuple):
    """What a plan was analysed by, and how it stands by that."""

    goal: Goal
    margin: float  # the rise in the objective that a tolerance allows
    broken: list[str]  # the outcomes that are over their limits
    deterministic: tuple[str, ...]  # the outcomes that are the same in every draw
    is_altered: bool  # whether this is another problem than the one that the plan came from


def analysis_of_a_plan(
    info: RunInfo,
    pool: Pool,
    answer: Answer,
    criteria: Criteria,
    tables: Mapping[str, Columns],
    source: Stored,
) -> Analysis:
    """Return the analysis of a plan that `source` holds."""
    root = _with_plans(info, pool, answer, one_plan=True)
    root.attrs.update(
        objective=criteria.goal.minimise,
        margin=criteria.margin,
        limits=json.dumps(criteria.goal.limits),
        broken=json.dumps(criteria.broken),
        unmitigated=json.dumps(answer.unmitigated),
        altered=int(criteria.is_altered),
        certain=json.dumps(criteria.deterministic),
    )
    return _analysis(root, tables, source)


def analysis_of_a_fit(
    info: RunInfo,
    pool: Pool,
    outcomes: Outcomes,
    notes: Sequence[Note],
    tables: Mapping[str, Columns],
    source: Stored,
) -> Analysis:
    """Return the analysis of the fit that `source` holds."""
    root = new_root(info, pool, notes, outcomes).add("outcomes", list(outcomes.values()), outcome=outcomes)
    return _analysis(root, tables, source)


def _with_plans(info: RunInfo, pool: Pool, answer: Answer, *, one_plan: bool = False) -> Group:
    first, values = answer.outcomes[0], [list(row.values()) for row in answer.outcomes]
    root = new_root(info, pool, answer.notes, first)
    if one_plan:
        root.add("plan", answer.plans[0], variable=answer.variables)
        root.add("outcomes", values[0], outcome=first)
    else:
        root.add("plans", answer.plans, row=None, variable=answer.variables)
        root.add("outcomes", values, row=None, outcome=first)
    optional = {
        "landmarks": answer.comparators,
        "checked_on": answer.checked_on,
        "chances": answer.chances,
        "robustness": answer.robustness,
        "shadow_prices": {name: price._asdict() for name, price in answer.shadow_prices.items()},
    }
    root.attrs.update({key: json.dumps(value) for key, value in optional.items() if value})
    return root


def _add_effort(root: Group, answer: Answer, effort: Effort) -> None:
    root.attrs.update(
        seed=effort.seed,
        limits=json.dumps(effort.goal.limits),
        feasible=int(effort.feasible),
        evaluations=effort.state.evaluations,
        failures=effort.state.failures,
        generations=effort.state.generation,
        seconds=effort.record.wall,
    )
    add_record(root, effort.record)
    if answer.unmitigated:
        names = answer.outcomes[0]
        root.add("unmitigated", [answer.unmitigated.get(name, np.nan) for name in names], outcome=names)


def _analysis(root: Group, tables: Mapping[str, Columns], source: Stored) -> Analysis:
    origin = source._root.groups.get("source", source._root)
    root.attrs.update(
        reanalysed=int(isinstance(source, Analysis)),
        source_file=str(source.path or "").encode(errors="replace").decode(),
    )
    root.groups["tables"] = Group(groups={name: _table(columns) for name, columns in tables.items()})
    # Of a continuation it keeps only that there is one, which tells that the budget ended the search.
    kept = {"history": origin.groups.get("history", Group()), CONTINUATION: Group()}
    root.groups["source"] = replace(
        origin, groups={name: kept[name] for name in kept if name in origin.groups}
    )
    return Analysis(root)


def _table(columns: Columns) -> Group:
    arrays = {name: np.asarray(values) for name, values in columns.items()}
    verdicts = [name for name, values in arrays.items() if values.dtype == bool]
    group = Group({"columns": json.dumps(list(arrays)), "verdicts": json.dumps(verdicts)})
    if len(arrays) > MOST_DATASETS:
        wide = {name: arrays.pop(name) for name, values in [*arrays.items()] if values.dtype.kind == "f"}
        group.groups["wide"] = Group().add("values", np.transpose([*wide.values()]), row=None, column=wide)
    for name, values in arrays.items():
        group.add(dataset_name(name), values.astype(np.int8) if name in verdicts else values, row=None)
    return group
