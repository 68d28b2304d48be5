"""The Pearson III law with mean 0 and standard deviation 1, accurate through a skew of zero.

With alpha = 4 / skew**2 and u = skew * z / 2, alpha * (1 + u) is a gamma variable, and

    log density = z**2 * phi(u) - log(1 + u) - log(2 pi) / 2 - stirling(alpha),

where phi(u) = (log(1 + u) - u) / u**2, and the last term is the error of Stirling's formula.
"""

import numpy as np
from numpy.polynomial import Polynomial
from scipy import special

from skextreme._base.typing import Array
from skextreme._numerics.derivatives import Derivatives, series_terms, sum_series
from skextreme._numerics.reduced import quick_log1p

_PHI_SERIES, _PHI_REACH = Polynomial([(-1) ** (k + 1) / (k + 2) for k in range(8)]), 0.01
# In powers of the skew.
_STIRLING_SERIES = Polynomial(
    [0, 0, 1 / 48, 0, 0, 0, -1 / 23040, 0, 0, 0, 1 / 1290240, 0, 0, 0, -1 / 27525120]
)
_STIRLING_REACH = 0.4
_PHI_TERMS, _STIRLING_TERMS = series_terms(_PHI_SERIES), series_terms(_STIRLING_SERIES)
# The Bernoulli numbers from the twelfth down to the second.
_BERNOULLI, _TRIGAMMA_STEPS = special.bernoulli(12)[:1:-2], 10
# Nearer zero the incomplete gamma function is slow and loses digits, and expansions are exact.
_NEARLY_NORMAL = 0.03
# The step in the skew of the five-point differences, away from an end point.
_SKEW_STEP = 1e-3
_LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2


def phi(u: Array) -> list[Array]:
    """Return (log(1 + u) - u) / u**2 and its first two derivatives."""
    u = np.asarray(u, dtype=float)
    inverse, reciprocal = 1 / u, 1 / (1 + u)
    value = (np.log1p(u) * inverse - 1) * inverse
    first = -(reciprocal + 2 * value) * inverse
    found = [np.asarray(a) for a in (value, first, (reciprocal**2 - 3 * first) * inverse)]
    if (near := np.abs(u) < _PHI_REACH).any():
        for target, series in zip(found, sum_series(_PHI_TERMS, u[near])):
            target[near] = series
    return found


def _stirling_error(alpha: Array) -> Array:
    """Return the error of Stirling's formula, which rounding swamps where alpha is large."""
    return special.gammaln(alpha) - (alpha - 0.5) * np.log(alpha) + alpha - _LOG_ROOT_TWO_PI


def _trigamma(x: Array) -> Array:
    """Step up to where the asymptotic series is exact. scipy's is ten times as slow."""
    inverse = 1 / (x + _TRIGAMMA_STEPS)
    far = inverse + inverse**2 / 2 + inverse**3 * np.polyval(_BERNOULLI, inverse**2)
    return far + (1 / np.add.outer(np.arange(_TRIGAMMA_STEPS), x) ** 2).sum(axis=0)


def _stirling(skew: Array) -> Array:
    """Return that error at any skew, and its two derivatives in the skew."""
    near = np.abs(skew) < _STIRLING_REACH
    far = np.where(near, 1.0, skew)
    alpha = 4 / far**2
    first = alpha * (special.digamma(alpha) - np.log(alpha)) + 0.5
    second = alpha**2 * _trigamma(alpha) - alpha - 0.5
    found = np.array([_stirling_error(alpha), -2 * first / far, (4 * second + 6 * first) / far**2])
    if np.count_nonzero(near):
        found[:, near] = sum_series(_STIRLING_TERMS, np.asarray(skew)[near])
    return found


def log_density(z: Array, skew: Array) -> Derivatives:
    """Return the log density, which is NaN outside the support."""
    u, square, stirling = skew / 2 * z, z * z, _stirling(skew)
    (value, first, second), reciprocal = phi(u), 1 / (1 + u)
    # The logarithm is slow, and phi has taken it already.
    log1p, over_square = u * (1 + u * value), reciprocal * reciprocal
    return Derivatives(
        value=square * value - log1p - (_LOG_ROOT_TWO_PI + stirling[0]),
        z=(-skew / 2 - z) * reciprocal,
        shape=z / 2 * (square * first - reciprocal) - stirling[1],
        z_z=(skew**2 / 4 - 1) * over_square,
        z_shape=(square - 1) / 2 * over_square,
        shape_shape=square / 4 * (square * second + over_square) - stirling[2],
    )


def quick_log_density(z: Array, skew: Array) -> Array:
    """Return the value of `log_density`, to the precision of z."""
    u = skew / 2 * z
    log1p = quick_log1p(u.copy())
    # This near a normal law, the difference below would be mostly rounding.
    series = z * z * (u * (1 / 3 - u * (1 / 4 - u / 5)) - 1 / 2)
    value = np.where(np.abs(skew) < _PHI_REACH, series, (log1p - u) * (4 / skew**2))
    value -= log1p
    skew = skew.astype(float)
    near = np.abs(skew) < _STIRLING_REACH
    stirling = np.where(near, _STIRLING_SERIES(skew), _stirling_error(4 / skew**2))
    value -= (_LOG_ROOT_TWO_PI + stirling).astype(z.dtype)
    return value


