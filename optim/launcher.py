"""Joins the ranks that `mpirun` or `srun` started. This module imports little, so that it can come first."""

import os
import sys
import time
import traceback
import warnings
from typing import Any, NamedTuple, NoReturn

# In this order: under `mpirun` in a Slurm job, Slurm's own variables describe only the launcher.
_VARIABLES = (
    ("Open MPI's mpirun", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("a PMI launcher (MPICH's mpirun, or srun --mpi=pmi2)", "PMI_SIZE", "PMI_RANK"),
    ("srun", "SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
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
    """The launcher that started this process, the number of ranks, and this one's rank."""

    launcher: str
    size: int
    rank: int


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
    for launcher, size, rank in _VARIABLES:
        if os.environ.get(size, "").isdecimal() and os.environ.get(rank, "").isdecimal():
            return Launch(launcher, int(os.environ[size]), int(os.environ[rank]))
    return Launch(ALONE, 1, 0)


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
    started = f"{launch.launcher} started {launch.size} ranks"
    try:
        MPI = load()
    except LaunchError as error:
        raise LaunchError(f"{started}, but {error}") from error

    mismatch = f"{started}, but the MPI library ({library()}) does not match it"
    if MPI.get_vendor()[0] == "Open MPI":
        would_abort = launch.launcher == "srun" and "PMIX_RANK" not in os.environ
    else:
        would_abort = "OMPI_COMM_WORLD_SIZE" in os.environ
    if would_abort:
        raise LaunchError(f"{mismatch}. {_REMEDY}")  # MPI_Init would abort with no such advice
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # mpi4py's own, weaker, check of the launcher
        MPI.Init_thread(MPI.THREAD_FUNNELED)
    if MPI.COMM_WORLD.size != launch.size:
        raise LaunchError(f"{mismatch}, and sees {MPI.COMM_WORLD.size}. {_REMEDY}")
    return MPI.COMM_WORLD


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
        time.sleep(0.2)  # launchers drop what they have not yet passed on
    finally:
        comm.Abort(130 if interrupted else 1)
    raise SystemExit(1)


if __name__ == "__main__":  # job scripts ask, once their modules are loaded
    print(pmi())
