"""Declares Phases 2 and 3: a plan's factors or its rule, the release, the imported cases and the outcomes."""

import functools
import threading
from collections.abc import Iterable

import numpy as np

from ..engine.runner import Runner
from ..language.declaration import Knots
from ..simd import LANES, Array
from . import equations
from . import parameters as fixed
from .equations import Content, KnotCurves, Values
from .families import ALERT, ALERT_FACTORS, ALERT_LEVELS, PLACES, RAISES, Family
from .parameters import AGES, HERD_TEST_DELAY
from .timeline import STEPS_ON_A_KNOT_DAY, Calendar

# Those by age serve r_eff, and the tables of the search kernel.
OUTPUTS = (*equations.DAILY, "alive", "infectious_persons", "infected_persons", "susceptible")
TIMES_AT_LEVELS = tuple(f"time_at_alert_{k}" for k in (0, *ALERT_LEVELS))


def _knot_days(calendar: Calendar) -> list[int]:
    """Return the days on which a knot curve changes, or stops changing."""
    return [calendar.start, calendar.decision, *range(calendar.release, calendar.release + 4)]


def _contacts(family: Family) -> dict[str, str]:
    """Return who meets whom. The plan gives way to what lasts after it during the day of release."""
    define = {"m": "lasting", "planned_m": "lasting", "planned": "contacts_home + outside * usual_outside"}
    define["usual_outside"] = " + ".join(f"contacts_{place}" for place in PLACES)
    define["met"] = "m * (planned @ prevalence)"
    lost = "(1 - planned_m) * (usual @ 1) + planned_m * (usual @ (1 - planned_m))"
    if family.scales_ages:  # which replace the cut among the elderly, from the eve of the decision
        define["unplanned_m"] = "where(is_released, lasting, 1)"
        define["m"] = "unplanned_m + ages_in_force * (age_factor - unplanned_m)"
        define["planned_m"] = "age_factor"
    if family.scales_places:  # squared, since both persons must be at a place to meet there
        define["cut"] = " + ".join(
            f"({place}_factor ** 2 - attendance) * contacts_{place}" for place in PLACES
        )
        define["attendance"] = "where(is_released, lasting_attendance, 1)"
        define["planned"] = (
            "contacts_home + outside * (attendance * usual_outside + places_in_force_from * cut)"
        )
        # Two products with matrices that are constant for a stage are quicker than one for each place.
        define["met"] = (
            "m * (planned @ prevalence + blend * ((outside * places_in_force_change * cut) @ prevalence))"
        )
        missed = " + ".join(f"(1 - {place}_factor ** 2) * contacts_{place}" for place in PLACES)
        lost += f" + planned_m * (({missed}) @ planned_m)"
    return define | {
        "prevalence": "m / N * infectious",
        "usual": "contacts_home + usual_outside",
        "contacts_lost": f"sum(population * ({lost}))",
    }


def _rule(family: Family) -> Content:
    calendar, (every, delay, stay) = family.calendar, family.reviews
    rule: Content = {
        "watches": "hospital_admissions",
        "up": [*RAISES],
        "down": [f"ease * {name}" for name in RAISES],
    }
    rule |= {
        "every": every,
        "delay": delay,
        "stay": stay,
        "since": calendar.decision,
        "until": calendar.release,
    }
    return {
        "parameters": equations.given(family.variables),
        "rules": {ALERT: rule},
        "define": {f"{place}_factor": f"pick(alert, 1, {', '.join(ALERT_FACTORS)})" for place in PLACES},
        "outputs": {"level": ALERT},
        "outcomes": {
            name: f"integral(alert == {k}, {_in_force(calendar)})" for k, name in enumerate(TIMES_AT_LEVELS)
        },
    }


def _in_force(calendar: Calendar) -> str:
    return f"since={calendar.decision}, until={min(calendar.release, calendar.last_counted + 1)}"


