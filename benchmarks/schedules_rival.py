"""The problems of `schedules.py` in CasADi with Ipopt. That script runs this in another environment.

It reads a problem as a line of JSON. It answers with the seconds that set-up took, and those until Ipopt
first had a plan that keeps the limit and reaches the target, with the best value met.
"""

import json
import subprocess
import sys
import tempfile
import time

import casadi as ca
import numpy as np

SLACK = 0.005  # the share by which its beds may pass the limit, since its model is not quite ours
SHARPNESS = 300  # of the smooth maximum of the beds, as shares of their limit


def rk4(rates, y, *given):
    k1 = rates(y, *given)
    k2 = rates(y + k1 / 2, *given)
    k3 = rates(y + k2 / 2, *given)
    return y + (k1 + 2 * (k2 + k3) + rates(y + k3, *given)) / 6


def sir(problem):
    """Multiple shooting by the day, with exact Hessians."""
    kind, days = problem["kind"], 100

    def rates(y, u):
        S, infectious = y[0], y[1]
        infection, spent = (
            (0.5 * S * infectious, u * S) if kind == "vaccine" else ((1 - u) * 0.5 * S * infectious, u)
        )
        return ca.vertcat(
            -infection - (kind == "vaccine") * spent, infection - infectious / 4, infection, spent
        )

    y, u, start = ca.SX.sym("y", 4), ca.SX.sym("u"), [0.99, 0.01, 0, 0]
    day = ca.Function("day", [y, u], [rk4(rates, y, u)])
    Y, U = ca.SX.sym("Y", 4, days), ca.SX.sym("U", 1, days)
    gaps = day.map(days)(ca.horzcat(ca.DM(start), Y[:, :-1]), U) - Y
    highest = np.full((days, 4), np.inf)
    highest[(slice(None), 1) if kind == "ceiling" else (-1, 3)] = problem["limit"]
    nlp = {"x": ca.veccat(U, Y), "f": Y[3 if kind == "ceiling" else 2, -1], "g": ca.vec(gaps)}
    most = 0.05 if kind == "vaccine" else 0.5
    given = {"lbg": 0, "ubg": 0, "lbx": np.append(np.zeros(days), np.full(4 * days, -np.inf))}
    given["ubx"] = np.append(np.full(days, most), highest)
    given["x0"] = np.append(np.zeros(days), np.array(day.mapaccum(days)(start, np.zeros(days))).T)
    return nlp, given, {}, lambda x, g: np.abs(g).max() < 1e-6


def compiled(day):
    generator = ca.CodeGenerator("rival.c")
    for function in (day, day.reverse(1)):
        generator.add(function)
    with tempfile.TemporaryDirectory() as folder:
        source, library = generator.generate(f"{folder}/"), f"{folder}/rival.so"
        flags = ["-O1", "-march=native", "-ffast-math", "-fPIC", "-shared"]
        subprocess.run(["cc", *flags, source, "-o", library], check=True)
        return ca.external("day", library)


