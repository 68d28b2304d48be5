"""A stochastic generator of daily temperatures."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.utils.validation import check_is_fitted

from skextreme._base.chunks import WORKING_ELEMENTS, chunk_sizes
from skextreme._base.options import (
    check_choice,
    check_integer,
    check_probability,
    check_size,
    is_option,
    make_rng,
)
from skextreme._base.storage import Storable
from skextreme._base.typing import Array, Self
from skextreme._base.warnings import quietly
from skextreme._estimators.regression.gev import GEVRegressor
from skextreme._estimators.trend.autoregression import DAYS, PHASES, Bounds, PeriodicAutoregression
from skextreme._estimators.trend.calibration import calibrate, fit_shifts
from skextreme._estimators.trend.seasonal import SeasonalTrend, time_column
from skextreme._estimators.trend.suitability import check_reducible
from skextreme._estimators.trend.validation import Validation, residual_tests, series_statistics
from skextreme._record.block_plan import plan_blocks
from skextreme._record.calendar import Timeline
from skextreme._record.covariates import Covariates, read_new_covariates
from skextreme._record.numeric_dates import from_decimal_years
from skextreme._record.reading import read_record
from skextreme._record.record import Record
from skextreme._record.rounding import read_rounding
from skextreme.terms import Fourier

# Weather has no memory of its own beyond about ten days.
_MAX_LAGS = 10
# Days after which a path has forgotten its start.
_BURN_IN = 40
# About two years, the least that shows a seasonal cycle.
_FEWEST_DAYS = 700
# A bound lies at least this many standard deviations beyond the record.
_CLEARANCE = 0.1


def _timeline(covariates: Covariates) -> Timeline:
    return covariates.timeline or from_decimal_years(time_column(covariates, "WeatherGenerator"))


def _fit_bounds(timeline: Timeline, z: Array, day: Array) -> Bounds:
    """Take each side's end point from a seasonal GEV of the monthly extremes, if it has one."""
    plan, phases = plan_blocks(Record.of_dates(timeline), "month", 1, None), PHASES[:, None]
    seasonal = len(np.unique(day)) > 330
    terms: dict[str, Any] = {"location": "constant"}
    if seasonal:
        terms = {"location": [Fourier(0, 1.0, 2)], "scale": [Fourier(0, 1.0, 1)]}
    limits, shapes = [], []
    for sign in (-1, 1):
        rows = plan.largest(sign * z[:, None], 1, 0)[plan.counts >= 20, 0, 0]
        with quietly():
            model = GEVRegressor(**terms).fit(phases[day[rows]], sign * z[rows])
        law = model.predict_distribution(phases)
        end = law.support()[1] if model.converged_ else np.full(DAYS, np.inf)
        limits.append(sign * (end + max((sign * z - end[day]).max() + _CLEARANCE, 0)))
        shapes.append(law.shape[0])
    return Bounds(np.array(limits), np.array(shapes))


