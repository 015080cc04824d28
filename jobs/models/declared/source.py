"""A model's text, from its file or from a dict, and its faults by file and line."""

import contextlib
import contextvars
import datetime
import json
import numbers
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ....model.language.faults import Fault, Faults, Keys
from ...common.errors import InputError
from ...readers.tabular import limits, text
from ...readers.tabular.toml import parse_toml
from ...readers.tabular.toml_lines import key_lines
from .options import IN_MEMORY

MAX_DEPTH = 50  # of a dict's lists and tables
_given: contextvars.ContextVar[str] = contextvars.ContextVar("the text of a model that was given as a dict")


@dataclass(frozen=True)
class Source:
    """A model's `text` and its parsed `content`. Its `name` is the file as the user gave it."""

    name: str
    text: str
    content: dict[str, Any]

    @classmethod
    def parse(cls, name: str, written: str) -> "Source":
        """Return the source with that text, or refuse one that is not TOML."""
        return cls(name, *parse_toml(written, name))

    @classmethod
    def read(cls, model: str) -> "Source":
        """Read the model that --model names."""
        if model != IN_MEMORY:
            return cls.parse(model, "".join(text.blocks(Path(os.path.expanduser(model)), limits.MODEL_MB)))
        if (written := _given.get(None)) is None:
            raise InputError(f"--model {model} was given from Python. Give it again, or name its file.")
        return cls.parse(model, written)

    @property
    def folder(self) -> Path:
        """The folder to which its tables' paths are relative."""
        return Path(os.path.expanduser(self.name)).parent

    @property
    def stem(self) -> str:
        """The word that the names of its results begin with."""
        return "model" if self.name == IN_MEMORY else Path(self.name).stem

    @property
    def label(self) -> str:
        """The model's name in messages that give no line."""
        return "the model" if self.name == IN_MEMORY else printable(Path(self.name).name)

    def line(self, keys: Keys) -> int:
        """Return the line of an entry, or of the nearest that holds it, or 0 if there is none."""
        return next((self._lines[keys[:n]] for n in range(len(keys), 0, -1) if keys[:n] in self._lines), 0)

    def described(self, fault: Fault) -> str:
        """Return a fault as in `flu.toml, line 12: flows.infection.rate: there is no name bta. ...`."""
        place = "model" if self.name == IN_MEMORY else self.name
        if line := self.line(fault.keys):
            place += f", line {line}"
        entry = ".".join(_key(key[:80]) for key in fault.keys)
        return printable(": ".join(filter(None, [place, entry, fault.message])))

    def listed(self, faults: Iterable[Fault]) -> list[str]:
        """Describe some faults, from the top of the file down."""
        return [self.described(fault) for fault in sorted(faults, key=lambda fault: self.line(fault.keys))]

    def refusal(self, faults: list[str]) -> InputError:
        """Return the error that gives the first of some faults, and says where to see the others."""
        first, *others = faults
        if self.name == IN_MEMORY or not others:
            return InputError("\n".join(faults))
        return InputError(
            f"{first.rstrip('.')}{'' if first.endswith('?') else '.'} "
            f"`epimix check {self.name}` lists this and {len(others)} more."
        )

    @contextlib.contextmanager
    def blamed(self) -> Iterator[None]:
        """Turn a fault that the language or the engine finds into an InputError with its file and line."""
        try:
            yield
        except Fault as fault:
            raise InputError(self.described(fault)) from None
        except Faults as faults:
            raise self.refusal(self.listed(faults.found)) from None

    @cached_property
    def _lines(self) -> dict[Keys, int]:
        return {} if self.name == IN_MEMORY else key_lines(self.text)


def printable(words: str) -> str:
    """Return a user's text on one line, with nothing in it that a terminal would act on."""
    return "".join(each if each.isprintable() else " " for each in words)


@contextlib.contextmanager
def named(content: Mapping[str, Any]) -> Iterator[str]:
    """Yield a name by which --model finds a model that is given as a dict. A result holds it as TOML."""
    content = _aligned(content)
    top = {key: value for key, value in content.items() if not isinstance(value, Mapping)}
    lines = _entries(top, ())
    for section in (key for key in content if key not in top):
        lines += ["", f"[{_key(section)}]", *_entries(content[section], (str(section),))]
    token = _given.set("\n".join(lines) + "\n")
    try:
        yield IN_MEMORY
    finally:
        _given.reset(token)


def _aligned(content: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return a model with each parameter that is a pandas Series put in the order of its axis's labels."""
    axes, parameters = content.get("axes"), content.get("parameters")
    if not isinstance(axes, Mapping) or not isinstance(parameters, Mapping):
        return content
    aligned = dict(parameters)
    for name, entry in parameters.items():
        if not isinstance(entry, Mapping) or not hasattr(series := entry.get("value", 0), "reindex"):
            continue
        axis = next((axis for axis in axes if entry.get("over") in (axis, [axis], (axis,))), None)
        if axis is None or series.ndim != 1:
            continue
        labels = np.asarray(axes[axis], dtype=object).ravel().tolist()
        if (
            len(series) == len(labels)
            and series.index.is_unique
            and all(label in series.index for label in labels)
        ):
            aligned[name] = {**entry, "value": series.reindex(labels)}
        elif series.index.dtype.kind not in "iu":  # a table's row numbers are no labels
            raise InputError(
                f"model: parameters.{name}.value: is a Series whose index does not have each label of {axis} "
                "once. Index it by those, or give a list in their order."
            )
    return {**content, "parameters": aligned}


def _entries(table: Mapping[Any, Any], keys: Keys, depth: int = 0) -> list[str]:
    return [f"{_key(key)} = {_value(value, (*keys, str(key)), depth)}" for key, value in table.items()]


def _key(key: Any) -> str:
    return str(key) if re.fullmatch(r"[A-Za-z0-9_-]+", str(key)) else _quoted(str(key))


def _quoted(words: str) -> str:
    return json.dumps(words.encode(errors="replace").decode(), ensure_ascii=False).replace("\x7f", "\\u007f")


def _value(value: Any, keys: Keys, depth: int) -> str:
    """Write a value as TOML does. NumPy's arrays and numbers are written as plain ones."""
    if depth > MAX_DEPTH:
        raise InputError(f"model: {'.'.join(keys[:3])}: is nested too deeply")
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "Mm":
        value = value.astype(f"{value.dtype.kind}8[us]")  # in nanoseconds, tolist() gives plain integers
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_entries(value, keys, depth + 1))} }}"
    if isinstance(value, list | tuple | range):
        return f"[{', '.join(_value(item, keys, depth + 1) for item in value)}]"
    if isinstance(value, str | os.PathLike):
        return _quoted(os.fsdecode(value))
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, numbers.Real):
        return str(value if isinstance(value, int) else float(value)).lower()
    raise InputError(
        f"model: {'.'.join(keys)}: should be a number, text, a date, a list or a dict, "
        f"got {type(value).__name__}"
    )
