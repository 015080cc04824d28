"""A program as machine code, with the tables that the kernels need. Its pullbacks are compiled on demand."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...jit.machine_code import Module
from ..language.faults import deep_recursion
from ..language.graph import R_EFF
from ..language.system import System
from .adjoint_program import backward_procedures
from .emit import emit
from .layout import Indices, Place, all_slots, padded_shape
from .machine import AGGREGATE_CODES, Code, Tables
from .nests import Procedure
from .program import Program


class Library:
    """Some procedures, compiled. It must be kept for as long as its `code` is in use."""

    def __init__(self, procedures: Mapping[str, Procedure], phases: int) -> None:
        with deep_recursion():
            self.text, self.scratch = emit(procedures)
        self._module = Module(self.text)
        found = {name: self._module.address(name) for name in procedures}
        reports = np.array([found.get(f"report_{phase}", 0) for phase in range(phases)], dtype=np.int64)
        self.code = Code(
            **{name: found.get(name, 0) for name in Code._fields if name != "reports"}, reports=reports
        )


def library(procedures: Mapping[str, Procedure], phases: int) -> Library:
    """Return some procedures, compiled. Models that differ only in their times and values share them."""
    frozen = tuple((name, tuple(stores), *traits) for name, (stores, *traits) in procedures.items())
    return _library(frozen, phases)


@functools.lru_cache(maxsize=32)
def _library(frozen: tuple[Any, ...], phases: int) -> Library:
    return Library({name: Procedure([*stores], *traits) for name, stores, *traits in frozen}, phases)


class Compiled:
    """A program, and its machine code."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self._phases = 1 + max((delay.phase + 1 for delay in program.delays), default=0)
        self.forward = library(program.procedures, self._phases)
        self._backward: dict[frozenset[Place], Library] = {}
        rules = [
            (rule.level.offset, rule.watched.offset, rule.thresholds[0].offset, len(rule.thresholds) // 2)
            for rule in program.rules.values()
        ]
        delays = [
            (phase, source.offset, target.offset, target.size, *_last_lengths(target), mean.offset, sd.offset)
            for phase, source, target, mean, sd in program.delays
        ]
        aggregates = [
            (AGGREGATE_CODES[op], reading.offset, result.offset, result.size, reports[0], reports[-1])
            for op, reading, result, reports in program.aggregates.values()
        ]
        r_eff = program.of_kind(R_EFF).get(R_EFF)
        self.tables = Tables(
            signals=all_slots(program.signals.values()),
            due=all_slots(program.due.values()),
            switches=all_slots(program.switches),
            rules=table(rules, 4),
            delays=table(delays, 8),
            aggregates=table(aggregates, 6),
            r_eff=r_eff.offset if r_eff else -1,
        )

    def backward(self, wanted: frozenset[Place]) -> Library:
        """Return the pullbacks that give the adjoints of some parameters and signals."""
        if wanted not in self._backward:
            with deep_recursion():
                self._backward[wanted] = library(backward_procedures(self.program, wanted), self._phases)
        return self._backward[wanted]


@functools.lru_cache(maxsize=32)
def compiled(system: System, outputs: tuple[str, ...], has_steps: bool) -> Compiled:
    """Compile a model, to report its outcomes and some outputs."""
    return Compiled(Program(system, outputs, has_steps=has_steps))


def _last_lengths(place: Place) -> tuple[int, int]:
    return (place.axes[-1].size, padded_shape(place.axes)[-1]) if place.axes else (1, 1)


def table(rows: list[Any], width: int) -> Indices:
    """Return rows of integers as an array, which has that width even if there are none."""
    return np.array(rows, dtype=np.int64).reshape(-1, width)
