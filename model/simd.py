"""Treats sixteen doubles as one value, so that a kernel reads like its equations and runs on SIMD units.

`Vec` has a lane for each age band, or age and strain. It has the usual arithmetic, with numbers too.
`Rows` points at consecutive `Vec`s in memory: `y[3]` loads one, `y[3] = v` stores one, and `y + 3`
points three rows further on. Nothing is bounds-checked. Both exist only inside kernels.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import ArrayLike, NDArray

Vec: TypeAlias = Any
Rows: TypeAlias = Any
Array: TypeAlias = NDArray[np.float64]

LANES = 16
CACHE_LINE = 64
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INT = ir.IntType(32)
_FMA = ("contract",)  # fuse, but never reorder: a result must not depend on its place in a batch


class _VecType(types.Type):
    def __init__(self, width: int) -> None:
        super().__init__(f"Vec{width}")
        self.vector = ir.VectorType(ir.DoubleType(), width)


class _RowsType(types.Type):
    def __init__(self, row: _VecType) -> None:
        super().__init__(f"Rows of {row}")
        self.row = row


_vec = _VecType(LANES)
_rows, _quarters = _RowsType(_vec), _RowsType(_VecType(LANES // 4))
register_model(_VecType)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))
register_model(_RowsType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR.as_pointer()))


def aligned(values: ArrayLike) -> Array:
    """Return a copy that starts on a cache line: a load that straddles two lines costs double."""
    values = np.asarray(values, dtype=np.float64)
    buffer = np.empty(values.size + CACHE_LINE // 8)
    first = -buffer.ctypes.data % CACHE_LINE // 8
    copy = buffer[first : first + values.size].reshape(values.shape)
    copy[...] = values
    return copy


def _shuffle(builder: Any, value: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(_INT, len(lanes)), lanes))


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, wanted: Any = _vec) -> Any:
    if kind == wanted:
        return value
    number = context.cast(builder, value, kind, types.float64)
    blank = ir.Constant(wanted.vector, None)
    return _shuffle(builder, builder.insert_element(blank, number, _INT(0)), [0] * wanted.vector.count)


def _lanewise(functions: list[Any], emit: Callable[[Any, Any, Any], Any]) -> None:
    def typer(a: Any, b: Any) -> Any:
        kinds = [kind for kind in {a, b} if not isinstance(kind, types.Float | types.Integer)]
        return kinds[0] if len(kinds) == 1 and isinstance(kinds[0], _VecType) else None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(args, signature.args, strict=True)
        return emit(builder, *(_as_vector(context, builder, *pair, signature.return_type) for pair in pairs))

    for function in functions:
        type_callable(function)(lambda context: typer)
        for kinds in [(_VecType, _VecType), (_VecType, types.Number), (types.Number, _VecType)]:
            lower_builtin(function, *kinds)(lower)


def positive(x: Vec) -> Vec:
    """Return max(0, x), on arrays from Python and on a `Vec` in a kernel."""
    return np.maximum(x, 0.0)


_lanewise([operator.add, operator.iadd], lambda builder, a, b: builder.fadd(a, b, flags=_FMA))
_lanewise([operator.sub, operator.isub], lambda builder, a, b: builder.fsub(a, b, flags=_FMA))
_lanewise([operator.mul, operator.imul], lambda builder, a, b: builder.fmul(a, b, flags=_FMA))
_lanewise([operator.truediv], lambda builder, a, b: builder.fdiv(a, b))
type_callable(positive)(lambda context: lambda x: x if isinstance(x, _VecType) else None)


@lower_builtin(positive, _VecType)
def _positive(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    zero = ir.Constant(args[0].type, None)
    return builder.select(builder.fcmp_ordered("<", args[0], zero), zero, args[0])


def _indexed(y: Any, row: Any) -> bool:
    return isinstance(y, _RowsType) and isinstance(row, types.Integer)


type_callable(operator.add)(lambda context: lambda y, row: y if _indexed(y, row) else None)
type_callable(operator.getitem)(lambda context: lambda y, row: y.row if _indexed(y, row) else None)
type_callable(operator.setitem)(
    lambda context: lambda y, row, value: types.none if _indexed(y, row) and value == y.row else None
)


@lower_builtin(operator.add, _RowsType, types.Integer)
def _offset(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.gep(args[0], [args[1]])


def _address(builder: Any, signature: Any, args: Any) -> Any:
    return builder.bitcast(builder.gep(args[0], [args[1]]), signature.args[0].row.vector.as_pointer())


@lower_builtin(operator.getitem, _RowsType, types.Integer)
def _load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load(_address(builder, signature, args), align=8)


@lower_builtin(operator.setitem, _RowsType, types.Integer, _VecType)
def _store(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    builder.store(args[2], _address(builder, signature, args), align=8)
    return context.get_dummy_value()


@intrinsic
def rows(_: Any, array: Any) -> Any:
    """View a C-contiguous float64 array as `Rows`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        return builder.bitcast(data, _VECTOR.as_pointer())

    return (_rows(array), emit) if array.dtype == types.float64 and array.layout == "C" else None


