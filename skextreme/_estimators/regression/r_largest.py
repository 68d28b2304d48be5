"""A regressor for the r largest values of each block."""

from typing import Any

import numpy as np

from skextreme._base.docstrings import with_arguments_of
from skextreme._base.numbers import as_floats, read_response, read_weights, refuse_infinite
from skextreme._base.options import tail_sign
from skextreme._base.typing import Array
from skextreme._estimators.regression.gev import GEVRegressor
from skextreme._model.sample import refuse_unfittable
from skextreme._model.schemes.blocks import ranked_rows
from skextreme._model.scoring import soften_for
from skextreme._record.covariates import Covariates, read_fit_covariates
from skextreme._record.reading import check_series, record_of
from skextreme._record.record import Record
from skextreme.distributions._family import ZERO, fixed_predictor
from skextreme.distributions._rounded import Cell


@with_arguments_of(GEVRegressor)
class RLargestRegressor(GEVRegressor):
    """The GEV law of the block maximum, fitted to the r largest values of each (Smith 1986).

    ``y`` has shape (n_blocks, r), with NaN padding the blocks that have fewer values. The values
    of a block should come from separate events, as those from `block_maxima` do.
    `score` is the mean joint log density of a block;
    predictions and residuals concern its maximum.

    Parameters
    ----------
    location : str, float or list of terms, default="linear"
        As in `GEVRegressor`.
    scale : str, float or list of terms, default="constant"
        As in `GEVRegressor`.
    shape : str, float or list of terms, default="constant"
        As in `GEVRegressor`.
    method : {"mle", "marginal"}, default="mle"
        L-moments apply only when r is 1.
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
    skextreme.block_maxima : Take the largest value, or the r largest, of each block of a series.

    References
    ----------
    Smith, R. L. (1986). Extreme value theory based on the r largest annual events. Journal of
    Hydrology 86, 27–43.

    Examples
    --------
    >>> import numpy as np
    >>> from skextreme import RLargestRegressor
    >>> from skextreme.datasets import load_venice
    >>> venice = load_venice()
    >>> y = np.column_stack([venice[f"r{k}"] for k in range(1, 6)])
    >>> RLargestRegressor().fit(None, y).predict_distribution(None).location.round(1)
    array([118.6])
    """

    def _read_table(self, y: Any) -> Array:
        """Return (block, rank), most extreme first."""
        table = None if y is None else as_floats(y, "y")
        if table is None or table.ndim == 1:
            return read_response(y)[:, None]
        if table.ndim != 2 or table.size == 0:
            raise ValueError(
                f"y must have shape (n_blocks, r) and not be empty; got {table.shape}."
            )
        refuse_infinite(table, "y")
        empty = np.isnan(table).all(axis=1)
        if empty.any():
            raise ValueError(
                f"Row {empty.argmax()} of y is all NaN. Drop the blocks with no values."
            )
        sign = tail_sign(self.tail)
        return -sign * np.sort(-sign * table, axis=1)

    def _read_record(self, X: Any, y: Any, sample_weight: Any) -> Record:
        table = self._read_table(y)
        if self.method == "lmoments" and table.shape[1] > 1:
            raise ValueError("method='lmoments' uses one value per block. Use method='mle'.")
        covariates = read_fit_covariates(self, X, len(table))
        check_series(table, covariates)
        record = record_of(table[None], covariates, y, read_weights(sample_weight, len(table)))
        refuse_unfittable(record)
        return record

    def _observations(self, X: Any, y: Any) -> tuple[Covariates, Array]:
        return super()._observations(X, self._read_table(y)[:, 0])

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the mean joint log density of a block, finite even outside the support.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features) or None
            The covariates: numbers, dates or labels. None serves a model that uses none.
        y : array-like of shape (n_rows, r)
            Each block's largest values, padded with NaN.
        sample_weight : array-like of shape (n_rows,), optional
            How many times each row counts.

        Returns
        -------
        float
            Higher is better.
        """
        table = self._read_table(y)
        law: Any = self._distribution(self._read_rows(X, len(table)))
        present, half_width = ~np.isnan(table), self._fit.sample.half_width
        z = np.where(present, law._standardise(table.T).T, 0.0)
        # Each block is a series of its own here, with its own shape.
        predictors = [fixed_predictor(p) for p in (ZERO, ZERO, law.shape[:, None])]
        half = None if half_width is None else half_width / law.scale[:, None]
        cell = None if half is None else Cell(half, half)
        rows = ranked_rows(self._family, z, predictors, 1.0 * present, table.shape[1], cell)
        with np.errstate(all="ignore"):
            standard = np.nan_to_num(rows.pointwise(ZERO).value, nan=-np.inf)
        scores = soften_for(law, table.T, standard.T, half_width)
        totals = np.where(present.T, scores, 0).sum(axis=0)
        return float(np.average(totals, weights=read_weights(sample_weight, len(table))))
