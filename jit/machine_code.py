"""Compiles a module of LLVM's text for this CPU, through the cache, and lets kernels call its functions."""

import functools
import hashlib
from typing import Any

import llvmlite
import llvmlite.binding as llvm
from llvmlite import ir
from numba import config, types
from numba.core import codegen
from numba.extending import intrinsic

from .compiler import read_entry, write_entry


class Module:
    """Machine code in memory. Its addresses are good for as long as this object lives.

    Its entry in the cache is named by a digest of the text itself, so it cannot go stale.
    """

    def __init__(self, text: str) -> None:
        machine = _machine()
        key = hashlib.sha256(repr((llvmlite.__version__, machine.triple, _cpu(), text)).encode())
        name = f"generated-{key.hexdigest()[:32]}"
        if (code := read_entry(name)) is None:
            module = llvm.parse_assembly(text)
            module.triple, module.data_layout = machine.triple, str(machine.target_data)
            module.verify()
            write_entry(name, code := machine.emit_object(module))
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()

    def address(self, function: str) -> int:
        """Return the address of a function."""
        return int(self._engine.get_function_address(function))


def assembly(text: str) -> str:
    """Return what a module compiles to, for whoever tunes the code that writes it."""
    return str(_machine().emit_assembly(llvm.parse_assembly(text)))


@functools.cache
def _cpu() -> tuple[str, str]:
    """Return the name and the features of the CPU that Numba compiles for."""
    name, features = config.CPU_NAME, config.CPU_FEATURES
    return (
        llvm.get_host_cpu_name() if name is None else name,
        codegen.get_host_cpu_features() if features is None else features,
    )


def _machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target, (name, features) = llvm.Target.from_triple(llvm.get_process_triple()), _cpu()
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")  # as MCJIT needs
    return target.create_target_machine(
        name, features, opt=2, reloc=relocation, codemodel="jitdefault", jit=True
    )


@intrinsic
def call(typing: Any, function: Any, pointers: Any) -> Any:
    """In a kernel, call the function at an address. It takes a tuple of addresses, and returns nothing."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [ir.IntType(64)] * len(pointers))
        addresses = [builder.extract_value(args[1], i) for i in range(len(pointers))]
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), addresses)
        return context.get_dummy_value()

    return types.void(types.int64, types.UniTuple(types.int64, len(pointers))), generate
