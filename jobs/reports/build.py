"""Runs the `report` verb: finds what kind of thing it is given, and writes its page and its figures."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ...optim.parallel.pool import Pool
from ..campaign.status import survey
from ..charts.chart import FORMATS
from ..charts.document import Report
from ..charts.words import joined
from ..common.errors import InputError
from ..common.formatting import flag, plural
from ..common.notes import POOR_FIT, with_code
from ..models.custom.options import as_a_file
from ..models.registry import may_run_unasked, model_named, spec_named
from ..options.base import SOURCES
from ..options.commands import ReportOptions
from ..results.analysis import Analysis
from ..results.base import Stored
from ..results.evaluation import Evaluation
from ..results.fit import Estimate, Fit
from ..results.load import load
from ..results.optimum import Result
from ..store.atomic import HTML, Output, replace
from ..verbs import analyse
from . import campaign, fit, front, overlay, plan, provenance, sweep
from .finished import FinishedTasks
from .rerun import RerunByVerbs
from .tasks import task_label

SHOWN = ("regions", "map_dates")  # the options that choose what a model's own pages draw


def run(
    given: Any, options: ReportOptions, pool: Pool, say: Callable[[str], None], *, always_save: bool
) -> Report:
    """Make the report on a result, its file or a campaign's folder, and save what the options ask for.

    Several of those, in a list or by name, are overlaid.
    """
    output = _checked_outputs(options)
    if options.model is not None:
        spec_named(options.model)
    several = (
        [*given.values()]
        if isinstance(given, dict)
        else given
        if isinstance(given, list | tuple)
        else [given]
    )
    for each in several or [given]:
        if not isinstance(each, Stored | str | os.PathLike):
            raise InputError(
                f"report needs a result, its file or a campaign's folder, got {type(each).__name__}"
            )
    names, given = [*map(str, given)] if isinstance(given, dict) else [], several[0]
    if len(several) > 1 or options.overlay:
        stem = "overlay"
        page = _overlay_report(several, names, options, pool)
    elif not isinstance(given, Stored) and (path := Path(given).expanduser()).is_dir():
        stem = path.resolve().name
        page = _campaign_report(path, options, pool)
    else:
        result = given if isinstance(given, Stored) else load(given)
        stem = result.path.stem if result.path else "epimix"
        page = _result_report(result, options, pool, say)
        if not isinstance(result, Fit):  # whose answer is that verdict
            page._warning = "".join(with_code(result._header.notes, POOR_FIT)[:1])
        *caveats, disclaimer = (text for text in page.caveats if text != page._warning)
        page.caveats = [*caveats, *provenance.ignored(result), disclaimer]
    if always_save and not output:
        output = Output.named_after(stem, "report", suffix=".html")
    if output or options.figures:
        say(f"Drawing {plural(len(page._charts), 'figure')}.")
    if output:
        page._write(output)
    if options.figures:
        options.figures.mkdir(exist_ok=True)
        for name, files in page._files.items():
            for form in files.keys() & {"csv", *(options.format or FORMATS)}:
                replace(options.figures / f"{name}.{form}", files[form])
    return page


def _checked_outputs(options: ReportOptions) -> Output | None:
    if (folder := options.figures) is None:
        if options.format:
            raise InputError("--format says what --figures saves. Give that a folder.")
    elif os.path.lexists(folder) and not folder.is_dir():
        raise InputError(f"{folder}: is not a folder. Give another --figures.")
    elif not folder.parent.is_dir():
        raise InputError(f"{folder}: cannot be made: there is no folder {folder.parent}")
    elif (
        folder.is_dir()
        and not options.overwrite
        and any(file.suffix[1:] in (*FORMATS, "csv") for file in folder.iterdir())
    ):
        raise InputError(
            f"{folder}: already holds figures or CSV files. Give another --figures, or add --overwrite."
        )
    if options.out and options.out.suffix.lower()[1:] in FORMATS:
        raise InputError(f"{options.out}: a report is written as HTML. For its figures, use --figures DIR.")
    return Output(options.out, HTML, overwrite=options.overwrite) if options.out else None


def _overlay_report(several: Sequence[Any], names: list[str], options: ReportOptions, pool: Pool) -> Report:
    _refuse_options(options, "several plans together", "row", "model", *SHOWN)
    results: list[tuple[str, Stored]] = []
    paths, unfinished = [], []
    for n, given in enumerate(several):
        if isinstance(given, Stored) or not Path(given).expanduser().is_dir():
            result = given if isinstance(given, Stored) else load(given)
            results.append(
                (names[n] if names else result.path.stem if result.path else f"result {n + 1}", result)
            )
            paths.append(str(result.path or f"again-{len(results)}.h5"))
            continue
        finished = _finished(Path(given).expanduser())
        if len(finished.tasks) > overlay.MOST_PLANS:
            raise InputError(
                f"{given}: has more tasks than the {overlay.MOST_PLANS} plans that an overlay shows"
            )
        for task, result, pages in finished.read():
            place = result._header.name if task.values.keys() & {*SOURCES} else ""
            results.append((joined(place, task_label(task, pages.labels)) or task.name, result))
        paths.append(str(given))
        unfinished += finished.unfinished()
    flags = ["--overlay"] if options.overlay else []
    if options.draws is not None:
        flags.append(f"--draws={options.draws}")
    page = overlay.report(results, options.draws, RerunByVerbs(pool), [*paths, *flags])
    page.caveats[:0] = unfinished
    return page


def _finished(path: Path) -> FinishedTasks:
    finished = FinishedTasks(survey(path))
    if not finished.tasks:
        raise InputError(f"{path}: no task has finished, so there is nothing to report. See `epimix status`.")
    return finished


def _campaign_report(path: Path, options: ReportOptions, pool: Pool) -> Report:
    _refuse_options(options, "a campaign", "row", "model")
    finished = _finished(path)
    if finished.tasks[0].command == "evaluate":
        models = {finished.load(task)._header.model for task in finished.tasks} if _shown(options) else ()
        page = sweep.report(finished, RerunByVerbs(pool, _shown(options, *models)))
    else:
        _refuse_options(options, "a campaign of searches or fits", *SHOWN)
        page = campaign.report(finished, options.draws, RerunByVerbs(pool))
    page._warning = finished.status.warning
    return page


def _result_report(result: Stored, options: ReportOptions, pool: Pool, say: Callable[[str], None]) -> Report:
    header = result._header
    rerun = RerunByVerbs(pool, _shown(options, header.model))
    model_pages = model_named(header.model).pages()
    pages = model_pages.of(result)
    model = options.model and as_a_file(options.model)
    report_command = provenance.report_command(
        "again.h5", model=model, row=options.row, draws=options.draws, **rerun.shown
    )
    if isinstance(result, Analysis):
        _refuse_options(options, "an analysis, which has been made already", "row", "draws", *SHOWN)
        commands = [*_analysis_commands(result), report_command]
        if result._holds_plans:
            return plan.report(result, pages, rerun, commands)
        return fit.report(result, pages, result.options["draws"], rerun, commands)
    commands = [provenance.remake_command(header, result.path), report_command]
    if isinstance(result, Estimate):
        _refuse_options(options, "a fit with no draws", "row", "model", "draws", "map_dates")
        return fit.report(result, pages, 0, rerun, commands)
    if isinstance(result, Fit):
        _refuse_options(options, "a fit", "row", "model")
        default_draws = spec_named(header.model).fit_draws or analyse.DRAWS
        draws = default_draws if options.draws is None else options.draws
        return fit.report(result, pages, draws, rerun, commands[:1] if header.rebuilt_by else commands)

    # Code that a file names is never run unasked.
    may_run = may_run_unasked(header.model) or options.model is not None
    if (
        isinstance(result, Evaluation)
        and not options.row
        and (len(result._rows()) > 1 or not may_run or not header.feasible)
    ):
        _refuse_options(options, "several plans, without --row", "draws", *SHOWN)
        return front.report(result, pages, rerun, commands)
    if isinstance(result, Result) and not may_run:
        _refuse_options(options, "your own model, without --model", "row", "draws")
        return plan.report(result, pages, rerun, commands)
    asked = options.model_dump(include={"model", "row", "draws", *SHOWN})
    analysis = analyse.run(result, asked, pool, say, always_save=False)
    return plan.report(analysis, model_pages.of(analysis), rerun, commands)  # --model may have changed it


def _analysis_commands(analysis: Analysis) -> list[str]:
    """Return the commands that remake an analysis and, if it is known, the result that was analysed."""
    source, is_of_an_analysis = analysis._source
    if is_of_an_analysis:
        return [provenance.command(analysis._header, "again.h5", source or "result.h5")]
    made = "plan.h5" if analysis._holds_plans else "fit.h5"
    return [
        provenance.remake_command(analysis._origin, source, made),
        provenance.command(analysis._header, "again.h5", made),
    ]


def _shown(options: ReportOptions, *models: str) -> dict[str, str]:
    """Return those of SHOWN that were given, and refuse them for a model that does not have them."""
    shown = {name: value for name in SHOWN if (value := getattr(options, name))}
    for spec in map(spec_named, models):
        _refuse_options(options, spec.label, *(name for name in shown if name not in spec.fields("analyse")))
    return shown


def _refuse_options(options: ReportOptions, what: str, *names: str) -> None:
    for name in names:
        if getattr(options, name) is not None:
            raise InputError(f"{flag(name)} does not apply to a report on {what}")
