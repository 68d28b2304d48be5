"""Point predictions and scores of a fit, for one series or many."""

from typing import Any

import numpy as np

from skextreme._base.typing import Array
from skextreme._base.warnings import warn
from skextreme._model.fit import Fit
from skextreme._model.scoring import finite_logpdf
from skextreme._record.covariates import Covariates
from skextreme.distributions._base import Distribution

# Keeps the log of a row's chance to exceed, and of its chance not to, finite.
_SMALLEST_CHANCE = 1e-12


def check_levels_beyond_threshold(levels: Array, threshold: Array, *, refuse: bool = True) -> None:
    """Refuse or warn of levels (row, question) that lie where a threshold model says nothing."""
    inside = levels < threshold - 1e-12 * np.abs(threshold)
    if refuse and inside.all(axis=0).any():
        raise ValueError(
            "A level asked for lies inside the threshold, where the model says nothing: the "
            "return period is shorter than the time between clusters, or the level is too mild. "
            "Ask for a rarer event, or use a less extreme threshold."
        )
    if inside.any():
        warn(
            f"In {inside.any(axis=1).sum()} of {len(inside)} rows the level lies inside the "
            "threshold, so the tail's formula was extended to where it was not fitted."
        )


def mildest_level(fit: Fit, covariates: Covariates) -> Array | None:
    """Return the threshold or, where rounding moved it, the lowest that it may have been."""
    threshold = fit.threshold(covariates)
    if threshold is None or fit.sample.half_width is None:
        return threshold
    return threshold - fit.sample.half_width


def check_levels_above_zero(fits: list[Fit], levels: list[Array]) -> None:
    """Warn of negative levels (series, ...) for series that are never negative."""
    for fit, own in zip(fits, levels):
        negative = (fit.scheme.sign * own < 0).reshape(len(own), -1).any(axis=1) & fit.converged
        if fit.floor is None and negative.any() and (negative & fit.never_negative()).any():
            warn(
                "A level is below zero, though no value of y is. If y cannot be negative, the "
                "level is zero: the law knows of no such bound. BlockMaximaRegressor knows it "
                "with low_outliers=0, which also censors any zeros, or with a log family."
            )
            return


def fit_distribution(
    fit: Fit, covariates: Covariates, predictors: Array | None = None
) -> Distribution:
    """Return the law at each row, with parameters shaped (series, row) or like `predictors`."""
    predictors = fit.predictors(covariates) if predictors is None else predictors
    return fit.scheme.distribution(predictors, fit.threshold(covariates))


def checked_levels(fit: Fit, covariates: Covariates, levels: Array) -> Array:
    """Return (series, row) levels in the user's sign, after any warning about them."""
    check_levels_above_zero([fit], [levels])
    threshold = mildest_level(fit, covariates)
    if threshold is not None and fit.converged.any():
        pair = np.broadcast_arrays(levels, threshold)
        check_levels_beyond_threshold(*(array[fit.converged].reshape(-1, 1) for array in pair))
    return floored(fit, fit.scheme.sign * levels)


def floored(fit: Fit, levels: Array) -> Array:
    """Raise levels in the user's sign to the least that they can be."""
    return levels if fit.floor is None else np.maximum(levels, fit.floor)


def exceedance_chance(fit: Fit, distribution: Any) -> Array:
    """Return the chance that each row of a threshold model exceeds."""
    chance = fit.scheme.row_chance(distribution.rate, fit.sample)
    return np.clip(chance, _SMALLEST_CHANCE, 1 - _SMALLEST_CHANCE)


def row_scores(
    fit: Fit, covariates: Covariates, values: Array, predictors: Array | None = None
) -> Array:
    """Return the finite log density of (series, row) values."""
    distribution = fit_distribution(fit, covariates, predictors)
    scores = finite_logpdf(distribution, values, fit.sample.half_width)
    if not fit.scheme.counts_clusters:
        return scores
    chance = exceedance_chance(fit, distribution)
    exceeds = distribution._standardise(values) > 0
    return np.where(exceeds, np.log(chance) + scores, np.log1p(-chance))
