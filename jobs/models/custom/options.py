"""The spec of a user's own model, which takes none of the options that are for some models only."""

from ...options.model_spec import Depends, ModelSpec, OptionSet

IN_MEMORY = "<python>"  # stands for FILE.py in the name of a model that was given as an object

SPEC = ModelSpec(
    "your own",
    "your own model",
    OptionSet(),
    defaults={
        "optimise": {"minimise": Depends("deaths, or its first outcome")},
        "frontier": {"minimise": Depends("its first two outcomes")},
    },
    kept_with_a_plan=("set",),
    not_calibratable="calibrate cannot fit a model written in Python. Declare it in a TOML file to fit it",
)


def as_a_file(model: str) -> str:
    """Return what --model should say, on the command line, to name that model again."""
    return model.replace(f"{IN_MEMORY}:", "FILE.py:").replace(f"{IN_MEMORY}.", "FILE.")
