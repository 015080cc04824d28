"""One plan's daily outputs by region, by age or by both: a row for each day and stratum."""

from typing import NamedTuple

import numpy as np

from ....model.regions.epidemic import Strata
from ....model.regions.equations import OUTPUTS
from ....model.regions.parameters import STEPS
from ....model.regions.policy import Policy
from ....optim.problem import Array
from ....optim.scenarios import ERROR
from ...common.errors import InputError
from ...results.quantiles import Columns
from .inputs import Resolved, regions_named
from .trajectories import TOTALS, calendar

MOST_ROWS = 2_500_000  # which take some 4 GB on their way to a CSV file


class Split(NamedTuple):
    """The strata that were asked for. `labels` has the columns that name them, for one day's rows."""

    strata: Strata
    labels: dict[str, list[str]]

    @classmethod
    def chosen(cls, resolved: Resolved, split: str | None, regions: str | None) -> "Split | None":
        """Check --split and --regions. With neither, the outputs are the nation's, and this gives None."""
        axes = {word.strip().lower().removesuffix("s") for word in split.split(",")} if split else set()
        if not axes <= {"region", "age"}:
            raise InputError(f"--split should be region, age or region,age, got {split!r}")
        if not (axes or regions):
            return None
        places, ages = resolved.places, resolved.ages if "age" in axes else ("",)
        column_of, labels = np.zeros(len(places.codes), np.int64), {}
        if regions or "region" in axes:
            kept = [*regions_named(places, regions, "--regions")] if regions else [*range(len(column_of))]
            column_of[:] = -1
            column_of[kept] = range(len(kept))
            for name, values in (("region", places.codes), ("name", places.names)):
                labels[name] = [values[r] for r in kept for _ in ages]
        if "age" in axes:
            labels["age"] = [*ages] * (column_of.max() + 1)
        if (rows := STEPS * len(ages) * (column_of.max() + 1)) > MOST_ROWS:
            raise InputError(
                f"--split would give {rows:,} rows, and the limit is {MOST_ROWS:,}. Choose some by --regions."
            )
        return cls(Strata("age" in axes, column_of), labels)


def daily(policy: Policy, x: Array, replicates: int, split: Split) -> tuple[Columns, Array]:
    """Return each output's mean and standard error, and the TOTALS of each replicate.

    A run's outputs may be 150 MB, so they are made on this rank and summed as they come.
    """
    totals = np.empty((replicates, len(TOTALS)))
    for n in range(replicates):
        run = policy.run(x, n, strata=split.strata)
        totals[n] = run.totals[: len(TOTALS)]
        if n == 0:  # offsets from the first run lose no digits, and make equal values' error exactly 0
            first, sums, squares = run.strata, np.zeros_like(run.strata), np.zeros_like(run.strata)
        else:
            offsets = np.subtract(run.strata, first, out=run.strata)
            sums += offsets
            squares += np.square(offsets, out=offsets)
    count = first[0, 0].size
    columns: Columns = {name: np.repeat(values, count) for name, values in calendar().items()}
    columns |= {name: values * STEPS for name, values in split.labels.items()}
    for i, name in enumerate(OUTPUTS):
        start, total, square = (part[:, i].swapaxes(1, 2).ravel() for part in (first, sums, squares))
        columns[name] = start + total / replicates
        if replicates > 1:
            variance = (square - total**2 / replicates).clip(0) / (replicates - 1)
            columns[name + ERROR] = np.sqrt(variance / replicates)
    return columns, totals
