"""Checks the values that a user gives for a model's parameters."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any

from ..common.errors import InputError, suggestion
from ..common.notes import NO_EFFECT, Note


def number(value: Any, kind: type, ends: tuple[float, float], place: str) -> Any:
    """Return `value` as a `kind` between `ends`, or refuse it in the name of `place`."""
    low, high = ends
    if kind is bool:
        if value not in (True, False):
            raise InputError(f"{place} must be true or false, got {value!r}")
    elif (
        isinstance(value, bool)
        or not isinstance(value, int | float)
        or not low <= value <= high
        or kind(value) != value
    ):
        what = "a whole number" if kind is int else "a number"
        raise InputError(f"{place} must be {what} from {low:g} to {high:g}, got {value!r}")
    return kind(value)


def choice(name: str, value: Any, choices: Sequence[str], place: str) -> str:
    """Return the one of `choices` that `value` names, whatever its letter case, or refuse it."""
    plain, known = str(value).strip().lower().replace("-", "_"), {each.lower(): each for each in choices}
    if plain not in known:
        raise InputError(f"{place} {name} cannot be {value!r}. {suggestion(plain, choices)}")
    return known[plain]


def checked(
    settings: Any,
    changes: Mapping[str, Any],
    label: str,
    aliases: Mapping[str, str] = {},
    elsewhere: Iterable[str] = (),
) -> dict[str, Any]:
    """Check --set against a dataclass whose fields are from `model.settings`. Letter case is forgiven.

    The parameters that are checked `elsewhere` are among those suggested for an unknown name.
    """
    known, found = {field.name: field for field in fields(settings)}, {}
    names = {name.lower(): name for name in known} | {alias.lower(): name for alias, name in aliases.items()}
    for written, value in changes.items():
        if (name := names.get(written.lower())) is None:
            nearest = suggestion(written, [*known, *elsewhere])
            raise InputError(f"--set {written}: {label} has no such parameter. {nearest}")
        if name in found:
            raise InputError(f"--set gives {name} twice")
        rule, default = known[name].metadata, known[name].default
        if "choices" in rule:
            found[name] = choice(name, value, rule["choices"], "--set")
        else:
            found[name] = number(
                value, float if default is None else type(default), rule["range"], f"--set {name}"
            )
    return found


def without_effect(given: Collection[str], reasons: Iterable[tuple[bool, str, Iterable[str]]]) -> list[Note]:
    """Return notes on the `given` parameters that can have no effect, each under its first reason.

    A reason is whether it holds, its words, and the parameters that it then idles.
    """
    notes, left = [], set(given)
    for holds, reason, names in reasons:
        if holds and (idle := [name for name in names if name in left]):
            notes.append(Note(NO_EFFECT, f"{reason}, so these have no effect: {', '.join(idle)}."))
            left -= set(idle)
    return notes


def in_words(values: Mapping[str, Any]) -> str:
    """Return parameters as in `beta = 0.5, shielding = true`."""
    pairs = (
        f"{name} = {value:g}" if type(value) is float else f"{name} = {value}"
        for name, value in values.items()
    )
    return ", ".join(pairs).replace("True", "true").replace("False", "false")
