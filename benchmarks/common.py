"""What the benchmarks share: their flags, their inputs, fair timing, and the table they print."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import llvmlite.binding
import numpy as np

from epimix.jobs.common.errors import INFEASIBLE
from epimix.jobs.options.plans import EvaluateOptions
from epimix.jobs.verbs.inputs import open_case

SYNTHETIC = Path(__file__).parents[1] / "jobs" / "examples" / "synthetic"
# The countries of Ragonnet et al. (2020): their folders in europe-2020, and their baselines without drift.
COUNTRIES = ["BEL", "FRA", "ITA", "ESP", "SWE", "GBR"]
SHIPPED = [f"{name}-2020" for name in ("belgium", "france", "italy", "spain", "sweden", "united-kingdom")]
BIN = Path(sys.executable).parent
ENVIRONMENT = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}


def arguments(question, repeats):
    parser = argparse.ArgumentParser(description=question)
    parser.add_argument("--data", help="a data folder (default: the built-in Belgium)")
    parser.add_argument("--repeats", type=int, default=repeats)
    parser.add_argument("--json", action="store_true")
    args = parser.parse_args()
    args.question = question.split("\n")[0]
    args.inputs = {"data": args.data} if args.data else {"country": "Belgium"}
    return args


def policy(args, **options):
    return open_case(EvaluateOptions, args.inputs | options).problem


def command(args, ranks, folder, *flags, verb="optimise"):
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    inputs = [f"--{name}={value}" for name, value in args.inputs.items()]
    return [
        *launcher,
        "epimix",
        verb,
        *inputs,
        f"--out={folder}/result.h5",
        "--overwrite",
        "--json",
        *flags,
    ]


def run(words):
    """A search that finds no feasible plan has still been timed."""
    done = subprocess.run(words, env=ENVIRONMENT, capture_output=True)
    if done.returncode != INFEASIBLE:
        done.check_returncode()
    return json.loads(done.stdout)


def two_at_once(args, folder, *flags, verb="optimise"):
    """The results of two one-rank commands that run at once, which show the machine's ceiling."""
    both = [command(args, 1, folder, *flags, f"--out={folder}/{name}.h5", verb=verb) for name in "ab"]
    with ThreadPoolExecutor(2) as threads:
        return [*threads.map(run, both)]


def on_one_and_two_ranks(args, *flags):
    """A search's results on one rank, on two, and as pairs of one-rank searches at once. They take turns."""
    alone, together, pairs = [], [], []
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(args.repeats):
            alone.append(run(command(args, 1, folder, *flags)))
            together.append(run(command(args, 2, folder, *flags)))
            pairs.append(two_at_once(args, folder, *flags))
    return alone, together, pairs


def fit_on_two_ranks(args, *flags):
    """Return a fit's time on two ranks as a share of what two one-rank runs reach at once, and the fit."""
    with tempfile.TemporaryDirectory() as folder:
        together = run(command(args, 2, folder, *flags, verb="calibrate"))
        pair = two_at_once(args, folder, *flags, verb="calibrate")
    each = float(np.mean([alone["seconds"] for alone in pair]))
    row = {"2 ranks, s": together["seconds"], "two runs at once, s": each}
    row["share of the ceiling"] = f"{each / 2 / together['seconds']:.0%}"
    return row | {"same result": together["posterior"] == pair[0]["posterior"]}, together


def side_by_side(contenders, repeats):
    """Median seconds of each function. They take turns, so that a noisy machine slows them alike."""
    seconds = {name: [] for name in contenders}
    for _ in range(repeats):
        for name, function in contenders.items():
            began = time.perf_counter()
            function()
            seconds[name].append(time.perf_counter() - began)
    return {name: float(np.median(times)) for name, times in seconds.items()}


def report(args, rows, inputs=None):
    machine = f"{llvmlite.binding.get_host_cpu_name()}, {os.cpu_count()} cores"
    inputs = inputs or (Path(args.data).name if args.data else "built-in Belgium")
    if args.json:
        print(json.dumps({"question": args.question, "machine": machine, "inputs": inputs, "rows": rows}))
        return
    headings = list(dict.fromkeys(name for row in rows for name in row))
    table = [headings, *([_cell(row.get(name, "")) for name in headings] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    print(f"{args.question} ({machine}; {inputs})")
    for first, *rest in table:
        print("  ".join(["", first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip())
    print()


def _cell(value):
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
