"""The manual against the product."""

import ast
import json
import re
from importlib import import_module
from pathlib import Path

import pytest

from epimix.jobs import optimise
from epimix.jobs.models.mixing.priors import STUDY
from epimix.jobs.options.cluster import Cluster
from epimix.model.schools.parameters import PRESETS, Settings
from tests.support import write_targets

ROOT = Path(__file__).parents[1]


def page(name):
    return (ROOT / "docs" / name).read_text()


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.S)


def test_every_listed_message_is_in_the_source():
    texts = [(ROOT / "jobs/cluster/job.sh.j2").read_text()]
    for path in [*ROOT.glob("jobs/**/*.py"), *ROOT.glob("optim/**/*.py")]:
        texts += [str(n.value) for n in ast.walk(ast.parse(path.read_text())) if isinstance(n, ast.Constant)]
    cells = re.findall(r"(?m)^\| (`.*?`) \|", page("errors.md"))
    parts = [part for message in re.findall("`(.*?)`", " ".join(cells)) for part in message.split("…")]
    assert len(parts) > 30
    assert [part for part in parts if not any(part.strip() in text for text in texts)] == []


def test_every_cluster_key_is_listed():
    assert [key for key in Cluster.model_fields if f"`{key}`" not in page("clusters.md")] == []


def test_links_lead_somewhere():
    for path in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]:
        for target in re.findall(r"\]\((?!http)([^)#]*[./][^)#]+)", path.read_text()):
            assert (path.parent / target).exists(), (path.name, target)


def test_every_source_file_that_is_named_exists():
    for path in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]:
        for name in re.findall(r"`((?:jobs|optim|model|jit|tests|benchmarks)/[a-z_/.]*)`", path.read_text()):
            assert (ROOT / name).exists(), (path.name, name)


def test_the_job_files_are_taken(epimix):
    for text, tasks in zip(blocks("campaigns.md", "toml"), (8, 14), strict=True):
        Path("job.toml").write_text(text)
        assert epimix("submit", "job.toml", "--dry-run", "--json").json()["tasks"] == tasks


@pytest.mark.parametrize("model", ["thresholds", "regions"])
def test_every_parameter_is_listed(model):
    listed = page(f"{model}.md").partition("| `--set` |")[2]
    settings = import_module(f"epimix.model.{model}.parameters").Settings()
    assert [name for name in vars(settings) if f"`{name}`" not in listed] == []


def test_the_calibrations_job_file_is_taken(epimix, folder):
    write_targets(folder).rename("my-country")
    Path("job.toml").write_text(*blocks("calibration.md", "toml"))
    assert epimix("submit", "job.toml", "--dry-run", "--json").json()["tasks"] == 1


def test_the_listed_priors_are_the_defaults():
    for name, prior in STUDY.items():
        lines = page("calibration.md").partition("## The published fit")[2].splitlines()
        row = next(line for line in lines if line.startswith("| `") and name in line)
        assert str(prior).replace(", 1, 100)", ", 1)") in row


def test_the_listed_settings_of_the_schools_model_are_its_own():
    listed = {}
    for line in page("schools-model.md").partition("| Setting |")[2].split("\n\n")[0].splitlines()[2:]:
        names, usual, appendix = (cell.strip() for cell in line.split("|")[1:4])
        values = (json.loads(f"[{cell}]") for cell in (usual, appendix or usual))
        listed |= dict(
            zip(re.findall(r"`(\w+)`", names.split("(")[0]), zip(*values, strict=True), strict=True)
        )
    assert listed == {
        name: (value, PRESETS["appendix"].get(name, value)) for name, value in vars(Settings()).items()
    }


def test_the_own_models_run():
    Path("my.py").write_text("\n".join(blocks("own-model.md", "python")))
    whole, real = (optimise(model=f"my.py:{name}", limit={"cost": 60}) for name in ("burden", "Burden"))
    assert whole.plan == real.plan
    best = min(900 * (1 - 0.6 * min((60 - 3 * n) / 50, 1) ** 0.5) / (1 + n) for n in range(21))
    assert whole.outcomes["deaths"] == pytest.approx(best, rel=1e-4)
