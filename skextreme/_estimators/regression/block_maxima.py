"""A regressor for block maxima under any of the standard families."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from skextreme._base.bounds import as_bounds, censor_under, mirrored
from skextreme._base.docstrings import with_arguments_of
from skextreme._base.options import check_choice, is_number, is_option, tail_sign
from skextreme._base.typing import Array
from skextreme._estimators.regression.fit import RegressionFit
from skextreme._estimators.regression.gev import GEVRegressor
from skextreme._estimators.regression.model import Model
from skextreme._model.resampling import repeat_by_weight
from skextreme._numerics.priors import GeophysicalPrior
from skextreme._record.covariates import Covariates
from skextreme._record.record import Record
from skextreme.distributions._family import Family
from skextreme.distributions._gev import GEVFamily
from skextreme.distributions._grubbs_beck import FEWEST_TESTED, low_outlier_limit
from skextreme.distributions._logarithmic import LogNormalFamily, LogPearsonFamily
from skextreme.distributions._logistic import LogisticFamily
from skextreme.distributions._normal import NormalFamily
from skextreme.distributions._pearson import PearsonFamily

# Each takes the sign of the tail.
_FAMILIES: dict[str, Callable[[float], Family]] = {
    "gev": lambda sign: GEVFamily(),
    "generalized-logistic": lambda sign: LogisticFamily(),
    "pearson3": PearsonFamily,
    "log-pearson3": LogPearsonFamily,
    "normal": lambda sign: NormalFamily(),
    "lognormal": LogNormalFamily,
}


def _tested_flows(y: Array, weights: Array | None) -> Array:
    """Return the exact values, and the bounds of years known to lie under all of them."""
    bounds = as_bounds(y if weights is None else y[repeat_by_weight(weights)[0]])
    lower, upper = bounds["lower"], bounds["upper"]
    flows = upper[(lower == upper) | (upper <= upper[lower == upper].min(initial=np.inf))]
    if np.count_nonzero(flows[np.isfinite(flows)] > 0) < FEWEST_TESTED or flows.min() < 0:
        raise ValueError(
            f"The Grubbs-Beck test needs at least {FEWEST_TESTED} positive values, and no negative "
            "one. Give low_outliers a limit instead."
        )
    return flows


@with_arguments_of(GEVRegressor)
class BlockMaximaRegressor(GEVRegressor):
    """Block maxima under one of the standard families of flood frequency analysis.

    It is `GEVRegressor` with a choice of law, and has its attributes too. Scores are densities in
    the units of y, so a search can compare families.

    Parameters
    ----------
    family : str, default="gev"
        "gev", "generalized-logistic", "pearson3", "log-pearson3", "normal" or "lognormal". The
        parameters are those of its class in `skextreme.distributions`: for "log-pearson3", the
        mean, standard deviation and skew of log10(y).
    location, scale, shape : str, float or list of terms
        As in `GEVRegressor`. The normal and lognormal have no shape.
    method : {"mle", "marginal", "lmoments", "ema"}, default="mle"
        "ema" is Bulletin 17C's expected moments, for the Pearson families with no covariates. The
        others are as in `GEVRegressor`. The log families match the logarithms' moments.
    low_outliers : None, float or "grubbs-beck", default=None
        Values under this limit, and zeros, are censored there, in `score` too. "grubbs-beck" finds
        the limit by the multiple Grubbs-Beck test. With 0, no level is given as less than zero.
    shape_prior : None, (mean, sd) or "geophysical", default=None
        As in `GEVRegressor`. For the Pearson families it is a regional skew and its standard
        error, the root of its mean squared error. "ema" weighs it as Bulletin 17C does.
    multiplier : str or list of terms, optional
        As in `GEVRegressor`. For the log families the multiplier, still a factor on y, shifts the
        location alone.

    Attributes
    ----------
    low_outlier_limit_ : float or None
        The limit given or found.
    n_low_outliers_ : float
        The years known only to lie under it.

    See Also
    --------
    censored : Historical floods, and other values known by their bounds.

    References
    ----------
    Cohn, T. A., Lane, W. L. and Baier, W. G. (1997). An algorithm for computing moments-based flood
    quantile estimates when historical flood information is available. Water Resources Research 33,
    2089–2096.

    Cohn, T. A., Lane, W. L. and Stedinger, J. R. (2001). Confidence intervals for Expected Moments
    Algorithm flood quantile estimates. Water Resources Research 37, 1695–1706.

    Cohn, T. A., England, J. F., Berenbrock, C. E., Mason, R. R., Stedinger, J. R. and Lamontagne,
    J. R. (2013). A generalized Grubbs-Beck test statistic for detecting multiple potentially
    influential low outliers in flood series. Water Resources Research 49, 5047–5058.

    England, J. F. et al. (2018). Guidelines for Determining Flood Flow Frequency: Bulletin 17C. US
    Geological Survey Techniques and Methods, book 4, chapter B5.

    Hosking, J. R. M. and Wallis, J. R. (1997). Regional Frequency Analysis: An Approach Based on
    L-Moments. Cambridge University Press.

    Examples
    --------
    >>> from skextreme import BlockMaximaRegressor
    >>> from skextreme.datasets import load_port_pirie
    >>> model = BlockMaximaRegressor("log-pearson3", method="ema", return_period=100)
    >>> model.fit(None, load_port_pirie().sea_level_m).predict(None).round(2)
    array([4.67])
    """

    _methods = (*GEVRegressor._methods, "ema")

    def __init__(
        self,
        family: str = "gev",
        *,
        location: Any = "linear",
        scale: Any = "constant",
        shape: Any = "constant",
        method: str = "mle",
        low_outliers: Any = None,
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
        self.family = family
        self.low_outliers = low_outliers

    def _get_family(self) -> Family:
        return _FAMILIES[check_choice(self.family, "family", _FAMILIES)](tail_sign(self.tail))

    def _model(self, covariates: Covariates, weights: Array | None, n_knots: int = 20) -> Model:
        family = self._get_family()
        has_shape = not is_option(self.shape, "constant") or self.shape_prior is not None
        if has_shape and "shape" not in family.parameters:
            raise ValueError(f"family={self.family!r} has no shape: drop shape and shape_prior.")
        model = super()._model(covariates, weights, n_knots)
        pearson = isinstance(family, PearsonFamily)
        if pearson and isinstance(model.prior, GeophysicalPrior):
            raise ValueError(
                "The 'geophysical' prior is no prior on a skew. Give shape_prior=(regional skew, "
                "its standard error)."
            )
        layout = model.layout
        if self.method == "ema" and (
            not pearson or layout.positions() or layout.fixed.keys() & {0, 1}
        ):
            raise ValueError(
                "method='ema' fits 'pearson3' or 'log-pearson3' with no covariates, and a free "
                "location and scale. Pass X=None or location='constant', or use method='mle'."
            )
        at_zero = is_number(self.low_outliers) and self.low_outliers == 0
        return replace(model, floor=0.0) if at_zero else model

    def _low_limit(self, y: Array | None, weights: Array | None) -> float | None:
        given = self.low_outliers
        if is_option(given, "grubbs-beck"):
            if self.tail == "lower":
                raise ValueError(
                    "For minima the lowest values are the ones that matter, and are no outliers. "
                    "To censor zeros, give low_outliers a limit."
                )
            self.low_outlier_limit_ = (
                None if y is None else low_outlier_limit(_tested_flows(y, weights))
            )
            return self.low_outlier_limit_
        if given is not None and not (is_number(given) and np.isfinite(given)):
            raise ValueError(
                f"low_outliers must be None, a number or 'grubbs-beck'; got {given!r}."
            )
        return None if given is None else float(given)

    def _can_stack(self, record: Record) -> bool:
        # By that test, each series has a limit of its own.
        return super()._can_stack(record) and not is_option(self.low_outliers, "grubbs-beck")

    def _as_scored(self, y: Array) -> Array:
        limit = self.low_outliers
        limit = self.low_outlier_limit_ if is_option(limit, "grubbs-beck") else limit
        return y if limit is None else censor_under(y, limit)

    def _adopt(self, fit: RegressionFit) -> None:
        super()._adopt(fit)
        if not is_option(self.low_outliers, "grubbs-beck"):
            self.low_outlier_limit_ = self._low_limit(None, None)
        self.n_low_outliers_, bounds, limit = 0.0, fit.sample.bounds, self.low_outlier_limit_
        if bounds is not None and limit is not None:
            bounds = mirrored(bounds[0], fit.scheme.sign)
            under = np.isinf(bounds["lower"]) & (bounds["upper"] == limit)
            self.n_low_outliers_ = float(fit.sample.weights()[0] @ under)

    def _facts(self) -> dict[str, Any]:
        facts = {"family": self.family} | super()._facts()
        if self.low_outliers is not None:
            limit, count = self.low_outlier_limit_, self.n_low_outliers_
            facts["low outliers"] = "none" if limit is None else f"{count:g} under {limit:g}"
        return facts
