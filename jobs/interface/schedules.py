"""What the models that have schedules share: the check of a plan's levels, and of a wave that is put off."""

from collections.abc import Mapping

import numpy as np

from ...model.language.declaration import Control
from ...optim.problem import Array
from ..common.errors import InputError
from ..common.formatting import number
from ..common.notes import Note
from ..results.caveats import GROWING, PUT_OFF

A_WAVE = 0.1  # of the highest that is counted: a later peak below this is no wave
RISE = 1.1  # nor is one below this many times the level at the end
NEGLIGIBLE = 1e-3  # of the highest that is counted: growth that never passes this gets no note


def check_choices(variables: Mapping[str, Control], X: Array, place: str) -> None:
    """Refuse plans, (plans, variables), with a value that is neither usual nor one that may be chosen."""
    for values, (name, control) in zip(X.T, variables.items(), strict=True):
        allowed = (control.low <= values) & (values <= control.high)
        rule = f"outside {control.low:g} to {control.high:g}"
        if control.levels:
            allowed = np.isclose(values[:, None], control.levels, rtol=1e-9, atol=0).any(axis=1)
            rule = f"none of its levels, {', '.join(f'{level:g}' for level in control.levels)}"
        for row in np.flatnonzero(~allowed & (values != control.usual)):
            where = f"{place}, plan {row + 1}" if len(X) > 1 else place
            raise InputError(f"{where}: {name} is {values[row]:g}, which is {rule}")


def put_off(infections: Array, counted: int, last: str, later: Mapping[str, float], basis: str) -> list[Note]:
    """Say so if infections are growing on the `last` day that is counted, or a wave comes after it.

    `infections` has the rate of a run that goes on with no measures. Its first reports are `counted`.
    `later` gives what else that run comes to afterwards, by the words for each with a {} for its figure.
    `basis` says which run that is, if there are draws.
    """
    if not np.isfinite(infections).all() or counted < 2:
        return []
    (before, at_the_end), highest, after = (
        infections[counted - 2 : counted],
        infections[:counted].max(),
        infections[counted:].max(initial=0),
    )
    is_growing = at_the_end > before * (1 + 1e-6)
    is_a_wave = after > max(A_WAVE * highest, RISE * at_the_end)
    if not (is_a_wave or is_growing):
        return []
    said = f"Infections are still growing on {last}" if is_growing else f"Infections rise again after {last}"
    said += f", the last that is counted{basis}."
    onward = "If the run goes on with no more measures, they reach"
    if is_a_wave:
        figures = "".join(f", {words.format(number(value))}" for words, value in later.items())
        ratio = after / (highest or np.nan)
        size = f"{ratio:.0%} of" if ratio < 2 else f"{ratio:,.0f} times"
        said += f" {onward} {size} their highest so far{figures}. None of that is in these figures."
        if infections[-1] < after / 2:  # an endemic disease has no peak, and only returns to its level
            said = f"A wave is only put off. {said}"
    elif after > NEGLIGIBLE * highest:
        said += f" {onward} {after / highest:.1%} of their highest so far."
    else:
        said += " They are very few, and stay so if the run goes on."
    return [Note(PUT_OFF if is_a_wave else GROWING, said)]
