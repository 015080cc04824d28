"""How long does the procedure of the school-closure study's program take, on one rank and on two?

That is `calibrate --method study`: 442,000 runs. Two such runs at once, of one rank each, show what this
machine's two cores can give at all.
"""

import numpy as np

from .common import SYNTHETIC, arguments, on_one_and_two_ranks, report


def main():
    args = arguments(__doc__, repeats=1)
    args.inputs = {"model": "schools", "data": args.data or SYNTHETIC}
    alone, together, pairs = on_one_and_two_ranks(args, "--method=study", verb="calibrate")
    one, two, both = (
        float(np.median([run["seconds"] for run in runs]))
        for runs in (alone, together, [run for pair in pairs for run in pair])
    )
    row = {"1 rank, s": one, "2 ranks, s": two, "speed-up": one / two, "two at once give": 2 * one / both}
    row["same result"] = alone[0]["outcomes"] == together[0]["outcomes"]
    row |= {"R-hat": alone[0]["r_hat"], "effective size": alone[0]["effective_size"]}
    row |= {name: value for name, value in alone[0]["outcomes"].items() if name.endswith("percent_p50")}
    report(args, [row], None if args.data else "synthetic")


if __name__ == "__main__":
    main()
