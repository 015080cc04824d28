"""Seeded random models that use the whole language, and are sound, mild and never negative.

Every random expression lies between 0 and about 2. Comparisons never read the state.
"""

import datetime
import math

import numpy as np

LENGTHS = (1, 2, 3, 5, 9, 17, 40)
ORIGIN = datetime.date(2027, 1, 27)
UNARY = (
    "exp(-{})",
    "log(1 + {})",
    "sqrt(0.1 + {})",
    "tanh({})",
    "sin({}) ** 2",
    "(1 + cos(pi * {})) / 2",
    "({} / 2) ** 3",
    "2 ** -{}",
    "(1 + {}) ** -1.5",
)
BINARY = ("{} * {} / 2", "({} + {}) / 2", "{} / (1 + {})", "(0.2 + {} / 3) ** {}", "(2 + {} - {}) / 2")
KINKED = ("min({}, {})", "max({}, {})", "abs({} - {} + 0.01)")
CHOICES = ("where({}, {}, {})", "{} * {} + 0.1 * {}")
RULE_SPANS = {"every": [1, 1, 2], "delay": [0, 1, 2], "stay": [0, 1, 2]}  # in reports
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")


class RandomModel:
    """`content` is the model. It is `closed` if nobody enters or leaves, and `smooth` if it has no rule."""

    def __init__(self, seed, closed=False, smooth=False, most_states=1500):
        self.rng = rng = np.random.default_rng(seed)
        self.has_dates, self.has_kinks = self.chance(0.3), self.chance(0.5)
        self.start = 0 if self.has_dates else self.choose([0, 0, -2, 1990.5])
        self.span, self.interval = (
            (8, self.choose([1, 2])) if self.has_dates else (4, self.choose([1, 0.5, 1.5]))
        )
        self.people = self.choose([1, 1000, 1e7])
        while math.prod(lengths := rng.choice(LENGTHS, self.choose([0, 1, 1, 2, 2, 3]))) > most_states / 3:
            pass
        self.axes = {
            name: [5 * i if name == "age" else f"{name[0]}{i}" for i in range(length)]
            for name, length in zip(rng.permutation(["age", "place", "kind"]).tolist(), lengths, strict=False)
        }
        self.content = {"start": self.time(0), "end": self.time(self.span), "report_every": self.interval}
        self.content["axes"] = self.axes
        self.plain_controls = []  # those with no axes
        self.constants, self.varying, self.state = [], [], []  # each is (an expression, its axes)
        self.compartments = self.content["compartments"] = {
            name: self.some_axes() if i else self.some_axes(chance=1)
            for i, name in enumerate("SEIR"[: rng.integers(2, 5)])
        }
        self._initial()
        self._inputs_and_controls()
        self.state = [
            (f"{name} / ({name} + {self.people})", axes) for name, axes in self.compartments.items()
        ]
        if not smooth and self.chance(0.4):
            self._rule()
        for _ in range(rng.integers(3)):
            text, axes = self.expression(self.some_axes(), 2)
            self.state.append((self.add("define", "d", text), axes))
        for _ in range(rng.integers(2, 6)):
            self._flow(closed)
        for _ in range(self.choose([0, 0, 1, 3])):
            self._transfer(closed)
        self._outputs_and_outcomes()

    def chance(self, probability):
        return self.rng.random() < probability

    def choose(self, options):
        return list(options)[self.rng.integers(len(options))]

    def numbers(self, *shape):
        return self.rng.uniform(0.1, 1.5, shape).round(4).tolist()

    def some_axes(self, among=None, chance=0.7):
        among = list(self.axes if among is None else among)
        return [among[i] for i in self.rng.permutation(len(among)) if self.chance(chance)]

    def time(self, offset):
        return ORIGIN + datetime.timedelta(offset) if self.has_dates else self.start + offset

    def times(self, count, margin=0):
        """Return rising times: some on reports, and some between them."""
        grid = np.arange(-margin, self.span + margin, 1 if self.has_dates else self.choose([1, 0.25, 0.37]))
        return [self.time(offset) for offset in np.sort(self.rng.choice(grid, count, replace=False)).tolist()]

    def time_as_text(self, time):
        return f"'{time}'" if self.has_dates else f"{time}"

    def add(self, section, prefix, entry):
        entries = self.content.setdefault(section, {})
        entries[name := f"{prefix}_{'abcdefghij'[len(entries) % 10]}{len(entries) // 10}"] = entry
        return name

    def parameter(self, axes, scale=1):
        value = (scale * np.array(self.numbers(*(len(self.axes[axis]) for axis in axes)))).tolist()
        return self.add("parameters", "p", {"over": axes, "value": value} if axes else value)

    def narrowed(self, text, axes, allowed):
        """Return an expression with the axes that are not `allowed` picked from or averaged over."""
        extra = [axis for axis in axes if axis not in allowed]
        summed = self.some_axes(extra, 0.6)
        if summed:
            named = "" if len(summed) == len(axes) and self.chance(0.5) else ", " + ", ".join(summed)
            text = f"sum({text}{named}) / {math.prod(len(self.axes[axis]) for axis in summed)}"
        if labels := [str(self.choose(self.axes[axis])) for axis in extra if axis not in summed]:
            text = f"({text})[{', '.join(labels)}]"
        return f"({text})", [axis for axis in axes if axis in allowed]

    def test(self, allowed, is_constant):
        """Return a comparison of an axis, or of time."""
        if allowed and self.chance(0.6):
            axis = self.choose(allowed)
            sign = self.choose(COMPARISONS if axis == "age" else COMPARISONS[4:])
            return f"({axis} {sign} {self.choose(self.axes[axis])})", [axis]
        if is_constant or self.chance(0.2):
            axes = self.some_axes(allowed)
            return f"({self.parameter(axes)} > 0.80005)", axes
        if self.chance(0.25):  # a time that has a gradient
            axes = [axis for axis in self.some_axes(allowed)[:1] if len(self.axes[axis]) < 6]
            lag = self.choose([self.parameter(axes), *self.plain_controls])
            axes = [] if lag in self.plain_controls else axes
            return f"(t - {self.start} {self.choose(COMPARISONS[:4])} 2.001 * {lag})", axes
        return f"(t {self.choose(COMPARISONS[:4])} {self.time_as_text(self.times(1)[0])})", []

    def leaf(self, allowed, is_constant):
        kind = self.rng.integers(3 if is_constant else 10)
        if kind == 0:
            return str(self.numbers()), []
        if kind < 3:
            if not self.constants or self.chance(0.6):
                axes = self.some_axes(allowed)
                self.constants.append((self.parameter(axes), axes))
            return self.narrowed(*self.choose(self.constants[-3:]), allowed)
        if kind == 3:
            since, bend = f"(t - {self.start})", self.numbers()
            return self.choose(
                [f"(1 + sin({since})) / 2", f"min({since}, {bend})", f"max(0, {bend} - {since})"]
            ), []
        return self.narrowed(*self.choose(self.varying if kind < 7 else self.state), allowed)

    def expression(self, allowed, depth, is_constant=False):
        """Return an expression over some of the `allowed` axes, and which those are."""
        used = {}

        def operand(axes=allowed):
            text, axes = self.expression(axes, depth - 1, is_constant)
            used.update(dict.fromkeys(axes))
            return f"({text})"

        def test():
            text, axes = self.test(allowed, is_constant)
            used.update(dict.fromkeys(axes))
            return text

        def everywhere(axes):
            used.update(dict.fromkeys(axes))
            return f"{self.parameter(axes)} * {operand(axes)} / 2"

        kind = self.rng.integers(12) if depth else 0
        if kind == 0:
            return self.leaf(allowed, is_constant)
        if kind == 1:
            return self.narrowed(*self.expression(self.some_axes(), depth - 1, is_constant), allowed)
        if kind in (2, 3):
            text = self.choose(UNARY).format(operand())
        elif kind == 4:
            text = self.choose(CHOICES).format(test(), operand(), operand())
        elif kind == 5:
            text = f"pick({test()} + {test()}, {operand()}, {operand()}, {operand()})"
        elif kind in (6, 7) and allowed:
            axis = self.choose(allowed)
            terms = [
                self.parameter([axis, axis], 0.5 / len(self.axes[axis]))
                for _ in range(self.rng.integers(1, 4))
            ]
            matrix = " + ".join([terms[0], *(f"{operand([])} * {term} / 3" for term in terms[1:])])
            text = f"(({matrix}) @ ({everywhere(list({axis: 0} | dict.fromkeys(self.some_axes(allowed))))}))"
        elif kind == 8 and allowed and (self.has_kinks or is_constant):
            axes = self.some_axes(allowed) or allowed
            size = math.prod(len(self.axes[axis]) for axis in axes)
            amount = f"{self.choose([0.1, 0.3, 0.6]) * size} * {operand([])}"
            weights = f"({self.parameter(axes)} > 0.50005) * (0.1 + {everywhere(axes)})"
            text = f"allocate({amount}, {weights}, 0.05 + {everywhere(axes)})"
        else:
            forms = KINKED if kind == 9 and (self.has_kinks or is_constant) else BINARY
            text = self.choose(forms).format(operand(), operand())
        return text, list(used)

    def part(self, name, may_pick=True):
        """Return a compartment or a part of it, and its axes."""
        axes = self.compartments[name]
        picked = self.some_axes(axes, 0.25 * may_pick)
        labels = ", ".join(str(self.choose(self.axes[axis])) for axis in picked)
        return f"{name}[{labels}]" if picked else name, [axis for axis in axes if axis not in picked]

    def ends(self, closed, may_be_lists):
        """Return the ends of a flow, the axes that its amount must have, and those of its (first) source."""
        if may_be_lists and self.chance(0.25):
            names = self.rng.permutation(list(self.compartments)).tolist()[: self.rng.integers(2, 4)]
            if not closed and self.chance(0.4):
                return {"from": names}, [], None
            needed = [axis for name in names for axis in self.compartments[name]]
            return {"from": names, "to": names[1:] + names[:1]}, list(dict.fromkeys(needed)), None
        (source, has), (target, needed) = (self.part(self.choose(self.compartments)) for _ in range(2))
        if not closed and self.chance(0.2):
            return {"to": target}, needed, []
        if not closed and self.chance(0.2):
            return {"from": source}, [], has
        if source.split("[")[0] == target.split("[")[0] and (source == target or len(has) != len(needed)):
            return self.ends(closed, may_be_lists)
        return {"from": source, "to": target}, [axis for axis in needed if axis not in has], has

    def amount(self, needed, has):
        """Return an expression with the `needed` axes, which is of order 1 once summed for its source."""
        text, axes = self.expression(self.some_axes(), 3)
        if missing := [axis for axis in needed if axis not in axes]:
            text = f"({text}) * {self.parameter(missing)}"
        size = math.prod(len(self.axes[axis]) for axis in {*axes, *needed} - {*(has or ())})
        return f"({text}) / {2 * size}", list(dict.fromkeys([*axes, *needed, *(has or ())]))

    def _initial(self):
        self.content["initial"] = {}
        for i, name in enumerate(self.compartments):
            if i == 0 or self.chance(0.7):
                text, axes = self.part(name, may_pick=i > 0)
                self.content["initial"][text] = f"{self.people} * (0.1 + {self.expression(axes, 2, True)[0]})"

    def _inputs_and_controls(self):
        for _ in range(self.rng.integers(1, 3)):
            count = int(self.rng.integers(1, 5))
            entry = {"times": self.times(count, margin=1), "values": self.numbers(count)}
            self.varying.append(
                (self.add("inputs", "u", entry | {"shape": self.choose(["linear", "step"])}), [])
            )
        for _ in range(self.rng.integers(1, 3)):
            entry, axes = (
                {"low": 0.1, "high": 1, "usual": self.choose([0.3, 1.2])},
                self.some_axes(chance=0.5)[:1],
            )
            if axes:
                entry["over"] = axes[0]
            if axes == ["age"] and self.chance(0.6):
                entry["groups"] = [age for age in self.axes["age"] if age == 0 or self.chance(0.3)]
            if self.chance(0.7):
                entry["every"] = self.choose([3, "week", "month"] if self.has_dates else [1, 0.7, 2.5])
            entry |= self._span()
            self.varying.append((name := self.add("controls", "c", entry), axes))
            if not axes:
                self.plain_controls.append(name)

    def _span(self):
        return {
            key: time for key, time in zip(("since", "until"), self.times(2), strict=True) if self.chance(0.4)
        }

    def _rule(self):
        size = 9 * self.people * math.prod(map(len, self.axes.values()))
        watched = self.add("outputs", "y", f"1 + sin(2 * t) + {self.choose(['', 'new'])}(sum(S)) / {size}")
        rule = {"watches": watched, "up": [0.9, f"1.3 + {self.parameter([])} / 3"], "down": [0.7, 1.2]}
        rule |= {key: self.interval * self.choose(counts) for key, counts in RULE_SPANS.items()}
        level = self.add("rules", "alert", rule)
        self.varying += [(f"pick({level}, 1, {self.parameter([])}, 0.2)", []), (f"{level} / 2", [])]

    def _flow(self, closed):
        if self.axes and self.chance(0.2):
            axis = self.choose(self.axes)
            sources = [name for name, axes in self.compartments.items() if axis in axes]
            rate = self.expression(
                self.some_axes(self.compartments[sources[-1]], 0.7 * (len(sources) == 1)), 2
            )[0]
            self.add(
                "flows", "f", {"from": sources if sources[1:] else sources[0], "along": axis, "rate": rate}
            )
            return
        ends, needed, has = self.ends(closed, may_be_lists=True)
        text, axes = self.amount(needed, has)
        if "from" not in ends:
            ends["count"] = f"{self.people} * {text}"
        else:
            ends |= (
                {"count": f"{ends['from']} * {text}"}
                if has is not None and self.chance(0.3)
                else {"rate": text}
            )
        name = self.add("flows", "f", ends)
        size = f"sum({name}) / {self.people * math.prod(map(len, self.axes.values()))}"
        self.state.append((f"tanh({size})", []) if has is None else (f"tanh({name} / {self.people})", axes))

    def _transfer(self, closed):
        ends, needed, has = self.ends(closed, may_be_lists=False)
        count = f"{self.choose([0.1, 1, 4]) * self.people} * {self.amount(needed, has)[0]}"
        when = {"at": self.times(2)} if self.chance(0.5) else {"every": self.choose([1, 2])} | self._span()
        self.add("transfers", "move", ends | when | {"count": count})

    def _outputs_and_outcomes(self):
        for name in self.compartments:
            self.content.setdefault("outputs", {})[f"in_{name}"] = name
        self.content["outputs"]["everyone"] = " + ".join(f"sum({name})" for name in self.compartments)
        for form in ("{}", "new({})", "delayed(new({}), {}, {})", "delayed({}, {}, {})"):
            text, axes = self.expression(self.some_axes(), 2)
            spread = (f"{self.interval} * (0.5 + {self.parameter([])})" for _ in range(2))
            name = self.add("outputs", "y", form.format(text, *spread))
            self._outcome(self.choose(["total", "peak", "final"]), f"sum({name})" if axes else name)
        self._outcome("integral", self.expression([], 2)[0])
        self._outcome("integral", f"sum({self.choose(self.content['flows'])})")
        self._outcome("peak", f"sum({self.choose(self.compartments)})")
        last = self.choose(self.compartments)
        self.add(
            "outcomes",
            "z",
            f"{self.parameter([])} * final(sum({last})) / (1 + total({self.expression([], 1)[0]}))",
        )

    def _outcome(self, kind, text):
        ends = {"since": self.time(self.choose([0, 1])), "until": self.time(self.span - self.choose([0, 1]))}
        window = "".join(
            f", {key}={self.time_as_text(time)}" for key, time in ends.items() if self.chance(0.3)
        )
        self.add("outcomes", "z", f"{kind}({text}{window})")
