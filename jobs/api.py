"""The verbs as Python functions. Their keywords are the command line's flags."""

import functools
import inspect
import textwrap
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

from threadpoolctl import ThreadpoolController

from ..optim.errors import ModelError
from ..optim.parallel.pool import Pool
from .common.errors import InputError, Stopped
from .options.base import (
    AnalyseOptions,
    CalibrateOptions,
    EvaluateOptions,
    FrontierOptions,
    OptimiseOptions,
    ReportOptions,
    SearchOptions,
    SimulateOptions,
)
from .options.schema import Schema
from .results.analysis import Analysis
from .results.base import Evaluation, Result, Stored, frame
from .results.fit import Fit
from .results.front import Frontier
from .results.load import load
from .verbs import resume
from .verbs.evaluate import evaluate as run_evaluate
from .verbs.simulate import simulate as run_simulate

if TYPE_CHECKING:
    import pandas as pd

    from .charts.document import Report

Function = TypeVar("Function", bound=Callable[..., Any])
Value = TypeVar("Value")
INFEASIBLE = "No feasible plan was found. The result holds the nearest."


def _takes(schema: type[Schema]) -> Callable[[Function], Function]:
    """Show the schema's options in a function's signature and help, for completion in notebooks."""

    def document(function: Function) -> Function:
        *own, _ = inspect.signature(function).parameters.values()
        fields = {
            name: field for name, field in schema.model_fields.items() if name not in [p.name for p in own]
        }
        keywords = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=f.default)
            for name, f in fields.items()
        ]
        function.__signature__ = inspect.Signature([*own, *keywords])  # type: ignore[attr-defined]
        listed = "\n".join(f"{name}: {field.description}" for name, field in fields.items())
        function.__doc__ = f"{inspect.getdoc(function)}\n\nOptions:\n{textwrap.indent(listed, '    ')}"
        return function

    return document


@_takes(OptimiseOptions)
def optimise(*, progress: bool = False, comm: Any = None, **options: Any) -> Result:
    """Find the best plan. A file is written only if `out` is given.

    With `out`, it keeps a checkpoint and resumes from it. At `time`, it raises Stopped.
    If no plan is feasible, this warns and returns the nearest. With an mpi4py communicator as `comm`,
    call it on every rank: the ranks share the work, and each gets the result.
    """
    result = _resumable(OptimiseOptions, options, progress, comm)
    assert isinstance(result, Result)
    if not result.feasible:
        warnings.warn(INFEASIBLE, stacklevel=2)
    return result


@_takes(FrontierOptions)
def frontier(*, progress: bool = False, comm: Any = None, **options: Any) -> Frontier:
    """Find the plans that best trade two or three outcomes. All else is as for `optimise`."""
    front = _resumable(FrontierOptions, options, progress, comm)
    assert isinstance(front, Frontier)
    if not front.feasible:
        warnings.warn(INFEASIBLE, stacklevel=2)
    return front


@_takes(CalibrateOptions)
def calibrate(*, progress: bool = False, comm: Any = None, **options: Any) -> Fit:
    """Fit the model to a folder's targets. This warns if the chains have not converged.

    `out`, `time` and `comm` are as for `optimise`. The file `out` is a baseline for the other functions.
    """
    fit = _resumable(CalibrateOptions, options, progress, comm)
    assert isinstance(fit, Fit)
    if not fit.converged:
        warnings.warn(fit.notes[0].removeprefix("WARNING: "), stacklevel=2)
    return fit


@_takes(EvaluateOptions)
def evaluate(plans: Any, *, comm: Any = None, **options: Any) -> Evaluation:
    """The outcomes of `plans`: a CSV file, a DataFrame, dicts, rows of numbers, or a result.

    `comm` is as for `optimise`.
    """
    return _share(comm, lambda pool: run_evaluate(EvaluateOptions.parse(options | {"plans": plans}), pool))


@_takes(SimulateOptions)
def simulate(plan: Any = None, *, comm: Any = None, **options: Any) -> "pd.DataFrame":
    """Daily outputs under `plan`: a dict, a row of numbers, a result or its file.

    With no plan: the past, or if there is none, the unmitigated run. The caveats are in `attrs["notes"]`.
    With `draws`, `attrs` has `totals` and a plan's `herd_probability` too. `comm` is as for `optimise`.
    """
    given = options | {"plan": plan}
    run = _share(comm, lambda pool: run_simulate(SimulateOptions.parse(given), pool, always_save=False))
    daily = frame(run.columns).astype({"date": "datetime64[ns]"} if "date" in run.columns else {})
    daily.attrs.update(run.spread | dict(run.findings), notes=run.notes)
    return daily


@_takes(AnalyseOptions)
def analyse(result: Any, *, comm: Any = None, **options: Any) -> Analysis:
    """What room the plan in `result`, or in that file, leaves, and what would break it.

    Of a fit of the schools model: what the closures averted.
    `comm` is as for `optimise`.
    """
    from .verbs import analyse  # late: it brings the optimisers, which evaluate and simulate do not need

    def work(pool: Pool) -> Analysis:
        source = result if isinstance(result, Stored) else load(result)
        return analyse.run(source, AnalyseOptions.parse(options), pool, _quietly, always_save=False)

    return _share(comm, work)


@_takes(ReportOptions)
def report(result: Any, **options: Any) -> "Report":
    """The report on a result, its file or a campaign's folder. It is written only if `out` is given."""
    from .reports import build

    return _share(
        None,
        lambda pool: build.run(result, ReportOptions.parse(options), pool, _quietly, always_save=False),
    )


def _quietly(news: str) -> None:
    pass


def _resumable(
    schema: type[SearchOptions | CalibrateOptions], options: dict[str, Any], progress: bool, comm: Any
) -> Stored:
    return _share(
        comm, lambda pool: resume.run(schema.parse(options), pool, progress=progress, always_save=False)
    )


def _one_thread() -> Any:
    """As in the command. BLAS rounds differently on more threads, which would change a search's course."""
    return _thread_pools().limit(limits=1, user_api="blas")


@functools.cache
def _thread_pools() -> Any:
    return ThreadpoolController()  # NumPy's and SciPy's are loaded by now


def _share(comm: Any, work: Callable[[Pool], Value]) -> Value:
    with _one_thread():
        return _on_all_ranks(comm, work)


def _on_all_ranks(comm: Any, work: Callable[[Pool], Value]) -> Value:
    if comm is None or comm.size == 1:
        return work(Pool())
    from ..optim.parallel.mpi import run_on_master

    def guarded(pool: Pool) -> Value | Exception:
        try:
            return work(pool)
        except (InputError, ModelError, Stopped) as error:
            return error

    outcome: Value | Exception = comm.bcast(run_on_master(comm, guarded))
    if isinstance(outcome, Exception):
        raise outcome
    return outcome
