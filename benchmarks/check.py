"""How much does the unasked check on 60 draws add to the warm command?

Both sides search belgium-2020 by age. For one of them, its draws have been taken out of the file, so the
difference includes reading and storing them.
"""

import shutil
import tempfile

import h5py

from epimix.jobs import load

from .common import arguments, report, run, side_by_side


def main():
    args = arguments(__doc__, repeats=15)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        shipped = load("belgium-2020").path
        with h5py.File(bare := shutil.copyfile(shipped, f"{folder}/bare.h5"), "r+") as file:
            del file["baseline/draws"]
        for launcher in ([], ["mpirun", "-n", "2"]):
            words = [*launcher, "epimix", "optimise", f"--out={folder}/r.h5", "--overwrite", "--json"]
            sides = {
                name: lambda words=words, path=path: run([*words, f"--baseline={path}"])
                for name, path in (("without draws, s", bare), ("with the check, s", shipped))
            }
            without, checked = (seconds := side_by_side(sides, args.repeats)).values()
            rows.append({"ranks": 2 if launcher else 1} | seconds | {"added, s": checked - without})
    report(args, rows, "belgium-2020")


if __name__ == "__main__":
    main()
