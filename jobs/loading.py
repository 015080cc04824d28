"""Opens a stored result of any kind."""

import os
from collections.abc import Callable
from pathlib import Path

from . import shipped, store
from .analyses import Analysis
from .errors import InputError
from .fits import Fit, fit_of
from .fronts import Frontier
from .results import Evaluation, Result

KINDS: dict[str, Callable[[store.Group, Path], Result | Evaluation | Fit | Analysis]] = {
    "optimise": Result,
    "frontier": Frontier,
    "evaluate": Evaluation,
    "calibrate": fit_of,
    "analyse": Analysis,
}


def load(path: str | os.PathLike[str]) -> Result | Evaluation | Fit | Analysis:
    """Open a file that any of the verbs wrote, or one of `baselines()`."""
    path = shipped.located(Path(path).expanduser())
    root = store.read(path)
    if "checkpoint" in root.attrs:
        raise InputError(f"{path}: is a checkpoint, not a result. Run its command again to finish it.")
    try:
        result = KINDS[root.attrs["command"]](root, path)
        repr(result), root.groups["baseline"]  # fail here if the summary or the inputs are missing
    except KeyError as error:
        raise InputError(f"{path}: not a whole epimix result: it lacks {error}") from None
    return result
