"""Job scripts, run by bash with stand-ins for the scheduler; and the parts of doctor that need no ranks."""

import json
import os
import random
import signal
import sys
from pathlib import Path

import pytest

from epimix.jobs.cluster.scaling.costs import CostModel
from epimix.jobs.cluster.script import quote
from tests.support import PATH, finish, launch, wait_for

ODD = [
    "a b",
    "it's",
    'say "x"',
    "$(touch pwned)",
    "`touch pwned`",
    "a\n#SBATCH --hold\n#OAR -t x",
    "%j\\;*é\r",
]


def stand_in(name, body='printf "%s\\0" "$@" > "$RECORD"'):
    path = Path("bin", name).absolute()
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"#!/bin/bash\nRECORD={quote(path.with_suffix('.args'))}\n{body}\n")
    path.chmod(0o755)
    return {"PATH": f"{path.parent}{os.pathsep}{PATH}"}


def arguments(name):
    return Path("bin", f"{name}.args").read_bytes().decode().split("\0")[:-1]


@pytest.fixture
def script(epimix, bowl):
    def write(cluster, *flags, path=Path("job.toml")):
        path.write_text(
            f"model = {json.dumps(os.path.abspath(bowl))}\n[matrix]\nseed = [1, 2, 3]\n[cluster]\n{cluster}"
        )
        done = epimix("submit", path, "--dry-run", *flags)
        assert done.status == 0, done.err
        Path("script").write_text(done.out)
        return done.out.splitlines()

    return write


def test_the_cluster_table_reaches_the_script_and_a_dry_run_writes_nothing(script):
    lines = script("""nodes = 4
        ranks_per_node = 18
        walltime = "1-12:00:00"
        account = 1234
        partition = "long,short"
        modules = ["gcc/12.2", "openmpi"]
        launcher = "mpiexec --map-by 'core slot'"
        directives = ["--mem=4G"]""")
    expected = (
        "nodes=4 ntasks-per-node=18 time=36:00:00 account=1234 partition=long,short signal=B:USR1@300 mem=4G"
    )
    assert {f"#SBATCH --{word}" for word in expected.split()} <= {*lines[: lines.index("")]}
    assert sorted(os.listdir()) == ["bowl.py", "job.toml", "script"]
    stand_in("module")
    assert launch("bash", "script", **stand_in("mpiexec")).returncode == 0
    assert arguments("module") == ["load", "gcc/12.2", "openmpi"]
    assert arguments("mpiexec")[:5] == ["-n", "72", "--map-by", "core slot", sys.executable]
    assert arguments("mpiexec")[-1] == "--time=129300s"


@pytest.mark.parametrize("scheduler", ["slurm", "oar"])
@pytest.mark.parametrize("odd", ODD)
def test_names_and_paths_cannot_alter_the_script(script, scheduler, odd):
    def table(text):
        return f"scheduler = '{scheduler}'\nname = {json.dumps(text)}\nlauncher = ['go', {json.dumps(text)}]"

    plain = script(table("plain"))
    Path(odd).mkdir()
    job, out = Path(odd, f"{odd}.toml").absolute(), Path(odd, odd).absolute()
    lines = script(table(odd), "--out", out, path=job)
    changed = [line for line, was in zip(lines, plain, strict=True) if line != was]
    assert [line.split("=(")[0] for line in changed[1:]] == ["launcher", "command"]
    assert (
        changed[0]
        .removeprefix("#SBATCH --job-name=")
        .removeprefix("#OAR -n ")
        .replace("-", "")
        .isidentifier()
    )
    assert launch("bash", "script", **stand_in("go")).returncode == 0
    assert [arguments("go")[i] for i in (0, 6, 8)] == [odd, str(job), str(out)]
    assert not list(Path().rglob("pwned"))


def test_bash_reads_back_whatever_is_quoted():
    rng = random.Random(0)
    words = ["".join(rng.choices("ab1 '\"\\$`!#{}()\n\r\t\x01é日", k=rng.randrange(9))) for _ in range(300)]
    assert launch("bash", "-c", f"go {quote(words)}", **stand_in("go")).returncode == 0
    assert arguments("go") == words and "\n" not in quote(words)


