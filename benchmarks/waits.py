"""How long does a user wait for a command to start, and for a report, beside another checkout of epimix?

AGAINST names that checkout, which must run in this environment. Whole commands take turns on one rank.
Start-up is the part of `optimise` that is not its search. Drawing runs from the line that announces it to
the end of `report`. Python importing only the libraries that a search needs is timed too, as a lower bound.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from .common import ENVIRONMENT, arguments, report

LIBRARIES = "import click, h5py, numba, pydantic.main, scipy.optimize"


def one_turn(environment, result):
    """The seconds of each wait, by name."""
    began = time.perf_counter()
    words = ["epimix", "optimise", "--baseline=belgium-2020", f"--out={result}", "--json"]
    search = subprocess.run(words, env=environment, capture_output=True, check=True)
    searched = time.perf_counter()
    words = ["epimix", "report", result, f"--out={result}.html", "--json"]
    with subprocess.Popen(words, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as job:
        next(line for line in job.stderr if line.startswith(b"Drawing"))
        drawing = time.perf_counter()
        figures = len(json.loads(job.communicate()[0])["figures"])
    ended = time.perf_counter()
    return {
        "optimise": searched - began,
        "its start-up": searched - began - json.loads(search.stdout)["seconds"],
        "report": ended - searched,
        "its drawing": ended - drawing,
        "a figure": (ended - drawing) / figures,
    }


def importing():
    began = time.perf_counter()
    quick = "import gc, os; gc.disable(); "  # the command also puts off collection
    subprocess.run([sys.executable, "-c", f"{quick}{LIBRARIES}; os._exit(0)"], check=True)
    return time.perf_counter() - began


def main():
    args, turns, imports = arguments(__doc__, repeats=5), [], []
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "epimix").symlink_to(Path(os.environ["AGAINST"]).absolute())
        sides = [ENVIRONMENT, ENVIRONMENT | {"PYTHONPATH": folder}]
        for turn in range(args.repeats + 1):
            turns.append([one_turn(side, f"{folder}/{turn}-{i}.h5") for i, side in enumerate(sides)])
            imports.append(importing())
    rows = []
    for name in turns[0][0]:
        seconds = [[side[name] for side in turn] for turn in turns[1:]]  # the first turn compiles
        ours, theirs = np.median(seconds, axis=0).tolist()
        rows.append({"wait": name, "ours, s": ours, "the other's, s": theirs, "ratio": ours / theirs})
    rows.append({"wait": "importing the libraries alone", "ours, s": float(np.median(imports[1:]))})
    report(args, rows, "belgium-2020")


if __name__ == "__main__":
    main()
