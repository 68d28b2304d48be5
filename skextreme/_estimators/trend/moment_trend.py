"""The slow mean and standard deviation of a season: in the record, beyond it, and their errors."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import fdtri
from sklearn.base import clone

from skextreme._base.numbers import as_floats, refuse_not_finite
from skextreme._base.storage import stored_as
from skextreme._base.typing import Array
from skextreme._base.warnings import quietly
from skextreme._numerics.kernels import interpolate
from skextreme._numerics.linalg import matrix_root
from skextreme._numerics.loess import Loess

# The trends' errors are interpolated between this many times, several to each window.
_N_NODES = 80
# Each corner is tested at this level. The search over them makes that about 1%.
_BREAK_LEVEL = 0.003
# A short record cannot show a higher correlation between years apart from a trend.
_MOST_CORRELATION = 0.8
# The deviation's slope is multiplied many times in a far level, and is seldom more than noise.
# It continues only beyond this many standard errors, and then shrunk (Breiman's garrote).
_DEVIATION_EVIDENCE = 2.0


def _smoother_matrix(regressor: Any, times: Array, at: Array) -> Array:
    """Return how a trend at some times responds to each block's mean."""
    if hasattr(regressor, "span_"):
        span = max(regressor.span_, (regressor.degree + 3) / len(times))
        return Loess(times[:, None], None, regressor.degree).curves(
            np.eye(len(times)), span, at[:, None]
        )
    with quietly():
        fits = [clone(regressor).fit(times[:, None], unit) for unit in np.eye(len(times))]
    return np.column_stack([fit.predict(at[:, None]) for fit in fits])


def _least_squares(columns: list[Array], values: Array) -> tuple[float, Array, Array]:
    """Return the squared error, the residuals, and the weights that give the last coefficient."""
    design = np.column_stack([np.ones(len(values)), *columns])
    solver = np.linalg.pinv(design)
    residuals = values - design @ (solver @ values)
    return float(residuals @ residuals), residuals, solver[-1]


def _long_run_variance(residuals: Array, n_coefficients: int) -> float:
    """Return the residuals' variance, inflated if one year resembles the next."""
    squares = max(float(residuals @ residuals), 1e-300)
    correlation = np.clip(residuals[1:] @ residuals[:-1] / squares, 0, _MOST_CORRELATION)
    return squares / (len(residuals) - n_coefficients) * (1 + correlation) / (1 - correlation)


class Slope(NamedTuple):
    """The slope of a line's last piece, which is `weights @ values`, and where that starts."""

    start: float
    weights: Array
    variance: float
    #: The best place for a break, whether or not it passed the test.
    corner: float
    #: What a break that fell short of the test would add, discounted as it fell shorter.
    withheld: float = 0.0


