"""Joins the ranks that `mpirun` or `srun` started. This module imports little, so that it can come first."""

import os
import sys
import time
import traceback
import warnings
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

_OPEN_MPI, _PMIX, _SRUN = "Open MPI's mpirun", "a PMIx launcher", "srun"
# Each launcher's variables for the size, if it sets one, and for the rank. The first that fits is believed:
# under `mpirun` in a Slurm job, Slurm's own variables describe only the launcher.
_VARIABLES = (
    (_OPEN_MPI, "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("a PMI launcher (MPICH's mpirun, or srun --mpi=pmi2)", "PMI_SIZE", "PMI_RANK"),
    ("a PMI launcher", None, "PMI_ID"),
    (_SRUN, "SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
    ("Cray's mpiexec", None, "PALS_RANKID"),
    ("Cray's aprun", None, "ALPS_APP_PE"),
    ("a PMI launcher", None, "PMI_RANK"),
    (_PMIX, None, "PMIX_RANK"),
)
_RANKS_ON_THIS_NODE = ("MPI_LOCALNRANKS", "PALS_LOCAL_SIZE", "PMI_LOCAL_SIZE")
# srun sets none of these, so one of them shows that another launcher came after it.
_NOT_FROM_SRUN = ("OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS", "PMI_ID")
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "NUMBA_NUM_THREADS",
)
ALONE = "no launcher"
_REMEDY = (
    "Start it with that library's own mpirun, or with srun --mpi=pmi2 (MPICH) or --mpi=pmix (Open MPI). "
    "To use another library, set MPI4PY_LIBMPI to its libmpi."
)


class Launch(NamedTuple):
    """The launcher that started this process, the number of ranks if it says, and this one's rank."""

    launcher: str
    size: int | None
    rank: int

    def fewest_ranks(self) -> int:
        """Return the number of ranks that are known to have been started."""
        return self.size or max(self.rank + 1, *(_number(name) or 0 for name in _RANKS_ON_THIS_NODE))


class LaunchError(Exception):
    """The processes that were started cannot form one MPI job."""


def one_thread_a_rank() -> None:
    """Limit numerical libraries to one thread. This takes effect only before NumPy is first imported."""
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))


def usable_cores() -> set[int]:
    """Return the cores that this process may run on."""
    return set(os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1))


def detect() -> Launch:
    """Return how this process was launched, as its environment tells."""
    if in_srun_shell() and not any(name in os.environ for name in _NOT_FROM_SRUN):
        return Launch(ALONE, 1, 0)
    # srun --mpi=pmix names its namespace after Slurm. Any other is that of a launcher within the step.
    pmix_within_srun = not os.environ.get("PMIX_NAMESPACE", "slurm").startswith("slurm")
    for launcher, size_variable, rank_variable in _VARIABLES:
        size, rank = _number(size_variable) if size_variable else None, _number(rank_variable)
        if rank is not None and (size or not size_variable) and not (launcher == _SRUN and pmix_within_srun):
            return Launch(launcher, size, rank)
    return Launch(ALONE, 1, 0)


def in_srun_shell() -> bool:
    """Return whether this command comes from the shell of `srun --pty`, which no other task runs it with.

    Such a command has all the variables of the step's first task. So has `srun --pty epimix`, which
    every task does run, and the task itself tells the two apart.
    """
    if "SLURM_PTY_PORT" not in os.environ or _number("SLURM_PROCID") != 0:
        return False
    task = _number("SLURM_TASK_PID")
    try:
        has_terminal = os.readlink(f"/proc/{task}/fd/0").startswith("/dev/pts/")
        arguments = Path(f"/proc/{task}/cmdline").read_bytes().split(b"\0")[1:-1]
    except OSError:  # the shell has ended, or is outside this container
        return True
    was_given_no_command = all(word.startswith(b"-") for word in arguments)
    # Only an interactive shell gives its commands process groups of their own.
    return has_terminal and (was_given_no_command or os.getpgrp() != task)


def _number(variable: str) -> int | None:
    value = os.environ.get(variable, "")
    return int(value) if value.isdecimal() else None


def load() -> Any:
    """Return mpi4py's MPI module, without starting MPI."""
    try:
        import mpi4py

        mpi4py.rc(initialize=False, finalize=True)
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise LaunchError(
            "no MPI library could be loaded. On a cluster, load its MPI module; "
            "on a laptop, pip install mpich."
        ) from error
    return MPI


def join(launch: Launch) -> Any:
    """Start MPI and return the world, which must be as large as the launcher says."""
    fewest = launch.fewest_ranks()
    started = f"{launch.launcher} started {launch.size or f'at least {fewest}'} ranks"
    try:
        MPI = load()
    except LaunchError as error:
        raise LaunchError(f"{started}, but {error}") from error

    mismatch = f"{started}, but the MPI library ({library()}) does not match it"
    if _would_abort(launch, MPI.get_vendor()[0]):
        raise LaunchError(f"{mismatch}. {_REMEDY}")  # MPI_Init would abort with no such advice
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # mpi4py's own, weaker, check of the launcher
        MPI.Init_thread(MPI.THREAD_FUNNELED)
    if MPI.COMM_WORLD.size < fewest or launch.size not in (None, MPI.COMM_WORLD.size):
        raise LaunchError(f"{mismatch}, and sees {MPI.COMM_WORLD.size}. {_REMEDY}")
    return MPI.COMM_WORLD


def _would_abort(launch: Launch, vendor: str) -> bool:
    if vendor == "Open MPI":
        return launch.launcher == _SRUN and "PMIX_RANK" not in os.environ
    if vendor == "MPICH" and launch.launcher == _PMIX:  # it speaks PMIx only if linked with that library
        maps = Path("/proc/self/maps")
        return maps.exists() and b"/libpmi" not in maps.read_bytes()
    return launch.launcher == _OPEN_MPI


def library() -> str:
    """Return the MPI library's vendor and version."""
    vendor, version = load().get_vendor()
    return f"{vendor} {'.'.join(map(str, version))}"


def pmi() -> str:
    """Return the `srun --mpi` plug-in that suits the library."""
    return "pmix" if library().startswith("Open MPI") else "pmi2"


def abort(comm: Any, error: BaseException) -> NoReturn:
    """End every rank. A rank that merely raised would leave the others waiting for ever."""
    interrupted = isinstance(error, KeyboardInterrupt)
    failure = f"rank {comm.rank} failed:\n{''.join(traceback.format_exception(error))}"
    report = "interrupted\n" if interrupted else failure
    try:
        sys.stderr.write(f"epimix: {report}")
        sys.stderr.flush()
    finally:
        end_all(comm, 130 if interrupted else 1)


def end_all(comm: Any, status: int) -> NoReturn:
    """End every rank at once, with this exit status."""
    try:
        time.sleep(0.2)  # launchers drop what they have not yet passed on
    finally:
        comm.Abort(status)
    raise SystemExit(status)


if __name__ == "__main__":  # job scripts ask, once their modules are loaded
    print(pmi())
