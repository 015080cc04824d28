"""How fast is one run of the regional model beside vectorised NumPy, and how does it grow with the regions?

--data is the folder of England. With none, there are 133 made-up regions.
"""

import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree
from threadpoolctl import threadpool_limits

from benchmarks import common, regions_reference
from epimix.jobs.models.regions.inputs import resolve
from epimix.jobs.models.regions.read import read_folder
from epimix.jobs.readers.datasets.data_folder import Folder
from epimix.jobs.tools import synthetic_regions
from epimix.model.regions.epidemic import Epidemic
from epimix.model.regions.equations import MEAN_FIELD, STOCHASTIC
from epimix.model.regions.families import DEFAULT, FAMILIES, LOCKDOWN, REGIONAL
from epimix.model.regions.metapopulation import Commuting
from epimix.model.regions.parameters import Settings

LINKS, SETTINGS = 20, Settings(mobility="by_workplace")


def made_up(regions):
    """Each is linked to its nearest neighbours."""
    land, lon, lat = synthetic_regions.metapopulation(regions, np.random.default_rng(1))
    points = np.transpose([lon, lat])
    home, work = np.arange(regions).repeat(LINKS), KDTree(points).query(points, LINKS + 1)[1][:, 1:].ravel()
    flows = (0.15 * land.workers[home] / LINKS).round()
    return replace(land, commuting=Commuting(home.astype(np.int32), work.astype(np.int32), flows))


def against_numpy(land, settings, repeats):
    epidemic = Epidemic(land, settings)
    for family, noise in ((LOCKDOWN, STOCHASTIC), (REGIONAL, STOCHASTIC), (LOCKDOWN, MEAN_FIELD)):
        plan, rng = (
            {name: DEFAULT[name] for name in FAMILIES[family]},
            np.random.default_rng(1) if noise else None,
        )
        contenders = {
            "kernel": lambda family=family, noise=noise: epidemic.run(epidemic.rule(family, {}), noise),
            "NumPy": lambda family=family, plan=plan, rng=rng: regions_reference.run(
                land, settings, family, plan, rng
            ),
        }
        contenders["kernel"]()
        ours, theirs = common.side_by_side(contenders, repeats).values()
        name = f"{len(land.p)} groups, {family}, {'stochastic' if noise else 'mean-field'}"
        yield {"run": name, "kernel (ms)": 1e3 * ours, "NumPy (ms)": 1e3 * theirs, "ratio": theirs / ours}


def growth(repeats):
    epidemics, held = [Epidemic(made_up(regions), SETTINGS) for regions in (133, 1330)], []
    for epidemic in epidemics:
        tracemalloc.start()
        epidemic.run(epidemic.rule(LOCKDOWN, {}), STOCHASTIC)
        held.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    tables = epidemics[0]._kernel_inputs[0].chances
    fixed = (tables.cumulative.nbytes + tables.guide.nbytes) / 1e6
    figures = {
        "peak memory (MB)": held,
        "the same without the sampler's tables": [_laid_out_mb(e) - fixed for e in epidemics],
    }
    for name, noise in (("stochastic (ms)", STOCHASTIC), ("mean-field (ms)", MEAN_FIELD)):
        runs = {e: lambda e=e, noise=noise: e.run(e.rule(LOCKDOWN, {}), noise) for e in epidemics}
        figures[name] = [1e3 * seconds for seconds in common.side_by_side(runs, repeats).values()]
    for name, (few, many) in figures.items():
        yield {"run": name, "133 regions": few, "1,330 regions": many, "ratio": many / few}


def _laid_out_mb(epidemic):
    def size(value):
        return sum(map(size, value)) if isinstance(value, tuple) else getattr(value, "nbytes", 0)

    return size(epidemic._kernel_inputs) / 1e6


if __name__ == "__main__":
    args = common.arguments(__doc__, 9)
    lands = [(made_up(133), SETTINGS)]
    if args.data:
        inputs = read_folder(Folder(Path(args.data)))
        lands = [
            (found.metapop, found.settings) for found in (resolve(inputs, {"groups": n}) for n in (4, 16))
        ]
    with threadpool_limits(1):
        rows = [row for land in lands for row in against_numpy(*land, args.repeats)]
        common.report(args, [*rows, *growth(args.repeats)], None if args.data else "made-up regions")
