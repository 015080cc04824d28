"""Runs the trials of `epimix benchmark`, by turns, so that a noisy machine slows them alike."""

import os
import subprocess
from dataclasses import replace
from statistics import fmean, harmonic_mean
from typing import NamedTuple

import numpy as np

from ....optim import launcher
from ....optim.parallel.pool import Pool
from ....optim.problem import Goal, Problem
from ....optim.search.memetic import SearchState
from ...common.errors import InputError
from ...common.formatting import flag, say
from ...options.commands import BenchmarkOptions
from ...options.plans import EvaluateOptions
from ...store.atomic import Output
from ...verbs.inputs import open_case
from .. import mpirun
from .costs import PLANS, CostModel
from .report import Point, Report
from .timing import (
    GENERATIONS,
    Generation,
    Sleeper,
    Trial,
    breeding_alone_and_on_a_node,
    call_seconds,
    message_seconds,
)

TRIAL_SECONDS = 0.5
PILOT_GENERATIONS = 50
PLOTS = (".png", ".svg", ".pdf")


def ranks_to_start(options: BenchmarkOptions, pool: Pool) -> int:
    """Return how many ranks the benchmark must start for itself: 1, if those in hand will do."""
    _output(options)
    if launcher.detect().launcher == launcher.ALONE:
        return max(options.ranks or [_cores()])
    if options.ranks and max(options.ranks) > pool.size:
        raise InputError(
            f"--ranks goes up to {max(options.ranks)}, but the launcher started only {pool.size}"
        )
    return 1


def relaunch(options: BenchmarkOptions, ranks: int, as_json: bool) -> int:
    """Run the same benchmark under mpirun, and return its exit status."""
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
    flags += [name for name, is_on in (("--overwrite", options.overwrite), ("--json", as_json)) if is_on]
    words = [program, "-n", str(ranks), *mpirun.EPIMIX, "benchmark", *flags]
    return subprocess.run(words, env=mpirun.OVERSUBSCRIBE | os.environ, stdin=subprocess.DEVNULL).returncode


def benchmark(options: BenchmarkOptions, pool: Pool) -> Report:
    """Time a generation on each number of ranks, and write the plot."""
    output, n = _output(options), options.population
    counts = sorted({1, *(options.ranks or [*(2**i for i in range(pool.size.bit_length())), pool.size])})
    kinds = ["strong", "weak"] if options.scaling == "both" else [options.scaling]
    problem, goal = _workload(options)
    costs = _pilot(options, pool, problem, goal)

    sizes = {(ranks, n * ranks if kind == "weak" else n) for kind in kinds for ranks in counts}
    seconds = sum(max(TRIAL_SECONDS, costs.generation(*size)) for size in sizes) * options.repeats
    if not options.sleep:
        seconds += 2 * TRIAL_SECONDS * options.repeats + GENERATIONS * costs.generation(pool.size, PLANS)
    say(f"Timing {len(sizes)} cases, {options.repeats} times each: about {seconds:.0f} s.")
    timings = _timed(options, pool, Trial(problem, goal, n, 1), sorted(sizes), costs)
    means = {size: Generation(*np.mean(each, axis=0).tolist()) for size, each in timings.by_size.items()}
    alone = means[1, n]
    costs = costs if options.sleep else _refined(costs, alone, n, timings)
    points = [
        Point(kind, ranks, plans, means[ranks, plans].wall, _label(options, pool, ranks))
        for kind in kinds
        for ranks in counts
        for plans in [n * ranks if kind == "weak" else n]
    ]
    report = Report(_title(options), points, costs, alone.breeding / alone.wall)
    return report._replace(plot=output.write(report.drawn(output.path.suffix.lower()[1:])))


class Timings(NamedTuple):
    """The seconds of a generation, turn by turn."""

    by_size: dict[tuple[int, int], list[Generation]]  # by ranks and plans
    at_once: list[float]  # of one-rank searches on all the cores in use, which show what the machine allows
    breeding: list[tuple[float, float]]  # on one rank, and on the master of a node


def _timed(
    options: BenchmarkOptions, pool: Pool, first: Trial, sizes: list[tuple[int, int]], costs: CostModel
) -> Timings:
    """Time each size in turn. The turns start at points spread over a whole search, whose parts differ."""
    timings, cores = Timings({size: [] for size in sizes}, [], []), min(sizes[-1][0], _cores())
    starts: dict[int, SearchState] = {}  # by population
    for _ in range(options.repeats):
        ends = {}
        for ranks, plans in sizes:
            generations = max(round(TRIAL_SECONDS / costs.generation(ranks, plans)), 1)
            trial = replace(first, population=plans, generations=generations, earlier=starts.get(plans))
            generation, ends[plans] = pool.split([ranks], trial)[0]
            timings.by_size[ranks, plans].append(generation)
            if ranks == 1 and not options.sleep:
                timings.breeding.append(breeding_alone_and_on_a_node(trial))
                timings.at_once.append(harmonic_mean(each.wall for each, _ in pool.split([1] * cores, trial)))
        if not options.sleep and (plans := first.population) <= PLANS:
            onward = replace(first, generations=GENERATIONS // options.repeats, earlier=starts.get(plans))
            ends[plans] = pool.split([cores], onward)[0][1]
        starts = ends
    return timings


def _refined(costs: CostModel, alone: Generation, plans: int, timings: Timings) -> CostModel:
    """Set the model from one-rank searches and bare messages only, so that the other rows check it."""
    scale = alone.breeding / (costs.breeding + costs.breeding_a_plan * plans)
    whole, share = np.sum(timings.breeding, axis=0).tolist()
    return costs._replace(
        breeding=costs.breeding * scale,
        breeding_a_plan=costs.breeding_a_plan * scale,
        evaluation=(alone.wall - alone.breeding - costs.call) / plans,
        slowdown=max(fmean(timings.at_once) / alone.wall, 1.0),
        breeding_on_a_node=min(share / whole, 1.0),
    )


def _workload(options: BenchmarkOptions) -> tuple[Problem, Goal]:
    if options.sleep:
        return Sleeper(*options.sleep), Goal(Sleeper.outcomes[0], {})
    case = open_case(EvaluateOptions, {"baseline": "belgium-2020"})
    return case.search.surrogate(case.goal.outcomes) or case.problem, case.goal


def _pilot(options: BenchmarkOptions, pool: Pool, problem: Problem, goal: Goal) -> CostModel:
    """Breeding is timed at two sizes, to part its fixed cost from that of a plan."""
    surrogate, small, large = Sleeper(0, 0) if options.sleep else problem, 126, 1260
    few, many = (Trial(surrogate, goal, n, PILOT_GENERATIONS)(Pool())[0] for n in (small, large))
    slope = max(many.breeding - few.breeding, 0) / (large - small)
    low, high = options.sleep or [(many.wall - many.breeding) / large] * 2
    messages = pool.split([2], message_seconds)[0] if pool.size > 1 else (0.0, 0.0)
    breeding = max(few.breeding - slope * small, 0), slope
    return CostModel(*breeding, (low + high) / 2, high - low, *messages, call_seconds(surrogate))


def _label(options: BenchmarkOptions, pool: Pool, ranks: int) -> str:
    if options.sleep:
        return "measured, sleeping"
    return "measured, too few cores" if pool.oversubscribed and ranks > _cores() else "measured"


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
