"""The commands for data folders."""

import shlex
import sys
from pathlib import Path

from ..common.errors import BAD_INPUT, DONE
from ..common.formatting import plural
from ..options.commands import CheckOptions, InitOptions
from .command import show, show_json, verb


@verb(InitOptions, "epimix init kenya --country Kenya", "DIR")
def init(options: InitOptions, as_json: bool, path: Path) -> int:
    """Start a folder to edit. It has a commented model from --template, or else a country's built-in data."""
    from ..folders import init

    files = init.init(path, options)
    if as_json:
        show_json({"out": str(path), "files": [file.name for file in files]})
    elif options.template and len(files) > 1:
        show(_steps_to_a_fit(*files))
    elif options.template:
        show(_first_steps(files[0], options.country, takes_a_country=init.takes_a_country(options.template)))
    elif options.model == init.SCHOOLS:
        show(_downloads_for_schools(path, files))
    else:
        folder, job = shlex.quote(str(path)), shlex.quote(str(path / init.JOB))
        show(
            f"Wrote a what-if to {path}: {', '.join(file.name for file in files)}.\n\n"
            f"  epimix optimise --data {folder}\n  epimix run {job}\n\n"
            f"For a fit, {job} says which downloads to drop in. Then run `epimix check {folder}`."
        )
    return DONE


def _downloads_for_schools(path: Path, files: list[Path]) -> str:
    """Say what a folder of the schools model still needs, and what to run then."""
    fit = str(path / "fit.h5")
    commands = [
        ["check", str(path)],
        ["calibrate", "--model", "schools", "--data", str(path), "--out", fit],
        ["report", fit],
    ]
    lines = [
        f"Wrote built-in demography and contacts to {path}: {', '.join(file.name for file in files)}.",
        "",
        "Drop these in as they are downloaded. job.toml says where they are published.",
        "",
        "  School status        UNESCO_school_closures_database.xlsx or covid_impact_education.csv",
        "  Deaths, vaccination  Our World in Data's owid-covid-data.csv",
        "  Mobility             Google's Region_Mobility_Report.csv for each of 2020, 2021 and 2022",
        "",
        "Edit variants.csv: its dates are when the WHO named Delta and Omicron variants of concern,",
        "and not when they reached this country. Then:",
        "",
    ]
    return "\n".join([*lines, *(f"  epimix {shlex.join(words)}" for words in commands)])


def _steps_to_a_fit(model: Path, data: Path) -> str:
    """Say what to run on a template that comes with data."""
    fit, best = (str(model.with_name(name)) for name in ("fit.h5", "best.h5"))
    commands = [
        ["check", str(model), "--data", str(data)],
        ["calibrate", "--model", str(model), "--data", str(data), "--out", fit],
        ["report", fit],
        ["optimise", "--baseline", fit, "--draws", "100", "--confidence", "0.9", "--out", best],
        ["report", best],
    ]
    lines = [f"Wrote {model}, and the published data that it is fitted to, {data}.", ""]
    return "\n".join([*lines, *(f"  epimix {shlex.join(words)}" for words in commands)])


def _first_steps(model: Path, country: str | None, *, takes_a_country: bool) -> str:
    """Say what to run on a model that was written from a template."""
    place = ["--country", country or "Kenya"] if takes_a_country else []
    best = str(model.with_name("best.h5"))
    commands = [
        ["check", str(model), *place],
        ["simulate", "--model", str(model), *place],
        ["optimise", "--model", str(model), *place, "--out", best],
        ["report", best],
    ]
    lines = [f"Wrote {model}. Its figures are made up: edit it to suit your disease.", ""]
    lines += [f"  epimix {shlex.join(words)}" for words in commands]
    if takes_a_country:
        lines += ["", "The file names no country. Give it any of `epimix countries`."]
    elif country:
        lines += ["", "--country had no effect: this model has its own people."]
    return "\n".join(lines)


@verb(CheckOptions, "epimix check flu.toml --country Kenya", "FILE.toml|DIR")
def check(options: CheckOptions, as_json: bool, path: Path) -> int:
    """Say what is understood of a model's file or of a folder, and list every fault by file and line."""
    from ..folders import check

    found = check.check(path, options)
    if as_json:
        show_json(found._asdict())
    else:
        show(str(found))
    if found.faults:
        print(f"epimix: {path} has {plural(len(found.faults), 'fault')}", file=sys.stderr)
    return BAD_INPUT if found.faults else DONE
