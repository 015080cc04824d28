"""How the searches in a folder stand. It only reads, takes no lock, and needs no MPI library."""

import contextlib
import json
import math
import os
import re
from collections import Counter
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ..common import durations, formatting
from ..common.errors import InputError
from ..options.base import COMMANDS
from ..results.base import Evaluation, Result
from ..results.fit import fit_of
from ..results.front import Frontier
from ..results.limits import stored_limits
from ..store import hdf5
from ..store.run_files import CHECKPOINT, RunFiles
from .directory import Folder

STATES = ("done", "infeasible", "running", "stopped", "failed", "waiting")
AIMS = {"calibrate": "r_hat", "frontier": "hypervolume"}
UNCONVERGED = "WARNING: it has not converged. Raise iterations, and run it again to go on."
DIED = "its run died while it was running. If that happens again, suspect the model, or memory."


@dataclass
class TaskStatus:
    name: str
    values: dict[str, Any] = field(default_factory=dict)  # of the matrix
    minimise: str = ""
    budget: int = 0
    state: str = "waiting"
    evaluations: int = 0
    seconds: float = 0.0
    best: float | None = None  # of a feasible plan
    basis: str = ""
    plan: dict[str, float] = field(default_factory=dict)
    outcomes: dict[str, Any] = field(default_factory=dict)
    error: str = ""
    command: str = "optimise"
    rows: list[dict[str, Any]] = field(default_factory=list)  # of an evaluation
    chance: float | None = None  # the least, among its limits, that a search's plan keeps one

    @property
    def finished(self) -> bool:
        return self.state in ("done", "infeasible")


class Status(NamedTuple):
    path: Path
    tasks: list[TaskStatus]
    groups: int  # at work now

    @property
    def counts(self) -> dict[str, int]:
        counts = Counter(task.state for task in self.tasks)
        return {state: counts[state] for state in STATES}

    @property
    def seconds_left(self) -> float | None:
        """Finished tasks say how long one takes. Failing those, each is taken to spend its whole budget."""
        done = [task for task in self.tasks if task.finished]
        todo = [task for task in self.tasks if not task.finished and task.state != "failed"]
        timed = [task for task in done or todo if task.evaluations]
        if not todo or not timed:
            return None if todo else 0.0
        per_plan = sum(task.seconds for task in timed) / sum(task.evaluations for task in timed)
        share = sum(task.evaluations / task.budget for task in done) / len(done) if done else 1.0

        def left(task: TaskStatus) -> float:
            usual = share * task.budget
            plans = (usual if task.evaluations < usual else task.budget) - task.evaluations
            return plans * (task.seconds / task.evaluations if task.evaluations else per_plan)

        return max(*map(left, todo), sum(map(left, todo)) / max(self.groups, 1))

    def as_json(self) -> dict[str, Any]:
        overall = {"out": str(self.path), "live": self.groups > 0, "seconds_left": self.seconds_left}
        return overall | self.counts | {"tasks": [asdict(task) for task in self.tasks]}

    def __str__(self) -> str:
        unit = " or ".join(dict.fromkeys(COMMANDS[task.command].unit for task in self.tasks))
        has_chances = any(task.chance is not None for task in self.tasks)
        rows = [["task", "state", unit, "time", "best so far", "keeps limits in" if has_chances else "", ""]]
        for task in self.tasks:
            effort = (
                [f"{task.evaluations:,}", durations.shown(task.seconds)] if task.evaluations else ["", ""]
            )
            best = "" if task.best is None else f"{task.minimise} {formatting.number(task.best)}"
            chance = "" if task.chance is None else formatting.chance(task.chance)
            rows.append([task.name, task.state, *effort, best, chance, task.basis])
        errors = [f"{task.name}: {task.error}" for task in self.tasks if task.error]
        counts = ", ".join(f"{count:,} {state}" for state, count in self.counts.items() if count)
        lines = [f"{self.path}: {formatting.plural(len(self.tasks), 'task')}: {counts}."]
        if (left := self.seconds_left) != 0:
            time = "not known yet" if left is None else f"about {durations.shown(left)}"
            idle = f"No run is at work: start it again to resume. Time left, a task at a time: {time}."
            lines.append(f"Time left: {time}." if self.groups else idle)
        return formatting.paragraphs(formatting.table(rows), errors, lines)


