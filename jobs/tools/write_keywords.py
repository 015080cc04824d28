"""Writes jobs/keywords.py from the options' schemas, for editors and type checkers: `make reference`."""

import datetime
import types
import typing
from pathlib import Path
from typing import Any, Literal

from pydantic.fields import FieldInfo

from ..models.merged_options import all_fields
from ..options.commands import ReportOptions
from ..options.verbs import VERBS

PATH = Path(__file__).parents[1] / "keywords.py"
HEAD = '''"""The API's keywords, for editors and type checkers. `make reference` writes this file."""

import datetime
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, TypedDict

from ..optim.problem import Problem
from .results.base import Stored
'''
PLAIN = {Path: "str | os.PathLike[str]", datetime.date: "datetime.date | str"}
DURATION = "float | str | datetime.timedelta"
# These take more forms than their schema's own type says.
BY_NAME = {
    "model": "str | Callable[..., Any] | Problem",
    "baseline": "str | os.PathLike[str] | Stored",
    "set": "Mapping[str, Any]",
    "columns": "Mapping[str, str]",
    "limit": "Mapping[str, float | None]",
    "prior": "Mapping[str, str | Sequence[float]]",
    "minimise": "str | Sequence[str]",
    "format": "str | Sequence[str]",
    "split": "str | Sequence[str]",
    "regions": "str | Sequence[str]",
    "map_dates": "str | datetime.date | Sequence[str | datetime.date]",
    "every": "str | float",
    "groups": "str | Sequence[float]",
    "levels": "str | Sequence[float]",
    "horizon": "datetime.date | str | float",
    "time": DURATION,
    "checkpoint_every": DURATION,
}
# Each class, and the verbs that have its keywords. A class inherits from the last that covers all its verbs.
CLASSES = {
    "Inputs": [*VERBS],
    "Plans": [verb for verb in VERBS if verb != "calibrate"],
    "Search": ["optimise", "frontier"],
    **{verb.capitalize(): [verb] for verb in VERBS},
    "Report": ["report"],
}


def text() -> str:
    """Return the file's text."""
    fields = {verb: all_fields(verb) for verb in VERBS} | {"report": ReportOptions.model_fields}
    lines = {
        verb: [_line(name, info) for name, info in each.items() if name not in ("plan", "plans")]
        for verb, each in fields.items()
    }
    written: dict[str, list[str]] = {}
    blocks = [HEAD]
    for name, verbs in CLASSES.items():
        parent = next((other for other in reversed(written) if {*verbs} <= {*CLASSES[other]}), "TypedDict")
        written[name] = [line for line in lines[verbs[0]] if all(line in lines[verb] for verb in verbs)]
        own = "".join(line for line in written[name] if line not in written.get(parent, []))
        about = (
            f"The keywords of `{verbs[0]}`" if len(verbs) == 1 else "The keywords that several verbs share"
        )
        blocks.append(
            f'class {name}({parent}, total=False):\n    """{about}."""\n' + (f"\n{own}" if own else "")
        )
    return "\n\n".join(blocks)


def _line(name: str, info: FieldInfo) -> str:
    return f"    {name}: {BY_NAME.get(name) or _written(info.annotation)} | None\n"


def _written(annotation: Any) -> str:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin in (typing.Union, types.UnionType, typing.Annotated):  # with None, or with a validator
        return _written(arguments[0])
    if origin is Literal:
        return f"Literal{list(arguments)}".replace("'", '"')
    return PLAIN.get(annotation) or str(annotation.__name__)


if __name__ == "__main__":
    PATH.write_text(text())
