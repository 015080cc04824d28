"""Writes one function in LLVM's text form: arithmetic on doubles and vectors, indices, memory and loops.

No name from a model's file reaches this text. Its pointers are typed, which every LLVM in use still reads.
"""

import contextlib
import itertools
import struct
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

from .layout import POINTERS, Place

Index = int | str  # known now, or the name of a register
_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv"}
_PREDICATES = {"<": "olt", "<=": "ole", ">": "ogt", ">=": "oge", "==": "oeq", "!=": "une"}
_INTRINSICS = {"sqrt": "llvm.sqrt", "abs": "llvm.fabs"}
_ATTRIBUTES = 'nounwind "min-legal-vector-width"="512" "prefer-vector-width"="512"'
_LONG = 5000  # lines. Scheduling so many for one model of CPU takes LLVM seconds.
_ZERO = "zeroinitializer"


class Value(NamedTuple):
    """A register or a constant: a double, or a vector of `width` of them."""

    text: str
    width: int = 1
    kind: str = "double"
    test: "Value | None" = None  # the truth value that it is, as 1 or 0

    @property
    def type(self) -> str:
        """Its type in LLVM."""
        return self.kind if self.width == 1 else f"<{self.width} x {self.kind}>"

    def __str__(self) -> str:
        return f"{self.type} {self.text}"


def literal(items: Sequence[object], kind: str) -> Value:
    """Return a constant with these lanes."""
    text = str(items[0]) if len(items) == 1 else f"<{', '.join(f'{kind} {item}' for item in items)}>"
    return Value(text, len(items), kind)


def constant(number: float, width: int = 1) -> Value:
    """Return a number in every lane."""
    if number == 0:
        return Value(_ZERO, width)
    return literal([f"0x{struct.pack('>d', number).hex().upper()}"] * width, "double")


