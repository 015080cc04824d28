"""The `check` verb on a declared model: every fault, or what the model says and what a run of it gives."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...model.engine.problem import simulate
from ...model.language import equations
from ...model.language.declaration import Control, Declaration
from ...model.language.faults import Fault
from ...model.language.graph import BASIC_R0, size_of
from ...model.language.system import System
from ..common import formatting
from ..common.errors import InputError
from ..common.formatting import listed, number, plural, some
from ..common.notes import WARNING
from ..models.declared.inputs import Inputs
from ..models.declared.read import Reading
from ..models.declared.source import Source, printable
from ..options.calibrate import CalibrateOptions
from ..options.commands import CheckOptions


class ModelCheck(NamedTuple):
    """What is made of a model's file. Its fields are the keys of `check --json`."""

    file: str
    faults: list[str]
    summary: str = ""
    equations: Mapping[str, Mapping[str, str]] = {}  # under each heading, by what they define
    controls: Mapping[str, str] = {}  # each one's variables and range, in words
    variables: Mapping[str, tuple[float, float]] = {}
    understood: Mapping[str, str] = {}  # what was read from tables and from a country
    conserved: bool | None = None  # whether nobody enters or leaves
    r0: float | None = None
    outcomes: Mapping[str, float] = {}  # with the usual controls
    findings: tuple[str, ...] = ()  # the three above, in words
    notes: tuple[str, ...] = ()
    fitted: tuple[str, ...] = ()  # the values that `calibrate` would fit to the data that were given

    def __str__(self) -> str:
        faults = [f"{plural(len(self.faults), 'fault')}:", *(f"  {fault}" for fault in self.faults)]
        if not self.summary:
            return "\n".join(faults)
        outcomes = {name: number(value) for name, value in self.outcomes.items()}
        return formatting.paragraphs(
            [printable(f"{self.file}: {self.summary}")],
            *(_block(f"{heading.capitalize()}:", lines, " = ") for heading, lines in self.equations.items()),
            _block(f"A plan has {plural(len(self.variables), 'variable')}:", self.controls),
            _block("Read:", self.understood),
            _block("Outcomes with the usual controls:" if self.controls else "Outcomes:", outcomes),
            [*self.findings],
            formatting.notes(map(printable, self.notes)),
            faults if self.faults else ["No faults."],
        )


def check_model(model: str, options: CheckOptions, data: Path | None) -> ModelCheck:
    """Read a model and its tables, and run it once with its usual controls if it has all that it needs."""
    try:
        source = Source.read(model)
    except InputError as error:
        return ModelCheck(model, [str(error)])
    reading = Reading(source, options, data, wanted="if there")
    if reading.faults or not (system := reading.system):
        return ModelCheck(model, reading.faults)
    declared = system.declaration
    found = ModelCheck(
        model,
        [],
        _summary(system),
        _equations(system),
        {name: _control(name, control, declared) for name, control in declared.controls.items()},
        {name: (control.low, control.high) for name, control in declared.variables.items()},
        reading.understood,
        not any(equations.openings(declared)),
        findings=(_conservation(declared),),
        notes=tuple(reading.notes),
    )
    if reading.lacking:
        unknown = "R0 and its outcomes are" if declared.reproduction else "its outcomes are"
        needs = (
            f"It takes {listed(reading.lacking)} from a country, so it was not run, and {unknown} not known. "
            "Give --country NAME or --data DIR."
        )
        return found._replace(notes=(needs, *found.notes))
    inputs = reading.inputs().with_set(options.set)
    try:
        run = simulate(inputs.instance())
    except Fault as fault:
        return ModelCheck(model, [source.described(fault)])
    r0 = run.outcomes[BASIC_R0] if declared.reproduction else None
    scaled = "".join(f", with {name} scaled to {value:.6g}" for name, value in run.scaled.items())
    said = "R0 is not worked out: that needs [reproduction]." if r0 is None else f"R0 is {r0:.4f}{scaled}."
    if system.observed:
        found = _with_its_fit(found, inputs)
    return found._replace(
        r0=r0,
        outcomes=run.outcomes,
        findings=(said, *found.findings),
        notes=(*(WARNING + text for text in run.warnings), *found.notes, *inputs.ignored),
    )


