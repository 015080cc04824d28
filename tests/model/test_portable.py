"""The kernels, compiled for a CPU with fewer instructions than this one."""

import json
import platform
import sys

import numpy as np
import pytest

from tests.support import EXAMPLES, SHIELDING, SYNTHETIC, launch, sweep

SCRIPT = f"""
import json
import numpy as np
from epimix.jobs import evaluate
from epimix.jobs.options.plans import EvaluateOptions
from epimix.jobs.verbs.inputs import open_case

def outcomes(plans, **options):
    return evaluate(plans, **options).outcomes.iloc[0].astype(float).tolist()

search = open_case(EvaluateOptions, dict(data="land")).search.surrogate(("deaths", "herd_ratio"))
regions = dict(model="regions", data={str(EXAMPLES / "regions" / "made-up")!r}, replicates=2)
found = dict(
    mixing=outcomes({SHIELDING}, data="land"),
    search=search.evaluate(np.array([{SHIELDING}])).ravel().tolist(),
    schools=outcomes([0.5] * 5, model="schools", data={str(SYNTHETIC)!r}),
    thresholds=outcomes("S1", model="thresholds"),
    mean_field=outcomes("default", **regions, set=dict(mean_field=True)),
    stochastic=outcomes("default", **regions),
)
print(json.dumps(found))
"""
# Numba takes the host's features unless it is told that there are none but the named CPU's.
CPUS = {"x86-64-v2": "neither AVX nor fused multiply-adds", "haswell": "AVX2, and no AVX-512"}


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="the CPUs compared are x86-64")
@sweep("cpu", "x86-64-v2", CPUS)
def test_results_differ_only_by_rounding(folder, capsys, cpu):
    done = launch(sys.executable, "-c", SCRIPT, NUMBA_CPU_NAME=cpu, NUMBA_CPU_FEATURES="")
    assert done.returncode == 0, done.stderr
    exec(SCRIPT, {})
    here, there = json.loads(capsys.readouterr().out), json.loads(done.stdout)
    for name in here:
        np.testing.assert_allclose(there[name], here[name], rtol=1e-9, err_msg=name)
    assert there != here or cpu == "haswell"  # or else the same machine code was run twice
