"""The expected shortfall: the mean of what lies beyond a return level."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy.special import exprel

from skextreme._base.docstrings import with_arguments_of
from skextreme._base.options import check_size
from skextreme._base.typing import Array
from skextreme._base.warnings import warn
from skextreme._model.target import Target
from skextreme._numerics.reduced import expand_shape_slope
from skextreme._questions.inquiry import Inquiry
from skextreme._questions.intervals.estimate import Estimate
from skextreme._questions.intervals.options import SIDES, read_options
from skextreme._questions.intervals.question import Question, ReturnLevel
from skextreme._questions.levels import return_levels
from skextreme._questions.part import Part
from skextreme._questions.results import Estimates, question
from skextreme._questions.settings import read_periods

# The mean is an integral over s, where the share exp(-s) of the exceedances lies further out. It
# is taken by Gauss's rule in the root of s up to here, and as a power law beyond.
_FAR = 20.0
_ROOTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(32)
_DEPTHS = _FAR * ((_ROOTS + 1) / 2) ** 2
_WEIGHTS = _FAR * (_ROOTS + 1) / 2 * _GAUSS_WEIGHTS * np.exp(-_DEPTHS)
# Three more levels show how the tail goes on.
_NODES = np.r_[_DEPTHS, _FAR - 1, _FAR, _FAR + 1]
# A tail that gains less than this share of its whole rise in one step has ended.
_ENDED = 1e-6


@dataclass(frozen=True)
class _Shortfall(Question):
    """The mean beyond the level whose log intensity is the setting, in the user's units."""

    target: Target
    floor: float | None
    is_level: ClassVar[bool] = True

    def _log_intensities(self, setting: Array) -> Array:
        if self.scheme.counts_clusters:
            return setting[..., None] - _NODES
        chance = -np.expm1(-np.exp(setting))
        return np.log(-np.log1p(-chance[..., None] * np.exp(-_NODES)))

    def _integral(self, at_nodes: Array) -> tuple[Array, Array]:
        """Return the mean, and its derivatives in the fit's own level at each node."""
        sign = self.scheme.sign
        own = sign * at_nodes
        kept = own if self.floor is None else np.maximum(own, self.floor)
        levels = sign * self.target.to_user(kept)
        before, after = np.moveaxis(np.diff(levels[..., -3:]), -1, 0)
        ended = np.abs(after) <= _ENDED * np.abs(levels[..., -1] - levels[..., 0])
        # The shape of the generalised Pareto tail through the last three levels.
        ratio = np.where(ended, 1.0, after / before)
        shape = np.log(ratio)
        gain = np.where(ended, 0.0, 1 / (exprel(shape) * (1 - shape)))
        mean = levels[..., :-3] @ _WEIGHTS + np.exp(-_FAR) * (levels[..., -2] + gain * after)
        infinite = (shape >= 1 - 1e-9) | np.isinf(levels[..., -1])
        mean = np.where(infinite, np.copysign(np.inf, levels[..., -1] - levels[..., 0]), mean)

        bend = gain * (1 / (1 - shape) - expand_shape_slope(np.ones(1), shape) / exprel(shape))
        last = np.stack([bend * ratio, 1 - gain - bend * (1 + ratio), gain + bend], axis=-1)
        first = np.broadcast_to(_WEIGHTS, (*mean.shape, len(_WEIGHTS)))
        weights = np.concatenate([first, np.exp(-_FAR) * last], axis=-1)
        return mean, weights * self.target.slope(kept) * (kept == own)

    def value(self, predictors: Array, setting: Array) -> Array:
        """Return the mean."""
        return self._integral(self.scheme.level(self._log_intensities(setting), predictors))[0]

    def gradient(self, predictors: Array, setting: Array, value: Array) -> Array:
        """Return its derivatives."""
        return self.value_and_gradient(predictors, setting)[1]

    def value_and_gradient(self, predictors: Array, setting: Array) -> tuple[Array, Array]:
        """Return both, from one set of levels."""
        levels, slopes = self.scheme.level_with_gradient(self._log_intensities(setting), predictors)
        mean, weights = self._integral(levels)
        return mean, np.einsum("a...n,...n->a...", slopes, weights)[..., None]

    def log_intensity(self, predictors: Array, value: Array) -> Array:
        """Return the setting."""
        return self.settings


