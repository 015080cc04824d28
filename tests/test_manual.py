"""Runs what the README and the manual tell a reader to run: each page's blocks in order, in a new folder.

A `console` block needs downloads or a cluster, and is left out.
"""

import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest

from epimix.jobs import load, models
from epimix.jobs.models import merged_options, registry
from tests.support import EXAMPLES, launch

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path.read_text() for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
# These make the environment that the tests run in.
BY_THE_CI_SCRIPTS = {
    "make run": "make run\n",
    "make test": "make test\n",
    ". .venv/bin/activate": "bin/activate",
}
NO_SCRIPTS = ("own-model.md", "new-model.md")


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", PAGES[page])


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh")])
def test_commands(page, epimix):
    shutil.copytree(EXAMPLES, "jobs/examples")
    if page == "README.md":
        Path("sir.toml").write_text(blocks(page, "toml")[0])
    scripts = "".join(path.read_text() for path in ROOT.glob(".ci/*"))
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *words = shlex.split(line, comments=True)
        if program == "epimix":
            done = epimix(*words)
            assert done.status == 0, (line, done.err)
        elif program == "mpirun":
            done = launch(program, *words)
            assert done.returncode == 0, (line, done.stderr)
        else:
            assert BY_THE_CI_SCRIPTS[" ".join([program, *words])] in scripts


@pytest.mark.floor
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python") and p not in NO_SCRIPTS])
def test_python(page):
    for script in blocks(page, "python"):
        if "mpi4py" in script:
            assert launch(sys.executable, "-c", script, ranks=2).returncode == 0
        else:
            exec(script, {})


@pytest.fixture
def shield(monkeypatch):
    folder = Path("more/shield").absolute()
    folder.mkdir(parents=True)
    options, model, registration = blocks("new-model.md", "python")
    for name, text in {"__init__": "", "options": options, "model": model}.items():
        (folder / f"{name}.py").write_text(text)
    monkeypatch.setattr(models, "__path__", [*models.__path__, str(folder.parent)])
    monkeypatch.setitem(registry.BUILT_IN, "shield", None)  # so that it is removed again
    exec(registration, vars(registry).copy())
    merged_options.for_any_model.cache_clear()
    yield
    merged_options.for_any_model.cache_clear()


def test_a_fifth_model_is_one_folder_and_one_registration(shield, epimix):
    found = epimix(
        "optimise", "--model=shield", "--limit=cost=0.25", "--set=risk=0.2", "--out=r.h5", "--json"
    )
    assert found.status == 0, found.err
    assert found.json()["outcomes"]["deaths"] == pytest.approx(1200)
    assert load("r.h5").options["people"] == 10_000
    Path("job.toml").write_text('model = "shield"\npeople = 500\n[matrix]\nset.risk = [0.1, 0.3]\n')
    for words in (
        "evaluate --plans r.h5",
        "frontier --model shield --minimise deaths,cost --population 8 --evaluations 500",
        "analyse r.h5",
        "report r.h5",
        "run job.toml",
    ):
        assert epimix(*words.split()).status == 0, words
    for words in ("simulate --plan r.h5", "calibrate --model shield", "optimise --model shield --months 3"):
        assert epimix(*words.split()).status == 2, words
