"""The public local-likelihood estimators."""

from typing import Any

from skextreme._base.docstrings import with_arguments_of
from skextreme._base.options import check_positive, tail_sign
from skextreme._base.warnings import report
from skextreme._estimators.local.base import LocalLikelihood
from skextreme._estimators.peaks import PeaksRegressor
from skextreme._estimators.regression.gev import GEVRegressor
from skextreme._estimators.regression.threshold import GPDRegressor
from skextreme._model.block_checks import check_blocks
from skextreme._model.fit_set import FitSet
from skextreme._model.peak_samples import check_peaks
from skextreme._model.sample import refuse_unfittable
from skextreme._model.schemes.blocks import Blocks, block_sample
from skextreme._model.schemes.peaks import Peaks
from skextreme._record.record import Record
from skextreme.distributions._gev import GEVFamily
from skextreme.distributions._gpd import GPDFamily
from skextreme.distributions._normal import NormalFamily
from skextreme.distributions._pareto import ParetoFamily


class _LocalBlocks(LocalLikelihood):
    tail: str
    blocks_per_year: float

    def _get_scheme(self) -> Blocks:
        per_year = check_positive(self.blocks_per_year, "blocks_per_year")
        return Blocks(self._family, tail_sign(self.tail), per_year)

    def _fit_record(self, record: Record) -> None:
        refuse_unfittable(record)
        sample, ordered = block_sample(record, self._get_scheme().sign, self.resolution)
        self._fit_sample(record.covariates, sample, None)
        if self._family.describes_extremes:
            report(*check_blocks(record, self._fit, ordered))


class _LocalPeaks(PeaksRegressor, LocalLikelihood):
    def _get_scheme(self) -> Peaks:
        return Peaks(self._family, tail_sign(self.tail))

    def _fit_record(self, record: Record) -> None:
        fits = FitSet.blank(1)
        peaks = self._take_peaks(record, fits)
        fits.report_alone()
        assert peaks is not None
        self._fit_sample(record.covariates, peaks.sample, peaks.threshold)
        self._describe_peaks(peaks.threshold)
        report(*check_peaks(record, self._fit, peaks.threshold, free_shape=False))


@with_arguments_of(GEVRegressor)
class LocalLikelihoodGEV(_LocalBlocks):
    """A GEV law for block maxima, fitted around each point in turn (Hall and Tajvidi 2000).

    Beyond the training data's range the polynomial at the edge continues, with a warning.

    On under 60 maxima, bends can make a tail look far heavier than it is. With a bandwidth chosen
    from the data and no `shape_prior`, the shape is then held near that of a constant fit, or 0.25
    if that is more. The limits are those of the likelihood alone.

    Parameters
    ----------
    bandwidth : float, sequence of float, "cv" or "likelihood-cv", default="cv"
        The kernel's half-width in the units of X, or one for each column; inf is the global
        fit. "cv" chooses it by the leave-one-out quadratic criterion, "likelihood-cv" by
        the leave-one-out log density.
    degree : {0, 1}, default=1
        Local constants or local lines. The scale's line is on the log scale.
    local : sequence of str, default=("location", "scale")
        The parameters that vary. The others are global, fitted by profiling.
    kernel : str, default="biweight"
        Or "epanechnikov", "triweight", "tricube", "triangular", "uniform" or "gaussian", whose
        standard deviation is a third of the half-width.
    shape_prior : (mean, sd) or "geophysical", optional
        As in `GEVRegressor`.
    rule : {"one-error", "local-minimum", "minimum"}, default="one-error"
        Take the widest bandwidth within one standard error of the best, the best turning point
        of the criterion (Hall and Tajvidi's rule), or its lowest value.
    bandwidth_grid : sequence of float, optional
        The candidates. By default they run from the narrowest that the data can fill, to the
        data's range; include inf to let the global fit compete. With several columns they are in
        each column's standard deviations.

    Attributes
    ----------
    bandwidth_ : float or ndarray
        The bandwidth used.
    cv_results_ : dict
        Each candidate's "bandwidth" and "criterion"; lower is better, and inf means no fit.
    widened_ : ndarray of bool
        The training rows whose window held too few points and was widened.
    resolution_ : float
        As in `GEVRegressor`.
    converged_, log_likelihood_
        Whether an interior maximum was reached, and the log density at the fitted curves.

    See Also
    --------
    skextreme.SplineGEVRegressor : A GEV law whose parameters follow penalised splines.
    skextreme.LocalLikelihoodGPD : A GPD law for peaks, fitted around each point.

    References
    ----------
    Hall, P. and Tajvidi, N. (2000). Nonparametric analysis of temporal trend when fitting
    parametric models to extreme-value data. Statistical Science 15, 153–167.

    Examples
    --------
    >>> from skextreme import LocalLikelihoodGEV
    >>> from skextreme.datasets import make_padoan_wand
    >>> data = make_padoan_wand(500, random_state=0)
    >>> model = LocalLikelihoodGEV(0.1, local=("location",)).fit(data.X, data.y)
    >>> model.predict_distribution([[0.5], [0.75]]).location.round(1)  # the truth: 2 and 0.5
    array([1.8, 0.6])
    """

    _family = GEVFamily()

    def __init__(
        self,
        bandwidth: Any = "cv",
        *,
        degree: int = 1,
        local: Any = ("location", "scale"),
        kernel: str = "biweight",
        shape_prior: Any = None,
        tail: str = "upper",
        return_period: float | None = None,
        rule: str = "one-error",
        bandwidth_grid: Any = None,
        blocks_per_year: float = 1,
        resolution: Any = "auto",
        predictive: bool = False,
    ) -> None:
        self.bandwidth = bandwidth
        self.degree = degree
        self.local = local
        self.kernel = kernel
        self.shape_prior = shape_prior
        self.tail = tail
        self.return_period = return_period
        self.rule = rule
        self.bandwidth_grid = bandwidth_grid
        self.blocks_per_year = blocks_per_year
        self.resolution = resolution
        self.predictive = predictive


