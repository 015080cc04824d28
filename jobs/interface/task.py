"""What the driver runs under checkpoints: a search for a plan or a front, a calibration or an evaluation."""

from collections.abc import Callable
from typing import Any, Protocol

from ...optim.driver import CheckpointPolicy, Milestone
from ...optim.parallel.pool import Pool
from ..options.base import CalibrateOptions, EvaluateOptions, FrontierOptions, OptimiseOptions, SearchOptions
from ..results.base import Stored
from .case import Subject, model_named

WorkOptions = SearchOptions | CalibrateOptions | EvaluateOptions


class Work(Protocol):
    """Once it is made, its inputs are known to be good."""

    @property
    def options(self) -> WorkOptions:
        """With every default filled in."""

    @property
    def study(self) -> Subject: ...

    @property
    def aim(self) -> str:
        """What its progress is measured by."""

    @property
    def words(self) -> tuple[object, ...]:
        """For its result's file name."""

    def run(
        self, pool: Pool, progress: Callable[[Milestone], None], checkpointing: CheckpointPolicy
    ) -> Stored: ...


def work_for(options: WorkOptions, inputs: Any) -> Work:
    """Reads no file, so that any rank can do it. The inputs of an evaluation are its `Given` plans."""
    model = model_named(options.model)
    if isinstance(options, CalibrateOptions):
        return model.fitting(options, inputs)
    if isinstance(options, EvaluateOptions):
        from ..verbs.evaluate import Evaluating

        return Evaluating(inputs)
    own = {
        name: value for name, value in model.search_defaults.items() if name not in options.model_fields_set
    }
    options = options.model_copy(update=own)
    if isinstance(options, FrontierOptions):
        from ..verbs.frontier import Trading

        return Trading(model(options, inputs))
    from ..verbs.optimise import Search
    from ..verbs.robust import RobustSearch
    from . import uncertainty

    assert isinstance(options, OptimiseOptions)
    study = model(options, inputs)
    return RobustSearch(study) if uncertainty.is_over_draws(study.options) else Search(study)
