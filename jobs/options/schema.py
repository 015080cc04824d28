"""How options are declared, how their values are read, and how a fault in one is told."""

import datetime
import math
import os
import textwrap
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
)
from pydantic.fields import FieldInfo

from ...model.language import prior_syntax
from ..common.durations import seconds
from ..common.errors import InputError, suggestion
from ..common.formatting import flag

SPELLINGS = {"minimize": "minimise"}
# The headings of --help, in their order.
INPUTS, PLAN, UNCERTAINTY, SEARCH, FIT, OUTPUT = GROUPS = (
    "Inputs",
    "The plan",
    "Uncertainty",
    "The search",
    "The fit",
    "Output",
)


def _pairs(value: Any) -> Any:
    """Take NAME=VALUE texts as a mapping."""
    if not isinstance(value, str | list | tuple):
        return value
    pairs: dict[str, str] = {}
    for item in [value] if isinstance(value, str) else value:
        name, equals, number = (part.strip() for part in str(item).partition("="))
        if not equals:
            raise ValueError("should be NAME=VALUE")
        if pairs.setdefault(name, number) != number:
            raise ValueError(f"gives {name} twice")
    return pairs


def _named(value: Any) -> Any:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value) or "\0" in os.fspath(value):
        raise ValueError("should be a path")
    return value


def _settings(value: Any) -> Any:
    """Take text that reads as a number or a switch for one. The model says what each parameter may be.

    A list of numbers becomes its text on the command line, `1,2,3`, and a list of such lists `1,2;3,4`.
    """

    def joined(items: Any) -> str:
        if all(isinstance(row, list | tuple) for row in items):
            return ";".join(map(joined, items))
        if any(isinstance(each, bool) or not isinstance(each, Real) for each in items):
            raise ValueError("should give only numbers in a list")
        return ",".join(str(each).removesuffix(".0") for each in items)

    def read(item: Any) -> Any:
        item = item.tolist() if getattr(item, "ndim", 0) else item  # --help must not load NumPy
        if isinstance(item, list | tuple) and item:
            return joined(item)
        if isinstance(item, bool) or (isinstance(item, str) and item.lower() in ("true", "false")):
            return str(item).lower() == "true"
        try:
            return number if math.isfinite(number := float(item)) else str(item)
        except (TypeError, ValueError, OverflowError):
            if isinstance(item, str | os.PathLike | datetime.date):
                return str(item)
            raise ValueError("should give numbers, text, true or false") from None

    pairs = _pairs(value)
    return {name: read(item) for name, item in pairs.items()} if isinstance(pairs, Mapping) else pairs


def _none(value: Any) -> Any:
    return None if isinstance(value, str) and value.lower() == "none" else value


def _finite(value: Any) -> str | None:
    """Return a finite number's shortest text, or None if the value is no such number."""
    try:
        return f"{float(value):.15g}" if math.isfinite(float(value)) and not isinstance(value, bool) else None
    except (TypeError, ValueError, OverflowError):
        return None


def _numbers(value: Any) -> str:
    """Take a list of numbers, or their text, and spell it in one way."""
    items = (
        value.strip("[]() ").split(",")
        if isinstance(value, str)
        else value
        if hasattr(value, "__len__")
        else [value]
    )
    if not (texts := [*map(_finite, items)]) or None in texts:
        raise ValueError("should be numbers with commas between them")
    return ",".join(map(str, texts))


def _period(value: Any) -> str:
    if (word := str(value).strip().lower()) in ("month", "week", "day"):
        return word
    if (text := _finite(value)) is None or float(text) <= 0:
        raise ValueError("should be month, week or a number above 0")
    return text


def _moment(value: Any) -> str:
    try:
        return _finite(value) or str(
            datetime.date.fromisoformat(str(value).strip().removesuffix(" 00:00:00"))
        )
    except ValueError:
        raise ValueError("should be a date, YYYY-MM-DD") from None


def _names(value: Any) -> str:
    """Take a list of names, or their text with commas between them."""
    text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    if not all(map(str.strip, text.split(","))):
        raise ValueError("should be names with commas between them")
    return text


