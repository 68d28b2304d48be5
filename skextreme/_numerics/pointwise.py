"""What the solver needs from a likelihood: its value and derivatives at each row."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from skextreme._base.typing import Array


class Pointwise(NamedTuple):
    """Weighted log likelihoods of rows, with derivatives in their predictors.

    `information` is minus the second derivative, keyed by (i, j) with i <= j. A row outside
    the parameter space has a value that is NaN or -inf.
    """

    value: Array
    score: Sequence[Array]
    information: dict[tuple[int, int], Array]


# (y, predictors, weight, exposure); a weight or exposure of None counts each row once.
LogDensity = Callable[[Array, Sequence[Array], Array | None, Array | None], Pointwise]
# Its values alone, for samplers: of (series, row, draw) arrays, in single precision.
QuickValues = Callable[[Array, Sequence[Array], Array | None, Array | None], Array]


def blank_arrays(count: int, *operands: Array) -> Array:
    """Return arrays of the operands' shape and precision, for a log density to work in.

    They are parts of one block, which is cheaper to get from the system than a dozen.
    """
    return np.empty((count, *np.broadcast(*operands).shape), np.result_type(*operands))


class Tangent(NamedTuple):
    """What the r* correction needs of some rows (Fraser, Reid and Wu 1999).

    `fall` is minus the log likelihood's derivative in the data, which is usually a score that is
    at hand. `mixed` is the log likelihood's second derivative in the data and each predictor.
    """

    fall: Array
    mixed: Sequence[Array]