@with_arguments_of(LocalLikelihoodGEV, GEVRegressor)
class LocalLikelihoodGaussian(_LocalBlocks):
    """A local mean and standard deviation, by Gaussian likelihood (Hall and Tajvidi 2000, 3.2).

    Both are consistent when the data are not normal, and their sandwich errors allow for that.

    Attributes
    ----------
    bandwidth_, cv_results_, widened_ : float or ndarray, dict, ndarray of bool
        As in `LocalLikelihoodGEV`.
    converged_, log_likelihood_, resolution_ : bool, float, float
        As in `LocalLikelihoodGEV`.

    See Also
    --------
    skextreme.LocalLikelihoodGEV : A GEV law for block maxima, fitted around each point in turn.
    skextreme.MeanVarianceTrend : A trend in the mean, and one in the squared residuals from it.

    References
    ----------
    Hall, P. and Tajvidi, N. (2000). Nonparametric analysis of temporal trend when fitting
    parametric models to extreme-value data. Statistical Science 15, 153–167.

    Examples
    --------
    >>> from skextreme import LocalLikelihoodGaussian
    >>> from skextreme.datasets import make_correlated_trend
    >>> data = make_correlated_trend(2000, ar=[0], random_state=0)
    >>> law = LocalLikelihoodGaussian(0.15).fit(data.X, data.y).predict_distribution([[0.5]])
    >>> law.location.round(), law.scale.round(1)
    (array([4.]), array([1.3]))
    """

    _family = NormalFamily()

    def __init__(
        self,
        bandwidth: Any = "cv",
        *,
        degree: int = 1,
        local: Any = ("location", "scale"),
        kernel: str = "biweight",
        tail: str = "upper",
        return_period: float | None = None,
        rule: str = "one-error",
        bandwidth_grid: Any = None,
        blocks_per_year: float = 1,
        resolution: Any = "auto",
    ) -> None:
        self.bandwidth = bandwidth
        self.degree = degree
        self.local = local
        self.kernel = kernel
        self.tail = tail
        self.return_period = return_period
        self.rule = rule
        self.bandwidth_grid = bandwidth_grid
        self.blocks_per_year = blocks_per_year
        self.resolution = resolution


