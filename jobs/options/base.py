"""The options of each verb, declared once. Flags and Python keywords are both made from these."""

import datetime
import re
from typing import Annotated, Any, ClassVar, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PrivateAttr,
)

from ..common.durations import seconds
from .schema import Duration, File, Pairs, PriorTexts, Schema, Settings, option

MODELS = ("mixing", "schools", "thresholds", "regions")
# These say where the inputs are, and how to read them.
SOURCES = ("model", "country", "data", "baseline", "year", "dates", "decimal")
INVOCATION = ("out", "overwrite", "time", "checkpoint_every")  # and these have no bearing on the answer
MOST_DRAWS = 20_000
TIME = "Stop within this time, with a checkpoint and exit status 99. Run it again to resume."


def _model(value: str) -> str:
    if value not in MODELS and not re.fullmatch(r"(?is)[^\0]+\.py:\w+", value):
        raise ValueError(f"should be {', '.join(MODELS)} or FILE.py:NAME")
    return value


def _built_in(value: str) -> str:
    if value not in MODELS:
        raise ValueError(f"should be one of {', '.join(MODELS)}")
    return value


def _part(value: Any) -> tuple[int, int]:
    found = re.fullmatch(r"(\d{1,9})/(\d{1,9})", str(value))
    if not found or not 1 <= int(found[1]) <= int(found[2]):
        raise ValueError("should be I/N, with I from 1 to N")
    return int(found[1]), int(found[2])


def _listed(value: Any) -> Any:
    return value.split(",") if isinstance(value, str) else value


def _objectives(value: Any) -> str:
    names = [
        str(name).strip() for name in (value if isinstance(value, list | tuple) else str(value).split(","))
    ]
    if not 2 <= len(names) == len({*names}) <= 3:
        raise ValueError("should be two or three different outcomes, such as deaths,social_cost")
    return ",".join(names)


def _span(value: Any) -> tuple[float, float]:
    ends = sorted(map(seconds, str(value).split("..", 1)))
    if not 0 < ends[-1] <= 10:
        raise ValueError("should be above 0 and at most 10s")
    return ends[0], ends[-1]


class Reading(Schema):
    """What settles how files are read."""

    country: str | None = option(
        None,
        "NAME",
        "By name or ISO code. Alone, a what-if on its built-in data. With a folder, whose rows to take from "
        "downloads, and whose built-in data stand for files that it lacks.",
    )
    year: int | None = option(
        None, "YYYY", "Of a UN download's figures. [default: the nearest to 2020]", ge=1900, le=2200
    )
    dates: Literal["day-first", "month-first"] | None = option(
        None, "day-first|month-first", "How to read 03/04/2020, where nothing in the file settles it."
    )
    decimal: Literal["point", "comma"] | None = option(
        None, "point|comma", "The decimal mark of 1,234 and 1.234, where nothing in the file settles it."
    )


class Sources(Reading):
    """What every verb that runs a model takes. The inputs or the model supply a default of None."""

    model: Annotated[str, AfterValidator(_model)] = option(
        "mixing",
        "NAME|FILE.py:NAME",
        f"{', '.join(MODELS)}, or your own. A fit or a result brings its model.",
    )
    data: File | None = option(None, "DIR", "A folder of inputs. `epimix check` says what is made of it.")
    baseline: File | None = option(
        None, "NAME|FILE.h5", "The inputs of a fit or other result, or one of `epimix baselines`."
    )
    decision: datetime.date | None = option(None, "YYYY-MM-DD", "The plan's first day. [default: 2020-10-01]")
    set: Settings = option({}, "NAME=VALUE", "Fix a model parameter at a value. May be repeated.")
    fatality: Literal["capped", "uncapped"] | None = option(
        None,
        "capped|uncapped",
        "Whether only those in hospital can die, as the fits assume. [default: capped]",
    )
    out: File | None = option(None, "FILE", "Where to write the result.")
    overwrite: bool = option(False, "", "Replace the --out file if it exists.")


