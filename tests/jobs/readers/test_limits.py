"""Past each stated limit there is a refusal, in a process that has too little memory to try instead."""

import gzip
import json
import os
import shutil
import sys
import zipfile
from pathlib import Path

import openpyxl

from epimix.jobs.readers.tabular import limits
from tests.support import launch

CAPPED = """
import contextlib, io, json, resource, sys
import psutil
from epimix.jobs import cli, optimise

optimise(data="land", by="location")
cap = psutil.Process().memory_info().vms + 600 * 10**6
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for words in sys.argv[1:]:
    with contextlib.redirect_stderr(io.StringIO()) as said:
        print(json.dumps([cli.run(words.split(), None), said.getvalue()]))
"""
HEADER = "other,school,work\n"
GOOGLE_SUFFIX = "country_region_code,sub_region_1,date,workplaces_percent_change_from_baseline\n"


def test_each_limit(folder):
    for name, header, size in (("huge.csv", HEADER, 10**9), ("global.csv", GOOGLE_SUFFIX * 9000, 2 * 10**10)):
        Path(name).write_text(header)
        os.truncate(name, size)
    Path("lines.csv").write_text(HEADER + "1\n" * 20_000_000)
    Path("line.csv").write_text(HEADER + "," * 40_000_000)
    Path("bomb.csv.gz").write_bytes(gzip.compress(b"1,1,1\n" * 2_000_000) * 200)
    book = openpyxl.Workbook()
    book.active.append(HEADER.strip().split(","))
    book.save("bomb.xlsx")
    with zipfile.ZipFile("bomb.xlsx", "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings2.xml", bytes(limits.TABLE_MB * 10**6 + 1))
    shutil.copytree(folder, "far", ignore=shutil.ignore_patterns("mobility.csv"))
    os.rename("global.csv", "far/Global_Mobility_Report.csv")
    Path("job.toml").write_text(
        'data = "land"\n[matrix]\n'
        + "".join(
            f"{key} = {{from = 2, to = 1001, step = 1}}\n" for key in ("seed", "population", "patience")
        )
    )
    expected = {
        "evaluate --data land --plans huge.csv": "limit of 50 MB",
        "evaluate --data land --plans bomb.csv.gz": "limit of 50 MB",
        "evaluate --data land --plans bomb.xlsx": "unpacks to more",
        "evaluate --data land --plans lines.csv": "limit of 2,500,000",
        "evaluate --data land --plans line.csv": "limit of 1,000,000 characters",
        "simulate --data far": "limit of 10,000 MB",
        "optimise --data land --population 1000000000": "100000",
        "optimise --data land --months 100000": "120",
        "optimise --data land --decision 9999-01-01": "3660 days",
        "optimise --baseline belgium-2020 --draws 1000000000": "20000",
        "calibrate --data land --chains 1000000000": "1000",
        "evaluate --model regions --country Kenya --plans default --replicates 1000000000": "10000",
        "run job.toml": "1,000,000,000 tasks, and the limit is 10,000",
    }
    done = launch(sys.executable, "-c", CAPPED, *expected, timeout=120)
    assert done.stderr == ""
    for line, words in zip(done.stdout.splitlines(), expected.values(), strict=True):
        status, output = json.loads(line)
        assert (status, len(output.splitlines())) == (2, 1), output
        assert words in output
