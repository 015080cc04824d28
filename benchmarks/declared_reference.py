"""A plain NumPy and SciPy interpreter of the model language, against which the engine is tested.

It shares no code with the package. It walks Python's syntax trees, integrates by DOP853 between jumps,
and forms next-generation matrices whole. It takes a model to be sound, and reads no files.
"""

import ast
import datetime
import functools
import itertools
import operator
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

INSTANT = 1e-10  # times that are nearer than this are one


class Value(NamedTuple):
    """An array over named axes. A matrix names its axis twice."""

    data: np.ndarray
    axes: tuple[str, ...] = ()

    def over(self, axes):
        """Return the data with a dimension for each of `axes`, of length 1 where it has none."""
        if self.axes == axes or not self.axes:
            return self.data
        moved = self.data.transpose([self.axes.index(axis) for axis in axes if axis in self.axes])
        return moved[tuple(slice(None) if axis in self.axes else None for axis in axes)]

    def summed(self, axes):
        """Return the sum over those of `axes` that it has."""
        places = tuple(i for i, axis in enumerate(self.axes) if axis in axes)
        return Value(self.data.sum(axis=places), tuple(axis for axis in self.axes if axis not in axes))


def number(x):
    return Value(np.asarray(x + 0.0))


def elementwise(function, *values):
    axes = values[0].axes
    for value in values[1:]:
        axes += tuple(axis for axis in value.axes if axis not in axes)
    return Value(np.asarray(function(*(value.over(axes) for value in values))) + 0.0, axes)


def allocate(amount, weights, room):
    amount, weights, room = amount.flat[0], *np.broadcast_arrays(weights, room)
    if amount >= room.sum():
        return room
    full = np.zeros(room.shape, dtype=bool)
    while (weights[~full] > 0).any():
        given = np.where(full, room, weights * (amount - room[full].sum()) / weights[~full].sum())
        if not (given > room).any():
            return given
        full |= given > room
    return np.where(full, room, room * (amount - room[full].sum()) / room[~full].sum())


# Choices go by real parts, so that a complex step gives a derivative.
OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: lambda a, b: a / b.real,  # a next-generation matrix holds denominators as they are
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Lt: lambda a, b: a.real < b.real,
    ast.LtE: lambda a, b: a.real <= b.real,
    ast.Gt: lambda a, b: a.real > b.real,
    ast.GtE: lambda a, b: a.real >= b.real,
    ast.Eq: lambda a, b: a.real == b.real,
    ast.NotEq: lambda a, b: a.real != b.real,
}
FUNCTIONS = {name: getattr(np, name) for name in ("exp", "log", "sqrt", "tanh", "sin", "cos")} | {
    "abs": lambda a: np.where(a.real < 0, -a, a),
    "min": lambda a, b: np.where(a.real < b.real, a, b),
    "max": lambda a, b: np.where(a.real > b.real, a, b),
    "where": lambda test, a, b: np.where(test.real != 0, a, b),
    "pick": lambda k, *choices: np.choose(k.real.astype(int), choices),
    "allocate": allocate,
}


@functools.cache
def parse(expression):
    return ast.parse(f"({expression})", mode="eval").body


def calls(expressions, name):
    nodes = (node for expression in expressions for node in ast.walk(parse(expression)))
    return list(dict.fromkeys(n for n in nodes if isinstance(n, ast.Call) and n.func.id == name))


def as_list(value):
    return value if isinstance(value, list) else [] if value is None else [value]


class Run(NamedTuple):
    """A run. Each output is (reports, *axes), with its axes in the order of the model's [axes]."""

    times: np.ndarray
    outputs: dict[str, np.ndarray]
    outcomes: dict[str, float]
    parameters: dict[str, np.ndarray]


