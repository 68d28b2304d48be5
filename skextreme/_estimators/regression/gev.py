"""Regressors for block maxima."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from skextreme._base.bounds import is_known, mirrored, nearest_values, read_bounds
from skextreme._base.docstrings import with_arguments_of
from skextreme._base.numbers import read_weights
from skextreme._base.options import check_positive, tail_sign
from skextreme._base.typing import Array, Self
from skextreme._base.warnings import report
from skextreme._estimators.regression.base import PenalisedRegressor
from skextreme._estimators.regression.block_fits import fit_blocks
from skextreme._estimators.regression.model import Model
from skextreme._estimators.regression.read_layout import read_layout
from skextreme._model.block_checks import check_spacing
from skextreme._model.fit_set import FitSet
from skextreme._model.sample import refuse_unfittable
from skextreme._model.schemes.blocks import Blocks
from skextreme._record.covariates import Covariates
from skextreme._record.reading import read_record, record_of
from skextreme._record.record import Record
from skextreme._record.rounding import check_resolution
from skextreme.distributions._family import Family
from skextreme.distributions._gev import GEVFamily

# A variance from fewer groups is too rough to build on.
_FEWEST_GROUPS = 5


def _read_groups(covariates: Covariates, position: int) -> Array:
    labels, groups = np.unique(covariates.values[:, position], return_inverse=True)
    if len(labels) < _FEWEST_GROUPS:
        raise ValueError(
            f"dependent_within needs at least {_FEWEST_GROUPS} independent groups, but column "
            f"{covariates.names[position]!r} has {len(labels)} distinct value(s). Name the column "
            "that dependent rows share, such as the year."
        )
    return groups


class GEVRegressor(PenalisedRegressor):
    """A GEV law for block maxima whose parameters depend on covariates (Coles 2001, chapter 6).

    Parameters
    ----------
    location, scale, shape : str, float or list of terms
        "constant", "linear" (in every column), "smooth" (a spline of every column), a number to
        hold it fixed, or terms from `skextreme.terms`. The scale's terms act on its logarithm.
    method : {"mle", "marginal", "lmoments"}, default="mle"
        "mle" is the joint mode of the penalised likelihood. With "marginal" the scale and shape
        maximise Laplace's approximation to the likelihood with the location and every curve
        integrated out, which removes the bias that a wiggly location gives them (Padoan and Wand
        2008, section 2.2). With "lmoments" the location's terms are fitted by least squares, and
        the scale and shape must be constant.
    shape_prior : None, (mean, sd) or "geophysical", default=None
        A normal prior, or Martins and Stedinger's (2000) beta prior, on the average shape.
    smoothing : "auto", "cv", float or sequence of float, default="auto"
        How to weigh the penalties: by Laplace's approximate marginal likelihood, by approximate
        leave-one-out likelihood, or as given. Numbers have no units; 0.01 is rough, 100 stiff.
    tail : {"upper", "lower"}, default="upper"
        "lower" fits minima.
    return_period : float, optional
        Makes `predict` give this period's level, not the median.
    blocks_per_year : float, default=1
        For instance 12 for monthly maxima, so that return periods stay in years.
    resolution : "auto" or float, default="auto"
        The step to which y was rounded, or 0 for none. A step that you give makes each value an
        interval. "auto" finds the step from the ties, and does the same if it is coarse.
    predictive : bool, default=False
        Average the level that `predict` gives for `return_period`, and the density of `score`, over
        the posterior: see `skextreme.return_levels`.
    multiplier : str or list of terms, optional
        Terms for the log of a common factor on y, which must be a positive quantity. It multiplies
        the location and the scale. You will usually want ``location="constant"`` with it.
    dependent_within : int or str, optional
        A column of X, such as the year among pooled sites. Rows that share a value of it may be
        dependent, and errors, intervals, `aic_` and `bic_` allow for that. It is a covariate only
        if a term names it.

    Attributes
    ----------
    coef_, coef_names_, covariance_ : ndarray, list of str, ndarray
        The coefficients in the user's units, named like "location:year".
    log_likelihood_, edf_, aic_, bic_ : float
        The fit, its effective degrees of freedom, and the two information criteria.
    smoothing_ : ndarray
        One value for each penalty, in the order location, scale, shape.
    converged_ : bool
        Whether an interior maximum was reached.
    resolution_ : float
        The step given or found, or 0.
    n_iter_ : int
        Evaluations of the likelihood, leaving out the search for the smoothing.

    See Also
    --------
    skextreme.SplineGEVRegressor : A GEV law whose parameters follow penalised splines.
    skextreme.LocalLikelihoodGEV : A GEV law for block maxima, fitted around each point in turn.
    skextreme.BlockMaximaRegressor : Block maxima under the families of flood analysis.
    skextreme.return_levels : Return the levels for some return periods.

    References
    ----------
    Chandler, R. E. and Bate, S. (2007). Inference for clustered data using the independence
    loglikelihood. Biometrika 94, 167–183.

    Coles, S. (2001). An Introduction to Statistical Modeling of Extreme Values. Springer.

    Martins, E. S. and Stedinger, J. R. (2000). Generalized maximum-likelihood generalized
    extreme-value quantile estimators for hydrologic data. Water Resources Research 36, 737–744.

    Padoan, S. A. and Wand, M. P. (2008). Mixed model-based additive models for sample extremes.

    Examples
    --------
    >>> from skextreme import GEVRegressor
    >>> from skextreme.datasets import load_port_pirie
    >>> model = GEVRegressor(return_period=100).fit(None, load_port_pirie().sea_level_m)
    >>> model.predict(None).round(2)
    array([4.69])
    """

    _family: ClassVar[Family] = GEVFamily()

    def __init__(
        self,
        location: Any = "linear",
        *,
        scale: Any = "constant",
        shape: Any = "constant",
        method: str = "mle",
        shape_prior: Any = None,
        smoothing: Any = "auto",
        tail: str = "upper",
        return_period: float | None = None,
        blocks_per_year: float = 1,
        resolution: Any = "auto",
        predictive: bool = False,
        multiplier: Any = None,
        dependent_within: int | str | None = None,
    ) -> None:
        self.location = location
        self.scale = scale
        self.shape = shape
        self.method = method
        self.shape_prior = shape_prior
        self.smoothing = smoothing
        self.tail = tail
        self.return_period = return_period
        self.blocks_per_year = blocks_per_year
        self.resolution = resolution
        self.predictive = predictive
        self.multiplier = multiplier
        self.dependent_within = dependent_within

    def _get_scheme(self) -> Blocks:
        per_year = check_positive(self.blocks_per_year, "blocks_per_year")
        return Blocks(self._get_family(), tail_sign(self.tail), per_year)

    def _model(self, covariates: Covariates, weights: Array | None, n_knots: int = 20) -> Model:
        scheme = self._get_scheme()
        shape = self.shape if "shape" in scheme.family.parameters else 0.0
        groups, grouping = None, None
        if self.dependent_within is not None:
            grouping = covariates.position(self.dependent_within)
            groups = _read_groups(covariates, grouping)
        covariates = replace(covariates, grouping=grouping)
        specs = [self.location, self.scale, shape, scheme.blocks_per_year]
        layout = read_layout(specs, scheme, covariates, weights, n_knots, self.multiplier)
        self._refuse_lmoments_for_location(layout, allow_terms=True)
        if grouping in layout.positions():
            covariates = replace(covariates, grouping=None)
        return Model(layout, scheme, covariates, *self._read_options(layout), groups=groups)

    def _model_for(self, covariates: Covariates) -> Model:
        return self._model(covariates, None)

    def _low_limit(self, y: Array | None, weights: Array | None) -> float | None:
        """Return the level under which one series' values are censored."""
        return None

    def _can_stack(self, record: Record) -> bool:
        self._check_settings()
        check_resolution(self.resolution)
        self._low_limit(None, None)
        scheme = self._model(record.covariates, None).scheme
        report(*check_spacing(record.years, scheme.blocks_per_year))
        return True

    def _fit_set(self, record: Record) -> FitSet:
        limit = self._low_limit(record.values[0], record.weights)
        return fit_blocks(record, self._model, limit, self.resolution)

    def _read_record(self, X: Any, y: Any, sample_weight: Any) -> Record:
        bounds = read_bounds(y, X, sample_weight)
        if bounds is None:
            record = read_record(self, X, y, sample_weight)
        else:
            known, nearest = is_known(bounds), nearest_values(bounds)
            if not known.any():
                raise ValueError(
                    "Every row of y is open on both sides, so there is nothing to fit."
                )
            record = read_record(self, X, np.where(known, nearest, nearest[known][0]))
            weights, known = read_weights(sample_weight, record.n_rows), known.ravel()
            weights = weights if known.all() else known * (1.0 if weights is None else weights)
            record = record_of(bounds.reshape(1, -1), record.covariates, None, weights)
            if (record.values["lower"] < record.values["upper"]).any():
                return record
            record = replace(record, values=record.values["lower"])
        refuse_unfittable(record)
        return record

    def _scored(self, X: Any, y: Any) -> tuple[Covariates, Array]:
        bounds = read_bounds(y, X)
        covariates, values = self._observations(
            X, y if bounds is None else np.nan_to_num(nearest_values(bounds))
        )
        return covariates, self._as_scored(values if bounds is None else bounds.ravel())

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit to one extreme per row, plain or `censored`.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features) or None
            The covariates: numbers, dates or labels. None serves a model that uses none.
        y : array-like of shape (n_rows,)
            The block maxima or minima, or the result of `censored`.
        sample_weight : array-like of shape (n_rows,), optional
            How many times each row counts.

        Returns
        -------
        self
            The fitted estimator.
        """
        return self._fit_alone(X, y, sample_weight)

    def _facts(self) -> dict[str, Any]:
        sample = self._fit.sample
        weight = sample.weights()[0, :: sample.order]
        facts = {"blocks": f"{weight.sum():g} ({self.blocks_per_year:g} a year)"}
        if self._fit.groups is not None:
            facts["dependent within"] = (
                f"{self.dependent_within} ({self._fit.group_counts()[0]} groups)"
            )
        if sample.bounds is not None:
            bounds = mirrored(sample.bounds[0], self._fit.scheme.sign)
            below, above = np.isinf(bounds["lower"]), np.isinf(bounds["upper"])
            between = (bounds["lower"] < bounds["upper"]) & ~below & ~above
            facts["censored"] = (
                f"{weight @ below:g} below a bound, {weight @ above:g} above one, "
                f"{weight @ between:g} between two"
            )
        return facts


@with_arguments_of(GEVRegressor)
class SplineGEVRegressor(GEVRegressor):
    """A GEV law whose parameters follow penalised splines (Padoan and Wand 2008).

    It is `GEVRegressor` with a smooth location and ``method="marginal"`` by default, and has the
    same attributes.

    Parameters
    ----------
    location, scale, shape : str, float or list of terms
        As in `GEVRegressor`; "smooth" adds one spline for each column.
    n_knots : int, default=20
        The inner knots of each "smooth" spline.
    method : {"marginal", "mle"}, default="marginal"
        As in `GEVRegressor`. "mle" is the joint mode, which R's mgcv finds.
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

    See Also
    --------
    skextreme.GEVRegressor : A GEV law for block maxima whose parameters depend on covariates.
    skextreme.LocalLikelihoodGEV : A GEV law for block maxima, fitted around each point in turn.
    skextreme.terms.Spline : A cubic spline with a penalty on its curvature.

    References
    ----------
    Padoan, S. A. and Wand, M. P. (2008). Mixed model-based additive models for sample extremes.

    Examples
    --------
    >>> from skextreme import SplineGEVRegressor
    >>> from skextreme.datasets import make_padoan_wand
    >>> data = make_padoan_wand(500, random_state=0)
    >>> model = SplineGEVRegressor().fit(data.X, data.y)
    >>> model.predict_distribution([[0.5], [1.0]]).location.round()  # the truth: 2 and 3
    array([2., 3.])
    """

    def __init__(
        self,
        location: Any = "smooth",
        *,
        scale: Any = "constant",
        shape: Any = "constant",
        n_knots: int = 20,
        smoothing: Any = "auto",
        method: str = "marginal",
        shape_prior: Any = None,
        tail: str = "upper",
        return_period: float | None = None,
        blocks_per_year: float = 1,
        resolution: Any = "auto",
        predictive: bool = False,
        multiplier: Any = None,
        dependent_within: int | str | None = None,
    ) -> None:
        super().__init__(
            location,
            scale=scale,
            shape=shape,
            method=method,
            shape_prior=shape_prior,
            smoothing=smoothing,
            tail=tail,
            return_period=return_period,
            blocks_per_year=blocks_per_year,
            resolution=resolution,
            predictive=predictive,
            multiplier=multiplier,
            dependent_within=dependent_within,
        )
        self.n_knots = n_knots

    def _model(self, covariates: Covariates, weights: Array | None, n_knots: int = 20) -> Model:
        return super()._model(covariates, weights, self.n_knots)
