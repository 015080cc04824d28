"""The `submit` verb."""

import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

from ...optim.errors import ModelError
from ..campaign.directory import CampaignFolder
from ..campaign.jobfile import Job
from ..campaign.preflight import plan, say_what_is_ignored
from ..common.errors import InputError
from ..common.formatting import plural
from ..options.cluster import Cluster
from ..options.commands import RunOptions, SubmitOptions
from ..store.atomic import replace
from .script import log_pattern, render

# The script's name, the command that takes it, and where that prints the job's id.
SCHEDULERS = {
    "slurm": ("job.sbatch", ["sbatch", "--parsable"], r"(?m)^(\d+)(?:;|$)"),
    "oar": ("job.oar", ["oarsub", "-S"], r"OAR_JOB_ID=(\d+)"),
}
# sbatch would let these variables overrule the script's directives.
_OVERRULING = ("SBATCH_TIMELIMIT", "SBATCH_SIGNAL", "SBATCH_ARRAY_INX", "SBATCH_NO_REQUEUE")


class Submission(NamedTuple):
    """What `submit` did: the script that it wrote, and the Slurm job if it submitted one."""

    script: str
    out: str
    tasks: int  # that are still to do
    submitted: bool = False
    job: str | None = None

    def __str__(self) -> str:
        if self.submitted:
            job = f"job {self.job}" if self.job else "a job"
            follow = shlex.join(["epimix", "status", self.out])
            return f"Submitted {job} for {plural(self.tasks, 'task')}. Follow it with: {follow}"
        return self.script or f"{self.out} already holds this job, finished. There is nothing to submit."


def submit(path: Path, flags: SubmitOptions) -> Submission:
    """Write the Slurm script of the job file at `path`, and submit it if the flags say so."""
    job = Job(path)
    options, own = job.with_flags(flags), job.with_flags(RunOptions())
    assert options.out is not None
    folder = CampaignFolder(options.out)
    try:
        planned = plan(job, folder, overwrite=own.overwrite)
    except InputError as error:
        raise InputError(
            str(error).replace("add --overwrite", "put overwrite = true in the job file")
        ) from None
    if all(task.fault for task in planned):
        raise ModelError(planned[0].fault)
    say_what_is_ignored(planned)
    todo = sum(not task.finished for task in planned)

    array = options.array or job.cluster.array
    chosen = {
        "scheduler": options.scheduler or job.cluster.scheduler,
        "array": array and min(array, len(planned)),
    }
    cluster = job.cluster.model_copy(update=chosen)  # both have been checked
    passed = [f"--ranks-per-task={options.ranks_per_task}"] if options.ranks_per_task else []
    with job.blamed():
        script = render(job.path, folder.path, cluster, passed, own.time)
    if options.dry_run or not todo:
        return Submission(script if options.dry_run else "", str(folder.path), todo)

    name, command, pattern = SCHEDULERS[cluster.scheduler]
    if not shutil.which(command[0]):
        raise InputError(
            f"there is no {command[0]} here. Submit from a login node, or see the script with --dry-run."
        )
    for lock in folder.runs().values():
        lock.refuse_if_taken(folder.path)
    folder.make()
    folder.list_tasks([task.entry for task in planned], job.path)
    replace(folder.path / name, f"{script}\n".encode()).chmod(0o755)
    # From the folder, so that the logs land there and no directive has to hold its path.
    if cluster.scheduler == "slurm":
        command = [*command, *_log_flags(folder.path.resolve(), cluster)]
    done = subprocess.run(
        [*command, f"./{name}"],
        cwd=folder.path,
        env={variable: value for variable, value in os.environ.items() if variable not in _OVERRULING},
        capture_output=True,
        text=True,
        errors="replace",
    )
    if done.returncode:
        said = " ".join((done.stderr or done.stdout).split())
        raise InputError(f"{job.path}: {command[0]} refused the job. Check [cluster]. It said: {said}")
    found = re.search(pattern, done.stdout)
    return Submission(script, str(folder.path), todo, True, found[1] if found else None)


def _log_flags(folder: Path, cluster: Cluster) -> list[str]:
    """Slurm reads the folder's name as part of the log's pattern, in which % and a backslash are special."""
    if "\\" in str(folder):  # one anywhere turns off every %
        return ["--output=" + str(folder / "slurm-job.log").replace("\\", "\\\\")]
    if "%" in str(folder):
        return [f"--output={str(folder).replace('%', '%%')}/{log_pattern(cluster)}"]
    return []
