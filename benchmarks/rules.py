"""What does a rule that reacts save over a schedule that is fixed in advance, and at what cost in lives?

Each plan keeps belgium-2020 within 5,000 beds for 12 months at 95% confidence, at the least social cost, and
is judged on held-out draws. The times are of whole commands on one rank. A rule's includes its fixed
schedule.
"""

import tempfile
import time

from .common import arguments, command, report, run

GOAL = [
    "--months=12",
    "--herd=none",
    "--minimise=social_cost",
    "--limit=hospital_peak=5000",
    "--confidence=0.95",
]
PLANS = ("--by=alert", "--every=month", "--by=alert --horizon=2021-10-01")


def row(name, outcomes):
    return {
        "plan": name,
        "mean social_cost": f"{outcomes['social_cost_mean']:.2e}",
        "limit kept in": f"{outcomes['hospital_peak_probability']:.1%}",
        "mean deaths": outcomes["deaths_mean"],
    }


def main():
    args, rows = arguments(__doc__, repeats=1), []
    args.inputs = {"baseline": "belgium-2020"}
    for flags in PLANS:
        with tempfile.TemporaryDirectory() as folder:
            began = time.perf_counter()
            found = run(command(args, 1, folder, *GOAL, *flags.split()))
        rows.append(row(flags, found["outcomes"]) | {"seconds": time.perf_counter() - began})
        if fixed := found["robustness"].get("fixed_schedule"):
            rows.append(row("its fixed schedule", fixed["outcomes"]))
    report(args, rows, "belgium-2020")


if __name__ == "__main__":
    main()
