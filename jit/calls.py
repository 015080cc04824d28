"""Lets a kernel call another kernel, or a C function, by its address, so that each is compiled only once."""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic


def address_of(kernel: Callable[..., Any], *arguments: Any) -> int:
    """Return the address of a kernel's machine code for arguments of these types, compiling it if need be."""
    dispatcher: Any = kernel
    signature = tuple(map(numba.typeof, arguments))
    dispatcher.compile(signature)
    compiled = dispatcher.overloads[signature]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


@intrinsic
def call_kernel(typing: Any, address: Any, arguments: Any, like: Any) -> Any:
    """In a kernel, call the one at an address with a tuple of arguments. Its result has the type of `like`.

    Nothing checks the types, which must be those that `address_of` was given.
    """
    kinds, result = [types.unliteral(kind) for kind in arguments], types.unliteral(like)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        convention = context.call_conv
        callee = builder.inttoptr(args[0], convention.get_function_type(result, kinds).as_pointer())
        values = [builder.extract_value(args[1], i) for i in range(len(kinds))]
        return convention.call_function(builder, callee, result, kinds, values)[1]

    return result(types.int64, arguments, like), generate


@intrinsic
def call_special(typing: Any, address: Any, a: Any, b: Any) -> Any:
    """In a kernel, call a function of two doubles from `scipy.special.cython_special`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        double, flag = ir.DoubleType(), ir.IntType(32)  # Cython adds the flag to each of its functions
        kind = ir.FunctionType(double, [double, double, flag])
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), [*args[1:], flag(0)])

    return types.float64(types.int64, types.float64, types.float64), generate
