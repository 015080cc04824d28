"""Compiles some models' kernels before the tests, or each of their workers would do so for itself."""

import sys

from benchmarks.declared_models import age_seir, instance
from epimix.jobs import calibrate, evaluate, simulate
from epimix.jobs.folders.init import TEMPLATE_FOLDER
from epimix.model.engine.problem import gradient
from tests.support import EXAMPLES, SYNTHETIC

FOLDERS = {"schools": SYNTHETIC, "thresholds": None, "regions": EXAMPLES / "regions" / "made-up"}

if __name__ == "__main__":
    for model in sys.argv[1:]:
        if model == "mixing":
            evaluate([1, 1, 1], baseline="belgium-2020", draws=2, set={"immunity_days": 180})
        elif model == "declared":
            gradient(instance(age_seir()), {"J": 1})
            files = (TEMPLATE_FOLDER / f"boarding-school.{end}" for end in ("toml", "csv"))
            calibrate(model=str(next(files)), data=next(files), draws=1)
        else:
            simulate(model=model, data=FOLDERS[model])
