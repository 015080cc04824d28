"""How fast is one evaluation of the schools model's objective, and at what error?

All run on one core, at the best fit of four climbs. The error is the worst in daily deaths, over their peak,
against the kernel at 16 steps a day. JAX and diffrax come with the extra `rivals`; compiling is not timed.
"""

import os
import warnings
from pathlib import Path

import numpy as np

from epimix.jobs import calibrate
from epimix.jobs.models.schools.calibration import objective_of
from epimix.jobs.models.schools.inputs import read_folder, resolve
from epimix.jobs.readers.datasets.data_folder import Folder
from epimix.model.schools.design import differentiable_likelihood
from epimix.model.schools.equations import DEATHS
from epimix.model.schools.parameters import SEED_DAYS

from .common import SYNTHETIC, arguments, report, side_by_side
from .schools_generated import Generated
from .schools_loops import Loops
from .schools_reference import Reference

TOLERANCES = (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 3e-6, 1e-6, 1e-7)
JUST = 1e-9  # days: keeps each stage of a step inside that step's day


def under_jax(country, settings, values):
    """By name, functions that give the objective and the daily deaths. The adaptive one takes a tolerance."""
    import diffrax
    import jax

    jax.config.update("jax_enable_x64", True)
    model = Reference(country, settings, jax.numpy, jax.scipy.special)
    days = 1.0 * model.days

    class RK4(diffrax.AbstractERK):
        tableau = diffrax.ButcherTableau(
            a_lower=(np.array([0.5]), np.array([0, 0.5]), np.array([0, 0, 1.0])),
            b_sol=np.array([1, 2, 2, 1]) / 6,
            b_error=np.zeros(4),
            c=np.array([0.5, 0.5, 1 - 2 * JUST]),
        )
        interpolation_cls = diffrax.ThirdOrderHermitePolynomialInterpolation.from_k

    def run(values, solver, controller, within):
        s = model.attendance(values)
        term = diffrax.ODETerm(lambda t, y, _: model.derivative(t, y, values, s, within(t)))
        states = diffrax.diffeqsolve(
            *(term, solver, 0.0, days[-1], 1.0, model.start),
            saveat=diffrax.SaveAt(ts=days),
            stepsize_controller=controller,
            max_steps=20_000,
        ).ys
        return model.objective(states, values), model.outputs(states, values)["deaths"]

    seeds = np.concatenate([values[5:8], values[5:8] + model.lengths])
    jumps = np.union1d(seeds, 1 + np.flatnonzero(np.diff(model.w, axis=0).any(axis=1)))

    def fixed(values):
        return run(values, RK4(), diffrax.ConstantStepSize(), lambda t: t + JUST)

    def adaptive(values, tolerance):
        controller = diffrax.PIDController(tolerance, tolerance, jump_ts=jumps[jumps < days[-1]])
        return run(values, diffrax.Dopri5(), controller, lambda t: t)

    return jax.jit(fixed), jax.jit(adaptive)


def main():
    args = arguments(__doc__, repeats=30)
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    folder = Path(args.data or SYNTHETIC)
    with warnings.catch_warnings(action="ignore"):
        best = calibrate(model="schools", data=folder, starts=4, chains=1, iterations=1, draws=1).parameters
    resolved, fine = (resolve(read_folder(Folder(folder)), best | {"steps_per_day": n}) for n in (1, 16))
    values, ours, epidemic = resolved.values, objective_of(resolved), resolved.epidemic
    deaths, exact = (
        r.epidemic.run(values, epidemic.attendance(values)).daily[DEATHS] for r in (resolved, fine)
    )
    truth = objective_of(fine).terms(values)["objective"]

    def error(found):
        return float(np.abs(np.asarray(found) - exact).max() / exact.max())

    loops = Loops(Reference(epidemic.country, epidemic.settings))
    fixed, adaptive = under_jax(epidemic.country, epidemic.settings, values)
    tolerance = next(
        (tol for tol in TOLERANCES if error(adaptive(values, tol)[1]) <= error(deaths)), TOLERANCES[-1]
    )
    fixed_days = {name: best[name] for name in SEED_DAYS}
    free = {name: (-np.inf, np.inf) for name in epidemic.names if name not in fixed_days}
    engine, x = differentiable_likelihood(ours, free, fixed_days), np.array([best[name] for name in free])
    walk = ours.terms(values)["ll_walk"]
    generated = Generated(epidemic.country, epidemic.settings).run(values, epidemic.attendance(values))
    sides = {
        "epimix": (lambda: ours.terms(values)["objective"], deaths),
        "The engine's generated code": (
            lambda: engine.evaluate(x[None])[0, 0] + walk,
            generated.daily[DEATHS],
        ),
        "The same, with its gradient": (lambda: engine.linearised(x)[0][0] + walk, None),
        "Numba loops, RK4 at 1 day": (lambda: loops.objective(values), None),
        "JAX and diffrax, RK4 at 1 day": (lambda: float(fixed(values)[0]), fixed(values)[1]),
        f"JAX and diffrax, Dopri5 at {tolerance:g}": (
            lambda: float(adaptive(values, tolerance)[0]),
            adaptive(values, tolerance)[1],
        ),
    }
    found = {name: function() for name, (function, _) in sides.items()}
    # Five calls a turn, so that each is timed with its own code in the caches.
    seconds = side_by_side(
        {name: lambda f=f: [f() for _ in range(5)] for name, (f, _) in sides.items()}, args.repeats
    )
    rows = [
        {"evaluator": name, "ms": 200 * seconds[name], "over epimix": seconds[name] / seconds["epimix"]}
        | {"error in the objective": float(abs(found[name] - truth))}
        | ({} if daily is None else {"in deaths": error(daily)})
        for name, (_, daily) in sides.items()
    ]
    report(args, rows, resolved.inputs.name)


if __name__ == "__main__":
    main()
