"""Laws of the values beyond a threshold, and the generalised Pareto family."""

from typing import Any, ClassVar

import numpy as np
from scipy import stats

from skextreme._base.options import check_periods
from skextreme._base.storage import stored_as
from skextreme._base.typing import Array
from skextreme._numerics.likelihood import Predictor, Rows
from skextreme._numerics.reduced import expand, reduce
from skextreme.distributions import _starts as starts
from skextreme.distributions._base import Distribution, MirroredGPD
from skextreme.distributions._extreme_value import ExtremeValueFamily
from skextreme.distributions._lmoments import lmoments
from skextreme.distributions._predictors import SHAPE


class _Exceedance(Distribution):
    threshold: Any
    shape: Any
    rate: Any

    @property
    def _origin(self) -> Array:
        return self.threshold

    def _logpdf(self, z: Array) -> Array:
        h = reduce(z, self.shape)
        return np.where((z < 0) | np.isinf(h), -np.inf, -(1 + self.shape) * h)

    def _probability(self, z: Array, beyond: bool) -> Array:
        h = reduce(np.maximum(z, 0), self.shape)
        return np.exp(-h) if beyond else -np.expm1(-h)

    def _quantile(self, q: Array, beyond: bool) -> Array:
        return expand(-(np.log(q) if beyond else np.log1p(-q)), self.shape)

    def _mean(self) -> Array:
        return np.where(self.shape < 1, 1 / (1 - self.shape), np.inf)

    def _squared_density(self) -> Array:
        return 1 / (2 + self.shape)

    def return_level(self, period: Any) -> Any:
        """Return the level crossed by one cluster every `period` years on average.

        Parameters
        ----------
        period : float or array-like
            The return period.

        Returns
        -------
        float or ndarray
            One for each element of the argument and the parameters, broadcast together.
        """
        if self.rate is None:
            raise ValueError("return_level needs the rate: pass rate=, in clusters per year.")
        clusters = check_periods(period, shortest=0) * self.rate
        if np.any(clusters < 1):
            raise ValueError(
                f"The level for the return period {period!r} lies inside the threshold, where "
                f"this law says nothing. The shortest period is {1 / np.min(self.rate):.4g} years."
            )
        return self._tail_quantile(1 / clusters, True)

    def _to_scipy(self) -> Any:
        family = stats.genpareto if self._sign > 0 else MirroredGPD(name="mirrored_genpareto")
        return family(self.shape, loc=self.threshold, scale=self.scale)


class GPD(_Exceedance):
    """Generalised Pareto distribution: the law of a value beyond a high threshold.

    Parameters
    ----------
    threshold, scale, shape : array-like
        They broadcast. A positive shape is a heavy tail.
    rate : array-like, optional
        Clusters of exceedances per year, which `return_level` needs.
    tail : {"upper", "lower"}, default="upper"
        With "lower", the law of a value below the threshold.

    See Also
    --------
    skextreme.GPDRegressor : A GPD law for the peaks over a threshold, with their rate.
    skextreme.distributions.GEV : The law of a block's maximum.

    Examples
    --------
    >>> from skextreme.distributions import GPD
    >>> print(GPD(30, 7.44, 0.1845, rate=3.165).return_level(100).round(1))
    106.3
    """

    _parameters = ("threshold", "scale", "shape", "rate")
    _positive = ("scale", "rate")

    def __init__(
        self, threshold: Any, scale: Any, shape: Any, rate: Any = None, tail: str = "upper"
    ) -> None:
        super().__init__(tail, threshold=threshold, scale=scale, shape=shape, rate=rate)


class Pareto(_Exceedance):
    """Pareto distribution, with survival function ``(x / threshold) ** (-1 / shape)``.

    Parameters
    ----------
    threshold : array-like
        Positive; negative for ``tail="lower"``, which is the mirror image.
    shape : array-like
        Positive: the reciprocal of the tail index.
    rate : array-like, optional
        Clusters of exceedances per year, which `return_level` needs.
    tail : {"upper", "lower"}, default="upper"
        Which side of the threshold the values lie on.

    See Also
    --------
    skextreme.LocalLikelihoodPareto : A Pareto law for peaks, with a shape that varies.

    Examples
    --------
    >>> from skextreme.distributions import Pareto
    >>> print(Pareto(1.0, 0.5).sf(10.0).round(4))
    0.01
    """

    _parameters = ("threshold", "shape", "rate")
    _positive = ("shape", "rate")

    def __init__(self, threshold: Any, shape: Any, rate: Any = None, tail: str = "upper") -> None:
        super().__init__(tail, threshold=threshold, shape=shape, rate=rate)
        if np.any(self._sign * self.threshold <= 0):
            raise ValueError(
                f"A Pareto threshold must be positive (negative for tail='lower'); got {threshold}."
            )
        vars(self)["scale"] = self._freeze("scale", self.shape * np.abs(self.threshold))


def match_excesses(excess: Array, weight: Array | None, shape: Predictor) -> tuple[Array, ...]:
    """Return the mean, the shape that matches two L-moments unless it is fixed, and the largest."""
    (mean, spread, _), _, highest = lmoments(excess, weight)
    return mean, 2 - mean / spread if shape.free else starts.fixed_value(shape), highest


def guess_excess_shape(rows: Rows, estimate: Array, attempt: int) -> Array:
    """Return a starting shape. Excesses have no trend to ignore, so that attempt is skipped."""
    return starts.guess_shape(rows, estimate, attempt + 1 if attempt else 0)


@stored_as("gpd")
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
