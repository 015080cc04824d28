"""Tests the cache on a small package that is laid out as `epimix.model` is."""

import sys

import pytest

from tests.support import edit, launch

CALLEE = "from epimix.jit.compiler import inline\n@inline\ndef rate():\n    return 3\n"
CALLER = (
    "from ..callee import rate\nfrom epimix.jit.compiler import kernel\n"
    "@kernel\ndef run(x):\n    return x * rate()\n"
)


@pytest.fixture
def run(tmp_path):
    package = tmp_path / "toy" / "model"
    (package / "inner").mkdir(parents=True)
    (package / "callee.py").write_text(CALLEE)
    (package / "inner" / "caller.py").write_text(CALLER)

    def answer_and_cache_hits(cache=tmp_path / "cache"):
        script = "from toy.model.inner.caller import run; print(run(2), len(run.stats.cache_hits))"
        done = launch(sys.executable, "-B", "-c", script, NUMBA_CACHE_DIR=str(cache))
        assert done.stderr == ""
        return tuple(map(int, done.stdout.split()))

    return answer_and_cache_hits


def test_a_change_to_a_callee_in_another_file_is_seen(run, tmp_path):
    assert [run(), run()] == [(6, 0), (6, 1)]
    edit(tmp_path / "toy" / "model" / "callee.py", "3", "4")
    assert run() == (8, 0)


@pytest.mark.slow
def test_a_damaged_entry_is_compiled_again(run, tmp_path):
    run()
    (entry,) = (tmp_path / "cache" / "epimix").iterdir()
    whole = entry.read_bytes()
    for damaged in (whole[:100], whole[:500] + bytes([whole[500] ^ 1]) + whole[501:]):
        entry.write_bytes(damaged)
        assert run() == (6, 0)
    assert run() == (6, 1)


def test_nothing_need_be_writable(run, tmp_path):
    under_a_file = tmp_path / "toy" / "model" / "callee.py" / "cache"  # not even root can write there
    assert run(under_a_file) == (6, 0)
