"""The `run` verb: splits the ranks into groups, each of which takes the next task when it is free."""

import contextlib
import os
import traceback
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

from ...optim import stopping
from ...optim.errors import Halted, ModelError
from ...optim.parallel.pool import Pool
from ...optim.stopping import Deadline
from ..common.errors import DONE, FAILED, INFEASIBLE, STOPPED, InputError, Stopped
from ..common.formatting import number, plural, say
from ..options.commands import RunOptions
from ..results.evaluation import Evaluation
from ..results.fit import Fit
from ..results.front import Frontier
from ..results.optimum import Result
from ..store.atomic import HDF5, Output
from ..store.run_files import RunFiles
from ..verbs import resume
from ..verbs.progress import Progress
from .directory import WHOLE, CampaignFolder
from .jobfile import Job
from .preflight import Planned, plan, say_what_is_ignored
from .status import Status
from .summary import summarise


class Ending(NamedTuple):
    """How a run of a campaign ended."""

    status: Status
    exit: int
    message: str  # for standard error, unless all went well
    seconds: float  # of the tasks and the summary, without start-up


def run(path: Path, flags: RunOptions, pool: Pool) -> Ending:
    """Run or resume the tasks of a job file, and write their summary."""
    job = Job(path)
    options = job.with_flags(flags)
    assert options.out is not None
    folder, (first, parts) = CampaignFolder(options.out), options.part or WHOLE
    with contextlib.ExitStack() as stack:

        def checked() -> list[Planned]:
            return stopping.unless_signalled(lambda: plan(job, folder, overwrite=options.overwrite))

        # A folder is locked before it is read, but is not made for a job that turns out to be bad.
        planned = [] if folder.path.is_dir() else checked()
        lock, tickets = stack.enter_context(folder.locked((first, parts)))
        if not planned or folder.manifest.exists():
            planned = checked()
        mine = planned[first - 1 :: parts]
        todo = [task for task in mine if not task.finished]
        todo.sort(key=lambda task: _is_suspect(folder.files(task.name)))
        for task in mine:
            _clear_up(task, folder.files(task.name))
        folder.list_tasks([task.entry for task in planned], job.path)

        sizes = group_sizes(pool.size, len(todo), options.ranks_per_task)
        lock.note(groups=len(sizes))
        say(_opening(folder, mine, todo, sizes))
        say_what_is_ignored(todo)
        if any(task.finished for task in mine) and todo:
            summarise(folder)  # in case the last run was killed, and this one is too
        deadline, began = Deadline(options.time), perf_counter()
        failures = pool.split(sizes, GroupRunner(folder, todo, tickets, deadline)) if todo else []
        status = summarise(folder)
        seconds = perf_counter() - began

    failed = {name for names in failures for name in names}
    names = {task.name for task in mine} - failed
    states = [task.state for task in status.tasks if task.name in names]
    if left := sum(state not in ("done", "infeasible") for state in states):
        why = resume.why_stopped(deadline)
        code, message = STOPPED, f"{why} with {plural(left, 'task')} to go. Run the same command to resume."
    elif failed:
        code = FAILED
        message = f"{plural(len(failed), 'task')} failed. The same command tries only those again."
    elif infeasible := states.count("infeasible"):
        code, message = INFEASIBLE, f"no feasible plan was found in {plural(infeasible, 'task')}"
    else:
        code, message = DONE, ""
    return Ending(Status(folder.path, status.tasks, 0), code, message, seconds)


