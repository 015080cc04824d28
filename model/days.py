"""The calendar that the models count their days in."""

import datetime

DAY_ZERO = datetime.date(2019, 12, 31)


def day_of(date: datetime.date) -> int:
    return (date - DAY_ZERO).days


def date_of(day: int) -> datetime.date:
    return DAY_ZERO + datetime.timedelta(days=int(day))
