"""Point predictions and scores of a fit, for one series or many."""

from collections.abc import Iterable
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
# A level is unsettled if it lies this many of the record's ranges beyond it, and one standard error
# of the shape moves its logarithm by this much.
_RANGES_BEYOND, _UNSETTLED = 10, 0.5


def inside_threshold(fit: Fit, covariates: Covariates, levels: Array) -> Array | None:
    """Mark the (converged series, row, setting) levels at which a threshold model says nothing."""
    threshold = fit.threshold(covariates)
    if threshold is None:
        return None
    if fit.sample.half_width is not None:
        # Rounding moved it, and this is the lowest that it may have been.
        threshold = threshold - fit.sample.half_width
    inside = levels < (threshold - 1e-12 * np.abs(threshold))[..., None]
    shape = (len(fit.converged), len(covariates), levels.shape[-1])
    return np.broadcast_to(inside, shape)[fit.converged]


def report_inside_threshold(marks: Iterable[Array | None], *, refuse: bool = True) -> None:
    """Warn of the levels that are so marked, and refuse a setting at which all are."""
    tables = [each.reshape(-1, each.shape[-1]) for each in marks if each is not None]
    if not any(table.any() for table in tables):
        return
    inside = np.concatenate(tables)
    if refuse and inside.all(axis=0).any():
        raise ValueError(
            "A level asked for lies inside the threshold, where the model says nothing: the "
            "return period is shorter than the time between clusters, or the level is too mild. "
            "Ask for a rarer event, or use a less extreme threshold."
        )
    warn(
        f"In {inside.any(axis=1).sum()} of {len(inside)} rows the level lies inside the "
        "threshold, so the tail's formula was extended to where it was not fitted.",
        "threshold",
    )


def check_levels_above_zero(fit: Fit, levels: Array) -> None:
    """Warn of negative levels (series, ...) for series that are never negative."""
    negative = (fit.scheme.sign * levels < 0).reshape(len(levels), -1).any(axis=1) & fit.converged
    if fit.floor is None and negative.any() and (negative & fit.never_negative()).any():
        warn(
            "A level is below zero, though no value of y is. If y cannot be negative, the "
            "level is zero: the law knows of no such bound. BlockMaximaRegressor knows it "
            "with low_outliers=0, which also censors any zeros, or with a log family."
        )


def check_settled(fit: Fit, levels: Array, log_intensities: Array) -> None:
    """Warn of (series, row, setting) levels far beyond a record too short to show its shape."""
    sample, to_linear = fit.sample, fit.scheme.family.to_linear
    with np.errstate(all="ignore"):
        highest = to_linear(sample.values.max(axis=1))[:, None, None]
        lowest = to_linear(sample.values.min(axis=1))[:, None, None]
        far = to_linear(levels) - highest > _RANGES_BEYOND * (highest - lowest)
    if not (far := far & fit.converged[:, None, None]).any():
        return
    counts = sample.counts()
    years = (
        sample.exposure.years()
        if fit.scheme.counts_clusters
        else counts / fit.scheme.blocks_per_year
    )
    reach = np.maximum(-log_intensities - np.log(years)[:, None, None], 1)
    # The shape's standard error is about one over the root of the count.
    unsettled = (far & (reach > _UNSETTLED * np.sqrt(counts)[:, None, None])).any(axis=(1, 2))
    if unsettled.any():
        which = f"In {unsettled.sum()} series, a" if len(unsettled) > 1 else "A"
        warn(
            f"{which} level lies beyond the most extreme value by over {_RANGES_BEYOND} times the "
            "record's range, and the record is too short to settle the shape that puts it there. "
            "Give a shape_prior from the region or from the literature, or pool several sites.",
            "extrapolation",
        )


def fit_distribution(
    fit: Fit, covariates: Covariates, predictors: Array | None = None
) -> Distribution:
    """Return the law at each row, with parameters shaped (series, row) or like `predictors`."""
    predictors = fit.predictors(covariates) if predictors is None else predictors
    return fit.scheme.distribution(predictors, fit.threshold(covariates))


def checked_levels(fit: Fit, covariates: Covariates, levels: Array) -> Array:
    """Return (series, row) levels in the user's sign, after any warning about them."""
    check_levels_above_zero(fit, levels)
    report_inside_threshold([inside_threshold(fit, covariates, levels[..., None])])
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
