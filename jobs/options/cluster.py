"""A job file's [cluster] table. What goes into a directive is checked, since no quoting is safe there."""

import re
import shlex
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from ..common.durations import seconds
from .schema import Duration, Schema

SHORTEST_WALLTIME, LONGEST_WALLTIME = 60, 366 * 86400
# The schedulers' options that a directive must not set, and what sets each.
_LONG_OPTIONS = {
    "time": "walltime",
    "nodes": "nodes",
    "ntasks": "nodes and ranks_per_node",
    "ntasks-per-node": "ranks_per_node",
    "tasks-per-node": "ranks_per_node",
    "array": "array and at_once",
    "array-param-file": "array",
    "signal": "warning",
    "no-requeue": "requeues",
    "resource": "nodes, ranks_per_node and walltime",
    "checkpoint": "warning",
}
_SHORT_OPTIONS = {"slurm": {"t": "time", "N": "nodes", "n": "ntasks", "a": "array"}, "oar": {"l": "resource"}}
_SLURM_SWITCHES = "HOQWsv"  # these take no value, so another option may follow in the same word


def _matching(pattern: str, rule: str) -> AfterValidator:
    def check(value: str) -> str:
        if not re.fullmatch(pattern, value, re.ASCII):
            raise ValueError(rule)
        return value

    return AfterValidator(check)


def _walltime(value: Any) -> float:
    if not re.search("[a-z:]", str(value).lower()):
        raise ValueError('needs a unit, as in "12h" or "12:00:00"')
    if not SHORTEST_WALLTIME <= seconds(value) <= LONGEST_WALLTIME:
        raise ValueError("should be from a minute to a year")
    return seconds(value)


def not_ours(directive: str, scheduler: str | None = None) -> str:
    """Return a directive, unless it sets what a key of [cluster] sets.

    Short options are checked only for a given scheduler: -t is Slurm's time, but OAR's type of job.
    """
    for word in re.findall(r"""(?:"[^"]*"|'[^']*'|\S)+""", directive):
        word = word.strip("\"'").partition("=")[0]
        if word.startswith("--"):  # both schedulers take the start of a name for the whole
            name = next((name for name in _LONG_OPTIONS if word[2:] and name.startswith(word[2:])), None)
        elif scheduler and word.startswith("-"):
            letters = word[1:].lstrip(_SLURM_SWITCHES if scheduler == "slurm" else "")
            name = _SHORT_OPTIONS[scheduler].get(letters[:1])
        else:
            name = None
        if name:
            raise ValueError(f"has '{word}', but should leave that to {_LONG_OPTIONS[name]}")
    return directive


def _not_throttled(value: Any) -> Any:
    if isinstance(value, str) and "%" in value:
        raise ValueError("should be a number of jobs, with at_once for the most that run at a time")
    return value


def _words(value: Any) -> Any:
    return shlex.split(value) if isinstance(value, str) else value


def _lines(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Name = Annotated[
    str,
    BeforeValidator(lambda value: str(value) if type(value) is int else value),
    _matching(r"\w[\w.,@:+/-]*", "should hold only letters, digits and _.,@:+/-"),
]
Count = Annotated[int, Field(ge=1, strict=True)]
Word = Annotated[str, _matching(r"[^\0]+", "should be text")]
Directive = Annotated[
    str, _matching(r"-[ -~]+", 'should be one line of options, such as "--mem=4G"'), AfterValidator(not_ours)
]


class Cluster(Schema):
    """What a job asks of the scheduler. The keys are described in docs/clusters.md."""

    scheduler: Literal["slurm", "oar"] = "slurm"
    name: str = ""
    nodes: int = Field(1, ge=1, le=100_000, strict=True)
    ranks_per_node: int = Field(1, ge=1, le=10_000, strict=True)
    walltime: Annotated[float, BeforeValidator(_walltime)] = 3600
    warning: Duration | None = Field(None, ge=1, le=65535)  # Slurm's limit
    account: Name | None = None
    partition: Name | None = None
    modules: Annotated[tuple[Name, ...], BeforeValidator(_words)] = ()
    launcher: Annotated[tuple[Word, ...], BeforeValidator(_words)] = ()
    array: Annotated[Count | None, BeforeValidator(_not_throttled)] = None
    at_once: Count | None = None
    requeues: int = Field(100, ge=0, strict=True)
    directives: Annotated[tuple[Directive, ...], BeforeValidator(_lines)] = ()
