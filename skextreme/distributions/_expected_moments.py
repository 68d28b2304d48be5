"""The expected moments algorithm of Bulletin 17C (Cohn et al. 1997), for the Pearson III law.

Each censored value is replaced by its moments under the law fitted so far, until nothing changes.
Parameters here are (series, 3): the mean, the standard deviation and the skew, upper tail extreme.
"""

from dataclasses import dataclass

import numpy as np

from skextreme._base.typing import Array
from skextreme._numerics.pearson import partial_moments
from skextreme._numerics.perception import Perception

_TOLERANCE, _MOST_ITERATIONS = 1e-10, 3000
# Censoring the lower tail can drive the skew down without end. PeakFQ stops any skew here.
_LOWEST_SKEW = -1.41
# PeakFQ gives a regional skew its plain weight where the station's is this near to zero.
_NO_SKEW = 0.04
# An interval this unlikely lies outside the support, and stands for its nearer bound.
_LEAST_CHANCE = 1e-200
_NUDGE = 1e-5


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


def _about(moments: Array, origin: Array) -> tuple[Array, Array]:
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
            expected = (weight[todo] * _conditional_moments(low, high, shape[:, None], 3)).sum(
                axis=2
            )
            moved = (sums[1, todo] + mean * expected[0] + deviation * expected[1]) / total[todo]
            of_exact = _about(sums[:, todo], moved)
            of_rest = _about(expected, (moved - mean) / deviation)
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

    def linear_errors(self, series: int, parameters: Array) -> tuple[Array, Array]:
        """Return the slopes of one series' three equations in the parameters, and their covariance.

        They are expected values, under the thresholds that the record shows (Cohn et al. 2001).
        The mean is in units of the standard deviation, which is on the log scale.
        """
        lower, upper, weight = self.lower[series], self.upper[series], self.weight[series]
        below, above = Perception.of(lower, upper, weight), Perception.of(-upper, -lower, weight)
        mean, deviation, skew = parameters
        # The first interval is the whole line; what the others hide is taken from it.
        lower = np.r_[-np.inf, -np.inf + below.thresholds, -above.thresholds]
        upper = np.r_[np.inf, below.thresholds, np.inf + above.thresholds]
        lower, upper = (lower - mean) / deviation, (upper - mean) / deviation
        shares = np.r_[1, -below.shares, -above.shares] * partial_moments(lower, upper, skew, 0)[0]

        def moments_at(move: Array) -> Array:
            shift, stretch = move[0], np.exp(move[1])
            edges = (lower - shift) / stretch, (upper - shift) / stretch
            own = _conditional_moments(*edges, skew + move[2], 3) * stretch ** np.arange(4)[:, None]
            return np.array([own[1] + shift, *_about(own, -shift)]) @ shares

        slopes = [
            (moments_at(step) - moments_at(-step)) / (2 * _NUDGE) for step in _NUDGE * np.eye(3)
        ]
        moments, powers = _conditional_moments(lower, upper, skew, 6), np.arange(1, 4)
        spread = moments[powers[:, None] + powers] - moments[powers, None] * moments[powers]
        return np.transpose(slopes), spread @ shares / weight.sum()

    def station_weight(self, series: int, parameters: Array, regional_error: float) -> float:
        """Return the share of the station's skew in each iteration, as PeakFQ has it.

        The two skews count by their inverse squared errors. The regional one counts for less, by
        the part of a change in the skew that censored years only hand back to the next iteration.
        """
        weight = self.weight[series]
        years, size, felt = weight.sum(), abs(parameters[2]), 1.0
        lower, upper = np.sort(self.sign * np.array([self.lower[series], self.upper[series]]), 0)
        censored, exact = (lower < upper) & (weight > 0), (lower == upper) & (weight > 0)
        if censored.any():
            slopes, spread = self.linear_errors(series, parameters)
            influence = np.linalg.pinv(slopes)[2]
            felt = 1 / influence[2] if size > _NO_SKEW else 1.0
            # With low outliers, the station's error is Bulletin 17B's for all the years. Otherwise
            # it is that of the complete record that would be as informative.
            if not (upper[censored] <= lower[exact].min(initial=np.inf)).any():
                complete = 6 * (1 + 1.5 * size**2 + 5 / 16 * size**4)
                years = complete / (influence @ spread @ influence)
        at_ten = -0.33 + 0.08 * size if size <= 0.9 else -0.52 + 0.3 * size
        squared_error = 10**at_ten * (years / 10) ** -max(0.94 - 0.26 * size, 0.55)
        return float(regional_error**2 / (regional_error**2 + abs(felt) * squared_error))

    def covariance_root(
        self, series: int, parameters: Array, regional_error: float | None
    ) -> Array:
        """Return a root of the covariance of the mean, the log standard deviation and the skew.

        A regional error of 0 is a fixed skew, and None is the station's alone.
        """
        slopes, spread = self.linear_errors(series, parameters)
        values, vectors = np.linalg.eigh(spread)
        equations = np.c_[vectors * np.sqrt(values.clip(min=0)), np.zeros(3)]
        # From the first three moments to the parameters, as each iteration takes them.
        to_parameters = np.linalg.inv([[1, 0, 0], [0, 2, 0], [3, 3 * parameters[2], 1]])
        slopes, equations = to_parameters @ slopes, to_parameters @ equations
        if regional_error is not None:
            weight = self.station_weight(series, parameters, regional_error)
            slopes[2] = weight * slopes[2] + [0, 0, 1 - weight]
            equations[2] = np.r_[weight * equations[2, :3], (1 - weight) * regional_error]
        return np.c_[[parameters[1], 1, 1]] * (np.linalg.pinv(slopes) @ equations)


def _conditional_moments(lower: Array, upper: Array, skew: Array, order: int) -> Array:
    """Return the standard law's moments, from 0 to `order`, given that it lies between edges."""
    moments = partial_moments(lower, upper, skew, order)
    with np.errstate(all="ignore"):
        # A narrow interval's moments are lost to cancellation, and are those of its middle.
        narrow = upper - lower < 1e-3
        point = np.where(narrow, (lower + upper) / 2, np.clip(0.0, lower, upper))
        at_point = np.array([point**k + 0 * moments[0] for k in range(order + 1)])
        return np.where((moments[0] > _LEAST_CHANCE) & ~narrow, moments / moments[0], at_point)
