"""The options of the commands that take no model's own: reports, folders, campaigns and benchmarks."""

import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from ..common.durations import seconds
from .base import MOST_DRAWS, TIME, ReadingOptions
from .plans import MAP_DATES, REGIONS, ROW
from .schema import INPUTS, Dates, Duration, File, Names, Schema, Settings, option

TEMPLATES = (
    "sir",
    "seir",
    "influenza",
    "two-strains",
    "tuberculosis",
    "vector",
    "alert-levels",
    "boarding-school",
)


def _part(value: Any) -> tuple[int, int]:
    text = "/".join(map(str, value)) if isinstance(value, tuple) else str(value)
    found = re.fullmatch(r"(\d{1,9})/(\d{1,9})", text)
    if not found or not 1 <= int(found[1]) <= int(found[2]):
        raise ValueError("should be I/N, with I from 1 to N")
    return int(found[1]), int(found[2])


def _listed(value: Any) -> Any:
    return value.split(",") if isinstance(value, str) else value


def _span(value: Any) -> tuple[float, float]:
    ends = sorted(map(seconds, str(value).split("..", 1)))
    if not 0 < ends[-1] <= 10:
        raise ValueError("should be above 0 and at most 10s")
    return ends[0], ends[-1]


class ReportOptions(Schema):
    """The options of `report`."""

    model: str | None = option(
        None,
        "FILE.py:NAME",
        "A Python model, which may then be run for the plan's tolerances; or a declared model's file.",
    )
    row: int | None = option(None, "N", ROW, ge=1)
    overlay: bool = option(
        False, "", "Draw the plans of one file or campaign together, as those of several results always are."
    )
    draws: int | None = option(
        None, "N", "The posterior draws for the bands, or 0.", usual="as for analyse", ge=0, le=MOST_DRAWS
    )
    regions: Names | None = option(None, "NAME,...", REGIONS)
    map_dates: Dates | None = option(None, "YYYY-MM-DD,...", MAP_DATES)
    figures: File | None = option(
        None, "DIR", "Also save each figure in this folder, with its numbers as CSV."
    )
    format: Annotated[tuple[Literal["svg", "pdf", "png"], ...], BeforeValidator(_listed)] | None = option(
        None, "svg,pdf,png", "The kinds of file that --figures saves.", usual="all three"
    )
    out: File | None = option(None, "FILE.html", "Where to write the page.", usual="a new name")
    overwrite: bool = option(False, "", "Replace the --out file and the figures if they exist.")


class InitOptions(Schema):
    """The options of `init`."""

    template: str | None = option(None, "NAME", f"A model to start from: {', '.join(TEMPLATES)}.")
    country: str | None = option(None, "NAME", "One of `epimix countries`, by name or ISO code.")
    model: str | None = option(
        None, "NAME", "The model that a country's folder is for: mixing or schools.", usual="mixing"
    )
    overwrite: bool = option(False, "", "Replace the files that it writes, if they exist.")


class CheckOptions(ReadingOptions):
    """The options of `check`."""

    model: str | None = option(
        None,
        "NAME|FILE.toml",
        "The model that the folder is for.",
        INPUTS,
        usual="the one whose files it has",
    )
    data: File | None = option(
        None, "DIR|FILE", "For a model's file: a folder of inputs, or data to fit.", INPUTS
    )
    set: Settings = option({}, "NAME=VALUE", "Fix a parameter of a model's file. May be repeated.", INPUTS)


class CampaignOptions(Schema):
    """The options that `run` and `submit` share."""

    out: File | None = option(None, "DIR", "The campaign's folder.", usual="JOB-results, beside the job file")
    ranks_per_task: int | None = option(
        None, "N", "Ranks that share a task.", usual="1, or more if there are fewer tasks than ranks", ge=1
    )


class RunOptions(CampaignOptions):
    """The options of `run`."""

    time: Duration | None = option(None, "12h", TIME, gt=0)
    part: Annotated[tuple[int, int], BeforeValidator(_part)] | None = option(
        None, "I/N", "Run every Nth task only, from the Ith, as one element of a job array does."
    )
    overwrite: bool = option(False, "", "Redo the tasks whose inputs have changed, rather than refuse.")


class SubmitOptions(CampaignOptions):
    """The options of `submit`."""

    scheduler: Literal["slurm", "oar"] | None = option(None, "slurm|oar", "The scheduler.", usual="slurm")
    array: int | None = option(None, "N", "Share the tasks among an array of N jobs.", ge=1)
    dry_run: bool = option(False, "", "Print the script, and write nothing.")


class BenchmarkOptions(Schema):
    """The options of `benchmark`."""

    ranks: Annotated[tuple[Annotated[int, Field(ge=1, le=100_000)], ...], BeforeValidator(_listed)] | None = (
        option(None, "1,2,...", "The rank counts to time.", usual="powers of 2, up to all the ranks or cores")
    )
    sleep: Annotated[tuple[Duration, Duration], BeforeValidator(_span)] | None = option(
        None, "50ms|10ms..100ms", "Time a model that sleeps this long, in place of the mixing model."
    )
    population: int = option(
        126, "N", "Plans in a generation; for weak scaling, on each rank.", ge=2, le=100_000
    )
    scaling: Literal["strong", "weak", "both"] = option("both", "strong|weak|both", "What to time.")
    repeats: int = option(5, "N", "Turns that each rank count takes. The mean counts.", ge=1, le=1000)
    out: File | None = option(None, "FILE.png", "The plot: PNG, SVG or PDF.", usual="a new name")
    overwrite: bool = option(False, "", "Replace the --out file if it exists.")
