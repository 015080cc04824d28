"""The calendar that the models count their days in."""

import datetime
from typing import Any

import numpy as np

DAY_ZERO = datetime.date(2019, 12, 31)


def day_of(date: datetime.date) -> int:
    return (date - DAY_ZERO).days


def date_of(day: int) -> datetime.date:
    return DAY_ZERO + datetime.timedelta(days=int(day))


def as_dates(days: Any) -> Any:
    return np.datetime64(DAY_ZERO, "m") + np.round(np.asarray(days) * 24 * 60).astype("timedelta64[m]")
