"""How soon is a long schedule found, beside CasADi with Ipopt?

Each side is timed until it has a plan that keeps the limit and reaches one target: 0.5% above the continuous
optimum, or for the mixing model 1% above our default search's value.
Set-up is declaring and compiling, with nothing cached that depends on the problem; imports are left out.
RIVALS_PYTHON names a Python that has CasADi. `make bench-schedules` sets it.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from epimix.jit import machine_code
from epimix.jobs import optimise

from . import common
from .control_models import SIR_OPTIMA, sir_control
from .reference import Reference

BEDS, MOST_SECONDS = 3000, 240.0
MIXING = {"months": 12, "herd": "none", "minimise": "social_cost", "limit": {"hospital_peak": BEDS}}
# With what suited each side best: our starts in a round, of 1 and 4; and its smooth maxima, of 1, 4 and 15.
STAGES = {"monthly": ({"stages": 12}, 1, 1), "weekly": ({"every": "week"}, 4, 15)}


def mixing_problem(args, stages, target):
    """The model's numbers for the rival, in which the strata outside hospital are one."""
    policy = common.policy(args, months=12, **stages)
    r = Reference(policy.baseline, "age", 12)
    p, y = r.shares(r.start + 100).copy(), policy.baseline.state
    home = p[:3].sum(axis=0)
    strata = [
        y[at].sum(axis=0) if isinstance(at, slice) else y[at]
        for at in (0, 1, slice(2, 7), slice(7, 10), slice(12, 15), 10, 15, 11, 16)
    ]
    values = {
        "state": strata,
        "transmission": r.beta_sus[:, None] * r.contacts(r.start + 2, np.ones(16)) / y.sum(axis=0),
        "usual": r.population[:, None] * r.C.sum(axis=0),
        "rates": [r.alpha, r.nu],
        "gamma": r.gamma[2:],
        "delta": r.delta[2:],
        "shares": [[0.7, 1, 1] @ p[:3] / home, [0.7, 1, 0.2] @ p[:3] / home, p[3], p[4]],
        "after": r.after,
        "lengths": np.diff(policy.family.stage_days),
    }
    values = {name: np.array(value).tolist() for name, value in values.items()}
    return {"kind": "mixing", "values": values, "days": r.end - r.start, "limit": BEDS, "scale": target}


def ours(options, target):
    """Runs in a process of its own. A model of another kind is run first, to import all that is needed."""
    decay = {"from": "X", "rate": "u"}
    first = {"end": 2, "compartments": {"X": []}, "initial": {"X": 1}, "flows": {"decay": decay}}
    first |= {"controls": {"u": {"low": 0, "high": 1, "usual": 0}}, "outcomes": {"left": "final(X)"}}
    optimise(model=first)
    machine_code.read_entry = lambda name: None
    began = time.perf_counter()
    result = optimise(**options)
    set_up, history = time.perf_counter() - began - result.seconds, result.history
    reached = history[(history.violation == 0) & (history.objective <= target)]
    return {"set-up": set_up, "search": reached.seconds.min() if len(reached) else np.inf}


def problems(args):
    """Each one's name, our options, and what the rival is told."""
    for kind, optimum in SIR_OPTIMA.items():
        model = sir_control(kind)
        yield (
            kind,
            {"model": model, "starts": 1},
            {"kind": kind, "limit": min(model["limits"].values()), "target": 1.005 * optimum},
        )
    for name, (stages, starts, windows) in STAGES.items():
        options = args.inputs | MIXING | stages
        target = 1.01 * optimise(**options).outcomes["social_cost"]
        yield (
            name,
            options | {"starts": starts},
            mixing_problem(args, stages, target) | {"target": target, "windows": windows},
        )


def whole_searches(args):
    """Yield the default search's value and time on each problem, and any gap to the continuous optimum."""
    for kind, optimum in SIR_OPTIMA.items():
        found = optimise(model=sir_control(kind))
        value = found.outcomes[found.options["minimise"]]
        gap = 100 * (value / optimum - 1)
        yield {
            "problem": kind,
            "value": f"{value:.4g}",
            "seconds": found.seconds,
            "above the optimum, %": gap,
        }
    for name, (stages, _, _) in STAGES.items():
        for seed in (1, 2, 3):
            found = optimise(**args.inputs | MIXING | stages, seed=seed)
            value = found.outcomes["social_cost"]
            yield {"problem": f"{name}, seed {seed}", "value": f"{value:.3g}", "seconds": found.seconds}


def main():
    args, rows = common.arguments(__doc__, repeats=3), []
    rival = [os.environ["RIVALS_PYTHON"], str(Path(__file__).with_name("schedules_rival.py"))]

    def timed(command, message):
        one_thread = os.environ | {"OMP_NUM_THREADS": "1"}
        done = subprocess.run(
            command, input=json.dumps(message), env=one_thread, stdout=subprocess.PIPE, text=True
        )
        done.check_returncode()
        return json.loads(done.stdout)

    for name, options, problem in problems(args):
        turns = [
            (
                timed(
                    [sys.executable, "-m", __spec__.name, "--ours"],
                    [options | {"seed": seed}, problem["target"]],
                ),
                timed(rival, problem | {"seed": seed, "seconds": MOST_SECONDS}),
            )
            for seed in range(1, args.repeats + 1)
        ]
        (our_set_up, our_search), (set_up, search) = (
            np.median([[each["set-up"], each["search"]] for each in side], axis=0).tolist()
            for side in zip(*turns, strict=True)
        )
        arrived = sum(theirs["value"] <= problem["target"] for _, theirs in turns)
        rows.append(
            {
                "problem": name,
                "our set-up, s": our_set_up,
                "our search, s": our_search,
                "its set-up, s": set_up,
                "its search, s": search,
                "times sooner": (set_up + search) / (our_set_up + our_search),
                "without set-up": search / our_search,
                "it arrived": f"{arrived} of {len(turns)}",
            }
        )
    common.report(args, rows)
    common.report(args, [*whole_searches(args)], "the whole default search")


if __name__ == "__main__":
    print(json.dumps(ours(*json.load(sys.stdin)))) if "--ours" in sys.argv else main()