def mixing(problem):
    """Single shooting on 144 states in generated C, with L-BFGS, and a smooth maximum of the beds.

    The strata outside hospital are lumped, at their shares of the decision. The imports and the dead are left
    out. All that is in the rival's favour.
    """
    v = {name: np.array(value) for name, value in problem["values"].items()}
    y, m, contacts = ca.SX.sym("y", 9 * 16), ca.SX.sym("m", 16), ca.DM(v["transmission"])
    (alpha, nu), gamma, delta, (early, late, ward, icu) = v["rates"], v["gamma"], v["delta"], v["shares"]

    def rates(y, m):
        S, E, P, *rest = ca.vertsplit(y, 16)
        I_home, L_home, I_ward, L_ward, I_icu, L_icu = rest
        infectious = 0.7 * P + early * I_home + late * L_home + I_ward + I_icu + 0.2 * (L_ward + L_icu)
        infection = S * m * (contacts @ (m * infectious))
        changes = [-infection, infection - alpha * E, alpha * E - nu * P]
        for i, share in enumerate((1 - ward - icu, ward, icu)):
            first, second = rest[2 * i : 2 * i + 2]
            changes += [share * nu * P - gamma[i] * first, gamma[i] * first - delta[i] * second]
        return ca.vertcat(*changes)

    after = rk4(rates, y, m)
    beds = ca.sum1(after[96:112] + after[128:] + 2.8 / 10.5 * after[112:128]) / problem["limit"]
    day = ca.Function("day", [y, m], [after, beds])
    day = compiled(day)  # uncompiled, it takes twice as long in all
    lengths, days = v["lengths"].tolist(), problem["days"]
    X = ca.MX.sym("X", 16, len(lengths))
    M = ca.horzcat(
        X[:, np.repeat(np.arange(len(lengths)), lengths).tolist()],
        np.tile(v["after"][:, None], days - sum(lengths)),
    )
    series = day.mapaccum(days)(v["state"].ravel(), M)[1]
    windows = np.array_split(np.arange(days), problem["windows"])
    peaks = ca.vertcat(
        *(ca.logsumexp(SHARPNESS * ca.log(series[each.tolist()]).T) / SHARPNESS for each in windows)
    )
    lost = ca.DM(v["usual"])
    cost = (ca.sum1(ca.sum2(lost)) - ca.sum1(X * (lost @ X))) @ ca.DM(lengths)
    peak = ca.Function("peak", [X], [ca.mmax(series)])
    # The smooth maximum overstates a flat peak, so its bound allows for half of the most.
    given = {"lbx": 0.1, "ubx": 1, "ubg": 0.5 * np.log(len(windows[0])) / SHARPNESS}
    given["x0"] = np.random.default_rng(problem["seed"]).uniform(0.1, 1, X.numel())
    options = {"hessian_approximation": "limited-memory", "limited_memory_max_history": 20}
    nlp = {"x": ca.vec(X), "f": cost / problem["scale"], "g": peaks}
    return nlp, given, options, lambda x, g: float(peak(x.reshape(-1, 16).T)) <= 1 + SLACK


class Watch(ca.Callback):
    """Stops Ipopt at the target. Its own time is not counted."""

    def __init__(self, nlp, is_feasible, target):
        super().__init__()
        self.sizes = {"f": 1} | dict.fromkeys(["x", "lam_x"], nlp["x"].numel())
        self.sizes |= dict.fromkeys(["g", "lam_g"], nlp["g"].numel())
        self.is_feasible, self.target, self.best, self.spent = is_feasible, target, np.inf, 0.0
        self.construct("watch", {})

    def get_n_in(self):
        return ca.nlpsol_n_out()

    def get_sparsity_in(self, i):
        return ca.Sparsity.dense(self.sizes.get(ca.nlpsol_out(i), 0))

    def eval(self, arguments):
        began, found = time.perf_counter(), dict(zip(ca.nlpsol_out(), arguments, strict=True))
        if float(found["f"]) < self.best and self.is_feasible(found["x"].full(), found["g"].full()):
            self.best = float(found["f"])
        self.spent += time.perf_counter() - began
        return [int(self.best <= self.target)]


def solve(problem):
    began = time.perf_counter()
    nlp, given, options, is_feasible = (mixing if problem["kind"] == "mixing" else sir)(problem)
    watch = Watch(nlp, is_feasible, problem["target"] / problem.get("scale", 1))
    options |= {"print_level": 0, "sb": "yes", "max_wall_time": problem["seconds"], "max_iter": 100_000}
    solver = ca.nlpsol(
        "solver", "ipopt", nlp, {"ipopt": options, "print_time": False, "iteration_callback": watch}
    )
    ready = time.perf_counter()
    solver(**given)
    return {
        "set-up": ready - began,
        "search": time.perf_counter() - ready - watch.spent,
        "value": watch.best * problem.get("scale", 1),
        "iterations": solver.stats()["iter_count"],
    }


if __name__ == "__main__":
    for line in sys.stdin:
        print(json.dumps(solve(json.loads(line))), flush=True)
