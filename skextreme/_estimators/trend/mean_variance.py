"""Trends in the mean and in the variance."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from skextreme._base.docstrings import with_arguments_of
from skextreme._base.numbers import read_response, read_weights
from skextreme._base.options import is_option
from skextreme._base.storage import stored_as
from skextreme._base.typing import Array
from skextreme._base.warnings import quietly
from skextreme._estimators.base import SeriesRegressor
from skextreme._estimators.trend.loess import LoessTrend
from skextreme._numerics.loess import Loess
from skextreme._record.covariates import Covariates, check_same_length, read_new_covariates
from skextreme._record.record import Record
from skextreme.distributions import Normal

# The variance never falls below this share of the nearby squared residuals' mean.
_FLOOR = 0.1


def fit_clone(regressor: Any, points: Array, y: Array, weights: Array | None) -> Any:
    """Fit a copy of any regressor, passing weights only when there are some."""
    return clone(regressor).fit(
        points, y, **({} if weights is None else {"sample_weight": weights})
    )


@stored_as("variance curve", "regressor", "nearby", "squares", "span", "least")
class VarianceCurve:
    """A regressor of squared residuals, kept positive."""

    def __init__(
        self, spec: Any, mean: Any, points: Array, squares: Array, weights: Array | None
    ) -> None:
        if is_option(spec, "shared"):
            if not isinstance(mean, LoessTrend):
                raise ValueError(
                    "variance='shared' shares a span, so the mean must be a LoessTrend."
                )
            spec = clone(mean).set_params(span=mean.span_, robust=False)
        with quietly():
            self.regressor = fit_clone(spec, points, squares, weights)
        self.nearby, self.squares = Loess(points, weights, 0), squares
        self.span = max(0.1, min(10 / self.nearby.weights.sum(), 1))
        self.least = max(1e-12 * np.average(squares, weights=weights), 1e-300)

    def __call__(self, points: Array) -> Array:
        """Return the standard deviation."""
        floor = np.maximum(_FLOOR * self.nearby.smooth(self.squares, self.span, points), self.least)
        return np.sqrt(np.maximum(np.ravel(self.regressor.predict(points)), floor))


class MomentRegressor(SeriesRegressor):
    """A regressor that predicts the mean and the standard deviation of each row."""

    mean_: Any
    _std: VarianceCurve
    _training: Covariates
    _stored: ClassVar[tuple[str, ...]] = ("_training", "_std")

    @abstractmethod
    def _moments(self, points: Array) -> tuple[Array, Array]: ...

    def _trends(self, points: Array) -> tuple[Array, Array]:
        """Return the mean and the standard deviation without any seasonal cycle."""
        return np.ravel(self.mean_.predict(points)), self._std(points)

    def _points(self, X: Any) -> Array:
        check_is_fitted(self, "variance_")
        return read_new_covariates(self, X, self._training, True).values

    def _points_and_values(self, X: Any, y: Any) -> tuple[Array, Array]:
        points, values = self._points(X), read_response(y)
        check_same_length(points, len(values))
        return points, values

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Return the mean and, if asked, the standard deviation of the values around it.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            The covariates: numbers or dates.
        return_std : bool, default=False
            Whether to return that second array too.

        Returns
        -------
        ndarray of shape (n_rows,), or a pair of them
            The means, then any standard deviations.
        """
        mean, std = self._moments(self._points(X))
        return (mean, std) if return_std else mean

    def standardize(self, X: Any, y: Any) -> Array:
        """Return the reduced series: y less its mean, over its standard deviation.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            The covariates: numbers or dates.
        y : array-like of shape (n_rows,)
            The values.

        Returns
        -------
        ndarray of shape (n_rows,)
            With a mean near 0 and a variance near 1.
        """
        points, values = self._points_and_values(X, y)
        mean, std = self._moments(points)
        return (values - mean) / std

    @with_arguments_of(SeriesRegressor.fit)
    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the mean normal log density, which judges the variance as well as the mean.

        Returns
        -------
        float
            Higher is better.
        """
        points, values = self._points_and_values(X, y)
        scores = np.maximum(Normal(*self._moments(points)).logpdf(values), -1e290)
        return float(np.average(scores, weights=read_weights(sample_weight, len(values))))


class MeanVarianceTrend(MomentRegressor):
    """A trend in the mean, and one in the squared residuals from it (Hoang 2010, 3.2.2).

    Parameters
    ----------
    mean : regressor, optional
        By default ``LoessTrend()``. It sees dates as decimal years.
    variance : regressor or "shared", optional
        By default a ``LoessTrend()`` with a span of its own; "shared" reuses the mean's span, as
        Hoang (2010) does. Its prediction is kept above a tenth of the nearby squared residuals.

    Attributes
    ----------
    mean_, variance_ : regressors
        The fitted copies.

    See Also
    --------
    skextreme.LoessTrend : Local polynomial regression, with span selectors for dependent noise.
    skextreme.SeasonalTrend : Split a series into trends, seasonal cycles and a reduced series.
    skextreme.inference.trend_bands : Bands for the trends of the mean and deviation.

    References
    ----------
    Hoang, T. T. H. (2010). Modélisation de séries chronologiques non stationnaires, non linéaires.
    Doctoral thesis, Université Paris-Sud.

    Examples
    --------
    >>> from skextreme import MeanVarianceTrend
    >>> from skextreme.datasets import make_correlated_trend
    >>> data = make_correlated_trend(20_000, ar=[0.3], random_state=0)
    >>> trend = MeanVarianceTrend().fit(data.X, data.y)
    >>> trend.predict([[0.25], [0.75]], return_std=True)[1].round(1)  # the truth: 1.1 and 1.3
    array([1.1, 1.3])
    """

    def __init__(self, mean: Any = None, *, variance: Any = None) -> None:
        self.mean = mean
        self.variance = variance

    def _fit_record(self, record: Record) -> None:
        """Fit both trends, with rows in time order."""
        if not record.covariates.names:
            raise ValueError("MeanVarianceTrend needs covariates, but X is None. Pass the times.")
        covariates, values, weights = record.covariates, record.values[0], record.weights
        points = covariates.numeric("MeanVarianceTrend")
        self._training = covariates.take(np.arange(1))
        self.mean_ = fit_clone(
            LoessTrend() if self.mean is None else self.mean, points, values, weights
        )
        squares = (values - np.ravel(self.mean_.predict(points))) ** 2
        spec = LoessTrend() if self.variance is None else self.variance
        self._std = VarianceCurve(spec, self.mean_, points, squares, weights)
        self.variance_ = self._std.regressor

    def _moments(self, points: Array) -> tuple[Array, Array]:
        return self._trends(points)

    def _slow_moments(self, points: Array, season: Array) -> tuple[Array, Array]:
        """Return the mean and standard deviation with any seasonal cycle held at `season`."""
        return self._moments(points)
