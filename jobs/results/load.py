"""Opens a stored result of any kind."""

import os
from collections.abc import Callable
from pathlib import Path

from ..common.errors import InputError
from ..store import hdf5, shipped
from ..store.run_files import RunFiles
from .analysis import Analysis
from .evaluation import Evaluation
from .fit import Fit, fit_of
from .front import Frontier
from .optimum import Result

KINDS: dict[str, Callable[[hdf5.Group, Path], Result | Evaluation | Fit | Analysis]] = {
    "optimise": Result,
    "frontier": Frontier,
    "evaluate": Evaluation,
    "calibrate": fit_of,
    "analyse": Analysis,
}


def load(path: str | os.PathLike[str]) -> Result | Evaluation | Fit | Analysis:
    """Open a result that any of the verbs wrote, in this release or an earlier one.

    Args:
        path: An HDF5 file, or the name of one of `baselines()`.

    Returns:
        The `Result`, `Frontier`, `Evaluation`, `Fit` or `Analysis` that the file holds.

    Raises:
        InputError: If the file is missing, damaged, a checkpoint, or from a newer release.

    Example:
        >>> load("belgium-2020").basis
        'fit'
    """
    path = shipped.located(Path(path).expanduser())
    if not os.path.lexists(path) and os.path.isfile(checkpoint := RunFiles(path).checkpoint):
        raise InputError(
            f"{path}: is not written yet. Its run is at work, or has stopped with a checkpoint, "
            f"{checkpoint.name}. `epimix status` says which, and the same command again finishes it."
        )
    root = hdf5.read(path)
    if "checkpoint" in root.attrs:
        raise InputError(f"{path}: is a checkpoint, not a result. Run its command again to finish it.")
    try:
        result = KINDS[root.attrs["command"]](root, path)
        repr(result), result._baseline  # fail here if the summary or the inputs are missing
    except KeyError as error:
        raise InputError(f"{path}: not a whole epimix result: it lacks {error}") from None
    return result


def load_root(path: Path) -> Result | Evaluation | Fit | Analysis:
    """Open a result without its inputs or tables, which is much quicker. A damaged one may raise KeyError."""
    root = hdf5.read(path, root_only=True)
    return KINDS[root.attrs["command"]](root, path)


def model_of(path: Path) -> str | None:
    """Return the name of the model of a result, or of one of `baselines()`."""
    return hdf5.read(shipped.located(path), root_only=True).attrs.get("model")