class Options(Sources):
    """What plans are for."""

    by: str | None = option(
        None,
        "FAMILY",
        "The family of plans. mixing: age (the default) or location. schools: term. regions: lockdown, "
        "setting, national-trigger, regional-trigger, all (the default of a search) or silent-spread.",
    )
    months: float = option(6, "N", "How long the plan lasts.", ge=0.01, le=120)
    stages: int = option(1, "N", "Equal parts of that time, each with its own factors.", ge=1, le=12)
    r0: float | None = option(None, "X", "What-if: the basic reproduction number. [default: 2.5]")
    immune: float | None = option(None, "SHARE", "What-if: the share immune at the decision. [default: 0.1]")
    prevalence: float | None = option(None, "SHARE", "What-if: the share infected then. [default: 0.002]")
    herd: Literal["study", "strict", "none"] = option(
        "study", "study|strict|none", "The herd test: herd_ratio <= 1, r_eff <= 1, or not required."
    )
    yll_weights: Literal["corrected", "published"] = option(
        "corrected", "corrected|published", "The study's published weights overcount deaths at 50-59."
    )
    draws: int | None = option(
        None, "N", "Run plans on this many of a fit's posterior draws.", ge=1, le=MOST_DRAWS
    )
    replicates: int | None = option(
        None,
        "N",
        "Of a stochastic model: the runs that each mean is taken over. [default: 20]",
        ge=1,
        le=10_000,
    )


class Replayed(Options):
    """For the verbs that are given plans."""

    seed: int = option(1, "N", "The seed of a stochastic model's random numbers.", ge=0, lt=2**63)


class Resumable(Schema):
    """What the driver takes."""

    command: ClassVar[str]
    budget_key: ClassVar[str]  # the option that is a total, and may be raised
    unit: ClassVar[str]  # what that counts

    seed: int = option(1, "N", "The seed of the random numbers.", ge=0, lt=2**63)
    time: Duration | None = option(None, "12h", TIME, gt=0)
    checkpoint_every: Duration = option(30, "TIME", "The most seconds between checkpoints, or as 10m.", gt=0)

    @property
    def budget(self) -> int:
        return int(getattr(self, self.budget_key))


class SearchOptions(Resumable, Options):
    """What `optimise` and `frontier` share."""

    budget_key, unit = "evaluations", "plans"

    minimise: str = option(
        "deaths", "OUTCOME", "The outcome to minimise, usually deaths or yll. For thresholds, cost."
    )
    limit: Pairs = option({}, "OUTCOME=MAX", "Keep an outcome at or below a value. May be repeated.")
    draws: int | None = option(
        None,
        "N",
        "Search over this many of a fit's draws. [default: 0, the best fit; for schools, 48]",
        ge=0,
        le=MOST_DRAWS,
    )
    confidence: float | None = option(
        None,
        "P",
        "With --draws: the chance, on unseen draws, of keeping each limit. [default: 0.95]",
        ge=0.5,
        lt=1,
    )
    floor: float | None = option(None, "X", "The lowest that any factor may be. [default: 0.1]", ge=0.1, lt=1)
    evaluations: int = option(
        130_000, "N", "The most plans to try. The study method tries them all.", ge=1, lt=2**63
    )
    population: int = option(126, "N", "Plans in a generation. Some models differ.", ge=2, le=100_000)
    crossover_probability: float = option(0.9, "P", "The chance that a pair is crossed.", ge=0, le=1)
    crossover_variable_probability: float = option(
        0.5, "P", "The same for each variable of that pair.", ge=0, le=1
    )
    crossover_eta: float = option(10, "X", "Higher keeps children nearer their parents.", ge=0, le=1000)
    mutation_probability: float = option(
        0.1, "P", "The chance that a variable mutates; one always does.", ge=0, le=1
    )
    mutation_eta: float = option(50, "X", "Higher makes mutations smaller.", ge=0, le=1000)
    round_generations: int = option(
        5, "N", "Polish method: generations before each pair of descents. Some models differ.", ge=1
    )
    patience: int = option(
        6, "N", "Polish method: stop after this many descents with no gain. Some models differ.", ge=1
    )
    tolerance: float = option(
        1e-4, "X", "Polish method: the smallest relative gain. Some models differ.", gt=0, le=0.01
    )


