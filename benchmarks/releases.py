"""Are the searches as quick and as good as those of another checkout of epimix?

AGAINST names that checkout, which must run in this environment. Whole commands take turns on one rank: the
robust search of belgium-2020, and with --data the 48 published ones, on the six folders beside that one.
"""

import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from epimix.jobs import load

from .campaign import MATRIX
from .common import COUNTRIES, ENVIRONMENT, arguments, report

ROBUST = ["optimise", "--baseline=belgium-2020", "--draws=200", "--confidence=0.95"]


def timed(words, environment, out):
    """The command's seconds, its own count without start-up, and the value that each search reached."""
    began = time.perf_counter()
    done = subprocess.run(
        ["epimix", *words, f"--out={out}", "--json"], env=environment, capture_output=True, check=True
    )
    seconds, own = time.perf_counter() - began, json.loads(done.stdout)["seconds"]
    results = [load(path) for path in ([out] if out.is_file() else sorted(out.glob("[!.]*-*.h5")))]
    names = [each.options["minimise"] + ("_mean" if each.robustness else "") for each in results]
    return seconds, own, np.array([each.outcomes[name] for each, name in zip(results, names, strict=True)])


def main():
    args, rows = arguments(__doc__, repeats=3), []
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "epimix").symlink_to(Path(os.environ["AGAINST"]).absolute())
        sides = [ENVIRONMENT, ENVIRONMENT | {"PYTHONPATH": folder}]
        commands = {f"robust, {months} months": [*ROBUST, f"--months={months}"] for months in (6, 12)}
        if args.data:
            matrix = {"data": [str(Path(args.data).absolute().with_name(iso)) for iso in COUNTRIES]} | MATRIX
            job = Path(folder, "job.toml")
            job.write_text("[matrix]\n" + "".join(f"{k} = {json.dumps(v)}\n" for k, v in matrix.items()))
            commands["the 48 searches"] = ["run", job]
        for environment in sides:  # to compile
            timed(
                [*ROBUST, "--evaluations=500", "--months=12", "--overwrite"],
                environment,
                Path(folder, "first.h5"),
            )
        for name, words in commands.items():
            suffix = ".h5" if words[0] == "optimise" else ""
            turns = [
                [
                    timed(words, side, Path(folder, f"{len(rows)}-{turn}-{i}{suffix}"))
                    for i, side in enumerate(sides)
                ]
                for turn in range(args.repeats)
            ]
            ours, theirs = (np.median([turn[i][:2] for turn in turns], axis=0).tolist() for i in (0, 1))
            row = {
                "command": name,
                "ours, s": ours[0],
                "the other's, s": theirs[0],
                "ratio": ours[0] / theirs[0],
            }
            worst = float(100 * (turns[0][0][2] / turns[0][1][2] - 1).max())
            rows.append(
                row | {"without start-up": ours[1] / theirs[1], "worst rise in the objective, %": worst}
            )
    report(args, rows, "belgium-2020")


if __name__ == "__main__":
    main()
