"""SplitMix64 (Steele, Lea and Flood 2014): random bits for kernels, at a fraction of NumPy's cost.

The n-th number of a stream is `splitmix64(key + n * GOLDEN_GAMMA)`, so it can be had without those before it.
"""

from typing import Any

import numpy as np

from .compiler import inline

GOLDEN_GAMMA, MIX_1, MIX_2 = map(np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))


@inline
def splitmix64(z: Any) -> Any:
    """Return 64 random bits for the unsigned state `z`."""
    z = (z ^ (z >> np.uint64(30))) * MIX_1
    z = (z ^ (z >> np.uint64(27))) * MIX_2
    return z ^ (z >> np.uint64(31))