class OptimiseOptions(SearchOptions):
    command = "optimise"

    quantile: float | None = option(
        None, "P", "With --draws: minimise this quantile of the outcome, not its mean.", gt=0, le=1
    )
    method: Literal["polish", "study"] = option(
        "polish", "polish|study", "Evolve, polish and stop when done; or only evolve, as the study did."
    )
    penalty: float = option(8e9, "X", "Study method: the cost of a plan that breaks a limit.", gt=0)


class FrontierOptions(SearchOptions):
    command = "frontier"

    minimise: Annotated[str, BeforeValidator(_objectives)] = option(
        "deaths,social_cost",
        "A,B[,C]",
        "The two or three outcomes to trade. Some models have their own default.",
    )
    evaluations: int = option(1_000_000, "N", "The most plans to try.", ge=1, lt=2**63)
    population: int = option(
        126, "N", "Plans in a generation, and the most on the front. Some models differ.", ge=4, le=2000
    )
    round_generations: int = option(
        5, "N", "Generations in a round, between its descents. Some models differ.", ge=1, le=100
    )
    patience: int = option(
        6, "N", "Stop after this many rounds with no gain in hypervolume. Some models differ.", ge=1
    )
    tolerance: float = option(1e-4, "X", "The smallest relative gain. Some models differ.", gt=0, le=0.01)


class CalibrateOptions(Resumable, Sources):
    command, budget_key, unit = "calibrate", "iterations", "iterations"

    likelihood: Literal["study", "gaussian", "negative-binomial"] | None = option(
        None,
        "study|gaussian|negative-binomial",
        "The study's weighs each series as one observation. [default: study]",
    )
    prior: PriorTexts = option(
        {},
        "NAME=PRIOR",
        "uniform(LOW,HIGH), loguniform(LOW,HIGH) or normal(MEAN,SD[,LOW[,HIGH]]). May be repeated.",
    )
    fit_from: datetime.date | None = option(
        None, "YYYY-MM-DD", "The first day of targets to fit. [default: after the latest seed_day]"
    )
    fit_to: datetime.date | None = option(None, "YYYY-MM-DD", "The last. [default: the decision day]")
    method: Literal["tuned", "history", "population", "study"] | None = option(
        None,
        "tuned|history|population|study",
        "Adaptive Metropolis, or a form of differential evolution, each until it converges; or just what "
        "the model's study did. [default: tuned, or for schools, history]",
    )
    starts: int | None = option(
        None, "N", "Climbs by CMA-ES before differential evolution. [default: 16]", ge=1, le=2000
    )
    start_evaluations: int | None = option(
        None, "N", "The runs of each climb. [default: 10,000]", ge=1, le=10**7
    )
    chains: int | None = option(
        None, "N", "[default: 8; as a population, 32 or more; or the study's]", ge=1, le=1000
    )
    iterations: int | None = option(
        None,
        "N",
        "The most of each chain. [default: 100,000; history 400,000; or the study's]",
        ge=1,
        le=10**9,
    )
    effective_size: int = option(
        500, "N", "Stop when every parameter has this effective sample size.", ge=400, le=10_000
    )
    draws: int = option(2000, "N", "The posterior draws to keep for running plans on.", ge=1, le=MOST_DRAWS)


class EvaluateOptions(Replayed):
    command: ClassVar[str] = "evaluate"
    budget_key: ClassVar[str] = ""
    unit: ClassVar[str] = "plans"
    checkpoint_every: ClassVar[float] = 30.0  # as a campaign's task
    _rows: int = PrivateAttr(0)

    plans: Any = option(
        None,
        "FILE.csv|NAME,...",
        "The plans: a row each, under a header with the variables' names. Or a model's own, by name.",
    )

    @property
    def budget(self) -> int:
        """The number of plans, once they have been read."""
        return self._rows


COMMANDS: dict[str, type[SearchOptions | CalibrateOptions | EvaluateOptions]] = {
    schema.command: schema for schema in (OptimiseOptions, FrontierOptions, CalibrateOptions, EvaluateOptions)
}


class SimulateOptions(Replayed):
    plan: Any = option(
        None,
        "X,X,...|RESULT.h5",
        "The plan: its values, NAME=VALUE pairs, its name, or a file that holds it.",
    )