@pytest.mark.parametrize("key", ["account", "partition", "modules", "directives", "walltime", "nodes"])
@pytest.mark.parametrize("odd", ["-a\n#SBATCH --hold", "$(id)", "a --hold", "a\n"])
def test_what_cannot_be_quoted_is_refused(epimix, bowl, key, odd):
    value = json.dumps([odd] if key == "modules" else odd)
    Path("job.toml").write_text(f"model = '{bowl}'\n[cluster]\n{key} = {value}")
    refused = epimix("submit", "job.toml", "--dry-run")
    assert (refused.status, refused.out, refused.err.count("\n")) == (2, "", 1)
    assert f"line 3: {key}" in refused.err


@pytest.mark.parametrize(
    ("scheduler", "directive", "key"),
    [
        ("slurm", "-t 10", "walltime"),
        ("slurm", "-t10", "walltime"),
        ("slurm", "--mem=4G -N2", "nodes"),
        ("slurm", "-n 8", "nodes and ranks_per_node"),
        ("slurm", "-a 1-4%2", "array and at_once"),
        ("slurm", "-Ht 10", "walltime"),
        ("slurm", "--arr=1-4", "array and at_once"),
        ("slurm", "--sig=TERM", "warning"),
        ("slurm", "--tasks-per-node 4", "ranks_per_node"),
        ("oar", "-l nodes=4", "nodes, ranks_per_node and walltime"),
        ("oar", "--checkpoint 5", "warning"),
    ],
)
def test_a_directive_may_not_overrule_a_key_however_it_is_spelt(epimix, bowl, scheduler, directive, key):
    Path("job.toml").write_text(f"model = '{bowl}'\n[cluster]\ndirectives = ['{directive}']")
    refused = epimix("submit", "job.toml", "--dry-run", f"--scheduler={scheduler}")
    assert (refused.status, refused.out, refused.err.count("\n")) == (2, "", 1)
    assert "line 3: directives" in refused.err and f"leave that to {key}" in refused.err


@pytest.mark.parametrize(
    ("scheduler", "directives"),
    [
        (
            "slurm",
            ["-Jtrial", "-A nat", '--comment="no -t or --time here"', "--time-min=5", "--ntasks-per-core=1"],
        ),
        ("oar", ["-t besteffort", "-n mine", "-a 12", "-Olog"]),
    ],
)
def test_other_directives_pass(script, scheduler, directives):
    lines = script(f"directives = {json.dumps(directives)}", f"--scheduler={scheduler}")
    assert {*directives} <= {line.partition(" ")[2] for line in lines}


def test_an_array_is_throttled_where_the_scheduler_can(script, epimix):
    assert "#SBATCH --array=1-3%2" in script("at_once = 2", "--array=3")
    assert "line 5: at_once is for Slurm" in epimix("submit", "job.toml", "--array=3", "--scheduler=oar").err
    Path("job.toml").write_text("[cluster]\narray = '3%2'")
    assert "with at_once" in epimix("submit", "job.toml").err


@pytest.mark.mpi
@pytest.mark.parametrize(("options", "reached"), [("--bind-to none", True), ("-hostfile mine", False)])
def test_oars_nodes_are_used_unless_the_launcher_names_others(script, options, reached):
    script(f"scheduler = 'oar'\nnodes = 2\nlauncher = 'mpiexec {options}'")
    assert launch("bash", "script", OAR_NODEFILE="nodes", **stand_in("mpiexec")).returncode == 0
    assert ("nodes" in arguments("mpiexec")) == reached


