"""The `check` verb: what is made of a data folder, and every fault in it."""

from pathlib import Path
from typing import NamedTuple

from ..campaign.jobfile import Job
from ..common import formatting
from ..common.errors import InputError
from ..interface.model import ReadsFolders
from ..models.registry import BUILT_IN, model_named, spec_named
from ..options.commands import CheckOptions
from ..readers.datasets.data_folder import PARAMETERS, Folder


class Check(NamedTuple):
    """What is made of a folder. Its fields are the keys of `check --json`."""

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
    """Read all of a folder, its job files too, and collect every fault."""
    if options.model not in (None, *BUILT_IN):
        raise InputError(f"--model should be one of {', '.join(BUILT_IN)}, got {options.model!r}")
    folder = Folder(path, options)
    name = options.model or next(
        (name for name in BUILT_IN if _has_signature(folder, name)), next(iter(BUILT_IN))
    )
    ready = folder.attempt(_inspect, folder, name) or []
    folder.note_country_use()
    for job in sorted(path.glob("*.toml")):
        if job.name.lower() != PARAMETERS:
            folder.attempt(_job, folder, job)
    faults = [*folder.faults.values(), *folder.broken_downloads()]
    told = tuple(f": {text}." for text in folder.understood.values())
    notes = [note for note in folder.notes if not note.endswith(told)]
    return Check(str(path), name, folder.understood, notes, folder.unused, faults, [] if faults else ready)


def _has_signature(folder: Folder, name: str) -> bool:
    model = model_named(name)
    return isinstance(model, ReadsFolders) and any(map(folder.file, model.signature_files))


def _inspect(folder: Folder, name: str) -> list[str]:
    if not isinstance(model := model_named(name), ReadsFolders):
        raise InputError(f"--model: {spec_named(name).label} reads no folder")
    return model.inspect(folder)


def _job(folder: Folder, path: Path) -> None:
    tasks = Job(path).tasks
    folder.record(path.name, f"{formatting.plural(len(tasks), 'task')} to {tasks[0].options.command}")
