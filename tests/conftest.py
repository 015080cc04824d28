import json
import signal
from pathlib import Path
from types import SimpleNamespace

import pytest
from threadpoolctl import ThreadpoolController

from epimix.jobs import calibrate, cli
from epimix.jobs.models.mixing import analysis
from tests import support
from tests.support import all_fixed_but, require, write_folder, write_targets

PACK = Path(__file__).resolve().parents[2] / "shared" / "data" / "europe-2020"

# A script that starts the tests with `&` has them ignore Ctrl-C, which the commands under test would inherit.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def pack():
    """The inputs and reference values of Ragonnet et al. (2020), which are not part of this repository."""
    require(PACK.is_dir(), "the europe-2020 data pack is not in ../shared/data")
    return PACK


def another_pack(name):
    @pytest.fixture(scope="session")
    def found():
        require(PACK.with_name(name).is_dir(), f"{name} is not in ../shared/data")
        return PACK.with_name(name)

    return found


closures, threshold_runs, england, downloads = map(
    another_pack, ("school-closures", "thresholds", "england", "downloads")
)
peers = another_pack("peers")


@pytest.fixture(scope="session")
def schools_fit(tmp_path_factory):
    """A short calibration of the synthetic country."""
    with pytest.warns(UserWarning, match="not converged"):
        path = tmp_path_factory.mktemp("schools") / "fit.h5"
        return calibrate(model="schools", data=support.SYNTHETIC, out=path, **support.QUICK_FIT)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def folder(tmp_path):
    """A data folder that a test may change."""
    return write_folder(tmp_path / "land")


@pytest.fixture(scope="session")
def small_fit(tmp_path_factory):
    """A short calibration of the made-up country, and its folder. Tests must not change them."""
    land = write_targets(write_folder(tmp_path_factory.mktemp("fit") / "land"))
    fixed = all_fixed_but("transmission_probability", "seed_day", "ifr_multiplier", "elderly_reduction")
    with pytest.warns(UserWarning, match="not converged"):
        fit = calibrate(
            data=land, set=fixed, chains=2, iterations=520, draws=160, out=land.with_name("fit.h5")
        )
    return SimpleNamespace(fit=fit, path=fit.path, folder=land)


@pytest.fixture
def no_floors(monkeypatch):
    """But for one that leaves little to search: with none, tolerances would stop short of 0."""
    monkeypatch.setattr(analysis, "FLOORS", (0.99,))


@pytest.fixture
def start():
    """Starts processes, and kills any that a failing test leaves running."""
    jobs = []
    yield lambda *words, **options: jobs.append(support.start(*words, **options)) or jobs[-1]
    for job in jobs:
        if job.poll() is None:
            support.kill(job)


@pytest.fixture
def bowl(tmp_path):
    """`bowl.py:bowl`, a model of one's own that is quick to start. It logs each call, and can be slowed."""
    (tmp_path / "bowl.py").write_text(support.BOWL)
    return "bowl.py:bowl"


@pytest.fixture(scope="session")
def threads():
    return ThreadpoolController()


@pytest.fixture
def epimix(capsys, threads):
    """Runs the command line in this process."""

    def run(*words):
        with threads.limit(limits=1):  # as the command's entry does
            status = cli.run([str(word) for word in words], None)
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err, json=lambda: json.loads(out))

    return run
