"""Contours whose every tangent is crossed by one storm in a period (Huseby et al. 2013)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import convolve1d

from skextreme._base.table import Table
from skextreme._base.typing import Array
from skextreme._estimators.joint.fit import JointFit, Storms
from skextreme._estimators.joint.response import levels_at
from skextreme._numerics.reduced import expand
from skextreme._record.covariates import Covariates
from skextreme.distributions._lmoments import lmoments

_SIDES, _VALUES = 60, 2**17
_FEWEST_PEAKS = 10
# A side comes from the conditional models if some variable is extreme in this share of its rows.
_LEAST_SHARE_EXTREME = 0.95
_SMOOTHING = np.array([1, 2, 3, 2, 1]) / 9


@dataclass(frozen=True, repr=False)
class Contour(Table):
    """The result of `skextreme.JointExtremes.contour`.

    Attributes
    ----------
    points : ndarray of shape (n_points, 2)
        A convex polygon, anticlockwise, whose last point is its first.
    period : float
        The years between storms that cross the line of any one side.
    variables : tuple
        The names of the two columns.

    See Also
    --------
    skextreme.JointExtremes : Several variables that may be extreme together.

    Examples
    --------
    >>> import skextreme as sx
    >>> sea = sx.datasets.load_wave_surge(as_frame=True)
    >>> margins = sx.GPDRegressor(observations_per_year=487)
    >>> sx.JointExtremes(margins).fit(None, sea).contour(10).variables
    ('wave', 'surge')
    """

    points: Array
    period: float
    variables: tuple[Any, ...]

    def _columns(self) -> dict[str, Any]:
        return dict(zip(map(str, self.variables), self.points.T))

    def _title(self) -> str:
        return f"{self.period:g}-year contour"


def _from_own_peaks(storms: Storms, n_periods: float) -> float:
    """Return the level passed once a period, by a GPD for the peaks of so many periods."""
    if len(storms.peaks) < _FEWEST_PEAKS or not np.ptp(storms.peaks):
        return float(storms.peaks.max(initial=storms.level))
    mean, spread, _ = lmoments((storms.peaks - storms.level)[None], None)[0][:, 0]
    shape = np.clip(2 - mean / spread, -2, 0.5)
    rarity = np.array(np.log(len(storms.peaks) / n_periods))
    return float(storms.level + mean * (1 - shape) * expand(rarity, np.array(shape)))


def _cut(polygon: Array, direction: Array, level: float) -> Array:
    """Return the part of a convex polygon that is not beyond a line."""
    beyond, kept = polygon @ direction - level, []
    for k in range(len(polygon)):
        if (beyond[k - 1] > 0) != (beyond[k] > 0):
            share = beyond[k - 1] / (beyond[k - 1] - beyond[k])
            kept.append(polygon[k - 1] + share * (polygon[k] - polygon[k - 1]))
        if beyond[k] <= 0:
            kept.append(polygon[k])
    return np.reshape(kept, (-1, 2))


def _inside(directions: Array, reaches: Array) -> Array:
    """Return the polygon that is beyond none of some lines."""
    polygon = 2 * reaches.max() * np.array([[1.0, 1], [-1, 1], [-1, -1], [1, -1]])
    for direction, reach in zip(directions, reaches):
        polygon = _cut(polygon, direction, reach)
    return polygon


def trace_contour(fit: JointFit, period: float, climate: Covariates, pair: list[int]) -> Array:
    """Return the closed polygon."""
    points = fit.law.points(max(_VALUES // len(fit.law.margins) ** 2, 4000))
    simulated = fit.law.in_user_units(points.laplace, climate)[:, pair]
    centre, observed = fit.complete[:, pair].mean(axis=0), fit.complete[:, pair]
    # Directions are even where the data are round, whatever their units and correlation.
    covariance = np.cov(observed.T) * [[1, 0.999], [0.999, 1]]
    root = np.linalg.cholesky(covariance)
    simulated, observed = (np.linalg.solve(root, (v - centre).T) for v in (simulated, observed))
    shift = simulated @ points.weight if fit.uses_covariates else np.zeros(2)
    angles = 2 * np.pi * np.arange(_SIDES) / _SIDES
    directions, levels, mild = np.c_[np.cos(angles), np.sin(angles)], [], []
    for direction in directions:
        storms = fit.storms(direction @ observed)
        chance = storms.chances(fit.law, -np.log([period]))
        if chance > 0.2:
            raise ValueError(f"A period of {period:g} years holds too few storms for a contour.")
        mild.append(storms.share_extreme < _LEAST_SHARE_EXTREME)
        if mild[-1]:
            # No variable is extreme this way, so the conditional models say nothing.
            levels.append(_from_own_peaks(storms, fit.years_complete / period) + direction @ shift)
        else:
            levels.append(levels_at(direction @ simulated, points.weight, chance)[0])
    # A side that chance has put too far in cuts off its neighbours. Give back what they lose.
    reaches = np.where(mild, convolve1d(levels, _SMOOTHING, mode="wrap"), levels)
    lost = reaches - (_inside(directions, reaches) @ directions.T).max(axis=0)
    polygon = _inside(directions, reaches + convolve1d(lost, np.ones(9) / 9, mode="wrap"))
    polygon = centre + polygon @ root.T
    for axis in np.flatnonzero(fit.complete[:, pair].min(axis=0) >= 0):
        polygon = _cut(polygon, -np.eye(2)[axis], 0.0).clip(
            min=np.where(np.arange(2) == axis, 0, -np.inf)
        )
    return np.r_[polygon, polygon[:1]]
