"""Options as a file holds them, which is one flat JSON object, and how two such sets differ."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from typing import Any

from ..common.formatting import flag
from ..store import diff
from .base import INVOCATION, SOURCES, InputOptions
from .verbs import VERBS

# Format 1 lists these for every model, with these values where they are another model's.
FIT_PLACEHOLDERS: dict[str, Any] = dict.fromkeys(["decision", "fatality"])
PLAN_PLACEHOLDERS = FIT_PLACEHOLDERS | dict.fromkeys(["r0", "immune", "prevalence", "replicates"])
PLAN_PLACEHOLDERS |= {"months": 6, "stages": 1, "herd": "study", "yll_weights": "corrected"}

# An unnamed checkpoint is found by a digest of its options. These count whatever their values, as they did in
# the first release. Any other counts only away from its default, so a new option renames no checkpoint.
_SHARED = "model country data baseline decision set fatality seed method"
_OF_A_SEARCH = f"""{_SHARED} by months r0 immune prevalence herd yll_weights minimise limit population penalty
    crossover_probability crossover_variable_probability crossover_eta mutation_probability mutation_eta
    round_generations patience tolerance"""
_OF_A_FIT = f"{_SHARED} likelihood prior fit_from fit_to chains effective_size draws"


def as_stored(options: InputOptions) -> dict[str, Any]:
    """Return the options as they read back from a file. Given plans are stored as arrays instead."""
    values = {name: value for name, value in options if name not in ("plans", "plan")}
    others = {name: value for name, value in _placeholders(options.command).items() if name not in values}
    return dict(json.loads(json.dumps(values | others, default=str)))


def digest(options: InputOptions, budget_key: str) -> str:
    """Return eight hexadecimal digits that stand for the options which bear on the answer."""
    always, defaults = (
        (_OF_A_FIT if options.command == "calibrate" else _OF_A_SEARCH).split(),
        _defaults(options),
    )
    counted = {
        name: value
        for name, value in as_stored(options).items()
        if name not in (*INVOCATION, budget_key) and (name in always or value != defaults[name])
    }
    return hashlib.sha256(json.dumps(counted, sort_keys=True).encode()).hexdigest()[:8]


def differences(options: InputOptions, then: Mapping[str, Any], ignore: str = "") -> Iterator[str]:
    """Name each option that was another `then`. Inputs are known by their content, so paths do not count."""
    defaults = _defaults(options)
    for name, value in as_stored(options).items():
        if name in (*INVOCATION, *SOURCES, ignore):
            continue
        before = then.get(name, defaults[name])
        if isinstance(value, dict):
            yield from diff.of_values(before, value, f"{flag(name)} ")
        else:
            yield from diff.of_values({flag(name): before}, {flag(name): value})


def _placeholders(command: str) -> dict[str, Any]:
    return FIT_PLACEHOLDERS if command == "calibrate" else PLAN_PLACEHOLDERS


def _defaults(options: InputOptions) -> dict[str, Any]:
    """Return what stands for each option in a file that was written before it existed."""
    fields = type(options).model_fields | VERBS[options.command].model_fields
    return {name: info.default for name, info in fields.items()} | _placeholders(options.command)
