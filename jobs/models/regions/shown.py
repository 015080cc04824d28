"""Chooses the regions that an analysis follows day by day, and the dates on which it maps them all."""

import datetime
from typing import NamedTuple

from ....model.days import date_of, day_of
from ....model.regions.parameters import FIRST_DAY, STEPS
from ...common.errors import InputError
from .inputs import Resolved, regions_named

MOST_REGIONS, MOST_DATES = 6, 6


class Shown(NamedTuple):
    """The indices of the regions to follow, and the steps to map."""

    regions: tuple[int, ...]
    steps: tuple[int, ...]

    @classmethod
    def chosen(cls, resolved: Resolved, regions: str | None = None, dates: str | None = None) -> "Shown":
        """Check --regions and --map-dates.

        By default the regions are that of `--set region`, and those with the most and the fewest contacts.
        """
        d = resolved.metapop.factors.d
        usual = [resolved.watched, *([int(d.argmax()), int(d.argmin())] if d.max() > d.min() else [])]
        followed = (
            regions_named(resolved.places, regions, "--regions") if regions else (*dict.fromkeys(usual),)
        )
        if len(followed) > MOST_REGIONS:
            raise InputError(
                f"--regions: at most {MOST_REGIONS} are drawn, got {len(followed)}. "
                "`epimix simulate --split region` gives them all."
            )
        steps = tuple(map(_step, dates.split(","))) if dates else ()
        if len(steps) > MOST_DATES:
            raise InputError(f"--map-dates: at most {MOST_DATES} are drawn, got {len(steps)}")
        if steps and (reason := resolved.places.why_no_map):
            raise InputError(f"--map-dates: there is no map, since {reason}")
        return cls(followed, steps)


def _step(date: str) -> int:
    if not 0 <= (step := day_of(datetime.date.fromisoformat(date)) - FIRST_DAY) < STEPS:
        first, last = date_of(FIRST_DAY), date_of(FIRST_DAY + STEPS - 1)
        raise InputError(f"--map-dates: {date} is outside the run, {first} to {last}")
    return step
