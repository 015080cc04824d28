"""The regional model on its inputs, under one family of plans."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ....model.regions import families
from ....model.regions.epidemic import Epidemic
from ....model.regions.equations import MEAN_FIELD, REPORTS_ONLY, STOCHASTIC
from ....model.regions.families import ALL, FAMILIES, LOCKDOWN, SETTING, SILENT
from ....model.regions.policy import Policy, Trajectory
from ....model.settings import FREE
from ....optim.parallel.pool import Pool
from ....optim.problem import Array, Goal, Problem
from ....optim.scenarios import Averaged
from ....optim.search.hints import SearchHints
from ...common.errors import InputError, suggestion
from ...common.notes import Note
from ...interface.baselines import with_bounds
from ...interface.case import AnalysisSetup, Case, Comparator, DailyOutputs, SearchSetup, Tables
from ...results.provenance import RunInfo
from . import caveats, codec, strata, trajectories
from .inputs import Inputs, resolve
from .options import COST, LABEL, RegionsOptions
from .shown import Shown

SURROGATE_REPLICATES = 4
FIRST_TRAINING, FIRST_SURROGATE = 10**6, 2 * 10**6  # a search's replicates, far from those of the figures
# The surrogate's relative error. One national switch makes for large differences between runs.
SURROGATE_ERRORS = {LOCKDOWN: 0.003, SETTING: 0.003, families.NATIONAL: 0.04, families.REGIONAL: 0.007}


class RegionsCase:
    """Checks the options against the inputs, and holds what the functions of its `case` share."""

    def __init__(self, inputs: Inputs, options: RegionsOptions) -> None:
        self.by = by = options.by or (ALL if options.objectives else LOCKDOWN)
        if by not in FAMILIES:
            raise InputError(f"--by: {LABEL} has no plans by {by!r}. {suggestion(by, FAMILIES)}")
        if by == SILENT and options.objectives:
            raise InputError(
                f"--by {SILENT} is an experiment for evaluate and simulate, with nothing to search for"
            )
        self.resolved = resolved = resolve(inputs, options.set, options.r0)
        s = resolved.settings
        if by == SILENT and (s.shielding or s.mean_field):
            raise InputError(
                f"--by {SILENT} needs chance and ends in normal life, so it has no shielding or mean_field"
            )
        noise = MEAN_FIELD if s.mean_field else STOCHASTIC
        self.policy = Policy(
            Epidemic(resolved.metapop, s, options.seed), by, variables_of(by, options), noise
        )
        self.replicates = 1 if s.mean_field else options.replicates
        self.deterministic = (COST,) if by in (LOCKDOWN, SETTING) else ()
        unshielded = Epidemic(resolved.metapop, replace(s, shielding=False), options.seed)
        self._timetable = Policy(unshielded, LOCKDOWN, FAMILIES[LOCKDOWN], noise)
        filled: dict[str, Any] = {"by": by}
        if options.command == "optimise" and not options.limits and options.objectives != (COST,):
            # A plan may give up as many contacts as the paper's default lockdown does.
            filled["limit"] = {
                COST: float(unshielded.run(unshielded.rule(LOCKDOWN, {}), MEAN_FIELD).totals[1])
            }
        self.options = options.replace(**filled)
        regions, dates, split = (getattr(options, name, None) for name in ("regions", "map_dates", "split"))
        if options.command == "simulate":
            self.shown, self.split = Shown.chosen(resolved), strata.Split.chosen(resolved, split, regions)
        else:
            self.shown, self.split = Shown.chosen(resolved, regions, dates), None

    def case(self) -> Case:
        """Return the case, whose outcomes are means over replicates."""
        resolved, inputs, by = self.resolved, self.resolved.inputs, self.by
        info = RunInfo(
            self.options,
            inputs.name,
            "what-if" if inputs.what_if else "fit",
            caveats.description(resolved, by, self.replicates),
            (inputs.name, "regions", by),
            lambda: with_bounds(codec.to_group(inputs), self.policy),
            codec.changed,
            caveats.of_idle_inputs(resolved, self.options, by),
        )
        timetable = self._averaged(self._timetable)
        plans = {"no_intervention": families.NO_INTERVENTION, "default_lockdown": families.DEFAULT}
        comparators = {
            label: Comparator(timetable, np.array([plan["T"], plan["m"]])) for label, plan in plans.items()
        }
        return Case(
            info,
            self._averaged(self.policy),
            Goal("deaths", {}),
            deterministic=self.deterministic,
            comparators={} if by == SILENT else comparators,
            search=self._search_setup() if self.options.objectives else SearchSetup(),
            simulator=self._simulate,
            analysis=AnalysisSetup(of_a_plan=self._analyse),
            notes=lambda outcomes, on_draws: caveats.notes(resolved, by, self.replicates),
        )

    def _averaged(self, policy: Policy) -> Problem:
        return Averaged(policy, range(self.replicates)) if self.replicates > 1 else policy

    def _search_setup(self) -> SearchSetup:
        """The surrogate is a mean-field run in which reports alone are random: triggers feel that noise."""
        policy, names = self.policy, self.policy.names
        default = np.array([[families.DEFAULT[name] for name in names]])
        hints = SearchHints(
            partial(families.repair, names=names),
            families.grid(self.by, names),
            default,
            self._surrogate_error,
        )
        if policy.noise == MEAN_FIELD:
            return SearchSetup(hints=hints)
        # A limited outcome gets a margin, unless it is an objective too.
        cautious = tuple(name for name in self.options.limits if name not in self.options.objectives)
        surrogate: Problem = replace(policy, noise=REPORTS_ONLY)
        if not self.deterministic:
            scenarios = range(FIRST_SURROGATE, FIRST_SURROGATE + SURROGATE_REPLICATES)
            surrogate = Averaged(surrogate, scenarios, cautious=cautious)
        if self.options.command == "frontier":  # which has too many plans to choose them by full replicates
            return SearchSetup(training=surrogate, hints=hints)
        scenarios = range(FIRST_TRAINING, FIRST_TRAINING + max(self.replicates, 2))
        return SearchSetup(Averaged(policy, scenarios, cautious=cautious), lambda outcomes: surrogate, hints)

    def _surrogate_error(self, X: Array) -> Array:
        plans = (dict(zip(self.policy.names, x, strict=True)) for x in X)
        return np.array([SURROGATE_ERRORS[families.family_of(self.by, plan)] for plan in plans])

    def _simulate(self, x: Array | None, draws: int, pool: Pool) -> DailyOutputs:
        if self.split:
            columns, totals = strata.daily(*self._plan(x), self.replicates, self.split)
        else:
            parts = self._traced(x, pool)
            columns, totals = trajectories.daily(parts), parts["totals"]
        findings = {"outcomes": trajectories.totals(totals)}
        return DailyOutputs(columns, findings=findings, is_unmitigated=x is None)

    def _analyse(self, x: Array, draws: int, pool: Pool) -> tuple[Tables, list[Note]]:
        return trajectories.tables(self._traced(x, pool), self.resolved, self.shown), []

    def _plan(self, x: Array | None) -> tuple[Policy, Array]:
        """Return a plan with its problem. None stands for no intervention."""
        if x is None:
            return self._timetable, np.array([*families.NO_INTERVENTION.values()])
        return self.policy, x

    def _traced(self, x: Array | None, pool: Pool) -> dict[str, Array]:
        policy, x = self._plan(x)
        trajectory = Trajectory(policy.epidemic, policy.by, policy.names, policy.noise, *self.shown)
        return trajectories.traced(trajectory, x, self.replicates, pool)


def variables_of(by: str, options: RegionsOptions) -> tuple[str, ...]:
    """Name a family's variables, with any that are set free. Across families, shielding is one unless set."""
    free = {name for name, value in options.set.items() if str(value).lower() == FREE}
    names = list(FAMILIES[by])
    if "L" in free and "R_on" in names:
        names.append("L")
    if by != SILENT and ("shielding" in free or (by == ALL and "shielding" not in options.set)):
        names.append("shielding")
    return tuple(names)
