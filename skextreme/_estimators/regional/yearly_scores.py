"""Each year's share of each site's score. Sites may share their weather, but years do not."""

import numpy as np
from scipy import sparse

from skextreme._base.typing import Array
from skextreme._estimators.regional.likelihood import SiteLikelihoods
from skextreme._model.schemes.peaks import pooled_exposure
from skextreme._numerics.likelihood import Rows
from skextreme.distributions._predictors import LOG_RATE


def _row_scores(rows: Rows, coef: Array) -> Array:
    """Return (site, row, coefficient)."""
    n_rows = rows.y.shape[1]
    scores = np.zeros((len(coef), n_rows, coef.shape[1]))
    for predictor, score in zip(rows.predictors, rows.pointwise(coef).score):
        if predictor.free:
            columns = predictor.dense(n_rows).transpose(0, 2, 1)
            scores[..., predictor.coef_slice] = np.nan_to_num(score)[..., None] * columns
    return scores


def _sum_by_year(values: Array, years: Array, n_years: int) -> Array:
    """Sum (site, row, ...) over each of the (site or 1, row) years."""
    slots = np.ravel(years + n_years * np.arange(len(values))[:, None])
    shape = (n_years * len(values), len(slots))
    members = sparse.csc_matrix((np.ones(len(slots)), slots, np.arange(len(slots) + 1)), shape)
    return (members @ values.reshape(len(slots), -1)).reshape(len(values), n_years, -1)


def _of_coefficients(sites: SiteLikelihoods, coef: Array, years: Array) -> tuple[Array, Array]:
    """Return (site, year, coefficient), and how much of the record each year holds."""
    fit, sample, n_years = sites.fit, sites.fit.sample, years.max() + 1
    extremes, *arrivals = sites.plain.groups
    scores = _row_scores(extremes, coef)
    weights = np.broadcast_to(sample.weights(), sample.values.shape)
    if not arrivals:
        watched = _sum_by_year(weights, years[sample.rows], n_years)
        return _sum_by_year(scores, years[sample.rows], n_years), watched
    # Arrivals are pooled over the years. Each peak takes its part back, and each row the rest.
    pools, expected = fit.model.pools, _row_scores(arrivals[0], coef)
    if LOG_RATE in fit.layout.designs:
        rate = arrivals[0].predictors[0]
        columns = rate.dense(len(pools.first_rows))[0].T
        scores[..., rate.coef_slice] += weights[..., None] * columns[pools.of_row[sample.rows]]
        expected[..., rate.coef_slice] -= arrivals[0].y[..., None] * columns
    expected /= pooled_exposure(sample, pools).clip(1e-300)[..., None]
    exposure = np.broadcast_to(sample.exposure.by_row(), (len(coef), len(years)))
    by_row = exposure[..., None] * expected[:, pools.of_row]
    by_year = _sum_by_year(scores, years[sample.rows], n_years)
    by_year += _sum_by_year(by_row, years[None], n_years)
    return by_year, _sum_by_year(exposure, years[None], n_years)


def yearly_scores(sites: SiteLikelihoods, point: Array, years: Array) -> Array:
    """Return (site, year, coordinate) scores about their mean, given each training row's year."""
    with np.errstate(all="ignore"):
        coef, slopes = sites.standardised(point, np.arange(len(point)))
        scores, watched = _of_coefficients(sites, coef, years)
        scores -= watched / watched.sum(axis=1, keepdims=True) * scores.sum(axis=1, keepdims=True)
        return scores @ slopes
