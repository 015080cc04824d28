"""Runs a search so that it can be stopped at any time, and taken up again by the same command."""

import contextlib
import hashlib
import itertools
import json
import os
from collections.abc import Callable
from pathlib import Path

from ..optim import stopping
from ..optim.driver import Checkpoint, Keeping, Milestone
from ..optim.errors import Halted
from ..optim.pool import Pool
from ..optim.stopping import Deadline
from . import changes, checkpoints, store
from .claim import Taken
from .errors import InputError, Stopped
from .options import INVOCATION, OptimiseOptions
from .output import HDF5, Output, replace
from .printing import say
from .progress import Progress
from .provenance import describe, options_json, same_numerics
from .results import Result, load
from .searching import Search
from .slot import Slot
from .sources import open_study
from .study import model_named

NOTE_SECONDS = 1.0
AFRESH = "Give another --out, or add --overwrite to start afresh."


def optimise(options: OptimiseOptions, pool: Pool, *, progress: bool, always_save: bool) -> Result:
    """The `optimise` verb."""
    output = Output(options.out, HDF5, overwrite=options.overwrite, may_exist=True) if options.out else None
    if options.time is not None and not (output or always_save):
        raise InputError("time needs out, beside which the checkpoint is kept")
    search = stopping.unless_signalled(lambda: Search(open_study(options)))
    bar = Progress(search.goal.minimise, options.evaluations, shown=progress)
    with contextlib.ExitStack() as stack:
        stack.callback(bar.close)
        if output:
            slot = Slot(output.path)
            stack.enter_context(slot.claim.held(output.path))
            if not options.overwrite and (result := finished(search, slot)):
                if not goes_on(search, result):
                    tidy(search, slot)
                    bar.say(f"{output.path} already holds this search, finished. There is nothing to do.")
                    return result
                reopen(slot, result)
        elif always_save:
            output = Output.named_after(*search.study.words, search.goal.minimise, suffix=".h5")
            slot = _claim_unnamed(search, output.path, stack)
        else:
            return search.run(pool, bar, Keeping())
        return carry_on(search, pool, slot, output, Deadline(options.time), bar)


def finished(search: Search, slot: Slot) -> Result | None:
    """The slot's result, if it has one. One from other inputs is refused."""
    if not os.path.lexists(slot.result):
        return None
    try:
        result = load(slot.result)
    except InputError:
        result = None
    if not isinstance(result, Result):
        raise InputError(f"{slot.result}: already exists. Give another --out, or add --overwrite.")
    budget = result.options["evaluations"]
    may_grow = budget < search.options.evaluations and (
        result.evaluations < budget or goes_on(search, result)
    )
    what = f"{slot.result}: already exists, from other inputs"
    _refuse_changes(search, result._root, what, *["evaluations"] * may_grow)
    return result


def goes_on(search: Search, result: Result) -> bool:
    """Whether a result was ended by a budget that has since been raised."""
    return "sequel" in result._root.groups and result.options["evaluations"] < search.options.evaluations


def reopen(slot: Slot, result: Result) -> None:
    """Turn such a result back into a checkpoint."""
    root = result._root
    described = store.Group(root.attrs, {"baseline": root.groups["baseline"]})
    sequel = checkpoints.from_group(root.groups["sequel"])
    replace(slot.checkpoint, store.encode(checkpoints.to_group(described, sequel)))
    slot.result.unlink()


def unfinished(search: Search, slot: Slot) -> Checkpoint | None:
    """The slot's checkpoint, if it has one. One from other inputs is refused, but the budget may change."""
    if not slot.checkpoint.exists():
        return None
    try:
        root = store.read(slot.checkpoint)
        checkpoint = checkpoints.from_group(root)
    except (InputError, KeyError) as error:
        if not slot.checkpoint.exists():  # another part of a job array has just finished it
            return None
        cause = error if isinstance(error, InputError) else f"{slot.checkpoint}: not a whole checkpoint"
        raise InputError(f"{str(cause).rstrip('.')}. {AFRESH}") from None
    _refuse_changes(search, root, f"{slot.checkpoint}: was made from other inputs", "evaluations")
    if (made := checkpoint.reached.evaluations) > search.options.evaluations:
        raise InputError(
            f"{slot.checkpoint}: {made:,} plans have been tried, and --evaluations "
            f"{search.options.evaluations} is a total. Raise it. Or else: {AFRESH}"
        )
    return checkpoint if same_numerics(root) else checkpoint._replace(journal={})