def _outcomes(calendar: Calendar) -> dict[str, str]:
    counted = f"since={calendar.decision}, until={calendar.last_counted}"
    test = calendar.release + HERD_TEST_DELAY
    later = f"peak(incidence, since={test + 1})"
    return {
        "deaths": f"total(deaths, {counted})",
        "yll": f"total(yll, {counted})",
        "herd_ratio": f"where({later} != 0, {later} / final(incidence, until={test}), 0)",
        "hospital_peak": f"peak(hospital_occupancy, {counted})",
        "icu_peak": f"peak(icu_occupancy, {counted})",
        "immune_share": f"final(seroprevalence, until={calendar.release})",
        "social_cost": f"integral(contacts_lost, {_in_force(calendar)})",
    }


def _declared(family: Family, wanes: bool) -> tuple[Content, dict[str, Knots]]:
    calendar = family.calendar
    curves = KnotCurves(
        "blend",
        _knot_days(calendar),
        ages_in_force=[0, 1, 1, 0, 0, 0],
        places_in_force=[1, 1, 1, 0, 0, 0],
        imports=np.zeros(6),
    )
    knots = curves.knots | {
        "is_released": Knots(np.array([calendar.start, calendar.release]), np.arange(2.0))
    }
    starts = family.stage_days[:-1].astype(float)
    if family.by != ALERT:
        knots |= {f"{place}_factor": Knots(starts, np.ones(len(starts))) for place in PLACES}
    content = {
        "start": calendar.start,
        "end": calendar.end,
        "parameters": equations.given(["outside", "lasting_attendance"])
        | equations.given(["lasting", "population", "repeat_weight"], ["age"])
        | equations.given(["undiagnosed_import_share"], ["stratum", "age"]),
        "inputs": equations.stepwise(knots) | equations.stepwise(["age_factor"], ["age"]),
        "define": curves.define
        | _contacts(family)
        | {"imported_cases": f"{fixed.MEAN_SYMPTOMATIC!r} * detection * imports"},
        "flows": {
            "importation": {  # outside hospital, the authors give every band the shares of the oldest
                "to": "L",
                "count": f"imports / {LANES} * "
                f"(undiagnosed_import_share + moved * diagnosed_at_home[{AGES[-1]}])",
            }
        },
        "outputs": {
            "alive": "N",
            "infectious_persons": "infectious",
            "infected_persons": "E + sum(P + I + L, stratum)",
            "susceptible": "S + repeat_weight * S2" if wanes else "S",
        },
        "outcomes": _outcomes(calendar),
    }
    knots["age_factor"] = Knots(starts, np.ones((len(starts), LANES)))
    return equations.merged(content, _rule(family)) if family.by == ALERT else content, knots


class Future:
    """A runner of one family's plans, which all the baselines and draws of a thread take turns at."""

    def __init__(self, family: Family, wanes: bool, outputs: Iterable[str]) -> None:
        self.runner: Runner = equations.runner_for(*_declared(family, wanes), outputs, wanes=wanes)
        days = _knot_days(family.calendar)
        self.runner.shorten_steps([days[0], *days[2:-1]], STEPS_ON_A_KNOT_DAY)
        self._values: Values = {}

    def use(self, values: Values) -> Runner:
        """Return the runner, with a baseline's values. They must not have changed since their last use."""
        if values is not self._values:
            self.runner.set(values)
            self._values = values
        return self.runner


def future(family: Family, wanes: bool, outputs: tuple[str, ...] = OUTPUTS) -> Future:
    """Return the calling thread's runner of a family's plans, which reports some outputs."""
    return _future(family, wanes, outputs, threading.get_ident())


@functools.lru_cache(maxsize=16)
def _future(family: Family, wanes: bool, outputs: tuple[str, ...], thread: int) -> Future:
    return Future(family, wanes, outputs)


def import_values(shares: Array, a_day: Array) -> Values:
    """Return the values that import so many infections on each of the two days after release.

    `shares` (5, 16) are those of the strata if nobody is diagnosed at home.
    """
    shares = np.vstack([shares[: fixed.WARD, -1:].repeat(LANES, axis=1), shares[fixed.WARD :]])
    return {"undiagnosed_import_share": shares} | KnotCurves.of("imports", [0, 0, 0, *a_day, 0])
