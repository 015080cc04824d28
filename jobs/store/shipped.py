"""The fitted baselines that come with epimix."""

import os
import re
from pathlib import Path

from ..common.errors import InputError, suggestion

FOLDER = Path(__file__).parent / "baselines"


def baselines() -> list[str]:
    """Return the names of the fitted baselines that come with epimix.

    Returns:
        The names, sorted. Each can be given as `baseline`, or to `load`.

    Example:
        >>> "belgium-2020" in baselines()
        True
    """
    return sorted(path.stem for path in FOLDER.glob("*.h5"))


def is_named(given: str | Path, beside: Path = Path()) -> bool:
    """Tell whether `given` looks like a shipped baseline's name. A file of that name comes first."""
    return bool(re.fullmatch(r"[\w -]+", str(given))) and not os.path.isfile(beside / given)


def located(path: Path) -> Path:
    """Return the file of the shipped baseline that `path` names, or else `path` itself."""
    if not is_named(path):
        return path
    if (name := re.sub(r"[ _]", "-", str(path).lower())) not in baselines():
        raise InputError(
            f"{path}: no such file, and no baseline of that name. {suggestion(name, baselines())}"
        )
    return FOLDER / f"{name}.h5"