class WeatherGenerator(Storable, BaseEstimator):
    """Simulate daily temperatures, with their trends, seasons, spells and extremes.

    The reduced series of a `SeasonalTrend` follows a periodic autoregression. Its volatility
    depends on the season and on yesterday's value, and vanishes at the end points of GEV laws
    fitted to the monthly extremes; a side with no end point stays open (Hoang 2010, chapters 10
    and 11). With the default volatility and innovations, each month's simulated values are then
    brought to the observed quantiles. Outside the record, the trends are held at their nearest
    value.

    Parameters
    ----------
    trend : SeasonalTrend, optional
        By default ``SeasonalTrend()``.
    order : "aic" or int, default="aic"
        The lags of the autoregression; "aic" tries up to 10.
    volatility : {"bounded", "constant"}, default="bounded"
        "constant" is a plain periodic autoregression, for comparison.
    innovations : {"empirical", "normal"}, default="empirical"
        Draw from the fitted innovations that follow similar days, or from a normal law.
    slope_constraint : bool, default=True
        Set the variance's slope at each bound as Hoang (2010, eq. 10.16) does.

    Attributes
    ----------
    trend_ : SeasonalTrend
        The fitted trend.
    order_ : int
        The lags used.
    bounds_ : ndarray of shape (365, 2)
        The lowest and highest reduced value on each day of the year; infinite where open.
    residuals_ : ndarray
        The fitted innovations.

    See Also
    --------
    skextreme.SeasonalTrend : Split a series into trends, seasonal cycles and a reduced series.
    skextreme.plotting.GeneratorValidationDisplay : Observed statistics against simulated ones.

    References
    ----------
    Hoang, T. T. H. (2010). Modélisation de séries chronologiques non stationnaires, non linéaires.
    Doctoral thesis, Université Paris-Sud.

    Examples
    --------
    >>> from skextreme import WeatherGenerator
    >>> from skextreme.datasets import load_badajoz
    >>> daily = load_badajoz()
    >>> generator = WeatherGenerator().fit(daily.date, daily.tmax)
    >>> generator.sample(daily.date[-365:], n_draws=100, random_state=0).shape
    (365, 100)
    """

    _stored = ("_process", "_training", "_years", "_shifts")
    _shifts: Array | None = None

    def __init__(
        self,
        trend: Any = None,
        *,
        order: Any = "aic",
        volatility: str = "bounded",
        innovations: str = "empirical",
        slope_constraint: bool = True,
    ) -> None:
        self.trend = trend
        self.order = order
        self.volatility = volatility
        self.innovations = innovations
        self.slope_constraint = slope_constraint

    def _daily(self, record: Record) -> tuple[Timeline, Array]:
        record = replace(record, timeline=_timeline(record.covariates))
        if record.n_rows < _FEWEST_DAYS:
            raise ValueError(
                f"Too few days: a generator needs at least {_FEWEST_DAYS}; got {record.n_rows}."
            )
        if record.has_repeats or record.sampling.change or not 0.9 < record.sampling.step < 1.1:
            raise ValueError(
                "The generator needs one row a day, with X the dates or decimal years, and no "
                "date repeated."
            )
        record = record.in_time_order()
        return record.dates, record.values[0]

    def fit(self, X: Any, y: Any) -> Self:
        """Fit to a daily series, with X one column of dates. Missing days are absent rows.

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
        bounded = check_choice(self.volatility, "volatility", ("bounded", "constant")) == "bounded"
        check_choice(self.innovations, "innovations", ("empirical", "normal"))
        most = _MAX_LAGS
        if not is_option(self.order, "aic"):
            most = check_integer(self.order, "order, if not 'aic',", 1, 60)
        record = read_record(self, X, y)
        covariates = record.covariates
        time_column(covariates, "WeatherGenerator")
        timeline, values = self._daily(record)
        years, day = timeline.years()[:, None], timeline.day_of_year
        usable = most + np.flatnonzero(timeline.days[most:] - timeline.days[:-most] < most + 0.5)
        if len(usable) < _FEWEST_DAYS / 2:
            raise ValueError(f"Too few days follow {most} others without a gap. Use a lower order.")
        self.trend_ = (SeasonalTrend() if self.trend is None else clone(self.trend)).fit(
            years, values
        )
        z = self.trend_.standardize(years, values)
        check_reducible(values, z)
        bounds = _fit_bounds(timeline, z, day) if bounded else None
        orders = range(1 if is_option(self.order, "aic") else most, most + 1)
        self._process = PeriodicAutoregression(
            z, day, usable, orders, bounds, self.slope_constraint
        )
        calibrated = bounded and self.innovations == "empirical"
        self._shifts = fit_shifts(self._process, z, day) if calibrated else None
        self._training, self._years = covariates.take(np.arange(1)), (years[0, 0], years[-1, 0])
        self.order_, self.residuals_ = self._process.order, self._process.innovations
        self.bounds_ = np.tile([-np.inf, np.inf], (DAYS, 1)) if bounds is None else bounds.limits.T
        return self

    def _moments(self, timeline: Timeline) -> tuple[Array, Array]:
        years, (start, end) = timeline.years(), self._years
        # Whole years in from either end keep the season.
        years = years - np.ceil(np.maximum(years - end, 0)) + np.ceil(np.maximum(start - years, 0))
        return self.trend_.predict(years[:, None], return_std=True)

    def _sample(self, timeline: Timeline, n_draws: int, rng: np.random.Generator) -> Array:
        check_size(len(timeline.days) * n_draws, "The simulated paths")
        wanted, index = np.unique(np.floor(timeline.days + 1e-6), return_inverse=True)
        # Each wanted day is reached through the days before it, or through a burn-in after a gap.
        lead = np.minimum(np.diff(wanted, prepend=-np.inf), _BURN_IN).astype(int)
        ends = np.cumsum(lead) - 1
        check_size(ends[-1] * n_draws, "The simulated paths")
        days = np.repeat(wanted - ends, lead) + np.arange(ends[-1] + 1)
        day = Timeline(days, days, timeline.calendar).day_of_year
        paths = self._process.simulate(day, n_draws, rng, self.innovations == "empirical")
        if self._shifts is not None:
            calibrate(paths, day, self._shifts, self.bounds_.T)
        rows = ends[index]
        paths = paths[rows[0] :] if (np.diff(rows) == 1).all() else paths[rows]
        mean, std = self._moments(timeline)
        paths *= std[:, None]
        paths += mean[:, None]
        return paths

    def sample(self, X: Any, n_draws: int = 1, random_state: Any = None) -> Array:
        """Simulate paths over the dates in X, as (n_rows, n_draws).

        Parameters
        ----------
        X : array-like of shape (n_rows,) or (n_rows, 1)
            Dates, or decimal years.
        n_draws : int, default=1
            How many paths to simulate.
        random_state : int or Generator, optional
            The source of randomness.

        Returns
        -------
        ndarray of shape (n_rows, n_draws)
            One path to a column.
        """
        check_is_fitted(self, "bounds_")
        timeline = _timeline(read_new_covariates(self, X, self._training, True))
        return self._sample(timeline, check_integer(n_draws, "n_draws"), make_rng(random_state))

    def validate(
        self,
        X: Any,
        y: Any,
        *,
        n_draws: int = 200,
        confidence: float = 0.95,
        random_state: Any = None,
    ) -> Validation:
        """Set the series' moments, autocorrelation, extremes and spells beside simulated ones.

        The simulations are rounded as the series was. Spells are runs beyond its 5% and 95%
        quantiles. Even a perfect generator leaves about one statistic in twenty outside its 95%
        range.

        Parameters
        ----------
        X : array-like of shape (n_rows,) or (n_rows, 1)
            Dates, or decimal years.
        y : array-like of shape (n_rows,)
            The value at each date.
        n_draws : int, default=200
            How many paths to simulate.
        confidence : float, default=0.95
            The coverage of the simulated ranges.
        random_state : int or Generator, optional
            The source of randomness.

        Returns
        -------
        Validation
            One row for each statistic.
        """
        check_is_fitted(self, "bounds_")
        timeline, values = self._daily(read_record(clone(self), X, y))
        tail, rng = (1 - check_probability(confidence, "confidence")) / 2, make_rng(random_state)
        context = (*self._moments(timeline), np.percentile(values, [5, 95]))
        observed = series_statistics(timeline, values[:, None], *context)
        counts = chunk_sizes(
            check_integer(n_draws, "n_draws", 2), len(values), 10 * WORKING_ELEMENTS
        )
        rounding = read_rounding("auto", np.sort(values)[None])
        paths = (self._sample(timeline, count, rng) for count in counts)
        recorded = paths if rounding is None else map(rounding.round, paths)
        parts = [series_statistics(timeline, chunk, *context) for chunk in recorded]
        simulated = np.concatenate([list(part.values()) for part in parts], axis=1)
        lower, median, upper = np.quantile(simulated, [tail, 0.5, 1 - tail], axis=1)
        actual = np.ravel(list(observed.values()))
        inside = (actual >= lower) & (actual <= upper)
        tests = residual_tests(self.residuals_)
        return Validation(np.array(list(observed)), actual, lower, median, upper, inside, tests)
