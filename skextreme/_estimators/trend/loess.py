"""A loess trend whose span survives autocorrelation."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skextreme._base.chunks import WORKING_ELEMENTS, chunk_sizes
from skextreme._base.docstrings import with_arguments_of
from skextreme._base.numbers import read_response, read_weights
from skextreme._base.options import (
    check_choice,
    check_integer,
    check_positive,
    check_probability,
    check_size,
    is_option,
    make_rng,
)
from skextreme._base.typing import Array
from skextreme._base.warnings import quietly, warn
from skextreme._estimators.base import SeriesRegressor
from skextreme._numerics import span as selection
from skextreme._numerics.loess import Loess
from skextreme._questions.parameters import Band
from skextreme._record.covariates import check_same_length, read_new_covariates
from skextreme._record.record import Record


class LoessTrend(SeriesRegressor):
    """Local polynomial regression (Cleveland 1979), with span selectors for dependent noise.

    The selectors are those of Hoang (2010, section 3.3), and take the rows to be in time order.
    Beyond the data, the local polynomial continues.

    Parameters
    ----------
    span : float or str, default="mpcv"
        The fraction of the data in each window, as in R. Or a selector: modified partitioned
        ("mpcv"), partitioned ("pcv"), modified ("mcv") or leave-one-out ("loo")
        cross-validation, a block "bootstrap" of the error, or the "plug-in" formula ("plugin").
    degree : {0, 1, 2}, default=1
        The degree of the local polynomials.
    robust : bool, default=False
        Downweight outliers by three bisquare refits, as R's ``family="symmetric"``.
    exact : bool, default=False
        Never interpolate. Otherwise a large prediction along one covariate is interpolated,
        within 0.1% of the residual standard deviation.
    span_grid : sequence of float, optional
        The candidates; by default a geometric grid up to 1.
    n_partitions, gap : "auto" or int, default="auto"
        The subgroups of "mpcv" and "pcv", and the rows left out on each side by "mcv".
    random_state : int or Generator, default=0
        For the "bootstrap" selector.

    Attributes
    ----------
    span_ : float
        The span used.
    cv_results_ : dict
        Each candidate's "span" and "criterion", a mean squared error.
    n_partitions_, gap_ : int
        What the selector used.

    See Also
    --------
    skextreme.MeanVarianceTrend : A trend in the mean, and one in the squared residuals from it.
    skextreme.model_selection.ModifiedPartitionedCV : Partitioned folds that need no rescaling.

    References
    ----------
    Cleveland, W. S. (1979). Robust locally weighted regression and smoothing scatterplots. Journal
    of the American Statistical Association 74, 829–836.

    Hoang, T. T. H. (2010). Modélisation de séries chronologiques non stationnaires, non linéaires.
    Doctoral thesis, Université Paris-Sud.

    Examples
    --------
    >>> from skextreme import LoessTrend
    >>> from skextreme.datasets import make_correlated_trend
    >>> data = make_correlated_trend(1000, ar=[0.6], random_state=0)
    >>> LoessTrend().fit(data.X, data.y).span_ > 10 * LoessTrend("loo").fit(data.X, data.y).span_
    True
    """

    _stored = ("_training", "_loess", "_y")

    def __init__(
        self,
        span: Any = "mpcv",
        *,
        degree: int = 1,
        robust: bool = False,
        exact: bool = False,
        span_grid: Any = None,
        n_partitions: Any = "auto",
        gap: Any = "auto",
        random_state: Any = 0,
    ) -> None:
        self.span = span
        self.degree = degree
        self.robust = robust
        self.exact = exact
        self.span_grid = span_grid
        self.n_partitions = n_partitions
        self.gap = gap
        self.random_state = random_state

    def _fit_record(self, record: Record) -> None:
        if not record.covariates.names:
            raise ValueError("LoessTrend needs covariates, but X is None. Pass the times.")
        covariates, values, weights = record.covariates, record.values[0], record.weights
        degree = check_choice(self.degree, "degree", (0, 1, 2))
        loess = Loess(covariates.numeric("LoessTrend"), weights, degree, self.exact)
        if loess.weights.sum() < degree + 2:
            raise ValueError(
                f"Too few rows for degree={degree}: n_samples={loess.weights.sum():g}."
            )
        self.n_partitions_, self.gap_ = 1, 0
        self.cv_results_ = {"span": np.empty(0), "criterion": np.empty(0)}
        if isinstance(self.span, str):
            selector = check_choice(self.span, "span, if not a number,", selection.SELECTORS)
            tame = values
            if self.robust:
                tame = Loess(covariates.values, weights, degree).make_robust(values, 0.3)
            span = self._select(selector, loess, tame)
        else:
            span = self._check_span(self.span, loess)
        if self.robust:
            loess.make_robust(values, span)
        self._training, self._loess, self._y, self.span_ = covariates, loess, values, span

    def _check_span(self, span: Any, loess: Loess) -> float:
        count, needed = check_positive(span, "span") * loess.weights.sum(), loess.size + 1
        if count < needed - 1e-5 and span < 1:
            raise ValueError(
                f"span={span!r} is too small: its windows hold {int(count)} of the "
                f"{loess.weights.sum():g} rows, and degree={loess.degree} needs {needed}. Use a "
                f"span of at least {min(needed / loess.weights.sum(), 1):.3g}."
            )
        return float(span)

    def _select(self, selector: str, loess: Loess, y: Array) -> float:
        if len(y) < loess.size + 3:
            warn(f"{len(y)} rows are too few to choose a span for these columns: using span=1.")
            return 1.0
        setting = {"mpcv": "n_partitions", "pcv": "n_partitions", "mcv": "gap"}.get(selector)
        given: Any = getattr(self, setting) if setting else "auto"
        analysis: Any = None
        if selector != "loo" and is_option(given, "auto"):
            analysis = selection.NoiseAnalysis(loess.points, y, loess.weights)
            gap = analysis.dependence.gap
            given = {"mpcv": analysis.n_partitions, "pcv": gap + 1, "mcv": gap}.get(selector)
            given = min(given, len(y) // (loess.size + 3)) if setting == "n_partitions" else given
        if setting == "gap":
            self.gap_ = check_integer(given, "gap", 0, (len(y) - loess.size - 2) // 2)
        elif setting:
            self.n_partitions_ = check_integer(given, "n_partitions", 1, len(y) // (loess.size + 2))

        spans = selection.span_grid(loess, self.n_partitions_, self.gap_)
        if self.span_grid is not None:
            spans = np.array(
                [self._check_span(span, loess) for span in np.atleast_1d(self.span_grid).tolist()]
            )
        one_line = loess.degree == 1 and loess.points.shape[1] == 1
        ordinary = self.span_grid is None and one_line and not self.exact
        if selector == "bootstrap":
            errors = selection.bootstrap_errors(loess, analysis, spans, make_rng(self.random_state))
        elif selector == "plugin":
            errors = selection.plugin_errors(loess, analysis, spans)
        elif selector == "mpcv" and analysis and ordinary:
            spans, errors = analysis.curve(self.n_partitions_)
        else:
            errors = loess.cross_validate(
                y, spans, self.n_partitions_, self.gap_, selector == "loo"
            )
        self.cv_results_ = {"span": spans, "criterion": errors}
        # Where every span fits to rounding, as on a straight line, take the widest.
        span = selection.best_span(spans, np.maximum(errors, 1e-20 * np.mean(y * y)))
        return span * self.n_partitions_ ** (-0.2 if selector == "pcv" else 0)

    def _points(self, X: Any) -> Array:
        check_is_fitted(self, "span_")
        return read_new_covariates(self, X, self._training, True).values

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Return the trend and, if asked, its standard error under independent noise.

        For autocorrelated noise, use `confidence_band`.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            The covariates: numbers or dates.
        return_std : bool, default=False
            Whether to return that second array too.

        Returns
        -------
        ndarray of shape (n_rows,), or a pair of them
            The trend, then any standard errors.
        """
        points, loess = self._points(X), self._loess
        curves = loess.curves(self._y[:, None], self.span_, points, return_std)
        if not return_std:
            return curves[:, 0]
        fit, leverage, factor = loess.curves(self._y[:, None], self.span_, with_variance=True).T
        counted = loess.weights * (1.0 if loess.robustness is None else loess.robustness)
        freedom = counted @ (1 - 2 * leverage + factor)
        variance = counted @ (self._y - fit) ** 2 / max(freedom, 1e-9)
        if loess.robustness is not None:
            # Bisquare weights shrink the squared residuals of normal noise by this factor.
            variance /= 0.786
        return curves[:, 0], np.sqrt(variance * np.maximum(curves[:, 2], 0))

    def confidence_band(
        self,
        X: Any,
        confidence: float = 0.95,
        *,
        block_length: Any = "auto",
        n_resamples: int = 999,
        random_state: Any = None,
    ) -> Band:
        """Return a pointwise band, by a moving-block bootstrap that allows for dependence.

        The result has `estimate`, `std_error`, `lower` and `upper`. It does not allow for the
        smoothing's bias at sharp bends.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            The covariates: numbers or dates.
        confidence : float, default=0.95
            The coverage of the limits.
        block_length : "auto" or int, default="auto"
            The rows in a block; "auto" follows the residuals' autocorrelation.
        n_resamples : int, default=999
            The bootstrap samples.
        random_state : int or Generator, optional
            The source of randomness.

        Returns
        -------
        Band
            One entry for each row.
        """
        points, loess, rng = self._points(X), self._loess, make_rng(random_state)
        tail = (1 - check_probability(confidence, "confidence")) / 2
        length = (
            None if is_option(block_length, "auto") else check_integer(block_length, "block_length")
        )
        check_size(check_integer(n_resamples, "n_resamples", 2) * len(points), "The band")
        estimate = self.predict(X)
        plain = Loess(self._training.values, loess.weights, loess.degree)
        tame = self._y
        if self.robust:
            plain = Loess(self._training.values, loess.weights, loess.degree)
            tame = plain.make_robust(self._y, self.span_)
        with quietly():
            analysis = selection.NoiseAnalysis(loess.points, tame)
        counts = chunk_sizes(n_resamples, len(tame), 4 * WORKING_ELEMENTS)
        noises = (
            analysis.noise(count, rng, length) / np.sqrt(loess.weights)[:, None] for count in counts
        )
        errors = np.column_stack([plain.curves(noise, self.span_, points) for noise in noises])
        high, low = np.quantile(errors, [1 - tail, tail], axis=1)
        return Band(estimate, errors.std(axis=1), estimate - high, estimate - low)

    @with_arguments_of(SeriesRegressor.fit)
    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return minus the mean squared error; R² is undefined on a fold of one row.

        Returns
        -------
        float
            Higher is better.
        """
        values, fitted = read_response(y), self.predict(X)
        check_same_length(fitted, len(values))
        weights = read_weights(sample_weight, len(values))
        return -float(np.average((values - fitted) ** 2, weights=weights))
