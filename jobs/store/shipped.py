"""The fitted baselines that come with epimix."""

import os
import re
from pathlib import Path

from ..common.errors import InputError, suggestion

FOLDER = Path(__file__).parent / "baselines"


def baselines() -> list[str]:
    """The names of the fitted baselines that come with epimix."""
    return sorted(path.stem for path in FOLDER.glob("*.h5"))


def is_named(given: str | Path, beside: Path = Path()) -> bool:
    """Whether it looks like such a name. A file of that name comes first."""
    return bool(re.fullmatch(r"[\w -]+", str(given))) and not os.path.isfile(beside / given)


def located(path: Path) -> Path:
    if not is_named(path):
        return path
    if (name := re.sub(r"[ _]", "-", str(path).lower())) not in baselines():
        raise InputError(
            f"{path}: no such file, and no baseline of that name. {suggestion(name, baselines())}"
        )
    return FOLDER / f"{name}.h5"
