"""The `init` verb: a folder to edit, with a model from a template, or with a country's built-in data."""

import json
import os
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from ...model.demography import Demography
from ...model.language.system import declare
from ...model.mixing.parameters import AGES, SETTINGS, WhatIf
from ...model.schools import parameters as schools
from ...model.simd import Array
from ..common.errors import InputError
from ..models.mixing.read import NO_CLOSURES
from ..models.schools.options import DEFAULT_ARRIVALS
from ..options.commands import TEMPLATES, InitOptions
from ..readers.datasets import ages, built_in, countries
from ..readers.datasets.data_folder import PARAMETERS
from ..results.quantiles import Columns
from ..store.atomic import as_csv, replace

JOB, MODEL, DATA = "job.toml", "model.toml", "data.csv"
SCHOOLS = "schools"
DEFAULT_ARRIVAL = (
    "The default is when the WHO named it a variant of concern, not when it reached this country"
)
TEMPLATE_FOLDER = Path(__file__).with_name("templates")


def init(path: Path, options: InitOptions) -> list[Path]:
    """Write a template's folder, or else a country's, and return the files that it has."""
    country = None if options.country is None else countries.resolve(options.country)
    if options.model is not None:
        if options.template is not None:
            raise InputError("--model and --template each choose the model. Give one.")
        if options.model not in ("mixing", SCHOOLS):
            raise InputError(f"--model: init writes a folder for mixing or schools, got {options.model!r}")
        if country is None:
            raise InputError(f"init --model {options.model} needs --country, one of `epimix countries`")
    if options.template is not None:
        contents = {MODEL: _template(options.template)}
        if (data := TEMPLATE_FOLDER / f"{options.template}.csv").exists():
            contents[DATA] = data.read_bytes()
    elif country:
        contents = _schools_files(country) if options.model == SCHOOLS else _mixing_files(country)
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


def _mixing_files(country: str) -> dict[str, bytes]:
    people = built_in.demography(country)
    tables = {
        "population": _population(people),
        "life_expectancy": {"age": ages.FIVES, "life_expectancy": people.life_expectancy},
        "schools": NO_CLOSURES,
        **_contacts(people.contacts, AGES),
    }
    return _files(country, tables, "", what_if=WhatIf())


def _schools_files(country: str) -> dict[str, bytes]:
    people = built_in.demography(country)
    by_year = ages.by_year(ages.FIVES, people.census)
    contacts = [ages.regrouped(matrix, AGES, schools.AGES, by_year) for matrix in people.contacts]
    variants = {
        "strain": [*DEFAULT_ARRIVALS],
        "date": [*map(str, DEFAULT_ARRIVALS.values())],
        "note": [DEFAULT_ARRIVAL] * len(DEFAULT_ARRIVALS),
    }
    tables = {"population": _population(people), **_contacts(contacts, schools.AGES), "variants": variants}
    return _files(country, tables, f"{SCHOOLS}-")


def _population(people: Demography) -> Columns:
    census = [int(n) if n.is_integer() else n for n in people.census.tolist()]
    return {"age_group": ages.labels(ages.FIVES), "age_start": ages.FIVES, "population": census}


def _contacts(matrices: Sequence[Array] | Array, starts: Sequence[int]) -> dict[str, Columns]:
    bands = ages.labels(starts)
    return {
        f"contacts_{setting}": {"age_group": bands} | dict(zip(bands, matrix.T, strict=True))
        for setting, matrix in zip(SETTINGS, matrices, strict=True)
    }


def _files(country: str, tables: Mapping[str, Columns], prefix: str, **facts: Any) -> dict[str, bytes]:
    """Return the tables as CSV, with the parameters and the job from the templates of that `prefix`."""
    templates = Environment(
        loader=PackageLoader(__package__, "templates"), undefined=StrictUndefined, keep_trailing_newline=True
    )
    facts |= {"place": countries.place(country), "quoted": json.dumps(country)}
    texts = {
        name: templates.get_template(f"{prefix}{name}.j2").render(facts).encode()
        for name in (PARAMETERS, JOB)
    }
    return {f"{stem}.csv": as_csv(columns) for stem, columns in tables.items()} | texts
