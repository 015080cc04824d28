"""Groups of labelled arrays, to and from HDF5 that netCDF readers open. The layout is in docs/results.md.

In memory, each group's names are its own. In a file, xarray and ArviZ make a group inherit the dimensions of
those above it, so any name that would clash with one is changed on writing, and changed back on reading.
Format version 1 differs only in that no name was changed, and so it reads into the very same groups.
"""

import io
import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..common.errors import InputError
from .atomic import FORMATS, HDF5

FORMAT, FORMAT_VERSION = "epimix", 2
RENAMED = "renamed"  # a group's attribute: as JSON, the names in memory by those in the file
# Whether their labels match those above depends on a run's options, which a stored name should not.
NEVER_SHARED = ("outcome", "parameter", "draw")


@dataclass
class Group:
    """An HDF5 group in memory: attributes, subgroups, and arrays whose dimensions have names and labels."""

    attrs: dict[str, Any] = field(default_factory=dict)
    groups: dict[str, "Group"] = field(default_factory=dict)
    arrays: dict[str, NDArray[Any]] = field(default_factory=dict)
    dimensions: dict[str, tuple[str, ...]] = field(default_factory=dict)

    def add(self, name: str, values: ArrayLike, **labels: Any) -> "Group":
        """Add an array, with a keyword for each dimension: its labels, or None to number it."""
        self.arrays[name], self.dimensions[name] = np.asarray(values), tuple(labels)
        for (dimension, along), length in zip(labels.items(), self.arrays[name].shape, strict=True):
            self.arrays[dimension] = np.arange(length) if along is None else np.array(list(along))
            self.dimensions[dimension] = (dimension,)
        return self

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.arrays[name]

    def labelled(self, name: str) -> dict[str, Any]:
        """Return an array by the labels of its last dimension."""
        return dict(zip(self[self.dimensions[name][-1]].tolist(), self[name].T.tolist(), strict=True))


def encode(root: Group) -> bytes:
    """Return the file's bytes. They are made in memory, so that HDF5's locks and a full disk play no part."""
    image = io.BytesIO()
    with h5py.File(image, "w", track_order=True) as file:
        _write(file, root, {})
        file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION)
    return image.getvalue()


def is_hdf5(path: Path) -> bool:
    """Tell whether a file is HDF5, by its name or its content."""
    return FORMATS.get(path.suffix.lower()) == HDF5 or (os.path.isfile(path) and h5py.is_hdf5(path))


def read(path: Path, *, root_only: bool = False) -> Group:
    """Read a file that epimix wrote. With `root_only`, its subgroups are left empty."""
    if not os.path.isfile(path):
        raise InputError(f"{path}: no such file")
    try:
        # Given a path, HDF5 would lock the file, or else refuse one that this process has open with a lock.
        with _opened(path) as stream, h5py.File(stream, "r") as file:
            if str(file.attrs.get("format")) != FORMAT:
                raise InputError(f"{path}: an HDF5 file, but not one that epimix wrote")
            if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
                raise InputError(
                    f"{path}: has format version {version}, from a newer epimix. Upgrade to open it."
                )
            return _read(file, root_only)
    except InputError:
        raise
    except (OSError, LookupError, RuntimeError, ValueError, TypeError, MemoryError, OverflowError) as error:
        raise InputError(f"{path}: not a whole, readable HDF5 file ({error})") from None


def _opened(path: Path) -> BinaryIO:
    try:
        return open(path, "rb")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def _clashes(group: Group, inherited: dict[str, NDArray[Any]]) -> list[str]:
    """Return the names in a group that a dimension above it has too, unless for the same dimension."""

    def is_shared(name: str) -> bool:
        is_dimension = group.dimensions.get(name) == (name,)
        return is_dimension and name not in NEVER_SHARED and np.array_equal(group[name], inherited[name])

    return [name for name in [*group.arrays, *group.groups] if name in inherited and not is_shared(name)]


def _renamed(group: Group, names: dict[str, str]) -> Group:
    def new(name: str) -> str:
        return names.get(name, name)

    return Group(
        dict(group.attrs),
        {new(name): child for name, child in group.groups.items()},
        {new(name): values for name, values in group.arrays.items()},
        {new(name): tuple(map(new, along)) for name, along in group.dimensions.items()},
    )


def _as_stored(group: Group, prefix: str, inherited: dict[str, NDArray[Any]]) -> Group:
    """Return a group with a prefix on each name that clashes with an inherited dimension."""
    names: dict[str, str] = {}
    for name in _clashes(group, inherited):
        stored = f"{prefix}_{name}"
        while stored in {*inherited, *group.arrays, *group.groups, *names.values()}:
            stored += "_"
        names[name] = stored
    if names:
        group = _renamed(group, names)
        group.attrs[RENAMED] = json.dumps({stored: name for name, stored in names.items()})
    return group


def _write(target: Any, group: Group, inherited: dict[str, NDArray[Any]]) -> None:
    group = _as_stored(group, target.name.rpartition("/")[2], inherited)
    target.attrs.update(group.attrs)
    datasets = {}  # kept, since looking one up again takes as long as making it
    for name, values in group.arrays.items():
        if values.dtype.kind == "U":
            datasets[name] = target.create_dataset(
                name, data=values.astype(object), dtype=h5py.string_dtype()
            )
        elif values.dtype.kind == "b":  # as xarray writes them: netCDF has no such type
            datasets[name] = target.create_dataset(
                name, data=values.astype(np.int8), fletcher32=values.size > 0
            )
            datasets[name].attrs["dtype"] = "bool"
        else:
            # With a checksum, so that damage does not pass for data.
            datasets[name] = target.create_dataset(name, data=values, fletcher32=values.size > 0)
        if group.dimensions[name] == (name,):
            datasets[name].make_scale(name)
    for name, dimensions in group.dimensions.items():
        for axis, dimension in enumerate(dimensions):
            if dimension != name:
                datasets[name].dims[axis].attach_scale(datasets[dimension])
    own = {name: group[name] for name, along in group.dimensions.items() if along == (name,)}
    for name, child in group.groups.items():
        _write(target.create_group(name, track_order=True), child, inherited | own)


def _read(source: Any, root_only: bool = False) -> Group:
    group = Group(
        {
            name: value.item() if isinstance(value, np.generic) else value
            for name, value in source.attrs.items()
        }
    )
    for name in source:
        item = source[name]
        if isinstance(item, h5py.Group):
            group.groups[name] = Group() if root_only else _read(item)
            continue
        group.arrays[name] = item.asstr()[()].astype(str) if h5py.check_string_dtype(item.dtype) else item[()]
        if item.dtype == np.int8 and item.attrs.get("dtype") == "bool":
            group.arrays[name] = group.arrays[name].astype(bool)
        group.dimensions[name] = (name,) if item.is_scale else tuple(axis.keys()[0] for axis in item.dims)
    names = dict(json.loads(group.attrs.pop(RENAMED, "{}")))
    return _renamed(group, names) if names else group
