"""A verb's options merged with a model's own, which is the one place where they are checked."""

import functools
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar, cast

from pydantic import create_model
from pydantic.fields import FieldInfo

from ..common.errors import InputError, suggestion
from ..common.formatting import flag
from ..options.base import InputOptions
from ..options.model_spec import ModelSpec, OptionSet
from ..options.schema import Declaration, without_blanks
from ..options.verbs import VERBS
from .registry import BUILT_IN, all_specs, is_declared, spec_named

Verb = TypeVar("Verb", bound=InputOptions)


def parse(verb: type[Verb], given: Mapping[str, Any]) -> Verb:
    """Check a verb's options for the model that they name. The result has that model's options too."""
    given = without_blanks(given)
    model = given.get("model", verb.model_fields["model"].default)
    spec, known = spec_named(model), all_fields(verb.command)
    for name in sorted(given.keys() - known.keys()):
        raise InputError(f"there is no option {name}. {suggestion(name, known)}")
    accepted = accepted_by(spec, verb.command)
    schema, applying = _schema(verb.command, spec.name), spec.fields(verb.command)
    options = schema.parse({name: value for name, value in given.items() if name in schema.model_fields})
    for name, info in known.items():
        if name not in given or name in applying or given[name] is info.default is False:
            continue  # the command line gives False for a switch that is left off
        # A verb's own option may pass if it asks for nothing, as --draws 0 does.
        if name not in verb.model_fields or getattr(options, name) not in (0, info.default):
            raise _refusal(name, spec, accepted, is_a_models=name not in verb.model_fields)
    if None in options.given.get("limit", {}).values() and not is_declared(model):
        raise InputError(f"--limit should be a number for {spec.label}. `none` is for a model's [limits].")
    return cast(Verb, options)


def accepted_by(spec: ModelSpec, command: str) -> OptionSet:
    """Return the options that a model has under a verb, or refuse a verb that it does not have."""
    if (accepted := spec.options_for(command)) is None:
        usual = f"{spec.label} has no data to be fitted to, so there is nothing to calibrate"
        raise InputError(f"--model: {spec.not_calibratable or usual}")
    return accepted


def all_fields(command: str) -> dict[str, FieldInfo]:
    """Return every option that a verb has under any model: its flags, job-file keys and keywords."""
    fields = dict(VERBS[command].model_fields)
    for spec in all_specs():
        for name, info in spec.fields(command).items():
            fields.setdefault(name, info)
    return fields


@functools.cache
def for_any_model(command: str) -> type[InputOptions]:
    """Return a schema of `all_fields`, for checking a job file before its baselines name its models."""
    verb = VERBS[command]
    added = {
        name: _redeclared(info) for name, info in all_fields(command).items() if name not in verb.model_fields
    }
    for spec in all_specs():  # a model may give one of the verb's options another type, and then checks it
        if (accepted := spec.options_for(command)) and issubclass(accepted.own, verb):
            added |= dict.fromkeys(
                accepted.own.__annotations__.keys() & verb.model_fields.keys(), (Any, None)
            )
    return cast(type[InputOptions], create_model(verb.__name__, __base__=verb, **added))


def described(command: str, name: str, spec: ModelSpec | None = None) -> str:
    """Return an option's help: with one model's true default, or with every model's that differs."""
    if spec:
        return help_text(spec.fields(command)[name])
    text, default = meaning(command, name), defaults_by_model(command, name)
    text += f" [default: {default}]" if default else ""
    models = models_with(command, name)
    return text if name in VERBS[command].model_fields else f"{text} [only: {', '.join(models)}]"


def models_with(command: str, name: str) -> dict[str, FieldInfo]:
    """Return an option's field under each model that has it, by the model's name."""
    return {each.name: found[name] for each in all_specs() if name in (found := each.fields(command))}


def meaning(command: str, name: str) -> str:
    """Return an option's description, followed by that of each model which has its own."""
    info = all_fields(command)[name]
    others = [
        f" For {model}: {own.description}"
        for model, own in models_with(command, name).items()
        if own.description != info.description
    ]
    return _description(info) + "".join(others)


def defaults_by_model(command: str, name: str) -> str:
    """Return an option's default in words, followed by that of each model which has another."""
    usual = default_text(all_fields(command)[name])
    defaults = {model: default_text(own) for model, own in models_with(command, name).items()}
    others = [f"{model}: {text}" for model, text in defaults.items() if text != usual]
    return "; ".join(filter(None, [usual, *others]))


def help_text(info: FieldInfo) -> str:
    """Return a field's description, with its default."""
    default = default_text(info)
    return f"{_description(info)} [default: {default}]" if default else _description(info)


def _description(info: FieldInfo) -> str:
    return str(info.description).replace("{models}", ", ".join(BUILT_IN))


def default_text(info: FieldInfo) -> str:
    """Return a field's default in words, or nothing if it has none to speak of."""
    if usual := Declaration.of(info).usual:
        return usual
    return f"{info.default:g}" if isinstance(info.default, float) else str(info.default or "")


def _refusal(name: str, spec: ModelSpec, accepted: OptionSet, *, is_a_models: bool) -> InputError:
    remedy = (
        ". Give it parameters by --set."
        if is_a_models
        else ". Its options are listed by --help with --model."
    )
    reason = f", {accepted.reasons[name]}" if name in accepted.reasons else remedy
    return InputError(f"{flag(name)} does not apply to {spec.label}{reason}")


@functools.cache
def _schema(command: str, model: str) -> type[InputOptions]:
    spec = next(spec for spec in all_specs() if spec.name == model)
    verb, own = VERBS[command], accepted_by(spec, command).own
    bases = (own,) if issubclass(own, verb) else (verb,) if issubclass(verb, own) else (verb, own)
    fields = spec.fields(command)
    changed = {name: _redeclared(fields[name]) for name in spec.defaults.get(command, {}) if name in fields}
    schema: Any = create_model(verb.__name__, __base__=bases, **changed)
    # The class has no name in any module, so another rank is told how to make it.
    schema.__reduce__ = lambda self: (_unpickled, (command, model, self.given))
    return cast(type[InputOptions], schema)


def _unpickled(command: str, model: str, given: dict[str, Any]) -> InputOptions:
    return _schema(command, model).model_construct(**given)


def _redeclared(info: FieldInfo) -> Any:
    annotation: Any = Annotated[info.annotation, *info.metadata] if info.metadata else info.annotation
    return annotation, info.default
