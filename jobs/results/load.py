"""Opens a stored result of any kind."""

import os
from collections.abc import Callable
from pathlib import Path

from ..common.errors import InputError
from ..store import hdf5, shipped
from .analysis import Analysis
from .base import Evaluation, Result
from .fit import Fit, fit_of
from .front import Frontier

KINDS: dict[str, Callable[[hdf5.Group, Path], Result | Evaluation | Fit | Analysis]] = {
    "optimise": Result,
    "frontier": Frontier,
    "evaluate": Evaluation,
    "calibrate": fit_of,
    "analyse": Analysis,
}


def load(path: str | os.PathLike[str]) -> Result | Evaluation | Fit | Analysis:
    """Open a file that any of the verbs wrote, or one of `baselines()`."""
    path = shipped.located(Path(path).expanduser())
    root = hdf5.read(path)
    if "checkpoint" in root.attrs:
        raise InputError(f"{path}: is a checkpoint, not a result. Run its command again to finish it.")
    try:
        result = KINDS[root.attrs["command"]](root, path)
        repr(result), root.groups["baseline"]  # fail here if the summary or the inputs are missing
    except KeyError as error:
        raise InputError(f"{path}: not a whole epimix result: it lacks {error}") from None
    return result
