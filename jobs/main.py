"""The `epimix` command's entry: the same code starts alone, under `mpirun` and under `srun`."""

import signal
import sys
import time

from ..optim import launcher
from .errors import BAD_INPUT, INTERRUPTED


def main() -> int:
    launcher.one_thread_a_rank()
    launch = launcher.detect()
    if launch.size > 1:
        return _under_mpi(launch)
    try:
        from .cli import run

        return run(sys.argv[1:], None)
    except KeyboardInterrupt:
        print("epimix: interrupted", file=sys.stderr)
        return INTERRUPTED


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

        if world.rank > 0:
            from ..model.compiler import preload

            preload()  # while rank 0 reads the inputs
            run_on_master(world, lambda pool: 0)
            return 0
        from .cli import run

        return run_on_master(world, lambda pool: run(sys.argv[1:], pool)) or 0
    except BaseException as error:
        launcher.abort(world, error)
