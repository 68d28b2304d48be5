"""The multiple Grubbs-Beck test for low outliers (Cohn et al. 2013)."""

import numpy as np
from scipy import special, stats

from skextreme._base.typing import Array
from skextreme._numerics.pearson import partial_moments
from skextreme._numerics.reduced import unit_quadrature

# Bulletin 17C's levels for the sweep out from the median, and for that in from the lowest value.
_OUTWARD, _INWARD = 0.005, 0.1
#: The test's approximations need this many values.
FEWEST_TESTED = 10
# Zeros stay in the sample, far below the rest, where several of them mask the lowest.
_FOR_ZERO = 1e-88
# Beyond these degrees of freedom the noncentral t is taken as normal. That raises a p-value near
# 0.005 by a few percent, and is what reproduces Bulletin 17C's verdict on Orestimba Creek.
_NEARLY_NORMAL = 20


def order_pvalues(ordered: Array) -> Array:
    """Return, for each value of the lower half, the chance of one as far below those above it.

    Given the r-th smallest of a normal sample, the others are a truncated normal sample. Taking
    their mean as normal and their variance as gamma leaves a noncentral t, to be averaged over it.
    """
    n, rank = len(ordered), np.arange(1, len(ordered) // 2 + 1)[:, None]
    with np.errstate(all="ignore"):
        gaps = np.array(
            [(ordered[r - 1] - ordered[r:].mean()) / ordered[r:].std(ddof=1) for r in rank[:, 0]]
        )
    nodes, _, weights = unit_quadrature(41)
    z = special.ndtri(special.betaincinv(rank, n + 1 - rank, nodes.clip(1e-12, 1 - 1e-12)))
    moments = partial_moments(z, np.inf + z, np.zeros(1), 4)
    mean, second, third, fourth = moments[1:] / moments[0]
    variance, k = second - mean**2, n - rank
    third_central = third - 3 * mean * second + 2 * mean**3
    fourth_central = fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**4
    of_variance = (fourth_central - variance**2) / k + 2 * variance**2 / (k * (k - 1))
    freedom = 2 * variance**2 / of_variance
    deviation = np.sqrt(2 * variance / freedom) * special.poch(freedom / 2, 0.5)
    covariance = third_central / np.sqrt(k * (k - 1)) / (2 * deviation)
    # Take from the mean what the standard deviation explains, so that the two are uncorrelated.
    slope = covariance / (variance - deviation**2)
    error = np.sqrt(np.maximum(variance / k - slope * covariance, 1e-12))
    finite = np.nan_to_num(gaps, nan=0.0).clip(-1e3, 0)[:, None]
    statistic = -(finite + slope) * np.sqrt(variance) / error
    shift = (mean - slope * deviation - z) / error
    normal = (shift - statistic * (1 - 1 / (4 * freedom))) / np.sqrt(
        1 + statistic**2 / (2 * freedom)
    )
    chances, few = special.ndtr(normal), freedom <= _NEARLY_NORMAL
    chances[few] = stats.nct.sf(statistic[few], freedom[few], shift[few])
    return np.nan_to_num(chances) @ weights


def low_outlier_limit(flows: Array) -> float | None:
    """Return the least flow that is no low outlier, or None if there are none. Zeros always are."""
    ordered = np.sort(flows)
    chances = order_pvalues(np.log10(np.maximum(ordered, _FOR_ZERO)))
    outward = np.flatnonzero(chances < _OUTWARD).max(initial=-1) + 1
    inward = np.argmin(np.r_[chances < _INWARD, False])
    count = max(outward, inward, np.count_nonzero(ordered == 0))
    return float(ordered[count]) if count and ordered[count] > ordered[0] else None
