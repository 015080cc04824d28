"""What a model can tell a derivative-free search about its plans."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..problem import Array


class SearchHints(NamedTuple):
    """Hints for a problem whose outcomes are stepwise or noisy. Plans are rows of (n, variables) arrays."""

    repair: Callable[[Array], Array]  # gives the nearest plans that may be chosen
    initial_points: Array  # plans to try first
    incumbents: Array  # plans that the answer must be no worse than, by the exact scorer
    relative_error: Callable[[Array], Array] = lambda X: np.zeros(len(X))  # of the scores of a front's search
