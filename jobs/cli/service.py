"""The commands for campaigns and clusters."""

import sys
from pathlib import Path

from ..common.errors import DONE, FAILED
from ..options.commands import BenchmarkOptions, RunOptions, SubmitOptions
from ..options.schema import Schema
from .command import pool, show, show_json, verb


@verb(RunOptions, "mpirun -n 2 epimix run job.toml --out results", "JOB.toml")
def run(options: RunOptions, as_json: bool, job: Path) -> int:
    """Run each task of a job file, and write summary.csv. If it is stopped, run it again to resume."""
    from ..campaign import run

    ranks = pool()

    def show_tasks(ending: run.Ending) -> None:
        if as_json:
            show_json(ending.status.as_json() | {"seconds": ending.seconds, "ranks": ranks.size})
        else:
            show(f"{ending.status}\nThe summary is in {ending.status.path / 'summary.csv'}")

    ending = run.run(job, options, ranks, show_tasks)
    if ending.message:
        print(f"epimix: {ending.message}", file=sys.stderr)
    return ending.exit


@verb(SubmitOptions, "epimix submit job.toml --dry-run", "JOB.toml")
def submit(options: SubmitOptions, as_json: bool, job: Path) -> int:
    """Send a job file to Slurm or OAR. The script requeues itself until every task is done."""
    from ..cluster import submit

    submission = submit.submit(job, options)
    if as_json:
        show_json(submission._asdict())
    else:
        show(str(submission))
    return DONE


@verb(Schema, "epimix status job-results", "DIR")
def status(options: Schema, as_json: bool, folder: Path) -> int:
    """Show how a campaign stands, or the single searches in a folder. It disturbs no run."""
    from ..campaign.status import survey

    if folder.suffix.lower() == ".toml":
        from ..campaign.jobfile import Job

        folder = Job(folder).with_flags(RunOptions()).out or folder
    found = survey(folder)
    if as_json:
        show_json(found.as_json())
    else:
        show(str(found))
    return DONE


@verb(Schema, "epimix doctor")
def doctor(options: Schema, as_json: bool) -> int:
    """Check MPI, the CPU and the compile cache. Each fault comes with a remedy."""
    from ..cluster import doctor

    findings = doctor.examine(pool().size)
    if as_json:
        show_json([finding._asdict() for finding in findings])
    else:
        show("\n".join(map(str, findings)))
    return FAILED if any(finding.verdict == doctor.FAULT for finding in findings) else DONE


@verb(BenchmarkOptions, "epimix benchmark --ranks 1,2 --out scaling.png")
def benchmark(options: BenchmarkOptions, as_json: bool) -> int:
    """Measure strong and weak speed-up on this machine. Alone, it starts its own ranks."""
    from ..cluster.scaling import benchmark

    if (ranks := benchmark.ranks_to_start(options, pool())) > 1:
        return benchmark.relaunch(options, ranks, as_json)
    report = benchmark.benchmark(options, pool())
    if as_json:
        show_json(report.as_json())
    else:
        show(str(report))
    return DONE
