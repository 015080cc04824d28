"""Jobs on a real Slurm, which `.ci/slurm` starts apart from any other. Nothing goes to a real cluster."""

import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest

from epimix.jobs import load
from epimix.jobs.store import hdf5
from tests.support import ENVIRONMENT, EXAMPLES, INTERFACES, essence, is_open_mpi, launch, require, wait_for

pytestmark = [pytest.mark.mpi, pytest.mark.slow]
ENDED = ("COMPLETED", "FAILED", "CANCELLED", "TIMEOUT")


class Slurm:
    def __init__(self, pid, folder):
        self.pid, self.configuration = pid, f"{folder}/slurm.conf"

    def __call__(self, *words, **environment):
        enter = ("nsenter", f"--target={self.pid}", "--net", "--pid", "--mount", "env", "-C", os.getcwd())
        return launch(*enter, *words, SLURM_CONF=self.configuration, **environment)

    def submit(self, *words, **environment):
        done = self("epimix", "submit", *words, "--json", **environment)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)["job"]

    def states(self, job):
        return self(
            "squeue", "--noheader", "--array", "--states=all", "--format=%T", "-j", job
        ).stdout.split()

    def outcome(self, job):
        try:
            wait_for(lambda: {*self.states(job)} <= {*ENDED}, 180)
        finally:
            print(*(path.read_text() for path in Path().rglob("slurm-*")))
        return self.states(job)


@pytest.fixture(scope="module")
def slurm():
    installed = all(map(shutil.which, ("slurmctld", "slurmd", "sbatch", "munged", "ip", "nsenter")))
    require(installed and os.geteuid() == 0, "needs root, and the Slurm packages that .ci/run installs")
    script, pipe = EXAMPLES.parents[1] / ".ci" / "slurm", subprocess.PIPE
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(["bash", script, folder], stdin=pipe, stdout=pipe, env=ENVIRONMENT) as cluster,
    ):
        require(cluster.stdout.readline() == b"ready\n", "Slurm did not start")
        yield Slurm(psutil.Process(cluster.pid).children()[0].pid, folder)


def log_of(folder):
    return "".join(path.read_text() for path in Path(folder).glob("slurm-*"))


@pytest.mark.parametrize(
    ("launcher", "model"), [("srun", "data = 'land'"), ("mpirun", "model = 'bowl.py:bowl'")]
)
def test_a_job_of_many_tasks(slurm, epimix, folder, bowl, launcher, model):
    n = 4 if is_open_mpi() else 18  # starting 18 under both libraries would take too long
    cluster = f"[cluster]\nranks_per_node = {n}\npartition = 'main'\naccount = 'a-1'\nlauncher = '{launcher}'"
    Path("job.toml").write_text(f"{model}\n{cluster}")
    assert slurm.outcome(slurm.submit("job.toml")) == ["COMPLETED"]
    epimix("run", "job.toml", "--out=alone")
    assert f"on {n} ranks" in repr(load("job-results/task.h5"))
    assert essence("job-results/task.h5") == essence("alone/task.h5")


GATED = """
import os, time

variables, outcomes, calls = {"x": (-2, 2), "y": (-1, 3)}, ["height"], 0

def f(plan):
    global calls
    calls += 1
    time.sleep(0.003)
    while calls > 200 and os.environ.get("GATE") and "SLURM_RESTART_COUNT" not in os.environ:
        open(os.environ["GATE"] + os.environ.get("SLURM_ARRAY_TASK_ID", ""), "w").close()
        time.sleep(0.2)
    return (plan["x"] - 1) ** 2 + (plan["y"] - plan["x"] ** 2) ** 2
"""


def test_a_signal_a_checkpoint_and_a_requeue_give_the_unbroken_result(slurm, epimix):
    """Every kind of script at once, since most of the time goes on waiting for Slurm.

    The model stalls part-way until its job has been requeued.
    """
    Path("m.py").write_text(GATED)
    text = "model = 'm.py:f'\nmethod = 'study'\nevaluations = 700\n[matrix]\nseed = [1, 2]\n"
    Path("job.toml").write_text(text + "[cluster]\nranks_per_node = 2\n")
    Path("srun.toml").write_text(text + "[cluster]\nranks_per_node = 3\nlauncher = 'srun'")

    def submit(out, *words):
        return slurm.submit(*words, f"--out={out}", GATE=os.path.abspath(f"{out}.gate"))

    def sbatch(out, script):
        os.mkdir(out)
        flags = ("--parsable", "--nodes=1", "--ntasks=2", "--ntasks-per-node=2", f"--output={out}/slurm-%j")
        words = ("sbatch", *flags, EXAMPLES / script, "run", "job.toml", f"--out={out}")
        return slurm(
            *words, GATE=f"{out}.gate", SLURM_MPI_TYPE="pmix" if is_open_mpi() else "pmi2"
        ).stdout.strip()

    jobs = {
        "mpirun": submit("mpirun", "job.toml"),
        "srun": submit("srun", "srun.toml"),
        "array": submit("array", "job.toml", "--array=2"),
        "one": sbatch("one", "one-node.sbatch"),
        "many": sbatch("many", "many-nodes.sbatch"),
    }
    cancelled = submit("cancelled", "job.toml")
    wait_for(lambda: len(list(Path().glob("*.gate*"))) == 7)
    assert "another run" in slurm("epimix", "submit", "job.toml", "--out=array").stderr
    slurm("scancel", "--batch", "--signal=USR1", *jobs.values())
    slurm("scancel", cancelled)

    epimix("run", "job.toml", "--out=whole")
    for out, job in jobs.items():
        assert slurm.outcome(job) == ["COMPLETED"] * (1 + (out == "array"))
        assert "stopped by SIGUSR1" in log_of(out) and "Resuming from" in log_of(out)
        assert Path(out, "summary.csv").read_bytes() == Path("whole/summary.csv").read_bytes()
        assert all(
            essence(f"{out}/{task}") == essence(f"whole/{task}") for task in ("seed_1.h5", "seed_2.h5")
        )
    assert slurm.outcome(cancelled) == ["CANCELLED"]
    assert max(hdf5.read(path).attrs["evaluations"] for path in Path("cancelled").glob("*.checkpoint")) >= 200


