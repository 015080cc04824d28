"""Inputs and launchers that several test files use."""

import contextlib
import datetime
import functools
import os
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import psutil
import pytest

from epimix.jobs import load, simulate
from epimix.jobs.cluster.mpirun import OVERSUBSCRIBE
from epimix.jobs.options.plans import EvaluateOptions
from epimix.jobs.readers.datasets.built_in import demography
from epimix.jobs.verbs.inputs import open_case

ISO = ("BEL", "FRA", "ITA", "ESP", "SWE", "GBR")
BANDS = [f"{age}-{age + 4}" for age in range(0, 75, 5)] + ["75+"]
AGE_FACTORS = [f"age_{age}" for age in range(0, 80, 5)]
SHIELDING = [1.0] * 10 + [0.1] * 6
EXAMPLES = Path(__file__).parents[1] / "jobs" / "examples"
SYNTHETIC = EXAMPLES / "synthetic"
CLOSURES = ("MAR", "IDN", "GBR", "FRA", "KEN", "THA")
QUICK_FIT = {"chains": 2, "starts": 1, "start_evaluations": 1500, "iterations": 1000, "draws": 60}
BIN = str(Path(sys.executable).parent)
# An mpirun that has been put before this environment's own stays there: that is how Open MPI is tested.
PATH = os.environ["PATH"] if BIN in os.get_exec_path() else f"{BIN}{os.pathsep}{os.environ['PATH']}"
ENVIRONMENT = os.environ | OVERSUBSCRIBE | {"PATH": PATH, "OMPI_MCA_orte_execute_quiet": "1"}
ENVIRONMENT |= dict.fromkeys(["OMPI_ALLOW_RUN_AS_ROOT", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM"], "1")
INTERFACES = (
    "HYDRA_IFACE",
    "FI_TCP_IFACE",
    "UCX_NET_DEVICES",
    "OMPI_MCA_oob_tcp_if_include",
    "OMPI_MCA_btl_tcp_if_include",
)
if sys.platform == "linux":
    ENVIRONMENT |= dict.fromkeys(INTERFACES, "lo")

# Made up, and fitted to nothing.
PARAMETERS = {
    "transmission_probability": 0.028,
    "seed_day": 30.4,
    "incubation_days": 4.5,
    "active_days": 5.5,
    "symptomatic_multiplier": 1.1,
    "hospital_multiplier": 0.9,
    "ifr_multiplier": 2.0,
    "detection_start": 0.1,
    "detection_end": 0.6,
    "detection_shape": 0.04,
    "detection_midpoint_day": 160.0,
    "distancing_max": 0.3,
    "distancing_midpoint_day": 90.0,
    "distancing_retained": 0.7,
    "distancing_fade_midpoint_day": 200.0,
    "elderly_reduction": 0.25,
}
# A declared model whose words would be markup, mathematics or a formula, if they were not kept as text.
HOSTILE_MODEL = {
    "name": "<script>alert(1)</script> $x_$",
    "about": "<img src=x onerror=alert(1)>",
    "end": 20,
    "unit": "</text>$",
    "axes": {"group": ["$x^$", "_low", "=<script>"]},
    "parameters": {"_rate": {"value": 0.1, "prior": "uniform(0, 1)", "about": "=1+1</td><script>"}},
    "controls": {"_cut": {"over": "group", "low": 0, "high": 1, "usual": 0, "every": 5, "about": "<script>"}},
    "compartments": {"_I": ["group"]},
    "initial": {"_I": 100},
    "flows": {"_out": {"from": "_I", "rate": "_rate + _cut"}},
    "outputs": {"_ill": "_I"},
}
BOWL = """
import os, time

variables = {"x": (-2, 2), "y": (-1, 3)}

def bowl(plan, centre=1.0, steepness=10):
    time.sleep(float(os.environ.get("BOWL_SLEEP", 0)))
    while os.path.exists("hold"):
        open("holding", "w").close()
        time.sleep(0.01)
    if centre < 0:
        raise ValueError("no such bowl")
    if "BOWL_LOG" in os.environ:
        with open(os.environ["BOWL_LOG"], "a") as log:
            print(os.getpid(), plan, file=log)
    x, y = plan["x"], plan["y"]
    return {"height": 1 + (x - centre) ** 2 + steepness * (y - x * x) ** 2, "reach": x + y}

outcomes = ["height", "reach"]
"""


@functools.cache
def belgium():
    return demography("Belgium")


def write_folder(path):
    """The built-in Belgium, with a made-up past."""
    path.mkdir()

    def write(name, header, rows):
        (path / name).write_text("".join(",".join(map(str, row)) + "\n" for row in [header, *rows]))

    ages, people = range(0, 105, 5), belgium()
    bands = [f"{age}-{age + 4}" for age in ages[:-1]] + ["100+"]
    census = zip(bands, ages, people.census.astype(int), strict=True)
    write("population.csv", ["age_group", "age_start", "population"], census)
    write("life_expectancy.csv", ["age", "life_expectancy"], zip(ages, people.life_expectancy, strict=True))
    for setting, matrix in zip(["home", "other", "school", "work"], people.contacts, strict=True):
        rows = ([band, *row] for band, row in zip(BANDS, matrix, strict=True))
        write(f"contacts_{setting}.csv", ["age_group", *BANDS], rows)
    change = np.interp(np.arange(240), [25, 32, 90, 150], [0, -65, -55, -20]).round().astype(int)
    dates = [datetime.date(2020, 2, 15) + datetime.timedelta(days=day) for day in range(240)]
    write(
        "mobility.csv",
        ["date", "retail_and_recreation", "grocery_and_pharmacy", "transit_stations", "workplaces"],
        zip(dates, change, change // 2, change - 5, change + 3, strict=True),
    )
    write(
        "schools.csv",
        ["date", "opening"],
        [["2020-03-15", 1], ["2020-03-17", 0.1], ["2020-08-30", 0.1], ["2020-09-02", 1]],
    )
    (path / "parameters.toml").write_text(
        "".join(f"{name} = {value}\n" for name, value in PARAMETERS.items())
    )
    return path


def write_targets(path, noise=lambda name, values: values, series=("cases", "deaths", "hospital_occupancy")):
    """Weekly readings of the folder's own past, and one survey."""
    daily = simulate(data=path)
    weekly = daily[daily.day > 40][::7]
    tables = [
        pd.DataFrame({"date": weekly.date, "series": name, "value": noise(name, weekly[name].to_numpy())})
        for name in series
    ]
    survey = weekly[12:13].assign(series="seroprevalence", value=weekly.seroprevalence)[tables[0].columns]
    pd.concat([*tables, survey]).to_csv(path / "targets.csv", index=False)
    return path


def sweep(name, usual, rest):
    """Parametrises a costly test: the usual value always runs, and the rest in `make test-all`."""
    others = [pytest.param(value, marks=pytest.mark.exhaustive) for value in rest if value != usual]
    return pytest.mark.parametrize(name, [usual, *others])


def all_fixed_but(*free):
    return {name: value for name, value in PARAMETERS.items() if name not in free}


def flags(name, values):
    return [f"--{name}={key}={value}" for key, value in values.items()]


def contents(path, *groups):
    """Every array of a file's root and of some groups, as bytes."""
    with h5py.File(path) as file:
        items = [item for group in ("/", *groups) for item in file[group].values()]
        return {i.name: i[()].tobytes() for i in items if isinstance(i, h5py.Dataset) and i.dtype.kind == "f"}


def case_of(**options):
    return open_case(EvaluateOptions, options)


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))


def essence(path):
    """All of a result that must not depend on how it was run."""
    result = load(path)
    tables = result.population, result.history.drop(columns="seconds")
    arrays = [np.array([*result.plan.values(), *result.outcomes.values()]), *(t.to_numpy() for t in tables)]
    return result.evaluations, result.failures, *(array.tobytes() for array in arrays)


def require(present, reason):
    """What a laptop may lack, CI must have."""
    if not present:
        pytest.fail(reason) if os.environ.get("CI") == "true" else pytest.skip(reason)


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)
    return value


@functools.cache
def is_open_mpi():
    return launch(sys.executable, "-m", "epimix.optim.launcher").stdout.strip() == "pmix"


def start(*words, ranks=None, **environment):
    launcher = ["mpirun", "-n", str(ranks)] if ranks else []
    return subprocess.Popen(
        [*launcher, *map(str, words)],
        env=ENVIRONMENT | environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def kill(job):
    """With all that it started. Launchers put their ranks in process groups of their own."""
    with contextlib.suppress(psutil.NoSuchProcess):
        for process in [*psutil.Process(job.pid).children(recursive=True), psutil.Process(job.pid)]:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()


def finish(job, timeout=240):
    try:
        out, err = job.communicate(timeout=timeout)
    except subprocess.TimeoutExpired:
        kill(job)
        raise
    return subprocess.CompletedProcess(job.args, job.returncode, out, err)


def launch(*words, ranks=None, timeout=240, **environment):
    """Run a real process, or real MPI ranks. One that hangs is killed, and fails the test."""
    return finish(start(*words, ranks=ranks, **environment), timeout)