def _dates(value: Any) -> str:
    """Take a list of dates, or their text, and spell it in one way."""
    items = value if isinstance(value, list | tuple) and value else str(value).split(",")
    try:
        dates = {datetime.date.fromisoformat(str(item).strip().removesuffix(" 00:00:00")) for item in items}
    except ValueError:
        raise ValueError("should be dates, YYYY-MM-DD, with commas between them") from None
    return ",".join(map(str, sorted(dates)))


def numbers_in(text: str | None) -> tuple[float, ...]:
    """Return the numbers of an option of the type `Numbers`, or none if it was not given."""
    return tuple(map(float, text.split(","))) if text else ()


Numbers = Annotated[str, BeforeValidator(_numbers)]
Names = Annotated[str, BeforeValidator(_names)]
Dates = Annotated[str, BeforeValidator(_dates)]
Period = Annotated[str, BeforeValidator(_period)]
Moment = Annotated[str, BeforeValidator(_moment)]
Duration = Annotated[float, BeforeValidator(seconds)]
Settings = Annotated[dict[str, Any], BeforeValidator(_settings)]
Headings = Annotated[dict[str, str], BeforeValidator(_pairs)]
Limits = Annotated[dict[str, Annotated[float | None, BeforeValidator(_none)]], BeforeValidator(_pairs)]
PriorTexts = Annotated[
    dict[str, Annotated[str, BeforeValidator(prior_syntax.plain)]], BeforeValidator(_pairs)
]
File = Annotated[Path, BeforeValidator(_named), AfterValidator(lambda path: Path(os.path.expanduser(path)))]


class Declaration(NamedTuple):
    """What is declared of an option besides its type, default, description and limits."""

    metavar: str  # stands for the value in --help
    group: str  # its heading in --help
    usual: str  # the default in words, where it depends on the inputs or on other options
    opt_in: bool  # whether it applies only to the models that ask for it

    @classmethod
    def of(cls, field: FieldInfo) -> "Declaration":
        """Return the declaration of a field that `option` made."""
        extra: Any = field.json_schema_extra
        return cls(**extra)


def option(
    default: Any,
    metavar: str,
    description: str,
    group: str = "",
    *,
    usual: str = "",
    opt_in: bool = False,
    **limits: Any,
) -> Any:
    """Declare a field of a Schema. See `Declaration` for the terms; `limits` are Pydantic's, such as `ge`."""
    extra = Declaration(metavar, group, usual, opt_in)._asdict()
    return Field(default, description=description, json_schema_extra=extra, **limits)


def without_blanks(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that were given a value, under their own spelling."""
    return {SPELLINGS.get(name, name): value for name, value in given.items() if value is not None}


class Schema(BaseModel):
    """A checked and unchangeable set of options."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True, defer_build=True)

    @property
    def given(self) -> dict[str, Any]:
        """The options that were set, and not left at their defaults."""
        return {name: value for name, value in self if name in self.model_fields_set}

    def replace(self, **changes: Any) -> Self:
        """Return these options with some changed, checked as a user's are. None restores a default."""
        return self.parse(self.given | changes)

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> Self:
        """Check the values that a user gave, and raise InputError for the first fault."""
        try:
            return cls(**without_blanks(given))
        except ValidationError as error:
            fault = error.errors()[0]
        name, *inner = map(str, fault["loc"])
        if fault["type"] == "extra_forbidden":
            raise InputError(f"there is no option {name}. {suggestion(name, cls.model_fields)}")
        cause = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
        rule = cause if fault["type"] in ("literal_error", "value_error") else cause.split(", ")[0]
        rule = "should be a date, YYYY-MM-DD" if fault["type"].startswith("date") else rule
        got = " ".join(map(str, fault["input"])) if isinstance(fault["input"], tuple) else fault["input"]
        raise InputError(f"{' '.join([flag(name), *inner])} {rule}, got {textwrap.shorten(repr(got), 60)}")
