"""Makes the report on a campaign of evaluations, which each model sees all together as a sweep."""

from functools import partial

from ..charts.contracts import Findings, Pages, Rerun
from ..charts.document import Report, Section
from ..charts.sweep import Point, Sweep
from ..charts.words import DISCLAIMER
from ..common.formatting import listed, plural
from ..models.registry import spec_named
from ..results.evaluation import Evaluation
from . import provenance
from .finished import FinishedTasks
from .tasks import table_name, task_label


def report(finished: FinishedTasks, rerun: Rerun) -> Report:
    """Return the page on a campaign whose tasks are evaluations."""
    models: dict[str, tuple[Pages, Sweep]] = {}
    for task, result, pages in finished.read():
        assert isinstance(result, Evaluation)
        _, sweep = models.setdefault(spec_named(result._header.model).name, (pages, Sweep([])))
        label = task_label(task, pages.labels)
        sweep.points.append(Point.from_result(result, task.values, label, partial(finished.load, task)))
    findings = sum((pages.sweep_findings(sweep, rerun) for pages, sweep in models.values()), Findings())
    tables = [sweep.table(pages.labels, table_name(n)) for n, (pages, sweep) in enumerate(models.values(), 1)]
    sections = [*findings.sections, Section("Results", tables=tables), *finished.model_sections(rerun)]
    sections += [provenance.assumptions(finished.notes()), finished.provenance()]
    names = list(dict.fromkeys(header.name for header in finished.headers))
    where = listed(names) if len(names) <= 3 else f"{listed(names[:3])} and others"
    title = f"{finished.titled(where)}: a sweep of {plural(len(finished.status.tasks), 'task')}"
    runs = plural(sum(header.spent for header in finished.headers), "evaluation")
    answer = findings.answer or [f"The sweep has {runs} of a plan. The figures and the table show them."]
    caveats = [*finished.unfinished(), *finished.caveats, *findings.caveats, DISCLAIMER]
    basis = " or ".join(dict.fromkeys(header.basis for header in finished.headers))
    return Report(title, answer, caveats, sections, basis)