def group_sizes(ranks: int, tasks: int, ranks_per_task: int | None = None) -> list[int]:
    """Return each group's ranks. Tasks side by side lose nothing to serial parts, so groups are many."""
    groups = min(tasks, max(ranks // (ranks_per_task or 1), 1))
    return [ranks // groups + (group < ranks % groups) for group in range(groups)]


def _is_suspect(files: RunFiles) -> bool:
    """Tell whether a task failed, or was running when a run died. It goes last, to hold no other up."""
    return files.error.exists() or files.lock.path.exists()


def _clear_up(planned: Planned, files: RunFiles) -> None:
    if planned.found == "other inputs":
        files.checkpoint.unlink(missing_ok=True)
        files.result.unlink(missing_ok=True)
    elif planned.found == "result to go on from":
        result = resume.matching_result(planned.task(), files)
        assert result is not None
        resume.reopen(files, result)
    elif planned.finished and files.lock.path.exists():
        with files.lock.held(files.result):
            resume.tidy(planned.task(), files)


def _opening(folder: CampaignFolder, mine: list[Planned], todo: list[Planned], sizes: list[int]) -> str:
    if not todo:
        return f"{folder.path} already holds this job, finished. There is nothing to do."
    each = " or ".join(map(str, sorted(set(sizes))))
    groups = f"{plural(len(sizes), 'group')} of {each} {'rank' if each == '1' else 'ranks'}"
    begun = sum(folder.files(task.name).checkpoint.exists() for task in todo)
    if len(todo) == len(mine) and not begun:
        return f"Running {plural(len(todo), 'task')} on {groups}."
    return f"Resuming: {len(mine) - len(todo)} of {len(mine)} tasks done and {begun} begun, on {groups}."


@dataclass
class GroupRunner:
    """What each group's master does: it takes tasks until none is left, and returns those that failed."""

    folder: CampaignFolder
    tasks: list[Planned]
    tickets: Path
    deadline: Deadline

    def __call__(self, pool: Pool) -> list[str]:
        failed: list[str] = []
        try:
            self._run_tasks(pool, failed)
        except OSError as error:  # no ticket could be made, so this group cannot go on
            say(f"epimix: {_cause(error)}")
            failed += [task.name for task in self.tasks if not self.folder.files(task.name).result.exists()]
        return failed

    def _run_tasks(self, pool: Pool, failed: list[str]) -> None:
        for i in self._turns():
            task, files = self.tasks[i], self.folder.files(self.tasks[i].name)
            try:
                news = self._carry_out(task, pool)
            except (Stopped, Halted):
                break
            except Exception as error:
                failed.append(task.name)
                news = f"FAILED: {_cause(error)}"
                with contextlib.suppress(OSError):
                    files.error.write_text(_cause(error) + "\n", encoding="utf-8", errors="replace")
            finally:
                pool.release()
            say(f"[{i + 1}/{len(self.tasks)}] {task.name}: {news}")
            self.deadline.allow_some_work()
            if self.deadline.left() <= 0:
                break

    def _turns(self) -> Iterator[int]:
        """Whoever makes a task's ticket has the task. That is atomic on any file system, and asks no rank."""
        i = 0
        while i < len(self.tasks) and not stopping.received:
            try:
                (self.tickets / str(i)).mkdir()
            except FileExistsError:
                i = max(i + 1, len(os.listdir(self.tickets)))
            else:
                yield i
                i += 1

    def _carry_out(self, planned: Planned, pool: Pool) -> str:
        files = self.folder.files(planned.name)
        with files.lock.held(files.result):
            files.error.unlink(missing_ok=True)
            task = planned.task()
            bar = Progress(task, name=planned.name)
            output = Output(files.result, HDF5, overwrite=True)
            result = resume.run_or_resume(task, pool, files, output, self.deadline, bar)
        if isinstance(result, Fit):
            news = "converged" if result.converged else "WARNING: it has not converged"
        elif isinstance(result, Frontier):
            news = (
                f"a front of {plural(len(result._rows()), 'plan')}" if result.feasible else "no feasible plan"
            )
        elif isinstance(result, Evaluation):
            news = plural(len(result._labels), "plan")
        else:
            assert isinstance(result, Result)
            news = f"{task.objective} {number(result._objective)}" if result.feasible else "no feasible plan"
        return f"{news}, in {result._header.seconds:.2f} s"


def _cause(error: Exception) -> str:
    if isinstance(error, InputError | ModelError):
        return str(error)
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return "".join(traceback.format_exception(error)).rstrip()
