"""What a model declares of its options, and how those are merged with a verb's."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from pydantic.fields import FieldInfo

from .base import InputOptions
from .schema import Declaration
from .verbs import VERBS


class Depends(NamedTuple):
    """A default that the model works out from its inputs. `words` describe it in --help."""

    words: str


class OptionSet(NamedTuple):
    """The options that a model has, either for running plans or for being fitted."""

    opt_in: tuple[str, ...] = ()  # those of the verbs' opt-in options that apply to it
    own: type[InputOptions] = InputOptions  # a subclass whose new fields are the model's own options
    reasons: Mapping[str, str] = {}  # why an option does not apply, as a clause that begins with "which"


@dataclass(frozen=True)
class ModelSpec:
    """All that is known of a model without loading it: enough for --help, and for checking options."""

    name: str
    label: str  # for messages, such as "the mixing model"
    plans: OptionSet
    fit: OptionSet | None = None  # None if it cannot be calibrated
    # By verb and then by option, where they are not the verb's own: a value, or `Depends`.
    defaults: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    descriptions: Mapping[str, str] = field(default_factory=dict)  # by option, in place of the verb's
    kept_with_a_plan: tuple[str, ...] = ()  # the options that a stored plan brings with it
    list_parameters: tuple[str, ...] = ()  # whose one value is a list, so that in a job file it is no sweep
    fit_draws: int = 0  # that `analyse` runs of a fit; 0 if there is nothing to analyse without a plan
    not_calibratable: str = ""  # the message, if the usual one would be untrue

    def options_for(self, command: str) -> OptionSet | None:
        """Return the options that the model has under a verb, or None if it refuses that verb."""
        return self.fit if command == "calibrate" else self.plans

    def fields(self, command: str) -> Mapping[str, FieldInfo]:
        """Return the fields that apply to the model under a verb, with its defaults and descriptions."""
        return self._by_verb[command]

    @cached_property
    def _by_verb(self) -> dict[str, dict[str, FieldInfo]]:
        return {command: self._merged(command) for command in VERBS}

    def _merged(self, command: str) -> dict[str, FieldInfo]:
        if (accepted := self.options_for(command)) is None:
            return {}
        shared = VERBS[command].model_fields
        own = {name: info for name, info in accepted.own.model_fields.items() if name not in shared}
        applying = {
            name: info
            for name, info in shared.items()
            if name in accepted.opt_in or not Declaration.of(info).opt_in
        }
        return {name: self._adapted(command, name, info) for name, info in (applying | own).items()}

    def _adapted(self, command: str, name: str, info: FieldInfo) -> FieldInfo:
        defaults = self.defaults.get(command, {})
        if name not in defaults and name not in self.descriptions:
            return info
        default, declared = defaults.get(name, info.default), Declaration.of(info)
        if isinstance(default, Depends):
            default, declared = info.default, declared._replace(usual=default.words)
        elif name in defaults:
            declared = declared._replace(usual="")
        adapted = copy.copy(info)
        adapted.default, adapted.json_schema_extra = default, declared._asdict()
        adapted.description = self.descriptions.get(name, info.description)
        return adapted
