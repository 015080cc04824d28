"""Runs a search or a calibration so that it can be stopped at any time, and resumed by the same command."""

import contextlib
import hashlib
import itertools
import json
import os
from collections.abc import Callable
from pathlib import Path

from ...optim import stopping
from ...optim.driver import Checkpoint, CheckpointPolicy, Milestone
from ...optim.errors import Halted
from ...optim.parallel.pool import Pool
from ...optim.stopping import Deadline
from ..common.errors import InputError, Stopped
from ..common.formatting import say
from ..interface.case import model_named
from ..interface.task import Work, work_for
from ..options.base import INVOCATION, CalibrateOptions, SearchOptions
from ..results.base import Stored
from ..results.load import load
from ..results.provenance import describe, options_json, same_numerics
from ..store import diff, hdf5
from ..store.atomic import HDF5, Output, replace
from ..store.checkpoint import from_group, to_group
from ..store.lock import Taken
from ..store.run_files import RunFiles
from .evaluate import Evaluating
from .inputs import read_inputs, with_its_model
from .progress import Progress

NOTE_SECONDS = 1.0
NOUNS = {"optimise": "search", "frontier": "frontier", "calibrate": "calibration"}
# Left at these values, they must not rename an older release's checkpoint.
LATER_OPTIONS = {"draws": None, "confidence": None, "quantile": None, "floor": None, "stages": 1}
LATER_OPTIONS |= dict.fromkeys(["starts", "start_evaluations", "replicates", "year", "dates", "decimal"])
AFRESH = "Give another --out, or add --overwrite to start afresh."


def run(
    options: SearchOptions | CalibrateOptions, pool: Pool, *, progress: bool, always_save: bool
) -> Stored:
    """The `optimise`, `frontier` and `calibrate` verbs."""
    output = Output(options.out, HDF5, overwrite=options.overwrite, may_exist=True) if options.out else None
    if options.time is not None and not (output or always_save):
        raise InputError("time needs out, beside which the checkpoint is kept")
    options = with_its_model(options)
    work = stopping.unless_signalled(lambda: work_for(options, read_inputs(options)))
    bar = Progress(work, shown=progress)
    with contextlib.ExitStack() as stack:
        stack.callback(bar.close)
        if output:
            slot = RunFiles(output.path)
            stack.enter_context(slot.claim.held(output.path))
            if not options.overwrite and (result := finished(work, slot)):
                if not goes_on(work, result):
                    tidy(work, slot)
                    noun = NOUNS[options.command]
                    bar.say(f"{output.path} already holds this {noun}, finished. There is nothing to do.")
                    return result
                reopen(slot, result)
        elif always_save:
            output = Output.named_after(*work.words, suffix=".h5")
            slot = _claim_unnamed(work, output.path, stack)
        else:
            return work.run(pool, bar, CheckpointPolicy())
        return carry_on(work, pool, slot, output, Deadline(options.time), bar)


def finished(work: Work, slot: RunFiles) -> Stored | None:
    """The slot's result, if it has one. One from other inputs is refused."""
    if not os.path.lexists(slot.result):
        return None
    try:
        result = load(slot.result)
    except InputError:
        result = None
    if result is None or result._root.attrs["command"] != work.options.command:
        raise InputError(f"{slot.result}: already exists. Give another --out, or add --overwrite.")
    key, what = work.options.budget_key, f"{slot.result}: already exists, from other inputs"
    budget = result.options.get(key, work.options.budget)
    may_grow = budget < work.options.budget and (result._root.attrs[key] < budget or goes_on(work, result))
    if isinstance(work, Evaluating) and diff.differ(work.plans, result._root["plans"]):
        raise InputError(f"{what}: the plans changed. {AFRESH}")
    _refuse_changes(work, result._root, what, *[key] * may_grow)
    return result


def goes_on(work: Work, result: Stored) -> bool:
    """Whether a result was ended by a budget that has since been raised."""
    return "sequel" in result._root.groups and result.options[work.options.budget_key] < work.options.budget


def reopen(slot: RunFiles, result: Stored) -> None:
    """Turn such a result back into a checkpoint."""
    root = result._root
    described = hdf5.Group(root.attrs, {"baseline": root.groups["baseline"]})
    continuation = from_group(root.groups["sequel"])
    replace(slot.checkpoint, hdf5.encode(to_group(described, continuation)))
    slot.result.unlink()