def tidy(search: Search, slot: Slot) -> None:
    """A run may be killed just as it finishes. The caller holds the slot's claim."""
    slot.sweep()
    with contextlib.suppress(InputError):
        if unfinished(search, slot):
            slot.checkpoint.unlink()


def carry_on(
    search: Search, pool: Pool, slot: Slot, output: Output, deadline: Deadline, bar: Progress
) -> Result:
    """Run or resume the search, and write its result. The caller holds the slot's claim."""
    slot.sweep()
    try:
        earlier = unfinished(search, slot)
    except InputError:
        if not search.options.overwrite:
            raise
        earlier = None
    if earlier:
        bar.say(f"Resuming from {slot.checkpoint}, after {earlier.reached.evaluations:,} plans.")
    saved: list[Milestone] = []

    def save(checkpoint: Checkpoint, last: bool) -> None:
        root = checkpoints.to_group(describe("optimise", search.study, pool, {}, []), checkpoint)
        try:
            replace(slot.checkpoint, store.encode(root))
        except OSError as error:
            if last:
                raise
            say(f"epimix: {error.filename}: {error.strerror}. The search goes on without this checkpoint.")
        saved[:] = [checkpoint.reached]

    keeping = Keeping(save, search.options.checkpoint_every, deadline, earlier)
    try:
        result = search.run(pool, _noting(search, slot, bar), keeping)
    except Halted:
        raise Stopped(why_stopped(deadline), slot.checkpoint, *saved[0][:2]) from None
    result._write(output)
    slot.checkpoint.unlink(missing_ok=True)
    return result


def why_stopped(deadline: Deadline) -> str:
    if stopping.received == "SIGINT":
        return "interrupted"
    if stopping.received or deadline.left() == float("inf"):
        return f"stopped by {stopping.received or 'a signal'}"
    return "stopped by --time"


def _refuse_changes(search: Search, stored: store.Group, what: str, *ignore: str) -> None:
    then, now = stored.attrs["model"], search.options.model
    if model_named(then) is not model_named(now) or then.rpartition(":")[2] != now.rpartition(":")[2]:
        found = [f"--model was {then} and is now {now}"]
    else:  # a changed option may show in the baseline too, in terms that the user never typed
        found = list(changes.of_options(search.options, stored, ignore=ignore))
        found = found or list(search.study.changes(stored.groups["baseline"]))
    if found:
        raise InputError(f"{what}: {'; '.join(found)}. {AFRESH}")


def _claim_unnamed(search: Search, path: Path, stack: contextlib.ExitStack) -> Slot:
    """With no --out, the checkpoint is named by the options, so that the same command finds it."""
    options = json.loads(options_json(search.options, exclude=(*INVOCATION, "evaluations")))
    digest = hashlib.sha256(json.dumps(options, sort_keys=True).encode()).hexdigest()[:8]
    for n in itertools.count(1):
        slot = Slot(path.with_stem(f"{path.stem}-{digest}" + f"-{n}" * (n > 1)))
        with contextlib.suppress(Taken):
            stack.enter_context(slot.claim.held(path))
            break
    return slot


def _noting(search: Search, slot: Slot, bar: Progress) -> Callable[[Milestone], None]:
    """Show progress, and leave it in the claim too."""
    due = 0.0

    def progress(now: Milestone) -> None:
        nonlocal due
        bar(now)
        if now.seconds >= due:
            slot.claim.note(**now._asdict(), budget=search.options.evaluations, minimise=search.goal.minimise)
            due = now.seconds + NOTE_SECONDS

    return progress
