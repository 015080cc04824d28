"""The regional model, as the verbs see it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from ....model.regions import families
from ....model.regions.epidemic import Epidemic
from ....model.regions.equations import MEAN_FIELD, REPORTS_ONLY, STOCHASTIC
from ....model.regions.families import ALL, FAMILIES, LOCKDOWN, SETTING, SILENT, VARIABLES
from ....model.regions.policy import Policy, Trajectory
from ....model.settings import FREE
from ....optim.parallel.pool import Pool
from ....optim.problem import Array
from ....optim.scenarios import Averaged
from ...common.errors import InputError, suggestion
from ...interface.case import Columns, Comparator, DailyOutputs, Outcomes
from ...interface.model import Plain, refuse_others, with_bounds
from ...options.base import (
    CalibrateOptions,
    FrontierOptions,
    OptimiseOptions,
    Options,
    SearchOptions,
    Sources,
)
from ...readers.datasets.data_folder import Folder
from ...store.hdf5 import Group
from . import caveats, codec, trajectories
from .inputs import OPTIONAL, WHOSE, Inputs, resolve
from .read import gathered, read_folder

if TYPE_CHECKING:
    from ....optim.search.hints import SearchHints
    from ...charts.contracts import Presenter
    from ...interface.task import Work

COST = "social_cost"
REPLICATES, QUICK_REPLICATES = 20, 4
FIRST_SEEN, FIRST_QUICK = 10**6, 2 * 10**6  # a search's replicates, far from those that figures come from
# How far the stand-in may be off. One national switch makes for large differences between runs.
DOUBTS = {LOCKDOWN: 0.003, SETTING: 0.003, families.NATIONAL: 0.04, families.REGIONAL: 0.007}


class RegionsStudy(Plain):
    marks = ("regions",)
    takes = ("data", "country", "baseline", "by", "r0", "replicates")
    kept_with_a_plan = ("by", "set", "replicates", "seed")
    optional = OPTIONAL
    search_defaults = MappingProxyType(
        {"population": 32, "round_generations": 4, "patience": 4, "tolerance": 2e-3}
    )

    @staticmethod
    def families(options: Options, inputs: object) -> dict[str, dict[str, tuple[float, float]]]:
        return {by: {name: VARIABLES[name].allowed for name in _names(by, options)} for by in FAMILIES}

    @staticmethod
    def named_plans(options: Options) -> dict[str, list[dict[str, float]]]:
        """The study's default, the grid, and no intervention, in the family of --by."""
        by = options.by if options.by in FAMILIES else LOCKDOWN
        names = _names(by, options)
        plans = {
            "default": [families.DEFAULT],
            "grid": [dict(zip(names, x, strict=True)) for x in families.grid(by, names)],
        }
        plans |= {"none": [families.DEFAULT | families.NO_INTERVENTION]} if "T" in names else {}
        return {
            label: [{name: plan[name] for name in names} for plan in each] for label, each in plans.items()
        }

    @staticmethod
    def read(options: Sources, group: Group | None) -> Inputs:
        if isinstance(options, Options) and options.draws:
            raise InputError(f"--draws does not apply to {WHOSE}, which has no posterior. See --replicates.")
        refuse_others(options, (*RegionsStudy.takes, "draws"), WHOSE)
        if group is not None:
            return codec.from_group(group)
        if options.data is options.country is None:
            raise InputError(
                f"{WHOSE} needs one of --data, a folder of regions; --baseline, a fit; or --country"
            )
        if options.data:
            return read_folder(Folder(options.data, options), fitting=isinstance(options, CalibrateOptions))
        from .provinces import what_if

        return what_if(str(options.country))

    @staticmethod
    def inspect(folder: Folder) -> list[str]:
        if (inputs := gathered(folder)) is None:
            return []
        return [
            "Plans can be searched for."
            if inputs.factors
            else "Plans need regional_fit.csv, or a calibration.",
            "It has cases to be calibrated to."
            if inputs.cases
            else "To be calibrated, it still needs cases.csv.",
        ]

    @classmethod
    def fitting(cls, options: CalibrateOptions, inputs: Inputs) -> "Work":
        from .calibration import RegionsCalibration

        return RegionsCalibration(options, inputs)

    @staticmethod
    def presenter() -> "Presenter":
        from .pages.presenter import RegionsPresenter

        return RegionsPresenter()

    def __init__(self, options: Options, inputs: Inputs) -> None:
        super().__init__()
        searching = isinstance(options, SearchOptions)
        self.by = by = options.by or (ALL if searching else LOCKDOWN)
        if by not in FAMILIES:
            raise InputError(f"--by: {WHOSE} has no plans by {by!r}. {suggestion(by, FAMILIES)}")
        if by == SILENT and searching:
            raise InputError(
                f"--by {SILENT} is an experiment for evaluate and simulate, with nothing to search for"
            )
        self.resolved = resolved = resolve(inputs, options.set, options.r0)
        s = resolved.settings
        if by == SILENT and (s.shielding or s.mean_field):
            raise InputError(
                f"--by {SILENT} needs chance and ends in normal life, so it has no shielding or mean_field"
            )
        self.epidemic = Epidemic(resolved.land, s, getattr(options, "seed", 1))
        self.policy = Policy(
            self.epidemic, by, _names(by, options), MEAN_FIELD if s.mean_field else STOCHASTIC
        )
        self.replicates = 1 if s.mean_field else options.replicates or REPLICATES
        self.problem = self._averaged(self.policy)
        self.certain = (COST,) * (by in (LOCKDOWN, SETTING))
        self.name, self.basis = inputs.name, "what-if" if inputs.what_if else "fit"
        self.words = (self.name, "regions", by)
        self.ignored = caveats.of_idle_inputs(resolved, options, by)
        self.setting = caveats.setting(resolved, by, self.replicates)
        unshielded = Epidemic(resolved.land, replace(s, shielding=False), self.epidemic.seed)
        self._timetable = Policy(unshielded, LOCKDOWN, FAMILIES[LOCKDOWN], self.policy.noise)
        timetable = self._averaged(self._timetable)
        plans = {"no_intervention": families.NO_INTERVENTION, "default_lockdown": families.DEFAULT}
        self.landmarks = {
            label: Comparator(timetable, timetable, np.array([plan["T"], plan["m"]]))
            for label, plan in plans.items()
            if by != SILENT
        }
        self.options = self._with_defaults(options, unshielded)

    def _with_defaults(self, options: Options, unshielded: Epidemic) -> Options:
        """A plan may give up as many contacts as the study's default lockdown does."""
        update: dict[str, Any] = {"by": self.by, "replicates": options.replicates or REPLICATES}
        if isinstance(options, OptimiseOptions) and not options.limit and options.minimise != COST:
            update["limit"] = {
                COST: float(unshielded.run(unshielded.rule(LOCKDOWN, {}), MEAN_FIELD).totals[1])
            }
        return options.model_copy(update=update)

    def _averaged(self, policy: Policy) -> Any:
        return Averaged(policy, range(self.replicates)) if self.replicates > 1 else policy

    @cached_property
    def _cautious(self) -> tuple[str, ...]:
        """A limited outcome gets a margin, unless it is an objective too."""
        assert isinstance(self.options, SearchOptions)
        return tuple(self.options.limit.keys() - {*self.options.minimise.split(",")})

    @cached_property
    def searched(self) -> Any:
        """A front is too many plans to be chosen by full replicates."""
        if isinstance(self.options, FrontierOptions) or self.policy.noise == MEAN_FIELD:
            return self._stand_in
        return Averaged(
            self.policy, range(FIRST_SEEN, FIRST_SEEN + max(self.replicates, 2)), cautious=self._cautious
        )

    def quick_problem(self, outcomes: tuple[str, ...]) -> Any:
        return self._stand_in

    @cached_property
    def _stand_in(self) -> Any:
        """Mean-field runs in which reports alone are left to chance: that is the noise that triggers feel."""
        if self.policy.noise == MEAN_FIELD:
            return self.problem
        quick = replace(self.policy, noise=REPORTS_ONLY)
        scenarios = range(FIRST_QUICK, FIRST_QUICK + QUICK_REPLICATES)
        return quick if self.certain else Averaged(quick, scenarios, cautious=self._cautious)

    @cached_property
    def hints(self) -> "SearchHints":
        from ....optim.search.hints import SearchHints

        names = self.policy.names
        default = np.array([[families.DEFAULT[name] for name in names]])
        return SearchHints(
            partial(families.tidied, names=names), families.grid(self.by, names), default, self._doubt
        )

    def _doubt(self, X: Array) -> Array:
        plans = (dict(zip(self.policy.names, x, strict=True)) for x in X)
        return np.array([DOUBTS[families.family_of(self.by, plan)] for plan in plans])

    def notes(self, outcomes: Outcomes | None = None) -> list[str]:
        return caveats.notes(self.resolved, self.by, self.replicates)

    def simulate(self, x: Array | None, draws: int, pool: Pool | None = None) -> DailyOutputs:
        """With no plan there is no intervention."""
        parts = self._traced(x, pool or Pool())
        return DailyOutputs(
            trajectories.daily(parts),
            periods={"after": None},
            findings={"outcomes": trajectories.totals(parts)},
        )

    def analyse(self, x: Array, draws: int, pool: Pool) -> tuple[dict[str, Columns], list[str]]:
        return trajectories.tables(self._traced(x, pool), self.resolved), []

    def _traced(self, x: Array | None, pool: Pool) -> dict[str, Array]:
        policy = self.policy
        if x is None:
            policy, x = self._timetable, np.array([*families.NO_INTERVENTION.values()])
        return trajectories.traced(
            Trajectory(policy.epidemic, policy.by, policy.names, policy.noise, self.resolved.watched),
            x,
            self.replicates,
            pool,
        )

    def baseline_group(self) -> Group:
        return with_bounds(codec.to_group(self.resolved.inputs), self.policy)

    def changes(self, then: Group) -> Iterator[str]:
        return codec.changed(then, self.baseline_group())


def _names(by: str, options: Options) -> tuple[str, ...]:
    """Across families, shielding is a variable unless it is set."""
    free = {name for name, value in options.set.items() if str(value).lower() == FREE}
    shielding = by != SILENT and ("shielding" in free or (by == ALL and "shielding" not in options.set))
    return (*FAMILIES[by], *["L"] * ("L" in free and "R_on" in FAMILIES[by]), *["shielding"] * shielding)
