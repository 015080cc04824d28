"""The verbs as Python functions. Their keywords are the command line's flags."""

import contextlib
import functools
import inspect
import os
import textwrap
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar, Unpack, cast

from threadpoolctl import ThreadpoolController

from ..optim.errors import ModelError
from ..optim.parallel.pool import Pool
from . import keywords
from .common.errors import InputError, Stopped
from .common.notes import WARNING
from .models import merged_options
from .models.custom import source as custom
from .models.declared import source as declared
from .options.calibrate import CalibrateOptions
from .options.commands import ReportOptions
from .options.search import FrontierOptions, OptimiseOptions, SearchOptions
from .results.analysis import Analysis
from .results.base import Stored, dated_frame
from .results.evaluation import Evaluation
from .results.fit import Fit
from .results.front import Frontier
from .results.load import load
from .results.optimum import Result
from .verbs import resume
from .verbs.evaluate import evaluate as run_evaluate
from .verbs.inputs import resolve
from .verbs.simulate import simulate as run_simulate

if TYPE_CHECKING:
    import pandas as pd

    from .charts.document import Report

Function = TypeVar("Function", bound=Callable[..., Any])
Value = TypeVar("Value")
Reported = Stored | str | os.PathLike[str]
INFEASIBLE = "No feasible plan was found. The result holds the nearest."


def _with_options(function: Function) -> Function:
    """Show a verb's options in its function's signature and help, for notebooks. Editors read `keywords`."""
    command = function.__name__
    *own, _ = inspect.signature(function).parameters.values()
    fields = ReportOptions.model_fields if command == "report" else merged_options.all_fields(command)
    fields = {name: field for name, field in fields.items() if name not in [p.name for p in own]}
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=f.default)
        for name, f in fields.items()
    ]
    function.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
    listed = "\n".join(f"{name}: {merged_options.help_text(field)}" for name, field in fields.items())
    function.__doc__ = f"{inspect.getdoc(function)}\n\nOptions:\n{textwrap.indent(listed, '    ')}"
    return function


@_with_options
def optimise(*, progress: bool = False, comm: Any = None, **options: Unpack[keywords.Optimise]) -> Result:
    """Find the plan that minimises an outcome, within any limits on others.

    Args:
        progress: Whether to show progress on standard error.
        comm: An mpi4py communicator. Call this on every rank: they share the work, and each gets the result.
        **options: The flags of `epimix optimise`. `model` may also be a dict with a model file's content, a
            function or a Problem, and `baseline` a `Fit`. A file is written only if `out` is given; a
            checkpoint is then kept, and resumed from.

    Returns:
        The best plan that was found. If none is feasible, this warns and returns the nearest.

    Raises:
        InputError: If an option or a file is at fault.
        ModelError: If your own model raises, or returns something other than its outcomes.
        Stopped: At `time`. The same call resumes the search.

    Example:
        >>> best = optimise(country="Belgium", by="location", limit={"social_cost": 1e10})
        >>> best.feasible
        True
    """
    result = cast(Result, _resumable(OptimiseOptions, options, progress, comm))
    if not result.feasible:
        warnings.warn(INFEASIBLE, stacklevel=2)
    return result


@_with_options
def frontier(*, progress: bool = False, comm: Any = None, **options: Unpack[keywords.Frontier]) -> Frontier:
    """Find the plans that best trade two or three outcomes.

    Args:
        progress: Whether to show progress on standard error.
        comm: An mpi4py communicator, as for `optimise`.
        **options: The flags of `epimix frontier`. `minimise` may be a list. All else is as for `optimise`.

    Returns:
        The Pareto front. If no plan is feasible, this warns and returns the nearest.

    Raises:
        InputError: If an option or a file is at fault.
        ModelError: If your own model fails.
        Stopped: At `time`. The same call resumes the search.

    Example:
        >>> frontier(model="thresholds", population=16, evaluations=500).objectives
        ['burden', 'stringency']
    """
    front = cast(Frontier, _resumable(FrontierOptions, options, progress, comm))
    if not front.feasible:
        warnings.warn(INFEASIBLE, stacklevel=2)
    return front


@_with_options
def calibrate(*, progress: bool = False, comm: Any = None, **options: Unpack[keywords.Calibrate]) -> Fit:
    """Fit a model to the data in a folder.

    Args:
        progress: Whether to show progress on standard error.
        comm: An mpi4py communicator, as for `optimise`.
        **options: The flags of `epimix calibrate`. `out` and `time` are as for `optimise`.

    Returns:
        The fit, which the other functions take as `baseline`. This warns if it has not converged,
        or does not follow its data.

    Raises:
        InputError: If an option or a file is at fault, or the model has no data to be fitted to.
        Stopped: At `time`. The same call resumes the fit.

    Example:
        >>> fit = calibrate(model="regions", data="jobs/examples/regions/made-up")
        >>> evaluate("default", baseline=fit, replicates=2).basis
        'fit'
    """
    fit = cast(Fit, _resumable(CalibrateOptions, options, progress, comm))
    if fit._warning:
        warnings.warn(fit._warning.removeprefix(WARNING), stacklevel=2)
    return fit


