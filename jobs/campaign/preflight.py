"""Checks every task of a job, and whatever its folder already holds, before anything is run."""

import json
import pickle
from collections import Counter
from typing import Any, Literal, NamedTuple, cast

from ...optim.errors import ModelError
from ..common.errors import InputError
from ..common.formatting import say
from ..interface.task import Task
from ..models.registry import spec_named
from ..options.plans import EvaluateOptions
from ..options.schema import INPUTS, Declaration
from ..options.verbs import TASK_VERBS, TaskOptions
from ..store.run_files import RunFiles
from ..verbs import resume
from ..verbs.dispatch import task_for
from ..verbs.inputs import Given, read_plans, resolve
from .directory import CampaignFolder
from .jobfile import Job, JobTask

Found = Literal["nothing", "result", "result to go on from", "other inputs"]


class Planned(NamedTuple):
    """A task that has been checked, with all that a group of ranks needs to make it."""

    name: str
    entry: dict[str, Any]  # for the folder's list
    options: TaskOptions | None = None
    inputs: bytes = b""  # pickled; tasks with the same inputs share one copy
    found: Found = "nothing"
    fault: str = ""  # a user's model raised when it was tried: the task's failure, not the job's
    ignored: tuple[str, ...] = ()  # notes on its parameters and files that have no effect

    @property
    def finished(self) -> bool:
        """Whether the folder holds its result already."""
        return self.found == "result"

    def task(self) -> Task:
        """Make the task, which reads no file."""
        if self.options is None:
            raise ModelError(self.fault)
        return task_for(self.options, pickle.loads(self.inputs))


def plan(job: Job, folder: CampaignFolder, *, overwrite: bool = False) -> list[Planned]:
    """Check every task against its inputs and against the folder. Nothing is written."""
    if folder.path.exists() and not folder.path.is_dir():
        raise InputError(f"{folder.path}: is not a folder. Give another --out.")
    tasks = _named_as_before(job.tasks, folder)
    if not overwrite:
        _refuse_strangers(job, tasks, folder)
    inputs, planned = _SharedInputs(), []
    for name, values, options in tasks:
        given = dict(options)
        budget = given.get(TASK_VERBS[job.command].budget_key, 1)
        entry = {
            "name": name,
            "values": values,
            "command": job.command,
            "minimise": given.get("minimise", ""),
            "budget": budget,
        }
        with job.blamed(name if values else ""):
            try:
                checked = Planned(name, entry, *inputs.read(job.command, options.given))
            except ModelError as error:
                planned.append(Planned(name, entry, fault=str(error)))
                continue
            task = checked.task()
            entry.update(minimise=task.objective, budget=task.budget)
            found = _found(task, folder.files(name), overwrite)
            planned.append(checked._replace(found=found, ignored=tuple(task.info.ignored)))
    return planned


def say_what_is_ignored(planned: list[Planned]) -> None:
    """Give each note on parameters and files with no effect once, with the number of tasks that it is of."""
    for note, count in Counter(note for task in planned for note in task.ignored).items():
        say(note if count == len(planned) else f"{note} ({count:,} of {len(planned):,} tasks)")


class _SharedInputs:
    """Reads the inputs once for all the tasks that name the same, and keeps one copy of equal ones."""

    def __init__(self) -> None:
        self._by_options: dict[str, bytes] = {}
        self._copies: dict[bytes, bytes] = {}

    def read(self, command: str, given: Given) -> tuple[TaskOptions, bytes]:
        """Return a task's checked options, and its pickled inputs."""
        if command == "evaluate":
            plans = read_plans(EvaluateOptions, given, given.get("plans"), "--plans")
            return cast(EvaluateOptions, plans.options), self._one_copy(plans)
        request = resolve(TASK_VERBS[command], given)
        options, fields = request.options, spec_named(request.options.model).fields(command)
        key = repr(
            [getattr(options, name) for name, info in fields.items() if Declaration.of(info).group == INPUTS]
        )
        if key not in self._by_options:
            self._by_options[key] = self._one_copy(request.read())
        return options, self._by_options[key]

    def _one_copy(self, inputs: Any) -> bytes:
        pickled = pickle.dumps(inputs)
        return self._copies.setdefault(pickled, pickled)


def _found(task: Task, files: RunFiles, overwrite: bool) -> Found:
    try:
        if result := resume.matching_result(task, files):
            return "result to go on from" if resume.goes_on(task, result) else "result"
        resume.matching_checkpoint(task, files)
    except InputError:
        if not overwrite:
            raise
        return "other inputs"
    return "nothing"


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
