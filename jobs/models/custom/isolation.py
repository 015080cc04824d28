"""Gives a user's code what a script would have, without letting it disturb epimix or another model."""

import contextlib
import hashlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

_working: dict[Path, str] = {}  # of the models that have changed folder
_set_aside: dict[str, dict[str, ModuleType]] = {}  # the modules of other models' folders
_importable: str | None = None  # the folder that we have put on sys.path


@contextlib.contextmanager
def surroundings(file: Path) -> Iterator[None]:
    """Run a file's code in its own working folder, with all that it prints sent to standard error."""
    _import_from(str(file.parent))
    stdout, ours = os.dup(1), os.getcwd()
    try:
        os.dup2(2, 1)
        if file in _working:
            os.chdir(_working[file])
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        with contextlib.suppress(FileNotFoundError):  # it has removed the folder that it was in
            if (theirs := os.getcwd()) != ours:
                _working[file] = theirs
        os.chdir(ours)
        os.dup2(stdout, 1)
        os.close(stdout)


def neighbours(file: Path) -> dict[str, str]:
    """Return a digest of each Python file that has been imported from the model's folder."""
    paths = {Path(str(module.__file__)) for module in _modules_in(str(file.parent)).values()} - {file}
    return {
        str(path.relative_to(file.parent)): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in sorted(paths)
        if path.suffix == ".py" and path.is_file()
    }


def _import_from(folder: str) -> None:
    """Two models may each have a helper.py. The folder comes last on the path, so it shadows nothing."""
    global _importable
    if folder == _importable:
        return
    if _importable in sys.path:
        sys.path.remove(_importable)
        _set_aside[_importable] = {name: sys.modules.pop(name) for name in _modules_in(_importable)}
    _importable = None
    if folder not in sys.path:
        sys.path.append(_importable := folder)
        sys.modules.update(_set_aside.pop(folder, {}))


def _modules_in(folder: str) -> dict[str, ModuleType]:
    return {
        name: module
        for name, module in list(sys.modules.items())
        if isinstance(module, ModuleType)
        and (file := str(vars(module).get("__file__"))).startswith(folder)
        and file.startswith(os.path.join(folder, name.partition(".")[0]))
    }
