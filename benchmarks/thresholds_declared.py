"""Could the threshold model be declared, and run on the engine in place of its kernel?

It is declared twice. `by_rule` has the nearest that [rules] come to the controller. `by_transfers` keeps the
controller's state in compartments, which transfers rewrite every day. Time counts from the warm-up's start.
"""

import itertools

import numpy as np

from benchmarks import common
from benchmarks.declared_models import array, instance
from epimix.model.engine.simulator import Simulator
from epimix.model.thresholds.equations import WARM_UP_DAYS
from epimix.model.thresholds.parameters import STRATEGIES, THRESHOLDS, Settings
from epimix.model.thresholds.policy import Policy

BATCH = 64
CHAINS = {"e": "E1 E2 E3 X1", "g": "X1 X2 X3", "o": "R1 R2 R3 S"}


def epidemic(s):
    """Return all but the controller, which must define `level`."""
    c, first_dose = s.cohorts, WARM_UP_DAYS + s.vaccine_day
    by_age = {"N": c.population, "seed": c.exposed, "admitted": s.d * s.h, "mu": c.mu}
    by_age |= {"infectiousness": s.infectiousness, "midpoint": first_dose + c.roll_out}
    rates = {"e": 3 * s.epsilon, "g": 3 * s.gamma, "o": 3 * s.omega, "delta": s.delta}
    flows = {
        f"leaving_{source}": {"from": source, "to": target, "rate": rate}
        for rate, chain in CHAINS.items()
        for source, target in itertools.pairwise(chain.split())
    }
    dosing = {"to": "V", "every": 1, "since": first_dose}
    return {
        "end": WARM_UP_DAYS + s.horizon,
        "step": 1 / s.steps_per_day,
        "axes": {"age": list(c.ages)},
        "parameters": {name: array(values, "age") for name, values in by_age.items()}
        | {"B": array(s.transmission, "age", "age"), **rates},
        "controls": {name: {"low": 0, "high": 1e6, "usual": 1e6} for name in THRESHOLDS},
        "compartments": {
            name: ["age"] for name in ("S", "H", "V", *map("".join, itertools.product("EXR", "123")))
        },
        "initial": {"S": "N - seed", "E1": "seed"},
        "define": {
            "u": f"pick(level, 0, {s.u1}, {s.u2})",
            "load": f"infectiousness * (X1 + X2 + X3) + {s.rho} * H",
            "dosed": f"({s.coverage} * N / (1 + exp(-0.05 * (t - midpoint))) - V) / (S + R1 + R2 + R3)",
        },
        "flows": flows
        | {
            "infection": {"from": "S", "to": "E1", "rate": "(1 - u) * (B @ load) / N"},
            "admission": {"from": "X3", "to": "H", "rate": "g * admitted"},
            "recovery": {"from": "X3", "to": "R1", "rate": "g * (1 - admitted)"},
            "discharge": {"from": "H", "to": "R1", "rate": "delta * (1 - mu)"},
            "death": {"from": "H", "rate": "delta * mu"},
        },
        "transfers": {
            f"dosing_{name}": dosing | {"from": name, "count": f"dosed * {name}"}
            for name in ("S", "R1", "R2", "R3")
            if s.vaccine_day < s.horizon
        },
        "outputs": {"beds": "sum(H)"},
        "outcomes": {"burden": "integral(sum(admission))", "stringency": "integral(u ** 2)"},
    }


def by_rule(s):
    """A reading `delay + 1` days old stands for the wait, and the first review is made to reach level 1."""
    content = epidemic(s)
    content["rules"] = {
        "level": {
            "watches": "beds",
            "since": WARM_UP_DAYS,
            "delay": s.delay + 1,
            "up": [f"where(t < {WARM_UP_DAYS + 0.5}, 0, T01)", "T12"],
            "down": ["T10", "T21"],
            "stay": s.ease_gap + s.delay,
        }
    }
    return content


def by_transfers(s):
    """Each number of the controller's state is a compartment, which is emptied and filled again daily."""
    content = epidemic(s)
    content["define"] |= {
        "is_first": f"t < {WARM_UP_DAYS + 0.5}",
        "now": "where(is_first, 1 + (sum(H) >= T12), changed_to)",
        "is_pending": "(1 - is_first) * (target != now)",
        "is_due": f"is_pending * (t > decided + {s.delay - 0.5})",
        "may_tighten": f"t > changed + {s.tighten_gap - 0.5}",
        "may_ease": f"(t > changed + {s.ease_gap - 0.5}) * (sum(H) < yesterday)",
        "choice": "where(may_tighten * (now < 2) * (sum(H) > T12), 2, "
        "where(may_tighten * (now == 0) * (sum(H) > T01), 1, "
        "now - may_ease * (sum(H) < pick(now, -1, T10, T21))))",
    }
    content["initial"]["changed"] = WARM_UP_DAYS
    tomorrow = {
        "level": "now",
        "changed_to": "where(is_due, target, now)",
        "target": "where(is_pending, target, choice)",
        "decided": "where(is_pending, decided, t)",
        "changed": "where(is_due, t, changed)",
        "yesterday": "sum(H)",
    }
    daily = {"every": 1, "since": WARM_UP_DAYS}
    for name, value in tomorrow.items():
        content["compartments"][name] = []
        content["transfers"][f"empty_{name}"] = daily | {"from": name, "count": name}
        content["transfers"][f"fill_{name}"] = daily | {"to": name, "count": value}
    return content


def on_the_engine(content):
    """Return a function that gives a plan's burden and stringency, or NaN if the engine refuses the run."""
    simulator = Simulator(instance(content))
    simulator.use(None)
    runner = simulator.runner
    return lambda x: np.full(2, np.nan) if runner.run(x) >= 0 else runner.outcomes[:2].copy()


def compared(name, s, declaration, repeats):
    X, policy, run = np.array([*STRATEGIES.values()]), Policy(s), on_the_engine(declaration(s))
    errors = np.abs(np.array([*map(run, X)]) / policy.evaluate(X)[:, :2] - 1).max(axis=0)
    batch = np.tile(X, (BATCH // len(X), 1))
    seconds = common.side_by_side(
        {"engine": lambda: [*map(run, batch)], "kernel": lambda: policy.evaluate(batch)}, repeats
    )
    return {
        "run": f"{name}, {declaration.__name__}",
        "burden off by": errors[0],
        "stringency off by": errors[1],
        "engine (ms)": 1e3 * seconds["engine"] / BATCH,
        "kernel (ms)": 1e3 * seconds["kernel"] / BATCH,
        "ratio": seconds["engine"] / seconds["kernel"],
    }


if __name__ == "__main__":
    args = common.arguments(__doc__, 21)
    runs = {
        "no vaccine": Settings(),
        "90% from day 360": Settings(vaccine_day=360),
        "100% from day 360": Settings(vaccine_day=360, coverage=1),
    }
    rows = [compared(*run, each, args.repeats) for each in (by_rule, by_transfers) for run in runs.items()]
    common.report(args, rows, "the worst of S1 to S4 over 1,080 days")
