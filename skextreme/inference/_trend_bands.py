"""Confidence bands for the trends of a series' mean and standard deviation."""

from typing import Any

import numpy as np
from sklearn.base import clone

from skextreme._base.chunks import WORKING_ELEMENTS, chunk_sizes
from skextreme._base.numbers import read_response
from skextreme._base.options import (
    check_integer,
    check_probability,
    check_size,
    is_option,
    make_rng,
)
from skextreme._base.typing import Array
from skextreme._base.warnings import quietly
from skextreme._estimators.trend.loess import LoessTrend
from skextreme._estimators.trend.mean_variance import MeanVarianceTrend
from skextreme._estimators.trend.seasonal import SeasonalTrend
from skextreme._numerics.loess import Loess
from skextreme._numerics.moving_blocks import moving_blocks
from skextreme._numerics.span import NoiseAnalysis
from skextreme._questions.parameters import Band, Bands
from skextreme._questions.wrappers import refittable, unwrap
from skextreme._record.covariates import read_covariates
from skextreme.inference._moment_trends import MEMORIES_PER_BLOCK

# Blocks are never longer than this share of the record, so that resamples differ.
_LONGEST_BLOCK = 0.05


def _smooth(regressor: Any, points: Array, columns: Array, at: Array) -> Array:
    """Return (row of at, column): each column's trend, at the smoothing that was chosen."""
    if isinstance(regressor, LoessTrend):
        return Loess(points, None, regressor.degree).curves(columns, regressor.span_, at)
    with quietly():
        fits = [clone(regressor).fit(points, column) for column in columns.T]
    return np.column_stack([fit.predict(at) for fit in fits])


def trend_bands(
    model: Any,
    X: Any,
    y: Any,
    *,
    at: Any = None,
    confidence: float = 0.95,
    block_length: Any = "auto",
    n_resamples: int = 999,
    random_state: Any = None,
) -> Bands:
    """Return pointwise bands for the trends of the mean and deviation (Hoang 2010, 3.2.3).

    The reduced series is resampled in moving blocks, scaled back and smoothed again. The bands do
    not allow for the smoothing's bias at sharp bends.

    Parameters
    ----------
    model : MeanVarianceTrend or SeasonalTrend
        Or a Pipeline that ends in one. A clone is fitted. Seasonal cycles are left out of the
        bands.
    X, y : array-like
        One column of times, and the series.
    at : array-like, optional
        The times of the bands, given like X. By default, 100 of the rows.
    confidence : float, default=0.95
        The coverage at each time.
    block_length : "auto" or int, default="auto"
        The rows in a block. "auto" takes about twelve times the series' memory.
    n_resamples : int, default=999
        The bootstrap's samples.
    random_state : int or Generator, optional
        Their source of randomness.

    Returns
    -------
    Bands
        For "mean" and "std": the ``estimate``, ``std_error``, ``lower`` and ``upper``.

    See Also
    --------
    skextreme.MeanVarianceTrend : A trend in the mean, and one in the squared residuals from it.

    References
    ----------
    Hoang, T. T. H. (2010). Modélisation de séries chronologiques non stationnaires, non linéaires.
    Doctoral thesis, Université Paris-Sud.

    Examples
    --------
    >>> from skextreme import MeanVarianceTrend
    >>> from skextreme.datasets import make_correlated_trend
    >>> from skextreme.inference import trend_bands
    >>> data = make_correlated_trend(2000, ar=[0.3], random_state=0)
    >>> band = trend_bands(MeanVarianceTrend(), data.X, data.y, at=[[0.75]], random_state=0)["std"]
    >>> bool(band.lower < 1.3 < band.upper)
    True
    """
    tail, rng = (1 - check_probability(confidence, "confidence")) / 2, make_rng(random_state)
    fitted = refittable(model).fit(X, y)
    (final, X), values = unwrap(fitted, X), read_response(y)
    covariates = read_covariates(X)
    if not isinstance(final, MeanVarianceTrend | SeasonalTrend) or len(covariates.names) != 1:
        raise TypeError("trend_bands needs a MeanVarianceTrend or SeasonalTrend of one column.")
    order = np.argsort(covariates.values[:, 0], kind="stable")
    shown = covariates.take(order[np.unique(np.linspace(0, len(order) - 1, 100).astype(int))])
    shown = shown if at is None else read_covariates(unwrap(fitted, at)[1])
    check_size(check_integer(n_resamples, "n_resamples", 2) * len(shown), "The bands")

    points, (mean, std) = covariates.values[order], final._moments(covariates.values[order])
    reduced = (values[order] - mean) / std
    reduced = (reduced - reduced.mean()) / reduced.std()
    if is_option(block_length, "auto"):
        with quietly():
            memory = max(NoiseAnalysis(points, reduced).dependence.inflation, 1)
        block_length = int(np.clip(_LONGEST_BLOCK * len(points), 1, MEMORIES_PER_BLOCK * memory))
    check_integer(block_length, "block_length, if not 'auto',")

    slow_std = final._trends(points)[1][:, None]
    mean, slow = final._trends(shown.values)
    errors, ratios = [], []
    for count in chunk_sizes(n_resamples, len(points), 4 * WORKING_ELEMENTS):
        noise = reduced[moving_blocks(len(points), block_length, count, rng)].T
        errors.append(_smooth(final.mean_, points, std[:, None] * noise, shown.values))
        change = _smooth(final.variance_, points, slow_std**2 * (noise**2 - 1), shown.values)
        ratios.append(np.sqrt(np.maximum(1 + change / slow[:, None] ** 2, 0)))
    error, ratio = np.hstack(errors), np.hstack(ratios)
    with np.errstate(divide="ignore"):
        limits = slow / np.quantile(ratio, [1 - tail, tail], axis=1)
    bands = {
        "mean": Band(
            mean, error.std(axis=1), *(mean - np.quantile(error, [1 - tail, tail], axis=1))
        ),
        "std": Band(slow, slow * ratio.std(axis=1), *limits),
    }
    return Bands(bands, shown.labels(), confidence, "moving-block bootstrap")
