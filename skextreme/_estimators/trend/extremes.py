"""Extremes whose trends are those of the mean and variance of all days: the K hypothesis."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from skextreme._base.docstrings import with_arguments_of
from skextreme._base.options import check_choice, is_number, is_option, tail_sign
from skextreme._base.table import Summary
from skextreme._base.typing import Array, Self
from skextreme._base.warnings import quietly, warn
from skextreme._estimators.regression.gev import GEVRegressor
from skextreme._estimators.regression.threshold import GPDRegressor
from skextreme._estimators.regressor import ExtremesRegressor
from skextreme._estimators.trend.mean_variance import MeanVarianceTrend, MomentRegressor
from skextreme._estimators.trend.moment_trend import MomentTrend
from skextreme._estimators.trend.rebuilt_fit import Events, RebuiltFit
from skextreme._estimators.trend.seasonal import SeasonalTrend, time_column
from skextreme._estimators.trend.suitability import check_reducible
from skextreme._model.fit import LikelihoodFit
from skextreme._model.schemes.blocks import Blocks
from skextreme._model.schemes.peaks import Peaks
from skextreme._model.schemes.scheme import Scheme
from skextreme._questions.protocol import StationaryNull
from skextreme._record.block_maxima import BlockMaxima, block_maxima
from skextreme._record.block_plan import BlockPlan, plan_blocks, read_season
from skextreme._record.calendar import Timeline
from skextreme._record.clusters import NoExceedancesError, decluster
from skextreme._record.covariates import Covariates
from skextreme._record.kinds import KINDS
from skextreme._record.numeric_dates import from_decimal_years
from skextreme._record.reading import read_record
from skextreme._record.record import Record
from skextreme.distributions._gev import GEVFamily
from skextreme.distributions._gpd import GPDFamily
from skextreme.terms import Spline

# Two lines and a three-parameter law need at least this many.
_FEWEST_BLOCKS = 8
# How far below the threshold, in standard deviations, a peak could be lifted over it by a trend.
_NEAR_MISS = 0.3
# Extremes per unit of smoothing in the stationarity test: about three degrees of freedom a curve.
_EXTREMES_PER_SMOOTHING = 25
# A bootstrap keeps about 63% of the rows; a file with every row twice, half of them.
_RESAMPLED_SHARE = (0.55, 0.75)
_WHOLE_YEARS = "In a cross-validation, split this model's rows with WholeYearsCV."


def _as_dates(days: Array) -> Array:
    return np.round(days * 86400).astype("datetime64[s]")


class _FromMeanAndVariance(ExtremesRegressor):
    """Standardise the season's days, fit their extremes, and scale back."""

    _fit: RebuiltFit
    reduced_: Any
    trend: Any
    months: Any
    start_month: int
    scenario: Any
    tail: str

    def fit(self, X: Any, y: Any) -> Self:  # type: ignore[override]
        """Fit to the daily series.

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

    def _read_record(self, X: Any, y: Any, sample_weight: Any) -> Record:
        """Return the season's days, in order."""
        given = read_record(self, X, y)
        years = time_column(given.covariates, type(self).__name__)
        timeline = given.covariates.timeline or from_decimal_years(years)
        record = replace(given, timeline=timeline).in_time_order()
        if _RESAMPLED_SHARE[0] < record.n_rows / given.n_rows < _RESAMPLED_SHARE[1]:
            raise ValueError(f"Many rows are repeats, as in a bootstrap. {_WHOLE_YEARS}")
        if (step := record.sampling.step) > 1.5:
            message = (
                f"The rows are {step:.3g} days apart, so the levels are those of such rows alone, "
                f"not of every day. {_WHOLE_YEARS}"
            )
            warn(message, "sampling", deferred=True)
        season = read_season(self.months, self.start_month) % 12
        rows = np.flatnonzero(np.isin(record.dates.months() % 12, season))
        if not rows.size:
            raise ValueError(f"No row falls in the months {self.months!r}.")
        return record.take_rows(rows)

    def _store_rebuilt(self, moment_trend: MomentTrend, events: Events, record: Record) -> None:
        training = record.covariates.take(np.arange(1))
        self._store(RebuiltFit(self.reduced_._get_fit(), moment_trend, events, training))

    def _standardise(
        self, timeline: Timeline, values: Array, plan: BlockPlan, kept: Array
    ) -> tuple[MomentTrend, Array, Array]:
        """Fit the trend; return it, the reduced series, and each row's block or -1."""
        if kept.sum() < _FEWEST_BLOCKS:
            raise ValueError(
                f"Too few blocks: trends need at least {_FEWEST_BLOCKS}, but there are "
                f"{kept.sum()}."
            )
        x, trend = timeline.years(), SeasonalTrend() if self.trend is None else clone(self.trend)
        self.trend_ = (
            trend if isinstance(trend, MomentRegressor) else MeanVarianceTrend(trend)
        ).fit(x[:, None], values)
        block = np.repeat(np.where(kept, np.cumsum(kept) - 1, -1), plan.counts)
        season = x[plan.largest(tail_sign(self.tail) * values[:, None], 1, 0)[kept, 0, 0]]
        moment_trend = MomentTrend(
            self.trend_, season, x[block >= 0], values[block >= 0], block[block >= 0]
        )
        mean, std = moment_trend.in_record(x)
        check_reducible(values, (values - mean) / std)
        self.breaks_ = dict(zip(("mean", "std"), moment_trend.corners))
        return moment_trend, (values - mean) / std, block

    def _get_fit(self) -> RebuiltFit:
        """Apply the scenario here, so that a new one needs no refit."""
        check_is_fitted(self)
        return self._fit.under(self.scenario)

    def _get_likelihood_fit(self) -> LikelihoodFit:
        return self._get_fit().inner

    def _stationary_null(self) -> StationaryNull:
        fit, flexible = self._get_fit(), self._spline_alternative()._get_likelihood_fit()
        return StationaryNull(
            flexible,
            fit.inner,
            lambda options, work: [work(fit.shuffle(options))],
            "block permutation",
        )

    def _read_question(self, X: Any) -> Covariates:
        covariates = self._read(X)
        start = self._fit.moment_trend.start
        if covariates.values.min() < start - 1.5:
            warn(
                f"Some rows lie before the record, which starts in {start:.0f}: "
                "they get its first climate."
            )
        return covariates

    def mean_and_std(self, X: Any) -> tuple[Array, Array]:
        """Return the slow mean and standard deviation of the days in the season of the extremes.

        Parameters
        ----------
        X : array-like of shape (n_rows,) or (n_rows, 1)
            Dates, or decimal years.

        Returns
        -------
        tuple of ndarray of shape (n_rows,)
            The means, then the standard deviations.
        """
        years = self._read_question(X).values[:, 0]
        mean, std = self._fit.moment_trend.moments(years, self.scenario)
        return mean, std

    @abstractmethod
    def _spline_alternative(self) -> ExtremesRegressor:
        """Fit the reduced extremes with smooth parameters, for the test of the K hypothesis."""

    def _loosened(self, count: float, column: int, *parameters: str) -> Any:
        """Return the reduced model with splines, and a prior that stops its shape running to -1."""
        settings = {name: [Spline(column, 8)] for name in parameters}
        prior = self.reduced_.shape_prior or (float(self.reduced_.coef_[-1]), 0.1)
        smoothing = count / _EXTREMES_PER_SMOOTHING
        return clone(self.reduced_).set_params(smoothing=smoothing, shape_prior=prior, **settings)

    def summary(self) -> Summary:
        """Return a printable account, with the reduced series' coefficients as a table.

        Returns
        -------
        Summary
            Text, with its numbers in `facts` and `to_frame`.
        """
        check_is_fitted(self)
        inner, moment_trend = self.reduced_.summary(), self._fit.moment_trend
        lines = zip(("mean", "standard deviation"), moment_trend.breaks, moment_trend.slopes)
        facts = {f"{name} after {year:.0f}": f"{slope:+.3g} a year" for name, year, slope in lines}
        facts["future"] = "these slopes" if self.scenario is None else "the scenario's changes"
        return Summary.of(
            f"{type(self).__name__}: the reduced series' law", inner.facts | facts, inner.columns
        )


