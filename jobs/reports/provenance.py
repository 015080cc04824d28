"""Writes the end of a report: the search's convergence, the notes, and how to make the result again."""

import math
import shlex
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ..charts.axes import panel
from ..charts.chart import BLUE, Chart
from ..charts.document import Section, Table
from ..charts.words import day
from ..common.formatting import flag, plural
from ..models.custom.options import as_a_file
from ..models.registry import spec_named
from ..options.base import INVOCATION
from ..options.verbs import VERBS
from ..results.base import Stored
from ..results.header import Header


def convergence(header: Header, label: str, sign: int = 1) -> list[Section]:
    """Return the section on a search's progress, if any was kept. A `sign` of -1 is for a rising score."""
    if not header.history:
        return []
    steps = pd.DataFrame(header.history)
    steps["objective"] *= sign
    if header.feasible and (steps.violation == 0).any():
        column = "objective"
        steps = steps[steps.violation == 0]
        if sign < 0:
            steps = steps[steps.objective > 0]
    else:
        column, label = "violation", "distance from the limits (0 keeps them)"

    if (steps := steps[steps[column] < math.inf]).empty:
        return []

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = panel(figure, "plans tried", label)
        axes.step(data.evaluations, data[column], "o-", where="post", color=BLUE, markersize=3)
        axes.set_xlim(0, header.spent * 1.03)
        if 0 < (spread := data[column].max() - data[column].min()) < 0.01 * abs(data[column].min()):
            axes.margins(y=0.005 * abs(data[column].min()) / spread)  # or rounding would look like progress

    ending = "stopped when it no longer gained"
    if header.ended_by_budget:
        ending = "was stopped by its budget, so there may be a better plan"
    text = (
        f"The search tried {plural(header.spent, 'plan')} in {header.seconds:.2f} seconds, and "
        f"{ending}. Its answer is the best that was found, which no search of this kind can prove to be the "
        "best there is."
    )
    caption = "The best so far. A long flat end means that more searching found nothing better."
    chart = Chart("convergence", "Convergence", caption, steps, draw, 3)
    return [Section("How the search went", [text], [chart])]


def why_infeasible(header: Header) -> str:
    """Say why a search has no feasible plan."""
    if header.failures >= header.spent:
        return "the model failed on every plan"
    return "no plan was found that keeps the limits"


def ignored(result: Stored) -> list[str]:
    """Return the notes on what had no effect on a result, or on the one that it is an analysis of."""
    return list(dict.fromkeys([*result._origin.ignored, *result._header.ignored]))


def assumptions(notes: Iterable[str], *preface: str) -> Section:
    """Return the section that lists each note once. It is empty if there are none."""
    items = list(dict.fromkeys(notes))
    return Section("Assumptions and notes in full", list(preface) if items else [], items=items)


def provenance(header: Header, commands: list[str], inputs: Iterable[list[str]] = ()) -> Section:
    """Return the section with one result's options, inputs and versions, and the commands that remake it."""
    given = {
        name: f"({_text(value)})" if isinstance(value, dict) else _text(value)
        for name, value in _options(header).items()
        if value not in (None, {})
    }
    options = ["Options", ", ".join(f"{name} {value}" for name, value in given.items())]
    text = (
        f"{header.name} ({header.basis}). {header.description} Made on {day(header.created)}, on "
        f"{plural(header.ranks, 'rank')}. The commands at the end make it again: to the last digit, given "
        f"the same inputs, these versions and the same kind of processor ({header.cpu})."
    )
    return section(text, [options, *inputs], [header], ["\n".join(commands)])


def section(text: str, rows: list[list[str]], headers: list[Header], commands: list[str]) -> Section:
    """Return a report's last section, whose table has the rows and then each distinct set of versions."""
    versions = dict.fromkeys(", ".join(map(" ".join, header.versions.items())) for header in headers)
    table = Table("", [["What", "As used"], *rows, *(["Versions", each] for each in versions)], prose=True)
    return Section("Inputs, versions and commands", [text], tables=[table], commands=commands)


def command(header: Header, out: str, *arguments: str) -> str:
    """Return the command that makes a result again. Options at their defaults are left out."""
    if header.rebuilt_by:
        return header.rebuilt_by
    verb = header.command
    spec = spec_named(header.model)
    words = list(arguments)
    fields = {**spec.fields(verb), **VERBS[verb].model_fields}
    # Left out, these would be those of the plan's file, or the model's own.
    always = spec.kept_with_a_plan if verb == "analyse" else spec.defaults.get(verb, {})
    for name, value in (_options(header) | {"model": as_a_file(header.model)}).items():
        if isinstance(value, dict):
            words += [f"{flag(name)}={key}={_text(item)}" for key, item in value.items()]
        elif value is not None and (value != fields[name].default or name in (*always, "minimise")):
            words.append(f"{flag(name)}={_text(value)}")
    return shlex.join(["epimix", verb, *words, f"--out={out}"])


def remake_command(header: Header, path: Path | str | None, out: str = "again.h5") -> str:
    """Return the command that remakes the result in `path`, from which any given plans are taken."""
    plans = [f"--plans={path or 'result.h5'}"] if header.command == "evaluate" else []
    return command(header, out, *plans)


def report_command(source: str, **options: Any) -> str:
    """Return the command that makes the report on `source` again."""
    flags = [f"{flag(name)}={value}" for name, value in options.items() if value is not None]
    return shlex.join(["epimix", "report", source, *flags, "--out=again.html"])


def _options(header: Header) -> dict[str, Any]:
    """Return the stored options that apply to the model, and bear on the answer."""
    applying = spec_named(header.model).fields(header.command)
    return {
        name: value for name, value in header.options.items() if name in applying and name not in INVOCATION
    }


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} = {_text(item)}" for name, item in value.items())
    return repr(value).removesuffix(".0").lower() if isinstance(value, bool | float) else str(value)
