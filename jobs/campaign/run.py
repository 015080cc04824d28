"""The `run` verb: splits the ranks into groups, each of which takes the next task when it is free."""

import contextlib
import os
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from time import perf_counter, sleep
from typing import NamedTuple

from ...optim import stopping, watchdog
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
from .ledger import Ledger, Reading
from .preflight import Planned, plan, say_what_is_ignored
from .status import GIVEN_UP, Status, read_result
from .summary import summarise

CLOSING_SECONDS = 2e-4  # for each task: what is kept back from --time, to write the summary and show it
OTHERS_SECONDS = 1.0  # that a stuck rank 0 leaves the other groups to save their work in


class Ending(NamedTuple):
    """How a run of a campaign ended."""

    status: Status
    exit: int
    message: str  # for standard error, unless all went well
    seconds: float  # of the tasks and the summary, without start-up


class GroupReport(NamedTuple):
    """What became of the tasks that one group took, by their names."""

    failed: list[str]
    readings: dict[str, Reading]  # of those that it finished


def run(path: Path, flags: RunOptions, pool: Pool, show: Callable[[Ending], None]) -> Ending:
    """Run or resume the tasks of a job file, and write their summary.

    It calls `show` before it returns, or before the watchdog ends the process.
    """
    job = Job(path)
    options = job.with_flags(flags)
    assert options.out is not None
    folder, (first, parts) = CampaignFolder(options.out), options.part or WHOLE
    ledger, deadline = Ledger(folder, len(job.tasks)), Deadline(options.time)
    deadline.at -= CLOSING_SECONDS * len(job.tasks)
    watchdog.enforce(deadline)
    with contextlib.ExitStack() as stack, watchdog.on_rescue(lambda error: stack.close()):

        def checked() -> list[Planned]:
            check = partial(plan, job, folder, overwrite=options.overwrite, ledger=ledger, deadline=deadline)
            try:
                return stopping.unless_signalled(check)
            except Halted:
                ledger.save()
                raise

        def rescue(error: BaseException) -> BaseException:
            if not isinstance(error, Halted | Stopped):
                return error
            sleep(OTHERS_SECONDS if len(sizes) > 1 else 0)
            show(ended := ending([runner.report]))
            return Halted(ended.message or "stopped with every task done")

        def ending(groups: list[GroupReport]) -> Ending:
            for group in groups:
                ledger.readings |= group.readings
            status, failed = summarise(folder, ledger), {name for group in groups for name in group.failed}
            verdict = _verdict(status, {task.name for task in mine}, failed, deadline)
            return Ending(Status(folder.path, status.tasks, 0), *verdict, perf_counter() - began)

        # A folder is locked before it is read, but is not made for a job that turns out to be bad.
        planned = [] if folder.path.is_dir() else checked()
        lock, tickets = stack.enter_context(folder.locked((first, parts)))
        if not planned or folder.manifest.exists():
            planned = checked()
        mine = planned[first - 1 :: parts]
        todo = [task for task in mine if task.is_to_run]
        todo.sort(key=lambda task: _is_suspect(folder.files(task.name)))
        for task in mine:
            _clear_up(task, folder.files(task.name))
        folder.list_tasks([task.entry for task in planned], job.path)

        sizes = group_sizes(pool.size, len(todo), options.ranks_per_task)
        lock.note(groups=len(sizes))
        say(_opening(folder, mine, todo, sizes))
        say_what_is_ignored(todo)
        if any(task.finished for task in mine) and todo:
            summarise(folder, ledger)  # in case the last run was killed, and this one is too
        began, runner = perf_counter(), GroupRunner(folder, todo, tickets, deadline, GroupReport([], {}))
        with watchdog.on_rescue(rescue):
            groups = pool.split(sizes, runner) if todo else []
        ended = ending(groups)
    show(ended)
    return ended