@intrinsic
def quarter(_: Any, y: Any, index: Any) -> Any:
    """View four lanes of the same rows. AVX2's registers hold four whole `Vec`s, but sixteen of these."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.bitcast(args[0], _quarters.row.vector.as_pointer())
        return builder.bitcast(builder.gep(first, [args[1]]), _VECTOR.as_pointer())

    return _quarters(_rows, types.intp), emit


@intrinsic(prefer_literal=True)
def scratch(_: Any, count: Any) -> Any:
    """Allocate a constant number of rows on the stack, valid until the calling function returns."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        with builder.goto_entry_block():
            buffer = builder.alloca(_VECTOR, size=count.literal_value)
        buffer.align = CACHE_LINE
        return buffer

    return (_rows(count), emit) if isinstance(count, types.IntegerLiteral) else None


@intrinsic
def splat(_: Any, number: Any) -> Any:
    """Return a `Vec` with the same number in every lane."""
    return _vec(number), lambda context, builder, signature, args: _as_vector(
        context, builder, args[0], number
    )


@intrinsic
def lane(_: Any, y: Any, row: Any, index: Any) -> Any:
    """Return one number of `y[row]`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        numbers = builder.bitcast(builder.gep(args[0], [args[1]]), ir.DoubleType().as_pointer())
        return builder.load(builder.gep(numbers, [args[2]]))

    return types.float64(_rows, types.intp, types.intp), emit


@intrinsic
def total(_: Any, x: Any) -> Any:
    """Sum the lanes of a `Vec`, by halves."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = args[0]
        width = LANES
        while width > 1:
            width //= 2
            low, high = (_shuffle(builder, value, list(range(at, at + width))) for at in (0, width))
            value = builder.fadd(low, high)
        return builder.extract_element(value, _INT(0))

    return types.float64(_vec), emit


def pack(matrices: Array) -> Array:
    """Lay out (..., 16, 16) matrices for `matvec`: row d holds the entries [a, a ^ d]."""
    a = np.arange(LANES)
    return np.ascontiguousarray(matrices[..., a, a ^ a[:, None]])


def _partners(builder: Any, x: Any, d: int) -> Any:
    return _shuffle(builder, x, [a ^ d for a in range(LANES)])


@intrinsic
def matvec(_: Any, matrix: Any, x: Any) -> Any:
    """Return `matrix @ x`, for a packed matrix.

    Lane a meets lane a ^ d in step d. These shuffles need no index register and no trip through
    memory, as broadcasts would. Four partial sums hide the latency of the multiply-adds.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums: list[Any] = []
        for step, d in enumerate(d + half for d in range(LANES // 2) for half in (0, LANES // 2)):
            entries = builder.load(builder.gep(args[0], [_INT(d)]), align=8)
            term = builder.fmul(entries, _partners(builder, args[1], d), flags=_FMA)
            sums.append(term if step < 4 else builder.fadd(sums.pop(0), term, flags=_FMA))
        return builder.fadd(builder.fadd(*sums[:2]), builder.fadd(*sums[2:]))

    return _vec(_rows, _vec), emit


@intrinsic
def rescale(_: Any, matrix: Any, left: Any, right: Any, out: Any) -> Any:
    """Set out[a, b] = left[a] * matrix[a, b] * right[b], for packed matrices."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        for d in range(LANES):
            entries = builder.load(builder.gep(args[0], [_INT(d)]), align=8)
            scaled = builder.fmul(builder.fmul(args[1], entries), _partners(builder, args[2], d))
            builder.store(scaled, builder.gep(args[3], [_INT(d)]), align=8)
        return context.get_dummy_value()

    return types.none(_rows, _vec, _vec, _rows), emit


@intrinsic
def transpose(_: Any, matrix: Any, out: Any) -> Any:
    """Set out[a, b] = matrix[b, a], for packed matrices."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        for d in range(LANES):
            entries = builder.load(builder.gep(args[0], [_INT(d)]), align=8)
            builder.store(_partners(builder, entries, d), builder.gep(args[1], [_INT(d)]), align=8)
        return context.get_dummy_value()

    return types.none(_rows, _rows), emit


@intrinsic
def add_outer(_: Any, left: Any, right: Any, out: Any) -> Any:
    """Add left[a] * right[b] to out[a, b], for a packed matrix."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        for d in range(LANES):
            row = builder.gep(args[2], [_INT(d)])
            term = builder.fmul(args[0], _partners(builder, args[1], d), flags=_FMA)
            builder.store(builder.fadd(builder.load(row, align=8), term, flags=_FMA), row, align=8)
        return context.get_dummy_value()

    return types.none(_vec, _vec, _rows), emit


def sparse_product(sources: Sequence[Sequence[int]]) -> Callable[[Rows, Vec], Vec]:
    """Make the function of `weights` and `x` whose lane i sums weights[d][i] * x[sources[d][i]] over d."""

    @intrinsic
    def product(_: Any, weights: Any, x: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            result = None
            for d, lanes in enumerate(sources):
                entries = builder.load(builder.gep(args[0], [_INT(d)]), align=8)
                term = builder.fmul(entries, _shuffle(builder, args[1], list(lanes)), flags=_FMA)
                result = builder.fadd(result, term, flags=_FMA) if d else term
            return result

        return _vec(_rows, _vec), emit

    return cast(Callable[[Rows, Vec], Vec], product)


@intrinsic
def element(_: Any, x: Any, index: Any) -> Any:
    """Return one lane of a `Vec` of any width."""
    return types.float64(x, types.intp), lambda context, builder, signature, args: builder.extract_element(
        *args
    )
