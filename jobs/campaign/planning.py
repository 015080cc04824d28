"""Checks every task of a job, and whatever its folder already holds, before anything is run."""

import pickle
from typing import Any, NamedTuple

from .. import resuming
from ..errors import InputError
from ..options import OptimiseOptions, Options
from ..searching import Search
from ..sources import read_inputs
from ..study import model_named
from .folder import Folder
from .jobfile import Job

READ_BY = {*Options.model_fields} - {"by", "months"}


class Planned(NamedTuple):
    name: str
    options: OptimiseOptions
    inputs: bytes  # pickled; tasks with the same inputs share one copy
    entry: dict[str, Any]  # for the folder's list
    finished: bool
    outdated: bool  # its files are from other inputs, and are to be replaced

    def search(self) -> Search:
        return _search(self.options, self.inputs)


def plan(job: Job, folder: Folder, *, overwrite: bool = False) -> list[Planned]:
    if folder.path.exists() and not folder.path.is_dir():
        raise InputError(f"{folder.path}: is not a folder. Give another --out.")
    if not overwrite:
        _refuse_strangers(job, folder)
    read: dict[str, bytes] = {}
    copies: dict[bytes, bytes] = {}
    planned = []
    for name, values, options in job.tasks:
        with job.blamed(name if values else ""):
            if (key := repr(options.model_dump(include=READ_BY))) not in read:
                inputs = pickle.dumps(read_inputs(options))
                read[key] = copies.setdefault(inputs, inputs)
            search, slot = _search(options, read[key]), folder.slot(name)
            finished = outdated = False
            try:
                finished = bool(resuming.finished(search, slot))
                if not finished:
                    resuming.unfinished(search, slot)
            except InputError:
                if not overwrite:
                    raise
                outdated = True
        entry = {
            "name": name,
            "values": values,
            "minimise": search.goal.minimise,
            "budget": options.evaluations,
        }
        planned.append(Planned(name, options, read[key], entry, finished, outdated))
    return planned


def _search(options: OptimiseOptions, inputs: bytes) -> Search:
    return Search(model_named(options.model)(options, pickle.loads(inputs)))


def _refuse_strangers(job: Job, folder: Folder) -> None:
    """A job may gain tasks. But work that it no longer asks for must not drop out of the summary unseen."""
    earlier, names = folder.tasks(), {task.name for task in job.tasks}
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
