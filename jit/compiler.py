"""Compiles kernels with Numba, and keeps the machine code in a cache that cannot go stale.

Numba's own cache misses a change to a callee in another file, and raises when its folder is
read-only or a file in it is damaged. Here an entry is named by a digest of every source file of
its kernel's package, such as `epimix.model`, carries a checksum, and is simply compiled again when
anything is amiss.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, serialize
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])
CHECKSUM_BYTES = hashlib.sha256().digest_size
# Kernels allocate nothing, so they can do without reference counts, which cost an atomic add a view.
OPTIONS = {"error_model": "numpy", "_nrt": False}


def kernel(function: Function) -> Function:
    """Compile a function on its first call from Python, or fetch it from the cache.

    It must call only `inline` functions. A kernel called by another would be compiled twice, perhaps
    rounding differently, and which copy ran would depend on the order in which a rank loaded them.
    """
    dispatcher = numba.njit(**OPTIONS)(function)
    dispatcher._cache = _Cache(f"{function.__module__}.{function.__qualname__}", _package_of(function))
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """Let kernels call a function at no cost. From Python it stays as it is."""
    return cast(Function, register_jitable(**OPTIONS, forceinline=True)(function))


def cache_folder() -> Path:
    """Return the folder of compiled kernels.

    Entries hold code that gets run, so there is no falling back on a shared temporary folder.
    """
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
    return Path(root or Path.home() / ".cache") / "epimix"


def read_entry(name: str) -> bytes | None:
    """Return an entry of the cache, or None if it is absent or damaged."""
    with contextlib.suppress(OSError, RuntimeError):  # RuntimeError: no home folder
        stored = (cache_folder() / f"{name}.bin").read_bytes()
        if hashlib.sha256(stored[CHECKSUM_BYTES:]).digest() == stored[:CHECKSUM_BYTES]:
            return stored[CHECKSUM_BYTES:]
    return None


def write_entry(name: str, payload: bytes) -> None:
    """Write an entry of the cache atomically, if the folder allows."""
    with contextlib.suppress(OSError, RuntimeError):
        path = cache_folder() / f"{name}.bin"
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary = path.with_suffix(f".{uuid.uuid4().hex}.tmp")
        try:
            temporary.write_bytes(hashlib.sha256(payload).digest() + payload)
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)


def _package_of(function: Callable[..., Any]) -> Path:
    """Return the folder of the package under `epimix` that holds a function, and so all that it calls."""
    depth = function.__module__.count(".") - 2
    return Path(function.__code__.co_filename).parents[max(depth, 0)]


@functools.cache
def _build_digest(package: Path) -> str:
    digest = hashlib.sha256(
        repr((sys.version, numba.__version__, llvmlite.__version__, np.__version__)).encode()
    )
    for source in [*sorted(Path(__file__).parent.glob("*.py")), *sorted(package.rglob("*.py"))]:
        digest.update(source.read_bytes())
    return digest.hexdigest()


class _Cache(caching.NullCache):
    """A cache with one file for each build, CPU and signature. With no index, ranks cannot race."""

    def __init__(self, name: str, package: Path) -> None:
        self.name = name
        # Taken at import, so that an edit made while the program runs cannot mislabel old code.
        self.build = _build_digest(package)

    def _name(self, signature: Any, codegen: Any) -> str:
        key = hashlib.sha256(repr((self.build, codegen.magic_tuple(), str(signature))).encode())
        return f"{self.name}-{key.hexdigest()[:24]}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the cached machine code for a signature, or None if it is absent or damaged."""
        # Numba's cache would first load all of its registries: half a second that these kernels do not need.
        with contextlib.suppress(Exception):
            if payload := read_entry(self._name(signature, context.codegen())):
                return compiler.CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Write machine code to the cache."""
        if not compiled.library.has_dynamic_globals:  # those are addresses of this process
            write_entry(self._name(signature, compiled.codegen), serialize.dumps(compiled._reduce()))