def survey(path: Path) -> Status:
    """Of a campaign's folder, a folder of single searches, or one search by its --out."""
    folder = Folder(path)
    if entries := folder.tasks() if path.is_dir() else []:
        slots = [(TaskStatus(**entry), folder.slot(entry["name"])) for entry in entries]
    else:
        slots = [(TaskStatus(result.name), RunFiles(result)) for result in _searches(path)]
    tasks = [_look(task, slot) for task, slot in slots]
    tasks = [task for task in tasks if entries or task.minimise or task.state in ("running", "stopped")]
    notes = [note for claim in folder.runs().values() if (note := claim.owner()) is not None]
    if not tasks:
        cause = "no such folder" if not path.exists() else "holds no campaign and no search"
        raise InputError(f"{path}: {'its run is still checking the tasks' if notes else cause}")
    running = sum(task.state == "running" for task in tasks)
    return Status(path, tasks, sum(note.get("groups", 1) for note in notes) or running)


def _searches(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path.parent / path.name.removesuffix(CHECKPOINT)]
    pattern = rf"\.(.+\.h5)\.lock|(.+){re.escape(CHECKPOINT)}|(.+\.h5)"
    found = filter(None, (re.fullmatch(pattern, name) for name in os.listdir(path)))
    return [path / name for name in sorted({match[match.lastindex or 0] for match in found})]


def _look(task: TaskStatus, slot: RunFiles) -> TaskStatus:
    """In the order in which a run leaves them, so that a task that ends meanwhile is not missed."""
    note = slot.claim.owner()
    if os.path.lexists(slot.checkpoint):
        with contextlib.suppress(InputError, KeyError):
            attrs = hdf5.read(slot.checkpoint, root_only=True).attrs
            _take_progress(task, attrs | _aims(attrs))
            task.state, task.basis = "stopped", attrs["basis"]
    if note is not None:
        task.state = "running"
        if "evaluations" in note:
            _take_progress(task, note)
    else:
        if os.path.lexists(slot.claim.path):
            task.state, task.error = "stopped", DIED
        with contextlib.suppress(OSError):
            task.error, task.state = slot.error.read_text("utf-8", "replace").strip(), "failed"
    if os.path.lexists(slot.result):
        try:
            _take_result(task, hdf5.read(slot.result, root_only=True))
        except (InputError, KeyError):
            task.error, task.state = f"{slot.result} is not a whole result of a search", "failed"
    return task


def _aims(attrs: dict[str, Any]) -> dict[str, Any]:
    options = json.loads(attrs["options"])
    return {
        "minimise": attrs.get("aim") or AIMS.get(attrs["command"]) or options.get("minimise", ""),
        "budget": options.get(COMMANDS[attrs["command"]].budget_key),
    }


def _take_progress(task: TaskStatus, facts: dict[str, Any]) -> None:
    task.evaluations, task.seconds = facts["evaluations"], facts["seconds"]
    task.minimise, task.budget, task.command = (
        facts["minimise"],
        facts["budget"] or task.budget,
        facts.get("command", task.command),
    )
    if task.minimise == "r_hat":
        best = facts["violation"]
    else:
        best = facts["objective"] if facts["violation"] == 0 else math.nan
        best = abs(best) if task.command == "frontier" else best
    task.best = best if math.isfinite(best) else None


def _take_result(task: TaskStatus, root: hdf5.Group) -> None:
    attrs, task.state, task.error = root.attrs, "done", ""
    if attrs["command"] == "calibrate":
        fit = fit_of(root)
        task.plan, task.outcomes = fit.parameters, fit._verdict() | fit.findings.get("outcomes", {})
        standing = {"evaluations": fit.iterations, **fit._standing()}
        task.error = "" if fit.converged else UNCONVERGED
    elif attrs["command"] == "frontier":
        front = Frontier(root)
        task.outcomes, task.state = front._best(), "done" if front.feasible else "infeasible"
        standing = {"violation": int(not front.feasible), "objective": front.hypervolume}
    elif attrs["command"] == "evaluate":
        found = Evaluation(root)
        task.rows = [
            {"label": label} | point for label, point in zip(found._labels, found._points(), strict=True)
        ]
        standing = {"violation": 0, "objective": math.nan}
    else:
        result = Result(root)
        task.plan, task.outcomes = result.plan, result.outcomes
        chances = (limit.probability for limit in stored_limits(task.outcomes, attrs))
        task.chance = min((chance for chance in chances if chance is not None), default=None)
        standing = {"violation": int(not result.feasible), "objective": result._objective}
        task.state = "done" if result.feasible else "infeasible"
    task.basis = attrs["basis"]
    _take_progress(task, attrs | _aims(attrs) | standing)
