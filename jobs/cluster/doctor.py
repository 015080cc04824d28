"""Implements the `doctor` verb: what this installation will use, and the remedy for whatever is amiss."""

import os
import re
import shutil
import sys
import tempfile
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import llvmlite.binding
import numba

from ...jit.compiler import cache_folder
from ...optim import launcher
from . import mpirun, trial

OK, NOTE, FAULT = "ok", "note", "FAULT"
LAUNCHERS = {"Open ?(MPI|RTE)": "Open MPI's", "HYDRA": "MPICH's", "Intel": "Intel MPI's"}  # by --version
VECTOR_UNITS = {
    "avx512f": "AVX-512",
    "avx2": "AVX2",
    "sve": "SVE",
    "neon": "NEON",
    "avx": "AVX",
    "sse2": "SSE2",
}


class Finding(NamedTuple):
    """The verdict of one check (OK, NOTE or FAULT), with what was found and any remedy."""

    topic: str
    verdict: str
    fact: str
    remedy: str = ""

    def __str__(self) -> str:
        indent = " " * 21
        remedy = textwrap.wrap(
            self.remedy,
            110,
            initial_indent=indent,
            subsequent_indent=indent,
            break_long_words=False,
            break_on_hyphens=False,
        )
        return "\n".join([f"{self.verdict:<6} {self.topic:<13} {self.fact}", *remedy])


def examine(ranks: int = 1) -> list[Finding]:
    """Check MPI, its launchers, the vector units and the kernel cache, in a command on so many ranks."""
    return [*_mpi(ranks), _vectors(), _cache()]


def _mpi(ranks: int) -> Iterator[Finding]:
    try:
        library = launcher.library()
    except launcher.LaunchError:
        if wanted := os.environ.get("MPI4PY_LIBMPI"):
            remedy = "Correct or unset MPI4PY_LIBMPI."
            yield Finding("MPI library", FAULT, f"none could be loaded from {wanted}", remedy)
        else:
            remedy = "On a cluster, load its MPI module; on a laptop, pip install mpich."
            fact = "none could be loaded, so epimix runs on one core only"
            yield Finding("MPI library", NOTE, fact, remedy)
        return
    file = _loaded_library()
    if mpirun.bundled() and (shutil.which("srun") or shutil.which("oarsub")):
        remedy = (
            "It hides any MPI module of this cluster, which will suit the network better. For several "
            "nodes, pip uninstall mpich, or set MPI4PY_LIBMPI to the site's libmpi."
        )
        yield Finding("MPI library", NOTE, f"{library}, from this Python environment: {file}", remedy)
    else:
        yield Finding("MPI library", OK, f"{library}: {file}")

    if ranks > 1:  # a mismatch would have been refused at the start
        fact = f"{launcher.detect().launcher} matches the library: all {ranks} ranks have joined"
        yield Finding("launcher", OK, fact)
        return
    if launcher.in_srun_shell():
        fact = "this is the shell of srun --pty, where a command without a launcher runs on one rank"
        remedy = "For more, start it with srun --overlap, or export SLURM_OVERLAP=1 and use mpirun."
        yield Finding("shell", NOTE, fact, remedy)
    yield from _mpirun(library)
    if shutil.which("srun"):
        yield _srun()


def _mpirun(library: str) -> Iterator[Finding]:
    if own := mpirun.bundled():
        remedy = f"Put {Path(own).parent} first on PATH."
    else:
        remedy = f"Load the module of {library}, or put its bin folder first on PATH."
    if not (program := mpirun.on_path()):
        verdict = NOTE if shutil.which("srun") else FAULT
        yield Finding("launcher", verdict, "there is no mpirun on PATH", remedy)
        return
    version = trial.output_of(program, "--version")[1]
    kind = next((name for mark, name in LAUNCHERS.items() if re.search(mark, version)), "of an unknown kind")
    named = f"{program} ({kind})"
    tried = trial.two_ranks(program)
    if tried.joined:
        yield Finding("launcher", OK, f"{named} matches the library: two trial ranks joined")
        yield _signal(program, tried)
    elif "does not match" in tried.output or (kind == "Open MPI's") != library.startswith("Open MPI"):
        remedy += " Or set MPI4PY_LIBMPI to the libmpi that goes with this mpirun."
        yield Finding("launcher", FAULT, f"{named} does not match the library", remedy)
    else:
        output = textwrap.shorten(re.sub("-{4,}", "", tried.output), 400)
        output = output or f"nothing, within {trial.TIMEOUT_SECONDS} s"
        remedy = f"A login node may forbid it: try epimix doctor in a job. It said: {output}"
        yield Finding("launcher", FAULT, f"{named} could not start two ranks", remedy)


def _signal(program: str, tried: trial.Trial) -> Finding:
    if tried.stopped:
        return Finding("signal", OK, "USR1 to the launcher stopped both ranks, and it returned their status")
    fact = f"USR1 to {program} does not stop its ranks cleanly"
    if (hydra := mpirun.behind_intel_script(program)) and trial.two_ranks(hydra).stopped:
        remedy = f"epimix submit uses {hydra} in its place, which does. Use that in your own scripts too."
        return Finding("signal", NOTE, fact, remedy)
    remedy = (
        "A job would not save its work on the scheduler's warning. If this mpirun is a script, set "
        "launcher in [cluster] to the program that it calls, such as mpiexec.hydra, or to srun."
    )
    return Finding("signal", FAULT, fact, remedy)


def _srun() -> Finding:
    pmi = launcher.pmi()
    status, output = trial.output_of("srun", "--mpi=list")
    if status != 0:
        remedy = "If this is a cluster, try a login node."
        return Finding("srun", NOTE, "is installed, but does not answer", remedy)
    if pmi not in output:
        remedy = "Start jobs with mpirun."
        return Finding("srun", NOTE, f"lacks the plug-in {pmi}, which this library needs", remedy)
    return Finding("srun", OK, f"use srun -K --mpi={pmi}")


def _vectors() -> Finding:
    cpu, features = llvmlite.binding.get_host_cpu_name(), llvmlite.binding.get_host_cpu_features()
    units = next((name for feature, name in VECTOR_UNITS.items() if features.get(feature)), "none known")
    if numba.config.DISABLE_JIT:
        return Finding("vectors", FAULT, "Numba's compiler is switched off", "Unset NUMBA_DISABLE_JIT.")
    variables = ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_ENABLE_AVX")
    if overrides := [name for name in variables if name in os.environ]:
        fact = f"{cpu} has {units}, but {overrides[0]}={os.environ[overrides[0]]} decides what is used"
        return Finding("vectors", NOTE, fact, f"For full speed, unset {' and '.join(overrides)}.")
    return Finding("vectors", OK, f"{units}, on {cpu}")


def _cache() -> Finding:
    remedy = "Each rank will compile at every start. Point NUMBA_CACHE_DIR at a folder of your own."
    try:
        folder = cache_folder()
    except RuntimeError:
        return Finding("cache", FAULT, "there is no home folder to keep it in", remedy)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"\0")
    except OSError as error:
        return Finding("cache", FAULT, f"{folder} cannot be written: {error.strerror}", remedy)
    return Finding("cache", OK, f"{folder} holds {len(list(folder.glob('*.bin')))} compiled kernels")


def _loaded_library() -> str:
    maps = Path("/proc/self/maps")
    text = maps.read_text(errors="replace") if maps.exists() else ""
    found = re.search(r"/.*/libmpi(?:ch|_\w+)?\.so.*", text)
    return found[0] if found else f"its file is not known on {sys.platform}"
