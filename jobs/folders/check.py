"""The `check` verb: what is made of a data folder, and every fault in it."""

from pathlib import Path
from typing import NamedTuple

from ..campaign.jobfile import Job
from ..common import formatting
from ..interface.case import model_named
from ..options.base import MODELS, CheckOptions
from ..readers.datasets.data_folder import PARAMETERS, Folder


class Check(NamedTuple):
    folder: str
    model: str
    understood: dict[str, str]
    notes: list[str]
    unused: list[str]
    faults: list[str]
    ready: list[str]  # what it can be used for

    def __str__(self) -> str:
        width = max(map(len, self.understood), default=0)
        unused = [f"Not used: {formatting.some(self.unused)}."]
        return formatting.paragraphs(
            [f"{self.folder}, as a folder of the {self.model} model:"],
            [f"  {topic:<{width}}  {text}" for topic, text in self.understood.items()],
            formatting.notes(self.notes + (unused if self.unused else [])),
            [f"{formatting.plural(len(self.faults), 'fault')}:", *(f"  {fault}" for fault in self.faults)]
            if self.faults
            else ["No faults.", *self.ready],
        )


def check(path: Path, options: CheckOptions) -> Check:
    folder = Folder(path, options)
    name = options.model or next(
        (name for name in MODELS if any(map(folder.file, model_named(name).marks))), MODELS[0]
    )
    ready = folder.attempt(model_named(name).inspect, folder) or []
    folder.conclude()
    for job in sorted(path.glob("*.toml")):
        if job.name.lower() != PARAMETERS:
            folder.attempt(_job, folder, job)
    faults = [*folder.faults.values(), *folder.broken_downloads()]
    told = tuple(f": {text}." for text in folder.understood.values())
    notes = [note for note in folder.notes if not note.endswith(told)]
    return Check(str(path), name, folder.understood, notes, folder.unused, faults, [] if faults else ready)


def _job(folder: Folder, path: Path) -> None:
    tasks = Job(path).tasks
    folder.tell(path.name, f"{formatting.plural(len(tasks), 'task')} to {tasks[0].options.command}")
