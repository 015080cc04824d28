"""The spectral radius of the next-generation operator, by Arnoldi's method, for use within kernels.

The operator has no negative entries, so its radius is its largest real eigenvalue. Unlike the power method,
this finds that when hosts and vectors take turns, or when two strains are nearly as fit.
"""

import math

from ...jit.compiler import inline
from ..language.declaration import Array
from .machine import Memory, address, run

BASIS = 24  # vectors before a restart
# The rows of `Memory.vectors` after the basis. ONES marks the elements that are no padding.
ONES, PASSING, PASSED, INFECTED, ENTERED, EIGENVECTOR, SAVED, SAVED_ENTERED = range(BASIS + 1, BASIS + 9)
VECTORS = SAVED_ENTERED + 1
RITZ, RITZ_DERIVATIVE = BASIS + 1, BASIS + 2  # the rows of `Memory.hessenberg` after the matrix
TOLERANCE, MAX_RESTARTS, MAX_PASSES = 1e-11, 200, 100_000
ENDLESS = 1e20  # a radius above this comes of a compartment that nobody leaves


@inline
def dot(x: Array, y: Array) -> float:
    """Return the dot product of two rows, whose length is a multiple of 4."""
    a = b = c = d = 0.0
    for i in range(0, len(x), 4):
        a, b, c, d = (
            a + x[i] * y[i],
            b + x[i + 1] * y[i + 1],
            c + x[i + 2] * y[i + 2],
            d + x[i + 3] * y[i + 3],
        )
    return (a + b) + (c + d)


@inline
def set_scaled(row: Array, factor: float, source: Array) -> None:
    """Set a row to a multiple of another."""
    for i in range(len(row)):
        row[i] = factor * source[i]


@inline
def _add_scaled(row: Array, factor: float, source: Array) -> None:
    for i in range(len(row)):
        row[i] += factor * source[i]


@inline
def _apply(procedure: int, memory: Memory, y: int, source: int, target: int) -> bool:
    """Apply the operator to one row, for another, and tell whether its series converged."""
    vectors = memory.vectors
    now, after = PASSING, PASSED
    set_scaled(vectors[now], 1.0, vectors[source])
    for i in range(vectors.shape[1]):
        vectors[target, i] = vectors[ENTERED, i] = 0.0
    for _ in range(MAX_PASSES):
        rows = address(vectors, now), address(vectors, after), address(vectors, INFECTED)
        run(procedure, memory, y, 0, rows[0], rows[1], rows[2], 0, 0)
        _add_scaled(vectors[target], 1.0, vectors[INFECTED])
        _add_scaled(vectors[ENTERED], 1.0, vectors[now])
        now, after = after, now
        if not dot(vectors[now], vectors[now]) > 1e-28:  # the source has length 1
            return True
    return False


@inline
def _largest_root(H: Array, size: int) -> float:
    """Return a Hessenberg matrix's largest real eigenvalue, by Newton's steps on Hyman's recurrence.

    They start above it, and so fall to it. The eigenvector is left in the row RITZ, with 1 for its last.
    """
    z, dz, x = H[RITZ], H[RITZ_DERIVATIVE], 0.0
    for j in range(size):
        column = 0.0
        for i in range(min(j + 2, size)):
            column += abs(H[i, j])
        x = max(x, column)
    for _ in range(60 * size):
        z[size - 1], dz[size - 1] = 1.0, 0.0
        value = derivative = 0.0
        for i in range(size - 1, -1, -1):
            value, derivative = x * z[i], x * dz[i] + z[i]
            for j in range(i, size):
                value -= H[i, j] * z[j]
                derivative -= H[i, j] * dz[j]
            if i:
                z[i - 1], dz[i - 1] = value / H[i, i - 1], derivative / H[i, i - 1]
        fall = value / derivative
        if not fall > 1e-15 * abs(x):
            break
        x -= fall
    return x


@inline
def radius(procedure: int, memory: Memory, y: int) -> float:
    """Return the spectral radius at the state `y`. Its eigenvector is left in EIGENVECTOR, with length 1."""
    V, H, found = memory.vectors, memory.hessenberg, math.nan
    set_scaled(V[EIGENVECTOR], 1 / math.sqrt(dot(V[ONES], V[ONES])), V[ONES])
    for _ in range(MAX_RESTARTS):
        set_scaled(V[0], 1.0, V[EIGENVECTOR])
        size, is_found, scale = 0, False, 0.0
        while size < BASIS and not is_found:
            if not _apply(procedure, memory, y, size, size + 1):
                return math.inf
            size += 1
            length = math.sqrt(dot(V[size], V[size]))
            scale = max(scale, length)
            if not length < ENDLESS:
                return length * math.inf
            for i in range(2 * size):  # twice over, since once loses orthogonality
                share = dot(V[i % size], V[size])
                H[i % size, size - 1] = share + (H[i - size, size - 1] if i >= size else 0.0)
                _add_scaled(V[size], -share, V[i % size])
            H[size, size - 1] = rest = math.sqrt(dot(V[size], V[size]))
            found, length = _largest_root(H, size), 0.0
            for i in range(size):
                length += H[RITZ, i] ** 2
            is_found = rest <= max(TOLERANCE * found * math.sqrt(length), 1e-14 * scale)
            set_scaled(V[size], 1 / rest, V[size])
        set_scaled(V[EIGENVECTOR], H[RITZ, 0], V[0])
        for i in range(1, size):
            _add_scaled(V[EIGENVECTOR], H[RITZ, i], V[i])
        set_scaled(V[EIGENVECTOR], 1 / math.sqrt(dot(V[EIGENVECTOR], V[EIGENVECTOR])), V[EIGENVECTOR])
        if is_found:
            break
    return max(found, 0.0)


@inline
def pull_radius_back(
    forward: int, transpose: int, back: int, memory: Memory, y: int, adjoint: int, weight: float
) -> None:
    """Add `weight` times the radius's gradient to the adjoints of the values, and to the state's `adjoint`.

    With r the eigenvector and u all who enter a compartment from it, and l the like sum for the transpose,
    the radius changes by (l dG u + radius l dP u) / (l r).
    """
    V, found = memory.vectors, 0.0
    for procedure in (forward, transpose):
        if procedure == transpose:
            set_scaled(V[SAVED], 1.0, V[EIGENVECTOR])
            set_scaled(V[SAVED_ENTERED], 1.0, V[ENTERED])
        found = radius(procedure, memory, y)
        _apply(procedure, memory, y, EIGENVECTOR, 0)
    if 0 < found < math.inf:
        set_scaled(V[INFECTED], weight / dot(V[ENTERED], V[SAVED]), V[ENTERED])
        set_scaled(V[PASSED], found, V[INFECTED])
        run(
            back,
            memory,
            y,
            0,
            address(V, SAVED_ENTERED),
            address(V, PASSED),
            address(V, INFECTED),
            adjoint,
            0,
        )
