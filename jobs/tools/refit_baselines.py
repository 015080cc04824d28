"""Fits the baselines that come with epimix again: `make baselines DATA=.../europe-2020`."""

import itertools
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

from ..api import calibrate
from ..common.errors import BAD_INPUT, DONE, FAILED, InputError
from ..models.mixing.codec import without_data
from ..results import write_fits
from ..store import shipped

COUNTRIES = ("BEL", "FRA", "ITA", "ESP", "SWE", "GBR")
FILES = ("mobility.csv", "schools.csv", "targets.csv")
DRAWS = 1000
# Each kind of fit, with the end of its names and its own options.
KINDS: dict[str, tuple[str, dict[str, Any]]] = {
    "study": ("2020", {"effective_size": 1000, "iterations": 400_000}),
    "drift": ("2020-drift", {"drift": True}),
}
COMMAND = "make baselines DATA=europe-2020"
CREDIT = (
    "Fitted by epimix to the series that Ragonnet et al. (2020) gathered, from the WHO, national health "
    "agencies and serosurveys, with Google's COVID-19 Community Mobility Reports and UNESCO's school dates. "
    "Its contacts (Prem et al. 2021) and population (UN, 2024) are newer than the paper's, so its fit "
    "differs."
)


def main(pack: Path, kinds: list[str]) -> int:
    """Fit each country from the pack's data, and replace its shipped baselines. Return the exit status."""
    from mpi4py import MPI

    leads = MPI.COMM_WORLD.rank == 0
    for (ending, options), country in itertools.product(map(KINDS.__getitem__, kinds), COUNTRIES):
        with tempfile.TemporaryDirectory() as folder:
            try:
                for name in FILES:
                    shutil.copyfile(pack / country / name, Path(folder, name))
                fit = calibrate(data=folder, country=country, comm=MPI.COMM_WORLD, draws=DRAWS, **options)
            except (OSError, InputError) as error:
                if leads:
                    print(f"epimix: {error}", file=sys.stderr)
                return BAD_INPUT
        if leads:
            print(fit, flush=True)
        if not fit.converged or (options.get("drift") and not fit._assessment.passed):
            return FAILED
        if leads:
            # The data are not ours to pass on, and the demography is built in.
            stripped = write_fits.shipped(fit, without_data(fit._baseline, CREDIT), CREDIT, COMMAND)
            stripped.save(
                shipped.FOLDER / f"{fit._header.name.lower().replace(' ', '-')}-{ending}.h5", overwrite=True
            )
    return DONE


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), sys.argv[2:] or [*KINDS]))
