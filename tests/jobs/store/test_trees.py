"""Every file opens as one tree in xarray and ArviZ, in which a group inherits the dimensions above it."""

import json
import shutil
import warnings
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

from epimix.jobs import baselines, calibrate, load
from epimix.jobs.folders.init import TEMPLATE_FOLDER
from epimix.jobs.store import hdf5
from epimix.jobs.store.hdf5 import Group
from tests.stored import make

pytestmark = [pytest.mark.newest, pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")]
STORED = Path(make.__file__).parent
NAMES = ["outcome", "parameter", "chain", "time", "a", "a_time", "a_outcome"]


@pytest.fixture(scope="module")
def arviz():
    with warnings.catch_warnings(action="ignore"):  # of its next release
        import arviz
    return arviz


def arrays_in(path):
    """Every array as h5py alone reads it, by its group's path and its name."""
    found = {}

    def visit(name, item):
        if isinstance(item, h5py.Dataset):
            values = item.asstr()[()].astype(str) if item.dtype == object else item[()]
            found[item.parent.name, name.rpartition("/")[2]] = values

    with h5py.File(path) as file:
        file.visititems(visit)
    return found


def assert_opens_as_a_tree(path, engines=("h5netcdf", "netcdf4")):
    """With every array in it: xarray drops, in silence, one that has an inherited dimension's name."""
    for engine in engines:
        with xr.open_datatree(path, engine=engine) as tree:
            groups = {node.path: node.to_dataset().variables for node in tree.subtree}
            for (group, name), values in arrays_in(path).items():
                np.testing.assert_array_equal(groups[group][name], values, f"{path}: {group}/{name}")


def assert_same(one, other):
    np.testing.assert_equal(one.attrs | {"format_version": 0}, other.attrs | {"format_version": 0})
    np.testing.assert_equal(one.arrays, other.arrays)
    assert [*one.dimensions.items()] == [*other.dimensions.items()] and [*one.groups] == [*other.groups]
    for name, group in one.groups.items():
        assert_same(group, other.groups[name])


def random_group(rng, depth):
    """Its dimensions, arrays and subgroups draw on the same few names as all the others."""
    first, second, array, *children = map(str, rng.permutation(NAMES)[: 3 + 2 * bool(depth)])
    labels = {name: [[0, 1], [0, 1, 2], [1, 0], ["x", "y"]][rng.integers(4)] for name in (first, second)}
    group = Group(groups={name: random_group(rng, depth - 1) for name in children})
    return group.add(array, rng.random([*map(len, labels.values())]), **labels)


@pytest.mark.parametrize("seed", range(5))
def test_any_groups_open_as_a_tree_and_read_back_as_they_were(seed):
    root = random_group(np.random.default_rng(seed), 3)
    (path := Path("r.h5")).write_bytes(hdf5.encode(root))
    assert_opens_as_a_tree(path)
    root.attrs["format"] = "epimix"
    assert_same(hdf5.read(path), root)


def test_files_of_version_1_are_upgraded_by_saving_and_lose_nothing(arviz):
    with zipfile.ZipFile(STORED / "1.zip") as archive:
        archive.extractall()
    with pytest.raises(ValueError, match="not aligned"):
        xr.open_datatree(shutil.copy("search.h5", "unchanged"), engine="h5netcdf")
    for path in Path().rglob("*.h5"):
        root, before = hdf5.read(path), arrays_in(path)
        load(path).save(path, overwrite=True)
        assert_same(upgraded := hdf5.read(path), root)
        assert (root.attrs["format_version"], upgraded.attrs["format_version"]) == (1, 2)
        with h5py.File(path) as file:  # as the manual tells those who read it themselves
            after = {
                (group, json.loads(file[group].attrs.get("renamed", "{}")).get(name, name)): values
                for (group, name), values in arrays_in(path).items()
            }
        np.testing.assert_equal(after, before)
        assert_opens_as_a_tree(path, ["h5netcdf"])
    assert arviz.summary(arviz.from_netcdf("fit.h5")).index[0] == "transmission_probability"


@pytest.mark.parametrize("name", baselines()[:2])
def test_shipped_baselines_open_as_trees(name):
    assert_opens_as_a_tree(load(name).path)


def test_all_shipped_baselines_are_in_this_version():
    for name in baselines():
        assert load(name)._root.attrs["format_version"] == hdf5.FORMAT_VERSION


@pytest.mark.filterwarnings("ignore:the fit", "ignore:.*not converged")
def test_a_declared_model_may_use_the_names_of_our_dimensions(arviz):
    text = (TEMPLATE_FOLDER / "boarding-school.toml").read_text()
    for old, new in {"beta": "percentile", "gamma": "parameter"}.items():
        text = text.replace(old, new)
    Path("m.toml").write_text(f'{text}in_bed_day = {{ output = "in_bed", distribution = "poisson" }}\n')
    Path("d.csv").write_text("date,in_bed,in_bed_day\n1978-01-24,26,\n1978-01-26,225,230\n1978-01-30,189,\n")
    calibrate(model="m.toml", data="d.csv", chains=2, iterations=60, starts=1, draws=5, out="fit.h5")
    assert_opens_as_a_tree("fit.h5")
    fit, theirs = load("fit.h5"), arviz.from_netcdf("fit.h5")
    for name in ("percentile", "parameter"):
        assert theirs.posterior[f"posterior_{name}"].median() == pytest.approx(fit.summary.p50[name])
        assert np.median(fit._chains()[name]) == pytest.approx(fit.summary.p50[name])
    observed = {name: values.tolist() for name, (_, values) in fit._observed().items()}
    assert observed == {"in_bed": [26, 225, 189], "in_bed_day": [230]}


@pytest.mark.exhaustive
@pytest.mark.filterwarnings("ignore")
def test_every_kind_of_file_that_is_written_now_opens_in_xarray_and_arviz(arviz):
    make.write_files()
    sampled, paths = [], [*Path().rglob("*.h5"), Path("long.h5.checkpoint")]
    assert len(paths) > 17
    for path in paths:
        assert_opens_as_a_tree(path)
        theirs = arviz.from_netcdf(path)
        if hasattr(theirs, "posterior"):
            sampled.append(path.stem)
            ours, summary = load(path).summary, arviz.summary(theirs, round_to="none")
            assert list(summary.index) == list(ours.index)
            np.testing.assert_allclose(summary.ess_bulk, ours.ess_bulk, rtol=1e-6)
            # On chains of odd length, `summary` folds about another median than ArviZ's own `rhat` does.
            r_hat = arviz.rhat(theirs)
            np.testing.assert_allclose([r_hat[name].item() for name in ours.index], ours.r_hat, rtol=1e-6)
    assert sorted(sampled) == ["declared-fit", "drift-fit", "fit", "schools-fit"]
    assert arviz.from_netcdf("declared-fit.h5").sample_stats["diverging"].dtype == bool
