"""How much of a long command's time goes to running the model?

py-spy samples each command on one rank, start-up included, and `--time` stops it after SECONDS. A sample
counts as the model's if its innermost Python frame is in `epimix.model`, which is where the compiled kernels
are called.
"""

import re
import subprocess
import tempfile
from pathlib import Path

from .common import ENVIRONMENT, SYNTHETIC, arguments, report

SECONDS = 30
ROOT = Path(__file__).parents[1]
SAFE_BEDS = (
    "optimise --baseline=belgium-2020-drift --months=12 --horizon=2021-10-01 --levels=0.2,0.5,1 --herd=none "
    "--minimise=social_cost --limit=hospital_peak=12000 --confidence=0.95"
)
SAFE_INTENSIVE_CARE = (
    "optimise --model=flu/model.toml --country=Portugal --minimise=days_lost --limit=days_lost=none "
    "--limit=icu_peak=10 --draws=100 --confidence=0.9"
)


def commands(args):
    """Each wait's name, with its words after `epimix`."""
    regions = SYNTHETIC.with_name("regions") / "made-up"
    yield "frontier, regions", ["frontier", "--model=regions", f"--data={regions}"]
    yield "optimise, thresholds with a belief", ["optimise", "--model=thresholds", "--set=belief=D2"]
    yield "calibrate, schools", ["calibrate", "--model=schools", f"--data={SYNTHETIC}"]
    if args.data:
        yield "calibrate, mixing", ["calibrate", f"--data={Path(args.data).absolute()}"]
    yield "optimise over draws, influenza", SAFE_INTENSIVE_CARE.split()
    yield "a rule in three levels, mixing", [*SAFE_BEDS.split(), "--by=alert"]
    yield "months in three levels, mixing", [*SAFE_BEDS.split(), "--by=outside", "--every=month"]


def share_in_the_model(words, folder):
    """Return the share of a command's samples that are the model's, and their number."""
    quietly = {"cwd": folder, "env": ENVIRONMENT, "capture_output": True}
    subprocess.run(["epimix", *words, "--time=3s", "--out=compiling.h5", "--overwrite"], **quietly)
    py_spy = [
        "py-spy",
        "record",
        "--format=raw",
        "--full-filenames",
        "--nonblocking",
        "--output=stacks",
        "--",
    ]
    subprocess.run([*py_spy, "epimix", *words, f"--time={SECONDS}s", "--out=sampled.h5"], **quietly)
    assert any(Path(folder).glob("sampled*")), f"{words} left neither a result nor a checkpoint"
    inside = total = 0
    # A sample that is taken without pausing the process may be garbled, and then does not match.
    stacks = Path(folder, "stacks").read_text(errors="replace")
    for stack, count in re.findall(r"(?m)^(.*) (\d+)$", stacks):
        innermost = re.search(r"\(([^()]*):\d+\)$", stack)
        total += int(count)
        if innermost and Path(innermost[1]).resolve().is_relative_to(ROOT / "model"):
            inside += int(count)
    return inside / total, total


def main():
    args, rows = arguments(__doc__, repeats=1), []
    for name, words in commands(args):
        with tempfile.TemporaryDirectory() as folder:
            template = ["epimix", "init", "flu", "--template=influenza"]
            subprocess.run(template, cwd=folder, env=ENVIRONMENT, capture_output=True, check=True)
            share, samples = share_in_the_model(words, folder)
        rows.append({"command": name, "in the model": f"{share:.0%}", "samples": samples})
    report(args, rows)


if __name__ == "__main__":
    main()
