"""Runs a user's Python file, and finds the model in it."""

import contextlib
import copy
import faulthandler
import functools
import importlib.util
import inspect
import sys
import tokenize
import traceback
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from ...common.errors import InputError, suggestion
from ...readers.tabular.text import read_text
from .isolation import surroundings


class Source(NamedTuple):
    """Other ranks run the text that rank 0 read, so an edit during a run cannot split them."""

    path: Path
    name: str
    text: str

    @classmethod
    def read(cls, model: str) -> "Source":
        file, _, name = model.rpartition(":")
        path = Path(file).expanduser()
        text = read_text(path)
        with contextlib.suppress(SyntaxError, UnicodeError), tokenize.open(path) as declared:
            text = text if declared.encoding.startswith("utf-8") else declared.read()
        return cls(path.absolute(), name, text)

    @property
    def label(self) -> str:
        return f"{self.path.name}:{self.name}"

    def declared(self, model: Any, name: str) -> Any:
        """An attribute of the model, or else a name in its file."""
        with self.blamed():
            owner = model.func if isinstance(model, functools.partial) else model
            return getattr(owner, name, getattr(_module(self), name, None))

    def model(self, settings: dict[str, Any]) -> Any:
        """A function of one plan or an object with `evaluate`, with `settings` applied."""
        names = vars(_module(self))
        if self.name not in names:
            own = [name for name, value in names.items() if _is_model(value) and not name.startswith("_")]
            hint = suggestion(self.name, own) if own else "It has no function or class at all."
            raise InputError(f"{self.path}: defines no {self.name}. {hint}")
        model = names[self.name]
        if not _is_model(model):
            raise InputError(f"{self.path}: {self.name} is not a function, and has no method evaluate")
        if inspect.isclass(model):
            given = self._keywords(model, settings, 0)
            with self.blamed():
                model = model(**given)
            if not _is_model(model):
                raise InputError(f"{self.path}: the class {self.name} has no method evaluate")
            return model
        if not hasattr(model, "evaluate"):
            return functools.partial(model, **self._keywords(model, settings, 1))
        model = copy.copy(model) if settings else model
        numbers = {name: getattr(model, name, None) for name in dir(model) if settings and name[0] != "_"}
        numbers = {name: value for name, value in numbers.items() if isinstance(value, int | float | str)}
        for name, value in self._typed(settings, numbers).items():
            with self.blamed():
                object.__setattr__(model, name, value)
        return model

    @contextlib.contextmanager
    def blamed(self) -> Iterator[None]:
        """Around the user's code, where a fault is one of the input."""
        try:
            with surroundings(self.path):
                yield
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            hint = '. Put what only a script should do under if __name__ == "__main__".'
            raise InputError(self.describe(error) + hint * isinstance(error, SystemExit)) from None

    def describe(self, error: BaseException) -> str:
        """The exception, with the last line of this file that it passed through."""
        lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(self.path)]
        cause = str(error)
        if isinstance(error, SyntaxError) and error.filename == str(self.path):
            lines, cause = [error.lineno], error.msg
        place = f"{self.path}, line {lines[-1]}" if lines else self.path
        return f"{place}: {type(error).__name__}" + f": {cause}" * bool(cause)

    def _keywords(self, function: Any, settings: dict[str, Any], skipped: int) -> dict[str, Any]:
        try:
            parameters = list(inspect.signature(function).parameters.values())[skipped:]
        except (TypeError, ValueError):  # compiled code may not say
            return settings
        defaults = {
            p.name: p.default for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)
        }
        if needed := [
            n for n, value in defaults.items() if value is inspect.Parameter.empty and n not in settings
        ]:
            rule = "A function takes one plan, as a dict. " if skipped else ""
            raise InputError(
                f"{self.path}: {self.name} needs {needed[0]}. {rule}Give --set {needed[0]}=VALUE."
            )
        takes_any = any(p.kind == p.VAR_KEYWORD for p in parameters)
        return self._typed(settings, (settings if takes_any else {}) | defaults)

    def _typed(self, settings: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
        for name in settings.keys() - defaults.keys():
            hint = suggestion(name, defaults) if defaults else "It has none."
            raise InputError(f"--set {name}: {self.label} has no such parameter. {hint}")
        return {name: _like(defaults[name], value) for name, value in settings.items()}


def _like(default: Any, value: Any) -> Any:
    if isinstance(value, float) and isinstance(default, str):
        return str(value).removesuffix(".0")
    return (
        int(value) if isinstance(value, float) and isinstance(default, int) and value.is_integer() else value
    )


def _is_model(value: Any) -> bool:
    return callable(value) or (not inspect.ismodule(value) and callable(getattr(value, "evaluate", None)))


def _module(source: Source) -> ModuleType:
    return _run(source._replace(name=""))


@functools.cache
def _run(source: Source) -> ModuleType:
    if not faulthandler.is_enabled():
        faulthandler.enable(2)  # a crash in compiled code then shows the model's line
    with source.blamed():
        name = source.path.stem
        if not name.isidentifier() or name in sys.modules or _is_other(name, source.path):
            name = f"epimix_model_{name}".replace(".", "_")
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(source.path)
        exec(compile(source.text, source.path, "exec"), vars(module))
    return module


def _is_other(name: str, path: Path) -> bool:
    found = importlib.util.find_spec(name)
    return found is not None and found.origin != str(path)
