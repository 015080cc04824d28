"""The schools model's daily outputs from its declaration, to set beside those of the hand-written kernel."""

from types import SimpleNamespace

import numpy as np

from epimix.model.engine.runner import Runner
from epimix.model.schools.coefficients import LAST_WEEK
from epimix.model.schools.declaration import instance_of, shorten_steps
from epimix.model.schools.design import TRAPEZOID
from epimix.model.schools.epidemic import Epidemic
from epimix.model.schools.equations import DAILY


class Generated(Epidemic):
    """An epidemic that the engine runs."""

    def run(self, values, attendance):
        instance, c = instance_of(self, values), self.coefficients
        runner = Runner(instance.system, instance.knots, tuple(instance.system.outputs))
        shorten_steps(self, runner)
        schools = {"present_today": attendance[:-1], "present_tomorrow": attendance[1:]}
        runner.set(instance.values() | schools | {"partial_attendance": 0.0})
        assert runner.run(instance.usual_plan) < 0

        def spread(series, *delays):
            for weights in delays:
                series = np.convolve(series, weights)[: len(series)]
            return series

        found = {name: runner.output(name) for name in instance.system.outputs}
        infections = np.apply_along_axis(spread, 0, found["onsets"], TRAPEZOID)
        found["incidence"] = infections.sum(axis=(1, 2))
        found["deaths"] = spread(found["fatal_onsets"], TRAPEZOID, c.to_death)
        found["deaths_ma7"] = spread(found["deaths"], LAST_WEEK)
        found["hospital_admissions"] = spread(found["admitted_onsets"], TRAPEZOID, c.to_admission)
        found["hospital_occupancy"] = spread(found["hospital_admissions"], c.stay_survival)
        return SimpleNamespace(
            daily=np.array([found[name] for name in DAILY]), infections=infections.sum(axis=0).T
        )