@pytest.mark.parametrize(
    ("status", "sign", "restarts", "requeued"),
    [
        (99, signal.SIGUSR1, 0, True),
        (99, signal.SIGUSR2, 0, True),
        (138, signal.SIGUSR1, 0, True),
        (0, signal.SIGUSR1, 0, False),
        (1, signal.SIGUSR1, 0, False),
        (99, signal.SIGTERM, 0, False),
        (99, signal.SIGUSR1, 100, False),
    ],
)
def test_when_a_script_requeues(script, start, status, sign, restarts, requeued):
    script("launcher = 'go'", "--array=2")
    stand_in("scontrol")
    path = stand_in("go", f"trap 'exit {status}' USR1; touch started; while :; do sleep 0.02; done")
    ids = {"SLURM_ARRAY_JOB_ID": "7", "SLURM_ARRAY_TASK_ID": "2", "SLURM_RESTART_COUNT": str(restarts)}
    job = start("bash", "script", **path, **ids)
    wait_for(Path("started").exists)
    job.send_signal(sign)
    assert finish(job, timeout=20).returncode == min(status, 99)
    assert arguments("scontrol") == ["requeue", "7_2"] if requeued else not Path("bin/scontrol.args").exists()


def test_a_warning_before_the_launch_is_not_lost(script):
    script("launcher = 'go'\nmodules = ['slow']")
    stand_in("module", "kill -USR1 $PPID")
    stand_in("go")
    assert launch("bash", "script", SLURM_JOB_ID="7", **stand_in("scontrol")).returncode == 99
    assert arguments("scontrol") == ["requeue", "7"] and not Path("bin/go.args").exists()


@pytest.mark.mpi
def test_an_oar_array_runs_on_stand_ins(script):
    lines = script("scheduler = 'oar'\nranks_per_node = 2\nwalltime = '90m'\npartition = 'night'\narray = 3")
    assert {"#OAR -l nodes=1/core=2,walltime=1:30:00", "#OAR -q night", "#OAR --array 3"} <= {*lines}
    Path("nodes").write_text("localhost\n" * 2)
    stand_in("oarsh", "exit 1")
    path = stand_in("oarsub", '[ "$1" = -S ] && "$2" >&2 && echo OAR_JOB_ID=42')
    done = launch(
        "epimix", "submit", "job.toml", OAR_NODEFILE=os.path.abspath("nodes"), OAR_ARRAY_INDEX="2", **path
    )
    assert "Submitted job 42" in done.stdout, done.stderr
    assert [path.name for path in Path("job-results").glob("*.h5")] == ["seed_2.h5"]


def test_with_no_scheduler_nothing_is_written(script, epimix, monkeypatch):
    script("")
    monkeypatch.setenv("PATH", "")
    assert "there is no sbatch here" in epimix("submit", "job.toml").err
    assert not os.path.exists("job-results")


def test_doctor_gives_a_remedy_for_each_fault():
    Path("file").touch()
    faults = {"MPI4PY_LIBMPI": "absent.so", "NUMBA_CACHE_DIR": "file/cache", "NUMBA_CPU_NAME": "generic"}
    done = launch("epimix", "doctor", "--json", **faults)
    findings = json.loads(done.stdout)
    assert done.returncode == 1
    assert [finding["verdict"] for finding in findings] == ["FAULT", "note", "FAULT"]
    assert all(name in str([finding["remedy"] for finding in findings]) for name in faults)


def test_the_cost_model_follows_amdahl_and_the_bounds_of_list_scheduling():
    even = CostModel(breeding=1, breeding_a_plan=0, evaluation=0.1, spread=0, round_trip=0)
    assert even.generation(1, 90) / even.generation(9, 90) == pytest.approx(1 / (0.1 + 0.9 / 9))
    assert even.generation(1000, 90) == even.generation(90, 90)
    loaded = even._replace(round_trip=0.5, further_worker=0.01, call=1, slowdown=2)
    assert [loaded.generation(ranks, 90) for ranks in (1, 9)] == pytest.approx([11, 2 * 3 + 0.5 + 0.07])
    assert even._replace(breeding_on_a_node=0.5).generation(18, 90) == pytest.approx(0.5 + 0.5)
    uneven = CostModel(0, 0, evaluation=0.055, spread=0.09, round_trip=0)
    assert 504 * 0.055 / 18 < uneven.generation(18, 504) < 504 * 0.055 / 18 + 0.1