@with_arguments_of(GPDRegressor, LocalLikelihoodGEV, GEVRegressor)
class LocalLikelihoodGPD(_LocalPeaks):
    """A GPD law for the peaks over a threshold, fitted around each point in turn.

    ``y`` is the whole series. The rate of clusters is estimated with the same kernel.

    Parameters
    ----------
    local : sequence of str, default=("scale",)
        Which of "scale" and "shape" vary.

    Attributes
    ----------
    bandwidth_, cv_results_, widened_ : float or ndarray, dict, ndarray of bool
        As in `LocalLikelihoodGEV`.
    converged_, log_likelihood_, resolution_ : bool, float, float
        As in `LocalLikelihoodGEV`.
    threshold_, run_length_, observations_per_year_ : float or regressor, int, float
        The settings used, as in `GPDRegressor`.
    n_exceedances_, extremal_index_ : int, float
        The number of peaks fitted, and their share of all the exceedances.

    See Also
    --------
    skextreme.GPDRegressor : A GPD law for the peaks over a threshold, with their rate.
    skextreme.LocalLikelihoodPareto : A Pareto law for peaks, with a shape that varies.

    References
    ----------
    Hall, P. and Tajvidi, N. (2000). Nonparametric analysis of temporal trend when fitting
    parametric models to extreme-value data. Statistical Science 15, 153–167.

    Examples
    --------
    >>> import numpy as np
    >>> from skextreme import LocalLikelihoodGPD
    >>> from skextreme.datasets import load_rain
    >>> rain = load_rain().rain_mm
    >>> years = np.arange(len(rain))[:, None] / 365
    >>> model = LocalLikelihoodGPD(30, bandwidth=25, observations_per_year=365).fit(years, rain)
    >>> model.predict_distribution([[10], [40]]).rate.round()
    array([3., 4.])
    """

    _family = GPDFamily()

    def __init__(
        self,
        threshold: Any = "auto",
        *,
        bandwidth: Any = "cv",
        degree: int = 1,
        local: Any = ("scale",),
        kernel: str = "biweight",
        shape_prior: Any = None,
        tail: str = "upper",
        return_period: float | None = None,
        rule: str = "one-error",
        bandwidth_grid: Any = None,
        observations_per_year: Any = "auto",
        run_length: Any = "auto",
        resolution: Any = "auto",
        predictive: bool = False,
        rows: str = "auto",
        threshold_cv: Any = "auto",
    ) -> None:
        self.threshold = threshold
        self.bandwidth = bandwidth
        self.degree = degree
        self.local = local
        self.kernel = kernel
        self.shape_prior = shape_prior
        self.tail = tail
        self.return_period = return_period
        self.rule = rule
        self.bandwidth_grid = bandwidth_grid
        self.observations_per_year = observations_per_year
        self.run_length = run_length
        self.resolution = resolution
        self.predictive = predictive
        self.rows = rows
        self.threshold_cv = threshold_cv


@with_arguments_of(GPDRegressor, LocalLikelihoodGEV)
class LocalLikelihoodPareto(_LocalPeaks):
    """A Pareto law for the peaks over a positive threshold, with a shape that varies.

    ``y`` is the whole series. The shape's local line is on the log scale, and the rate of
    clusters is estimated with the same kernel.

    Parameters
    ----------
    local : sequence of str, default=("shape",)
        As in `LocalLikelihoodGEV`.

    Attributes
    ----------
    bandwidth_, cv_results_, widened_ : float or ndarray, dict, ndarray of bool
        As in `LocalLikelihoodGEV`.
    converged_, log_likelihood_, resolution_ : bool, float, float
        As in `LocalLikelihoodGEV`.
    threshold_, run_length_, observations_per_year_ : float or regressor, int, float
        The settings used, as in `GPDRegressor`.
    n_exceedances_, extremal_index_ : int, float
        The number of peaks fitted, and their share of all the exceedances.

    See Also
    --------
    skextreme.LocalLikelihoodGPD : A GPD law for peaks, fitted around each point.

    References
    ----------
    Hall, P. and Tajvidi, N. (2000). Nonparametric analysis of temporal trend when fitting
    parametric models to extreme-value data. Statistical Science 15, 153–167.

    Examples
    --------
    >>> import numpy as np
    >>> from skextreme import LocalLikelihoodPareto
    >>> from skextreme.distributions import Pareto
    >>> x = np.linspace(0, 1, 20_000)
    >>> losses = Pareto(1.0, 0.3 + 0.4 * x).rvs(random_state=0)
    >>> model = LocalLikelihoodPareto(2.0, bandwidth=0.3).fit(x[:, None], losses)
    >>> model.predict_distribution([[0.25], [0.75]]).shape.round(1)
    array([0.4, 0.6])
    """

    _family = ParetoFamily()

    def __init__(
        self,
        threshold: Any = "auto",
        *,
        bandwidth: Any = "cv",
        degree: int = 1,
        local: Any = ("shape",),
        kernel: str = "biweight",
        tail: str = "upper",
        return_period: float | None = None,
        rule: str = "one-error",
        bandwidth_grid: Any = None,
        observations_per_year: Any = "auto",
        run_length: Any = "auto",
        resolution: Any = "auto",
        rows: str = "auto",
        threshold_cv: Any = "auto",
    ) -> None:
        self.threshold = threshold
        self.bandwidth = bandwidth
        self.degree = degree
        self.local = local
        self.kernel = kernel
        self.tail = tail
        self.return_period = return_period
        self.rule = rule
        self.bandwidth_grid = bandwidth_grid
        self.observations_per_year = observations_per_year
        self.run_length = run_length
        self.resolution = resolution
        self.rows = rows
        self.threshold_cv = threshold_cv
