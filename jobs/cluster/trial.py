"""Tries a launcher: do two ranks join, does USR1 reach both, and does their status come back?

Run as a module, this is the program of those ranks.
"""

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ...optim import launcher, stopping
from ..common.errors import BAD_INPUT, STOPPED
from . import mpirun

TIMEOUT_SECONDS, SIGNAL_SECONDS, POLL_SECONDS = 30, 10, 0.02
_JOINED, _SIGNALLED = "epimix: two ranks joined", "epimix: both ranks received SIGUSR1"


class Trial(NamedTuple):
    """Whether a launcher's two ranks joined, whether USR1 stopped them as a job needs, and all output."""

    joined: bool
    stopped: bool
    output: str


def two_ranks(program: str) -> Trial:
    """Start two ranks with an mpirun, and once they have joined, send USR1 to the mpirun alone."""
    try:
        return _two_ranks(program)
    except OSError as error:
        return Trial(False, False, str(error))


def _two_ranks(program: str) -> Trial:
    with _started(program, "-n", "2", sys.executable, "-P", "-m", __name__) as (process, log):
        deadline = time.monotonic() + TIMEOUT_SECONDS
        while _JOINED not in _read(log) and process.poll() is None and time.monotonic() < deadline:
            time.sleep(POLL_SECONDS)
        if _JOINED not in _read(log):
            return Trial(False, False, _read(log))
        process.send_signal(signal.SIGUSR1)
        status = _wait(process, SIGNAL_SECONDS + 5)
        return Trial(True, status == STOPPED and _SIGNALLED in _read(log), _read(log))


def output_of(*words: str) -> tuple[int | None, str]:
    """Return a command's status, which is None if it hung, and its output."""
    try:
        with _started(*words) as (process, log):
            return _wait(process, TIMEOUT_SECONDS), _read(log)
    except OSError as error:
        return 1, str(error)


@contextlib.contextmanager
def _started(*words: str) -> Iterator[tuple[subprocess.Popen[bytes], Path]]:
    """Start a command, and in the end stop all of its group: a launcher may hang, or die before its ranks."""
    with tempfile.NamedTemporaryFile("ab") as log:
        process = subprocess.Popen(
            words,
            # In the shell of `srun --pty`, mpirun's own step would otherwise wait for the shell's CPUs.
            env=mpirun.OVERSUBSCRIBE | {"SLURM_OVERLAP": "1"} | os.environ,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
        try:
            yield process, Path(log.name)
        finally:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def _wait(process: subprocess.Popen[bytes], seconds: float) -> int | None:
    try:
        return process.wait(seconds)
    except subprocess.TimeoutExpired:
        return None


def _read(log: Path) -> str:
    return log.read_text(errors="replace")


def _be_a_rank() -> int:
    """Join the other rank, and wait for a signal, but not for ever: the launcher may be gone."""
    launch = launcher.detect()
    try:
        world = launcher.join(launch)
    except launcher.LaunchError as error:
        print(error, flush=True)
        return BAD_INPUT
    if world.size != 2:
        print("The launcher does not match the MPI library: each rank is alone.", flush=True)
        return BAD_INPUT
    stopping.listen()
    world.Barrier()
    if world.rank == 0:
        print(_JOINED, flush=True)
    deadline = time.monotonic() + SIGNAL_SECONDS
    while not stopping.received and time.monotonic() < deadline:
        time.sleep(POLL_SECONDS)
    if world.allgather(stopping.received) == ["SIGUSR1"] * 2:
        print(_SIGNALLED, flush=True)
    world.Barrier()
    return STOPPED


if __name__ == "__main__":
    sys.exit(_be_a_rank())
