"""Tests the sampler against SciPy's distribution."""

import numpy as np
import pytest
from scipy import stats

from epimix.jit.compiler import kernel
from epimix.model import binomial

DRAWS = 400_000


@kernel
def draw_both_ways(n, p, table, key, tabulated, each):
    binomial.draw_tabulated(n, table, 0, True, key, 0, tabulated)
    binomial.draw_each(n, p, True, key, len(n), each)


def draws(n, p, replicate=0, count=DRAWS):
    out = np.empty((2, count))
    table = binomial.tabulate(np.array([float(p)]))
    key = binomial.stream_key(1, replicate)
    draw_both_ways(np.full(count, n, dtype=float), np.full(count, float(p)), table, key, *out)
    return out


def p_value(values, n, p):
    """Return the p-value of a chi-squared test, in bins of about equal chance and two for the far tails."""
    edges = np.unique(stats.binom.ppf([1e-4, *np.linspace(0.01, 0.99, 50), 1 - 1e-4], n, p))
    edges = edges[stats.binom.sf(edges, n, p) * len(values) > 5]
    expected = np.diff(stats.binom.cdf(edges, n, p), prepend=0, append=1) * len(values)
    return stats.chisquare(np.bincount(edges.searchsorted(values), minlength=len(expected)), expected).pvalue


SMALL = [(1, 0.2), (5, 0.5), (40, 0.1), (33, 0.5), (79, 0.2), (81, 0.2), (200, 0.999), (255, 0.375)]
MEDIUM = [(256, 0.375), (300, 0.045), (1000, 0.82), (4100, 0.1)]
LARGE = [(10**5, 1e-5), (10**6, 1.5e-5), (10**6, 2e-5), (10**7, 0.2), (10**10, 0.5)]


@pytest.mark.parametrize(("n", "p"), SMALL + MEDIUM + LARGE)
def test_small_and_large_counts_are_binomial(n, p):
    for values in draws(n, p, n):
        assert (values == values.round()).all() and 0 <= values.min() <= values.max() <= n
        assert p_value(values, n, p) > 1e-4
        assert abs(np.corrcoef(values[1:], values[:-1])[0, 1]) < 5 / DRAWS**0.5


@pytest.mark.parametrize("n", [40, 10**6])
def test_the_distribution_test_can_fail(n):
    assert p_value(draws(n, 0.2)[0], n, 0.2 + 0.01 / n**0.5) < 1e-4


@pytest.mark.parametrize("n", [0, 7, 10**6])
def test_certainties(n):
    assert (draws(n, 0, count=1600) == 0).all() and (draws(n, 1, count=1600) == n).all()


@pytest.mark.parametrize("n", [30, 5000])
def test_a_stream_gives_common_random_numbers_to_another_count_and_another_stream_does_not(n):
    first, more, other = (draws(*terms, count=16_000)[0] for terms in ((n, 0.2), (1.1 * n, 0.2), (n, 0.2, 1)))
    assert np.corrcoef(first, more)[0, 1] > 0.9 and abs(np.corrcoef(first, other)[0, 1]) < 0.04
