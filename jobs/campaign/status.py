"""How the searches in a folder stand. It only reads, takes no lock, and needs no MPI library."""

import contextlib
import math
import os
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from ...optim.mcmc.diagnostics import Convergence
from ..common import durations, formatting
from ..common.errors import InputError
from ..common.notes import POOR_FIT, WARNING, with_code
from ..options.verbs import TASK_VERBS
from ..results import checkpoints
from ..results.base import Stored
from ..results.evaluation import Evaluation
from ..results.fit import Fit
from ..results.front import Frontier
from ..results.header import Header
from ..results.load import load_root
from ..results.optimum import Result
from ..store.lock import quiet_seconds
from ..store.run_files import CHECKPOINT, RunFiles
from .directory import CampaignFolder
from .ledger import Ledger, Reading, stamp

STATES = ("done", "infeasible", "running", "stalled", "stopped", "failed", "waiting")
OBJECTIVES = {"calibrate": "r_hat", "frontier": "hypervolume"}
UNCONVERGED = "WARNING: it has not converged. Raise iterations, and run it again to go on."
APPROXIMATE = "WARNING: it is only an approximation at the mode."
DIED = "its run died while it was running. If that happens again, suspect the model, or memory."
STALLED = (
    "Its model may have hung, or a rank stopped answering, unless it is compiling or has met a slow plan. "
    "TERM or Ctrl-C saves its work, and names the plan or the rank."
)
GIVEN_UP = "stopped while it was stuck: "  # how the error file of such a task begins
# A task is stalled if it shows no progress for these seconds, and so many times its longest pause before.
STALLED_SECONDS, STALLED_PAUSES = 10.0, 3
AT_WORK = ("running", "stalled")


@dataclass
class TaskStatus:
    """How one task stands. Its fields are the keys of `status --json`."""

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
    poor_fit: bool = False  # it is, or rests on, a fit that does not follow its data

    @property
    def finished(self) -> bool:
        """Whether it has a result."""
        return self.state in ("done", "infeasible")


class Status(NamedTuple):
    """How the tasks in a folder stand."""

    path: Path
    tasks: list[TaskStatus]
    groups: int  # at work now

    @property
    def counts(self) -> dict[str, int]:
        """The number of tasks in each state."""
        counts = Counter(task.state for task in self.tasks)
        return {state: counts[state] for state in STATES}

    @property
    def seconds_left(self) -> float | None:
        """The time left, going by finished tasks. Failing those, each is taken to spend its whole budget."""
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

    @property
    def warning(self) -> str:
        """The warning that leads its summary and its report, if any task has a poor fit."""
        if not (count := sum(task.poor_fit for task in self.tasks)):
            return ""
        tasks = formatting.plural(count, "task")
        return f"{WARNING}in {tasks}, the fit does not follow its data. Do not rely on it."

    def as_json(self) -> dict[str, Any]:
        """Return what `status --json` prints."""
        overall = {"out": str(self.path), "live": self.groups > 0, "seconds_left": self.seconds_left}
        return overall | self.counts | {"tasks": [dict(vars(task)) for task in self.tasks]}

    def __str__(self) -> str:
        unit = " or ".join(dict.fromkeys(TASK_VERBS[task.command].unit for task in self.tasks))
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
        return formatting.paragraphs(self.warning.splitlines(), formatting.table(rows), errors, lines)


def survey(path: Path, *, watch: bool = True, ledger: Ledger | None = None) -> Status:
    """Return the status of a campaign's folder, a folder of single searches, or one search by its --out.

    Without `watch` it never waits to see whether a run on another node lives, and takes it that it does.
    Only the results that `ledger`, or else the folder's own, lacks are read, and they are added to it.
    """
    folder = CampaignFolder(path)
    if entries := folder.tasks() if path.is_dir() else []:
        runs = [(TaskStatus(**entry), folder.files(entry["name"])) for entry in entries]
    else:
        runs = [(TaskStatus(result.name), RunFiles(result)) for result in _searches(path)]
    ledger = ledger or Ledger(folder)
    tasks = [_look(task, files, watch, ledger) for task, files in runs]
    tasks = [task for task in tasks if entries or task.minimise or task.state in (*AT_WORK, "stopped")]
    notes = [note for lock in folder.runs().values() if (note := lock.owner(watch=watch)) is not None]
    if not tasks:
        cause = "no such folder" if not path.exists() else "holds no campaign and no search"
        raise InputError(f"{path}: {'its run is still checking the tasks' if notes else cause}")
    running = sum(task.state in AT_WORK for task in tasks)
    return Status(path, tasks, sum(note.get("groups", 1) for note in notes) or running)


