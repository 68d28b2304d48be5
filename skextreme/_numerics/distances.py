"""How far probabilities are from a uniform sample."""

import numpy as np

from skextreme._base.typing import Array

# One value at an end point must not make the Anderson-Darling statistic infinite.
_NEAREST_TO_END = 1e-12


def uniform_distances(probabilities: Array, live: Array) -> tuple[Array, Array]:
    """Return each series' Anderson-Darling and Kolmogorov-Smirnov statistics.

    Both arguments are (series, value); only the `live` values count.
    """
    probabilities = probabilities.clip(_NEAREST_TO_END, 1 - _NEAREST_TO_END)
    live = np.broadcast_to(live, probabilities.shape)
    n = live.sum(axis=1, keepdims=True).clip(min=1)
    rank = np.arange(1, probabilities.shape[1] + 1)
    counted = rank <= n
    ordered = np.where(counted, np.sort(np.where(live, probabilities, 1), axis=1), 0.5)
    terms = (2 * rank - 1) * np.log(ordered) + (2 * (n - rank) + 1) * np.log1p(-ordered)
    anderson = -n[:, 0] - (terms * counted).sum(axis=1) / n[:, 0]
    kolmogorov = (np.maximum(rank / n - ordered, ordered - (rank - 1) / n) * counted).max(axis=1)
    return anderson, kolmogorov
