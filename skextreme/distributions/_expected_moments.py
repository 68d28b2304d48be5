"""The expected moments algorithm of Bulletin 17C (Cohn et al. 1997), for the Pearson III law.

Each censored value is replaced by its moments under the law fitted so far, until nothing changes.
Parameters here are (series, 3): the mean, the standard deviation and the skew, upper tail extreme.
"""

from dataclasses import dataclass

import numpy as np

from skextreme._base.typing import Array
from skextreme._numerics.pearson import partial_moments

_TOLERANCE, _MOST_ITERATIONS = 1e-10, 3000
# Censoring the lower tail can drive the skew down without end. PeakFQ stops any skew here.
_LOWEST_SKEW = -1.41
# An interval this unlikely lies outside the support, and stands for its nearer bound.
_LEAST_CHANCE = 1e-200


def _distinct_intervals(lower: Array, upper: Array, weight: Array) -> list[Array]:
    """Merge each series' equal intervals, of which a history has hundreds; pad with weight 0."""
    series, rows = np.nonzero((lower < upper) & (weight > 0))
    keys = np.array([upper[series, rows], lower[series, rows], series])
    order = np.lexsort(keys)
    keys = keys[:, order]
    firsts = np.flatnonzero(np.r_[True, (keys[:, 1:] != keys[:, :-1]).any(axis=0)][: len(order)])
    counts = np.bincount(series[order][firsts], minlength=len(lower))
    used = np.arange(counts.max()) < counts[:, None]
    tables = [np.full(used.shape, fill) for fill in (-np.inf, np.inf, 0.0)]
    if firsts.size:
        totals = np.add.reduceat(weight[series, rows][order], firsts)
        for table, column in zip(tables, (keys[1, firsts], keys[0, firsts], totals)):
            table[used] = column
    return tables


def moments_about(moments: Array, origin: Array) -> tuple[Array, Array]:
    """Return the second and third moments about a new origin, given the first four about 0."""
    total, first, second, third = moments
    return (
        second - origin * (2 * first - origin * total),
        third - origin * (3 * second - origin * (3 * first - origin * total)),
    )


@dataclass(frozen=True)
class CensoredYears:
    """Standardised (series, row) bounds and weights. `sign` is that of the user's skew."""

    lower: Array
    upper: Array
    weight: Array
    sign: float

    def series(self, chosen: Array) -> "CensoredYears":
        """Select series."""
        return CensoredYears(self.lower[chosen], self.upper[chosen], self.weight[chosen], self.sign)

    def fit(self, own_share: Array | float = 1, skew: float = 0) -> tuple[Array, Array, Array]:
        """Return the parameters, whether they settled, and the iterations.

        In each iteration the station's skew counts for `own_share`, and `skew` for the rest.
        """
        exact = self.weight * (self.lower == self.upper)
        values = np.where(exact > 0, self.lower, 0.0)
        sums = np.array([(exact * values**k).sum(axis=1) for k in range(4)])
        lower, upper, weight = _distinct_intervals(self.lower, self.upper, self.weight)
        count, total = sums[0], self.weight.sum(axis=1)
        # The small-sample factors act on the exact values alone.
        factors = np.where(
            count > 3, [count / (count - 1), count**2 / (count - 1) / (count - 2)], 1
        )
        share = np.broadcast_to(own_share, len(total))
        found = np.tile([0.0, 1.0, 0.0], (len(total), 1))
        todo, n_iter = np.arange(len(total)), np.zeros(len(total), int)
        while todo.size and n_iter.max() < _MOST_ITERATIONS:
            mean, deviation, shape = found[todo].T
            low, high = (
                (edge[todo] - mean[:, None]) / deviation[:, None] for edge in (lower, upper)
            )
            expected = (weight[todo] * conditional_moments(low, high, shape[:, None], 3)).sum(
                axis=2
            )
            moved = (sums[1, todo] + mean * expected[0] + deviation * expected[1]) / total[todo]
            of_exact = moments_about(sums[:, todo], moved)
            of_rest = moments_about(expected, (moved - mean) / deviation)
            second, third = (
                (factors[k, todo] * of_exact[k] + deviation ** (k + 2) * of_rest[k]) / total[todo]
                for k in range(2)
            )
            shape = skew + share[todo] * (third / second**1.5 - skew)
            raised = self.sign * np.maximum(self.sign * shape, _LOWEST_SKEW)
            new = np.c_[moved, np.sqrt(second), np.where(share[todo] > 0, raised, skew)]
            change, found[todo] = np.abs(new - found[todo]).max(axis=1), new
            n_iter[todo] += 1
            todo = todo[change > _TOLERANCE]
        settled = np.isfinite(found.sum(axis=1)) & (found[:, 1] > _TOLERANCE**0.5)
        settled[todo] = False
        return found, settled, n_iter


def conditional_moments(lower: Array, upper: Array, skew: Array, order: int) -> Array:
    """Return the standard law's moments, from 0 to `order`, given that it lies between edges."""
    moments = partial_moments(lower, upper, skew, order)
    with np.errstate(all="ignore"):
        # A narrow interval's moments are lost to cancellation, and are those of its middle.
        narrow = upper - lower < 1e-3
        point = np.where(narrow, (lower + upper) / 2, np.clip(0.0, lower, upper))
        at_point = np.array([point**k + 0 * moments[0] for k in range(order + 1)])
        return np.where((moments[0] > _LEAST_CHANCE) & ~narrow, moments / moments[0], at_point)