def simulates_no_plan(options: Sources) -> bool:
    """Tell whether these are the options of `simulate` with no --plan."""
    return isinstance(options, SimulateOptions) and options.plan is None


ROW = "Of a front or several plans: the one to look into, counting from 1."


class AnalyseOptions(Replayed):
    draws: int | None = option(
        None,
        "N",
        "The posterior draws for the bands, or 0. [default: 400; a search's fresh ones; of a fit, 1,000]",
        ge=0,
        le=MOST_DRAWS,
    )
    row: int | None = option(None, "N", ROW, ge=1)
    minimise: str | None = option(
        None, "OUTCOME", "What the plan is judged by. [default: the search's, or deaths]"
    )
    margin: float | None = option(
        None,
        "X",
        "The rise in that which a tolerance allows. [default: 20 deaths or 1,000 YLL a million; or 5%]",
        gt=0,
    )


class ReportOptions(Schema):
    model: Annotated[str, AfterValidator(_model)] | None = option(
        None, "FILE.py:NAME", "Your own model, if it may be run for the plan's tolerances."
    )
    row: int | None = option(None, "N", ROW, ge=1)
    draws: int | None = option(
        None, "N", "The posterior draws for the bands, or 0. [default: as for analyse]", ge=0, le=MOST_DRAWS
    )
    figures: File | None = option(
        None, "DIR", "Also save each figure in this folder, with its numbers as CSV."
    )
    format: Annotated[tuple[Literal["svg", "pdf", "png"], ...], BeforeValidator(_listed)] | None = option(
        None, "svg,pdf,png", "The kinds of file that --figures saves. [default: all three]"
    )
    out: File | None = option(None, "FILE.html", "Where to write the page. [default: a fresh name]")
    overwrite: bool = option(False, "", "Replace the --out file and the figures if they exist.")


class InitOptions(Schema):
    country: str | None = option(None, "NAME", "One of `epimix countries`, by name or ISO code.")
    overwrite: bool = option(False, "", "Replace the files that it writes, if they exist.")


class CheckOptions(Reading):
    model: Annotated[str, AfterValidator(_built_in)] | None = option(
        None, "NAME", "The model that the folder is for. [default: the one whose files it has]"
    )


class CampaignOptions(Schema):
    out: File | None = option(
        None, "DIR", "The campaign's folder. [default: JOB-results, beside the job file]"
    )
    ranks_per_task: int | None = option(
        None, "N", "Ranks that share a task. [default: 1, or more if there are fewer tasks than ranks]", ge=1
    )


class RunOptions(CampaignOptions):
    time: Duration | None = option(None, "12h", TIME, gt=0)
    part: Annotated[tuple[int, int], BeforeValidator(_part)] | None = option(
        None, "I/N", "Run every Nth task only, from the Ith, as one element of a job array does."
    )
    overwrite: bool = option(False, "", "Redo the tasks whose inputs have changed, rather than refuse.")


class SubmitOptions(CampaignOptions):
    scheduler: Literal["slurm", "oar"] | None = option(None, "slurm|oar", "[default: slurm]")
    array: int | None = option(None, "N", "Share the tasks among an array of N jobs.", ge=1)
    dry_run: bool = option(False, "", "Print the script, and write nothing.")


class BenchmarkOptions(Schema):
    ranks: Annotated[tuple[Annotated[int, Field(ge=1, le=100_000)], ...], BeforeValidator(_listed)] | None = (
        option(
            None, "1,2,...", "The rank counts to time. [default: powers of 2, up to all the ranks or cores]"
        )
    )
    sleep: Annotated[tuple[Duration, Duration], BeforeValidator(_span)] | None = option(
        None, "50ms|10ms..100ms", "Time a model that sleeps this long, in place of the mixing model."
    )
    population: int = option(
        126, "N", "Plans in a generation; for weak scaling, on each rank.", ge=2, le=100_000
    )
    scaling: Literal["strong", "weak", "both"] = option("both", "strong|weak|both", "What to time.")
    repeats: int = option(5, "N", "Turns that each rank count takes. The mean counts.", ge=1, le=1000)
    out: File | None = option(None, "FILE.png", "The plot: PNG, SVG or PDF. [default: a fresh name]")
    overwrite: bool = option(False, "", "Replace the --out file if it exists.")
