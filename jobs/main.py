"""The `epimix` command's entry: the same code starts alone, under `mpirun` and under `srun`."""

import atexit
import gc
import importlib
import signal
import sys
import time
from typing import TYPE_CHECKING

from ..optim import launcher
from .errors import BAD_INPUT, INTERRUPTED

if TYPE_CHECKING:
    from ..optim.pool import Pool


def main() -> int:
    launcher.one_thread_a_rank()
    # Imports make many objects that live to the end. Do not keep searching them for garbage.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    launch = launcher.detect()
    if launch.size > 1:
        return _under_mpi(launch)
    try:
        return _command(None)
    except KeyboardInterrupt:
        print("epimix: interrupted", file=sys.stderr)
        return INTERRUPTED


def _command(pool: "Pool | None") -> int:
    from .cli import run

    return run(sys.argv[1:], pool)


def _under_mpi(launch: launcher.Launch) -> int:
    if launch.rank > 0:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # rank 0 answers Ctrl-C for all
    try:
        world = launcher.join(launch)
    except launcher.LaunchError as error:
        if launch.rank == 0:
            print(f"epimix: {error}", file=sys.stderr, flush=True)
        else:
            time.sleep(1)  # a launcher may end the job at the first exit, before rank 0 has spoken
        return BAD_INPUT

    try:
        from ..optim.mpi import run_on_master

        # Workers load the compiler while rank 0 reads the inputs.
        return run_on_master(world, _command, meanwhile=lambda: importlib.import_module("numba")) or 0
    except BaseException as error:
        launcher.abort(world, error)
