"""Reads plans as users give them: a file, a line of numbers, or Python values."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..common.errors import InputError, suggestion
from ..common.formatting import some
from .tabular import cells
from .tabular.headers import read_columns
from .tabular.reader import Reader
from .tabular.table import Table

Variables = Mapping[str, tuple[float, float]]


class Plans:
    """Plans that have been read, but not yet matched with a family's variables."""

    def __init__(
        self,
        given: Any,
        known_names: list[str],
        option: str,
        named: Mapping[str, Sequence[Any]],
        reader: Reader,
        groups: Mapping[str, Sequence[str]] = {},
    ) -> None:
        """Read the plans. By a name in `groups`, one gives a value to those variables that have none."""
        self.option = option
        self._group_of = {variable: group for group, variables in groups.items() for variable in variables}
        known_names = list(dict.fromkeys([*known_names, *groups]))
        self.table: Table | None = None
        self.columns: dict[str, Any] = {}
        self.matrix = np.empty((0, 0))
        if isinstance(given, str):
            given = _named(given, named, option) or _inline(given, known_names, option) or given
        if not known_names:
            if not isinstance(given, list) or any(given):
                raise InputError(f"{option}: the model has no controls, so it takes no plan. Leave that out.")
            self.matrix = np.empty((1, 0))
        elif isinstance(given, str | os.PathLike):
            first_stage = [f"{name}_stage_1" for name in known_names]
            self.table = read_columns(reader, Path(given).expanduser(), known_names, first_stage)
        elif hasattr(given, "keys") and any(isinstance(name, str) for name in list(given.keys())):
            self.columns = {cells.name(str(name)): given[name] for name in list(given.keys())}
        elif isinstance(given, list | tuple) and given and all(hasattr(row, "keys") for row in given):
            names = list(given[0].keys())
            self.columns = {cells.name(str(name)): [row.get(name) for row in given] for name in names}
        else:
            self.matrix = np.atleast_2d(self._floats(given, option))

    def has_variable(self, variable: str) -> bool:
        """Say whether the plans give a value for this variable by name."""
        return self.match_score({variable: (0, 0)}) > 0 and not self.matrix.size

    def match_score(self, variables: Variables) -> int:
        """Score how well these look like plans for `variables`, with 0 for not at all."""
        if self.table:
            first = self.table.rows[0]
            return sum(self.table.has(name) and first.at(self.table.column(name)) != "" for name in variables)
        if matches := len(self.columns.keys() & map(cells.name, variables)):
            return matches
        return 1 if self.matrix.shape[1] == len(variables) else 0

    def array(self, variables: Variables) -> NDArray[np.float64]:
        """Return the plans as (plans, variables), or raise if a value is missing or out of bounds."""
        if (self.table or self.columns) and len({*map(cells.name, variables)}) < len(variables):
            raise InputError(
                f"{self.option}: the model has variables whose names differ only in case or spacing, which "
                "headings may not. Rename one, or give the values in order."
            )
        self._check_stages(variables)
        if table := self.table:
            columns = [table.column(name, self._group_of.get(name, name)) for name in variables]
            ranges = zip(columns, variables.values(), strict=True)
            return np.column_stack([table.numbers(i, low, high) for i, (low, high) in ranges])
        X = self._by_name(variables) if self.columns else self.matrix
        if X.ndim != 2 or X.shape[1] != len(variables) or not len(X):
            needed = f"{len(variables)} values ({some([*variables], 20)})"
            raise InputError(f"{self.option}: a plan has {needed}, but got {X.shape[-1] if len(X) else 0}")
        for values, (name, (low, high)) in zip(X.T, variables.items(), strict=True):
            for row in np.flatnonzero(~((low <= values) & (values <= high))):
                place = f"{self.option}, plan {row + 1}" if len(X) > 1 else self.option
                raise InputError(f"{place}: {name} is {values[row]:g}, outside {low:g} to {high:g}")
        return np.ascontiguousarray(X)

    def _check_stages(self, variables: Variables) -> None:
        """Refuse columns for stages that were not asked for. Other spare columns are ignored."""
        given = list(self.columns)
        if table := self.table:
            given = [cells.name(name) for i, name in enumerate(table.header) if table.rows[0].at(i)]
        found, wanted = (max(map(_stage, names), default=0) for names in (given, variables))
        lacks_some = not {*map(cells.name, variables)} <= {*given}
        if found > wanted and (wanted or lacks_some):
            source = table.path if table else self.option
            remedy = f"and the model has {wanted or 1}" if self._group_of else f"so give --stages {found}"
            raise InputError(f"{source}: the plan has {found} stages, {remedy}")

    def _by_name(self, variables: Variables) -> NDArray[np.float64]:
        names = [
            name if cells.name(name) in self.columns else self._group_of.get(name, name) for name in variables
        ]
        if missing := [name for name in dict.fromkeys(names) if cells.name(name) not in self.columns]:
            raise InputError(f"{self.option}: no value for {', '.join(missing)}")
        columns = [self._floats(self.columns[cells.name(name)], f"{self.option}, {name}") for name in names]
        try:
            return np.column_stack(np.broadcast_arrays(*columns))
        except ValueError:
            raise InputError(f"{self.option}: the variables have different numbers of values") from None

    @staticmethod
    def _floats(values: Any, place: str) -> NDArray[np.float64]:
        try:
            return np.array(values, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"{place}: expected numbers ({error})") from None


def _stage(name: str) -> int:
    return int(found[1]) if (found := re.search(r"_stage_(\d{1,3})$", name)) else 0


def _named(text: str, named: Mapping[str, Sequence[Any]], option: str) -> list[Any]:
    """Return the model's own plans, if the text is a list of their names and no file's."""
    if not named or os.path.exists(text) or not re.fullmatch(r"(?i)\s*[a-z][\w\s,-]*", text):
        return []
    known = {name.lower(): plans for name, plans in named.items()}
    words = text.lower().replace(",", " ").split()
    for word in words:
        if word not in known:
            raise InputError(f"{option}: there is no file or plan called {word}. {suggestion(word, named)}")
    return [plan for word in words for plan in known[word]]


def _inline(text: str, known_names: list[str], option: str) -> list[str] | dict[str, str] | None:
    """Parse `0.5,1,1` or `other=0.5,school=1,work=1`. Return None if the text is rather a file's name."""
    if os.path.exists(text) or Path(text).suffix[1:2].isalpha():
        return None
    items = [item.strip() for item in text.strip(" ,[]").split(",")]
    if all("=" in item for item in items):
        names = [cells.name(item.split("=")[0]) for item in items]
        for name in names:
            if name not in map(cells.name, known_names):
                raise InputError(f"{option}: there is no variable {name}. {suggestion(name, known_names)}")
            if names.count(name) > 1:
                raise InputError(f"{option}: gives {name} twice")
        return dict(item.split("=", 1) for item in items)
    return items if len(items) > 1 or cells.number(text, ".") is not None else None