def _searches(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path.parent / path.name.removesuffix(CHECKPOINT)]
    pattern = rf"\.(.+\.h5)\.lock|(.+){re.escape(CHECKPOINT)}|(.+\.h5)"
    found = filter(None, (re.fullmatch(pattern, name) for name in os.listdir(path)))
    return [path / name for name in sorted({match[match.lastindex or 0] for match in found})]


def _look(task: TaskStatus, files: RunFiles, watch: bool, ledger: Ledger) -> TaskStatus:
    """Read a task's files in the order in which a run leaves them, so as not to miss one that ends."""
    if reading := ledger.reading(task.name, files.result):
        return replace(task, **reading.status)
    note = files.lock.owner(watch=watch)
    if os.path.lexists(files.checkpoint):
        with contextlib.suppress(InputError, KeyError):
            header, reached, objective = checkpoints.progress(files.checkpoint)
            _take_progress(task, _terms(header, objective) | reached._asdict())
            task.state, task.basis = "stopped", header.basis
    if note is not None:
        task.state = "running"
        if "evaluations" in note:
            _take_progress(task, note)
        if (quiet := quiet_seconds(note)) >= max(STALLED_SECONDS, STALLED_PAUSES * note.get("pause", 0)):
            task.state, task.error = "stalled", f"no progress for {durations.shown(quiet)}. {STALLED}"
    else:
        if os.path.lexists(files.lock.path):
            task.state, task.error = "stopped", DIED
        with contextlib.suppress(OSError):
            task.error, task.state = files.error.read_text("utf-8", "replace").strip(), "failed"
            task.state = "stopped" if task.error.startswith(GIVEN_UP) else task.state
    if os.path.lexists(files.result):
        try:
            reading = ledger.readings[task.name] = read_result(files.result, task.budget)
            return replace(task, **reading.status)
        except (InputError, KeyError):
            task.error, task.state = f"{files.result} is not a whole result of a search", "failed"
    return task


def read_result(path: Path, budget: int) -> Reading:
    """Read how a finished task stands. One that is not whole raises InputError or KeyError."""
    before = stamp(path)
    return Reading(before, status_of(load_root(path), budget))


def status_of(result: Stored, budget: int) -> dict[str, Any]:
    """Return the fields of a `TaskStatus` that its result gives. `budget` serves if that names none."""
    task = TaskStatus("", budget=budget)
    _take_result(task, result)
    return {name: value for name, value in vars(task).items() if name not in ("name", "values")}


def _terms(header: Header, objective: str = "") -> dict[str, Any]:
    """Return a run's command, what it minimises and its budget, as its lock file has them."""
    options = header.options
    return {
        "command": header.command,
        "minimise": objective or OBJECTIVES.get(header.command) or options.get("minimise", ""),
        "budget": options.get(TASK_VERBS[header.command].budget_key),
    }


def _take_progress(task: TaskStatus, facts: dict[str, Any]) -> None:
    task.evaluations, task.seconds = facts["evaluations"], facts["seconds"]
    task.minimise, task.budget = facts["minimise"], facts["budget"] or task.budget
    task.command = facts.get("command", task.command)
    if task.minimise == "r_hat":
        best = Convergence.from_merit(facts["violation"], facts["objective"]).r_hat
    else:
        best = facts["objective"] if facts["violation"] == 0 else math.nan
        best = abs(best) if task.command == "frontier" else best
    task.best = best if math.isfinite(best) else None


def _take_result(task: TaskStatus, result: Stored) -> None:
    header = result._header
    terms = _terms(header)  # first: this fails for an analysis, which is no task
    task.state, task.error, task.basis = "done" if header.feasible else "infeasible", "", header.basis
    task.poor_fit = bool(with_code(header.notes, POOR_FIT))
    merit = {"violation": int(not header.feasible), "objective": math.nan}
    if isinstance(result, Fit):
        task.plan, task.outcomes = result.parameters, result._verdict() | result.findings.get("outcomes", {})
        task.error = "" if result.converged else APPROXIMATE if result._is_approximate else UNCONVERGED
        merit |= result._progress()
    elif isinstance(result, Frontier):
        task.outcomes, merit["objective"] = result._best(), result.hypervolume
    elif isinstance(result, Evaluation):
        task.rows = [
            {"label": label} | point for label, point in zip(result._labels, result._points(), strict=True)
        ]
    elif isinstance(result, Result):
        task.plan, task.outcomes, merit["objective"] = result.plan, result.outcomes, result._objective
        chances = (limit.probability for limit in header.limits(task.outcomes))
        task.chance = min((chance for chance in chances if chance is not None), default=None)
    _take_progress(task, terms | {"evaluations": header.spent, "seconds": header.seconds} | merit)
