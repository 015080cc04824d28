"""Checks every task of a job, and whatever its folder already holds, before anything is run."""

import hashlib
import json
import os
import pickle
from collections import Counter
from time import monotonic
from typing import Any, Literal, NamedTuple, cast

from ...optim.errors import Halted, ModelError
from ...optim.stopping import MIN_WORK, Deadline
from ..common.errors import InputError
from ..common.formatting import say
from ..interface.task import Task
from ..models.registry import may_run_unasked, spec_named
from ..options import stored
from ..options.plans import EvaluateOptions
from ..options.schema import INPUTS, Declaration
from ..options.verbs import TASK_VERBS, TaskOptions
from ..store.run_files import RunFiles
from ..verbs import resume
from ..verbs.dispatch import task_for
from ..verbs.inputs import Given, PlanSet, Request, read_plans, resolve
from ..verbs.progress import FIRST_WORD_SECONDS, LONGEST_SILENCE
from .directory import CampaignFolder
from .jobfile import Job, JobTask
from .ledger import LEAST_TASKS, Check, Ledger, Reading, stamp
from .status import status_of

READING_SHARE = 1 / 3  # of --time, after which no more tasks that an earlier run has checked are made ready
Found = Literal["nothing", "result", "result to go on from", "other inputs"]


class Planned(NamedTuple):
    """A task that has been checked, with all that a group of ranks needs to make it."""

    name: str
    entry: dict[str, Any]  # for the folder's list
    options: TaskOptions | None = None
    inputs: bytes = b""  # pickled; tasks with the same inputs share one copy
    digest: str = ""  # of the options and the inputs
    found: Found = "nothing"
    fault: str = ""  # a user's model raised when it was tried: the task's failure, not the job's
    ignored: tuple[str, ...] = ()  # notes on its parameters and files that have no effect

    @property
    def finished(self) -> bool:
        """Whether the folder holds its result already."""
        return self.found == "result"

    @property
    def is_to_run(self) -> bool:
        """Whether it is unfinished, and has not been put off to a later run."""
        return not self.finished and bool(self.options or self.fault)

    def task(self) -> Task:
        """Make the task, which reads no file."""
        if self.options is None:
            raise ModelError(self.fault)
        return task_for(self.options, pickle.loads(self.inputs))


def plan(
    job: Job,
    folder: CampaignFolder,
    *,
    overwrite: bool = False,
    ledger: Ledger | None = None,
    deadline: Deadline | None = None,
) -> list[Planned]:
    """Check every task against its inputs and against the folder. Nothing is written.

    What `ledger` knows is not checked again, and the rest is added to it. If it is kept, so that the next run
    can go on from it, this raises Halted at the deadline, and may put off tasks that there is no time to run.
    """
    if folder.path.exists() and not folder.path.is_dir():
        raise InputError(f"{folder.path}: is not a folder. Give another --out.")
    tasks = _named_as_before(job.tasks, folder)
    if not overwrite:
        _refuse_strangers(job, tasks, folder)
    checker, planned = _Checker(job, folder, ledger or Ledger(folder), overwrite), list[Planned]()
    began, due, ready = monotonic(), FIRST_WORD_SECONDS, 0
    deadline = deadline if deadline and checker.ledger.is_kept else Deadline()
    enough = READING_SHARE * deadline.left()
    for task in tasks:
        if (seconds := monotonic() - began) >= due:
            say(f"Checked {len(planned):,} of {len(tasks):,} tasks.")
            due = seconds + min(seconds, LONGEST_SILENCE)
        if deadline.left() <= 0 and checker.gained >= MIN_WORK:
            raise Halted(
                f"stopped by --time after checking {len(planned):,} of {len(tasks):,} tasks. "
                "Run the same command to resume."
            )
        with job.blamed(task.name if task.values else ""):
            planned.append(checker.planned(task, may_put_off=seconds >= enough and ready >= LEAST_TASKS))
        ready += planned[-1].is_to_run
    return planned


class _Checker:
    """Checks tasks, unless the ledger shows that an earlier run has."""

    def __init__(self, job: Job, folder: CampaignFolder, ledger: Ledger, overwrite: bool) -> None:
        self.job, self.folder, self.ledger, self.overwrite = job, folder, ledger, overwrite
        self.inputs = _SharedInputs()
        self.gained = 0.0  # seconds of checking that the ledger will spare the next run

    def planned(self, task: JobTask, *, may_put_off: bool) -> Planned:
        """Check a task. If `may_put_off`, one that is known to be good is left for a later run."""
        name, command, files, began = task.name, self.job.command, self.folder.files(task.name), monotonic()
        entry = {
            "name": name,
            "values": task.values,
            "command": command,
            "minimise": getattr(task.options, "minimise", ""),
            "budget": getattr(task.options, TASK_VERBS[command].budget_key, 1),
        }
        check, reading, given = (
            self.ledger.checks.get(name),
            self.ledger.readings.get(name),
            task.options.given,
        )
        try:
            digest = self.inputs.digest(command, given) if self.ledger.is_kept else ""
            found = self._known(name, digest, files)
            if found == "result" or (found and may_put_off):
                planned = Planned(name, entry, digest=digest)
            else:
                planned = Planned(name, entry, *self.inputs.read(command, given), digest)
        except ModelError as error:
            return Planned(name, entry, fault=str(error))
        found = found or self._found(planned, files)
        # A digest that has changed may do so in every run, which would then never get any further.
        if not check or (check.digest == digest and reading is not self.ledger.readings.get(name)):
            self.gained += monotonic() - began
        check = self.ledger.checks[name]
        entry.update(minimise=check.minimise, budget=check.budget)
        return planned._replace(found=found, ignored=tuple(check.ignored))

    def _known(self, name: str, digest: str, files: RunFiles) -> Found | None:
        """Return what the folder holds of a task, if the ledger can tell."""
        check = self.ledger.checks.get(name)
        if not check or not digest or check.digest != digest or os.path.lexists(files.lock.path):
            return None
        if (reading := self.ledger.reading(name, files.result)) and reading.digest == digest:
            return "result"
        return None if os.path.lexists(files.result) or os.path.lexists(files.checkpoint) else "nothing"

    def _found(self, planned: Planned, files: RunFiles) -> Found:
        """Make the task, which checks it, and return what the folder holds of it."""
        name, digest, task, before = planned.name, planned.digest, planned.task(), stamp(files.result)
        self.ledger.checks[name] = Check(digest, task.objective, task.budget, [*map(str, task.info.ignored)])
        try:
            if result := resume.matching_result(task, files):
                if resume.goes_on(task, result):
                    return "result to go on from"
                self.ledger.readings[name] = Reading(before, status_of(result, task.budget), digest)
                return "result"
            resume.matching_checkpoint(task, files)
        except InputError:
            if not self.overwrite:
                raise
            return "other inputs"
        return "nothing"


