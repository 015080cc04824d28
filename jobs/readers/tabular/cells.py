"""Parses the text of one cell as a name, a number, a date or a band of ages."""

import contextlib
import datetime
import functools
import re
import unicodedata

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# How French, German, Dutch, Spanish, Portuguese and Italian ones begin, where that is otherwise.
_OTHER_MONTHS: tuple[str, ...] = ("ene|gen", "fev", "mrz|mrt|maa", "avr|abr", "mai|mei|mag", "juin|giu")
_OTHER_MONTHS += ("juil|lug", "aou|ago", "set", "okt|out|ott", "nov", "dez|dic")
_MONTH = re.compile("|".join(f"({one}|{other})" for one, other in zip(_MONTHS, _OTHER_MONTHS, strict=True)))
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b")
_NUMBER = {
    decimal: re.compile(
        rf"[+-]?(([1-9]\d{{0,2}}([{group}]\d{{3}})+{lakhs})([{decimal}]\d*)?"
        rf"|(\d+([{decimal}]\d*)?|[{decimal}]\d+)(e[+-]?\d+)?)"  # digits are not grouped before an exponent
    )
    for decimal, group, lakhs in ((".", ", '", r"|[1-9]\d?(,\d\d)+,\d{3}"), (",", ". '", ""))
}
_BELOW = re.compile(r"<|under|less|unter|moins|meno|(y_?|age)lt")  # the last are Eurostat's and the WHO's
_PLAIN = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019", "--   '")
_PLAIN |= {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}  # as East Asian keyboards type ASCII
SERIAL_ZERO = datetime.date(1899, 12, 30)
SERIALS = range(36_526, 73_051)  # Excel's serial dates for 2000 to 2099
OPEN = 1000  # the end of a band that has none


class Exact(str):
    """A workbook's number. Its decimal mark is a point, whatever that of the text about it."""


@functools.lru_cache(4096)
def name(cell: str) -> str:
    """Return a heading in lower case, with underscores between its words."""
    return re.sub(r"[\s_.-]+", "_", _plain(cell).lstrip("#").strip().rstrip("."))


def number(cell: str, decimal: str) -> float | None:
    """Return the cell's value if `decimal` is its decimal mark, or None if it is then no number."""
    if cell.isdecimal():
        return float(cell)
    decimal = "." if isinstance(cell, Exact) else decimal
    cell = _plain(cell)
    if cell.endswith((")", "-")) and (loss := re.fullmatch(r"\((.+)\)|(.+)-", cell)):
        cell = f"-{loss[1] or loss[2]}"  # as accountants write a negative number
    if not _NUMBER[decimal].fullmatch(cell):
        return None
    return float(re.sub(rf"[^\de+\-{decimal}]", "", cell).replace(",", "."))


@functools.lru_cache(4096)
def is_number(cell: str) -> bool:
    """Say whether the cell is a number by either decimal mark."""
    return any(number(cell, mark) is not None for mark in ".,")


def date(cell: str, *, day_first: bool) -> datetime.date | None:
    """Return the cell's date, or None. `day_first` matters only where the cell itself leaves it open."""
    with contextlib.suppress(ValueError):
        if len(cell) == 10 and cell[4] == cell[7] == "-":
            return datetime.date.fromisoformat(cell)
    if (serial := re.fullmatch(r"(\d{5})([.,]\d+)?", cell)) and int(serial[1]) in SERIALS:
        return SERIAL_ZERO + datetime.timedelta(int(serial[1]))
    cell = re.sub(r",?[\st]\d{1,2}:\d\d.*$", "", _WEEKDAY.sub("", cell.lower()))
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


def year_in(cell: str) -> int | None:
    """Return the last year that a cell mentions, as `pop_2020` and `2015-2020` do 2020."""
    found = re.findall(r"(?<!\d)(?:19|20|21)\d\d(?!\d)", cell)
    return int(found[-1]) if found else None


def year(cell: str) -> int | None:
    """Return the year of a cell that is only a year, a span of years or a date, or else None."""
    for value in (number(cell, mark) for mark in ".,"):
        if value is not None and value.is_integer() and 1900 <= value < 2200:
            return int(value)
    return year_in(cell) if re.fullmatch(r"\d{4}\D\d{4}", cell) or date(cell, day_first=True) else None


def first_age(cell: str) -> int | None:
    """Return the age at which the cell's band starts, or None if it is no band."""
    return found[0] if (found := band(cell)) else None


def band(cell: str) -> tuple[int, int | None] | None:
    """Return the ends of an age band, or None if the cell is no band.

    They are 5 and 9 for `5-9`, `05_09` and the `05-Sep` that Excel makes of it, and 5 and 10 for `[5,10)`.
    The end is None if the label gives none, and OPEN for `75+`.
    """
    if (
        (value := number(re.sub(r"^(\d+),0+$", r"\1", cell).rstrip("-"), ".")) is not None
        and value.is_integer()
        and value >= 0
    ):
        if int(value) not in SERIALS:
            return int(value), None
        cell = str(date(cell, day_first=True))
    numbers = [*map(int, re.findall(r"\d{1,9}", cell))]
    months = _months(cell)
    text = cell.lower()
    if not numbers or text.startswith("-"):
        return None
    if months or len(numbers) > 2:
        return _band_from_excel_date(numbers + months)
    if _BELOW.match(text):
        return 0, numbers[0]
    if len(numbers) == 2:
        return numbers[0], numbers[1]
    return numbers[0], OPEN if re.search(r"[+>\u2265]|plus|over|more|older|above|inf|y_?ge", text) else None


def _band_from_excel_date(numbers: list[int]) -> tuple[int, int] | None:
    """Recover a band that Excel took for a day and month of this year, or for the 1st of a month and year."""
    if len(numbers) == 3:
        *rest, year = numbers if numbers[0] < 1000 else numbers[::-1]
        numbers = [max(rest), year % 100] if min(rest) == 1 and max(rest) > 4 else rest
    return (min(numbers), max(numbers)) if len(numbers) == 2 and min(numbers) <= 12 else None


def _plain(cell: str) -> str:
    return (cell if cell.isascii() else cell.translate(_PLAIN)).lower()


def _months(cell: str) -> list[int]:
    plain = cell if cell.isascii() else unicodedata.normalize("NFKD", cell).encode("ascii", "ignore").decode()
    found = (_MONTH.match(word) for word in re.findall(r"[a-z]{3,}", plain.lower()))
    return [month.lastindex for month in found if month and month.lastindex]