def _nearly_normal_survival(z: Array, skew: Array) -> Array:
    """Use Temme's (1979) uniform expansion."""
    u = np.maximum(skew * z / 2, -1 + 1e-12)
    root = z * np.sqrt(-2 * phi(u)[0])
    eta = root * skew / 2
    series = -1 / 3 + eta * (1 / 12 - eta * (2 / 135 - eta * (1 / 864 + eta / 2835)))
    terms = np.where(np.abs(eta) < _PHI_REACH, series, 1 / u - 1 / eta)
    terms += skew**2 / 4 * (-1 / 540 - eta / 288 + eta**2 / 378 + skew**2 * 25 / 24192)
    return special.ndtr(-root) + np.exp(-(root**2) / 2 - _LOG_ROOT_TWO_PI) * skew / 2 * terms


def survival(z: Array, skew: Array) -> Array:
    """Return the probability above z. That below it is ``survival(-z, -skew)``."""
    z, skew = np.broadcast_arrays(np.clip(z, -1e50, 1e50), skew)
    found, near = np.full(z.shape, np.nan), np.abs(skew) < _NEARLY_NORMAL
    with np.errstate(all="ignore"):
        if near.any():
            found[near] = _nearly_normal_survival(z[near], skew[near]).clip(0, 1)
        for side, function in ((skew > 0, special.gammaincc), (skew < 0, special.gammainc)):
            own = skew[side & ~near]
            gamma = 4 / own**2 * np.maximum(1 + own * z[side & ~near] / 2, 0)
            found[side & ~near] = function(4 / own**2, gamma)
    return found


def log_cdf(z: Array, skew: Array) -> Array:
    """Return the log of the probability below z, from whichever tail is the smaller."""
    tail = survival(np.abs(z), np.where(z > 0, skew, -skew))
    with np.errstate(divide="ignore"):
        return np.where(z > 0, np.log1p(-tail), np.log(tail))


def _skew_step(z: Array, skew: Array) -> Array:
    return _SKEW_STEP * np.minimum(1, 10 * np.abs((1 + skew * z / 2) / z))


def quantile_slope(z: Array, skew: Array) -> Array:
    """Return how z moves with the skew, its probability held, to about seven digits."""
    step = _skew_step(z, skew) / 20
    down, up = (log_cdf(z, skew + k * step) for k in (-1, 1))
    return (down - up) / (2 * step) * np.exp((down + up) / 2 - log_density(z, skew).value)


def _in_skew(z: Array, skew: Array, value: Array) -> tuple[Array, Array]:
    """Return two derivatives of `log_cdf` in the skew, by differences around its known value."""
    step = _skew_step(z, skew)
    far_down, down, up, far_up = log_cdf(z, skew + np.multiply.outer([-2, -1, 1, 2], step))
    slope = (8 * (up - down) - (far_up - far_down)) / (12 * step)
    return slope, (16 * (up + down) - (far_up + far_down) - 30 * value) / (12 * step**2)


def log_cdf_slopes(z: Array, skew: Array, value: Array) -> tuple[Array, Array]:
    """Return the derivatives of `log_cdf` in z and in the skew, given its value."""
    return np.exp(log_density(z, skew).value - value), _in_skew(z, skew, value)[0]


def log_cdf_derivatives(z: Array, skew: Array) -> Derivatives:
    """Return `log_cdf` with its derivatives."""
    value, density = log_cdf(z, skew), log_density(z, skew)
    slope, curvature = _in_skew(z, skew, value)
    ratio = np.exp(density.value - value)
    mixed = ratio * (density.shape - slope)
    return Derivatives(value, ratio, slope, ratio * (density.z - ratio), mixed, curvature)


def _nearly_normal_quantile(above: Array, skew: Array) -> Array:
    """Use the Cornish-Fisher expansion."""
    w = -special.ndtri(above)
    terms = [
        (w**2 - 1) / 6,
        (w**3 - 7 * w) / 144,
        -(3 * w**4 + 7 * w**2 - 16) / 6480,
        (9 * w**5 + 256 * w**3 - 433 * w) / 622080,
    ]
    z = w + sum(term * skew**k for k, term in enumerate(terms, start=1))
    return np.where(np.isinf(w), np.where(w * skew < 0, -2 / skew, w), z)


def upper_quantile(above: Array, skew: Array) -> Array:
    """Invert `survival`."""
    above, skew = np.broadcast_arrays(above, skew)
    found, near = np.full(above.shape, np.nan), np.abs(skew) < _NEARLY_NORMAL
    with np.errstate(all="ignore"):
        if near.any():
            found[near] = _nearly_normal_quantile(above[near], skew[near])
        for side, function in ((skew > 0, special.gammainccinv), (skew < 0, special.gammaincinv)):
            own = skew[side & ~near]
            found[side & ~near] = function(4 / own**2, above[side & ~near]) * own / 2 - 2 / own
    return found


def partial_moments(lower: Array, upper: Array, skew: Array, order: int) -> Array:
    """Return the integrals of z**k times the density between two edges, for k from 0 to `order`.

    They follow by parts, since (1 + u) times the density has the derivative -z times the density.
    """
    side = np.where(lower > 0, 1.0, -1.0)
    moments = [side * (survival(side * lower, side * skew) - survival(side * upper, side * skew))]
    edges = np.array(np.broadcast_arrays(lower, upper, skew)[:2]).clip(-1e30, 1e30)
    with np.errstate(all="ignore"):
        heights = np.nan_to_num((1 + skew * edges / 2) * np.exp(log_density(edges, skew).value))
    for k in range(order):
        moments.append(heights[0] - heights[1] + k * (moments[k - 1] + skew / 2 * moments[k]))
        heights = heights * edges
    return np.array(moments)