def say_what_is_ignored(planned: list[Planned]) -> None:
    """Give each note on parameters and files with no effect once, with the number of tasks that it is of."""
    for note, count in Counter(note for task in planned for note in task.ignored).items():
        say(note if count == len(planned) else f"{note} ({count:,} of {len(planned):,} tasks)")


class _SharedInputs:
    """Reads the inputs once for all the tasks that name the same, and keeps one copy of equal ones."""

    def __init__(self) -> None:
        self._by_options: dict[str, bytes] = {}
        self._copies: dict[bytes, bytes] = {}
        self._contents: dict[str, bytes] = {}  # digests, by the options without their numbers

    def read(self, command: str, given: Given) -> tuple[TaskOptions, bytes]:
        """Return a task's checked options, and its pickled inputs."""
        if command == "evaluate":
            plans = self._plans(given)
            return cast(EvaluateOptions, plans.options), self._one_copy(plans)
        request = resolve(TASK_VERBS[command], given)
        return request.options, self._inputs(request)

    def digest(self, command: str, given: Given) -> str:
        """Return a digest of a task's options, and of what its files hold.

        Tasks that differ only in their numbers name the same files, so these are read for the first alone.
        """
        if (key := repr(_without_numbers({**given, "seed": None}))) not in self._contents:
            options, inputs = self.read(command, given)
            if command == "evaluate":  # its options do not pickle alike in every run
                plans = pickle.loads(inputs)
                inputs = pickle.dumps(plans.inputs) + plans.X.tobytes()
            self._contents[key] = hashlib.sha256(
                inputs + json.dumps(stored.as_stored(options)).encode()
            ).digest()
        return hashlib.sha256(self._contents[key] + json.dumps(given, default=str).encode()).hexdigest()[:32]

    def _plans(self, given: Given) -> PlanSet:
        plans = given.get("plans")
        return read_plans(
            EvaluateOptions,
            given,
            plans,
            "--plans",
            lambda request: pickle.loads(self._inputs(request, plans)),
        )

    def _inputs(self, request: Request[Any], plans: object = None) -> bytes:
        """Return the pickled inputs. If `plans` are a result, they may have come from that."""
        options = request.options
        fields = spec_named(options.model).fields(options.command)
        named = [
            getattr(options, name) for name, info in fields.items() if Declaration.of(info).group == INPUTS
        ]
        if may_run_unasked(options.model):  # so a sweep over a parameter reads its files once
            named = [*map(_without_numbers, named)]
        if (key := repr([*named, plans if request.source else None])) not in self._by_options:
            self._by_options[key] = self._one_copy(request.read())
        return self._by_options[key]

    def _one_copy(self, inputs: Any) -> bytes:
        pickled = pickle.dumps(inputs)
        return self._copies.setdefault(pickled, pickled)


def _without_numbers(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _without_numbers(each) for name, each in value.items()}
    return float if isinstance(value, float) else value


def _named_as_before(tasks: list[JobTask], folder: CampaignFolder) -> list[JobTask]:
    """Keep the tasks' earlier names, so that the matrix may be reordered or gain a similar value."""

    def key(values: dict[str, Any]) -> str:
        return json.dumps(values, sort_keys=True, default=str)

    names = {key(task["values"]): task["name"] for task in folder.tasks()}
    renamed = [task._replace(name=names.get(key(task.values), task.name)) for task in tasks]
    return renamed if len({task.name.lower() for task in renamed}) == len(tasks) else tasks


def _refuse_strangers(job: Job, tasks: list[JobTask], folder: CampaignFolder) -> None:
    """A job may gain tasks. But work that it no longer asks for must not drop out of the summary unseen."""
    earlier, names = folder.tasks(), {task.name for task in tasks}
    if not earlier and folder.summary.exists():
        raise InputError(f"{folder.summary}: already exists. Give another --out, or add --overwrite.")
    for task in earlier:
        files = folder.files(task["name"])
        if task["name"] not in names and (files.result.exists() or files.checkpoint.exists()):
            then, keys = task["values"], list(job.tasks[0].values)
            causes = [
                f"{key} = {value}"
                for key, value in then.items()
                if not any(str(now.values.get(key)) == str(value) for now in job.tasks)
            ]
            cause = f"no longer has {', '.join(causes)}" if causes else f"now has the keys {', '.join(keys)}"
            raise InputError(
                f"{folder.path}: holds the task {task['name']}, but the [matrix] of {job.path} {cause}. "
                "Give another --out, or add --overwrite to leave such tasks out of the summary."
            )
