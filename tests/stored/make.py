"""Writes one small file of each kind into FORMAT_VERSION.zip: `python -m tests.stored.make`.

Run it once for each new format version. An archive that exists stands for files that users hold, and stays.
"""

import contextlib
import json
import shutil
import tempfile
import warnings
import zipfile
from pathlib import Path

from epimix import jobs
from epimix.jobs import cli
from epimix.jobs.folders.init import TEMPLATE_FOLDER
from epimix.jobs.store.hdf5 import FORMAT_VERSION
from tests import support

WHAT_IF = {"country": "Belgium", "by": "location", "population": 16}
LONG_SEARCH = WHAT_IF | {"method": "study", "evaluations": 48_000}
JOB = 'country = "Belgium"\nby = "location"\npopulation = 16\n[matrix]\nmonths = [6]\n'
FACTS = ("plan", "outcomes", "parameters", "notes", "basis")


def facts(result):
    found = {name: getattr(result, name) for name in FACTS if hasattr(result, name)}
    return {name: v.to_dict("list") if hasattr(v, "to_dict") else v for name, v in found.items()}


def results():
    """Each kind of result, of each model. Later ones read the earlier from NAME.h5, so save each at once."""
    shutil.copytree(support.SYNTHETIC, "synthetic")
    shutil.copytree(support.EXAMPLES / "regions" / "made-up", "made-up")
    shutil.copy(support.EXAMPLES / "sir.py", ".")
    land = support.write_targets(support.write_folder(Path("land")))
    fixed = support.all_fixed_but("transmission_probability", "ifr_multiplier")
    yield "search", (best := jobs.optimise(**WHAT_IF))
    yield "evaluation", jobs.evaluate([[0.5, 1, 1], [1, 1, 1]], country="Belgium")
    yield "frontier", jobs.frontier(**WHAT_IF, evaluations=2000)
    yield "analysis", jobs.analyse(best)
    yield "fit", jobs.calibrate(data=land, set=fixed, chains=2, iterations=100, draws=10)
    quick = support.QUICK_FIT | {"iterations": 100, "draws": 10}
    yield "schools-fit", jobs.calibrate(model="schools", data="synthetic", **quick)
    yield "thresholds-search", jobs.optimise(model="thresholds", population=16, evaluations=300)
    yield "regions-fit", jobs.calibrate(model="regions", data="made-up", iterations=2)
    yield "own-search", jobs.optimise(model="sir.py:lockdown", population=8, evaluations=50)
    early = {"decision": "2020-04-20", "fit_to": "2020-04-20", "starts": 1, "chains": 2, "iterations": 20}
    yield "drift-fit", jobs.calibrate(data=land, drift=True, draws=4, **early)
    yield "schools-evaluation", jobs.evaluate([1] * 5, baseline="schools-fit.h5", draws=10)
    yield "regions-evaluation", jobs.evaluate("default", baseline="regions-fit.h5", replicates=2)
    model, data = (shutil.copy(TEMPLATE_FOLDER / f"boarding-school.{end}", ".") for end in ("toml", "csv"))
    yield "declared-fit", (fit := jobs.calibrate(model=model, data=data, chains=2, iterations=100, draws=20))
    yield "declared-search", (best := jobs.optimise(baseline=fit, draws=10, confidence=0.7))
    yield "declared-analysis", jobs.analyse(best)
    yield "fit-analysis", jobs.analyse("schools-fit.h5", draws=4)


def write_files():
    """Write each result, a checkpoint and a campaign in the current folder, and return what to keep."""
    expected = {}
    for name, result in results():
        expected[result.save(f"{name}.h5").name] = facts(result)
    with contextlib.suppress(jobs.Stopped):
        jobs.optimise(**LONG_SEARCH, out="long.h5", time=0.3)
    Path("job.toml").write_text(JOB)
    cli.run(["run", "job.toml"], None)
    Path("expected.json").write_text(json.dumps(expected))
    return [*expected, "expected.json", "long.h5.checkpoint", "job.toml", *Path("job-results").iterdir()]


def main():
    archive = Path(__file__).with_name(f"{FORMAT_VERSION}.zip")
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        kept = write_files()
        with zipfile.ZipFile(archive, "x", zipfile.ZIP_LZMA) as packed:
            for path in kept:
                packed.write(path)


if __name__ == "__main__":
    main()
