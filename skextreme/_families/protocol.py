"""What the solver needs from a family."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from skextreme._typing import Array


class Pointwise(NamedTuple):
    """Weighted log likelihoods of rows, with derivatives in the family's predictors.

    `information` is minus the second derivative, keyed by (i, j) with i <= j. A row outside
    the parameter space has a value that is NaN or -inf.
    """

    value: Array
    score: Sequence[Array]
    information: dict[tuple[int, int], Array]


# (y, predictors, weight, exposure); a weight or exposure of None counts each row once.
Family = Callable[[Array, Sequence[Array], Array | None, Array | None], Pointwise]
