"""Writes FORMAT_VERSION-stopped.zip, once, on the release that it stands for. Run it as a module.

The archive has a checkpoint of each kind with its inputs, and what that release made of each when it resumed
it. It also has the printed summaries, tables and draws of those results, and of FORMAT_VERSION.zip's.
"""

import contextlib
import json
import shutil
import tempfile
import warnings
import zipfile
from itertools import count
from pathlib import Path
from unittest import mock

from epimix import jobs
from epimix.jobs import cli
from epimix.jobs.folders.init import TEMPLATE_FOLDER
from epimix.optim import stopping
from tests import support
from tests.stored.make import FORMAT_VERSION, WHAT_IF, facts

FREE = ("transmission_probability", "ifr_multiplier")
FIT = {"data": "land", "set": support.all_fixed_but(*FREE), "chains": 4, "iterations": 1500, "draws": 40}
CLIMBS = {"starts": 2, "start_evaluations": 100}
ROBUST = {"baseline": "tuned-fit.h5", "by": "location", "months": 12, "draws": 14, "confidence": 0.8}
# By name: the verb, its options, and the batch during which it is stopped.
RUNS = {
    "tuned": ("calibrate", FIT, 12),
    "study-sampler": ("calibrate", FIT | {"method": "study"}, 3),
    "history": ("calibrate", FIT | CLIMBS | {"method": "history"}, 6),
    "population": ("calibrate", FIT | CLIMBS | {"method": "population", "chains": 8, "iterations": 300}, 60),
    "least-squares": ("calibrate", {"model": "regions", "data": "made-up", "iterations": 8}, 10),
    "polish": ("optimise", WHAT_IF, 40),
    "study-infeasible": ("optimise", {"data": "land", "method": "study", "evaluations": 70_000}, 8),
    "thresholds": ("optimise", {"model": "thresholds", "population": 32, "evaluations": 6000}, 20),
    "robust": ("optimise", ROBUST | {"population": 12, "patience": 2}, 30),
    "front": ("frontier", WHAT_IF | {"patience": 2}, 400),
}
SCHOOL = {"model": "boarding-school.toml", "data": "boarding-school.csv"}
SINCE_2 = {"nuts": ("calibrate", SCHOOL | {"chains": 2, "iterations": 300, "draws": 20}, 5)}
JOB = 'country = "Belgium"\nby = "location"\npopulation = 16\n[matrix]\nmonths = [6, 9, 12]\n'
UNNAMED = ["optimise", "--country=Belgium", "--by=location", "--population=16", "--limit=icu_peak=5000"]
FRAMES = ("plans", "outcomes", "population", "history", "summary", "draws", "regions")


def tables(result):
    """Every table of a result, by its shape and the sum of each numeric column."""
    frames = {name: getattr(result, name) for name in FRAMES if hasattr(type(result), name)}
    found = {}
    for name, frame in (frames | getattr(result, "tables", {})).items():
        if hasattr(frame, "columns"):
            found[name] = {
                "rows": len(frame),
                "sums": frame.select_dtypes("number").astype(float).sum().to_dict(),
            }
    return found


def described(result):
    return {"facts": facts(result), "printed": repr(result), "tables": tables(result)}


@contextlib.contextmanager
def signalled_at(batch):
    """As if a signal came during that batch."""
    calls, evaluate = count(1), stopping.unless_signalled

    def counted(*arguments):
        if next(calls) == batch:
            stopping.received = "SIGUSR1"
        return evaluate(*arguments)

    with (
        mock.patch("epimix.optim.parallel.pool.unless_signalled", counted),
        mock.patch("epimix.optim.driver.COPY_SECONDS", 0),
        mock.patch.object(stopping, "received", ""),
        contextlib.suppress(jobs.Stopped),
    ):
        yield


def write(packed):
    expected = {}
    support.write_targets(support.write_folder(Path("land")))
    shutil.copytree(support.EXAMPLES / "regions" / "made-up", "made-up")
    for file in SCHOOL.values():
        packed.write(shutil.copy(TEMPLATE_FOLDER / file, "."))
    for name, (verb, options, batch) in (SINCE_2 | RUNS).items():
        with signalled_at(batch):
            getattr(jobs, verb)(**options, out=f"{name}.h5")
        packed.write(f"{name}.h5.checkpoint")
        result = getattr(jobs, verb)(**options, out=f"{name}.h5")
        expected[f"{name}-resumed.h5"] = described(result)
        packed.write(f"{name}.h5", f"{name}-resumed.h5")
        if name == "tuned":
            packed.write(shutil.copy("tuned.h5", "tuned-fit.h5"))
    with signalled_at(40):
        cli.run(UNNAMED, None)
    Path("job.toml").write_text(JOB)
    with signalled_at(400):
        cli.run(["run", "job.toml"], None)
    others = [*Path().glob("belgium*.checkpoint"), Path("job.toml")]
    for path in [
        *others,
        *(file for folder in ("land", "made-up", "job-results") for file in Path(folder).iterdir()),
    ]:
        packed.write(path)
    with zipfile.ZipFile(Path(__file__).with_name(f"{FORMAT_VERSION}.zip")) as finished:
        for name in json.loads(finished.read("expected.json")):
            expected[name] = described(jobs.load(finished.extract(name, "finished")))
    packed.writestr("described.json", json.dumps(expected))


def main():
    archive = Path(__file__).with_name(f"{FORMAT_VERSION}-stopped.zip")
    warnings.simplefilter("ignore")
    with (
        zipfile.ZipFile(archive, "x", zipfile.ZIP_LZMA) as packed,
        tempfile.TemporaryDirectory() as scratch,
        contextlib.chdir(scratch),
    ):
        write(packed)


if __name__ == "__main__":
    main()