@with_arguments_of(block_maxima, GEVRegressor)
class MeanVarianceGEV(_FromMeanAndVariance):
    """Block maxima that move with the mean and variance of all days (Hoang 2010, 6.4 and 8.2.3).

    It is fitted on the daily series, with X one column of dates or decimal years. The series less
    its slow mean m, over its slow standard deviation s, gets a stationary GEV law; a year's
    location is then ``m + s * location`` and its scale ``s * scale``. That is the K hypothesis:
    check it with `skextreme.inference.stationarity_test`. Intervals include the trends' errors.

    Parameters
    ----------
    trend : estimator, optional
        A `SeasonalTrend` (the default), a `MeanVarianceTrend`, or any regressor of the mean.
    months : sequence of int, optional
        As in `block_maxima`. Only the days in `months` are used.
    scenario : array-like of shape (n, 3) or callable, optional
        Columns of year, mean and standard deviation, or a function of the years that returns the
        last two. Its changes since the end of the record are applied to the fitted m and s, so a
        climate model's bias cancels. It can be changed by `set_params` without a refit. Without
        it, the mean continues along a line, which has a break only if a test finds one. The
        deviation does so only if its slope is over two standard errors.
    shape_prior : (mean, sd) or "geophysical", optional
        As in `GEVRegressor`.

    Attributes
    ----------
    trend_ : estimator
        The fitted trend.
    reduced_ : GEVRegressor
        The stationary law of the reduced series' maxima.
    breaks_ : dict
        The year at which the best two-piece line of the "mean", and of the "std", bends. It is
        used only if it passes the test: `summary` shows where each continued line starts.
    converged_ : bool
        Whether the reduced law's fit reached an interior maximum.

    See Also
    --------
    skextreme.MeanVarianceGPD : Peaks over a threshold that move with the mean and variance.
    skextreme.inference.stationarity_test : Test whether curves are constant.

    References
    ----------
    Hoang, T. T. H. (2010). Modélisation de séries chronologiques non stationnaires, non linéaires.
    Doctoral thesis, Université Paris-Sud.

    Examples
    --------
    >>> from skextreme import MeanVarianceGEV
    >>> from skextreme.datasets import load_badajoz
    >>> daily = load_badajoz()
    >>> model = MeanVarianceGEV(months=(6, 7, 8), return_period=100).fit(daily.date, daily.tmax)
    >>> model.predict([[1960], [2015]]).round()
    array([44., 45.])
    """

    _stored = ("_reduced_maxima",)

    def __init__(
        self,
        trend: Any = None,
        *,
        block: Any = "year",
        months: Any = None,
        start_month: int = 1,
        min_coverage: float = 0.9,
        scenario: Any = None,
        shape_prior: Any = None,
        tail: str = "upper",
        return_period: float | None = None,
    ) -> None:
        self.trend = trend
        self.block = block
        self.months = months
        self.start_month = start_month
        self.min_coverage = min_coverage
        self.scenario = scenario
        self.shape_prior = shape_prior
        self.tail = tail
        self.return_period = return_period

    def _maxima(self, timeline: Timeline, values: Array) -> BlockMaxima:
        names = ("block", "months", "start_month", "min_coverage", "tail")
        settings = {name: getattr(self, name) for name in names}
        return block_maxima(timeline, values, **settings)

    def _get_scheme(self) -> Scheme:
        return Blocks(GEVFamily(), tail_sign(self.tail))

    def _fit_record(self, record: Record) -> None:
        timeline, values = record.dates, record.values[0]
        observed = self._maxima(timeline, values)
        if (
            not is_option(self.block, "year")
            and len(read_season(self.months, self.start_month)) > 4
        ):
            warn(
                "Blocks shorter than a year are given one law, which ignores the seasons. Name "
                "one season with months=.",
                "seasons",
            )
        with quietly():
            plan = plan_blocks(record, self.block, self.start_month, self.months)
            kept = np.isin(plan.labels, observed.X)
        moment_trend, reduced, _ = self._standardise(timeline, values, plan, kept)
        with quietly():
            self._reduced_maxima = self._maxima(timeline, reduced).y
        self.reduced_ = GEVRegressor(
            "constant",
            shape_prior=self.shape_prior,
            tail=self.tail,
            blocks_per_year=plan.blocks_per_year,
            resolution=0,
        )
        sample = (
            self.reduced_.fit(moment_trend.times[:, None], self._reduced_maxima)._get_fit().sample
        )
        blocks = np.arange(len(moment_trend.times))
        self._store_rebuilt(moment_trend, Events(sample.values[0], blocks, blocks), record)

    def _spline_alternative(self) -> ExtremesRegressor:
        smooth = self._loosened(len(self._reduced_maxima), 0, "location", "scale")
        return smooth.fit(self._fit.moment_trend.times[:, None], self._reduced_maxima)

    def _observations(self, X: Any, y: Any) -> tuple[Covariates, Array]:
        """Return the maxima of a daily series; values that are maxima already pass through."""
        covariates, values = super()._observations(X, y)
        years = covariates.values[:, 0]
        steps, block = np.diff(np.unique(years)), np.diff(self._fit.moment_trend.times).min()
        if len(steps) < 2 or np.median(steps) > block / 2:
            return covariates, values
        if np.median(steps) > 0.01:
            raise ValueError(f"The rows are neither every day nor one a block. {_WHOLE_YEARS}")
        with quietly():
            maxima = self._maxima(covariates.timeline or Timeline.from_years(years), values)
        return Covariates(maxima.X, covariates.names), maxima.y


