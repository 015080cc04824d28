"""Do a declared model's time and memory grow faster than its arithmetic, and how quickly does it compile?"""

import subprocess
import tempfile
import time
import uuid
from pathlib import Path

import numpy as np

from benchmarks import common
from benchmarks.declared_models import age_seir, array, instance
from epimix.model.engine.nests import nests_of
from epimix.model.engine.simulator import Simulator
from epimix.model.language.graph import size_of

SIZES = (16, 1), (32, 1), (50, 1), (100, 1), (16, 16), (16, 160), (16, 1563), (100, 250)  # ages, and regions
RATES = ("beta", "sigma", "gamma")


def never_compiled():
    """Return a number that is all but 1, and is in no code in the cache."""
    return 1 + (uuid.uuid4().int % 10**9) * 1e-15


def model(ages, regions):
    """Return `age_seir` in some regions, where a tenth of contacts are with the whole country."""
    content = age_seir(ages)
    content["flows"]["infection"]["rate"] = f"{never_compiled()!r} * force"
    if regions > 1:
        content["axes"]["region"] = [f"r{i}" for i in range(regions)]
        content["parameters"]["local"] = array(np.linspace(0.8, 1.2, regions), "region")
        content["compartments"] = {name: ["age", "region"] for name in "SEIR"}
        met = f"0.9 * local * I + 0.1 * sum(I, region) / {regions}"
        content["define"]["force"] = f"beta * susceptibility * (mixing @ (infectiousness * ({met}) / people))"
    return instance(content)


def arrays_in(*holders):
    return sum(each.nbytes for holder in holders for each in holder if isinstance(each, np.ndarray))


def measured(ages, regions, repeats):
    given, plan, weights = model(ages, regions), np.empty(0), np.ones(1)
    given.system  # noqa: B018 (read and checked before the clock starts)
    began = time.perf_counter()
    simulator = Simulator(given)
    forward = time.perf_counter() - began
    simulator.use(None)
    runner = simulator.runner
    without_tape = arrays_in(runner.memory)
    began = time.perf_counter()
    runner.library(frozenset(RATES))
    backward = time.perf_counter() - began

    def gradient():
        runner.run(plan, is_taped=True)
        simulator.pullback(weights, RATES)

    gradient()
    seconds = common.side_by_side({"run": lambda: runner.run(plan), "gradient": gradient}, repeats)
    nests = nests_of(runner.program.procedures["stage"].stores)
    operations = 4 * runner.steps * sum(size_of(nest.axes) * len(nest.nodes) for nest in nests)
    states = 4 * ages * regions
    return {
        "ages by regions": f"{ages} x {regions:,}",
        "states": f"{states:,}",
        "compile (s)": forward,
        "its gradient's (s)": backward,
        "run (ms)": 1e3 * seconds["run"],
        "operations a ns": 1e-9 * operations / seconds["run"],
        "gradient over run": seconds["gradient"] / seconds["run"],
        "memory (MB)": without_tape / 1e6,
        "with the tape": arrays_in(runner.memory) / 1e6,
    }


def edit_to_answer(repeats):
    """Time whole commands on the influenza template, whose equations or values are edited before each."""
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(
            ["epimix", "init", folder, "--template", "influenza"],
            env=common.ENVIRONMENT,
            check=True,
            capture_output=True,
        )
        (path,) = (each for each in Path(folder).glob("*.toml") if "[flows]" in each.read_text())
        text = path.read_text()

        def command(verb, *flags, is_edited):
            if is_edited:
                leak = f'leak = {{ from = "E", rate = {never_compiled() - 1} }}'
                path.write_text(text.replace("\n[flows]", f"\n[flows]\n{leak}"))
            common.run(["epimix", verb, "--model", str(path), "--country", "Kenya", "--json", *flags])

        contenders = {
            "evaluate, edited": lambda: command("evaluate", is_edited=True),
            "evaluate, another value": lambda: command("evaluate", "--set", "r0=2", is_edited=False),
            "simulate, edited": lambda: command("simulate", is_edited=True),
        }
        command("simulate", is_edited=True)
        return [
            {"command": name, "seconds": each}
            for name, each in common.side_by_side(contenders, repeats).items()
        ]


if __name__ == "__main__":
    args = common.arguments(__doc__, 5)
    measured(16, 1, 1)  # loads the integrator, which all models share
    common.report(args, [measured(*size, args.repeats) for size in SIZES], "age_seir, 365 steps")
    args.question = "How long is it from an edited file to its answer?"
    common.report(args, edit_to_answer(args.repeats), "the influenza template")
