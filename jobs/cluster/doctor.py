"""Implements the `doctor` verb: what this installation will use, and the remedy for whatever is amiss."""

import os
import re
import shutil
import signal
import subprocess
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
from . import mpirun

OK, NOTE, FAULT = "ok", "note", "FAULT"
TIMEOUT_SECONDS = 30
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


def examine() -> list[Finding]:
    """Check the MPI library, its launchers, the CPU's vector units and the kernel cache."""
    return [*_mpi(), _vectors(), _cache()]


def _mpi() -> Iterator[Finding]:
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

    if (launch := launcher.detect()).size > 1:  # a mismatch would have been refused at the start
        fact = f"{launch.launcher} matches the library: all {launch.size} ranks have joined"
        yield Finding("launcher", OK, fact)
        return
    yield _mpirun(library)
    if shutil.which("srun"):
        yield _srun()


def _mpirun(library: str) -> Finding:
    if own := mpirun.bundled():
        remedy = f"Put {Path(own).parent} first on PATH."
    else:
        remedy = f"Load the module of {library}, or put its bin folder first on PATH."
    if not (program := mpirun.on_path()):
        verdict = NOTE if shutil.which("srun") else FAULT
        return Finding("launcher", verdict, "there is no mpirun on PATH", remedy)
    version = _run(program, "--version")[1]
    if re.search("Open ?(MPI|RTE)", version):
        kind = "Open MPI's"
    else:
        kind = "MPICH's" if "HYDRA" in version else "of an unknown kind"
    named = f"{program} ({kind})"
    status, output = _run(program, "-n", "2", *mpirun.EPIMIX, "--version")
    if status == 0 and output.count("epimix, version") == 1:
        return Finding("launcher", OK, f"{named} matches the library: two trial ranks joined")
    if "does not match" in output or (kind == "Open MPI's") != library.startswith("Open MPI"):
        remedy += " Or set MPI4PY_LIBMPI to the libmpi that goes with this mpirun."
        return Finding("launcher", FAULT, f"{named} does not match the library", remedy)
    output = textwrap.shorten(re.sub("-{4,}", "", output), 400) or f"nothing, within {TIMEOUT_SECONDS} s"
    remedy = f"A login node may forbid it: try epimix doctor in a job. It said: {output}"
    return Finding("launcher", FAULT, f"{named} could not start two ranks", remedy)


def _srun() -> Finding:
    pmi = launcher.pmi()
    status, output = _run("srun", "--mpi=list")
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


def _run(*words: str) -> tuple[int, str]:
    """Return a command's status and output. A mismatched launcher may hang, so its children end with it."""
    try:
        process = subprocess.Popen(
            words,
            env=mpirun.OVERSUBSCRIBE | os.environ,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            start_new_session=True,
        )
    except OSError as error:
        return 1, str(error)
    try:
        output = process.communicate(timeout=TIMEOUT_SECONDS)[0]
    except subprocess.TimeoutExpired:
        return 1, ""
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
    return process.returncode, output
