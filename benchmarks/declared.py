"""How fast is a declared model, and its gradient, beside CasADi's generated C and summer2?

RIVALS_PYTHON names a Python that has those two. `make bench-declared` sets it.
"""

import json
import os
import subprocess
import time
from pathlib import Path

import numpy as np

from benchmarks import common
from benchmarks.declared_models import age_seir, instance
from epimix.model.engine.simulator import Simulator

RATES = ("beta", "sigma", "gamma")
CALLS = {"epimix": 100, "CasADi": 20, "summer2": 3}


def ours(model, wanted, refinement=1):
    """Return a function that takes the parameters anew, and gives J and its gradient by those `wanted`."""
    simulator, plan, weights = Simulator(model), np.empty(0), np.ones(1)
    simulator.use(None)
    runner, rates = simulator.runner, {name: model.parameters[name] for name in RATES}

    def call():
        runner.set(rates)
        runner.run(plan, refinement, is_taped=bool(wanted))
        return runner.outcomes, simulator.pullback(weights, wanted) if wanted else {}

    return call


def flat(results):
    J, slopes = results
    return [J[0], *(slopes[name] for name in RATES if slopes)]


def seconds_of(function, count):
    began = time.perf_counter()
    for _ in range(count):
        function()
    return time.perf_counter() - began


if __name__ == "__main__":
    args, model = common.arguments(__doc__, 31), instance(age_seir())
    everything = (*model.parameters, *model.knots)
    count = sum(map(np.size, model.values().values()))
    own = {"epimix run": ours(model, ()), "epimix gradient": ours(model, RATES)}
    own[f"epimix gradient by all {count:,} values"] = ours(model, everything)
    exact = np.array(flat(ours(model, RATES, refinement=32)()))
    command = [os.environ["RIVALS_PYTHON"], str(Path(__file__).with_name("declared_rivals.py"))]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as rivals:

        def ask(message):
            print(json.dumps(message), file=rivals.stdin, flush=True)
            return json.loads(rivals.stdout.readline())

        results = {name: flat(function()) for name, function in own.items()} | ask(model.content)
        times = {name: [] for name in results}
        for _ in range(args.repeats):  # they take turns, so that a noisy machine slows them alike
            for name in results:
                calls = CALLS[name.split()[0]]
                times[name].append(
                    (seconds_of(own[name], calls) if name in own else ask([name, calls])) / calls
                )
    median = {name: float(np.median(each)) for name, each in times.items()}
    rows = []
    for name, found in results.items():
        errors = np.abs(found / exact[: len(found)] - 1)
        row = {"contender": name, "ms": 1e3 * median[name]}
        row["over ours"] = median[name] / median[f"epimix {name.split()[1]}"]
        row["over its run"] = median[name] / median[f"{name.split()[0]} run"]
        rows.append(
            row | {"error in J": errors[0], "in the gradient": errors[1:].max() if errors[1:].size else ""}
        )
    common.report(args, rows, "age_seir")
