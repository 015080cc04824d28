"""Claims whose owners hold no lock that can be seen, on a file server with a clock of its own."""

import contextlib
import errno
import json
import os
import sys
import threading
import time
from pathlib import Path

import pytest

from epimix.jobs.store import lock
from epimix.jobs.store.lock import LockFile, LockHeld
from epimix.optim import stopping
from epimix.optim.errors import Halted
from tests.support import finish

NOTE = {"host": "elsewhere", "pid": 1}
SKEWS = [-3600, -20, 0, 20, 3600]  # of the server's clock, in seconds


@pytest.fixture(autouse=True, params=["none", "kept to one node"])
def locks(request, monkeypatch):
    def no_locks(*arguments):
        raise OSError(errno.ENOLCK, "No locks available")

    if request.param == "none":
        monkeypatch.setattr(os, "lockf", no_locks)
    monkeypatch.setattr(lock, "HEARTBEAT_SECONDS", 0.02)
    monkeypatch.setattr(lock, "DEAD_SECONDS", 0.5)


def touch(path, skew):
    os.utime(path, (time.time() + skew,) * 2)


def claim(name, skew=0):
    (path := Path(f".{name}.h5.lock")).write_text(json.dumps(NOTE))
    touch(path, skew)
    return path


@contextlib.contextmanager
def beating(path, skew=0):
    """As a run on another node does."""
    ended = threading.Event()

    def beat():
        while not ended.wait(0.02):
            touch(path, skew)

    (thread := threading.Thread(target=beat)).start()
    try:
        yield path
    finally:
        ended.set()
        thread.join()


def states(epimix):
    return {task["name"]: task["state"] for task in epimix("status", ".", "--json").json()["tasks"]}


def test_an_owner_shows_that_it_lives(monkeypatch):
    path, owner = Path("claim"), LockFile(Path("claim"))
    with owner.held(path):
        owner.note(host="elsewhere")
        with monkeypatch.context() as other_node, pytest.raises(LockHeld, match="on elsewhere"):
            other_node.setattr(lock, "_held", {})
            LockFile(path).refuse_if_taken(path)


def test_an_owner_on_this_node_may_have_failed_to_lock(monkeypatch):
    def only_tests(file, command, length):
        if command != os.F_TEST:
            raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(os, "lockf", only_tests)
    with LockFile(path := Path("claim")).held(path), monkeypatch.context() as other_process:
        other_process.setattr(lock, "_held", {})
        with pytest.raises(LockHeld):
            LockFile(path).refuse_if_taken(path)


@pytest.mark.parametrize("skew", SKEWS)
def test_a_live_claim_is_kept_and_a_dead_one_is_taken_over(skew):
    with beating(claim("r", skew), skew) as path:
        with pytest.raises(LockHeld, match="process 1 on elsewhere"), LockFile(path).held(path):
            pass
        assert json.loads(path.read_text()) == NOTE
    with LockFile(path).held(path):
        assert json.loads(path.read_text())["pid"] == os.getpid()


@pytest.mark.parametrize("skew", [-20, 20])
def test_status_tells_the_live_from_the_dead(epimix, skew):
    claim("a", skew), claim("c", skew)
    with beating(claim("b", skew), skew):
        assert states(epimix) == {"a.h5": "stopped", "b.h5": "running", "c.h5": "stopped"}


def test_one_wait_serves_for_a_folder_and_is_announced(monkeypatch, capsys):
    first, *others = (claim(name) for name in "abc")
    assert LockFile(others[0]).owner(watch=False) == NOTE
    assert LockFile(first).owner() is None
    assert capsys.readouterr().err.count("(process 1 on elsewhere) shows no sign of life") == 1
    monkeypatch.setattr(time, "sleep", lambda _: pytest.fail("it waited again"))
    assert [LockFile(others[0]).owner(watch=False), LockFile(others[1]).owner()] == [None, None]


def test_a_claim_that_was_seen_dead_may_live_again():
    assert LockFile(path := claim("r")).owner() is None
    with beating(claim("r")):
        assert LockFile(path).owner() == NOTE


def test_a_signal_ends_the_wait(monkeypatch):
    monkeypatch.setattr(stopping, "received", "SIGTERM")
    with pytest.raises(Halted), LockFile(path := claim("r")).held(path):
        pass
    assert json.loads(path.read_text()) == NOTE


@pytest.mark.slow
@pytest.mark.parametrize("locks", ["none"], indirect=True)
def test_of_two_that_wait_out_a_dead_claim_with_no_locks_one_wins(start):
    script = """
import errno, os, pathlib, time
from epimix.jobs.store import lock
def no_locks(*arguments):
    raise OSError(errno.ENOLCK, "")
os.lockf, lock.HEARTBEAT_SECONDS, lock.DEAD_SECONDS = no_locks, 1.5, 2
try:
    with lock.LockFile(path := pathlib.Path("claim")).held(path):
        while not os.path.exists("refused"):
            time.sleep(0.05)
except lock.LockHeld:
    open("refused", "w").close()
    raise
"""
    Path("claim").write_text(json.dumps({"host": "elsewhere", "pid": 1}))
    jobs = [start(sys.executable, "-c", script) for _ in range(2)]
    assert sorted(finish(job, timeout=60).returncode for job in jobs) == [0, 1]
