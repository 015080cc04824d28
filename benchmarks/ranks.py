"""How well does `--method study` use two ranks, on a free machine and beside one busy process?

The command itself is run, each way by turns, and the times are those it reports, without start-up. The
ceiling is the machine's own: the plans a second of two one-rank searches at once. Each figure is a ratio of
total times, with the quartiles of that ratio turn by turn.
"""

import subprocess
import sys
import tempfile

import numpy as np

from .common import arguments, command, on_one_and_two_ranks, report, run

FLAGS = ("--method=study",)


def beside_a_busy_process(args):
    """Return the seconds on one rank and on two, turn by turn."""
    busy = subprocess.Popen([sys.executable, "-c", "while True: pass"], start_new_session=True)
    try:
        with tempfile.TemporaryDirectory() as folder:
            turns = [
                [run(command(args, ranks, folder, *FLAGS))["seconds"] for ranks in (1, 2)]
                for _ in range(args.repeats)
            ]
    finally:
        busy.kill()
        busy.wait()
    return np.transpose(turns)


def ratio(what, above, below):
    low, high = np.percentile(np.divide(above, below), [25, 75])
    return {
        "what": what,
        "ratio": float(np.sum(above) / np.sum(below)),
        "quartiles": f"{low:.3g} to {high:.3g}",
    }


def main():
    args = arguments(__doc__, repeats=15)
    alone, together, pairs = on_one_and_two_ranks(args, *FLAGS)
    one, two = ([result["seconds"] for result in results] for results in (alone, together))
    at_the_ceiling = [1 / sum(1 / result["seconds"] for result in pair) for pair in pairs]
    busy_one, busy_two = beside_a_busy_process(args)
    rows = [
        ratio("serial share of one rank", [result["timing"]["breeding"] for result in alone], one),
        ratio("speed-up on two ranks", one, two),
        ratio("the machine's ceiling", one, at_the_ceiling),
        ratio("two ranks' share of that ceiling", at_the_ceiling, two),
        ratio("two ranks' time over one's, beside a busy process", busy_two, busy_one),
    ]
    report(args, rows)


if __name__ == "__main__":
    main()
