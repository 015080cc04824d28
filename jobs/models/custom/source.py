"""Finds a user's model: by running their Python file, or among the objects that they gave."""

import contextlib
import copy
import faulthandler
import functools
import importlib.util
import inspect
import re
import sys
import tokenize
import traceback
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from ....optim import watchdog
from ...common.errors import InputError, suggestion
from ...readers.tabular.text import read_text
from . import isolation
from .options import IN_MEMORY

_objects: dict[str, Any] = {}  # the models that were given from Python, while their calls last


class Source(NamedTuple):
    """A model's file, name and text. Other ranks run that text, so an edit during a run cannot split them."""

    path: Path
    name: str
    text: str

    @classmethod
    def read(cls, model: str) -> "Source":
        """Read the model that --model names."""
        file, _, name = model.rpartition(":")
        if file == IN_MEMORY:
            if name not in _objects:
                raise InputError(f"--model {model} was given from Python. Give it again, or name its file.")
            return cls(Path(file), name, _text_of(_objects[name]))
        path = Path(file).expanduser()
        text = read_text(path)
        with contextlib.suppress(SyntaxError, UnicodeError), tokenize.open(path) as declared:
            text = text if declared.encoding.startswith("utf-8") else declared.read()
        return cls(path.absolute(), name, text)

    @property
    def label(self) -> str:
        """The model's name in messages and results."""
        return f"{self.path.name}:{self.name}"

    @property
    def is_a_file(self) -> bool:
        """Whether the model comes from a file, and not from an object that was given."""
        return str(self.path) != IN_MEMORY

    def surroundings(self) -> contextlib.AbstractContextManager[None]:
        """Return the context in which its code is run. An object stays in its user's own."""
        return isolation.surroundings(self.path) if self.is_a_file else contextlib.nullcontext()

    def declared(self, model: Any, name: str) -> Any:
        """Return an attribute of the model, or else a name in its file, or else None."""
        with self.blamed():
            return getattr(_unwrapped(model), name, _names(self).get(name))

    def model(self, settings: dict[str, Any]) -> Any:
        """Return a function of one plan, or an object with `evaluate`, with `settings` applied."""
        names = _names(self)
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
        """Run the user's code, where any exception is a fault of the input."""
        try:
            loading = watchdog.Busy(lambda what: f"{self.path}, while being loaded, {what}.", is_users=True)
            with self.surroundings(), loading:
                yield
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            message = self.describe(error)
            if isinstance(error, SystemExit):
                message += '. Put what only a script should do under if __name__ == "__main__".'
            raise InputError(message) from None

    def describe(self, error: BaseException) -> str:
        """Return the exception's message, with the last line of this file that it passed through."""
        lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(self.path)]
        cause = str(error)
        if isinstance(error, SyntaxError) and error.filename == str(self.path):
            lines, cause = [error.lineno], error.msg
        place = f"{self.path}, line {lines[-1]}" if lines else self.path
        return f"{place}: {type(error).__name__}: {cause}" if cause else f"{place}: {type(error).__name__}"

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


@contextlib.contextmanager
def named(model: Any) -> Iterator[str]:
    """Yield a name by which --model finds a function or a Problem. Each rank must be given its own."""
    if not _is_model(model):
        raise InputError(f"model should be a name, a function or a Problem, got {type(model).__name__}")
    name = re.sub(r"\W", "", getattr(_unwrapped(model), "__name__", type(model).__name__)) or "model"
    outer = _objects.copy()  # a model may itself run a search
    _objects[name] = model
    try:
        yield f"{IN_MEMORY}:{name}"
    finally:
        _objects.clear()
        _objects.update(outer)


def _unwrapped(model: Any) -> Any:
    return model.func if isinstance(model, functools.partial) else model


def _text_of(model: Any) -> str:
    owner = _unwrapped(model)
    with contextlib.suppress(OSError, TypeError):  # as at an interactive prompt
        return inspect.getsource(owner if inspect.isroutine(owner) or inspect.isclass(owner) else type(owner))
    return ""


def _names(source: Source) -> dict[str, Any]:
    """Return the names in the model's file, or those around a function that was given."""
    if source.is_a_file:
        return vars(_run(source._replace(name="")))
    model = _objects.get(source.name)
    return {**getattr(_unwrapped(model), "__globals__", {}), source.name: model}


@functools.cache
def _run(source: Source) -> ModuleType:
    if not faulthandler.is_enabled():
        faulthandler.enable(2)  # a crash in compiled code then shows the model's line
    watchdog.catch_exit()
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
