"""Makes the task that a verb's options ask for."""

from typing import Any, cast

from ..interface.inference import Inference
from ..interface.model import Calibratable
from ..interface.task import Task
from ..models.registry import model_named
from ..options.verbs import TaskOptions


def task_for(options: TaskOptions, inputs: Any) -> Task:
    """Make a task from a model's inputs, or for an evaluation from its `PlanSet`.

    This reads no file, so that any rank can do it. It imports only the algorithms that the verb needs.
    """
    if options.command == "evaluate":
        from .evaluate import EvaluateTask

        return EvaluateTask(inputs)
    model = model_named(options.model)
    if options.command == "calibrate":
        from .calibrate import CalibrateTask

        calibration = cast(Calibratable, model).calibration(inputs, options)
        return CalibrateTask(calibration) if isinstance(calibration, Inference) else calibration
    case = model.case(inputs, options)
    if options.command == "frontier":
        from .frontier import FrontierTask

        return FrontierTask(case)
    from .optimise import OptimiseTask
    from .robust import RobustTask
    from .search import is_over_draws

    return RobustTask(case) if is_over_draws(case) else OptimiseTask(case)