def test_a_bare_srun_that_splits_the_world_is_refused(slurm, bowl):
    done = slurm("srun", "--ntasks=3", "epimix", "optimise", "--model", bowl)
    assert done.returncode == 2 and done.stderr.count("epimix: srun started 3 ranks") == 1, done.stderr
    assert "--mpi=pmi2 (MPICH) or --mpi=pmix (Open MPI)" in done.stderr
    assert os.listdir() == ["bowl.py"]


def on_a_terminal(slurm, typed, *words):
    """Run a command on a terminal, at which some lines are typed."""
    Path("typed").write_text(typed)
    spawn = "import os, pty, sys; os.dup2(os.open('typed', 0), 0); pty.spawn(sys.argv[1:])"
    return slurm(sys.executable, "-c", spawn, *words, timeout=90).stdout


def test_the_shell_of_srun_pty_is_one_process_but_can_start_more(slurm, bowl):
    plugin = "--mpi=pmix" if is_open_mpi() else "--mpi=pmi2"
    search = f"epimix optimise --model {bowl} --evaluations=300"
    Path("job.toml").write_text(f"model = '{bowl}'\nevaluations = 300")
    typed = f"""epimix --version > version
        {search} --out=alone.h5 < /dev/null
        said=$({search} --out=captured.h5 < /dev/null)
        srun --overlap -n 2 {plugin} {search} --out=srun.h5 < /dev/null
        SLURM_OVERLAP=1 mpirun -n 3 {search} --out=mpirun.h5 < /dev/null
        epimix submit job.toml --json > submitted < /dev/null
        exit
    """
    print(on_a_terminal(slurm, typed, "srun", "-n", "3", plugin, "--pty", "bash", "--norc"))
    print(on_a_terminal(slurm, "", "srun", "-n", "2", plugin, "--pty", *search.split(), "--out=direct.h5"))
    assert Path("version").read_text().startswith("epimix, version")
    ranks = {"alone": 1, "captured": 1, "srun": 2, "mpirun": 3, "direct": 2}
    assert all(f"on {n} rank" in repr(load(f"{name}.h5")) for name, n in ranks.items())
    assert slurm.outcome(json.loads(Path("submitted").read_text())["job"]) == ["COMPLETED"]


def test_a_throttled_array_that_exports_little_gives_its_ranks_what_modules_set(slurm):
    """srun inherits a list for --export just as it does NONE. This list gives the script its `module`."""
    Path("m.py").write_text("""
import os
variables, outcomes = {"x": (0, 1)}, ["x"]
f = lambda plan: float(os.environ["FROM_MODULE"])
""")
    kept = [name for name in ENVIRONMENT if name.startswith(("PYTHON", "OMPI_", "MPI4PY_", "NUMBA_"))]
    exports = shlex.join(f"{name}={ENVIRONMENT[name]}" for name in [*kept, *INTERFACES, "PATH"])
    Path("profile").write_text(f"module() {{ export FROM_MODULE=1 {exports}; }}")
    export = f"--export=BASH_ENV={os.path.abspath('profile')}"
    cluster = f"ranks_per_node = 2\nlauncher = 'srun'\nmodules = ['mine']\ndirectives = ['{export}']"
    tasks = "model = 'm.py:f'\nevaluations = 300\n[matrix]\nseed = [1, 2]"
    Path("job.toml").write_text(f"{tasks}\n[cluster]\n{cluster}\narray = 2\nat_once = 1")
    job = slurm.submit("job.toml", FROM_MODULE="1", SBATCH_TIMELIMIT="7")
    shown = slurm("scontrol", "show", "job", job).stdout
    assert "ArrayTaskThrottle=1" in shown and "TimeLimit=01:00:00" in shown
    assert slurm.outcome(job) == ["COMPLETED"] * 2


@pytest.mark.parametrize("end", ["%j", "%j\\"])
def test_odd_names_and_paths_run_as_they_are(slurm, bowl, end):
    odd = Path("a b'c\"d $(touch pwned) `touch pwned`\n#SBATCH --hold\né" + end)
    odd.mkdir()
    (odd / "job.toml").write_text(f"model = '../{bowl}'\n[cluster]\nname = {json.dumps(str(odd))}")
    assert slurm.outcome(slurm.submit(odd / "job.toml")) == ["COMPLETED"]
    assert "1 task: 1 done" in log_of(odd / "job-results") and not list(Path().rglob("pwned"))


def test_slurms_refusal_is_passed_on(slurm, bowl):
    Path("job.toml").write_text(f"model = '{bowl}'\n[cluster]\npartition = 'absent'")
    done = slurm("epimix", "submit", "job.toml")
    assert done.returncode == 2 and "invalid partition" in done.stderr
