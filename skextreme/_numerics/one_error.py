"""Picking from a cross-validation curve whose candidates run from rough to smooth."""

import numpy as np

from skextreme._base.typing import Array


def paired_differences(losses: Array, counts: Array) -> tuple[Array, Array]:
    """Return how far each of the (candidate, row) losses is from the best, and that gap's error."""
    shares = counts / counts.sum()
    differences = losses - losses[np.argmin(losses @ shares)]
    means = differences @ shares
    return means, np.sqrt((differences - means[:, None]) ** 2 @ shares / counts.sum())


def smoothest_within_one_error(losses: Array, counts: Array) -> int:
    """Return the last candidate that is within one standard error of the best."""
    means, errors = paired_differences(losses, counts)
    return int(np.flatnonzero(means <= errors)[-1])


def local_minima(losses: Array) -> Array:
    """Return the candidates, ends included, that no neighbour beats."""
    padded = np.r_[np.inf, losses, np.inf]
    return np.flatnonzero((losses <= padded[:-2]) & (losses <= padded[2:]) & np.isfinite(losses))