def _with_its_fit(found: ModelCheck, inputs: Inputs) -> ModelCheck:
    """Add whether the model can be fitted to its data, which needs no sampling to tell."""
    from ..models.declared.calibration import DeclaredCalibration  # late: it brings the samplers

    if not inputs.data:
        said = (
            f"It observes {listed(inputs.system.observed)}. Give --data, to see if it can be fitted to them."
        )
        return found._replace(findings=(*found.findings, printable(said)))
    try:
        with inputs.source.blamed():
            fit = DeclaredCalibration(inputs, CalibrateOptions())
            stated = fit.likelihood.precisely(np.array([*fit.unknowns.stated.values()]))
    except InputError as error:
        return found._replace(faults=[str(error)])
    names = (*fit.unknowns.priors,)
    said = (
        f"It can be fitted to {fit.counts}, with {plural(len(names), 'value')} to estimate: {some(names)}. "
        f"As they are stated, the log-likelihood is {stated:.4f}."
    )
    return found._replace(findings=(*found.findings, *formatting.notes([printable(said)], "")), fitted=names)


def _block(heading: str, lines: Mapping[str, str], between: str = "  ") -> list[str]:
    width = max(map(len, lines), default=0)
    rows = [printable(f"  {name:<{width}}{between}{text}") for name, text in lines.items()]
    return [heading, *rows] if rows else []


def _summary(system: System) -> str:
    model, clock = system.declaration, system.declaration.clock
    states = sum(size_of(node.axes) for node in system.compartments.values())
    axes = "".join(f"; {name} has {some(labels, 20)}" for name, labels in model.axes.items())
    return printable(
        f"{model.name.rstrip('.') or 'a model'}, from {clock.in_words(clock.start)} to "
        f"{clock.in_words(clock.end)}. It has {plural(states, 'state')} in "
        f"{plural(len(model.compartments), 'compartment')}{axes}."
    )


def _equations(system: System) -> dict[str, dict[str, str]]:
    model = system.declaration

    def texts(expressions: Iterable[tuple[str, Any]]) -> dict[str, str]:
        return {name: expression.text for name, expression in expressions}

    found = {
        "equations": dict(equations.balances(system)),
        "flows": dict(equations.flows(model)),
        "definitions": texts(model.define.items()),
        "transfers": dict(equations.transfers(model)),
        "rules": {
            name: f"a level that follows {rule.watches}: up at {', '.join(each.text for each in rule.up)}; "
            f"down below {', '.join(each.text for each in rule.down)}"
            for name, rule in model.rules.items()
        },
        "at the start": texts((part.text, value) for part, value in model.initial),
        "outputs": texts(model.outputs.items()),
        "outcomes": {
            name: text + (f", limited to {model.limits[name]:,g}" if name in model.limits else "")
            for name, text in texts(model.outcomes.items()).items()
        },
    }
    return {heading: lines for heading, lines in found.items() if lines}


def _control(name: str, control: Control, model: Declaration) -> str:
    names = control.variables(name)
    words = [f"from {control.low:g} to {control.high:g}"]
    if control.levels:
        words = [f"one of {some([f'{level:g}' for level in control.levels])}"]
    words.append(f"usually {control.usual:g}")
    if names != [name]:
        words.insert(0, ", ".join(names) if len(names) < 4 else f"{names[0]}, {names[1]}, ... {names[-1]}")
    if control.has_stages or control.starts[0] > model.clock.start:
        stages = f"{plural(len(control.starts), 'stage')} " if control.has_stages else ""
        words.append(f"{stages}from {model.clock.in_words(max(control.starts[0], model.clock.start))}")
    if control.until < model.clock.end:
        words.append(f"until {model.clock.in_words(control.until)}")
    return "; ".join(words)


def _conservation(model: Declaration) -> str:
    ways = [
        f"{verb} by {listed(names)}"
        for verb, names in zip(("enter", "leave"), equations.openings(model), strict=True)
        if names
    ]
    return f"People are not conserved: they {', and '.join(ways)}." if ways else "People are conserved."