def _shortfalls(part: Part, periods: Array) -> Estimate:
    scheme, fit = part.scheme, part.fit
    check_size(4 * len(_NODES) * len(part.series) * len(part.rows) * len(periods), "The shortfall")
    log_intensities = scheme.period_intensity(periods)
    means = part.in_user_sign(part.ask(_Shortfall(scheme, log_intensities, part.target, fit.floor)))
    infinite = np.isinf(means.value) & fit.converged[:, None, None]
    if infinite.any():
        warn(
            "The fitted tail is so heavy that it has no mean, so the shortfall is infinite. Use "
            "return levels, or a shape_prior if such a tail is not plausible."
        )
    level = ReturnLevel(scheme, log_intensities)
    if infinite.any() and means.limits is not None:
        # No profile leads down from infinity, but the mean lies beyond the level's own limit.
        nearest: Any = part.as_levels(part.ask(level)).limits
        outward = SIDES * means.value > 0
        limits = np.where(infinite, np.where(outward, means.value, nearest), means.limits)
        means = replace(means, limits=limits)
    if fit.floor is not None and scheme.sign < 0 and means.limits is not None:
        # At the floor the mean is flat, and a profile loses its way. It lies short of the level.
        levels: Any = part.as_levels(part.ask(level))
        floor = np.full(means.value.shape, part.target.to_user(np.array(fit.floor)))
        ends = np.array([floor, *levels.limits])
        means = means.within(np.array([ends.min(axis=0), ends.max(axis=0)]))
    return part.about(means, part.without_limits().ask(level).value)


@dataclass(frozen=True, repr=False)
class ExpectedShortfall(Estimates):
    """The result of `expected_shortfall`.

    Attributes
    ----------
    periods : ndarray
        The return periods.
    shortfall : ndarray of shape (n_rows, n_periods)
        The means; a batch has an axis of series in the middle.

    See Also
    --------
    skextreme.expected_shortfall : Return the mean of what lies beyond each return level.

    Examples
    --------
    >>> import skextreme as sx
    >>> model = sx.GEVRegressor().fit(None, sx.datasets.load_port_pirie().sea_level_m)
    >>> sx.expected_shortfall(model, None, 100).shortfall.round(2)
    array([[4.84]])
    """

    shortfall: Array
    periods: Array
    _name, _heading = "shortfall", "Expected shortfall"


@question(ExpectedShortfall._of)
@with_arguments_of(return_levels)
def expected_shortfall(
    model: Any,
    X: Any,
    periods: Any,
    *,
    confidence: float | None = None,
    method: str = "auto",
    allowances: bool = True,
    **resampling: Any,
) -> Estimate:
    """Return the mean of what lies beyond each return level.

    For a block model it is the mean of the annual maxima that exceed the level, and for a threshold
    model that of the peaks. For minima it is the mean of those below it.

    Parameters
    ----------
    periods : float or sequence of float
        In years. With ``observations_per_year=1``, T names the quantile 1 - 1/T of one row.
    **resampling
        As in `return_levels`.

    Returns
    -------
    ExpectedShortfall
        ``shortfall``, ``std_error``, ``lower`` and ``upper``, shaped as return levels are. A tail
        with a shape of 1 or more has no mean: the shortfall, or its limit, is then inf, with a
        warning.

    See Also
    --------
    skextreme.return_levels : Return the levels for some return periods.

    Examples
    --------
    >>> from skextreme import GPDRegressor, expected_shortfall
    >>> from skextreme.datasets import load_rain
    >>> model = GPDRegressor(30, observations_per_year=365).fit(None, load_rain().rain_mm)
    >>> expected_shortfall(model, None, [10, 100]).shortfall.round()
    array([[ 83., 133.]])
    """
    options = read_options(confidence, method, False, allowances, **resampling)
    return Inquiry(model, X, options).ask("shortfall", _shortfalls, read_periods(periods))
