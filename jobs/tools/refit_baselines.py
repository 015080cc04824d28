"""Fits the baselines that come with epimix again: `make baselines DATA=.../europe-2020`."""

import json
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

from ..api import calibrate
from ..common.errors import BAD_INPUT, DONE, FAILED, InputError
from ..models.mixing.codec import from_group
from ..readers.datasets import built_in
from ..results.fit import Fit
from ..store import hdf5, shipped
from ..store.atomic import replace
from ..store.hdf5 import Group

COUNTRIES = ("BEL", "FRA", "ITA", "ESP", "SWE", "GBR")
FILES = ("mobility.csv", "schools.csv", "targets.csv")
OPTIONS: dict[str, Any] = {"draws": 1000, "effective_size": 1000, "iterations": 400_000}
COMMAND = "make baselines DATA=europe-2020"
CREDIT = (
    "Fitted by epimix to the series that Ragonnet et al. gathered for 2020, from the WHO, national health "
    "agencies and serosurveys, with Google's COVID-19 Community Mobility Reports and UNESCO's school dates. "
    "Its contacts (Prem et al. 2021) and population (UN, 2024) are newer than the study's, so its fit "
    "differs."
)


def stripped(fit: Fit) -> Group:
    """Only what was computed. The data are not ours to pass on, and the demography is built in."""
    root, whole = fit._root, fit._root.groups["baseline"]
    attrs = {
        "notes": json.dumps([CREDIT]),
        "demography_digest": built_in.digest(from_group(whole).demography),
    }
    baseline = Group(whole.attrs | attrs, {"draws": whole.groups["draws"]})
    for name in ("parameters", "state"):
        baseline.add(name, whole[name], **{along: whole[along] for along in whole.dimensions[name]})
    own = {
        "notes": json.dumps([CREDIT]),
        "options": json.dumps(fit.options | {"data": None}),
        "rebuilt_by": COMMAND,
    }
    return Group(root.attrs | own, {"baseline": baseline}, root.arrays, root.dimensions)


def main(pack: Path) -> int:
    from mpi4py import MPI

    leads = MPI.COMM_WORLD.rank == 0
    for country in COUNTRIES:
        with tempfile.TemporaryDirectory() as folder:
            try:
                for name in FILES:
                    shutil.copyfile(pack / country / name, Path(folder, name))
                fit = calibrate(data=folder, country=country, comm=MPI.COMM_WORLD, **OPTIONS)
            except (OSError, InputError) as error:
                print(f"epimix: {error}\n" * leads, end="", file=sys.stderr)
                return BAD_INPUT
        if leads:
            print(fit, flush=True)
        if not fit.converged:
            return FAILED
        if leads:
            name = fit._root.attrs["name"].lower().replace(" ", "-")
            replace(shipped.FOLDER / f"{name}-2020.h5", hdf5.encode(stripped(fit)))
    return DONE


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
