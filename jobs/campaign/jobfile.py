"""Reads a job file, and expands its matrix into tasks."""

import contextlib
import hashlib
import itertools
import math
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from ..common.errors import InputError, suggestion
from ..common.formatting import flag
from ..models.merged_options import all_fields, for_any_model
from ..models.registry import BUILT_IN, all_specs, is_declared, spec_named
from ..options.base import InputOptions
from ..options.cluster import Cluster
from ..options.commands import CampaignOptions, RunOptions
from ..options.schema import SPELLINGS
from ..options.verbs import TASK_VERBS
from ..readers.tabular.toml import place_of, read_toml
from ..store import shipped

Flags = TypeVar("Flags", bound=CampaignOptions)
MOST_TASKS = 10_000
TABLES = ("set", "limit", "prior")
OF_THE_RUN = ("out", "time", "overwrite", "ranks_per_task")
RANGE = ("from", "to", "step")
LONGEST_NAME = 120


class JobTask(NamedTuple):
    """One task as the job file gives it."""

    name: str
    values: dict[str, Any]  # of the matrix, as written; `set.NAME` for one of a table
    options: InputOptions  # checked for any model, since a baseline may yet say which it is


class Job:
    """A job file, read and checked: its `command`, its `tasks` and its `cluster` table."""

    def __init__(self, path: Path) -> None:
        self.path = path = path.expanduser()
        given = read_toml(path)
        command = next(
            (value for key, value in given.items() if key.strip().lower() == "command"), "optimise"
        )
        if (verb := str(command).strip().lower().replace("optimize", "optimise")) not in TASK_VERBS:
            raise self._fault(
                "command", f"a campaign's command can only be {' or '.join(TASK_VERBS)}, got {command!r}"
            )
        self.command, self._schema = verb, for_any_model(verb)
        self._keys = [name for name in self._schema.model_fields if name not in OF_THE_RUN]
        top = self._known(given, ["command", "matrix", "cluster", *OF_THE_RUN, *self._keys])
        top.pop("command", None)
        given = top.pop("matrix", {})
        matrices = [
            _flat(self._known(self._table({"matrix": each}, "matrix"), self._keys, "matrix"))
            for each in (given if isinstance(given, list) and given else [given])
        ]
        cluster = self._known(self._table(top, "cluster"), Cluster.model_fields, "cluster")
        self._run = {name: self._located(name, top.pop(name)) for name in OF_THE_RUN if name in top}
        with self.blamed():
            self.cluster = Cluster.parse(cluster)
            RunOptions.parse(self._run)
        self.tasks = self._expand(_flat(top), self._axes(matrices))

    def with_flags(self, flags: Flags) -> Flags:
        """Return the command line's options, over those of the file."""
        default = {"out": self.path.with_name(f"{self.path.stem}-results")}
        own = {name: value for name, value in self._run.items() if name in type(flags).model_fields}
        return type(flags).parse(default | own | {name: value for name, value in flags if value})

    @contextlib.contextmanager
    def blamed(self, task: str = "") -> Iterator[None]:
        """Put an error about flags in the file's own terms."""
        try:
            yield
        except InputError as error:
            keys = {flag(key): key for key in (*self._keys, *OF_THE_RUN, *Cluster.model_fields)}
            for kept in ("--out", "--overwrite"):
                keys[kept] = kept
            message = re.sub(r"(?<!\S)--[a-z0-9-]+", lambda m: keys.get(m[0], m[0]), str(error))
            key = keys.get(re.split(r"[ :]", str(error))[0], "")
            raise self._fault(key, f"task {task}: {message}" if task else message) from None

    def _fault(self, key: str, message: str) -> InputError:
        return InputError(f"{place_of(self.path, key)}: {message}")

    def _table(self, top: dict[str, Any], name: str) -> dict[str, Any]:
        if not isinstance(table := top.pop(name, {}), dict):
            raise self._fault(name, f"{name} should be one table, headed [{name}]")
        return table

    def _known(self, given: dict[str, Any], valid: Iterable[str], table: str = "") -> dict[str, Any]:
        known: dict[str, Any] = {}
        for written, value in given.items():
            key, dot, inner = written.partition(".")
            key = key.strip().lower().replace("-", "_")
            key = SPELLINGS.get(key, key)
            if key not in valid or (dot and key not in TABLES):
                hint = suggestion(key, valid)
                if table == "cluster" and key == "time":
                    hint = "Did you mean walltime?"
                elif table == "cluster" and key not in self._keys and not hint.startswith("Did"):
                    hint += ' Other options of the scheduler go in directives, as in ["--mem=4G"].'
                elif table and key in ("command", *OF_THE_RUN, *self._keys):
                    hint = "It belongs at the top of the file, before any [table]."
                elif others := [verb for verb in TASK_VERBS if key in all_fields(verb)]:
                    hint = hint if dot and key in valid else f'It is an option of command = "{others[0]}".'
                elif key in Cluster.model_fields:
                    hint = "It belongs under [cluster]."
                place = f" in [{table}]" if table else ""
                raise self._fault(written, f"there is no key {written}{place}. {hint}")
            if key + dot + inner in known:
                raise self._fault(written, f"{key} is given twice")
            known[key + dot + inner] = value
        return known

    def _axes(self, matrices: list[dict[str, Any]]) -> list[dict[str, list[Any]]]:
        """Return each matrix with its ranges spelt out. Too many tasks are refused before the rest are."""
        found, count = list[dict[str, list[Any]]](), 0
        for matrix in matrices:
            found.append({key: self._axis(key, values) for key, values in matrix.items()})
            if (count := count + math.prod(map(len, found[-1].values()))) > MOST_TASKS:
                many = f"{'at least ' if len(found) < len(matrices) else ''}{count:,}"
                raise self._fault("matrix", f"[matrix] makes {many} tasks, and the limit is {MOST_TASKS:,}")
        return found

    def _axis(self, key: str, given: Any) -> list[Any]:
        if isinstance(given, dict) and (key.startswith(("set.", "limit.")) or given.keys() & RANGE):
            return self._range(key, given)
        values = given if isinstance(given, list) else [given]
        if not values:
            raise self._fault(key, f"{key} in [matrix] has no values")
        counts = Counter(repr(_plain(v)) for v in values)
        if len(counts) < len(values):
            raise self._fault(
                key, f"{key} in [matrix] has {counts.most_common(1)[0][0].removesuffix('.0')} twice"
            )
        return values

    def _range(self, key: str, given: dict[str, Any]) -> list[Any]:
        if given.keys() != {*RANGE} or not all(
            type(v) in (int, float) and abs(v) < 1e300 for v in given.values()
        ):
            raise self._fault(
                key, f"{key} should be a list, or a range such as {{from = 0, to = 1, step = 0.1}}"
            )
        first, last, step = (Fraction(str(given[name])) for name in RANGE)  # so that 0.1 + 0.2 is 0.3
        if not step or not 0 <= (count := (last - first) // step) < MOST_TASKS:
            raise self._fault(
                key, f"{key} in [matrix] must have from 1 to {MOST_TASKS:,} values. Check its step."
            )
        kind = int if type(given["from"]) is type(given["step"]) is int else float
        return [kind(first + i * step) for i in range(count + 1)]

    def _expand(self, common: dict[str, Any], matrices: list[dict[str, list[Any]]]) -> list[JobTask]:
        """Return the tasks of each matrix in turn. One that comes again is run once."""
        lists = _list_parameters(common, matrices)
        for key, value in common.items():
            if any(key in matrix for matrix in matrices):
                raise self._fault(key, f"{key} is both in [matrix] and above it. Keep one.")
            takes_a_list = (
                key in (*TABLES, "plans")
                or key.startswith("prior.")
                or key.lower() in lists
                or (key, self._schema.command) == ("minimise", "frontier")
            )
            if isinstance(value, list) and not takes_a_list:
                raise self._fault(key, f"{key} has a list of values. Move it under [matrix].")
        every = (
            dict(zip(matrix, row, strict=True))
            for matrix in matrices
            for row in itertools.product(*matrix.values())
        )
        rows = list({repr([(key, _plain(row[key])) for key in sorted(row)]): row for row in every}.values())
        return [
            JobTask(name, row, self._options([*common.items(), *row.items()]))
            for name, row in zip(_names(rows), rows, strict=True)
        ]

    def _options(self, pairs: list[tuple[str, Any]]) -> InputOptions:
        given: dict[str, Any] = {table: {} for table in TABLES if table in self._keys}
        for key, value in pairs:
            name, dot, inner = key.partition(".")
            if isinstance(value, bool) and name != "set":
                raise self._fault(name, f"{key} cannot be true or false")
            if name in TABLES:
                with self.blamed():
                    given[name] |= getattr(self._schema.parse({name: {inner: value} if dot else value}), name)
            else:
                given[name] = self._located(name, value)
        with self.blamed():
            options = self._schema.parse(given)
            spec_named(options.model)
        return options

    def _located(self, key: str, value: Any) -> Any:
        """Take a path as relative to the file."""
        is_path = key in ("data", "baseline", "out") or (
            key == "model" and (is_declared(value) or (value not in BUILT_IN and ":" in str(value)))
        )
        if key == "plans" and isinstance(value, str):  # or else they are names, or numbers
            is_path = Path(value).suffix[1:2].isalpha() or os.path.exists(self.path.parent / value)
        if key == "baseline" and isinstance(value, str) and shipped.is_named(value, self.path.parent):
            return value
        if is_path and isinstance(value, str) and value:
            return os.path.join(self.path.parent, os.path.expanduser(value))
        return value


def _plain(value: Any) -> Any:
    return float(value) if type(value) is int and abs(value) < 2**53 else value


def _flat(options: dict[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in options.items():
        is_table = key in TABLES and isinstance(value, dict)
        flat |= {f"{key}.{name}": item for name, item in value.items()} if is_table else {key: value}
    return flat


def _list_parameters(common: dict[str, Any], matrices: list[dict[str, list[Any]]]) -> set[str]:
    """Return the keys whose one value is a list: the named model's, or any model's if it may be another."""
    may_be_any = "model" not in common and {"model", "baseline", "plans"} & set(common).union(*matrices)
    specs = [spec for spec in all_specs() if may_be_any or spec.name == common.get("model")]
    return {f"set.{name}" for spec in specs for name in spec.list_parameters}


def _names(rows: list[dict[str, Any]]) -> list[str]:
    """Return file names that say what a task is, and stay the same when values are added to the matrix."""
    names = ["-".join(itertools.starmap(_word, row.items())).strip("-.") or "task" for row in rows]
    counts = Counter(name.lower() for name in names)
    return [
        name
        if counts[name.lower()] == 1 and len(name) <= LONGEST_NAME
        else f"{name[:LONGEST_NAME]}-{hashlib.sha256(repr(row).encode()).hexdigest()[:8]}"
        for name, row in zip(names, rows, strict=True)
    ]


def _word(key: str, value: Any) -> str:
    if isinstance(value, dict):
        return "-".join(itertools.starmap(_word, value.items())) or f"no_{key}"
    if isinstance(value, list) and key == "minimise":
        value = ",".join(map(str, value))
    if isinstance(value, int | float):
        text = f"{key.rpartition('.')[2]}_{str(value).removesuffix('.0')}"
    else:
        text = Path(str(value)).name.removesuffix(".h5").removesuffix(".toml").replace(".py:", "_")
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"[^\w.+-]+", "_", plain).strip("_")