def last_slope(times: Array, values: Array) -> Slope:
    """Fit a line, with a break if the data show one.

    Each piece holds at least a fifth of the blocks, and the last at least ten years.
    """
    straight, residuals, weights = _least_squares([times - times[0]], values)
    first, variance = float(times[0]), _long_run_variance(residuals, 2) * (weights @ weights)
    line = Slope(first, weights, variance, first)
    edge = max(len(times) // 5, 3)
    corners = times[edge:-edge][times[edge:-edge] <= times[-1] - 10]
    corners = corners[:: len(corners) // 100 + 1]
    if not len(corners):
        return line
    bent = [
        _least_squares([np.minimum(times - c, 0), np.maximum(times - c, 0)], values)
        for c in corners
    ]
    best = int(np.argmin([error for error, _, _ in bent]))
    error, residuals, weights = bent[best]
    variance = _long_run_variance(residuals, 4)
    evidence = (straight - error) / (variance * fdtri(1, len(times) - 4, 1 - _BREAK_LEVEL))
    corner = float(corners[best])
    if evidence > 1:
        return Slope(corner, weights, variance * (weights @ weights), corner)
    withheld = evidence**2 * float((weights - line.weights) @ values)
    return line._replace(corner=corner, withheld=withheld)


def read_scenario(scenario: Any, years: Array) -> Array:
    """Return a scenario's mean and standard deviation at some years."""
    if callable(scenario):
        moments = np.array(np.broadcast_arrays(*scenario(years), years)[:2], dtype=float)
    else:
        table = as_floats(scenario, "scenario")
        if table.ndim != 2 or table.shape[1] != 3 or len(table) < 2:
            raise ValueError(
                "scenario must be a function of the years, or have the columns year, mean and "
                "standard deviation."
            )
        table = table[np.argsort(table[:, 0])]
        if years.min() < table[0, 0] - 1 or years.max() > table[-1, 0] + 1:
            raise ValueError(
                f"The scenario covers {table[0, 0]:g} to {table[-1, 0]:g}, but is needed from the "
                f"end of the record, {years.min():.0f}, to {years.max():.0f}."
            )
        moments = np.array([np.interp(years, table[:, 0], column) for column in table.T[1:]])
    refuse_not_finite(moments, "scenario")
    if (moments[1] <= 0).any():
        raise ValueError("The scenario's standard deviation must be positive.")
    return moments


@stored_as(
    "moment trend",
    "trend",
    "season",
    "start",
    "end",
    "times",
    "noise",
    "nodes",
    "responses",
    "breaks",
    "slopes",
    "slope_responses",
    "withheld_slopes",
)
class MomentTrend:
    """A fitted trend, held at the season of the extremes.

    Errors come from block means: `noise` has each block's mean residual, in standard deviations,
    and half the relative excess of its mean square. Both trends are linear in those.
    """

    #: The parts of the two slopes that are not continued. Intervals still reach for them.
    withheld_slopes = np.zeros(2)

    def __init__(self, trend: Any, season: Array, x: Array, y: Array, block: Array) -> None:
        self.trend, self.season, self.start, self.end = trend, season, x.min(), x.max()
        mean, std = trend._moments(x[:, None])
        sizes = np.bincount(block)
        self.times = np.bincount(block, x) / sizes
        level, spread = self.in_record(self.times)
        shifts, squares = (
            np.bincount(block, v) / sizes for v in (y - mean, ((y - mean) / std) ** 2)
        )
        # A part year's mean is noisier than a whole one's; scaling puts all on one footing.
        self.noise = np.array([shifts / spread, (squares - squares.mean()) / 2]) * np.sqrt(
            np.minimum(sizes / np.median(sizes), 1)
        )
        self.nodes = np.linspace(self.start, self.end, _N_NODES)
        at = np.r_[self.nodes, self.times]
        matrices = np.array(
            [_smoother_matrix(r, self.times, at) for r in (trend.mean_, trend.variance_)]
        )
        own = matrices[:, _N_NODES:]
        left = np.sum((np.eye(len(sizes)) - own) ** 2, axis=(1, 2)) / len(sizes)
        self.noise /= np.sqrt(np.maximum(left, 0.2))[:, None]
        # An error common to the whole record cancels against the reduced series' own fit.
        self.responses = (matrices - own.mean(axis=1, keepdims=True))[:, :_N_NODES]
        self.responses[0] *= spread
        blockwise = (level + shifts, spread * np.sqrt(squares))
        self.breaks, slopes, variances, self.corners, withheld = zip(
            *(last_slope(self.times, v) for v in blockwise)
        )
        self.slopes = np.array([weights @ values for weights, values in zip(slopes, blockwise)])
        noise = _DEVIATION_EVIDENCE**2 * variances[1]
        shrinkage = np.r_[0, self.slopes[1] * noise / max(self.slopes[1] ** 2, noise, 1e-300)]
        self.slopes -= shrinkage
        self.withheld_slopes = withheld + shrinkage
        self.slope_responses = np.array(slopes) * spread

    def in_record(self, years: Array) -> Array:
        """Return the mean and standard deviation, held constant outside the record."""
        return np.array(
            self.trend._slow_moments(years.clip(self.start, self.end)[:, None], self.season)
        )

    def moments(self, years: Array, scenario: Any) -> Array:
        """Return (2, row); after the record, by the scenario's changes or the last slopes."""
        moments, ahead = self.in_record(years), years > self.end
        if not ahead.any():
            return moments
        if scenario is None:
            moments[:, ahead] += self.slopes[:, None] * (years[ahead] - self.end)
            if (moments[1] <= 0).any():
                raise ValueError(
                    "The standard deviation's trend reaches zero by "
                    f"{years[moments[1] <= 0].min():.0f}. "
                    "Ask about nearer years, or give a scenario."
                )
            return moments
        mean, std = read_scenario(scenario, np.r_[self.end, years[ahead]])
        moments[0, ahead] += mean[1:] - mean[0]
        moments[1, ahead] *= std[1:] / std[0]
        return moments

    def response(self, years: Array, std: Array, extrapolated: bool) -> Array:
        """Return (2, row, block): the errors of the mean and log deviation per unit of `noise`."""
        response = interpolate(years.clip(self.start, self.end), self.nodes, self.responses, 1)
        if extrapolated:
            drift = np.maximum(years - self.end, 0)[:, None] * self.slope_responses[:, None]
            response += drift / np.array([np.ones_like(std), std])[..., None]
        return response

    def covariance_factor(self, years: Array, std: Array, extrapolated: bool) -> Array:
        """Return (2, row, source), on independent standard normal sources."""
        root = matrix_root(np.cov(self.noise))
        return np.einsum("irk,ij->irjk", self.response(years, std, extrapolated), root).reshape(
            2, len(years), -1
        )
