"""How many effective samples a second does NUTS give on the boarding school, beside Stan?

Both run 4 chains in turn on one core, and keep 1,000 draws of each. The time includes warm-up, and for us the
search for the mode. It leaves out compilation, imports and diagnostics. The size is the worst parameter's,
by ArviZ. Stan's time is what it reports itself, so it is not charged for starting or for its files' headers.
It runs with each metric and solver, with its own warm-up and with one as short as ours, and its best counts.

Set CMDSTAN to the folder that has CmdStan's makefile. For conda-forge's build, put its compilers on PATH.
"""

import itertools
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from epimix.jobs.folders.init import TEMPLATE_FOLDER
from epimix.jobs.models.declared.calibration import DeclaredCalibration
from epimix.jobs.options.calibrate import CalibrateOptions
from epimix.jobs.verbs.inputs import resolve
from epimix.optim.mcmc import modes, nuts
from epimix.optim.mcmc.diagnostics import Diagnostics
from epimix.optim.mcmc.priors import Priors
from epimix.optim.parallel.pool import Pool

from .common import arguments, report

CHAINS, DRAWS = 4, 1000
NAMES = ["beta", "gamma", "overdispersion"]
SOLVERS, METRICS, WARM_UPS = ("rk45", "ckrk"), ("diag_e", "dense_e"), (1000, nuts.WARM_UP)
TOLERANCES = (1e-6, 1e-4)  # Stan's default, and one about as loose as that of our step
# It leaves out the recovered, on whom nothing depends, since each state costs Stan its sensitivities.
PROGRAM = """
functions {
  vector change(real t, vector y, real beta, real gamma) {
    real infections = beta * y[1] * y[2] / 763;
    return [-infections, infections - gamma * y[2]]';
  }
}
data {
  int<lower=1> days;
  array[days] int<lower=0> in_bed;
  int<lower=0, upper=1> is_ckrk;
  real<lower=0> tolerance;
}
transformed data {
  array[days] real times = linspaced_array(days, 1, days);
  vector[2] first = [762, 1]';
}
parameters {
  real<lower=0> beta;
  real<lower=0> gamma;
  real<lower=0> overdispersion;
}
model {
  array[days] vector[2] y;
  if (is_ckrk) {
    y = ode_ckrk_tol(change, first, 0, times, tolerance, tolerance, 100000, beta, gamma);
  } else {
    y = ode_rk45_tol(change, first, 0, times, tolerance, tolerance, 100000, beta, gamma);
  }
  beta ~ normal(2, 1);
  gamma ~ normal(0.4, 0.5);
  overdispersion ~ exponential(5);
  in_bed ~ neg_binomial_2(y[:, 2], 1 / overdispersion);
}
"""
STARTS = {"beta": 1.7, "gamma": 0.5, "overdispersion": 0.1}  # near the mode, which Stan is given for nothing


def calibration():
    files = {"model": str(TEMPLATE_FOLDER / "boarding-school.toml")}
    request = resolve(CalibrateOptions, files | {"data": TEMPLATE_FOLDER / "boarding-school.csv"})
    return DeclaredCalibration(request.read(), request.options)


def ours(fit, seed):
    began, pool = time.perf_counter(), Pool()
    sampler = nuts.NUTS(fit.likelihood, Priors(fit.unknowns.priors.values()), pool, seed, None, modes.STARTS)
    state, sampler.first_diagnosis = sampler.start(CHAINS), sys.maxsize
    while state.evaluations < nuts.WARM_UP + DRAWS:
        sampler.step(state, sys.maxsize)
    seconds = time.perf_counter() - began
    return sampler.posterior(state).draws, seconds


def compiled(folder):
    (folder / "school.stan").write_text(PROGRAM)
    flags = ["STANCFLAGS=--O1", "STAN_NO_RANGE_CHECKS=true", "CXXFLAGS_OPTIM=-march=native"]
    words = ["make", "-C", os.environ["CMDSTAN"], *flags, "PRECOMPILED_HEADERS=false", str(folder / "school")]
    if (done := subprocess.run(words, capture_output=True, text=True)).returncode:
        raise SystemExit(f"CmdStan could not compile the program:\n{done.stderr}")
    return folder / "school"


def theirs(program, counts, setting, seed):
    solver, tolerance, metric, warm_up = setting
    data, start, output = (program.with_name(name) for name in ("data.json", "start.json", "draws.csv"))
    given = {"days": len(counts), "in_bed": counts, "is_ckrk": int(solver == "ckrk"), "tolerance": tolerance}
    data.write_text(json.dumps(given))
    start.write_text(json.dumps(STARTS))
    draws, seconds = [], 0.0
    for chain in range(1, CHAINS + 1):
        method = f"sample num_warmup={warm_up} num_samples={DRAWS} algorithm=hmc metric={metric}".split()
        files = ["data", f"file={data}", f"init={start}", "output", f"file={output}", "refresh=0"]
        subprocess.run(
            [program, f"id={chain}", *method, *files, "random", f"seed={seed}"],
            capture_output=True,
            check=True,
        )
        seconds += float(re.search(r"([\d.]+) seconds \(Total\)", output.read_text())[1])
        draws.append(pd.read_csv(output, comment="#")[NAMES].to_numpy())
    return np.array(draws), seconds


def measured(draws, seconds):
    r_hat, size = Diagnostics.of(draws).worst
    means = dict(zip(NAMES, draws.mean(axis=(0, 1)), strict=True))
    return {"seconds": seconds, "R-hat": r_hat, "effective size": size, "a second": size / seconds} | means


def main():
    args = arguments(__doc__, repeats=5)
    fit = calibration()
    contenders = {"epimix": lambda seed: ours(fit, seed)}
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        if "CMDSTAN" in os.environ:
            program, counts = compiled(Path(folder)), fit.points["in_bed"].values.astype(int).tolist()
            for setting in itertools.product(SOLVERS, TOLERANCES, METRICS, WARM_UPS):
                name = "Stan, {} at {:g}, {}, warm-up {}".format(*setting)
                contenders[name] = lambda seed, setting=setting: theirs(program, counts, setting, seed)
        measured(*ours(fit, 0))  # which compiles and imports
        runs = {name: [] for name in contenders}
        for seed in range(1, args.repeats + 1):
            for name, run in contenders.items():
                runs[name].append(measured(*run(seed)))
    medians = {name: pd.DataFrame(each).median().to_dict() for name, each in runs.items()}
    rows = [
        {"sampler": name} | row | {"epimix over it": medians["epimix"]["a second"] / row["a second"]}
        for name, row in sorted(medians.items(), key=lambda item: -item[1]["a second"])
    ]
    report(args, rows, "the boarding school" + ("" if "CMDSTAN" in os.environ else "; set CMDSTAN for Stan"))


if __name__ == "__main__":
    main()
