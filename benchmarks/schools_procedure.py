"""How long does the procedure of Ragonnet et al. (2025) take on two ranks, beside the machine's ceiling?

That is `calibrate --method study`: 442,000 runs. The ceiling is two such runs at once, of one rank each.
"""

from .common import SYNTHETIC, arguments, fit_on_two_ranks, report


def main():
    args = arguments(__doc__, repeats=1)
    args.inputs = {"model": "schools", "data": args.data or SYNTHETIC}
    row, fit = fit_on_two_ranks(args, "--method=study")
    row |= {"R-hat": fit["r_hat"], "effective size": fit["effective_size"]}
    row |= {name: value for name, value in fit["outcomes"].items() if name.endswith("percent_p50")}
    report(args, [row], None if args.data else "synthetic")


if __name__ == "__main__":
    main()
