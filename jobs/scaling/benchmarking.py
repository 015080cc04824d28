"""Runs the trials of `epimix benchmark`, by turns, so that a noisy machine slows them alike."""

import os
import subprocess
from statistics import fmean, harmonic_mean

import numpy as np

from ...optim import launcher
from ...optim.pool import Pool
from ...optim.problem import Goal, Problem
from ...optim.search import SearchState
from ..cluster import mpirun
from ..errors import InputError
from ..options import BenchmarkOptions, Options
from ..output import Output
from ..printing import say
from ..schema import flag
from ..sources import open_study
from .costs import CostModel
from .report import Point, Report
from .timing import Generation, Sleeper, Trial, breeding_alone_and_on_a_node, call_seconds, message_seconds

TRIAL_SECONDS = 0.5
PILOT_GENERATIONS = 50
PLOTS = (".png", ".svg", ".pdf")


def ranks_to_start(options: BenchmarkOptions, pool: Pool) -> int:
    """1, if those in hand will do."""
    _output(options)
    if launcher.detect().launcher == launcher.ALONE:
        return max(options.ranks or [_cores()])
    if options.ranks and max(options.ranks) > pool.size:
        raise InputError(
            f"--ranks goes up to {max(options.ranks)}, but the launcher started only {pool.size}"
        )
    return 1


def relaunch(options: BenchmarkOptions, ranks: int, as_json: bool) -> int:
    if not (program := mpirun.bundled() or mpirun.on_path()):
        raise InputError(
            f"there is no mpirun to start {ranks} ranks with. See epimix doctor, or give --ranks 1."
        )
    given = options.model_dump(exclude={"overwrite"}, exclude_none=True)
    if options.ranks:
        given["ranks"] = ",".join(map(str, options.ranks))
    if options.sleep:
        given["sleep"] = "{:f}..{:f}".format(*options.sleep)
    flags = [f"{flag(name)}={value}" for name, value in given.items()]
    flags += ["--overwrite"] * options.overwrite + ["--json"] * as_json
    words = [program, "-n", str(ranks), *mpirun.EPIMIX, "benchmark", *flags]
    return subprocess.run(words, env=mpirun.OVERSUBSCRIBE | os.environ, stdin=subprocess.DEVNULL).returncode


def benchmark(options: BenchmarkOptions, pool: Pool) -> Report:
    output, n = _output(options), options.population
    counts = sorted({1, *(options.ranks or [*(2**i for i in range(pool.size.bit_length())), pool.size])})
    kinds = ["strong", "weak"] if options.scaling == "both" else [options.scaling]
    problem, goal = _workload(options)
    costs = _pilot(options, pool, problem, goal)

    sizes = {(ranks, n * ranks if kind == "weak" else n) for kind in kinds for ranks in counts}
    times: dict[tuple[int, int], list[Generation]] = {size: [] for size in sorted(sizes)}
    seconds = sum(max(TRIAL_SECONDS, costs.generation(*size)) for size in times) * options.repeats
    seconds += 0 if options.sleep else 2 * TRIAL_SECONDS * options.repeats  # for the cost model
    say(f"Timing {len(times)} cases, {options.repeats} times each: about {seconds:.0f} s.")
    # As many one-rank searches at once as there are cores in use show what the machine allows.
    at_once, side_by_side = 1 if options.sleep else min(counts[-1], _cores()), []
    breeding: list[tuple[float, float]] = []
    states: dict[tuple[int, int], SearchState] = {}
    for _ in range(options.repeats):
        for ranks, plans in times:
            generations = max(round(TRIAL_SECONDS / costs.generation(ranks, plans)), 1)
            trial = Trial(problem, goal, plans, generations, states.get((ranks, plans)))
            generation, states[ranks, plans] = pool.split([ranks], trial)[0]
            times[ranks, plans].append(generation)
            if ranks == 1 and not options.sleep:
                breeding.append(breeding_alone_and_on_a_node(trial))
            if ranks == 1 < at_once:
                side_by_side.append(harmonic_mean(each.wall for each, _ in pool.split([1] * at_once, trial)))
    means = {size: Generation(*np.mean(each, axis=0).tolist()) for size, each in times.items()}

    # The model is told of one-rank searches and bare messages only, so the other rows are a check of it.
    alone = means[1, n]
    scale = 1 if options.sleep else alone.breeding / (costs.breeding + costs.breeding_a_plan * n)
    costs = costs._replace(breeding=costs.breeding * scale, breeding_a_plan=costs.breeding_a_plan * scale)
    if not options.sleep:
        whole, share = np.sum(breeding, axis=0).tolist()
        evaluation = (alone.wall - alone.breeding - costs.call) / n
        costs = costs._replace(evaluation=evaluation, breeding_on_a_node=min(share / whole, 1.0))
    if side_by_side:
        costs = costs._replace(slowdown=max(fmean(side_by_side) / alone.wall, 1.0))
    points = [
        Point(kind, ranks, plans, means[ranks, plans].wall, _label(options, pool, ranks))
        for kind in kinds
        for ranks in counts
        for plans in [n * ranks if kind == "weak" else n]
    ]
    report = Report(_title(options), points, costs, alone.breeding / alone.wall)
    return report._replace(plot=output.write(report.drawn(output.path.suffix.lower()[1:])))


def _workload(options: BenchmarkOptions) -> tuple[Problem, Goal]:
    if options.sleep:
        return Sleeper(*options.sleep), Goal("deaths", {})
    study = open_study(Options.parse({"baseline": "belgium-2020"}))
    goal = Goal("deaths", study.limits)
    return study.quick_problem(goal.outcomes), goal


def _pilot(options: BenchmarkOptions, pool: Pool, problem: Problem, goal: Goal) -> CostModel:
    """Breeding is timed at two sizes, to part its fixed cost from that of a plan."""
    quick, small, large = Sleeper(0, 0) if options.sleep else problem, 126, 1260
    few, many = (Trial(quick, goal, n, PILOT_GENERATIONS)(Pool())[0] for n in (small, large))
    slope = max(many.breeding - few.breeding, 0) / (large - small)
    low, high = options.sleep or [(many.wall - many.breeding) / large] * 2
    messages = pool.split([2], message_seconds)[0] if pool.size > 1 else (0.0, 0.0)
    breeding = max(few.breeding - slope * small, 0), slope
    return CostModel(*breeding, (low + high) / 2, high - low, *messages, call_seconds(quick))


def _label(options: BenchmarkOptions, pool: Pool, ranks: int) -> str:
    if options.sleep:
        return "measured, sleeping"
    return "measured, too few cores" if pool.crowded and ranks > _cores() else "measured"


def _title(options: BenchmarkOptions) -> str:
    if not options.sleep:
        return "the mixing model's search kernel"
    lengths = " to ".join(dict.fromkeys(f"{1000 * end:g}" for end in options.sleep))
    return f"a model that sleeps for {lengths} ms"


def _cores() -> int:
    return len(launcher.usable_cores())


def _output(options: BenchmarkOptions) -> Output:
    if options.out is None:
        return Output.named_after("scaling", suffix=".png")
    if options.out.suffix.lower() not in PLOTS:
        raise InputError(f"{options.out}: a plot's name should end in {' or '.join(PLOTS)}")
    return Output(options.out, "a plot", overwrite=options.overwrite)
