"""The errors of expected moments (Cohn et al. 2001), and the weight of a regional skew.

Parameters are (series, 3), as in `skextreme.distributions._expected_moments`.
"""

import numpy as np

from skextreme._base.typing import Array
from skextreme._numerics.linalg import matrix_root
from skextreme._numerics.pearson import partial_moments
from skextreme._numerics.perception import Perception
from skextreme.distributions._expected_moments import (
    CensoredYears,
    conditional_moments,
    moments_about,
)

# PeakFQ gives a regional skew its plain weight where the station's is this near to zero.
_NO_SKEW = 0.04
_NUDGE = 1e-5


def _hidden_intervals(record: CensoredYears) -> Array:
    """Return the (series, interval) bounds, and the share of the years that could not see in them.

    The first is the whole line, with a share of -1. Those that pad a short list have none.
    """
    unseen = (np.isinf(record.lower) | np.isinf(record.upper)) & (record.weight > 0)
    found = {}
    for k in np.flatnonzero(unseen.any(axis=1)).tolist():
        lower, upper, weight = record.lower[k], record.upper[k], record.weight[k]
        below, above = Perception.of(lower, upper, weight), Perception.of(-upper, -lower, weight)
        found[k] = [(-np.inf, *pair) for pair in zip(below.thresholds, below.shares)]
        found[k] += [(-edge, np.inf, share) for edge, share in zip(above.thresholds, above.shares)]
    longest = max(map(len, found.values()), default=0)
    tables = np.tile([-np.inf, np.inf, 0.0], (len(unseen), 1 + longest, 1))
    tables[:, 0, 2] = -1
    for k, intervals in found.items():
        tables[k, 1 : 1 + len(intervals)] = np.reshape(intervals, (-1, 3))
    return np.moveaxis(tables, 2, 0)


def _linear_errors(record: CensoredYears, parameters: Array) -> tuple[Array, Array]:
    """Return the slopes of each series' three equations in the parameters, and their covariance.

    They are expected values, under the thresholds that the record shows. The mean is in units of
    the standard deviation, which is on the log scale.
    """
    *bounds, hidden = _hidden_intervals(record)
    mean, deviation, skew = parameters.T[..., None]
    lower, upper = ((bound - mean) / deviation for bound in bounds)
    # What the other intervals hide is taken from the whole line.
    shares = -hidden * partial_moments(lower, upper, skew, 0)[0]

    # Central differences: (parameter, side, nudged parameter, series, interval).
    shift, log_stretch, tilt = np.einsum("pn,s->psn", np.eye(3), [_NUDGE, -_NUDGE])[..., None, None]
    low, high = ((bound - shift) / np.exp(log_stretch) for bound in (lower, upper))
    own = conditional_moments(low, high, skew + tilt, 3)
    own *= np.exp(np.multiply.outer(np.arange(4), log_stretch))
    up, down = np.einsum("eknsi,si->ksen", [own[1] + shift, *moments_about(own, -shift)], shares)

    moments, powers = conditional_moments(lower, upper, skew, 6), np.arange(1, 4)
    products = moments[powers[:, None] + powers] - moments[powers, None] * moments[powers]
    per_year = shares / record.weight.sum(axis=1, keepdims=True)
    return (up - down) / (2 * _NUDGE), np.einsum("efsi,si->sef", products, per_year)


class MomentErrors:
    """How the three equations of each series' expected moments err, at its parameters."""

    def __init__(self, record: CensoredYears, parameters: Array) -> None:
        self.record, self.parameters = record, parameters
        self.slopes, self.covariance = _linear_errors(record, parameters)

    def station_weight(self, regional_error: float) -> Array:
        """Return the share of the station's skew in each iteration, as PeakFQ has it.

        The two skews count by their inverse squared errors. The regional one counts for less, by
        the part of a change in the skew that censored years only hand back to the next iteration.
        """
        record, size = self.record, np.abs(self.parameters[:, 2])
        lower, upper = np.sort(record.sign * np.array([record.lower, record.upper]), axis=0)
        censored = (lower < upper) & (record.weight > 0)
        exact = (lower == upper) & (record.weight > 0)
        least_exact = lower.min(axis=1, keepdims=True, where=exact, initial=np.inf)
        has_censored = censored.any(axis=1)
        has_low_outliers = (censored & (upper <= least_exact)).any(axis=1)

        influence = np.linalg.pinv(self.slopes)[:, 2]
        felt = np.where(has_censored & (size > _NO_SKEW), 1 / np.abs(influence[:, 2]), 1.0)
        # With low outliers, the station's error is Bulletin 17B's for all the years. Otherwise it
        # is that of the complete record that would be as informative.
        variance = np.einsum("se,sef,sf->s", influence, self.covariance, influence)
        as_informative = 6 * (1 + 1.5 * size**2 + 5 / 16 * size**4) / variance
        all_years = record.weight.sum(axis=1)
        years = np.where(has_censored & ~has_low_outliers, as_informative, all_years)
        at_ten = np.where(size <= 0.9, -0.33 + 0.08 * size, -0.52 + 0.3 * size)
        squared_error = 10**at_ten * (years / 10) ** -np.maximum(0.94 - 0.26 * size, 0.55)
        return regional_error**2 / (regional_error**2 + felt * squared_error)

    def covariance_root(self, regional_error: float | None) -> Array:
        """Return a root of the covariance of the mean, the log standard deviation and the skew.

        A regional error of 0 is a fixed skew, and None is the station's alone.
        """
        _, deviation, skew = self.parameters.T
        # The fourth source of error is the regional skew.
        equations = np.pad(matrix_root(self.covariance), [(0, 0), (0, 0), (0, 1)])
        # From the first three moments to the parameters, as each iteration takes them.
        to_moments = np.tile([[1.0, 0, 0], [0, 2, 0], [3, 0, 1]], (len(skew), 1, 1))
        to_moments[:, 2, 1] = 3 * skew
        slopes, equations = (np.linalg.solve(to_moments, each) for each in (self.slopes, equations))
        if regional_error is not None:
            weight = self.station_weight(regional_error)
            slopes[:, 2] *= weight[:, None]
            slopes[:, 2, 2] += 1 - weight
            equations[:, 2] *= weight[:, None]
            equations[:, 2, 3] = (1 - weight) * regional_error
        root = np.linalg.pinv(slopes) @ equations
        root[:, 0] *= deviation[:, None]
        return root
