"""The `report` verb: finds what kind of thing it is given, and writes its page and its figures."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...optim.parallel.pool import Pool
from ..campaign.status import survey
from ..charts.chart import FORMATS
from ..charts.document import Report
from ..common.errors import InputError
from ..common.formatting import plural
from ..interface.case import model_named
from ..options.base import MODELS, AnalyseOptions, ReportOptions
from ..results.analysis import Analysis
from ..results.base import Evaluation, Result, Stored
from ..results.fit import Estimate, Fit
from ..results.load import load
from ..store.atomic import HTML, Output, replace
from ..verbs import analyse
from . import campaign, fit, front, plan, provenance


def run(
    given: Any, options: ReportOptions, pool: Pool, say: Callable[[str], None], *, always_save: bool
) -> Report:
    output = _checked_outputs(options)
    if not isinstance(given, Stored | str | os.PathLike):
        raise InputError(
            f"report needs a result, its file or a campaign's folder, got {type(given).__name__}"
        )
    if not isinstance(given, Stored) and (path := Path(given).expanduser()).is_dir():
        stem, page = path.resolve().name, _of_a_campaign(path, options, pool)
    else:
        result = given if isinstance(given, Stored) else load(given)
        stem, page = result.path.stem if result.path else "epimix", _of_a_result(result, options, pool, say)
        page.caveats[-1:-1] = provenance.ignored(result._root)  # the last is the same on every page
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


def _of_a_campaign(path: Path, options: ReportOptions, pool: Pool) -> Report:
    _refuse(options, "a campaign", "row", "model")
    status = survey(path)
    if not any(task.finished for task in status.tasks):
        raise InputError(f"{path}: no task has finished, so there is nothing to report. See `epimix status`.")
    return campaign.report(status, options.draws, pool)


def _of_a_result(result: Stored, options: ReportOptions, pool: Pool, say: Callable[[str], None]) -> Report:
    root, model = result._root, result.options["model"]
    show = model_named(model).presenter()
    again = provenance.reporting("again.h5", model=options.model, row=options.row, draws=options.draws)
    if isinstance(result, Analysis):
        _refuse(options, "an analysis, which has been made already", "row", "draws")
        source = root.attrs["source_file"] or "result.h5"
        made = "plan.h5" if result.plan else "fit.h5"
        if root.attrs["reanalysed"]:
            commands = [provenance.command(root, "again.h5", source), again]
        else:
            commands = [
                provenance.remaking(root.groups["source"], source, made),
                provenance.command(root, "again.h5", made),
                again,
            ]
        return (
            plan.report(result, show, commands) if result.plan else fit.analysed(result, show, pool, commands)
        )
    commands = [provenance.remaking(root, result.path), again]
    if isinstance(result, Estimate):
        _refuse(options, "a fit with no draws", "row", "model", "draws")
        return fit.estimated(result, show, pool, commands)
    if isinstance(result, Fit):
        _refuse(options, "a fit", "row", "model")
        return fit.report(
            result,
            show,
            (model_named(model).fit_draws or analyse.DRAWS) if options.draws is None else options.draws,
            pool,
            commands[: 2 - ("rebuilt_by" in root.attrs)],
        )

    may_run = model in MODELS or options.model is not None  # code that a file names is never run unasked
    if (
        isinstance(result, Evaluation)
        and not options.row
        and (len(result._rows()) > 1 or not may_run or not root.attrs.get("feasible", True))
    ):
        _refuse(options, "several plans, without --row", "draws")
        return front.report(result, show, pool, commands)
    if isinstance(result, Result) and not may_run:
        _refuse(options, "your own model, without --model", "row", "draws")
        return plan.report(result, show, commands)
    asked = AnalyseOptions.parse(options.model_dump(include={"model", "row", "draws"}))
    return plan.report(analyse.run(result, asked, pool, say, always_save=False), show, commands)


def _refuse(options: ReportOptions, what: str, *names: str) -> None:
    for name in names:
        if getattr(options, name) is not None:
            raise InputError(f"--{name} does not apply to a report on {what}")
