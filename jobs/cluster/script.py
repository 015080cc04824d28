"""Fills in the job script. Every value in it is quoted for the shell, unless it is marked as checked."""

import math
import os
import re
import shlex
import sys
from pathlib import Path
from typing import Any

import jinja2

from ..common.errors import InputError
from ..options.cluster import Cluster, not_ours
from . import mpirun

DEFAULT_WARNING = 300  # seconds
# mpirun's options that name the hosts, or the way to reach them.
_HOST_OPTIONS = r"--?(H|f|hosts?|hostfile|machinefile|launcher(-exec)?|bootstrap(-exec)?)|\w+_[rs]sh_agent"


class _Checked(str):
    """Text for a directive, which no shell reads."""


def render(job: Path, out: Path, cluster: Cluster, flags: list[str], time: float | None) -> str:
    """Return the job script. `flags` are for `epimix run`, and `time` is the job's own limit in seconds."""
    _check_for_scheduler(cluster)
    warning = math.ceil(cluster.warning or min(DEFAULT_WARNING, cluster.walltime / 4))
    if warning > cluster.walltime / 2:
        raise InputError(f"--warning should be at most half the walltime, got {warning} s")
    minutes, seconds = divmod(round(cluster.walltime), 60)
    limit = min(cluster.walltime - warning, time or math.inf)
    arguments = ["run", job.absolute(), "--out", out.absolute(), f"--time={limit:.10g}s", *flags]
    launcher = _launcher(cluster)
    environment = jinja2.Environment(
        finalize=quote, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["checked"] = _Checked
    return environment.from_string(Path(__file__).with_name("job.sh.j2").read_text()).render(
        cluster=cluster,
        name=re.sub(r"[^\w.-]+", "_", cluster.name or job.stem, flags=re.ASCII).strip("_.-")[:60] or "epimix",
        walltime=f"{minutes // 60}:{minutes % 60:02}:{seconds:02}",
        log=log_pattern(cluster),
        warning=warning,
        folder=Path.cwd(),
        python=sys.executable,
        launcher=launcher,
        program=Path(launcher[0]).name if launcher else "",
        needs_oarsh=cluster.scheduler == "oar" and _leaves_hosts_open(launcher),
        command=[*mpirun.EPIMIX, *arguments],
    )


def log_pattern(cluster: Cluster) -> str:
    """Return the name of the log file, with Slurm's placeholders for the job and the array task."""
    return "slurm-%A_%a.log" if cluster.array else "slurm-%j.log"


def quote(value: Any) -> str:
    """Quote a value for the shell, on one line: a scheduler takes any line with # first for a directive."""
    if isinstance(value, _Checked):
        return value
    if isinstance(value, list | tuple):
        return " ".join(map(quote, value))
    if (text := str(value)).isascii() and text.isprintable():
        return shlex.quote(text)
    escaped = (chr(b) if 32 <= b < 127 and b not in b"\\'" else f"\\x{b:02x}" for b in os.fsencode(text))
    return "$'" + "".join(escaped) + "'"


def _check_for_scheduler(cluster: Cluster) -> None:
    """Refuse what the scheduler cannot take. A flag may choose it, after the job file has been checked."""
    for directive in cluster.directives:
        try:
            not_ours(directive, cluster.scheduler)
        except ValueError as error:
            raise InputError(f"--directives {error}") from None
    if cluster.scheduler == "oar" and cluster.array and cluster.at_once:
        raise InputError("--at-once is for Slurm only. With OAR, ask for a smaller array.")


def _leaves_hosts_open(launcher: list[str]) -> bool:
    if launcher and Path(launcher[0]).name.startswith(("mpirun", "mpiexec")):
        return not any(re.fullmatch(_HOST_OPTIONS, word.partition("=")[0]) for word in launcher[1:])
    return len(launcher) == 1


def _launcher(cluster: Cluster) -> list[str]:
    ranks = cluster.nodes * cluster.ranks_per_node
    if ranks == 1 and not cluster.launcher:
        return []
    program, *given = cluster.launcher or ["mpirun"]
    if program == "mpirun":
        program = mpirun.bundled() or program
    if Path(program).name == "srun":
        return [program, "--kill-on-bad-exit=1", *given]  # or else one dead rank hangs the rest
    if Path(program).name.startswith(("mpirun", "mpiexec")) and not {"-n", "-np"} & {*given}:
        return [program, "-n", str(ranks), *given]
    return [program, *given]
