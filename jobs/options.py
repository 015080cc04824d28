"""The options of each verb, declared once. Flags and Python keywords are both made from these."""

import datetime
import os
import textwrap
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from .errors import InputError, suggestion

SPELLINGS = {"minimize": "minimise"}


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


Pairs = Annotated[dict[str, float], BeforeValidator(_pairs)]
File = Annotated[Path, BeforeValidator(_named), AfterValidator(lambda path: Path(os.path.expanduser(path)))]


def option(default: Any, shown: str, description: str, **limits: Any) -> Any:
    """`shown` stands for the value in --help."""
    return Field(default, description=description, json_schema_extra={"metavar": shown}, **limits)


class Options(BaseModel):
    """What is modelled. Where the default is None, the inputs or the model supply it."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True, defer_build=True)

    model: Literal["mixing"] = option("mixing", "NAME", "The model.")
    country: str | None = option(
        None, "NAME", "A built-in country, by name or ISO code. Alone, it is a what-if."
    )
    data: File | None = option(
        None, "DIR", "A folder of inputs. With --country, files it lacks are built in."
    )
    baseline: File | None = option(None, "FILE.h5", "Take the inputs from a stored result.")
    by: str | None = option(None, "age|location", "What a plan scales contacts by. [default: age]")
    months: float = option(6, "N", "How long the plan lasts.", ge=0.01, le=120)
    decision: datetime.date | None = option(None, "YYYY-MM-DD", "The plan's first day. [default: 2020-10-01]")
    r0: float | None = option(None, "X", "What-if: the basic reproduction number. [default: 2.5]")
    immune: float | None = option(None, "SHARE", "What-if: the share immune at the decision. [default: 0.1]")
    prevalence: float | None = option(None, "SHARE", "What-if: the share infected then. [default: 0.002]")
    set: Pairs = option({}, "NAME=VALUE", "Override a model parameter. May be repeated.")
    herd: Literal["study", "strict", "none"] = option(
        "study", "study|strict|none", "The herd test: herd_ratio <= 1, r_eff <= 1, or not required."
    )
    yll_weights: Literal["corrected", "published"] = option(
        "corrected", "corrected|published", "The study's published weights overcount deaths at 50-59."
    )
    fatality: Literal["capped", "uncapped"] | None = option(
        None,
        "capped|uncapped",
        "Whether only those in hospital can die, as the fits assume. [default: capped]",
    )
    out: File | None = option(None, "FILE", "Where to write the result.")
    overwrite: bool = option(False, "", "Replace the --out file if it exists.")

    @classmethod
    def parse(cls, given: dict[str, Any]) -> Self:
        try:
            return cls(
                **{SPELLINGS.get(name, name): value for name, value in given.items() if value is not None}
            )
        except ValidationError as error:
            fault = error.errors()[0]
        name, *inner = map(str, fault["loc"])
        if fault["type"] == "extra_forbidden":
            raise InputError(f"there is no option {name}. {suggestion(name, cls.model_fields)}")
        cause = fault["msg"].removeprefix("Value error, ").removeprefix("Input ").split(", ")
        rule = ", ".join(cause) if fault["type"] == "literal_error" else cause[0]
        rule = "should be a date, YYYY-MM-DD" if fault["type"].startswith("date") else rule
        got = " ".join(map(str, fault["input"])) if isinstance(fault["input"], tuple) else fault["input"]
        raise InputError(f"{' '.join([flag(name), *inner])} {rule}, got {textwrap.shorten(repr(got), 60)}")


class OptimiseOptions(Options):
    minimise: str = option("deaths", "OUTCOME", "The outcome to minimise, usually deaths or yll.")
    limit: Pairs = option({}, "OUTCOME=MAX", "Keep an outcome at or below a value. May be repeated.")
    method: Literal["polish", "study"] = option(
        "polish", "polish|study", "Evolve, polish and stop when done; or only evolve, as the study did."
    )
    seed: int = option(1, "N", "The seed of the search.", ge=0, lt=2**63)
    evaluations: int = option(
        130_000, "N", "The most plans to try. The study method tries them all.", ge=1, lt=2**63
    )
    population: int = option(126, "N", "Plans in a generation.", ge=2, le=100_000)
    crossover_probability: float = option(0.9, "P", "The chance that a pair is crossed.", ge=0, le=1)
    crossover_variable_probability: float = option(
        0.5, "P", "The same for each variable of that pair.", ge=0, le=1
    )
    crossover_eta: float = option(10, "X", "Higher keeps children nearer their parents.", ge=0, le=1000)
    mutation_probability: float = option(
        0.1, "P", "The chance that a variable mutates; one always does.", ge=0, le=1
    )
    mutation_eta: float = option(50, "X", "Higher makes mutations smaller.", ge=0, le=1000)
    penalty: float = option(8e9, "X", "Study method: the cost of a plan that breaks a limit.", gt=0)
    round_generations: int = option(5, "N", "Polish method: generations before each pair of descents.", ge=1)
    patience: int = option(6, "N", "Polish method: stop after this many descents with no gain.", ge=1)
    tolerance: float = option(1e-4, "X", "Polish method: the smallest relative gain.", gt=0, le=0.01)


class EvaluateOptions(Options):
    plans: Any = option(None, "FILE.csv", "The plans: a row each, under a header with the variables' names.")


class SimulateOptions(Options):
    plan: Any = option(
        None, "X,X,...|RESULT.h5", "The plan: its values, NAME=VALUE pairs, or a file that holds it."
    )


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")
