"""Work that is shared among forks gives what one process gives, whatever becomes of a fork."""

import os
import signal
import sys
from pathlib import Path

import pytest

from epimix.jobs import evaluate
from epimix.jobs.folders.init import TEMPLATE_FOLDER
from tests.support import launch

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
SCRIPT = """
import os
from epimix.jobs.common import forks
os.sched_getaffinity, parent = lambda pid: range(3), os.getpid()
forks.allow()
def square(x):
    if x == 5 and os.getpid() != parent:
        {fault}
    return x * x, os.getpid()
squares, pids = zip(*forks.mapped(square, range(9)))
print(squares, len(set(pids)))
"""


@pytest.mark.parametrize(
    ("fault", "processes"), [("pass", 3), ("1 / 0", 2), (f"os.kill(os.getpid(), {signal.SIGKILL:d})", 2)]
)
def test_answers_come_in_order_even_if_a_fork_fails(fault, processes):
    done = launch(sys.executable, "-c", SCRIPT.format(fault=fault))
    assert (done.stdout, done.stderr) == (f"{tuple(x * x for x in range(9))} {processes}\n", "")


@pytest.mark.newest
def test_the_command_draws_the_same_figures_on_one_core_and_on_several_and_leaves_no_files():
    evaluate({"distancing": 0.3}, model=TEMPLATE_FOLDER / "sir.toml", out="r.h5")
    Path("scratch").mkdir()
    for name, prefix in {"all": (), "one": ("taskset", "-c", str(min(os.sched_getaffinity(0))))}.items():
        done = launch(
            *prefix,
            "epimix",
            "report",
            "r.h5",
            "--draws=5",
            f"--figures={name}",
            TMPDIR=os.path.abspath("scratch"),
        )
        assert done.returncode == 0, done.stderr
        assert "Warning" not in done.stderr
    one, several = (
        {path.name: path.read_bytes() for path in Path(name).iterdir()} for name in ("one", "all")
    )
    assert len(one) >= 16
    assert one == several
    assert not os.listdir("scratch")
