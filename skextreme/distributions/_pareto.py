"""The Pareto family, whose one predictor is the log of the shape."""

from collections.abc import Sequence

import numpy as np

from skextreme._base.storage import stored_as
from skextreme._base.typing import Array
from skextreme._numerics.averages import mean_size
from skextreme._numerics.likelihood import Predictor, Rows
from skextreme._numerics.pointwise import LogDensity, Pointwise
from skextreme.distributions import _starts as starts
from skextreme.distributions._gpd import GPDFamily, Pareto
from skextreme.distributions._predictors import LOCATION, LOG_RATE, LOG_SCALE, SHAPE, bounded_exp
from skextreme.distributions._rounded import Cell


def exponential(
    y: Array, predictors: Sequence[Array], weight: Array | None, exposure: Array | None
) -> Pointwise:
    """Return the exponential log likelihood, with the log of the mean as the predictor."""
    (log_mean,) = predictors
    count = 1.0 if weight is None else weight
    ratio = count * y * np.exp(-log_mean)
    return Pointwise(-count * log_mean - ratio, (ratio - count,), {(0, 0): ratio})


class ParetoLink:
    """Writes a Pareto law as a GPD, given predictors with the log of the shape in its place.

    The linear predictors' log scale is not used: the scale is the shape times the threshold.
    """

    def __call__(self, linear: Array) -> Array:
        """Return the GPD's predictors."""
        predictors = linear.copy()
        predictors[LOG_SCALE] = linear[SHAPE] + np.log(linear[LOCATION])
        predictors[SHAPE] = bounded_exp(linear[SHAPE])
        return predictors

    def invert(self, predictors: Array) -> Array:
        """Return the linear predictors."""
        linear = predictors.copy()
        linear[SHAPE] = np.log(predictors[SHAPE])
        return linear

    def pull_back(self, linear: Array, gradient: Array) -> Array:
        """Turn derivatives in the GPD's predictors into derivatives in the linear ones."""
        pulled = np.zeros(gradient.shape)
        pulled[SHAPE] = gradient[LOG_SCALE] + bounded_exp(linear[SHAPE]) * gradient[SHAPE]
        pulled[LOG_RATE] = gradient[LOG_RATE]
        return pulled

    def push_forward(self, linear: Array, moves: Array) -> Array:
        """Turn small (4, ..., source) moves of the linear predictors into moves of the GPD's."""
        moved = moves.copy()
        moved[LOG_SCALE] = moves[SHAPE]
        moved[SHAPE] *= bounded_exp(linear[SHAPE])[..., None]
        return moved


@stored_as("pareto")
class ParetoFamily(GPDFamily):
    """Ratios to a positive threshold, whose logarithms are exponential with the shape as mean.

    It is the GPD whose scale is the shape times the threshold.
    """

    parameters = ("shape",)
    positive = ("shape",)
    threshold_floor = 0.0
    quick_log_density = None
    link = ParetoLink()

    def log_density(
        self, y: Array, predictors: Sequence[Array], weight: Array | None, exposure: Array | None
    ) -> Pointwise:
        """Return the log likelihood of y = log(value / threshold)."""
        return exponential(y, predictors, weight, exposure)

    def exponent_measure(
        self, y: Array, predictors: Sequence[Array], weight: Array | None, exposure: Array | None
    ) -> Pointwise:
        """Return minus the survival function."""
        h = y * np.exp(-predictors[0])
        measure = np.exp(-h)
        return Pointwise(-measure, (-measure * h,), {(0, 0): measure * h * (h - 1)})

    def _kernel_predictors(self, predictors: Sequence[Predictor]) -> list[Predictor]:
        return list(predictors)

    def with_soft_end(self, log_density: LogDensity) -> None:
        """Return None, as there is no upper end point."""

    def cell(self, values: Array, below: Array, above: Array, spread: Array) -> Cell:
        """Return the cells' reach on the log scale."""
        values = np.where(values > 0, values, 2 * (below + above) + 1)
        return Cell(-np.log1p(-below / values), np.log1p(above / values))

    def check_threshold(self, lowest: float, sign: float) -> None:
        """Refuse a threshold that is not positive."""
        if lowest <= self.threshold_floor:
            raise ValueError(
                "A Pareto law needs a positive threshold (negative for tail='lower'); got "
                f"{sign * lowest:g}. Use LocalLikelihoodGPD."
            )

    def start(self, rows: Rows, size: int, attempt: int, ridge: Array) -> Array:
        """Start from Hill's estimate."""
        coef = np.zeros((len(rows.y), size))
        starts.set_intercept(coef, rows.predictors[0], np.log(mean_size(rows.y, rows.weight)[:, 0]))
        return coef

    def standardise(
        self, values: Array, weight: Array | None, threshold: Array | None
    ) -> tuple[Array, Array, Array]:
        """Return log ratios, which need no centre or spread."""
        ratios = np.log(np.where(True if weight is None else weight > 0, values / threshold, 1.0))
        return ratios, np.zeros((len(values), 1)), np.ones((len(values), 1))

    def to_predictors(
        self, own: Array, centre: Array, spread: Array, threshold: Array | None
    ) -> Array:
        """Write the Pareto law as a GPD."""
        assert threshold is not None
        return self.link(np.array(np.broadcast_arrays(threshold, 0.0, own[0])))

    def data_motion(self, y: Array, predictors: Sequence[Array]) -> list[Array]:
        """Return the pivot of log y, whose location is the one predictor."""
        return [np.ones_like(y)]

    def distribution(
        self, location: Array, scale: Array, shape: Array, rate: Array | None, tail: str
    ) -> Pareto:
        """Return the public law."""
        return Pareto(location, shape, rate, tail)
