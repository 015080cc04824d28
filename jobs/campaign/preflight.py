"""Checks every task of a job, and whatever its folder already holds, before anything is run."""

import json
import pickle
from collections import Counter
from typing import Any, Literal, NamedTuple

from ...optim.errors import ModelError
from ..common.errors import InputError
from ..common.formatting import say
from ..interface.task import Work, WorkOptions, work_for
from ..options.base import EvaluateOptions, Options
from ..store.run_files import RunFiles
from ..verbs import resume
from ..verbs.inputs import given_plans, read_inputs, with_its_model
from .directory import Folder
from .jobfile import Job, Task

READ_BY = {*Options.model_fields} - {"by", "months", "stages", "draws", "replicates"}
Found = Literal["nothing", "result", "result to go on from", "other inputs"]


class Planned(NamedTuple):
    name: str
    options: WorkOptions
    entry: dict[str, Any]  # for the folder's list
    inputs: bytes = b""  # pickled; tasks with the same inputs share one copy
    found: Found = "nothing"
    fault: str = ""  # a user's model raised when it was tried: the task's failure, not the job's
    ignored: tuple[str, ...] = ()  # notes on its parameters and files that have no effect

    @property
    def finished(self) -> bool:
        return self.found == "result"

    def work(self) -> Work:
        if self.fault:
            raise ModelError(self.fault)
        return work_for(self.options, pickle.loads(self.inputs))


def plan(job: Job, folder: Folder, *, overwrite: bool = False) -> list[Planned]:
    if folder.path.exists() and not folder.path.is_dir():
        raise InputError(f"{folder.path}: is not a folder. Give another --out.")
    tasks = _named_as_before(job.tasks, folder)
    if not overwrite:
        _refuse_strangers(job, tasks, folder)
    read: dict[str, bytes] = {}
    copies: dict[bytes, bytes] = {}
    planned = []
    for name, values, options in tasks:
        aims = {
            "minimise": getattr(options, "minimise", ""),
            "budget": getattr(options, options.budget_key, 1),
        }
        entry = {"name": name, "values": values, "command": options.command} | aims
        with job.blamed(name if values else ""):
            options = with_its_model(options)
            try:
                if (key := _key(options)) not in read:
                    inputs = pickle.dumps(_inputs(options))
                    read[key] = copies.setdefault(inputs, inputs)
            except ModelError as error:
                planned.append(Planned(name, options, entry, fault=str(error)))
                continue
            task = Planned(name, options, entry, read[key])
            work = task.work()
            entry.update(minimise=work.aim, budget=work.options.budget)
            found = _found(work, folder.slot(name), overwrite)
            planned.append(task._replace(found=found, ignored=tuple(work.study.ignored)))
    return planned


def say_what_is_ignored(planned: list[Planned]) -> None:
    """Give each note on parameters and files with no effect once, with the number of tasks that it is of."""
    for note, count in Counter(note for task in planned for note in task.ignored).items():
        say(note if count == len(planned) else f"{note} ({count:,} of {len(planned):,} tasks)")


def _key(options: WorkOptions) -> str:
    return repr(options if isinstance(options, EvaluateOptions) else options.model_dump(include=READ_BY))


def _inputs(options: WorkOptions) -> Any:
    return (
        given_plans(options, options.plans, "--plans")
        if isinstance(options, EvaluateOptions)
        else read_inputs(options)
    )


def _found(work: Work, slot: RunFiles, overwrite: bool) -> Found:
    try:
        if result := resume.finished(work, slot):
            return "result to go on from" if resume.goes_on(work, result) else "result"
        resume.unfinished(work, slot)
    except InputError:
        if not overwrite:
            raise
        return "other inputs"
    return "nothing"


def _named_as_before(tasks: list[Task], folder: Folder) -> list[Task]:
    """So that the matrix may be reordered, or gain a value that is much like another."""

    def key(values: dict[str, Any]) -> str:
        return json.dumps(values, sort_keys=True, default=str)

    names = {key(task["values"]): task["name"] for task in folder.tasks()}
    renamed = [task._replace(name=names.get(key(task.values), task.name)) for task in tasks]
    return renamed if len({task.name.lower() for task in renamed}) == len(tasks) else tasks


def _refuse_strangers(job: Job, tasks: list[Task], folder: Folder) -> None:
    """A job may gain tasks. But work that it no longer asks for must not drop out of the summary unseen."""
    earlier, names = folder.tasks(), {task.name for task in tasks}
    if not earlier and folder.summary.exists():
        raise InputError(f"{folder.summary}: already exists. Give another --out, or add --overwrite.")
    for task in earlier:
        slot = folder.slot(task["name"])
        if task["name"] not in names and (slot.result.exists() or slot.checkpoint.exists()):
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
