"""Runs a compiled program on given values, forwards and backwards, in memory that it keeps between runs."""

import itertools
from collections.abc import Collection, Mapping

import numpy as np

from ..language.declaration import Array, Knots
from ..language.faults import Fault
from ..language.graph import BASIC_R0, LEVEL, PARAMETER
from ..language.system import System
from . import adjoint, integrator, spectral
from .compiled import Library, compiled, table
from .delays import gammainc_address, pull_delays_back, weigh_delays
from .integrator import LOG_WIDTH, REPLAYED, STAGES, TAPED, UNTAPED
from .layout import Indices, Place, aligned_zeros, all_slots
from .machine import Code, Memory, Tables, run_alone
from .timeline import Events, Timeline

TAPE_BYTES = 1 << 27  # past this, a run is taped a block at a time, each from a checkpoint
PLAN = "[plan]"  # stands for the plan, among the names that a gradient is wanted by


class Runner:
    """One model's memory. It does not scale to R0 or check its step; a `Simulator` does."""

    def __init__(
        self,
        system: System,
        knots: Mapping[str, Knots],
        outputs: tuple[str, ...] = (),
        *,
        has_steps: bool = True,
    ) -> None:
        self._compiled = compiled(system, outputs, has_steps)
        self.program = program = self._compiled.program
        self._model = model = system.declaration
        self.timeline = Timeline(program, knots, has_steps=has_steps)
        self.step = min(model.clock.report_every, model.step or np.inf)  # the longest, before any refinement
        self._steps, self._refinement = self.timeline.steps(self.step), 1
        self._places = {str(name): place for name, place in program.of_kind(PARAMETER).items()}
        self._places |= program.of_kind(BASIC_R0)
        self.slots = {name: place.slots(system.parameter_axes(name)) for name, place in self._places.items()}
        self.outcome_slots, self._variables = all_slots(program.outcomes), len(model.variables)
        self._blocks: dict[int, list[tuple[int, int]]] = {}  # by refinement
        self._checkpoints: list[Array] = []
        self._libraries: dict[frozenset[str], Library] = {}
        self.output_slots = {
            name: place.slots([system.axes[axis] for axis in system.axis_names(system.outputs[name])])
            for name, place in program.outputs.items()
        }  # in a row of the readings, with the axes in the order of [axes]

        reports, events = len(model.clock.reports) if has_steps else 1, len(self.timeline.events.times)
        vectors = aligned_zeros(spectral.VECTORS, program.generation.size)
        vectors[spectral.ONES, all_slots(program.infected.values())] = 1
        self.memory = Memory(
            values=aligned_zeros(program.values.size),
            adjoints=aligned_zeros(program.values.size),
            scratch=aligned_zeros(self._compiled.forward.scratch),
            sources=self.timeline.sources,
            tape=aligned_zeros(2 * STAGES + 1, program.state.size),
            readings=aligned_zeros(reports + 2, program.row.size),
            weights=np.zeros((len(program.delays), reports)),
            levels=np.zeros((events + 1, len(program.rules))),
            changed=np.zeros(len(program.rules)),
            is_changed=np.zeros(events, dtype=bool),
            log=np.zeros((0, LOG_WIDTH)),
            taken=np.zeros(events, dtype=np.int64),
            status=np.zeros(2, dtype=np.int64),
            vectors=vectors,
            hessenberg=np.zeros((spectral.RITZ_DERIVATIVE + 1, spectral.BASIS)),
        )
        held = [*program.signals.values(), *program.of_kind(LEVEL).values()]
        held += [place for place, _ in program.procedures["hold"].stores]
        self._adjoints = adjoint.Adjoints(
            states=aligned_zeros(adjoint.STATE_ROWS, program.state.size),
            readings=aligned_zeros(*self.memory.readings.shape),
            sources=np.zeros_like(self.memory.sources),
            weights=np.zeros_like(self.memory.weights),
            held=table([(place.offset, place.offset + place.size) for place in held], 2),
        )
        self._write(system.constants)

    @property
    def steps(self) -> int:
        """The number of steps in a run, before any refinement."""
        return int(self._steps.sum())

    @property
    def work(self) -> int:
        """The steps of a run before any refinement, times the size of a state."""
        return max(self.steps, 1) * self.program.state.size

    @property
    def outcomes(self) -> Array:
        """The outcomes of the last run."""
        return self.memory.values[self.outcome_slots]

    @property
    def state(self) -> Array:
        """The state at which the last run ended or failed, with its padding."""
        return np.asarray(self.memory.tape[self.memory.status[0]])

    def output(self, name: str) -> Array:
        """Return an output of the last run, as (reports, *axes), with the axes in the order of [axes]."""
        return self.memory.readings[:-2, self.output_slots[name]]

    def shorten_steps(self, times: Collection[float], parts: int) -> None:
        """Cut each step from some events until the next into `parts`. This must come before any run."""
        self._steps[np.isin(self.timeline.events.times, [*times])] *= parts

    def end_at_report(self, report: int) -> None:
        """Leave out all that comes after one report. This must precede any run, and suits no aggregate."""
        count = int(np.flatnonzero(self.timeline.events.is_report)[report]) + 1
        self.timeline.end_at(count)
        self._steps = np.append(self._steps[: count - 1], 0)

    def parts(
        self, wanted: frozenset[str] | None, refinement: int
    ) -> tuple[Code, Code, Tables, Events, Memory, adjoint.Adjoints, Indices]:
        """Return what a kernel needs to run the model: for a gradient by `wanted`, with one whole tape."""
        code = back = self._compiled.forward.code
        if wanted is not None:
            back = self.library(wanted).code
            self._make_tape(int(self._rows(refinement).sum()), refinement)
        return (
            code,
            back,
            self._compiled.tables,
            self.timeline.events,
            self.memory,
            self._adjoints,
            self._steps,
        )

    def set(self, values: Mapping[str, Array | float]) -> None:
        """Give values to some parameters, and to the knots of some inputs."""
        self._write(values)
        if self.program.delays:
            run_alone(self._compiled.forward.code.prepare, self.memory)
            if (failed := weigh_delays(*self._of_delays())) >= 0:
                mean, sd = (self.memory.values[place.offset] for place in self.program.delays[failed][-2:])
                raise Fault(
                    f"has a delay with mean {mean:g} and sd {sd:g}. Make both 0 or more.", ("outputs",)
                )

    def _write(self, values: Mapping[str, Array | float]) -> None:
        for name, value in values.items():
            if name in self.slots:
                self.memory.values[self.slots[name]] = value
            elif name in self.timeline.inputs:
                self.memory.sources[self.timeline.inputs[name]] = value

    def _of_delays(self) -> tuple[int, float, Tables, Memory]:
        return gammainc_address(), float(self._model.clock.report_every), self._compiled.tables, self.memory

    def run(self, plan: Array, refinement: int = 1, *, is_taped: bool = False) -> int:
        """Run a plan, with each step cut into `refinement`. Return -1, or the event at which it failed."""
        self.memory.sources[: self._variables], self._refinement = plan, refinement
        if not is_taped:
            return self._advance(0, len(self._steps), UNTAPED)
        if len(blocks := self._taped_blocks()) == 1:
            return self._advance(*blocks[0], TAPED)
        self._checkpoints = [self.memory.tape[0]]  # the first block makes its own start
        for first, last in blocks:
            if (failed := self._advance(first, last, UNTAPED)) >= 0:
                return failed
            self._checkpoints.append(self.state.copy())
            self.memory.tape[0] = self._checkpoints[-1]
        return -1

    def run_from(self, time: float, refinement: int) -> int:
        """Run the last plan as if the model started at a later event. Earlier readings stay as they were.

        The model must have no integrals and no delays, which would take those readings in.
        """
        skipped, events = self.timeline.since(time)
        code, tables, steps = self._compiled.forward.code, self._compiled.tables, self._steps[skipped:]
        return integrator.advance(
            code, tables, events, self.memory, steps, refinement, 0, len(steps), UNTAPED
        )

    def _advance(self, first: int, last: int, mode: int) -> int:
        code, tables, events = self._compiled.forward.code, self._compiled.tables, self.timeline.events
        return integrator.advance(
            code, tables, events, self.memory, self._steps, self._refinement, first, last, mode
        )

    def _taped_blocks(self) -> list[tuple[int, int]]:
        """Return the first event and the end of each block that fits on the tape, and make room for it."""
        if self._refinement not in self._blocks:
            rows = self._rows(self._refinement)
            fitting = max(TAPE_BYTES // (8 * self.program.state.size), 1)
            firsts = np.flatnonzero(np.diff(np.cumsum(rows) // fitting, prepend=-1))
            self._blocks[self._refinement] = [*itertools.pairwise([*firsts.tolist(), len(rows)])]
            self._make_tape(int(np.add.reduceat(rows, firsts).max()), self._refinement)
        return self._blocks[self._refinement]

    def _cuts(self, refinement: int) -> int:
        """Each switch may cut one step in two, and do so again whenever what is held changes."""
        return 2 * refinement * len(self._compiled.tables.switches)

    def _rows(self, refinement: int) -> Indices:
        """Return the most rows of the tape that each event needs."""
        events = self.timeline.events
        changes = (np.diff(events.segments, prepend=0) > 0) | (events.seen >= 0).any(axis=1)
        steps = refinement * self._steps + self._cuts(refinement) * changes
        return np.asarray(events.has_transfers + STAGES * steps)

    def _make_tape(self, rows: int, refinement: int) -> None:
        if (most := rows + STAGES * self._cuts(refinement) + 2) > len(self.memory.log) * STAGES:
            tape = aligned_zeros(max(most + STAGES, len(self.memory.tape)), self.program.state.size)
            self.memory = self.memory._replace(tape=tape, log=np.zeros((most // STAGES + 1, LOG_WIDTH)))

    def pullback(
        self, weights: Array, wanted: Collection[str], seeds: Collection[tuple[Indices, Array]] = ()
    ) -> dict[str, Array]:
        """Return the gradient of a weighted sum of the last taped run's outcomes, by each name `wanted`.

        `seeds` add weights on some of its readings, which are given by their offsets in the whole table.
        """
        back, adjoints = self.library(frozenset(wanted)).code, self._adjoints
        memory, code, tables = self.memory, self._compiled.forward.code, self._compiled.tables
        for array in (
            memory.adjoints,
            adjoints.states,
            adjoints.readings,
            adjoints.sources,
            adjoints.weights,
        ):
            array.fill(0)
        memory.adjoints[self.outcome_slots] = weights
        for offsets, values in seeds:
            adjoints.readings.ravel()[offsets] += values
        blocks = self._blocks[self._refinement]
        for i in reversed(range(len(blocks))):
            if len(blocks) > 1:
                memory.tape[0] = self._checkpoints[i]
                self._advance(*blocks[i], REPLAYED)
            adjoint.retreat(code, back, tables, self.timeline.events, memory, adjoints, *blocks[i])
        if any(name in self.slots for name in wanted):
            if self.program.delays:
                pull_delays_back(*self._of_delays(), adjoints.weights)
            run_alone(back.prepare, memory)
        found = {name: memory.adjoints[self.slots[name]] for name in wanted if name in self.slots}
        found |= {name: adjoints.sources[at] for name, at in self.timeline.inputs.items() if name in wanted}
        return found | ({PLAN: adjoints.sources[: self._variables].copy()} if PLAN in wanted else {})

    def library(self, wanted: frozenset[str]) -> Library:
        """Return the pullbacks for a gradient by some names, which are compiled when first asked for."""
        if wanted not in self._libraries:
            varied = wanted | (self._model.controls.keys() if PLAN in wanted else set())
            places: set[Place] = {place for name, place in self._places.items() if name in wanted}
            for (name, part), place in self.program.signals.items():
                if name in varied and part not in ("since", "pace"):
                    places.add(place)
            self._libraries[wanted] = library = self._compiled.backward(frozenset(places))
            if library.scratch > len(self.memory.scratch):
                self.memory = self.memory._replace(scratch=aligned_zeros(library.scratch))
        return self._libraries[wanted]

    def outcomes_if_shifted(self, share: float) -> Array:
        """Return the last run's outcomes with each aggregate raised by a `share` of its series' largest."""
        values, kept = self.memory.values, self.memory.values.copy()
        for each in self.program.aggregates.values():
            values[each.result.slots()] += share * np.abs(
                self.memory.readings[:-1, each.reading.slots()]
            ).max(axis=0)
        run_alone(self._compiled.forward.code.finish, self.memory)
        shifted, values[:] = self.outcomes, kept
        return shifted
