import numpy as np
import pytest
from numba import njit

from epimix.model.simd import aligned, lane, matvec, pack, positive, rescale, rows, scratch, total

pytestmark = [pytest.mark.floor, pytest.mark.newest]


@njit
def exercise(matrix, vectors, out):
    x, y, scaled = rows(vectors)[0], (rows(vectors) + 1)[0], scratch(16)
    rescale(rows(matrix), x, y, scaled)
    rows(out)[0] = matvec(rows(matrix), x)
    rows(out)[1] = matvec(scaled, x)
    rows(out)[2] = positive(2 * x - y / 3 + 0.5)
    return total(x), lane(rows(vectors), 1, 5)


def test_vector_operations_agree_with_numpy():
    rng = np.random.default_rng(0)
    matrix, vectors, out = rng.normal(size=(16, 16)), rng.normal(size=(2, 16)), np.empty((3, 16))
    x, y = vectors
    np.testing.assert_allclose(exercise(pack(matrix), vectors, out), [x.sum(), y[5]])
    expected = [matrix @ x, (np.outer(x, y) * matrix) @ x, np.maximum(0, 2 * x - y / 3 + 0.5)]
    np.testing.assert_allclose(out, expected, atol=1e-13)


def test_aligned_copies_start_on_a_cache_line():
    for n in range(1, 40):
        copy = aligned(np.arange(n))
        assert copy.ctypes.data % 64 == 0
        assert list(copy) == list(range(n))


"""Tests the vector operations against NumPy."""
