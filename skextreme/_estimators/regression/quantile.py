"""A moving threshold, by quantile regression."""

from typing import Any

import numpy as np
from sklearn.metrics import mean_pinball_loss
from sklearn.utils.validation import check_is_fitted

from skextreme._base.docstrings import with_arguments_of
from skextreme._base.options import check_probability
from skextreme._base.typing import Array
from skextreme._base.warnings import warn
from skextreme._estimators.base import SeriesRegressor
from skextreme._estimators.nested_terms import HasTerms
from skextreme._numerics.likelihood import Likelihood, Predictor, Rows
from skextreme._numerics.newton import maximize
from skextreme._numerics.pinball import smooth_quantile
from skextreme._record.covariates import read_new_covariates
from skextreme._record.record import Record
from skextreme.terms._design import Design, read_terms

# The loss's kink is rounded over these widths in turn, in standard deviations of y.
_WIDTHS = (1.0, 0.2, 0.04, 0.01)


class QuantileThreshold(SeriesRegressor, HasTerms):
    """A quantile of y that follows the covariates, for use as a moving threshold.

    Parameters
    ----------
    quantile : float, default=0.95
        The share of values below the threshold; use a low one with ``tail="lower"``.
    terms : "constant", "linear" or list of terms, default="linear"
        Unpenalised terms, such as ``[Fourier("date", 1, 2)]`` or ``[Factor("season")]``.

    Attributes
    ----------
    coef_, coef_names_ : ndarray, list of str
        The coefficients in the user's units.

    See Also
    --------
    skextreme.GPDRegressor : A GPD law for the peaks over a threshold, with their rate.

    Examples
    --------
    >>> from skextreme import QuantileThreshold
    >>> from skextreme.datasets import load_badajoz
    >>> from skextreme.terms import Fourier
    >>> daily = load_badajoz()
    >>> hot = QuantileThreshold(0.95, terms=[Fourier(0, 1.0, 2)]).fit(daily.date, daily.tmax)
    >>> hot.predict([[2000.04], [2000.54]]).round()  # mid-January and mid-July
    array([18., 40.])
    """

    _stored = ("_coef", "_design", "_training")

    def __init__(self, quantile: float = 0.95, *, terms: Any = "linear") -> None:
        self.quantile = quantile
        self.terms = terms

    def _fit_record(self, record: Record) -> None:
        """Minimise the pinball loss, with its kink rounded over 1% of y's standard deviation."""
        quantile = check_probability(self.quantile, "quantile")
        covariates, values, weights = record.covariates, record.values[0], record.weights
        design = Design("terms", read_terms(self.terms, "terms", covariates), covariates, weights)
        if design.penalties:
            raise ValueError("QuantileThreshold takes unpenalised terms only.")
        centre = np.average(values, weights=weights)
        spread = np.sqrt(np.average((values - centre) ** 2, weights=weights)) or 1.0
        columns, coef = design.columns(covariates.values), np.zeros((1, len(design.sizes)))
        predictor = Predictor(slice(0, coef.size), None if columns is None else columns[None])
        y, weight = (values[None] - centre) / spread, None if weights is None else weights[None]
        for width in _WIDTHS:
            rows = Rows(smooth_quantile(quantile, width), y, [predictor], weight)
            found = maximize(Likelihood([rows]), coef, step_limit=1 / design.sizes, leap=True)
            coef = found.coef
        if not found.converged[0]:
            warn("The quantile is not unique: too few rows for these terms.", "convergence")
        self._coef = spread * coef[0]
        self._coef[0] += centre
        self._design, self._training = design, covariates.take(np.arange(1))
        self.coef_, self.coef_names_ = design.report @ self._coef, design.names

    def predict(self, X: Any) -> Array:
        """Return the quantile at each row.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            The covariates: numbers or dates.

        Returns
        -------
        ndarray of shape (n_rows,)
            One value for each row.
        """
        check_is_fitted(self, "coef_")
        covariates = read_new_covariates(self, X, self._training, bool(self._design.positions))
        columns = self._design.columns(covariates.values)
        return np.full(len(covariates), self._coef[0]) if columns is None else self._coef @ columns

    @with_arguments_of(SeriesRegressor.fit)
    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return minus the mean pinball loss.

        Returns
        -------
        float
            Higher is better.
        """
        return -mean_pinball_loss(
            y, self.predict(X), sample_weight=sample_weight, alpha=self.quantile
        )
