"""Writes the made-up regions, which describe no real place. `make synthetic` runs it.

Their cases and deaths are one stochastic run of the model, with the factors in regional_fit.csv.
"""

import sys
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ...model.days import date_of
from ...model.regions import families
from ...model.regions.epidemic import Epidemic
from ...model.regions.equations import REPORTED, STOCHASTIC, D
from ...model.regions.metapopulation import Commuting, Factors, Metapopulation, radiation
from ...model.regions.parameters import BY_AGE, FIRST_DAY, PLACES, Settings
from ..store.atomic import as_csv

REGIONS, DAYS = 16, 96
AGES = ("0-19", "20-59", "60-69", "70+")
SHARES = np.array([0.24, 0.52, 0.11, 0.13])
# For each setting: how active each age is in it, and the share of contacts that stay within an age.
ACTIVITY = {
    "home": ([4, 3, 2, 1.5], 0.3),
    "school": ([5, 0.5, 0, 0], 0.5),
    "work": ([0.5, 4, 1, 0], 0.2),
    "other": ([4, 4, 4, 3.5], 0.2),
}


def metapopulation(regions: int, rng: np.random.Generator) -> tuple[Metapopulation, Any, Any]:
    """Make up a metapopulation, and return it with each region's longitude and latitude."""
    people = np.outer(SHARES, rng.lognormal(13, 0.5, regions)).round()
    lon, lat = rng.uniform(-2, 2, (2, regions)).round(2)
    settings = [
        (1 - own) * np.outer(active, active * SHARES) / np.dot(active, SHARES) + own * np.diag(active)
        for active, own in ACTIVITY.values()
    ]
    contacts = np.round(settings, 3)
    flows = radiation(people[1], lon, lat, 0.15)
    kept = flows.people >= 100
    flows = Commuting(flows.home[kept], flows.work[kept], flows.people[kept].round())
    d, l = rng.uniform(0.8, 1.3, regions).round(2), rng.uniform(0.09, 0.15, regions).round(3)
    factors = Factors(d, l, rng.integers(21, 28, regions).astype(float), (people.sum(axis=0) * 3e-5).round())
    by_age = BY_AGE["p_low"], BY_AGE["fatality"], BY_AGE["commutes"] > 0, BY_AGE["shielded"] > 0
    contacts = np.array([contacts.sum(axis=0), *contacts]).round(3)
    return Metapopulation(people, contacts, *by_age, flows, factors), lon, lat


def write(path: Path) -> None:
    """Write the regions' input files into the folder `path`."""
    metapop, lon, lat = metapopulation(REGIONS, np.random.default_rng(2020))
    codes = np.array([f"R{n:02}" for n in range(1, REGIONS + 1)])
    names = [f"Region {n}" for n in range(1, REGIONS + 1)]
    factors = dict(zip(("d", "l", "onset_step", "seed_cases"), metapop.factors, strict=True))
    epidemic = Epidemic(metapop, Settings())
    run = epidemic.run(epidemic.rule(families.LOCKDOWN, {}), STOCHASTIC, steps=DAYS, traced=True)
    dates = [date_of(FIRST_DAY + k) for k in range(DAYS)]
    cases = run.by_region[:, REPORTED].cumsum(axis=0).astype(int)
    setting, age, contact = zip(*product(PLACES, AGES, AGES), strict=True)
    files: dict[str, dict[str, Any]] = {
        "regions": {"region": codes, "name": names, "lon": lon, "lat": lat}
        | {f"pop_{label}": people.astype(int) for label, people in zip(AGES, metapop.people, strict=True)},
        "contacts_4": {
            "setting": setting,
            "age": age,
            "contact_age": contact,
            "contacts_per_day": metapop.contacts.ravel(),
        },
        "commuting": {
            "home": codes[metapop.commuting.home],
            "work": codes[metapop.commuting.work],
            "people": metapop.commuting.people.astype(int),
        },
        "regional_fit": {"symptomatic_set": np.repeat(["low", "high"], REGIONS), "region": np.tile(codes, 2)}
        | {name: np.tile(values, 2) for name, values in factors.items()},
        "cases": {"region": codes.repeat(DAYS), "date": dates * REGIONS, "cum_cases": cases.T.ravel()},
        "deaths": {"date": dates, "cum_deaths": run.by_age[:, D].sum(axis=1).astype(int)},
    }
    path.mkdir(exist_ok=True)
    for name, columns in files.items():
        (path / f"{name}.csv").write_bytes(as_csv(columns))


if __name__ == "__main__":
    write(Path(sys.argv[1]))
