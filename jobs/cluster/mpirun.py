"""Finds the `mpirun` that goes with this installation."""

import os
import shutil
import sys
from pathlib import Path

EPIMIX = (sys.executable, "-P", "-m", "epimix.jobs")
# Open MPI 4 and 5 otherwise refuse to start more ranks than there are cores.
OVERSUBSCRIBE = {
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}


def bundled() -> str | None:
    """Return this Python environment's own mpirun, if any. mpi4py prefers its library to any other."""
    mpirun = Path(sys.prefix, "bin", "mpirun")
    has_library = any(Path(sys.prefix, "lib").glob("libmpi.*")) and "MPI4PY_LIBMPI" not in os.environ
    return str(mpirun) if has_library and mpirun.exists() else None


def on_path() -> str | None:
    """Return the first mpirun on PATH, or else the first mpiexec."""
    return shutil.which("mpirun") or shutil.which("mpiexec")


def behind_intel_script(program: str) -> str | None:
    """Return the program that Intel MPI's mpirun calls, if this is that script. Job scripts do the same."""
    script = Path(program).resolve()
    hydra = script.with_name("mpiexec.hydra")
    if not os.access(hydra, os.X_OK) or not os.access(script, os.R_OK):
        return None
    content = script.read_bytes()
    return str(hydra) if content.startswith(b"#!") and b"I_MPI_" in content else None
