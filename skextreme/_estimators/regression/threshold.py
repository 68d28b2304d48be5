"""Regressors for the exceedances of a threshold."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from skextreme._base.docstrings import with_arguments_of
from skextreme._base.numbers import refuse_censored
from skextreme._base.options import check_choice, is_number, is_option, tail_sign
from skextreme._base.typing import Array
from skextreme._base.warnings import warn
from skextreme._estimators.peaks import PeaksRegressor
from skextreme._estimators.regression.base import PenalisedRegressor
from skextreme._estimators.regression.fit import RegressionFit
from skextreme._estimators.regression.gev import GEVRegressor
from skextreme._estimators.regression.model import Model
from skextreme._estimators.regression.read_layout import read_layout
from skextreme._model.fit_set import FitSet
from skextreme._model.peak_samples import check_peaks
from skextreme._model.sample import Sample
from skextreme._model.schemes.peaks import Peaks
from skextreme._model.schemes.point_process import PointProcess
from skextreme._model.threshold import Threshold, read_threshold
from skextreme._numerics.kernels import Window
from skextreme._numerics.one_error import smoothest_within_one_error
from skextreme._numerics.rate import KernelRate
from skextreme._record.covariates import Covariates
from skextreme._record.kinds import KINDS
from skextreme._record.peaks import read_run_length
from skextreme._record.record import Record
from skextreme._record.rounding import check_resolution
from skextreme.distributions._gev import GEVFamily
from skextreme.distributions._gpd import GPDFamily
from skextreme.distributions._predictors import LOG_RATE

# The kernel rate's half-widths, as shares of each covariate's range.
_RATE_WIDTHS = (*np.geomspace(0.02, 1, 12), np.inf)


class _ThresholdRegressor(PeaksRegressor, PenalisedRegressor):
    @abstractmethod
    def _model(self, covariates: Covariates, weights: Array | None, threshold: Threshold) -> Model:
        """Read the terms."""

    def _complete(self, model: Model, sample: Sample) -> Model:
        return model

    def _can_stack(self, record: Record) -> bool:
        self._check_settings()
        refuse_censored(record.values, "Y")
        if not (is_option(self.threshold, "auto") or is_number(self.threshold)):
            return False
        check_resolution(self.resolution)
        check_choice(self.rows, "rows", KINDS)
        read_run_length(self.run_length, record.step)
        if record.timeline is None:
            for doubt in record.rows_per_year(np.empty(0), self.observations_per_year).doubts:
                warn(doubt, "rows per year", deferred=True)
        read_threshold(self.threshold, record, tail_sign(self.tail))
        return self._model_for(record.covariates).ignores_gaps

    def _model_for(self, covariates: Covariates) -> Model:
        return self._model(covariates, None, Threshold(np.zeros((1, 1))))

    def _fit_set(self, record: Record) -> FitSet:
        fits = FitSet.blank(len(record))
        if (peaks := self._take_peaks(record, fits)) is None:
            return fits
        sample, threshold, series = peaks
        with fits.attempt(series):
            covariates = record.covariates.take_series(series)
            model = self._complete(self._model(covariates, record.weights, threshold), sample)
            fit = RegressionFit(model, sample)
            fits.add(
                fit, series, fit.findings() + check_peaks(record, fit, threshold, model.free_shape)
            )
        return fits

    def _adopt(self, fit: RegressionFit) -> None:
        super()._adopt(fit)
        assert fit.model.threshold is not None
        self._describe_peaks(fit.model.threshold)


@with_arguments_of(GEVRegressor)
class GPDRegressor(_ThresholdRegressor):
    """A GPD law for the peaks over a threshold, with their rate (Davison and Smith 1990).

    ``y`` is the whole series: its rows are the time watched.

    Parameters
    ----------
    threshold : "auto", float, regressor or callable, default="auto"
        "auto" is the choice of `skextreme.model_selection.select_threshold`, and intervals allow
        for it. Coarse rounding moves a threshold to halfway between two recorded values.
        An unfitted regressor, such as `QuantileThreshold`, or a function of X gives a moving
        threshold; it sees dates as decimal years.
    scale, shape : str, float or list of terms, default="constant"
        As in `GEVRegressor`.
    rate : str or list of terms, default="constant"
        Terms for the log of the clusters a year, or "kernel" for a kernel estimate whose
        bandwidth is chosen by cross-validation.
    observations_per_year : "auto" or float, default="auto"
        The rows of a year with nothing missing. "auto" reads it from the dates and, without
        dates, assumes daily rows and warns when a level is asked for.
    run_length : "auto", int, str or timedelta, default="auto"
        A cluster ends after this many rows, present or missing, that do not exceed; or after a
        time such as "3D". "auto" declusters when the extremal index is clearly below 1; 0 never
        does.
    shape_prior : (mean, sd) or "geophysical", optional
        As in `GEVRegressor`.
    rows : {"auto", "series", "events", "members"}, default="auto"
        What dated rows are. A "series" has one reading a step, so a gap is time not watched.
        "events" are a complete list: a quiet year is still a year, several may share a date, and
        "auto" does not decluster them. "members" are several series on the same dates. "auto" lets
        the data decide, and warns where they cannot.
    threshold_cv : "auto", None, int or splitter, default="auto"
        Where the threshold is a regressor, excesses are taken over its predictions for held-out
        rows, in these folds. None uses it on the rows that it has seen. "auto" does that for
        `QuantileThreshold` and linear models, and otherwise deals whole years, or runs of rows,
        into five folds. X may have the missing values and categories that the regressor takes.

    Attributes
    ----------
    threshold_, run_length_, observations_per_year_, resolution_, rows_
        The settings used. For a moving threshold, `threshold_` is the fitted regressor.
    n_exceedances_, extremal_index_
        The number of peaks fitted, and their share of all the exceedances.
    coef_, coef_names_, covariance_, edf_, aic_, bic_, smoothing_, converged_, n_iter_
        As in `GEVRegressor`, for the scale and shape.
    rate_coef_, rate_coef_names_
        The coefficients of the log rate; empty for "kernel", which sets `rate_bandwidth_`.
    log_likelihood_ : float
        That of the excesses, plus what the rate gains over a constant one.

    See Also
    --------
    skextreme.PointProcessRegressor : Peaks, in the parameters of the annual maximum.
    skextreme.LocalLikelihoodGPD : A GPD law for peaks, fitted around each point.
    skextreme.model_selection.select_threshold : Choose a threshold, with curves to check it by.

    References
    ----------
    Davison, A. C. and Smith, R. L. (1990). Models for exceedances over high thresholds. Journal of
    the Royal Statistical Society B 52, 393–442.

    Examples
    --------
    >>> from skextreme import GPDRegressor
    >>> from skextreme.datasets import load_rain
    >>> model = GPDRegressor(30, observations_per_year=365, return_period=100)
    >>> model.fit(None, load_rain().rain_mm).predict(None).round(1)
    array([106.3])
    """

    _family = GPDFamily()

    def __init__(
        self,
        threshold: Any = "auto",
        *,
        scale: Any = "constant",
        shape: Any = "constant",
        rate: Any = "constant",
        observations_per_year: Any = "auto",
        run_length: Any = "auto",
        method: str = "mle",
        shape_prior: Any = None,
        smoothing: Any = "auto",
        tail: str = "upper",
        return_period: float | None = None,
        resolution: Any = "auto",
        predictive: bool = False,
        rows: str = "auto",
        threshold_cv: Any = "auto",
    ) -> None:
        self.threshold = threshold
        self.scale = scale
        self.shape = shape
        self.rate = rate
        self.observations_per_year = observations_per_year
        self.run_length = run_length
        self.method = method
        self.shape_prior = shape_prior
        self.smoothing = smoothing
        self.tail = tail
        self.return_period = return_period
        self.resolution = resolution
        self.predictive = predictive
        self.rows = rows
        self.threshold_cv = threshold_cv

    def _get_scheme(self) -> Peaks:
        return Peaks(self._family, tail_sign(self.tail))

    def _model(self, covariates: Covariates, weights: Array | None, threshold: Threshold) -> Model:
        scheme = self._get_scheme()
        rate = "constant" if is_option(self.rate, "kernel") else self.rate
        layout = read_layout([0.0, self.scale, self.shape, rate], scheme, covariates, weights)
        return Model(layout, scheme, covariates, *self._read_options(layout), threshold)

    def _can_stack(self, record: Record) -> bool:
        return super()._can_stack(record) and not is_option(self.rate, "kernel")

    def _complete(self, model: Model, sample: Sample) -> Model:
        """Choose the kernel rate's bandwidth."""
        if not is_option(self.rate, "kernel") or not model.training.names:
            return model
        points = model.training.numeric("rate='kernel'")
        units = np.where(np.ptp(points, axis=0) > 0, np.ptp(points, axis=0), 1.0)
        windows = [Window("biweight", units, w, 0) for w in _RATE_WIDTHS]
        events = (sample.exposure.by_row()[0], sample.rows, sample.weights())
        losses = np.array([-KernelRate(w, points, *events).cross_validation() for w in windows])
        window = windows[smoothest_within_one_error(losses, sample.weights()[0])]
        widths = window.width * units
        self.rate_bandwidth_ = float(widths[0]) if len(widths) == 1 else widths
        return replace(model, rate_window=window)

    def _adopt(self, fit: RegressionFit) -> None:
        super()._adopt(fit)
        indices = [] if fit.model.rate_window else [LOG_RATE]
        self.rate_coef_names_, self.rate_coef_, _ = self._report(indices)

    def _facts(self) -> dict[str, Any]:
        kernel = {
            "rate": f"kernel, bandwidth {np.round(getattr(self, 'rate_bandwidth_', 0), 4)} (cv)"
        }
        return super()._facts() | (kernel if self._fit.model.rate_window else {})


