"""The `check` verb: what is made of a data folder or of a model's file, and every fault in it."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ..campaign.jobfile import Job
from ..common import formatting
from ..common.errors import InputError
from ..interface.model import ReadsFolders
from ..models.registry import BUILT_IN, DECLARED, is_declared, model_named, spec_named
from ..options.commands import CheckOptions
from ..readers.datasets.data_folder import PARAMETERS, Folder
from ..readers.tabular.text import read_text

if TYPE_CHECKING:
    from .check_model import ModelCheck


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
        kind = "declared models" if self.model == DECLARED.spec.name else f"the {self.model} model"
        return formatting.paragraphs(
            [f"{self.folder}, as a folder of {kind}:"],
            [f"  {topic:<{width}}  {text}" for topic, text in self.understood.items()],
            formatting.notes(self.notes + (unused if self.unused else [])),
            [f"{formatting.plural(len(self.faults), 'fault')}:", *(f"  {fault}" for fault in self.faults)]
            if self.faults
            else ["No faults.", *self.ready],
        )


def check(path: Path, options: CheckOptions) -> "Check | ModelCheck":
    """Check a model's file, or a folder: for a model that is named, or else for those that it has."""
    if is_declared(path.name) and not path.is_dir():
        if options.model:
            raise InputError(f"--model names the model of a folder, and {path} is a model itself")
        return _check_model(str(path), options, options.data)
    if options.data:
        raise InputError(f"--data is for the check of a model's file. Give that in place of {path}.")
    if options.model and is_declared(options.model):
        return _check_model(options.model, options, path)
    if options.set:
        raise InputError(f"--set is for the check of a model's file. Give that in place of {path}.")
    return _check_folder(path, options)


def _check_model(model: str, options: CheckOptions, data: Path | None) -> "ModelCheck":
    from .check_model import check_model  # late: it brings the engine

    return check_model(model, options, data)


def _check_folder(path: Path, options: CheckOptions) -> Check:
    """Read all of a folder, its models and job files too, and collect every fault."""
    if options.model not in (None, *BUILT_IN):
        raise InputError(
            f"--model should be one of {', '.join(BUILT_IN)}, or FILE.toml, got {options.model!r}"
        )
    folder = Folder(path, options)
    files = [file for file in sorted(path.glob("*.toml")) if file.name.lower() != PARAMETERS]
    models = [file for file in files if _is_a_model(file)]
    name = options.model or next((name for name in BUILT_IN if _has_signature(folder, name)), "")
    if models and not name and not folder.source:
        name, ready = DECLARED.spec.name, [f"`epimix check {models[0]}` shows its equations."]
        folder.used.update(folder.tables)  # what a model does not name is not thereby a mistake
    else:
        name = name or next(iter(BUILT_IN))
        ready = folder.attempt(_inspect, folder, name) or []
        folder.note_country_use()
    for file in files:
        if file in models:
            _model(folder, file, options)
        else:
            folder.attempt(_job, folder, file)
    faults = [*folder.faults.values(), *folder.broken_downloads()]
    told = tuple(f": {text}." for text in folder.understood.values())
    notes = [note for note in folder.notes if not note.endswith(told)]
    return Check(str(path), name, folder.understood, notes, folder.unused, faults, [] if faults else ready)


def _is_a_model(path: Path) -> bool:
    """Tell a model's file from a job's by its sections, which shows even if it is not valid TOML."""
    try:
        return bool(re.search(r"""(?m)^[ \t\["']*(compartments|flows)\b""", read_text(path)))
    except InputError:
        return False


def _model(folder: Folder, path: Path, options: CheckOptions) -> None:
    found = _check_model(str(path), options, folder.path if folder.file("population") else None)
    folder.faults |= {fault: fault for fault in found.faults}
    if found.summary:
        folder.understood[path.name] = found.summary
    for note in found.notes:
        folder.note(f"{path.name}: {note}")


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
