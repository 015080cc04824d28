"""`age_seir` in CasADi and in summer2, each at its best. `declared.py` runs this in another environment.

It reads the model as a line of JSON, and answers with each contender's results. Then for each line with
a name and a count, it answers with the seconds that so many calls take.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

RATES = ("beta", "sigma", "gamma")
MATRICES = {"school": "at_school", "work": "at_work", "other": "elsewhere"}


def casadi_contenders(values, inputs, days, folder):
    """RK4 at a step a day, as generated C. All but three rates are compiled in, and inputs are tabulated."""
    import casadi as ca

    ages = len(values["people"])
    y, rates, levels = ca.SX.sym("y", 4 * ages), ca.SX.sym("rates", 3), ca.SX.sym("levels", 3, 3)
    scale = np.outer(values["susceptibility"], values["infectiousness"] / values["people"])

    def derivative(y, level):
        S, E, infectious, _ = ca.vertsplit(y, ages)
        force = ca.DM(scale * values["at_home"]) @ infectious
        for i, name in enumerate(MATRICES.values()):
            force += level[i] * (ca.sparsify(ca.DM(scale * values[name])) @ infectious)
        infection, onset, recovery = rates[0] * force * S, rates[1] * E, rates[2] * infectious
        return ca.vertcat(-infection, infection - onset, onset - recovery, recovery), ca.sum1(infection)

    k1, incidence = derivative(y, levels[:, 0])
    k2 = derivative(y + k1 / 2, levels[:, 1])[0]
    k3 = derivative(y + k2 / 2, levels[:, 1])[0]
    k4 = derivative(y + k3, levels[:, 2])[0]
    day = ca.Function("day", [y, levels, rates], [y + (k1 + 2 * (k2 + k3) + k4) / 6, incidence])
    times = (np.arange(days + 1)[:, None] + [0, 0.5, 1]).ravel()
    table = np.array([np.interp(times, inputs[name]["times"], inputs[name]["values"]) for name in MATRICES])
    start, p = np.outer([0.99999, 0, 0.00001, 0], values["people"]).ravel(), ca.MX.sym("p", 3)
    J = ca.sum2(day.mapaccum(days + 1)(start, table, p)[1])

    generator = ca.CodeGenerator("rival.c")
    generator.add(ca.Function("run", [p], [J]))
    generator.add(ca.Function("gradient", [p], [J, ca.gradient(J, p)]))
    source, library = generator.generate(f"{folder}/"), f"{folder}/rival.so"
    flags = ["-O3", "-march=native", "-ffast-math", "-fPIC", "-shared"]
    subprocess.run(["cc", *flags, source, "-o", library], check=True)

    def buffered(name):  # the quickest way to call it from Python
        function = ca.external(name, library)
        buffer, trigger = function.buffer()
        given, results = np.array([values[name] for name in RATES]), np.zeros(1 + 3 * (name == "gradient"))
        buffer.set_arg(0, memoryview(given))
        for i, part in enumerate([results[:1], results[1:]][: function.n_out()]):
            buffer.set_res(i, memoryview(part))
        return lambda alive=(function, buffer, given): (trigger(), results)[1]

    return {f"CasADi {name}": buffered(name) for name in ("run", "gradient")}


def summer2_contenders(values, inputs, days):
    """Its default solver and tolerance, on XLA's older CPU runtime, which is ten times as quick here."""
    import summer2

    os.environ["XLA_FLAGS"] = "--xla_cpu_use_thunk_runtime=false " + os.environ.get("XLA_FLAGS", "")
    import jax
    from summer2.functions.time import get_linear_interpolation_function
    from summer2.parameters import Function, Parameter

    people = values["people"]
    model = summer2.CompartmentalModel((0, days), list("SEIR"), ["I"])
    model.set_initial_population({"S": 0.99999 * people.sum(), "I": 0.00001 * people.sum()})
    model.add_infection_frequency_flow("infection", Parameter("beta"), "S", "E")
    model.add_transition_flow("onset", Parameter("sigma"), "E", "I")
    model.add_transition_flow("recovery", Parameter("gamma"), "I", "R")
    bands = [str(i) for i in range(len(people))]
    ages = summer2.Stratification("band", bands, list("SEIR"))
    ages.set_population_split(dict(zip(bands, people / people.sum(), strict=True)))
    scale = np.outer(values["susceptibility"], values["infectiousness"])
    home, *others = (scale * values[name] for name in ("at_home", *MATRICES.values()))

    def mixing(*levels):
        return home + sum(level * matrix for level, matrix in zip(levels, others, strict=True))

    levels = [
        get_linear_interpolation_function(*np.array([*inputs[name].values()], dtype=float))
        for name in MATRICES
    ]
    ages.set_mixing_matrix(Function(mixing, levels))
    model.stratify_with(ages)
    model.request_output_for_flow("incidence", "infection", raw_results=True)
    given = {name: float(values[name]) for name in RATES}
    runner = model.get_runner(given, list(RATES), include_full_outputs=False)

    def total(parameters):
        return runner.function(parameters)["derived_outputs"]["incidence"].sum()

    run, both = jax.jit(total), jax.jit(jax.value_and_grad(total))

    def gradient():
        J, slopes = both(given)
        return [float(J), *(float(slopes[name]) for name in RATES)]

    return {"summer2 run": lambda: [float(run(given))], "summer2 gradient": gradient}


if __name__ == "__main__":
    content = json.loads(input())
    entries = content["parameters"].items()
    values = {name: np.array(each["value"] if isinstance(each, dict) else each) for name, each in entries}
    with tempfile.TemporaryDirectory() as folder:
        contenders = casadi_contenders(values, content["inputs"], content["end"], Path(folder))
        contenders |= summer2_contenders(values, content["inputs"], content["end"])
        print(json.dumps({name: list(function()) for name, function in contenders.items()}), flush=True)
        for line in sys.stdin:
            name, count = json.loads(line)
            began = time.perf_counter()
            for _ in range(count):
                contenders[name]()
            print(time.perf_counter() - began, flush=True)
