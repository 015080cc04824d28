"""Puts a declared model's names, times and plans into words."""

from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from .....model.language.declaration import Clock, Control, Declaration
from .....model.language.graph import BASIC_R0, R_EFF
from .....model.language.system import System
from .....optim.problem import Array
from ....charts.words import Term, capital, day, joined
from ....common.formatting import extent, listed
from ....results.quantiles import PROBABILITY
from ..calendar import control_labels

MOST_CONTROLS = 8  # that a plan's sentences describe
MOST_VALUES = 6  # of one control, that are given singly
TIE = 0.05  # of the spread of a control's means: labels this near the highest or lowest share its place
ACRONYMS = {word.lower(): word for word in ("ICU", "HIV", "TB", "YLL", "DALY", "DALYs", "QALY", "QALYs")}


def noun(name: str) -> str:
    """Return a name from the file with spaces for its underscores, and the field's acronyms in capitals."""
    return " ".join(ACRONYMS.get(word, word) for word in name.split("_")).strip() or name


def sentence(text: str) -> str:
    """Return a text from the file with a full stop."""
    return f"{text}." if text and text[-1] not in ".?!" else text


def meanings(model: Declaration, outcomes: Iterable[str]) -> list[str]:
    """Return a paragraph with what the file says that some outcomes are, if it describes any."""
    said = [
        f"{capital(noun(name))}: {sentence(model.descriptions['outcomes', name])}"
        for name in outcomes
        if ("outcomes", name) in model.descriptions
    ]
    return [" ".join(said)] if said else []


def terms(system: System) -> dict[str, Term]:
    """Return the terms that are more than a name with spaces."""
    model = system.declaration
    found = {
        name + PROBABILITY: Term(f"chance of keeping the limit on {noun(name)}", share=True)
        for name in system.outcomes
    }
    for name, rule in model.rules.items():
        found |= {
            f"time_at_{name}_{k}": Term(f"time at {noun(name)} {k}", units(model.clock))
            for k in range(len(rule.up) + 1)
        }
    if model.reproduction:
        found |= {BASIC_R0: Term("R0"), R_EFF: Term("the effective reproduction number")}
    return found


def reported(model: Declaration) -> dict[str, Term]:
    """Return the terms for the series of data, which may be sums or shares."""
    found = {}
    for name, each in model.observations.items():
        span = f"over {each.window * model.clock.report_every:g} {units(model.clock)}"
        found[name] = Term(noun(name), span if each.window > 1 else "", each.distribution == "binomial")
    return found


def moment(clock: Clock, time: float, month: str = "%B") -> str:
    """Return a time as in `5 March 2027` or `day 30`."""
    return day(clock.date(time), month) if clock.origin else clock.in_words(time)


def units(clock: Clock) -> str:
    """Return the unit of time in the plural."""
    return f"{clock.unit.removesuffix('s')}s"


def value(number: float) -> str:
    """Format a control's value to three digits, or whole."""
    return f"{number:,.0f}" if 100 <= abs(number) < 1e13 else f"{number:.3g}"


def chosen(name: str, control: Control, plan: Mapping[str, float]) -> list[float]:
    """Return a control's values. One that a search left a hair from the usual is given as that."""
    hair = 1e-4 * (control.high - control.low)
    values = (plan[variable] for variable in control.variables(name))
    return [x if abs(x - control.usual) > hair else control.usual for x in values]


def is_usual(model: Declaration, plan: Mapping[str, float]) -> bool:
    """Tell whether a plan takes no measures."""
    return all(plan[name] == control.usual for name, control in model.variables.items())


def plan_in_words(model: Declaration, plan: Mapping[str, float], free: Collection[str] = ()) -> list[str]:
    """Say what a plan does with each control. `free` names the variables that could have had any value."""
    if not model.controls:
        return []
    if is_usual(model, plan):
        return ["Every control has its usual value."]
    controls = list(model.controls.items())
    sentences = [
        f"{capital(noun(name))} makes little difference here, when each of its values is moved alone."
        if {*control.variables(name)} <= {*free}
        else _control(model, name, control, plan)
        for name, control in controls[:MOST_CONTROLS]
    ]
    if len(controls) > MOST_CONTROLS:
        sentences.append(f"The plan has {len(controls) - MOST_CONTROLS:,} more controls.")
    return [" ".join(sentences)]


def _control(model: Declaration, name: str, control: Control, plan: Mapping[str, float]) -> str:
    clock, count = model.clock, len(control.starts)
    values = chosen(name, control, plan)
    moved = [i for i, x in enumerate(values) if x != control.usual]
    if not moved:
        return f"{capital(noun(name))} stays at about its usual {value(control.usual)}."
    stages = [i % count for i in moved]
    ends = [*control.starts[1:], control.until]
    since, until = control.starts[min(stages)], ends[max(stages)]
    when = joined(
        f"from {moment(clock, since)}" if since > clock.start else "",
        f"until {moment(clock, until)}" if until < clock.end else "",
        separator=" ",
    )
    within = [x for i, x in enumerate(values) if min(stages) <= i % count <= max(stages)]
    what = f"is {extent(within, value)}"
    by_label = ""
    if count == 1 and 1 < len(values) <= MOST_VALUES:
        labels = control_labels(model, control)
        what = f"is {listed(f'{value(x)} for {label}' for x, label in zip(values, labels, strict=True))}"
    elif " to " in what:
        what = f"ranges from {extent(within, value)}"
        lengths = (np.minimum(ends, clock.end) - control.starts)[min(stages) : max(stages) + 1]
        means = np.average(np.reshape(within, (-1, len(lengths))), axis=1, weights=lengths)
        by_label = _highest_and_lowest(control_labels(model, control), means)
    return f"{capital(noun(name))} {joined(what, when)} (usually {value(control.usual)}).{by_label}"


def _highest_and_lowest(labels: Sequence[str], means: Array) -> str:
    """Name the labels with the highest and the lowest mean of a control, if those are few and differ."""
    spread = np.ptp(means)
    highest, lowest = (
        [label for label, mean in zip(labels, means, strict=False) if abs(mean - end) <= TIE * spread]
        for end in (means.max(), means.min())
    )
    if value(means.max()) == value(means.min()) or max(len(highest), len(lowest)) > MOST_VALUES:
        return ""
    return f" On average it is highest for {listed(highest)}, and lowest for {listed(lowest)}."
