"""How does a search scale to many ranks, and does one cost model account for it?

`epimix benchmark` times the search kernel on 1 and 2 ranks, and models that sleep on up to 64. The cost
model is set from the first of these alone. For a sleeper, only the length of an evaluation is replaced.
"""

import tempfile

from epimix.jobs.cluster.scaling.costs import CostModel

from .common import arguments, report, run

# What it is, its flags, and the mean and the spread of its sleeps.
WORKLOADS = [
    ("search kernel", "--ranks=2 --repeats=40", None),
    ("sleeps 50 ms", "--ranks=18,64 --sleep=50ms", (0.05, 0)),
    (
        "sleeps 10-100 ms",
        "--ranks=18,64 --sleep=10ms..100ms --population=504 --scaling=strong",
        (0.055, 0.09),
    ),
]


def main():
    args = arguments(__doc__, repeats=3)
    rows, real = [], None
    for name, flags, sleeps in WORKLOADS:
        with tempfile.TemporaryDirectory() as folder:
            own = [f"--repeats={args.repeats}", f"--out={folder}/plot.png", "--json"]
            found = run(["epimix", "benchmark", *own, *flags.split()])
        real = real or CostModel(**found["cost_model"])
        costs = (
            real._replace(evaluation=sleeps[0], spread=sleeps[1], slowdown=1, breeding_on_a_node=1)
            if sleeps
            else real
        )
        alone = found["rows"][0]
        for row in found["rows"]:
            expected = costs.generation(row["ranks"], row["plans"])
            projected = row["figure"] == "projected"
            seconds = expected if projected else row["seconds"]
            speed_up = row["plans"] / seconds * alone["seconds"] / alone["plans"]
            sizes = {key: row[key] for key in ("scaling", "ranks", "plans")}
            gain = {"ms": 1000 * seconds, "speed-up": speed_up, "efficiency": speed_up / row["ranks"]}
            error = "" if projected else f"{expected / seconds - 1:+.1%}"
            rows.append({"model": name, **sizes, **gain, "model's error": error, "figure": row["figure"]})
        rows[-len(found["rows"])]["serial share"] = found["serial_share"]
    report(args, rows, "belgium-2020")


if __name__ == "__main__":
    main()
