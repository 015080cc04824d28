"""Checkpoint files: a driver's checkpoint, under the same header and baseline as the result will have."""

from pathlib import Path
from typing import NamedTuple

from ...optim.driver import Checkpoint, Milestone
from ...optim.parallel.pool import Pool
from ..store import hdf5
from ..store.atomic import replace
from ..store.checkpoint import CONTINUATION, from_group, to_group
from ..store.hdf5 import Group
from .base import Stored
from .header import Header
from .provenance import RunInfo, new_root


class CheckpointWriter:
    """Writes one run's checkpoints. It describes the run once, so that this is not done in mid-search."""

    def __init__(self, path: Path, info: RunInfo, pool: Pool, objective: str) -> None:
        self._path, self._root = path, new_root(info, pool, [], {})
        self._root.attrs["aim"] = objective

    def write(self, checkpoint: Checkpoint) -> None:
        """Replace the file with this checkpoint, or raise OSError and leave it as it was."""
        replace(self._path, hdf5.encode(to_group(self._root, checkpoint)))


class SavedRun(NamedTuple):
    """What a checkpoint file holds."""

    header: Header
    baseline: Group
    checkpoint: Checkpoint


def read(path: Path) -> SavedRun:
    """Read a checkpoint file. One that lacks a part raises KeyError."""
    root = hdf5.read(path)
    return SavedRun(Header(root), root.groups["baseline"], from_group(root))


def progress(path: Path) -> tuple[Header, Milestone, str]:
    """Read no more of a checkpoint than its header, how far it had come, and by what that is measured."""
    root = hdf5.read(path, root_only=True)
    return (
        Header(root),
        Milestone._make(root.attrs[name] for name in Milestone._fields),
        root.attrs.get("aim", ""),
    )


def write_continuation(result: Stored, path: Path) -> None:
    """Write the checkpoint from which a result that was ended by its budget goes on."""
    root = result._root
    described = Group(root.attrs, {"baseline": result._baseline})
    replace(path, hdf5.encode(to_group(described, from_group(root.groups[CONTINUATION]))))