@_with_options
def evaluate(plans: Any = None, *, comm: Any = None, **options: Unpack[keywords.Evaluate]) -> Evaluation:
    """Work out the outcomes of given plans.

    Args:
        plans: A CSV file, a DataFrame, a dict, a list of dicts, rows of numbers, a result or its file, or the
            model's names for plans. A result brings its model, inputs and settings, unless they are given.
            With none, a declared model runs its usual controls.
        comm: An mpi4py communicator, as for `optimise`.
        **options: The flags of `epimix evaluate`. `model` and `baseline` are as for `optimise`.

    Returns:
        The plans and their outcomes, with a row for each.

    Raises:
        InputError: If an option, a file or a plan is at fault.
        ModelError: If your own model fails.

    Example:
        >>> evaluate("S1,S2", model="thresholds").outcomes.cost.size
        2
    """
    return _run(lambda given, pool: run_evaluate({**given, "plans": plans}, pool), options, comm)


@_with_options
def simulate(plan: Any = None, *, comm: Any = None, **options: Unpack[keywords.Simulate]) -> "pd.DataFrame":
    """Follow one plan day by day.

    Args:
        plan: One plan, in any form that `evaluate` takes. With none, this runs the past, or if there is no
            past, the epidemic with no measures.
        comm: An mpi4py communicator, as for `optimise`.
        **options: The flags of `epimix simulate`. `baseline` may also be a `Fit`.

    Returns:
        A row for each day. The caveats are in `attrs["notes"]`. With `draws`, `attrs` has `totals` too, and
        `herd_probability` if the model has a herd test. The schools, thresholds, regions and declared
        models add `outcomes`, and schools `terms`.

    Raises:
        InputError: If an option, a file or the plan is at fault, or the model has no daily outputs.

    Example:
        >>> daily = simulate({"other": 0.5, "school": 1, "work": 1}, country="Belgium")
        >>> bool(daily.deaths.sum() > 0)
        True
    """
    run = _run(
        lambda given, pool: run_simulate({**given, "plan": plan}, pool, always_save=False), options, comm
    )
    daily = dated_frame(run.columns)
    daily.attrs.update(run.spread | dict(run.findings), notes=[*map(str, run.notes)])
    return daily


@_with_options
def analyse(
    result: Stored | str | os.PathLike[str], *, comm: Any = None, **options: Unpack[keywords.Analyse]
) -> Analysis:
    """Find what room a plan leaves, and what would break it. Of a schools fit, find what closures averted.

    Args:
        result: A result, or its file. Of several plans, `row` picks one.
        comm: An mpi4py communicator, as for `optimise`.
        **options: The flags of `epimix analyse`. Your own model is run only if it is given as `model` again.

    Returns:
        The analysis, whose `tables` hold its figures.

    Raises:
        InputError: If an option is at fault, or the result holds nothing to analyse.
        ModelError: If your own model fails.

    Example:
        >>> "tolerances" in analyse(evaluate("S1", model="thresholds")).tables
        True
    """
    from .verbs import analyse  # late: it brings the optimisers, which evaluate and simulate do not need

    def run(given: Mapping[str, Any], pool: Pool) -> Analysis:
        opened = result if isinstance(result, Stored) else load(result)
        return analyse.run(opened, given, pool, _quietly, always_save=False)

    return _run(run, options, comm)


@_with_options
def report(
    result: Reported | Sequence[Reported] | Mapping[str, Reported], **options: Unpack[keywords.Report]
) -> "Report":
    """Make the report on a result or a campaign.

    Args:
        result: A result, its file, or a campaign's folder. A list or a dict of several is overlaid.
        **options: The flags of `epimix report`. The page is written only if `out` is given.

    Returns:
        The report, with its figures and their numbers.

    Raises:
        InputError: If an option is at fault, or there is nothing to report on.
        ModelError: If your own model is given as `model`, and fails.

    Example:
        >>> report(evaluate("strategies", model="thresholds")).title
        'One million people: outcomes of 4 plans'
    """
    from .reports import build

    def run(given: Mapping[str, Any], pool: Pool) -> "Report":
        return build.run(result, ReportOptions.parse(given), pool, _quietly, always_save=False)

    return _run(run, options, None)


def _quietly(news: str) -> None:
    pass


def _resumable(
    verb: type[SearchOptions | CalibrateOptions], options: Mapping[str, Any], progress: bool, comm: Any
) -> Stored:
    def run(given: Mapping[str, Any], pool: Pool) -> Stored:
        return resume.run(resolve(verb, given), pool, progress=progress, always_save=False)

    return _run(run, options, comm)


def _run(verb: Callable[[Mapping[str, Any], Pool], Value], options: Mapping[str, Any], comm: Any) -> Value:
    # One thread, as in the command. BLAS rounds differently on more, which would change a search's course.
    with _thread_pools().limit(limits=1, user_api="blas"), _with_model_named(options) as given:
        return _on_all_ranks(comm, functools.partial(verb, given))


@contextlib.contextmanager
def _with_model_named(options: Mapping[str, Any]) -> Iterator[Mapping[str, Any]]:
    model = options.get("model")
    if isinstance(model, str | None):
        yield options
    elif isinstance(model, os.PathLike):
        yield {**options, "model": os.fspath(model)}
    else:
        with declared.named(model) if isinstance(model, Mapping) else custom.named(model) as name:
            yield {**options, "model": name}


@functools.cache
def _thread_pools() -> Any:
    return ThreadpoolController()  # NumPy's and SciPy's are loaded by now


def _on_all_ranks(comm: Any, verb: Callable[[Pool], Value]) -> Value:
    if comm is None or comm.size == 1:
        return verb(Pool())
    from ..optim.parallel.mpi import run_on_master

    def guarded(pool: Pool) -> Value | Exception:
        try:
            return verb(pool)
        except (InputError, ModelError, Stopped) as error:
            return error

    outcome: Value | Exception = comm.bcast(run_on_master(comm, guarded))
    if isinstance(outcome, Exception):
        raise outcome
    return outcome
