"""A driver's checkpoint as groups of a file, and back. The layout is in docs/results.md."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...optim.driver import Checkpoint, Milestone, Record
from .hdf5 import Group

CONTINUATION = "sequel"  # the stored name of the group from which a run with a larger budget goes on


def add_record(root: Group, record: Record) -> None:
    """Add a run's history and timing to `root`, and its continuation if the budget ended it."""
    history = root.groups["history"] = Group()
    for i, name in enumerate(Milestone._fields):
        history.add(name, [milestone[i] for milestone in record.history], step=None)
    root.groups["timing"] = Group().add("seconds", list(record.seconds.values()), activity=record.seconds)
    if record.continuation:
        root.groups[CONTINUATION] = to_group(Group(), record.continuation)


def to_group(described: Group, checkpoint: Checkpoint) -> Group:
    """Return a checkpoint's root. By the options and baseline in `described`, a later run knows its own."""
    attrs = described.attrs | checkpoint.reached._asdict() | {"checkpoint": 1}
    root = Group(attrs, dict(described.groups))
    add_record(root, checkpoint.record)
    root.groups["state"] = _bare(checkpoint.state)
    root.groups["journal"] = Group(
        groups={str(n): _bare({"plans": X, "outcomes": Y}) for n, (X, Y) in checkpoint.journal.items()}
    )
    return root


def from_group(root: Group) -> Checkpoint:
    """Return the checkpoint that `to_group` stored."""
    state, history = root.groups["state"], root.groups["history"]
    steps = zip(*(history[name].tolist() for name in Milestone._fields), strict=True)
    arrays = {name: values for name, values in state.arrays.items() if state.dimensions[name] != (name,)}
    return Checkpoint(
        arrays | {name: np.array(value) for name, value in state.attrs.items()},
        Record(list(map(Milestone._make, steps)), root.groups["timing"].labelled("seconds")),
        {int(n): (page["plans"], page["outcomes"]) for n, page in root.groups["journal"].groups.items()},
        Milestone._make(root.attrs[name] for name in Milestone._fields),
    )


def _bare(arrays: dict[str, NDArray[Any]]) -> Group:
    group = Group()
    for name, values in arrays.items():
        if values.ndim == 0:
            group.attrs[name] = int(values) if values.dtype == bool else values.item()
        else:
            group.add(name, values, **{f"{name}_{axis}": None for axis in range(values.ndim)})
    return group
