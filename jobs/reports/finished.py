"""Reads a campaign's finished tasks, and writes the parts that every report on a campaign has."""

import shlex
from collections import Counter, defaultdict
from collections.abc import Iterator

from ..campaign.directory import CampaignFolder
from ..campaign.status import Status, TaskStatus
from ..charts.contracts import Pages, Rerun
from ..charts.document import Section
from ..common.formatting import listed, plural
from ..models.registry import model_named
from ..results.base import Stored
from ..results.header import Header
from ..results.load import load
from . import provenance

MOST_NOTES = 50
MOST_COMMANDS = 50
STATE_WARNINGS = {
    "infeasible": "found no plan that keeps the limits; the nearest is shown",
    "failed": "failed, and so cannot be shown",
    **dict.fromkeys(("running", "stalled", "stopped", "waiting"), "had not finished, and so cannot be shown"),
}


class FinishedTasks:
    """A campaign's finished tasks. Their headers, caveats and notes are gathered as `read` runs."""

    def __init__(self, status: Status) -> None:
        self.status = status
        self.tasks = [task for task in status.tasks if task.finished]
        self.headers: list[Header] = []
        self.caveats = Counter[str]()
        self._notes: dict[str, list[str]] = defaultdict(list)  # the names of the tasks that have each
        self._models: dict[str, Pages] = {}  # by their names
        self._folder = CampaignFolder(status.path)
        self._is_campaign = bool(self._folder.tasks())  # or else a folder of single results

    def load(self, task: TaskStatus) -> Stored:
        """Load a task's result."""
        return load(
            self._folder.files(task.name).result if self._is_campaign else self.status.path / task.name
        )

    def read(self) -> Iterator[tuple[TaskStatus, Stored, Pages]]:
        """Yield each task with its result and its model's pages, one at a time to spare memory."""
        for task in self.tasks:
            result = self.load(task)
            pages = model_named(result._header.model).pages().of(result)
            self._models[pages.name] = pages
            self.headers.append(result._header)
            self.caveats.update([*pages.caveats(result, True), *provenance.ignored(result)])
            for note in result.notes:
                self._notes[note].append(task.name)
            yield task, result, pages

    def titled(self, places: str) -> str:
        """Return the start of the page's title, with the model's name if all the tasks share one."""
        first, *others = self._models.values()
        return places if others else first.titled(places)

    def model_sections(self, rerun: Rerun) -> list[Section]:
        """Return what the first task's model says of itself."""
        result = self.load(self.tasks[0])
        sections = model_named(result._header.model).pages().of(result).model(result, rerun)
        for section in sections if len(self.tasks) > 1 else ():
            if not section.is_empty:
                section.paragraphs.append(
                    f"This is as in the first task, {self.tasks[0].name}. Others may differ."
                )
        return sections

    def notes(self) -> list[str]:
        """Return the tasks' notes. One that only some tasks have names them."""
        notes = []
        for note, names in self._notes.items():
            which = listed(names) if len(names) <= 3 else f"{len(names):,} tasks, such as {names[0]}"
            notes.append(note if len(names) == len(self.tasks) else f"{note} ({which})")
        return notes[:MOST_NOTES]

    def unfinished(self) -> list[str]:
        """Warn of the tasks that are infeasible, have failed or have not finished."""
        names = defaultdict(list)
        for task in self.status.tasks:
            if task.state in STATE_WARNINGS:
                names[STATE_WARNINGS[task.state]].append(task.name)
        warnings = []
        for warning, tasks in names.items():
            which = listed(tasks) if len(tasks) <= 5 else f"{listed(tasks[:5])}, among others"
            warnings.append(f"{plural(len(tasks), 'task')} {warning}: {which}.")
        return warnings

    def provenance(self, draws: int | None = None) -> Section:
        """Return the section with the versions, and the commands that make the campaign again."""
        text = "Each task's file holds its inputs. "
        commands = []
        if job := self._folder.job():
            text += "The first two commands make all this again, from the job file's folder. "
            run = shlex.join(["epimix", "run", job, "--out=again"])
            commands.append(f"{run}\n{provenance.report_command('again', draws=draws)}")
        text += "The list has each task's own command"
        text += f", for the first {MOST_COMMANDS}." if len(self.tasks) > MOST_COMMANDS else "."
        each = (
            provenance.remake_command(header, self._folder.files(task.name).result, f"again-{n}.h5")
            for n, (task, header) in enumerate(zip(self.tasks, self.headers[:MOST_COMMANDS], strict=False), 1)
        )
        return provenance.section(text, [], self.headers, [*commands, "\n".join(each)])
