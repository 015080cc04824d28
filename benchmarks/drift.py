"""Do fits that drift converge, follow their data and forecast it, and what do gradients gain?

--data is any country's folder of europe-2020, and the other five are taken from beside it. The fits are whole
commands on two ranks. The samplers run on one core, and those without gradients for RIVAL_TIMES as long.
PARTS names some of: fits, ranks, forecasts, samplers, plans.
"""

import os
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from epimix.jobs import calibrate
from epimix.jobs.models.mixing.calibration_drift import DriftCalibration
from epimix.jobs.options.calibrate import CalibrateOptions
from epimix.jobs.verbs.calibrate import CalibrateTask
from epimix.jobs.verbs.inputs import resolve
from epimix.optim.parallel.pool import Pool

from .common import COUNTRIES, SHIPPED, arguments, command, fit_on_two_ranks, report, run

RIVAL_TIMES = 2


def whole(args, inputs, verb, *flags):
    args.inputs = inputs
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        return run(command(args, 2, folder, *flags, verb=verb)) | {"whole": time.perf_counter() - began}


def fits(args):
    for iso in COUNTRIES:
        found = whole(args, {"data": Path(args.data).with_name(iso)}, "calibrate", "--drift")
        checks = found["fit_check"]
        yield {
            "country": iso,
            "seconds": found["whole"],
            "parameters": len(found["posterior"]),
            "R-hat": f"{found['r_hat']:.3f}",
            "effective size": found["effective_size"],
            "divergent, %": 100 * found["divergent"],
            "least coverage": min(row["coverage"] for row in checks.values()),
            "deaths over those reported": checks["deaths"]["total_ratio"],
            "fails": " ".join(name for name, row in checks.items() if not row["passed"]),
        }


def ranks(args):
    args.inputs = {"data": args.data}
    yield fit_on_two_ranks(args, "--drift")[0]


def forecast(data, drift):
    """Return each series' scores over the four weeks that a fit is not shown."""
    with warnings.catch_warnings(action="ignore"):
        return calibrate(data=data, fit_to="2020-09-03", drift=drift).forecast


def forecasts(args):
    """Series differ in size, so scores are compared as the geometric mean of their ratios."""
    folders = [Path(args.data).with_name(iso) for iso in COUNTRIES]
    with ProcessPoolExecutor() as processes:
        both = [processes.map(partial(forecast, drift=drift), folders) for drift in (True, False)]
        by_country = {
            iso: [(ours[name], published[name]) for name in ours]
            for iso, ours, published in zip(COUNTRIES, *both, strict=True)
        }
    by_country["all"] = [pair for pairs in by_country.values() for pair in pairs]
    for iso, pairs in by_country.items():
        points = [one["points"] for one, _ in pairs]
        scores = np.array([[one["wis"], other["wis"], one["naive_wis"]] for one, other in pairs])
        ratios, (ours, published, naive) = np.log(scores[:, :1] / scores[:, 1:]), scores.sum(axis=0)
        yield {
            "country": iso,
            "points": sum(points),
            "covered": float(np.average([one["coverage"] for one, _ in pairs], weights=points)),
            "by the published fit's": float(
                np.average([other["coverage"] for _, other in pairs], weights=points)
            ),
            "by the naive": float(np.average([one["naive_coverage"] for one, _ in pairs], weights=points)),
            "score over the published fit's": float(np.exp(ratios[:, 0].mean())),
            "over the naive": float(np.exp(ratios[:, 1].mean())),
            "summed, over the published fit's": float(ours / published),
            "summed, over the naive": float(ours / naive),
            "series better than each": f"{(ratios < 0).sum(axis=0).tolist()} of {len(pairs)}",
        }


def samplers(args):
    """The time of a sampler without gradients starts after its search for modes, and that of NUTS before."""
    seconds, rates = np.inf, []
    for method in ("nuts", "tuned", "history"):
        request = resolve(CalibrateOptions, {"data": args.data, "drift": True, "method": method})
        task = CalibrateTask(DriftCalibration(request.read(), request.options).inference())
        sampler = task.sampler(Pool())
        state, began = sampler.start(task.chains), time.perf_counter()
        sampler.step(state, task.budget)
        began = began if method == "nuts" else time.perf_counter()
        while not state.done and time.perf_counter() - began < RIVAL_TIMES * seconds:
            sampler.step(state, task.budget)
        spent, (r_hat, size) = time.perf_counter() - began, sampler.posterior(state).diagnostics.worst
        seconds, rates = min(seconds, spent) if method == "nuts" else seconds, [*rates, size / spent]
        row = {"method": method, "seconds": spent, "R-hat": f"{r_hat:.3f}", "effective size": size}
        yield row | {"a second": rates[-1], "NUTS over it": rates[0] / rates[-1]}


def plans(args):
    for name in (baseline + kind for baseline in SHIPPED for kind in ("", "-drift")):
        found = whole(args, {"baseline": name}, "optimise", "--draws=200", "--confidence=0.95")
        ours, central = found["outcomes"], found["robustness"]["best_fit"]["outcomes"]
        yield {
            "baseline": name,
            "seconds": found["whole"],
            "herd immunity": ours["herd_probability"],
            "under the best fit's plan": central["herd_probability"],
            "mean deaths": ours["deaths_mean"],
            "more than under that plan": ours["deaths_mean"] - central["deaths_mean"],
            "with no measures": found["landmarks"]["no_measures"]["deaths_mean"],
            "factors by age": " ".join(
                f"{x:.1f}".replace("0.", ".").removesuffix(".0") for x in found["plan"].values()
            ),
        }


def main():
    args = arguments(__doc__, repeats=1)
    parts = {part.__name__: part for part in (fits, ranks, forecasts, samplers, plans)}
    for name in os.environ.get("PARTS", " ".join(parts) if args.data else "plans").split():
        report(args, [*parts[name](args)], name)


if __name__ == "__main__":
    main()