class Model:
    """A model file's content. `given` has the parameters that come from tables or from a country."""

    def __init__(self, content, given=None, plan=None):
        self.content, self.plan = content, plan or {}
        self.axes, self.compartments = content.get("axes", {}), content["compartments"]
        self.origin = content.get("start") if isinstance(content["end"], datetime.date) else None
        self.start, self.end = self.time(content.get("start", 0)), self.time(content["end"])
        self.interval = content.get("report_every", 1)
        self.times = self.every(self.interval, self.start, self.end + 2 * INSTANT)
        self.parameters = {}
        for name, entry in self.section("parameters").items():
            entry = entry if isinstance(entry, dict) else {"value": entry}
            axes = tuple(as_list(entry.get("over")))
            data = (given or {}).get(name, entry.get("value"))
            self.parameters[name] = Value(np.broadcast_to(np.array(data, float), self.shape(axes)), axes)
        for name, data in (given or {}).items():
            self.parameters.setdefault(name, Value(np.array(data), ("age",) * np.ndim(data)))
        self.stages = {name: self._stages(entry) for name, entry in self.section("controls").items()}
        sizes = [int(np.prod(self.shape(axes))) for axes in self.compartments.values()]
        self.places, self.size = {}, sum(sizes)  # of each compartment's elements, in the state
        for (name, axes), first, size in zip(self.compartments.items(), np.cumsum(sizes), sizes, strict=True):
            self.places[name] = Value(np.arange(first - size, first).reshape(self.shape(axes)), tuple(axes))

    def section(self, name):
        return self.content.get(name, {})

    def shape(self, axes):
        return tuple(len(self.axes[axis]) for axis in axes)

    def time(self, value):
        value = datetime.date.fromisoformat(value) if isinstance(value, str) else value
        return float((value - self.origin).days if isinstance(value, datetime.date) else value)

    def every(self, period, since, until):
        """Return the times from `since` and before `until`."""
        if period != "month":
            period = 7 if period == "week" else period
            return since + period * np.arange(np.ceil((until - since - INSTANT) / period))
        days = range(int(since) + 1, int(np.ceil(until)))
        return np.array([since, *(d for d in days if (self.origin + datetime.timedelta(d)).day == 1)])

    def span(self, entry):
        return self.time(entry.get("since", self.start)), self.time(entry.get("until", np.inf))

    def schedule(self, entry):
        if "at" in entry:
            return np.array([self.time(time) for time in as_list(entry["at"])])
        since, until = self.span(entry)
        return self.every(entry["every"], since, min(until, self.end)) if "every" in entry else [since]

    def _stages(self, entry):
        starts = np.array(self.schedule(entry))  # the first stage is the one in force at the start
        return starts[max((starts <= self.start).sum() - 1, 0) :], self.span(entry)[1]

    def control(self, name, t):
        entry, (starts, until) = self.content["controls"][name], self.stages[name]
        axes = tuple(as_list(entry.get("over", "age" if "groups" in entry else None)))
        data, stage = np.full(self.shape(axes), float(entry["usual"])), (starts <= t + INSTANT / 2).sum()
        if stage and t < until - INSTANT / 2:
            for at in np.ndindex(data.shape):
                labels = [self.axes[axis][i] for axis, i in zip(axes, at, strict=True)]
                if "groups" in entry:
                    labels = [max(first for first in entry["groups"] if first <= labels[0])]
                words = [name, *labels, *(["stage", stage] if "every" in entry else [])]
                data[at] = self.plan.get("_".join(map(str, words)), entry["usual"])
        return Value(data, axes)

    def input(self, name, t):
        entry = self.content["inputs"][name]
        if "walk" in entry:
            return number(0)
        times, values = np.array([self.time(time) for time in entry["times"]]), np.array(entry["values"])
        if entry.get("shape") == "step":
            data = values[max((times <= t + INSTANT / 2).sum() - 1, 0)]
        else:
            data = np.apply_along_axis(lambda series: np.interp(t, times, series), 0, values)
        return Value(np.asarray(data + 0.0), tuple(as_list(entry.get("over"))))

    def picked(self, value, labels):
        for node in labels.elts if isinstance(labels, ast.Tuple) else [labels]:
            label = node.id if isinstance(node, ast.Name) else node.value
            [axis] = [axis for axis in value.axes if label in self.axes[axis]]
            data = value.data.take(self.axes[axis].index(label), value.axes.index(axis))
            value = Value(np.asarray(data), tuple(other for other in value.axes if other != axis))
        return value

    def part(self, text):
        """Return the places in the state of a compartment, or of a part of one."""
        node = parse(text)
        if isinstance(node, ast.Name):
            return self.places[node.id]
        return self.picked(self.places[node.value.id], node.slice)

    def ends(self, entry):
        """Return the pairs of a flow's or a transfer's source and target, with None for the outside."""
        sources, targets = ([*map(self.part, as_list(entry.get(key)))] or [None] for key in ("from", "to"))
        count = max(len(sources), len(targets))
        return list(zip(sources * (count // len(sources)), targets * (count // len(targets)), strict=True))

    def filled(self, section):
        """Return a state from its parts, each of which may use those before it."""
        state = np.zeros(self.size)
        for text, expression in section.items():
            places = self.part(text)
            state[places.data] = Scope(self, self.start, state).of(expression).over(places.axes)
        return state

    def infected(self):
        """Return the places of the compartments that an infection leads to and from which one can follow."""
        entry, flows = self.content["reproduction"], self.content["flows"]
        if "infected" in entry:
            return np.concatenate([self.part(text).data.ravel() for text in entry["infected"]])
        links, new, read = set(), set(), set()
        for name, flow in flows.items():
            sources, targets = ([t.split("[")[0] for t in as_list(flow.get(key))] for key in ("from", "to"))
            if name in entry["infections"]:
                new |= {*targets}
                read |= self._names(flow.get("rate", flow.get("count")))
            elif len(targets) == 1:
                links |= {*itertools.product(sources, targets)}
            elif sources and targets:
                links |= {*zip(sources, targets, strict=True)}
        for _ in self.compartments:
            new |= {target for source, target in links if source in new}
        # A compartment infects if people in it alone, among the disease-free, bring about infections.
        free, infectious = self.filled(entry["disease_free"]), set()
        for name in new & read:
            state = free.copy()
            state[self.places[name].data] += 1
            if Scope(self, self.start, state).change(entry["infections"]).any():
                infectious.add(name)
        for _ in self.compartments:
            infectious |= {source for source, target in links if target in infectious}
        return np.concatenate([self.places[name].data.ravel() for name in sorted(new & infectious)])

    def _names(self, expression):
        names = {node.id for node in ast.walk(parse(expression)) if isinstance(node, ast.Name)}
        defined = self.section("define")
        return names.union(*(self._names(defined[name]) for name in names & defined.keys()))

    def reproduction_number(self, t, state, levels=None):
        """Return the spectral radius of F / V (van den Driessche and Watmough 2002), by complex steps."""
        infections, infected = self.content["reproduction"]["infections"], self.infected()
        others = [name for name in self.content["flows"] if name not in infections]
        F, V = np.empty((2, len(infected), len(infected)))
        for column, place in enumerate(infected):
            moved = state.astype(complex)
            moved[place] += 1e-30j
            scope = Scope(self, t, moved, levels)
            arrivals = scope.change(infections, departures=False)
            F[:, column] = arrivals[infected].imag * 1e30
            V[:, column] = (arrivals - scope.change(infections) - scope.change(others))[infected].imag * 1e30
        return float(np.abs(np.linalg.eigvals(F @ np.linalg.inv(V))).max())

    def basic_r0(self):
        usual = Model(self.content, {name: value.data for name, value in self.parameters.items()})
        return usual.reproduction_number(
            self.start, usual.filled(self.content["reproduction"]["disease_free"])
        )

    def scale(self):
        """Set the parameter that is scaled to R0, if there is one."""
        entry = self.section("reproduction")

        def gap(logarithm):
            self.parameters[entry["scale"]] = number(np.exp(logarithm))
            return np.log(self.basic_r0() / Scope(self, self.start, None).of(entry["to"]).data)

        if "scale" in entry:
            gap(brentq(gap, -25, 15, xtol=1e-14))


class Scope:
    """The value of every name and expression at one time, in one state."""

    def __init__(self, model, t, state, levels=None, history=(), news=None):
        self.model, self.t, self.state, self.levels = model, t, state, levels or {}
        self.history, self.news, self.known = history, news, {}

    def of(self, expression):
        return self.value(parse(expression))

    def name(self, name):
        if name not in self.known:
            self.known[name] = self._name(name)
        return self.known[name]

    def _name(self, name):
        model = self.model
        if name in model.parameters:
            return model.parameters[name]
        if name in model.places:
            return Value(np.asarray(self.state[model.places[name].data]), model.places[name].axes)
        if name in model.section("define"):
            return self.of(model.content["define"][name])
        if name in model.section("flows"):
            flows = [people for _, _, people in self.moves(model.content["flows"][name])]
            shared = set.intersection(*({*people.axes} for people in flows))
            totals = [people.summed({*people.axes} - shared) for people in flows]
            return functools.reduce(functools.partial(elementwise, np.add), totals)
        if name in model.section("outputs"):
            return self.of(model.content["outputs"][name])
        if name in model.section("inputs"):
            return model.input(name, self.t)
        if name in model.section("controls"):
            return model.control(name, self.t)
        if name in model.section("rules"):
            return number(self.levels.get(name, 0))
        if name in model.axes:
            labels = model.axes[name]
            return Value(
                np.array(range(len(labels)) if isinstance(labels[0], str) else labels, float), (name,)
            )
        if name == "r_eff":
            return number(model.reproduction_number(self.t, self.state, self.levels))
        if name in ("t", "pi"):
            return number(self.t if name == "t" else np.pi)
        return number(next(labels.index(name) for labels in model.axes.values() if name in labels))

    def value(self, node):
        match node:
            case ast.Name(name):
                return self.name(name)
            case ast.Constant(str(date)):
                return number(self.model.time(date))
            case ast.Constant(constant):
                return number(constant)
            case ast.BinOp(left, ast.MatMult(), right):
                matrix, x = self.value(left), self.value(right)
                axes = (matrix.axes[0], *(axis for axis in x.axes if axis != matrix.axes[0]))
                whole = np.broadcast_to(x.over(axes), self.model.shape(axes))
                return Value(np.tensordot(matrix.data, whole, 1), axes)
            case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]):
                return elementwise(OPERATORS[type(op)], self.value(left), self.value(right))
            case ast.UnaryOp(op, operand):
                return elementwise(OPERATORS[type(op)], self.value(operand))
            case ast.Subscript(value, labels):
                return self.model.picked(self.value(value), labels)
            case ast.Call(ast.Name("sum"), [x, *axes]):
                value = self.value(x)
                return value.summed([axis.id for axis in axes] or value.axes)
            case ast.Call(ast.Name("new")):
                return self.news[node]
            case ast.Call(ast.Name("delayed"), [x, mean, sd]):
                mean, sd = self.value(mean).data, self.value(sd).data
                series = [scope.value(x) for scope in (self, *self.history[::-1])]
                edges = (np.arange(len(series) + 1) - 0.5) * self.model.interval
                shares = np.diff(stats.gamma.cdf(edges, (mean / sd) ** 2, scale=sd**2 / mean))
                return Value(np.tensordot(shares, [each.data for each in series], 1), series[0].axes)
            case ast.Call(ast.Name(function), arguments):
                return elementwise(FUNCTIONS[function], *map(self.value, arguments))
        raise ValueError(ast.unparse(node))

    def moves(self, entry):
        """Return the source, the target and the people of each part of a flow or a transfer."""
        size, found = self.of(entry.get("rate", entry.get("count"))), []
        for source, target in self.model.ends(entry):
            people = size
            if source:
                each = self.state[source.data] if "rate" in entry else np.ones(source.data.shape)
                people = elementwise(np.multiply, Value(np.asarray(each), source.axes), size)
            if axis := entry.get("along"):
                count = len(self.model.axes[axis])
                people = elementwise(np.multiply, people, Value(np.arange(count) < count - 1, (axis,)))
                target = Value(np.roll(source.data, -1, source.axes.index(axis)), source.axes)
            found.append((source, target, people))
        return found

    def spread(self, places, people):
        """Return a state that is 0, but for `people` in these places."""
        state = np.zeros_like(self.state)
        if places:
            state[places.data] = people.summed({*people.axes} - {*places.axes}).over(places.axes)
        return state

    def change(self, flows, departures=True):
        """Return the state's rate of change by these flows."""
        total = np.zeros_like(self.state)
        for name in flows:
            for source, target, people in self.moves(self.model.content["flows"][name]):
                total += self.spread(target, people) - departures * self.spread(source, people)
        return total

    def transferred(self, entries):
        """Return the state after these transfers."""
        moves = [move for entry in entries for move in self.moves(entry)]
        asked = sum(self.spread(source, people) for source, _, people in moves)
        share, state = np.where(asked > self.state, self.state / asked, 1), self.state.copy()
        for source, target, people in moves:
            if source:
                people = elementwise(np.multiply, people, Value(np.asarray(share[source.data]), source.axes))
            state += self.spread(target, people) - self.spread(source, people)
        return state


def review(rule, scope, reports, level, changed):
    """Return a rule's level after a review, and the time since which that has stood."""
    then = scope.t - rule.get("delay", 0) + INSTANT
    seen = next((past for past in reports[::-1] if past.t <= then), reports[0]).name(rule["watches"]).data
    reached = [k for k, up in enumerate(rule["up"], 1) if seen >= scope.of(up).data]
    if max(reached, default=0) > level:
        return max(reached), scope.t
    has_stood = scope.t - changed >= rule.get("stay", 0) - INSTANT
    if level and has_stood and seen < scope.of(rule["down"][level - 1]).data:
        return level - 1, scope.t
    return level, changed


class Judge(Scope):
    """The scope of the outcomes, once a run has ended."""

    def __init__(self, model, reports, integrals):
        super().__init__(model, model.start, None)
        self.reports, self.integrals = reports, integrals

    def _name(self, name):
        if name in self.model.section("outcomes") and name not in self.model.parameters:
            return self.of(self.model.content["outcomes"][name])
        if name in self.model.section("controls"):
            return self.model.control(name, self.model.stages[name][0][0])
        return number(self.model.basic_r0()) if name == "basic_r0" else super()._name(name)

    def value(self, node):
        match node:
            case ast.Call(ast.Name("integral")):
                return self.integrals[node]
            case ast.Call(ast.Name("total" | "peak" | "final" as kind), [x]):
                since, until = window(self.model, node)
                series = [r.value(x) for r in self.reports if since - INSTANT <= r.t <= until + INSTANT]
                data = np.array([each.data for each in series])
                reduced = {"total": data.sum(axis=0), "peak": data.max(axis=0), "final": data[-1]}[kind]
                return Value(np.asarray(reduced), series[0].axes)
        return super().value(node)


def window(model, call):
    return model.span({word.arg: ast.literal_eval(word.value) for word in call.keywords})


def jumps(model, integrals):
    """Return the times at which the integrator stops. Any other jump or bend it finds by its error."""
    times = [*model.times, model.end, *(time for call in integrals for time in window(model, call))]
    for entry in model.section("inputs").values():
        times += map(model.time, entry.get("times", []))
    for section in ("controls", "transfers", "rules"):
        for entry in model.section(section).values():
            times += [*model.schedule(entry), *model.span(entry)]
    times = distinct(time for time in times if model.start <= time <= model.end)
    return distinct([*times, *crossings(model, times)])


def distinct(times):
    times = np.sort([*times])
    return times[np.diff(times, prepend=-np.inf) > INSTANT]


def crossings(model, times):
    """Yield the times at which comparisons of t change, if they are linear between these `times`."""
    texts = [flow.get("rate", flow.get("count")) for flow in model.content["flows"].values()]
    texts += [
        text for section in ("define", "outputs", "outcomes") for text in model.section(section).values()
    ]
    known = {"t", *model.parameters, *model.section("controls")}
    for node in (node for text in texts for node in ast.walk(parse(text)) if isinstance(node, ast.Compare)):
        names = {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}
        if "t" in names and names <= known:
            gap = ast.BinOp(node.left, ast.Sub(), node.comparators[0])
            for since, until in zip(times[:-1] + INSTANT, times[1:] - INSTANT, strict=True):
                first, last = (Scope(model, t, None).value(gap).data.ravel() for t in (since, until))
                yield from (since + (until - since) * first / (first - last))[first * last < 0]


@np.errstate(all="ignore")
def simulate(content, given=None, plan=None, rtol=1e-10):
    """Run a model under a plan, which gives variables by name. Those that it leaves out are as usual."""
    model = Model(content, given, plan)
    model.scale()
    news = calls(model.section("outputs").values(), "new")
    integrals = calls(model.section("outcomes").values(), "integral")
    state = model.filled(model.section("initial"))
    first = Scope(model, model.start, state)
    sums = {call: elementwise(np.zeros_like, first.value(call.args[0])) for call in (*news, *integrals)}
    levels, changed = dict.fromkeys(model.section("rules"), 0), dict.fromkeys(model.section("rules"), -np.inf)
    reports, stops = [], jumps(model, integrals)

    def is_due(times, t):
        return bool((np.abs(np.array(times) - t) <= INSTANT).any())

    def slopes(t, y, since, until, running):
        scope = Scope(model, np.clip(t, since + INSTANT, until - INSTANT), y[: model.size], levels)
        integrands = [scope.value(call.args[0]).data.ravel() for call in running]
        return np.concatenate([scope.change(content["flows"]), *integrands])

    for t, following in itertools.zip_longest(stops, stops[1:]):
        if is_due(model.times, t):
            reports.append(Scope(model, t, state, {**levels}, [*reports], {**sums}))
            sums |= {call: elementwise(np.zeros_like, sums[call]) for call in news}
        if following is None:
            break
        before = Scope(model, t, state, {**levels})
        for name, rule in model.section("rules").items():
            if is_due(model.schedule(rule), t):
                levels[name], changed[name] = review(rule, before, reports, levels[name], changed[name])
        if due := [each for each in model.section("transfers").values() if is_due(model.schedule(each), t)]:
            state = Scope(model, t, state, levels).transferred(due)
        middle = (t + following) / 2
        running = [call for call in sums if window(model, call)[0] < middle < window(model, call)[1]]
        y = np.concatenate([state, np.zeros(sum(sums[call].data.size for call in running))])
        settings = {"rtol": rtol, "atol": rtol * 1e-4, "first_step": following - t}
        solved = solve_ivp(slopes, (t, following), y, "DOP853", args=(t, following, running), **settings)
        assert solved.success, solved.message
        sizes = np.cumsum([model.size, *(sums[call].data.size for call in running)])
        state, *gains, _ = np.split(solved.y[:, -1], sizes)
        for call, gain in zip(running, gains, strict=True):
            sums[call] = Value(sums[call].data + gain.reshape(sums[call].data.shape), sums[call].axes)

    outputs, judge, has_r0 = {}, Judge(model, reports, sums), "reproduction" in content
    for name in [*model.section("outputs"), *(["r_eff"] if has_r0 else [])]:
        values = [report.name(name) for report in reports]
        outputs[name] = np.array(
            [v.over(tuple(axis for axis in model.axes if axis in v.axes)) for v in values]
        )
    outcomes = {name: float(judge.of(text).data) for name, text in model.section("outcomes").items()}
    outcomes |= {"basic_r0": model.basic_r0()} if has_r0 else {}
    return Run(model.times, outputs, outcomes, {name: each.data for name, each in model.parameters.items()})
