"""A job file's [cluster] table. What goes into a directive is checked, since no quoting is safe there."""

import re
import shlex
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from ..common.durations import seconds
from .schema import Duration, Schema

SHORTEST_WALLTIME, LONGEST_WALLTIME = 60, 366 * 86400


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


def _not_ours(directive: str) -> str:
    if re.search(r"(^| )--(time|nodes|ntasks|ntasks-per-node|array|signal|no-requeue)(=| |$)", directive):
        raise ValueError("should leave that to walltime, nodes, ranks_per_node, array and warning")
    return directive


def _words(value: Any) -> Any:
    return shlex.split(value) if isinstance(value, str) else value


def _lines(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Name = Annotated[
    str,
    BeforeValidator(lambda value: str(value) if type(value) is int else value),
    _matching(r"\w[\w.,@:+/-]*", "should hold only letters, digits and _.,@:+/-"),
]
Word = Annotated[str, _matching(r"[^\0]+", "should be text")]
Directive = Annotated[
    str, _matching(r"-[ -~]+", 'should be one line of options, such as "--mem=4G"'), AfterValidator(_not_ours)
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
    array: int | None = Field(None, ge=1, strict=True)
    requeues: int = Field(100, ge=0, strict=True)
    directives: Annotated[tuple[Directive, ...], BeforeValidator(_lines)] = ()
