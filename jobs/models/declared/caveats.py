"""What a reader must know of a declared model's figures: what they rest on, and what they leave out."""

from ....model.language.declaration import Declaration
from ...common.formatting import listed, some
from ...common.notes import FIT_OUTDATED, WARNING, WHAT_IF, Note
from ...results.wording import PRIORS
from ...store.diff import differ
from .fitted import Fitted, checksums
from .inputs import Inputs
from .source import printable

REWRITES_THE_PAST, WALKS_GO_ON = "controls_before_the_data_end", "walks_go_on"
USUAL_CONTROLS = Note("usual_controls", "With no --plan, every control has its usual value.")


def of_a_run(inputs: Inputs, *, on_draws: bool, has_a_plan: bool) -> list[Note]:
    """Return the notes on what a run rests on. A fit's warnings come first."""
    model, fitted = inputs.system.declaration, inputs.fitted
    if not fitted:
        notes = _of_a_what_if(inputs, on_draws)
    else:
        notes = [*fitted.warnings, *_of_changes(inputs, fitted)]
        notes += _of_the_past(model, fitted.until) if has_a_plan else []
        notes += _about(model) + _of_walks(model, fitted.until)
    return notes + ([] if has_a_plan or not model.controls else [USUAL_CONTROLS])


def of_a_calibration(inputs: Inputs, until: float) -> list[Note]:
    """Return the notes of a fit to data that end at the time `until`."""
    model, notes = inputs.system.declaration, []
    if model.controls:
        said = "The fit and its outcomes have every control at its usual value, as if that is what was done."
        notes.append(Note(USUAL_CONTROLS.code, said))
    return [*notes, *_about(model), *_of_walks(model, until), *inputs.notes]


def _about(model: Declaration) -> list[Note]:
    return [Note("about", f"Its file says: {printable(model.about)}")] if model.about else []


def _of_a_what_if(inputs: Inputs, on_draws: bool) -> list[Note]:
    model = inputs.system.declaration
    notes = [Note(WHAT_IF, "WHAT-IF, not a fit: the figures follow from the model as it is written.")]
    notes += _about(model)
    if on_draws:
        priors = [f"{name} ~ {model.parameters[name].prior}" for name in inputs.drawn]
        said = (
            f"The draws are from the priors, and rest on no data: {some(priors)}. The {PRIORS.central} "
            "has each parameter at its `value`."
        )
        notes.append(Note("prior_draws", said))
    if walks := [*inputs.system.walks]:
        notes.append(Note("idle_walks", f"With no fit, a random walk stays at 0: {some(walks)}."))
    return notes


def _of_changes(inputs: Inputs, fitted: Fitted) -> list[Note]:
    if inputs.place != fitted.place:
        said = (
            f"{WARNING}the fit was made for {fitted.place}, and this run has the inputs of {inputs.place}. "
            "It has not been fitted there."
        )
        return [Note(FIT_OUTDATED, printable(said))]
    now = checksums(inputs.instance())
    changed = [name for name, then in fitted.checksums.items() if differ(then, now[name])]
    notes = []
    if changed:
        said = f"The fit was made with another {some(changed, 3)}, so this run may no longer match its data."
        notes.append(Note(FIT_OUTDATED, said))
    if fixed := [name for name in fitted.best if inputs.is_given(name)]:
        said = f"--set replaces what was fitted for {some(fixed, 3)}, in the best fit and in every draw."
        notes.append(Note(FIT_OUTDATED, said))
    return notes


def _of_the_past(model: Declaration, until: float) -> list[Note]:
    clock = model.clock
    starts = {name: max(each.starts[0], clock.start) for name, each in model.controls.items()}
    if not (early := [name for name, start in starts.items() if start < until - clock.tolerance]):
        return []
    said = (
        f"A plan sets {some(early, 3)} from {clock.in_words(min(starts.values()))}, before the last datum, "
        f"of {clock.in_words(until)}. The fit had the usual values until then, so others show what might "
        "have been, and not what can still be chosen. To plan ahead, give each control a later `since`."
    )
    return [Note(REWRITES_THE_PAST, said)]


def _of_walks(model: Declaration, until: float) -> list[Note]:
    walks = [name for name, each in model.inputs.items() if each.walk]
    if not walks or until >= model.clock.end:
        return []
    said = (
        f"The fitted data end on {model.clock.in_words(until)}. From its next knot on, {listed(walks)} "
        f"{'stays' if len(walks) == 1 else 'stay'} level in the best fit, and each draw goes on at random."
    )
    if model.controls:
        said += " A walk absorbs any measures that were then in force, so `no measures` means no new ones."
    return [Note(WALKS_GO_ON, said)]