@with_arguments_of(GPDRegressor, GEVRegressor)
class PointProcessRegressor(_ThresholdRegressor):
    """Peaks over a threshold, in the GEV parameters of the annual maximum (Smith 1989).

    The parameters do not depend on the threshold, which suits seasonal and moving thresholds.
    ``y`` is the whole series: missing rows count as time not watched.

    Parameters
    ----------
    location : str, float or list of terms, default="linear"
        As in `GEVRegressor`.
    scale : str, float or list of terms, default="constant"
        As in `GEVRegressor`.
    shape : str, float or list of terms, default="constant"
        As in `GEVRegressor`.
    shape_prior : (mean, sd) or "geophysical", optional
        As in `GEVRegressor`.

    Attributes
    ----------
    coef_, coef_names_, covariance_ : ndarray, list of str, ndarray
        The coefficients, as in `GEVRegressor`.
    log_likelihood_, edf_, aic_, bic_ : float
        The fit, its effective degrees of freedom, and the two information criteria.
    smoothing_ : ndarray
        One value for each penalty.
    converged_ : bool
        Whether an interior maximum was reached.
    resolution_, n_iter_ : float, int
        As in `GEVRegressor`.
    threshold_, run_length_, observations_per_year_ : float or regressor, int, float
        The settings used, as in `GPDRegressor`.
    n_exceedances_, extremal_index_ : int, float
        The number of peaks fitted, and their share of all the exceedances.

    See Also
    --------
    skextreme.GPDRegressor : A GPD law for the peaks over a threshold, with their rate.
    skextreme.inference.poisson_test : Test that the peaks' dates follow the fitted Poisson process.

    References
    ----------
    Smith, R. L. (1989). Extreme value analysis of environmental time series: an application to
    trend detection in ground-level ozone. Statistical Science 4, 367–393.

    Examples
    --------
    >>> from skextreme import PointProcessRegressor
    >>> from skextreme.datasets import load_rain
    >>> model = PointProcessRegressor(30, observations_per_year=365).fit(None, load_rain().rain_mm)
    >>> model.coef_names_[0], round(float(model.coef_[0]), 2)
    ('location:intercept', 39.55)
    """

    _family = GEVFamily()

    def __init__(
        self,
        threshold: Any = "auto",
        *,
        location: Any = "linear",
        scale: Any = "constant",
        shape: Any = "constant",
        observations_per_year: Any = "auto",
        run_length: Any = "auto",
        method: str = "mle",
        shape_prior: Any = None,
        smoothing: Any = "auto",
        tail: str = "upper",
        return_period: float | None = None,
        resolution: Any = "auto",
        predictive: bool = False,
        rows: str = "auto",
        threshold_cv: Any = "auto",
    ) -> None:
        self.threshold = threshold
        self.location = location
        self.scale = scale
        self.shape = shape
        self.observations_per_year = observations_per_year
        self.run_length = run_length
        self.method = method
        self.shape_prior = shape_prior
        self.smoothing = smoothing
        self.tail = tail
        self.return_period = return_period
        self.resolution = resolution
        self.predictive = predictive
        self.rows = rows
        self.threshold_cv = threshold_cv

    def _get_scheme(self) -> PointProcess:
        return PointProcess(self._family, tail_sign(self.tail))

    def _model(self, covariates: Covariates, weights: Array | None, threshold: Threshold) -> Model:
        scheme = self._get_scheme()
        specs = [self.location, self.scale, self.shape, 1.0]
        layout = read_layout(specs, scheme, covariates, weights)
        self._refuse_lmoments_for_location(layout, allow_terms=False)
        if self.method == "lmoments" and threshold.levels is None:
            raise ValueError("method='lmoments' needs a constant threshold. Use method='mle'.")
        return Model(layout, scheme, covariates, *self._read_options(layout), threshold)
