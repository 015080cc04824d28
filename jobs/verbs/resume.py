"""Runs a task so that it can be stopped at any time, and resumed by the same command."""

import contextlib
import itertools
import os
from pathlib import Path

from ...optim import stopping, watchdog
from ...optim.driver import Checkpoint, CheckpointPolicy, Milestone
from ...optim.errors import Halted
from ...optim.parallel.pool import Pool
from ...optim.stopping import Deadline
from ..common import files_read
from ..common.errors import InputError, Stopped
from ..common.formatting import say
from ..interface.task import OnProgress, Task
from ..models.registry import is_declared, spec_named
from ..options import stored
from ..options.calibrate import CalibrateOptions
from ..options.search import SearchOptions
from ..results import checkpoints, provenance
from ..results.base import Stored
from ..results.header import Header
from ..results.load import load
from ..store import diff
from ..store.atomic import HDF5, Output
from ..store.hdf5 import Group
from ..store.lock import LockHeld
from ..store.run_files import RunFiles
from .dispatch import task_for
from .evaluate import EvaluateTask
from .inputs import Request
from .progress import Progress

NOTE_SECONDS = 1.0
NOUNS = {"optimise": "search", "frontier": "frontier", "calibrate": "calibration"}
AFRESH = "Give another --out, or add --overwrite to start afresh."


def run(
    request: Request[SearchOptions | CalibrateOptions], pool: Pool, *, progress: bool, always_save: bool
) -> Stored:
    """Carry out `optimise`, `frontier` or `calibrate`. If `always_save`, name the result if need be."""
    options = request.options
    output = (
        Output(options.out, HDF5, overwrite=options.overwrite, may_exist=True, inputs=options.input_files)
        if options.out
        else None
    )
    if options.time is not None and not (output or always_save):
        raise InputError("time needs out, beside which the checkpoint is kept")
    watchdog.enforce(deadline := Deadline(options.time))
    with files_read.recorded() as read:
        task = stopping.unless_signalled(lambda: task_for(options, request.read()))
    if output:
        output.refuse_if_among(read)
    bar = Progress(task, shown=progress)
    with contextlib.ExitStack() as stack, watchdog.on_rescue(lambda error: stack.close()):
        stack.callback(bar.close)
        if output:
            files = RunFiles(output.path)
            stack.enter_context(files.lock.held(output.path))
            if not options.overwrite and (result := matching_result(task, files)):
                if not goes_on(task, result):
                    tidy(task, files)
                    noun = NOUNS[options.command]
                    bar.say(f"{output.path} already holds this {noun}, finished. There is nothing to do.")
                    return result
                reopen(files, result)
        elif always_save:
            output = Output.named_after(*task.info.file_stem, suffix=".h5")
            files = _lock_unnamed(task, output.path, stack)
        else:
            return task.run(pool, bar, CheckpointPolicy())
        return run_or_resume(task, pool, files, output, deadline, bar)


def matching_result(task: Task, files: RunFiles) -> Stored | None:
    """Return the task's result, if it has one. One from other inputs is refused."""
    if not os.path.lexists(files.result):
        return None
    try:
        result = load(files.result)
    except InputError:
        result = None
    if result is None or result._header.command != task.options.command:
        raise InputError(f"{files.result}: already exists. Give another --out, or add --overwrite.")
    key, what = task.options.budget_key, f"{files.result}: already exists, from other inputs"
    budget = result.options.get(key, task.budget)
    may_grow = budget < task.budget and (result._header.spent < budget or goes_on(task, result))
    if isinstance(task, EvaluateTask) and diff.differ(task.plans.T, [*result._plans.values()]):
        raise InputError(f"{what}: the plans changed. {AFRESH}")
    _refuse_changes(task, result._header, result._baseline, what, key if may_grow else "")
    return result


def goes_on(task: Task, result: Stored) -> bool:
    """Tell whether a result was ended by a budget that has since been raised."""
    return result._header.ended_by_budget and result.options[task.options.budget_key] < task.budget


def reopen(files: RunFiles, result: Stored) -> None:
    """Turn such a result back into a checkpoint."""
    checkpoints.write_continuation(result, files.checkpoint)
    files.result.unlink()