def _verdict(status: Status, names: set[str], failed: set[str], deadline: Deadline) -> tuple[int, str]:
    """Return the exit status and the message of a run that had the tasks `names`."""
    states = [task.state for task in status.tasks if task.name in names and task.name not in failed]
    if left := sum(state not in ("done", "infeasible") for state in states):
        why = resume.why_stopped(deadline)
        return STOPPED, f"{why} with {plural(left, 'task')} to go. Run the same command to resume."
    if failed:
        return FAILED, f"{plural(len(failed), 'task')} failed. The same command tries only those again."
    if infeasible := states.count("infeasible"):
        return INFEASIBLE, f"no feasible plan was found in {plural(infeasible, 'task')}"
    return DONE, ""


def group_sizes(ranks: int, tasks: int, ranks_per_task: int | None = None) -> list[int]:
    """Return each group's ranks. Tasks side by side lose nothing to serial parts, so groups are many."""
    groups = min(tasks, max(ranks // (ranks_per_task or 1), 1))
    return [ranks // groups + (group < ranks % groups) for group in range(groups)]


def _is_suspect(files: RunFiles) -> bool:
    """Tell whether a task failed, hung, or was running when a run died. It goes last, to hold none up."""
    return files.error.exists() or files.lock.path.exists()


def _clear_up(planned: Planned, files: RunFiles) -> None:
    if planned.found == "other inputs":
        files.checkpoint.unlink(missing_ok=True)
        files.result.unlink(missing_ok=True)
    elif planned.found == "result to go on from":
        result = resume.matching_result(planned.task(), files)
        assert result is not None
        resume.reopen(files, result)
    elif planned.finished and planned.options and files.lock.path.exists():
        with files.lock.held(files.result):
            resume.tidy(planned.task(), files)


def _opening(folder: CampaignFolder, mine: list[Planned], todo: list[Planned], sizes: list[int]) -> str:
    if (done := sum(task.finished for task in mine)) == len(mine):
        return f"{folder.path} already holds this job, finished. There is nothing to do."
    each = " or ".join(map(str, sorted(set(sizes))))
    groups = f"{plural(len(sizes), 'group')} of {each} {'rank' if each == '1' else 'ranks'}"
    begun = sum(folder.files(task.name).checkpoint.exists() for task in todo)
    if not done and not begun:
        return f"Running {plural(len(mine), 'task')} on {groups}."
    return f"Resuming: {done} of {len(mine)} tasks done and {begun} begun, on {groups}."


@dataclass
class GroupRunner:
    """What each group's master does: it takes tasks until none is left."""

    folder: CampaignFolder
    tasks: list[Planned]
    tickets: Path
    deadline: Deadline
    report: GroupReport  # empty at first

    def __call__(self, pool: Pool) -> GroupReport:
        watchdog.start()
        watchdog.enforce(self.deadline)
        try:
            self._run_tasks(pool)
        except OSError as error:  # no ticket could be made, so this group cannot go on
            say(f"epimix: {_cause(error)}")
            self.report.failed.extend(
                task.name for task in self.tasks if not self.folder.files(task.name).result.exists()
            )
        return self.report

    def _run_tasks(self, pool: Pool) -> None:
        failed, readings = self.report
        for i in self._turns():
            task, files = self.tasks[i], self.folder.files(self.tasks[i].name)
            try:
                news = self._carry_out(task, pool)
                readings[task.name] = read_result(files.result, task.entry["budget"])._replace(
                    digest=task.digest
                )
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
        with contextlib.ExitStack() as stack, watchdog.on_rescue(partial(_release_if_stopped, stack)):
            stack.enter_context(files.lock.held(files.result))
            files.error.unlink(missing_ok=True)
            stack.callback(_note_if_stuck, files)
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


def _release_if_stopped(stack: contextlib.ExitStack, error: BaseException) -> None:
    """Leave the lock of a task whose model ended the process, which marks it as one whose run died."""
    if isinstance(error, Halted | Stopped):
        stack.close()


def _note_if_stuck(files: RunFiles) -> None:
    if watchdog.stuck:
        with contextlib.suppress(OSError):
            files.error.write_text(f"{GIVEN_UP}{watchdog.stuck}\n", encoding="utf-8", errors="replace")


def _cause(error: Exception) -> str:
    if isinstance(error, InputError | ModelError):
        return str(error)
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return "".join(traceback.format_exception(error)).rstrip()
