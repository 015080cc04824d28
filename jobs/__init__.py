"""epimix finds the best plan against an epidemic, and shows how far to trust it. This is its Python API."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..optim.errors import ModelError
    from .api import analyse, calibrate, evaluate, frontier, optimise, report, simulate
    from .api import optimise as optimize
    from .charts.document import Report
    from .common.errors import InputError, Stopped
    from .readers.datasets.countries import countries
    from .results.analysis import Analysis
    from .results.evaluation import Evaluation
    from .results.fit import Fit
    from .results.front import Frontier
    from .results.load import load
    from .results.optimum import Result
    from .store.shipped import baselines

__all__ = [
    "Analysis",
    "Evaluation",
    "Fit",
    "Frontier",
    "InputError",
    "ModelError",
    "Report",
    "Result",
    "Stopped",
    "analyse",
    "baselines",
    "calibrate",
    "countries",
    "evaluate",
    "frontier",
    "load",
    "optimise",
    "optimize",
    "report",
    "simulate",
]

_HOMES = {
    "InputError": "common.errors",
    "Stopped": "common.errors",
    "ModelError": ".optim.errors",
    "Result": "results.optimum",
    "Evaluation": "results.evaluation",
    "Fit": "results.fit",
    "Frontier": "results.front",
    "Analysis": "results.analysis",
    "Report": "charts.document",
    "load": "results.load",
    "baselines": "store.shipped",
    "countries": "readers.datasets.countries",
}
_HOMES |= dict.fromkeys(
    ["analyse", "calibrate", "evaluate", "frontier", "optimise", "report", "simulate"], "api"
)


def __getattr__(name: str) -> Any:
    """Import on first use: the command must start MPI and limit threads before NumPy loads."""
    name = "optimise" if name == "optimize" else name
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
