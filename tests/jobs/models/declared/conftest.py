from pathlib import Path

import pytest

SIR = """\
name = "A town"
end = 120

[axes]
age = [0, 65]

[parameters]
r0 = { value = 2, prior = "uniform(1.8, 2.4)", low = 0, high = 20 }
beta = 0.3
days = 5
people = { over = "age", value = [8000, 2000] }
fatality = { over = "age", file = "risks.csv", column = "fatality", low = 0, high = 1 }

[inputs]
season = { file = "season.csv" }

[controls]
cut = { low = 0, high = 0.6, usual = 0, every = 60 }

[compartments]
S = ["age"]
I = ["age"]
R = ["age"]

[initial]
S = "people - 5"
I = 5

[define]
force = "beta * season * (1 - cut) * sum(I) / sum(people)"

[flows]
infection = { from = "S", to = "I", rate = "force" }
recovery = { from = "I", to = "R", rate = "1 / days" }

[reproduction]
infections = ["infection"]
disease_free = { S = "people" }
scale = "beta"
to = "r0"

[outputs]
ill = "sum(I)"
cases = "new(infection)"

[outcomes]
cost = "integral(cut**2)"
deaths = "integral(sum(fatality * recovery))"
most_ill = "peak(ill)"

[limits]
most_ill = 800
"""


@pytest.fixture
def town():
    """A small model with a table of each kind, in the working folder."""
    Path("risks.csv").write_text("age,fatality\n0-64,0.001\n65+,0.05\n")
    Path("season.csv").write_text("time,season\n0,1\n120,0.9\n")
    Path("town.toml").write_text(SIR)
    return Path("town.toml")


@pytest.fixture(scope="session")
def examples():
    """Four models, and outcomes of theirs that another program worked out."""
    return Path(__file__).with_name("examples")
