"""Trends and seasonal cycles, in both the mean and the variance."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skextreme._base.options import check_integer, check_positive, is_option
from skextreme._base.table import Table
from skextreme._base.typing import Array, Self
from skextreme._base.warnings import warn
from skextreme._estimators.trend import harmonics as _harmonics
from skextreme._estimators.trend.loess import LoessTrend
from skextreme._estimators.trend.mean_variance import MomentRegressor, VarianceCurve, fit_clone
from skextreme._model.sample import refuse_constant
from skextreme._numerics.kernels import interpolate
from skextreme._record.covariates import Covariates
from skextreme._record.record import Record

# The default trends look at this many periods or more, so that they do not chase single years.
_SHORTEST_WINDOW = 10
_SEASON_BINS = 24


def time_column(covariates: Covariates, who: str) -> Array:
    """Return the one column of times."""
    if len(covariates.names) != 1:
        raise ValueError(
            f"{who} needs X to be one column of dates or decimal years; got "
            f"{len(covariates.names)} columns."
        )
    return covariates.numeric(who)[:, 0]


@dataclass(frozen=True, repr=False)
class Decomposition(Table):
    """The parts of a series: ``y = trend + seasonal + scale * seasonal_scale * residual``.

    Attributes
    ----------
    time : ndarray
        The time of each row.
    trend, seasonal : ndarray
        The slow mean, and the cycle around it.
    scale, seasonal_scale : ndarray
        The slow standard deviation, and the cycle that multiplies it.
    residual : ndarray
        The reduced series.

    See Also
    --------
    skextreme.SeasonalTrend : Split a series into trends, seasonal cycles and a reduced series.

    Examples
    --------
    >>> import skextreme as sx
    >>> daily = sx.datasets.load_badajoz(as_frame=True)[:7300]
    >>> model = sx.SeasonalTrend().fit(daily.date, daily.tmax)
    >>> round(float(model.decompose(daily.date, daily.tmax).residual.std()), 1)
    1.0
    """

    time: Array
    trend: Array
    seasonal: Array
    scale: Array
    seasonal_scale: Array
    residual: Array

    def _columns(self) -> dict[str, Any]:
        return dict(vars(self))

    def _title(self) -> str:
        return "y = trend + seasonal + scale * seasonal_scale * residual"


@dataclass(frozen=True, repr=False)
class SeasonalChange(Table):
    """The seasonal cycle around each `time`: half its range, and when in the period it peaks.

    Attributes
    ----------
    time : ndarray
        The middle of each window.
    amplitude, peak, trough : ndarray
        Half the range of the cycle, and when in the period it is highest and lowest.

    See Also
    --------
    skextreme.SeasonalTrend : Split a series into trends, seasonal cycles and a reduced series.

    Examples
    --------
    >>> import skextreme as sx
    >>> daily = sx.datasets.load_badajoz(as_frame=True)[:7300]
    >>> model = sx.SeasonalTrend().fit(daily.date, daily.tmax)
    >>> round(float(model.seasonal_change(daily.date, daily.tmax, window=10).amplitude.mean()))
    11
    """

    time: Array
    amplitude: Array
    peak: Array
    trough: Array

    def _columns(self) -> dict[str, Any]:
        return dict(vars(self))

    def _title(self) -> str:
        return "The seasonal cycle in moving windows"


class SeasonalTrend(MomentRegressor):
    """Split a series into trends, seasonal cycles and a reduced series (Hoang 2010, 11.2.1).

    The model is ``y = m(t) + S(t) + s(t) * S_V(t) * Z``, with loess trends m and s and Fourier
    cycles S and S_V. X is one column of times, in any order; missing days are absent rows.

    Parameters
    ----------
    period : float, default=1.0
        In the units of X: 1 is a year, for dates.
    order : "aic", int or (int, int), default="aic"
        The harmonics of the mean's and of the variance's cycle; "aic" tries up to 6.
    mean, variance : regressor, optional
        The trends, as in `MeanVarianceTrend`. By default, loess with windows of at least ten
        periods, or half the record.

    Attributes
    ----------
    order_, variance_order_ : int
        The harmonics used.
    mean_, variance_ : regressors
        The fitted trends.

    See Also
    --------
    skextreme.MeanVarianceTrend : A trend in the mean, and one in the squared residuals from it.
    skextreme.WeatherGenerator : Simulate daily temperatures.

    References
    ----------
    Hoang, T. T. H. (2010). Modélisation de séries chronologiques non stationnaires, non linéaires.
    Doctoral thesis, Université Paris-Sud.

    Examples
    --------
    >>> from skextreme import SeasonalTrend
    >>> from skextreme.datasets import load_badajoz
    >>> daily = load_badajoz()
    >>> parts = SeasonalTrend().fit(daily.date, daily.tmax).decompose(daily.date, daily.tmax)
    >>> round(float(parts.seasonal.max())), round(float(parts.residual.std()), 1)
    (12, 1.0)
    """

    _stored = ("_seen", "_cycle", "_log_variance")

    def __init__(
        self, period: float = 1.0, *, order: Any = "aic", mean: Any = None, variance: Any = None
    ) -> None:
        self.period = period
        self.order = order
        self.mean = mean
        self.variance = variance

    def _orders(self, n_phases: int) -> list[range]:
        if is_option(self.order, "aic"):
            return [range(min(_harmonics.MAX_ORDER, (n_phases - 1) // 2) + 1)] * 2
        is_pair = isinstance(self.order, tuple | list) and len(self.order) == 2
        given = self.order if is_pair else [self.order] * 2
        orders = [
            check_integer(k, "order, if not 'aic',", 0, min((n_phases - 1) // 2, 50)) for k in given
        ]
        return [range(order, order + 1) for order in orders]

    def fit(self, X: Any, y: Any) -> Self:  # type: ignore[override]
        """Fit the mean's cycle and trend, then the variance's.

        Parameters
        ----------
        X : array-like of shape (n_rows,) or (n_rows, 1)
            Dates, or decimal years.
        y : array-like of shape (n_rows,)
            The value at each date.

        Returns
        -------
        self
            The fitted estimator.
        """
        return self._fit_alone(X, y)

    def _fit_record(self, record: Record) -> None:
        covariates, values = record.covariates, record.values[0]
        x, period = time_column(covariates, "SeasonalTrend"), check_positive(self.period, "period")
        order = np.argsort(x, kind="stable")
        x, values = x[order], values[order]
        if np.ptp(x) < 1.5 * period or len(x) < 20:
            raise ValueError(
                f"A cycle needs about two periods and 20 rows, but X has {len(x)} rows over "
                f"{np.ptp(x):.4g}, and period={period:g}. The period is in the units of X: years, "
                "for dates."
            )
        refuse_constant(values)
        phases = np.unique(np.round(x % period / period * 100) % 100)
        if len(phases) == 1:
            warn(
                f"Every row has the same place in the period {period:g}, so there is no cycle to "
                "fit. Is the period in the units of X?"
            )
        mean_orders, variance_orders = self._orders(len(phases))
        self._seen = np.bincount(self._season(x), minlength=_SEASON_BINS) > 0
        shortest = max(min(_SHORTEST_WINDOW * period / np.ptp(x), 0.5), 8 / len(x))
        default = LoessTrend(
            span_grid=np.geomspace(shortest, 1, 1 + int(-np.log(shortest) / np.log(1.2)))
        )
        points, self._training = x[:, None], covariates.take(order[[0, -1]])

        self._cycle = _harmonics.fit_mean_cycle(x, values, period, mean_orders)
        self.mean_ = fit_clone(
            default if self.mean is None else self.mean, points, values - self._cycle(x), None
        )
        squares = (values - self._cycle(x) - np.ravel(self.mean_.predict(points))) ** 2
        self._log_variance = _harmonics.fit_log_variance_cycle(x, squares, period, variance_orders)
        spec = default if self.variance is None else self.variance
        self._std = VarianceCurve(
            spec, self.mean_, points, squares / np.exp(self._log_variance(x)), None
        )
        self.order_, self.variance_order_ = self._cycle.order, self._log_variance.order
        self.variance_ = self._std.regressor

    def _season(self, x: Array) -> Array:
        return (x % self.period / self.period * _SEASON_BINS).astype(int) % _SEASON_BINS

    def _parts(self, points: Array) -> tuple[Array, Array, Array, Array]:
        x, seen = points[:, 0], self._seen
        if not (seen | np.roll(seen, 1) | np.roll(seen, -1))[self._season(x)].all():
            warn(
                "Some rows fall in a season that the fit never saw, where its cycle means nothing."
            )
        seasonal_scale = np.exp(self._log_variance(x).clip(-200, 200) / 2)
        mean = np.ravel(self.mean_.predict(points))
        return mean, self._cycle(x), self._std(points), seasonal_scale

    def _moments(self, points: Array) -> tuple[Array, Array]:
        trend, seasonal, scale, seasonal_scale = self._parts(points)
        return trend + seasonal, scale * seasonal_scale

    def _slow_moments(self, points: Array, season: Array) -> tuple[Array, Array]:
        """Return the mean and deviation, with the cycles averaged over the times `season`."""
        mean = np.ravel(self.mean_.predict(points)) + self._cycle(season).mean()
        return mean, self._std(points) * np.exp(self._log_variance(season).mean() / 2)

    def _local_cycles(self, X: Any, y: Any, window: float) -> tuple[Array, Array, Array]:
        points, values = self._points_and_values(X, y)
        if check_positive(window, "window") < 2 * self.period:
            raise ValueError(f"window={window!r} must cover at least two periods.")
        x, anomalies = points[:, 0], values - np.ravel(self.mean_.predict(points))
        centres = np.linspace(x.min(), x.max(), int(np.clip(8 * np.ptp(x) / window, 2, 200)))
        return x, centres, _harmonics.local_cycles(x, anomalies, self._cycle, centres, window / 2)

    def decompose(self, X: Any, y: Any, *, window: float | None = None) -> Decomposition:
        """Return `trend`, `seasonal`, `scale`, `seasonal_scale` and `residual` for each row.

        With `window`, in the units of X, the mean's cycle changes slowly too, as in STL.

        Parameters
        ----------
        X : array-like of shape (n_rows,) or (n_rows, 1)
            Dates, or decimal years.
        y : array-like of shape (n_rows,)
            The value at each date.
        window : float, optional
            The full width of the windows, in the units of X.

        Returns
        -------
        Decomposition
            The parts, which rebuild y.
        """
        points, values = self._points_and_values(X, y)
        trend, seasonal, scale, seasonal_scale = self._parts(points)
        if window is not None:
            x, centres, coefs = self._local_cycles(X, y, window)
            columns = _harmonics.with_constant(x, self.period, self.order_)
            # The constant of each window belongs to the trend.
            coefs[:, 0] = self._cycle.coef[0] - (coefs[:, 1:] - self._cycle.coef[1:]) @ columns[
                1:
            ].mean(axis=1)
            seasonal = np.einsum("nk,kn->n", interpolate(x, centres, coefs, 0), columns)
        residual = (values - trend - seasonal) / (scale * seasonal_scale)
        return Decomposition(points[:, 0], trend, seasonal, scale, seasonal_scale, residual)

    def seasonal_change(self, X: Any, y: Any, *, window: float = 30.0) -> SeasonalChange:
        """Return the cycle's `amplitude`, `peak` and `trough` in windows of this full width.

        Parameters
        ----------
        X : array-like of shape (n_rows,) or (n_rows, 1)
            Dates, or decimal years.
        y : array-like of shape (n_rows,)
            The value at each date.
        window : float, default=30.0
            The full width of the windows, in the units of X.

        Returns
        -------
        SeasonalChange
            One entry for each window.
        """
        _, centres, coefs = self._local_cycles(X, y, window)
        phases = np.linspace(0, self.period, 730, endpoint=False)
        phases = phases[self._seen[self._season(phases)]]
        curves = coefs @ _harmonics.with_constant(phases, self.period, self.order_)
        peak, trough = phases[curves.argmax(axis=1)], phases[curves.argmin(axis=1)]
        return SeasonalChange(centres, np.ptp(curves, axis=1) / 2, peak, trough)