@with_arguments_of(MeanVarianceGEV, GPDRegressor)
class MeanVarianceGPD(_FromMeanAndVariance):
    """Peaks over a threshold that move with the mean and variance (Hoang 2010, eq. 8.9).

    As `MeanVarianceGEV`, but the reduced series gets a stationary GPD and rate. In the units of
    the data, the threshold is ``m + s * threshold_``.

    Parameters
    ----------
    threshold : "auto" or float, default="auto"
        On the reduced scale: standard deviations from the mean, negative for ``tail="lower"``.
    rows : {"auto", "series"}, default="auto"
        A mean and a variance need every day of one series.

    Attributes
    ----------
    reduced_ : GPDRegressor
        The stationary law of the reduced series' peaks.
    threshold_, n_exceedances_
        Its threshold and its number of peaks.
    trend_, breaks_, converged_
        As in `MeanVarianceGEV`.

    See Also
    --------
    skextreme.MeanVarianceGEV : Block maxima that move with the mean and variance of all days.
    skextreme.GPDRegressor : A GPD law for the peaks over a threshold, with their rate.

    References
    ----------
    Hoang, T. T. H. (2010). Modélisation de séries chronologiques non stationnaires, non linéaires.
    Doctoral thesis, Université Paris-Sud.

    Examples
    --------
    >>> from skextreme import MeanVarianceGPD
    >>> from skextreme.datasets import load_badajoz
    >>> daily = load_badajoz()
    >>> model = MeanVarianceGPD(threshold=1.5, months=(6, 7, 8), return_period=100)
    >>> model.fit(daily.date, daily.tmax).predict([[1960], [2015]]).round()
    array([44., 45.])
    """

    _stored = ("_reduced_series",)

    def __init__(
        self,
        trend: Any = None,
        *,
        threshold: Any = "auto",
        months: Any = None,
        start_month: int = 1,
        run_length: Any = "auto",
        scenario: Any = None,
        shape_prior: Any = None,
        tail: str = "upper",
        return_period: float | None = None,
        rows: str = "auto",
    ) -> None:
        self.trend = trend
        self.threshold = threshold
        self.months = months
        self.start_month = start_month
        self.run_length = run_length
        self.scenario = scenario
        self.shape_prior = shape_prior
        self.tail = tail
        self.return_period = return_period
        self.rows = rows

    def _get_scheme(self) -> Scheme:
        return Peaks(GPDFamily(), tail_sign(self.tail))

    def _fit_record(self, record: Record) -> None:
        if check_choice(self.rows, "rows", KINDS) not in ("auto", "series"):
            raise ValueError(
                f"A mean and a variance need every day of one series. For rows={self.rows!r}, use "
                "GPDRegressor or PointProcessRegressor."
            )
        if not (is_number(self.threshold) or is_option(self.threshold, "auto")):
            raise ValueError(
                "threshold must be 'auto' or a number of standard deviations; got "
                f"{self.threshold!r}."
            )
        timeline, values = record.dates, record.values[0]
        plan = plan_blocks(record, "year", self.start_month, self.months)
        sign = tail_sign(self.tail)
        moment_trend, reduced, block = self._standardise(timeline, values, plan, plan.counts > 0)
        if is_number(self.threshold) and (sign * reduced <= sign * self.threshold).all():
            raise NoExceedancesError(
                f"No exceedances: threshold={self.threshold!r} counts standard deviations from "
                f"the mean, and the reduced series reaches {sign * (sign * reduced).max():.3g}."
            )
        # The dates end clusters at gaps; the second column, each year's middle, carries any trend.
        days = timeline.days * 365.25 / timeline.year_length
        middles = np.bincount(block, days) / np.bincount(block)
        self._reduced_series = (_as_dates(np.c_[days, middles[block]]), reduced)
        self.reduced_ = GPDRegressor(
            self.threshold,
            run_length=self.run_length,
            shape_prior=self.shape_prior,
            tail=self.tail,
            resolution=0,
        )
        self.reduced_.fit(*self._reduced_series)
        self.threshold_ = self.reduced_.threshold_
        self.n_exceedances_ = self.reduced_.n_exceedances_
        lowered = self.threshold_ - sign * _NEAR_MISS
        rows, run = np.arange(len(block)), self.reduced_.run_length_
        near = decluster(rows, reduced, lowered, run_length=run, tail=self.tail)
        first_rows = np.searchsorted(block, np.arange(len(middles)))
        events = Events(sign * near.y, block[near.time.astype(int)], first_rows)
        self._store_rebuilt(moment_trend, events, record)

    def _spline_alternative(self) -> ExtremesRegressor:
        smooth = self._loosened(self.n_exceedances_, 1, "scale", "rate")
        smooth.set_params(threshold=self.threshold_, run_length=self.reduced_.run_length_)
        return smooth.fit(*self._reduced_series)
