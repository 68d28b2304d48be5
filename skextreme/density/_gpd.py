"""A GPD as the density of one column's tail."""

from typing import Any

import numpy as np

from skextreme._base.options import check_probability
from skextreme._base.typing import Array
from skextreme._estimators.regression.threshold import GPDRegressor
from skextreme.density._base import Density
from skextreme.distributions import GPD


class GPDTailDensity(Density):
    """A GPD fitted to the values of one column above a threshold (Béranger et al. 2017, eq. 7).

    It describes the tail alone: its density is zero below the threshold, and integrates to 1
    above it. So `tail(u).probability` is conditional on exceeding `threshold_`.

    Parameters
    ----------
    threshold : float or "auto", optional
        By default the `quantile` of the data; "auto" is as in `GPDRegressor`.
    quantile : float, default=0.95
        Used when there is no `threshold`.

    Attributes
    ----------
    threshold_, exceedance_probability_ : float
        The threshold, and the share of the data above it.
    distribution_ : GPD
        The fitted law.
    converged_ : bool
        Whether its likelihood has an interior maximum.

    See Also
    --------
    skextreme.TransformationKDE : A kernel density estimate that keeps the tail smooth.
    skextreme.GPDRegressor : A GPD law for the peaks over a threshold, with their rate.

    References
    ----------
    Béranger, B., Duong, T., Perkins-Kirkpatrick, S. E. and Sisson, S. A. (2017). Exploratory data
    analysis for moderate extreme values using non-parametric kernel methods. Preprint of 8
    December.

    Examples
    --------
    >>> from skextreme.datasets import load_rain
    >>> from skextreme.density import GPDTailDensity
    >>> GPDTailDensity(30).fit(load_rain().rain_mm[:, None]).distribution_
    GPD(threshold=30., scale=7.440..., shape=0.184...)
    """

    def __init__(self, threshold: Any = None, *, quantile: float = 0.95) -> None:
        self.threshold = threshold
        self.quantile = quantile

    def _fit_points(self, points: Array, weights: Array) -> None:
        if points.shape[1] != 1:
            raise ValueError(f"GPDTailDensity takes one column; got n_features={points.shape[1]}.")
        values, threshold = points[:, 0], self.threshold
        if threshold is None:
            order = np.argsort(values)
            rank = check_probability(self.quantile, "quantile") * (weights.sum() - 1)
            places = np.searchsorted(np.cumsum(weights[order]), np.floor(rank) + np.r_[0.5, 1.5])
            below, above = values[order.take(places, mode="clip")]
            threshold = float(below + rank % 1 * (above - below))
        model = GPDRegressor(threshold, observations_per_year=1, run_length=0)
        law = model.fit(None, values, weights).predict_distribution(None)
        self.threshold_, self.converged_ = model.threshold_, model.converged_
        self.exceedance_probability_ = model.n_exceedances_ / weights.sum()
        self.distribution_ = GPD(self.threshold_, law.scale[0], law.shape[0])

    def _logpdf(self, points: Array) -> Array:
        return self.distribution_.logpdf(points[:, 0])

    def _orthant(self, points: Array, upper: bool) -> Array:
        return (self.distribution_.sf if upper else self.distribution_.cdf)(points[:, 0])

    def _draw(self, size: int, rng: np.random.Generator) -> Array:
        return self.distribution_.rvs((size, 1), rng)

    def _edges(self) -> list[Array]:
        return [np.array([self.threshold_])]
