"""The options that every verb which runs a model has. A model adds its own: see `model_spec`."""

from typing import ClassVar, Literal

from .schema import (
    INPUTS,
    OUTPUT,
    PLAN,
    UNCERTAINTY,
    Duration,
    File,
    Headings,
    Moment,
    Numbers,
    Period,
    Schema,
    Settings,
    option,
)

# These say where the inputs are, and how to read them.
SOURCES = ("model", "country", "data", "baseline", "year", "dates", "decimal", "columns")
INVOCATION = ("out", "overwrite", "time", "checkpoint_every")  # and these have no bearing on the answer
MOST_DRAWS = 20_000
OF_A_SCHEDULE = ("every", "groups", "levels", "horizon")  # the options that shape one, and a plan keeps
TIME = "Stop within this time, with a checkpoint and exit status 99. Run it again to resume."


class ReadingOptions(Schema):
    """The options that settle how files are read."""

    country: str | None = option(
        None,
        "NAME",
        "A country, by name or ISO code. Alone, it gives a what-if on the country's built-in data. With "
        "--data, it picks the country's rows from downloads, and built-in data stand in for missing files.",
        INPUTS,
        opt_in=True,
    )
    year: int | None = option(
        None,
        "YYYY",
        "The year to take from a download of UN figures.",
        INPUTS,
        usual="the nearest to 2020",
        opt_in=True,
        ge=1900,
        le=2200,
    )
    dates: Literal["day-first", "month-first"] | None = option(
        None, "day-first|month-first", "How to read 03/04/2020, where nothing in the file settles it.", INPUTS
    )
    decimal: Literal["point", "comma"] | None = option(
        None,
        "point|comma",
        "The decimal mark of 1,234 and 1.234, where nothing in the file settles it.",
        INPUTS,
    )
    columns: Headings = option(
        {},
        "ROLE=HEADING",
        "Which column of a table holds what, such as age=Gruppe or deaths=dc, where its content does not "
        "settle it. May be repeated.",
        INPUTS,
    )


class InputOptions(ReadingOptions):
    """The options that name a model and its inputs. Where a default is None, they supply the value."""

    command: ClassVar[str]  # the verb

    model: str = option(
        "mixing",
        "NAME|FILE.toml|FILE.py:NAME",
        "The model: {models}, a declared model's file, or a Python function or class. With a fit or a "
        "result, the default is the model that made it.",
        INPUTS,
    )
    data: File | None = option(
        None, "DIR", "A folder of inputs. `epimix check` shows how it is read.", INPUTS, opt_in=True
    )
    baseline: File | None = option(
        None,
        "NAME|FILE.h5",
        "Take the inputs from a fit, another result, or one of `epimix baselines`.",
        INPUTS,
        opt_in=True,
    )
    set: Settings = option({}, "NAME=VALUE", "Fix a model parameter at a value. May be repeated.", INPUTS)
    out: File | None = option(None, "FILE", "Where to write the result.", OUTPUT)
    overwrite: bool = option(False, "", "Replace the --out file if it exists.", OUTPUT)

    @property
    def input_files(self) -> list[object]:
        """What it names as inputs, any of which may be a file."""
        return [self.model, self.data, self.baseline]

    @property
    def has_no_plan(self) -> bool:
        """Whether this is a simulation that was given no plan."""
        return False


class PlanOptions(InputOptions):
    """The options of the verbs that run plans."""

    by: str | None = option(
        None, "FAMILY", "The family of plans: what a plan's variables are.", PLAN, opt_in=True
    )
    every: Period | None = option(
        None,
        "month|week|N",
        "Start a new stage each calendar month, each week, or every N days.",
        PLAN,
        opt_in=True,
    )
    groups: Numbers | None = option(
        None,
        "0,20,65",
        "Give each age group one value. A group is named by its first age.",
        PLAN,
        opt_in=True,
    )
    levels: Numbers | None = option(
        None, "0.1,0.5,1", "The only values that a measure may take.", PLAN, opt_in=True
    )
    horizon: Moment | None = option(
        None,
        "YYYY-MM-DD",
        "The last day that outcomes and limits count.",
        PLAN,
        usual="the end of the run",
        opt_in=True,
    )
    draws: int | None = option(
        None,
        "N",
        "Run plans on this many of a fit's posterior draws.",
        UNCERTAINTY,
        opt_in=True,
        ge=1,
        le=MOST_DRAWS,
    )
    seed: int = option(
        1, "N", "The seed of a stochastic model's random numbers.", UNCERTAINTY, ge=0, lt=2**63
    )

    @property
    def objectives(self) -> tuple[str, ...]:
        """The outcomes that a search minimises. There are none if the verb is not a search."""
        return ()

    @property
    def limits(self) -> dict[str, float]:
        """The most that a search may let each outcome be, by --limit."""
        return {}


class ResumableOptions(Schema):
    """The options of a verb that keeps checkpoints."""

    budget_key: ClassVar[str]  # the option that is a total, and may be raised
    unit: ClassVar[str]  # what that counts

    time: Duration | None = option(None, "12h", TIME, OUTPUT, gt=0)
    checkpoint_every: Duration = option(
        30, "TIME", "The longest time between checkpoints: seconds, or such as 10m.", OUTPUT, gt=0
    )
