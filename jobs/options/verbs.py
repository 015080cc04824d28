"""The verbs that run a model, by name."""

from .base import InputOptions
from .calibrate import CalibrateOptions
from .plans import AnalyseOptions, EvaluateOptions, SimulateOptions
from .search import FrontierOptions, OptimiseOptions, SearchOptions

TaskOptions = SearchOptions | CalibrateOptions | EvaluateOptions

# These can be the tasks of a campaign.
TASK_VERBS: dict[str, type[TaskOptions]] = {
    verb.command: verb for verb in (OptimiseOptions, FrontierOptions, CalibrateOptions, EvaluateOptions)
}
VERBS: dict[str, type[InputOptions]] = {**TASK_VERBS, "simulate": SimulateOptions, "analyse": AnalyseOptions}
