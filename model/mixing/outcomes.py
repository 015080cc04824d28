"""Names the outcomes that a plan is judged by, and finds the reproduction number with its gradient."""

from ...jit.compiler import inline, kernel
from ..simd import LANES, Array, Rows, Vec, matvec, rescale, rows, scratch, total, transpose

OUTCOMES = (
    "deaths",
    "yll",
    "herd_ratio",
    "r_eff",
    "hospital_peak",
    "icu_peak",
    "immune_share",
    "social_cost",
)
DEATHS, YLL, HERD_RATIO, R_EFF, HOSPITAL_PEAK, ICU_PEAK, IMMUNE_SHARE, SOCIAL_COST = range(8)

MAX_ITERATIONS = 5000


@inline
def _dominant(G: Rows, start: Vec, tolerance: float) -> tuple[float, Vec]:
    """Return the spectral radius of a packed matrix and its eigenvector, by power iteration.

    Each iterate keeps a tenth of the last, or a matrix with an empty diagonal could cycle for ever.
    """
    cases, radius = start / total(start), 0.0
    for _ in range(MAX_ITERATIONS):
        offspring = matvec(G, cases)
        radius = total(offspring)
        if not radius > 0:
            break
        change = offspring * (1 / radius) - cases
        if total(change * change) < tolerance**2:
            break
        cases += 0.9 * change
    return radius, cases


@inline
def reproduction_number(transmission: Rows, susceptible: Vec, N: Vec, tolerance: float) -> float:
    """Return the spectral radius of S[a] * transmission[a, b] / N[b]."""
    G = scratch(LANES)
    rescale(transmission, susceptible, 1 / N, G)
    return _dominant(G, N, tolerance)[0]


@inline
def reproduction_gradient(transmission: Rows, susceptible: Vec, N: Vec) -> tuple[Vec, Vec]:
    """Return the gradients of `reproduction_number` by S and by N, from the two eigenvectors."""
    G = scratch(LANES)
    rescale(transmission, susceptible, 1 / N, G)
    radius, right = _dominant(G, N, 1e-10)
    transpose(G, G)
    left = _dominant(G, N, 1e-10)[1]
    left = left * (1 / total(left * right) if radius > 0 else 0.0)
    return left * matvec(transmission, right / N), (0 - radius) * left * right / N


@kernel
def r_eff(transmission: Array, susceptible: Array, N: Array, gradients: Array) -> float:
    """Return the reproduction number, and unless `gradients` (2, 16) is empty, fill it: by S, and by N."""
    G, S, alive = rows(transmission), rows(susceptible)[0], rows(N)[0]
    if len(gradients):
        rows(gradients)[0], rows(gradients)[1] = reproduction_gradient(G, S, alive)
    return reproduction_number(G, S, alive, 1e-13)
