"""A gap's size as the share of a year's risk that it hides."""

import numpy as np
from scipy.special import chdtrc

from skextreme._base.typing import Array

#: A year that has lost less of its time than this, two weeks, is judged by its time alone.
SMALL_GAP = 0.04
# So is one whose gaps are scattered, and leave this share of every month.
_MOST_OF_A_MONTH = 0.75
# The risk of a month is how often it passes this quantile of the years' extremes.
_MILD_YEARS = 0.25
# Months count by their risk only if it differs beyond this chance, over this many years.
_BY_CHANCE, _FEWEST_YEARS = 1e-3, 10


def has_thin_month(covered: Array, lengths: Array) -> Array:
    """Mark the (..., series) years that lack much of a month; the arrays are `covered_risk`'s."""
    return (covered / lengths[..., None]).min(axis=-2).round(4) < _MOST_OF_A_MONTH


def covered_risk(extremes: Array, covered: Array, lengths: Array) -> Array:
    """Return the (year, series) share of the risk that was watched, the upper tail extreme.

    `extremes` and the share `covered` of the year are (year, month, series). `lengths` is each
    (year, month)'s share of its year.
    """
    by_time, watched = covered.sum(axis=1), np.minimum(covered / lengths[..., None], 1)
    yearly = np.sort(np.where(by_time > 0.5, np.fmax.reduce(extremes, axis=1), np.nan), axis=0)
    n_years = np.count_nonzero(~np.isnan(yearly), axis=0)
    mild = np.take_along_axis(yearly, (_MILD_YEARS * n_years).astype(int)[None], axis=0)[0]
    counts, exposure = (extremes > mild).sum(axis=0), covered.sum(axis=0)
    with np.errstate(all="ignore"):
        mean_rate = counts.sum(axis=0) / exposure.sum(axis=0)
        expected = mean_rate * exposure
        statistic = np.nansum((counts - expected) ** 2 / expected, axis=0)
        # Half a count at the mean rate keeps a month with none from counting for nothing.
        risk = (counts + 0.5) / (exposure + 0.5 / mean_rate) * lengths[..., None]
        by_risk = (watched * risk).sum(axis=1) / risk.sum(axis=1)
    seasonal = (chdtrc(len(counts) - 1, statistic) < _BY_CHANCE) & (n_years >= _FEWEST_YEARS)
    has_large_gap = (by_time < 1 - SMALL_GAP) & has_thin_month(covered, lengths)
    return np.where(seasonal & has_large_gap, by_risk, by_time).round(6)
