"""A model's equations as text, with a line for each compartment, flow and definition."""

from .declaration import Declaration, Flow
from .flows import Move
from .system import System

LOOSE = ("sum", "<", "<=", ">", ">=", "==", "!=")  # these need brackets in a product


def balances(system: System) -> list[tuple[str, str]]:
    """Return each compartment's derivative, and the flows that make it up."""
    model, lines = system.declaration, []
    for name, axes in model.compartments.items():
        terms = [
            term
            for flow in model.flows
            for move in system.moves
            if move.name == flow
            for term in _terms(move, name, model)
        ]
        over = f"[{', '.join(axes)}]" if axes else ""
        lines.append((f"d{name}{over}/dt", " ".join(terms).removeprefix("+ ") or "0"))
    return lines


def _terms(move: Move, compartment: str, model: Declaration) -> list[str]:
    terms = []
    for sign, part in (("+", move.target), ("-", move.source)):
        if part and part.name == compartment:
            listed = move.source or part
            term = f"{move.name}({listed.text})" if model.flows[move.name].is_list else move.name
            if summed := [axis.name for axis in move.amount.axes if axis not in part.axes]:
                term = f"sum({term}, {', '.join(summed)})"
            if move.along and sign == "+":
                term += f" (from the {move.along.name} before)"
            if part.picks:
                term += f" ({'to' if sign == '+' else 'from'} {part.text})"
            terms.append(f"{sign} {term}")
    return terms


def flows(model: Declaration) -> list[tuple[str, str]]:
    """Return each flow's name, and its people a unit of time."""
    lines = []
    for name, flow in model.flows.items():
        amount = flow.amount
        if not flow.is_rate:
            lines.append((name, amount.text))
            continue
        rate = f"({amount.text})" if amount.tree.kind in LOOSE else amount.text
        if flow.is_list:
            lines.append(
                (f"{name}(X)", f"{rate} * X, for X in {', '.join(each.text for each in flow.sources)}")
            )
        else:
            lines.append((name, f"{rate} * {flow.sources[0].text}"))
    return lines


def transfers(model: Declaration) -> list[tuple[str, str]]:
    """Return each transfer's name, and whom it moves and when."""
    return [
        (name, f"{each.amount.text}, {route(each)}, {_when(each, model)}")
        for name, each in model.transfers.items()
    ]


def route(flow: Flow) -> str:
    """Say where a flow takes people, as in `from S to E`."""
    sources, targets = (", ".join(each.text for each in ends) for ends in (flow.sources, flow.targets))
    if flow.along:
        return f"in {sources} to the next {flow.along}"
    return f"from {sources or 'outside'} to {targets or 'outside'}"


def _when(transfer: Flow, model: Declaration) -> str:
    assert transfer.times is not None
    times = [model.clock.in_words(time) for time in transfer.times[[0, -1]]] if len(transfer.times) else []
    if len(transfer.times) < 2:
        return f"on {times[0]}" if times else "at no time within the run"
    return f"{len(transfer.times):,} times from {times[0]} to {times[1]}"


def openings(model: Declaration) -> tuple[list[str], list[str]]:
    """Name the flows and transfers by which people enter, and those by which they leave."""
    every = [*model.flows.items(), *model.transfers.items()]
    leaving = [name for name, flow in every if not flow.targets and not flow.along]
    return [name for name, flow in every if not flow.sources], leaving
