"""How a report ends: the search's course, the notes, and all that it takes to make the result again."""

import json
import math
import shlex
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ..charts.chart import BLUE, Chart, panel
from ..charts.document import Section, Table
from ..charts.words import day
from ..common.formatting import plural
from ..interface.case import OF_SOME_MODELS, model_named
from ..options.base import COMMANDS, INVOCATION, AnalyseOptions
from ..options.schema import Schema, flag
from ..results.base import Searched
from ..store.hdf5 import Group

SCHEMAS: dict[str, type[Schema]] = {**COMMANDS, "analyse": AnalyseOptions}


def convergence(root: Group, label: str, sign: int = 1) -> list[Section]:
    if "history" not in root.groups:
        return []
    steps, attrs = Searched(root).history, root.attrs
    steps["objective"] *= sign
    if attrs["feasible"] and (steps.violation == 0).any():
        column, steps = "objective", steps[(steps.violation == 0) & ((steps.objective > 0) | (sign > 0))]
    else:
        column, label = "violation", "distance from the limits (0 keeps them)"

    if (steps := steps[steps[column] < math.inf]).empty:
        return []

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = panel(figure, "plans tried", label)
        axes.step(data.evaluations, data[column], "o-", where="post", color=BLUE, markersize=3)
        axes.set_xlim(0, attrs["evaluations"] * 1.03)
        if 0 < (spread := data[column].max() - data[column].min()) < 0.01 * abs(data[column].min()):
            axes.margins(
                y=0.005 * abs(data[column].min()) / spread
            )  # or last digits would look like progress

    ending = (
        "was stopped by its budget, so there may be better"
        if "sequel" in root.groups
        else "stopped when it no longer gained"
    )
    said = (
        f"The search tried {plural(attrs['evaluations'], 'plan')} in {attrs['seconds']:.2f} seconds, and "
        f"{ending}. Its answer is the best that was found, which no search of this kind can prove to be the "
        "best there is."
    )
    caption = "The best so far. A long flat end means that more searching found nothing better."
    return [
        Section("How the search went", [said], [Chart("convergence", "Convergence", caption, steps, draw, 3)])
    ]


def why_none(root: Group) -> str:
    if root.attrs.get("failures", 0) >= root.attrs["evaluations"]:
        return "the model failed on every plan"
    return "no plan was found that keeps the limits"


def ignored(root: Group) -> list[str]:
    """Return the notes on what had no effect on a result, or on the one that it is an analysis of."""
    roots = [root.groups.get("source", root), root]
    return list(dict.fromkeys(note for each in roots for note in json.loads(each.attrs.get("ignored", "[]"))))


def assumptions(notes: Iterable[str], *said: str) -> list[Section]:
    items = list(dict.fromkeys(notes))
    return [Section("Assumptions and notes in full", list(said), items=items)] * bool(items)


def provenance(root: Group, commands: list[str], inputs: Iterable[list[str]] = ()) -> Section:
    attrs, options = root.attrs, _options(root)
    unused = {*OF_SOME_MODELS} - {*model_named(attrs["model"]).takes}
    given = {
        name: f"({_text(value)})" if isinstance(value, dict) else _text(value)
        for name, value in options.items()
        if value not in (None, {}) and name not in unused
    }
    rows = [
        ["Options", ", ".join(f"{name} {value}" for name, value in given.items())],
        *inputs,
        *versions([root]),
    ]
    said = (
        f"{attrs['name']} ({attrs['basis']}). {attrs['setting']} Made on {day(attrs['created'])}, on "
        f"{plural(attrs['ranks'], 'rank')}. The commands at the end make it again: to the last digit, given "
        f"the same inputs, these versions and the same kind of processor ({attrs['cpu']})."
    )
    return Section(
        "Inputs, versions and commands", [said], tables=[used(rows)], commands=["\n".join(commands)]
    )


def used(rows: list[list[str]]) -> Table:
    return Table("", [["What", "As used"], *rows], prose=True)


def versions(roots: list[Group]) -> list[list[str]]:
    sets = dict.fromkeys(root.attrs["versions"] for root in roots)
    return [["Versions", ", ".join(map(" ".join, json.loads(text).items()))] for text in sets]


def command(root: Group, out: str, *arguments: str) -> str:
    """Options at their defaults are left out. A plan that was given is taken from the result's own file."""
    verb, words = root.attrs["command"], list(arguments)
    if "rebuilt_by" in root.attrs:
        return str(root.attrs["rebuilt_by"])
    options = _options(root)
    model = model_named(options["model"])
    # Left out, these would be those of the plan's file, or the model's own.
    always = model.kept_with_a_plan if verb == "analyse" else tuple(model.search_defaults)
    for name, value in options.items():
        is_default = value == SCHEMAS[verb].model_fields[name].default and name not in always
        if isinstance(value, dict):
            words += [f"{flag(name)}={key}={_text(item)}" for key, item in value.items()]
        elif value is not None and (not is_default or name == "minimise"):
            words.append(f"{flag(name)}={_text(value)}")
    return shlex.join(["epimix", verb, *words, f"--out={out}"])


def remaking(root: Group, path: Path | str | None, out: str = "again.h5") -> str:
    plans = [f"--plans={path or 'result.h5'}"] * (root.attrs["command"] == "evaluate")
    return command(root, out, *plans)


def reporting(source: str, **options: Any) -> str:
    flags = [f"{flag(name)}={value}" for name, value in options.items() if value is not None]
    return shlex.join(["epimix", "report", source, *flags, "--out=again.html"])


def _options(root: Group) -> dict[str, Any]:
    return {
        name: value for name, value in json.loads(root.attrs["options"]).items() if name not in INVOCATION
    }


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} = {_text(item)}" for name, item in value.items())
    return repr(value).removesuffix(".0").lower() if isinstance(value, bool | float) else str(value)