def unfinished(work: Work, slot: RunFiles) -> Checkpoint | None:
    """The slot's checkpoint, if it has one. One from other inputs is refused, but the budget may change."""
    if not slot.checkpoint.exists():
        return None
    key = work.options.budget_key
    try:
        root = hdf5.read(slot.checkpoint)
        checkpoint = from_group(root)
    except (InputError, KeyError) as error:
        if not slot.checkpoint.exists():  # another part of a job array has just finished it
            return None
        cause = error if isinstance(error, InputError) else f"{slot.checkpoint}: not a whole checkpoint"
        raise InputError(f"{str(cause).rstrip('.')}. {AFRESH}") from None
    _refuse_changes(work, root, f"{slot.checkpoint}: was made from other inputs", key)
    if key and (made := checkpoint.reached.evaluations) > work.options.budget:
        raise InputError(
            f"{slot.checkpoint}: {made:,} {work.options.unit} have been tried, and --{key} "
            f"{work.options.budget} is a total. Raise it. Or else: {AFRESH}"
        )
    return checkpoint if same_numerics(root) else checkpoint._replace(journal={})


def tidy(work: Work, slot: RunFiles) -> None:
    """A run may be killed just as it finishes. The caller holds the slot's claim."""
    slot.sweep()
    with contextlib.suppress(InputError):
        if unfinished(work, slot):
            slot.checkpoint.unlink()


def carry_on(
    work: Work, pool: Pool, slot: RunFiles, output: Output, deadline: Deadline, bar: Progress
) -> Stored:
    """Run or resume the work, and write its result. The caller holds the slot's claim."""
    slot.sweep()
    try:
        earlier = unfinished(work, slot)
    except InputError:
        if not work.options.overwrite:
            raise
        earlier = None
    if earlier:
        bar.say(
            f"Resuming from {slot.checkpoint}, after {earlier.reached.evaluations:,} {work.options.unit}."
        )
    saved: list[Milestone] = []
    described = describe(work.options.command, work.study, pool, {}, [])  # once, and not in mid-search

    def save(checkpoint: Checkpoint, last: bool) -> None:
        root = to_group(described, checkpoint)
        root.attrs["aim"] = work.aim
        try:
            replace(slot.checkpoint, hdf5.encode(root))
        except OSError as error:
            if last:
                raise
            say(f"epimix: {error.filename}: {error.strerror}. The run goes on without this checkpoint.")
        saved[:] = [checkpoint.reached]

    checkpointing = CheckpointPolicy(save, work.options.checkpoint_every, deadline, earlier)
    try:
        result = work.run(pool, _noting(work, slot, bar), checkpointing)
    except Halted:
        if not saved:  # the driver had not begun
            raise
        raise Stopped(why_stopped(deadline), slot.checkpoint, *saved[0][:2], work.options.unit) from None
    result._write(output)
    slot.checkpoint.unlink(missing_ok=True)
    return result


def why_stopped(deadline: Deadline) -> str:
    if stopping.received == "SIGINT":
        return "interrupted"
    if stopping.received or deadline.left() == float("inf"):
        return f"stopped by {stopping.received or 'a signal'}"
    return "stopped by --time"


def _refuse_changes(work: Work, stored: hdf5.Group, what: str, *ignore: str) -> None:
    then, now = stored.attrs["model"], work.options.model
    if (command := stored.attrs["command"]) != work.options.command:
        found = [f"the command was {command}"]
    elif model_named(then) is not model_named(now) or then.rpartition(":")[2] != now.rpartition(":")[2]:
        found = [f"--model was {then} and is now {now}"]
    else:  # a changed option may show in the baseline too, in terms that the user never typed
        found = list(diff.of_options(work.options, stored, ignore=ignore))
        found = found or list(work.study.changes(stored.groups["baseline"]))
    if found:
        raise InputError(f"{what}: {'; '.join(found)}. {AFRESH}")


def _claim_unnamed(work: Work, path: Path, stack: contextlib.ExitStack) -> RunFiles:
    """With no --out, the checkpoint is named by the options, so that the same command finds it."""
    options = json.loads(options_json(work.options, exclude=(*INVOCATION, work.options.budget_key)))
    options = {name: value for name, value in options.items() if (name, value) not in LATER_OPTIONS.items()}
    digest = hashlib.sha256(json.dumps(options, sort_keys=True).encode()).hexdigest()[:8]
    for n in itertools.count(1):
        slot = RunFiles(path.with_stem(f"{path.stem}-{digest}" + f"-{n}" * (n > 1)))
        with contextlib.suppress(Taken):
            stack.enter_context(slot.claim.held(path))
            break
    return slot


def _noting(work: Work, slot: RunFiles, bar: Progress) -> Callable[[Milestone], None]:
    """Show progress, and leave it in the claim too."""
    due = 0.0

    def progress(now: Milestone) -> None:
        nonlocal due
        bar(now)
        if now.seconds >= due:
            slot.claim.note(
                **now._asdict(), budget=work.options.budget, minimise=work.aim, command=work.options.command
            )
            due = now.seconds + NOTE_SECONDS

    return progress