def matching_checkpoint(task: Task, files: RunFiles) -> Checkpoint | None:
    """Return any checkpoint of the task. One from other inputs is refused, but the budget may change."""
    if not files.checkpoint.exists():
        return None
    key = task.options.budget_key
    try:
        header, baseline, checkpoint = checkpoints.read(files.checkpoint)
    except (InputError, KeyError) as error:
        if not files.checkpoint.exists():  # another part of a job array has just finished it
            return None
        cause = error if isinstance(error, InputError) else f"{files.checkpoint}: not a whole checkpoint"
        raise InputError(f"{str(cause).rstrip('.')}. {AFRESH}") from None
    _refuse_changes(task, header, baseline, f"{files.checkpoint}: was made from other inputs", key)
    if key and (made := checkpoint.reached.evaluations) > task.budget:
        raise InputError(
            f"{files.checkpoint}: {made:,} {task.options.unit} have been tried, and --{key} "
            f"{task.budget} is a total. Raise it. Or else: {AFRESH}"
        )
    # Other versions may round otherwise, and so ask for other plans than the journal has.
    return checkpoint if header.versions == provenance.versions() else checkpoint._replace(journal={})


def tidy(task: Task, files: RunFiles) -> None:
    """Remove what is left by a run that was killed just as it finished. The caller holds the lock."""
    files.sweep()
    with contextlib.suppress(InputError):
        if matching_checkpoint(task, files):
            files.checkpoint.unlink()


def run_or_resume(
    task: Task, pool: Pool, files: RunFiles, output: Output, deadline: Deadline, bar: Progress
) -> Stored:
    """Run the task from any checkpoint that it has, and write its result. The caller holds the lock."""
    files.sweep()
    try:
        earlier = matching_checkpoint(task, files)
    except InputError:
        if not task.options.overwrite:
            raise
        earlier = None
    if earlier:
        bar.say(
            f"Resuming from {files.checkpoint}, after {earlier.reached.evaluations:,} {task.options.unit}."
        )
    saved: list[Milestone] = []
    writer = checkpoints.CheckpointWriter(files.checkpoint, task.info, pool, task.objective)

    def save(checkpoint: Checkpoint, last: bool) -> None:
        try:
            writer.write(checkpoint)
        except OSError as error:
            if last:
                raise
            say(f"epimix: {error.filename}: {error.strerror}. The run goes on without this checkpoint.")
        saved[:] = [checkpoint.reached]

    def stopped(error: BaseException) -> BaseException:
        if not isinstance(error, Halted) or not saved:  # with nothing saved, the driver had not begun
            return error
        return Stopped(why_stopped(deadline), files.checkpoint, *saved[0][:2], task.options.unit)

    checkpointing = CheckpointPolicy(save, task.options.checkpoint_every, deadline, earlier)
    try:
        with watchdog.on_rescue(stopped):
            result = task.run(pool, _noting(task, files, bar), checkpointing)
    except Halted as halt:
        raise stopped(halt) from None
    result._write(output)
    files.checkpoint.unlink(missing_ok=True)
    return result


def why_stopped(deadline: Deadline) -> str:
    """Say what stopped a run."""
    if stopping.received == "SIGINT":
        return "interrupted"
    if stopping.received or deadline.left() == float("inf"):
        return f"stopped by {stopping.received or 'a signal'}"
    return "stopped by --time"


def _refuse_changes(task: Task, header: Header, baseline: Group, what: str, ignore: str) -> None:
    then, now = header.model, task.options.model
    if header.command != task.options.command:
        found = [f"the command was {header.command}"]
    elif _kind_of(then) != _kind_of(now):
        found = [f"--model was {then} and is now {now}"]
    else:  # a changed option may show in the baseline too, in terms that the user never typed
        found = list(stored.differences(task.options, header.options, ignore))
        found = found or list(task.info.differences(baseline, task.info.baseline()))
    if found:
        raise InputError(f"{what}: {'; '.join(found)}. {AFRESH}")


def _kind_of(model: str) -> str:
    """Return what tells one model from another. A file is known by its content, not by its path."""
    spec = spec_named(model)
    return spec.name if is_declared(model) else f"{spec.name}:{model.rpartition(':')[2]}"


def _lock_unnamed(task: Task, path: Path, stack: contextlib.ExitStack) -> RunFiles:
    """With no --out, name the checkpoint by the options, so that the same command finds it."""
    digest = stored.digest(task.options, task.options.budget_key)
    for n in itertools.count(1):
        files = RunFiles(path.with_stem(f"{path.stem}-{digest}-{n}" if n > 1 else f"{path.stem}-{digest}"))
        with contextlib.suppress(LockHeld):
            stack.enter_context(files.lock.held(path))
            break
    return files


def _noting(task: Task, files: RunFiles, bar: Progress) -> OnProgress:
    """Show progress, and leave it in the lock file too, for `status`."""
    due = 0.0
    files.lock.note_progress()

    def progress(now: Milestone) -> None:
        nonlocal due
        bar(now)
        if now.seconds >= due:
            files.lock.note_progress(
                **now._asdict(), budget=task.budget, minimise=task.objective, command=task.options.command
            )
            due = now.seconds + NOTE_SECONDS

    return progress
