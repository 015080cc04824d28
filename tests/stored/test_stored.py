"""Files that released versions wrote must always open. Their archives are never made again."""

import json
import zipfile
from pathlib import Path

import pytest

from epimix.jobs import evaluate, load, optimise, report
from epimix.jobs.store.hdf5 import FORMAT_VERSION
from tests.stored.make import LONG_SEARCH, facts

pytestmark = pytest.mark.floor


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def expected(request):
    with zipfile.ZipFile(Path(__file__).with_name(f"{request.param}.zip")) as archive:
        archive.extractall()
    return json.loads(Path("expected.json").read_text())


def test_every_kind_of_result_opens_whole(expected):
    kinds = set()
    for name, then in expected.items():
        kinds.add(type(result := load(name)).__name__)
        assert json.dumps(facts(result)) == json.dumps(then), name
    assert kinds == {"Result", "Evaluation", "Frontier", "Analysis", "Fit", "Estimate"}


@pytest.mark.newest
def test_they_can_be_worked_on(expected):
    for name, aim in (("search.h5", "deaths"), ("thresholds-search.h5", "cost")):
        assert evaluate(name).outcomes[aim][0] == pytest.approx(expected[name]["outcomes"][aim], rel=1e-9)
    assert evaluate([1, 1, 1], baseline="fit.h5", draws=10).outcomes.deaths_mean[0] > 0
    assert evaluate([1] * 5, baseline="schools-fit.h5", draws=10).outcomes.deaths_mean[0] > 0
    assert evaluate("default", baseline="regions-fit.h5", replicates=2).outcomes.deaths[0] > 0
    assert "Belgium" in report("analysis.h5").title


def test_a_checkpoint_and_a_campaign_resume(expected, epimix, capsys):
    resumed = optimise(**LONG_SEARCH, out="long.h5", progress=True)
    assert "Resuming from long.h5.checkpoint" in capsys.readouterr().err
    assert resumed.evaluations == LONG_SEARCH["evaluations"]
    assert resumed.outcomes["deaths"] == pytest.approx(expected["search.h5"]["outcomes"]["deaths"], rel=0.05)
    before = Path("job-results/months_6.h5").read_bytes()
    assert epimix("run", "job.toml", "--json").json()["done"] == 1
    assert Path("job-results/months_6.h5").read_bytes() == before
