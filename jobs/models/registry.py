"""The models by name. A spec is light to import, and its model is imported only to be run."""

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from ..common.errors import InputError
from ..options.model_spec import ModelSpec
from .custom import options as custom
from .declared import options as declared
from .mixing import options as mixing
from .regions import options as regions
from .schools import options as schools
from .thresholds import options as thresholds

if TYPE_CHECKING:
    from ..interface.model import Model


class Registration(NamedTuple):
    """A model's spec, and a function that imports the model."""

    spec: ModelSpec
    load: Callable[[], "Model[Any]"]


def _mixing() -> "Model[Any]":
    from .mixing.model import MixingModel

    return MixingModel()


def _schools() -> "Model[Any]":
    from .schools.model import SchoolsModel

    return SchoolsModel()


def _thresholds() -> "Model[Any]":
    from .thresholds.model import ThresholdsModel

    return ThresholdsModel()


def _regions() -> "Model[Any]":
    from .regions.model import RegionsModel

    return RegionsModel()


def _declared() -> "Model[Any]":
    from .declared.model import DeclaredModel

    return DeclaredModel()


def _custom() -> "Model[Any]":
    from .custom.model import CustomModel

    return CustomModel()


# The first is the default.
BUILT_IN = {
    "mixing": Registration(mixing.SPEC, _mixing),
    "schools": Registration(schools.SPEC, _schools),
    "thresholds": Registration(thresholds.SPEC, _thresholds),
    "regions": Registration(regions.SPEC, _regions),
}
DECLARED = Registration(declared.SPEC, _declared)
CUSTOM = Registration(custom.SPEC, _custom)


def spec_named(name: object) -> ModelSpec:
    """Return the spec of the model that --model names, or refuse the name."""
    return _registration(name).spec


def model_named(name: str) -> "Model[Any]":
    """Import the model that --model names."""
    return _registration(name).load()


def all_specs() -> list[ModelSpec]:
    """Return the spec of every model."""
    return [registration.spec for registration in (*BUILT_IN.values(), DECLARED, CUSTOM)]


def may_run_unasked(name: object) -> bool:
    """Tell whether a result's model is built in or declared. A user's code is run only if they name it."""
    return name in BUILT_IN or is_declared(name)


def is_declared(name: object) -> bool:
    """Tell whether --model names a model's TOML file."""
    return isinstance(name, str) and name.lower().endswith(declared.SUFFIX) and "\0" not in name


def _registration(name: object) -> Registration:
    if isinstance(name, str) and name in BUILT_IN:
        return BUILT_IN[name]
    if is_declared(name):
        return DECLARED
    if isinstance(name, str) and re.fullmatch(rf"(?is)([^\0]+\.py|{custom.IN_MEMORY}):\w+", name):
        return CUSTOM
    raise InputError(f"--model should be {', '.join(BUILT_IN)}, FILE.toml or FILE.py:NAME, got {name!r}")
