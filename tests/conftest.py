import json
import os
from pathlib import Path
from types import SimpleNamespace

import pytest

from epimix.jobs import cli
from tests.support import write_folder

PACK = Path(__file__).resolve().parents[2] / "shared" / "data" / "europe-2020"


@pytest.fixture(scope="session")
def pack():
    """The study's inputs and reference values, which are not part of this repository."""
    if not PACK.is_dir():
        reason = "the europe-2020 data pack is not in ../shared/data"
        pytest.fail(reason) if os.environ.get("CI") == "true" else pytest.skip(reason)
    return PACK


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def folder(tmp_path):
    """A data folder that a test may change."""
    return write_folder(tmp_path / "land")


@pytest.fixture
def epimix(capsys):
    """Runs the command line in this process."""

    def run(*words):
        status = cli.run([str(word) for word in words], None)
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err, json=lambda: json.loads(out))

    return run
