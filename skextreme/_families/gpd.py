"""The generalised Pareto family."""

from typing import ClassVar

import numpy as np

from skextreme._families import starts
from skextreme._families.extreme_value import ExtremeValueFamily
from skextreme._families.lmoments import lmoments
from skextreme._families.predictors import SHAPE
from skextreme._solver.likelihood import Predictor, Rows
from skextreme._storage.format import record
from skextreme._utils.typing import Array
from skextreme.distributions._base import Distribution
from skextreme.distributions._gpd import GPD


def match_excesses(excess: Array, weight: Array | None, shape: Predictor) -> tuple[Array, ...]:
    """Return the mean, the shape that matches two L-moments unless it is fixed, and the largest."""
    (mean, spread, _), _, highest = lmoments(excess, weight)
    return mean, 2 - mean / spread if shape.free else starts.fixed_value(shape), highest


def guess_excess_shape(rows: Rows, estimate: Array, attempt: int) -> Array:
    """Return a starting shape. Excesses have no trend to ignore, so that attempt is skipped."""
    return starts.guess_shape(rows, estimate, attempt + 1 if attempt else 0)


@record("gpd")
class GPDFamily(ExtremeValueFamily):
    """The law of the excess over a threshold."""

    parameters: ClassVar[tuple[str, ...]] = ("scale", "shape")
    of_excesses = True

    def start(self, rows: Rows, size: int, attempt: int, ridge: Array) -> Array:
        """Start from the L-moments of the excesses."""
        mean, shape, highest = match_excesses(rows.y, rows.weight, rows.predictors[SHAPE])
        shape, zero = guess_excess_shape(rows, shape + 0 * mean, attempt), 0 * highest
        guess = (zero, mean * (1 - np.minimum(shape, starts.HEAVIEST_WITH_MEAN)), shape)
        return starts.make_feasible(np.zeros((len(mean), size)), rows, guess, zero, highest)

    def match_lmoments(self, rows: Rows, size: int) -> Array:
        """Match two L-moments of the excesses."""
        mean, shape, _ = match_excesses(rows.y, rows.weight, rows.predictors[SHAPE])
        return starts.store(np.zeros((len(mean), size)), rows, 0 * mean, mean * (1 - shape), shape)

    def distribution(
        self, location: Array, scale: Array, shape: Array, rate: Array | None, tail: str
    ) -> Distribution:
        """Return the public law."""
        return GPD(location, scale, shape, rate, tail)
