"""The `epimix` command's entry: the same code starts alone, under `mpirun` and under `srun`."""

import atexit
import contextlib
import gc
import importlib
import os
import signal
import sys
import time
import traceback
from typing import TYPE_CHECKING, Any, NoReturn

from ..optim import launcher, stopping, watchdog
from ..optim.errors import Halted
from .common import forks
from .common.errors import BAD_INPUT, DONE, FAILED, INTERRUPTED, STOPPED, Stopped

if TYPE_CHECKING:
    from ..optim.parallel.pool import Pool


# The verbs that answer a signal with a checkpoint, and what their workers import while rank 0 reads.
RESUMABLE = {
    "optimise": ["numba"],
    "optimize": ["numba"],
    "frontier": ["numba"],
    "calibrate": ["numba"],
    "run": ["numba", f"{__package__}.campaign.run"],
}
WATCHED = (*RESUMABLE, "evaluate", "simulate", "analyse", "analyze", "report", "submit")  # they load a model
LINGER_SECONDS = 1.0
RANK_0_SECONDS = 30.0  # that a stuck rank leaves rank 0 to save the run and end the job in
_status: int | None = None  # the command's, once it has ended


def main() -> int:
    """Run the command line's verb, on the ranks of any launcher, and return its exit status."""
    if _verb() in RESUMABLE:
        stopping.listen()
    launcher.one_thread_a_rank()
    # Imports make many objects that live to the end. Do not keep searching them for garbage.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    launch = launcher.detect()
    if _asks_for_help():  # which needs no MPI, so it works whatever the launcher
        return _alone() if launch.rank == 0 else DONE
    try:
        return _alone() if launch.size == 1 else _under_mpi(launch)
    finally:
        watchdog.stop()


def _asks_for_help() -> bool:
    return _verb() in ("", "--version") or "--help" in sys.argv or "-h" in sys.argv


def _alone() -> int:
    _enable_watchdog(None)
    if "mpi4py.MPI" not in sys.modules:
        forks.allow()
    try:
        return _command(None)
    except KeyboardInterrupt:
        print("epimix: interrupted", file=sys.stderr)
        return INTERRUPTED


def _verb() -> str:
    return "".join(sys.argv[1:2])


def _command(pool: "Pool | None") -> int:
    global _status
    from .cli import run

    _status = run(sys.argv[1:], pool)
    return _status


def _enable_watchdog(world: Any) -> None:
    """Rank 0's starts now. Another's starts when it runs a user's model, or leads a group of a campaign."""
    if _verb() not in WATCHED or _asks_for_help():
        return
    rank, leave = world.rank if world else 0, os._exit  # before the watchdog wraps it

    def say(message: str) -> None:
        from .common import formatting

        formatting.say(f"epimix: {f'on rank {rank}, ' if rank else ''}{message}")

    def end(error: BaseException) -> NoReturn:
        status = FAILED
        try:
            if rank == 0:
                status = _report(error)
            elif isinstance(error, Halted | Stopped | KeyboardInterrupt):
                status = STOPPED if _verb() in RESUMABLE else INTERRUPTED
                time.sleep(RANK_0_SECONDS)
            else:
                status = STOPPED if isinstance(error, TimeoutError) else FAILED
                say(str(error))
        finally:
            with contextlib.suppress(SystemExit):
                if world:
                    launcher.end_all(world, status)
            leave(status)

    watchdog.enable(say, end)
    if rank == 0:
        watchdog.start()


def _report(error: BaseException) -> int:
    """Say how a command that had to be rescued ended, and return its exit status."""
    from .cli import report
    from .common.formatting import say

    if _status is not None:  # only a silent rank was left to wait for
        return _status
    if isinstance(error, KeyboardInterrupt):
        say("epimix: interrupted")
        return INTERRUPTED
    try:
        return report(error)
    except Exception:
        traceback.print_exc()
        return FAILED


def _under_mpi(launch: launcher.Launch) -> int:
    if launch.rank > 0 and _verb() not in RESUMABLE:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # rank 0 answers Ctrl-C for all
    try:
        world = launcher.join(launch)
    except launcher.LaunchError as error:
        if launch.fewest_ranks() == 1:  # this may be the only rank. Any other will refuse.
            return _alone()
        _refuse(launch, error)
        return BAD_INPUT

    if _verb() in RESUMABLE:
        stopping.listen()  # again, since an MPI library may set handlers of its own

    try:
        _enable_watchdog(world)
        from ..optim.parallel.mpi import run_on_master

        modules = RESUMABLE.get(_verb(), ["numba"])
        status = run_on_master(world, _command, lambda: [*map(importlib.import_module, modules)]) or 0
    except BaseException as error:
        launcher.abort(world, error)
    if status and "SLURM_STEP_ID" in os.environ:
        # At this exit `srun -K` kills any rank that is left, and would report that in place of the status.
        launcher.load().Finalize()
        time.sleep(LINGER_SECONDS)
    return status


def _refuse(launch: launcher.Launch, error: launcher.LaunchError) -> None:
    """Say why the ranks cannot join, once if the launcher allows.

    Where it sets no size, rank 0 may not know of the fault, so no other rank can leave it to that one.
    """
    speaks_first = launch.rank <= (0 if launch.size else 1)
    if not speaks_first:
        time.sleep(LINGER_SECONDS)  # a launcher may end the job at the first exit, before any has spoken
    if speaks_first or not launch.size:
        print(f"epimix: {error}", file=sys.stderr, flush=True)
