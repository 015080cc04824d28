"""A typed view of the attributes that a result or a checkpoint has at its root."""

import json
from collections.abc import Mapping
from typing import Any

from ..common.formatting import plural
from ..common.notes import NO_EFFECT, Note, coded
from ..store.checkpoint import CONTINUATION
from ..store.hdf5 import Group
from ..store.notes import notes_in
from .calendar import Calendar
from .limits import ChanceConstraint, Limit, limits_of
from .prices import ShadowPrice
from .quantiles import PROBABILITY
from .wording import BY_ORIGIN, POSTERIOR

OWN_MODEL = "own model"  # the basis of a user's own model


class Header:
    """What a file says of its run. It holds none of the plans or inputs, so thousands can be kept.

    docs/results.md describes the attributes. Asking for one that the verb does not store is a KeyError.
    """

    def __init__(self, root: Group) -> None:
        attrs = self._attrs = root.attrs
        self._history = root.groups.get("history")
        self.command: str = attrs["command"]
        self.model: str = attrs["model"]
        self.name: str = attrs["name"]
        self.basis: str = attrs["basis"]
        self.description: str = attrs["setting"]
        self.ranks: int = attrs["ranks"]
        self.cpu: str = attrs["cpu"]
        self.created: str = attrs["created"]
        self.feasible = bool(attrs.get("feasible", True))
        self.failures: int = attrs.get("failures", 0)
        self.rebuilt_by: str = attrs.get("rebuilt_by", "")  # the command that makes a shipped baseline
        self.wording = BY_ORIGIN[attrs.get("draws_from", POSTERIOR.origin)]
        self.ended_by_budget = CONTINUATION in root.groups

    def _json(self, key: str, absent: str = "{}") -> Any:
        return json.loads(self._attrs.get(key, absent))

    @property
    def options(self) -> dict[str, Any]:
        """The options of the run, with the defaults filled in."""
        return dict(json.loads(self._attrs["options"]))

    @property
    def versions(self) -> dict[str, str]:
        """The versions of Python and of each library, by name."""
        return dict(self._json("versions"))

    @property
    def notes(self) -> list[Note]:
        """The assumptions and caveats that go with the numbers."""
        return notes_in(self._attrs, "notes")

    @property
    def search_notes(self) -> list[Note]:
        """Those of a search's notes that are about its own course and answer."""
        return notes_in(self._attrs, "search_notes")

    @property
    def ignored(self) -> list[Note]:
        """The notes on parameters and files that had no effect."""
        return coded(NO_EFFECT, self._json("ignored", "[]"))

    @property
    def spent(self) -> int:
        """How much of its budget the run used: plans, or a fit's iterations."""
        return int(self._attrs["evaluations" if "evaluations" in self._attrs else "iterations"])

    @property
    def seconds(self) -> float:
        """The run's wall time, without start-up."""
        return float(self._attrs["seconds"])

    @property
    def history(self) -> dict[str, Any]:
        """The columns of the run's milestones. There are none for plans that were given."""
        names = ("evaluations", "seconds", "violation", "objective")
        return {name: self._history[name] for name in names} if self._history else {}

    @property
    def maxima(self) -> dict[str, float]:
        """The most that each limited outcome may be."""
        return dict(self._json("limits"))

    @property
    def robustness(self) -> dict[str, Any]:
        """The terms of a search over draws. There are none for any other run."""
        return dict(self._json("robustness"))

    @property
    def calendar(self) -> Calendar | None:
        """When each variable is in force, if the plans are schedules."""
        return Calendar.from_json(self._json("calendar")) if "calendar" in self._attrs else None

    @property
    def shadow_prices(self) -> dict[str, ShadowPrice]:
        """What each limit that binds a search's plan costs, by its outcome."""
        return {name: ShadowPrice(**each) for name, each in self._json("shadow_prices").items()}

    @property
    def chances(self) -> dict[str, float]:
        """The probabilities of keeping limits that are known besides those among the outcomes."""
        return dict(self._json("chances"))

    @property
    def deterministic(self) -> list[str]:
        """The outcomes of an analysed plan that are the same in every draw."""
        return list(self._json("certain", "[]"))

    @property
    def chance_constraints(self) -> list[ChanceConstraint]:
        """The model's own tests."""
        if "chance_constraints" not in self._attrs and self.model == "mixing":  # before they were stored
            outcome = "r_eff" if self.options["herd"] == "strict" else "herd_ratio"
            return [ChanceConstraint("herd_probability", outcome, 1, "the herd test", "reach herd immunity")]
        return [ChanceConstraint(*each) for each in self._json("chance_constraints", "[]")]

    @property
    def checked_on(self) -> tuple[int, str]:
        """The number and the kind of what its probabilities are shares of. The number is 0 if it has none."""
        if "checked_on" in self._attrs:
            count, kind = self._json("checked_on")
            return count, kind
        return self.robustness.get("fresh_draws") or self.options.get("draws") or 0, "draw"

    @property
    def sample(self) -> str:
        """The same in words, such as `100 draws`, or nothing."""
        count, kind = self.checked_on
        return plural(count, kind) if count else ""

    def limits(self, outcomes: Mapping[str, Any]) -> list[Limit]:
        """Set the outcomes of one of the run's plans against its limits."""
        if self.basis == OWN_MODEL:  # which has no chances, but may name an outcome as we name one
            outcomes = {name: value for name, value in outcomes.items() if not name.endswith(PROBABILITY)}
        return limits_of({**outcomes, **self.chances}, self.maxima, self.chance_constraints)
