"""The `init` verb: a folder to edit, with a model from a template, or with a country's built-in data."""

import json
import os
import tomllib
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from ...model.language.system import declare
from ...model.mixing.parameters import AGES, SETTINGS, WhatIf
from ..common.errors import InputError
from ..models.mixing.read import NO_CLOSURES
from ..options.commands import TEMPLATES, InitOptions
from ..readers.datasets import ages, built_in, countries
from ..readers.datasets.data_folder import PARAMETERS
from ..store.atomic import as_csv, replace

JOB, MODEL, DATA = "job.toml", "model.toml", "data.csv"
TEMPLATE_FOLDER = Path(__file__).with_name("templates")


def init(path: Path, options: InitOptions) -> list[Path]:
    """Write a template's folder, or else a country's, and return the files that it has."""
    country = None if options.country is None else countries.resolve(options.country)
    if options.template is not None:
        contents = {MODEL: _template(options.template)}
        if (data := TEMPLATE_FOLDER / f"{options.template}.csv").exists():
            contents[DATA] = data.read_bytes()
    elif country:
        contents = _files(country)
    else:
        raise InputError(
            f"init needs --country, one of `epimix countries`, or --template, one of {', '.join(TEMPLATES)}"
        )
    files = {path / name: content for name, content in contents.items()}
    try:
        present = {name.lower() for name in os.listdir(path)} if os.path.lexists(path) else set()
        for file in files:
            if file.name in present and not options.overwrite:
                raise InputError(f"{file}: already exists. Give another folder, or add --overwrite.")
        path.mkdir(parents=True, exist_ok=True)
        return [replace(file, content) for file, content in files.items()]
    except OSError as error:
        raise InputError(f"{path}: cannot be written as a folder: {error.strerror}") from None


def takes_a_country(template: str) -> bool:
    """Tell whether a template's people and contacts are a country's."""
    system = declare(tomllib.loads(_template(template).decode()))
    return any(parameter.value is None for parameter in system.parameters.values())


def _template(name: str) -> bytes:
    if name not in TEMPLATES:
        raise InputError(f"--template: there is no template {name!r}. Choose from: {', '.join(TEMPLATES)}.")
    return (TEMPLATE_FOLDER / f"{name}.toml").read_bytes()


def _files(country: str) -> dict[str, bytes]:
    people, place = built_in.demography(country), countries.place(country)
    census = [int(n) if n.is_integer() else n for n in people.census.tolist()]
    tables: dict[str, dict[str, Any]] = {
        "population": {"age_group": ages.labels(ages.FIVES), "age_start": ages.FIVES, "population": census},
        "life_expectancy": {"age": ages.FIVES, "life_expectancy": people.life_expectancy},
        "schools": NO_CLOSURES,
    }
    for setting, matrix in zip(SETTINGS, people.contacts, strict=True):
        bands = ages.labels(AGES)
        tables[f"contacts_{setting}"] = {"age_group": bands} | dict(zip(bands, matrix.T, strict=True))
    templates = Environment(
        loader=PackageLoader(__package__, "templates"), undefined=StrictUndefined, keep_trailing_newline=True
    )
    facts = {"place": place, "quoted": json.dumps(country), "what_if": WhatIf()}
    texts = {name: templates.get_template(f"{name}.j2").render(facts).encode() for name in (PARAMETERS, JOB)}
    return {f"{stem}.csv": as_csv(columns) for stem, columns in tables.items()} | texts
