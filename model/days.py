"""Converts between dates and the models' days, of which day 0 is 31 December 2019."""

import datetime
from typing import Any

import numpy as np

DAY_ZERO = datetime.date(2019, 12, 31)


def day_of(date: datetime.date) -> int:
    """Return the number of a date's day."""
    return (date - DAY_ZERO).days


def date_of(day: int) -> datetime.date:
    """Return the date of a numbered day."""
    return DAY_ZERO + datetime.timedelta(days=int(day))


def as_dates(days: Any) -> Any:
    """Convert an array of days, whole or not, to `datetime64` values to the minute."""
    return np.datetime64(DAY_ZERO, "m") + np.round(np.asarray(days) * 24 * 60).astype("timedelta64[m]")
