"""The standard Laplace scale, on which both tails of every variable are exponential."""

import numpy as np

from skextreme._base.typing import Array


def laplace_of(chance_above: Array) -> Array:
    """Return the values with these chances of being exceeded."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(
            chance_above < 0.5, -np.log(2 * chance_above), np.log(2 * (1 - chance_above))
        )


def chance_above(laplace: Array) -> Array:
    """Invert `laplace_of`."""
    half = np.exp(-np.abs(laplace)) / 2
    return np.where(laplace > 0, half, 1 - half)