class Function:
    """The lines of a function. An instruction that is in scope is not written twice."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.declarations: dict[str, None] = {}
        self.known: dict[Hashable, Value] = {}  # what has been worked out, and can be used here
        self._lines: list[tuple[Hashable, str]] = []
        self._numbers, self._block = itertools.count(), "entry"

    def text(self, wanted: Iterable[Hashable]) -> str:
        """Return the function, with those of its optional stores whose key is `wanted`."""
        kept = {None, *wanted}
        pointers = ", ".join(f"double* %p{pointer}" for pointer in POINTERS)
        lines = [line for key, line in self._lines if key in kept]
        tuning = ' "tune-cpu"="generic"' if len(lines) > _LONG else ""
        head = f"define void @{self.name}({pointers}) {_ATTRIBUTES}{tuning} {{"
        return "\n".join([head, "entry:", *lines, "ret void", "}"])

    def instruction(self, text: str, width: int = 1, kind: str = "double", *, is_pure: bool = True) -> Value:
        """Write an instruction, and return its result."""
        if not is_pure or text not in self.known:
            self.known[text] = value = Value(f"%v{next(self._numbers)}", width, kind)
            self._lines.append((None, f"{value.text} = {text}"))
        return self.known[text]

    def apply(self, op: str, args: Sequence[Value], used: int) -> Value:
        """Apply an element-wise operation of the graph. Only the first `used` lanes must be right."""
        x, y, width = args[0], args[-1], args[0].width
        zero = constant(0, width)
        if op in ("add", "sub") and y == zero:
            return x
        if op == "add" and x == zero:
            return y
        if op in ("mul", "guarded") and zero in args:  # the rest of an array that has only a part
            return zero
        if op in _ARITHMETIC:
            return self.instruction(f"{_ARITHMETIC[op]} contract {x}, {y.text}", width)
        if op == "neg":
            return self.instruction(f"fneg {x}", width)
        if op in _PREDICATES:
            test = self.compare(_PREDICATES[op], x, y)
            return self.select(test, constant(1, width), zero)._replace(test=test)
        if op in ("where", "guarded"):
            then, otherwise = args[1:] if op == "where" else (self.apply("mul", args, used), zero)
            return self.select(x.test or self.compare("une", x, zero), then, otherwise)
        if op in ("min", "max"):  # a NaN on either side is passed on
            x, y = (x, y) if y.text.startswith("%") else (y, x)
            chosen = self.select(self.compare("olt" if op == "min" else "ogt", x, y), x, y)
            return self.select(self.compare("uno", x, x), x, chosen) if x.text.startswith("%") else chosen
        if op in _INTRINSICS:
            return self._call(f"{_INTRINSICS[op]}.{f'v{width}' if width > 1 else ''}f64", args)
        return self.vector([self._call(op, [self.lane(arg, i) for arg in args]) for i in range(used)], width)

    def _call(self, name: str, args: Sequence[Value]) -> Value:
        kind = args[0].type
        self.declarations[f"declare {kind} @{name}({', '.join([kind] * len(args))})"] = None
        return self.instruction(f"call {kind} @{name}({', '.join(map(str, args))})", args[0].width)

    def compare(self, predicate: str, x: Value, y: Value) -> Value:
        """Return whether a predicate of LLVM's holds, lane by lane."""
        return self.instruction(
            f"{'f' if x.kind == 'double' else 'i'}cmp {predicate} {x}, {y.text}", x.width, "i1"
        )

    def select(self, test: Value | bool, then: Value, otherwise: Value) -> Value:
        """Return one of two values, lane by lane."""
        if isinstance(test, bool):
            return then if test else otherwise
        return self.instruction(f"select {test}, {then}, {otherwise}", then.width, then.kind)

    def lane(self, x: Value, i: int) -> Value:
        """Return one lane of a vector."""
        return x if x.width == 1 else self.instruction(f"extractelement {x}, i32 {i}")

    def vector(self, items: Sequence[Value], width: int) -> Value:
        """Return a vector whose first lanes are `items`."""
        if width == 1:
            return items[0]
        whole = Value(_ZERO, width, items[0].kind)
        for i, item in enumerate(items):
            whole = self.instruction(f"insertelement {whole}, {item}, i32 {i}", width, item.kind)
        return whole

    def shuffle(self, x: Value, y: Value, picks: Iterable[int]) -> Value:
        """Return some lanes of two vectors, which are numbered through both."""
        if len(picks := list(picks)) == 1:
            return self.lane(x, picks[0])
        return self.instruction(f"shufflevector {x}, {y}, {literal(picks, 'i32')}", len(picks), x.kind)

    def splat(self, x: Value, width: int) -> Value:
        """Return a vector with `x` in every lane."""
        if width == 1 or x.text == _ZERO:
            return x._replace(width=width)
        first = self.vector([x], width)
        return self.shuffle(first, first, [0] * width)

    def across(self, op: str, x: Value) -> Value:
        """Return the sum, or the maximum, of a vector's lanes."""
        while half := x.width // 2:
            x = self.apply(op, [self.shuffle(x, x, range(at, at + half)) for at in (0, half)], half)
        return x

    def index(self, i: Index, *, times: int = 1, plus: Index = 0) -> Index:
        """Return `i * times + plus`."""
        if times != 1:
            i = (
                i * times
                if isinstance(i, int)
                else self.instruction(f"mul nsw i64 {i}, {times}", 1, "i64").text
            )
        if isinstance(i, int) and isinstance(plus, int):
            return i + plus
        return i or plus if 0 in (i, plus) else self.instruction(f"add nsw i64 {i}, {plus}", 1, "i64").text

    def within(self, first: Index, width: int, allowed: range) -> Value | bool:
        """Return whether each of `width` indices from `first` is among those `allowed`."""
        if isinstance(first, int):
            tests = [first + i in allowed for i in range(width)]
            return tests[0] if len(set(tests)) == 1 else literal([*map(int, tests)], "i1")
        offsets = literal([i - allowed.start for i in range(width)], "i64")
        start = self.splat(Value(first, 1, "i64"), width)
        indices = self.instruction(f"add {start}, {offsets.text}", width, "i64")
        return self.compare("ult", indices, literal([len(allowed)] * width, "i64"))

    def clamped(self, i: Index, count: int) -> Index:
        """Return `i` if it is from 0 to below `count`, and otherwise 0, which is safe to read."""
        if isinstance(i, int):
            return i if 0 <= i < count else 0
        return self.select(self.within(i, 1, range(count)), Value(i, 1, "i64"), Value("0", 1, "i64")).text

    def _address(self, place: Place, indices: Sequence[Index], width: int) -> str:
        fixed, varying = place.offset, 0  # type: int, Index
        for i, stride in zip(indices, place.strides, strict=True):
            if isinstance(i, int):
                fixed += i * stride
            else:
                varying = self.index(i, times=stride, plus=varying)
        address = f"%p{place.pointer}"
        for offset in filter(None, (varying, fixed)):
            address = self.instruction(f"getelementptr inbounds double, double* {address}, i64 {offset}").text
        kind = Value("", width).type
        if width > 1:
            address = self.instruction(f"bitcast double* {address} to {kind}*").text
        return f"{kind}* {address}, align 8"

    def load(self, place: Place, indices: Sequence[Index], width: int = 1) -> Value:
        """Read an element, or a vector that starts at it."""
        text = f"load {Value('', width).type}, {self._address(place, indices, width)}"
        return self.instruction(text, width, is_pure=False)

    def store(self, place: Place, indices: Sequence[Index], value: Value, key: Hashable = None) -> None:
        """Write an element or a vector. With a `key`, it is written only if that proves to be wanted."""
        line = f"store {value}, {self._address(place, indices, value.width)}"
        self._lines.append((key, line))

    @contextlib.contextmanager
    def _repeated(self, first: Value) -> Iterator[tuple[Value, list[Value]]]:
        """Write a do-while loop. The block lists the variable's next value, and whether to go on."""
        n, outer = next(self._numbers), self.known
        variable, self.known = first._replace(text=f"%i{n}"), dict(outer)
        self._lines.append((None, f"br label %loop{n}\nloop{n}:"))
        at, before, self._block = len(self._lines), self._block, f"loop{n}"
        self._lines.append((None, ""))
        ending: list[Value] = []
        yield variable, ending
        following, goes_on = ending
        sources = f"[{first.text}, %{before}], [{following.text}, %{self._block}]"
        self._lines[at] = None, f"{variable.text} = phi {first.type} {sources}"
        self._lines.append((None, f"br {goes_on}, label %loop{n}, label %after{n}\nafter{n}:"))
        self.known, self._block = outer, f"after{n}"

    @contextlib.contextmanager
    def loop(self, indices: range) -> Iterator[Index]:
        """Write a loop over some indices, of which there must be at least one."""
        if len(indices) == 1:
            yield indices[0]
            return
        with self._repeated(literal([indices.start], "i64")) as (i, ending):
            yield i.text
            following = Value(str(self.index(i.text, plus=indices.step)), 1, "i64")
            ending += following, self.compare("slt", following, literal([indices.stop], "i64"))

    @contextlib.contextmanager
    def while_rising(self) -> Iterator[list[Value]]:
        """Write a loop from a guess of 0, which is in the list. The block adds the next guess to that."""
        with self._repeated(constant(0)) as (guess, ending):
            yield (guesses := [guess])
            rises = self.compare("ogt", guesses[1], guess)
            is_finite = self.compare("olt", guesses[1], constant(float("inf")))
            ending += guesses[1], self.instruction(f"and {rises}, {is_finite.text}", 1, "i1")
