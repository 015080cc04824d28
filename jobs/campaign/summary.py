"""A campaign's summary.csv: a row a task, or for an evaluation, a row a plan."""

import json
import os
from dataclasses import replace
from typing import Any

from ..store.atomic import as_csv
from .directory import CampaignFolder, update
from .ledger import Ledger
from .status import Status, TaskStatus, survey


def summarise(folder: CampaignFolder, ledger: Ledger) -> Status:
    """Write summary.csv. Parts of a job array may end together, so each looks again after writing."""
    while True:
        finished = _count_results(folder)
        ledger.merge()
        status = survey(folder.path, watch=False, ledger=ledger)
        ledger.save()
        update(folder.summary, as_csv(columns(status.tasks)))
        if _count_results(folder) == finished:
            return status


def _count_results(folder: CampaignFolder) -> int:
    return sum(name.endswith((".h5", ".error")) for name in os.listdir(folder.path))


def _by_plan(task: TaskStatus) -> list[TaskStatus]:
    return [
        replace(task, values={"row": row["label"]} | task.values, plan=row["plan"], outcomes=row["outcomes"])
        for row in task.rows
    ] or [task]


def columns(tasks: list[TaskStatus]) -> dict[str, list[Any]]:
    """Return the summary's columns. It has no times, so the same job always gives the same file."""
    tasks = [part for task in tasks for part in _by_plan(task)]
    table: dict[str, list[Any]] = {
        "task": [task.name for task in tasks],
        "status": [task.state for task in tasks],
    }
    last: dict[str, list[Any]] = {
        "evaluations": [task.evaluations if task.finished else None for task in tasks],
        "basis": [task.basis for task in tasks],
        "error": [" ".join(task.error.split()) if task.state == "failed" else "" for task in tasks],
    }
    for part, kind in (("values", "option"), ("outcomes", "outcome"), ("plan", "plan")):
        rows = [getattr(task, part) for task in tasks]
        for name in dict.fromkeys(name for row in rows for name in row):
            heading = f"{kind}.{name}" if name in table or name in last else name
            cells = [row.get(name) for row in rows]
            table[heading] = [json.dumps(cell) if isinstance(cell, dict | list) else cell for cell in cells]
    return table | last
