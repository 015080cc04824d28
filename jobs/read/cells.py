"""What the text of one cell can mean: a name, a number, a date or an age."""

import contextlib
import datetime
import re

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NUMBER = {
    decimal: re.compile(
        rf"[+-]?(([1-9]\d{{0,2}}([{group}]\d{{3}})+|\d+)([{decimal}]\d*)?|[{decimal}]\d+)(e[+-]?\d+)?"
    )
    for decimal, group in ((".", ", '"), (",", ". '"))
}
_PLAIN = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})


def name(cell: str) -> str:
    """A heading, whatever its letter case and spacing."""
    return re.sub(r"[\s_-]+", "_", cell.lstrip("#").strip().lower())


def number(cell: str, decimal: str) -> float | None:
    """The cell's value if `decimal` is its decimal mark, or None if it is then no number."""
    cell = cell.lower().translate(_PLAIN)
    if not _NUMBER[decimal].fullmatch(cell):
        return None
    return float(re.sub(rf"[^\de+\-{decimal}]", "", cell).replace(",", "."))


def date(cell: str, *, day_first: bool) -> datetime.date | None:
    """The cell's date, or None. `day_first` matters only where the cell itself leaves it open."""
    cell = re.sub(r"[ T]\d{1,2}:\d\d.*$", "", cell)
    if re.fullmatch(r"\d{8}", cell):
        cell = f"{cell[:4]}-{cell[4:6]}-{cell[6:]}"
    digits, months = re.findall(r"\d+", cell), _months(cell)
    if len(digits) + len(months) != 3 or len(months) > 1:
        return None
    if months:
        year, day = digits if len(digits[0]) == 4 else digits[::-1]
        month = str(months[0])
    elif len(digits[0]) == 4:
        year, month, day = digits
    elif day_first or "." in cell:
        day, month, year = digits
    else:
        month, day, year = digits
    with contextlib.suppress(ValueError, OverflowError):
        return datetime.date(int(year) + (2000 if len(year) == 2 else 0), int(month), int(day))
    return None


def first_age(cell: str) -> int | None:
    """Where a band starts: 5 for `5-9`, `[5,10)`, `05_09`, and the `05-Sep` that Excel makes of it."""
    if (value := number(cell, ".")) is not None and value.is_integer() and value >= 0:
        return int(value)
    numbers = [int(digits) for digits in re.findall(r"\d{1,9}", cell)]
    if months := _months(cell):
        numbers += months
    elif len(numbers) < 3:
        if cell.lower().startswith(("<", "under")):
            return 0
        return numbers[0] if numbers and not cell.startswith("-") else None
    if {5, 9} <= set(numbers):
        return 5
    return 10 if 10 in numbers and {14, 2014} & set(numbers) else None


def _months(cell: str) -> list[int]:
    words = (word[:3] for word in re.findall(r"[a-z]{3,}", cell.lower()))
    return [_MONTHS.index(word) + 1 for word in words if word in _MONTHS]
