"""Hosking's (1994) kappa law, which holds the GEV and the generalised logistic, in his signs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import integrate, optimize, special

from skextreme._base.typing import Array

# The L-moments as sums of the first four probability-weighted moments.
FROM_WEIGHTED_MOMENTS = np.array([[1, 0, 0, 0], [-1, 2, 0, 0], [1, -6, 6, 0], [-1, 12, -30, 20]])
# The closed forms are 0/0 at k = 0 and h = 0.
_NEAR_ZERO = 1e-5


def _standard_lmoments(k: float, h: float) -> Array:
    k, h = (np.copysign(max(abs(value), _NEAR_ZERO), value) for value in (k, h))
    r = np.arange(1, 5)
    other = r / h if h > 0 else -k - r / h
    g = r * np.exp(special.betaln(1 + k, other) - (1 + k) * np.log(abs(h)))
    return FROM_WEIGHTED_MOMENTS @ ((1 - g) / k / r)


@dataclass(frozen=True)
class Kappa:
    """With h = -1 it is the generalised logistic, and with h = 0 the GEV."""

    location: float
    scale: float
    k: float
    h: float

    @classmethod
    def matching(cls, l_cv: float, l_skewness: float, l_kurtosis: float) -> "Kappa":
        """Return the law with a mean of 1 and these ratios; past its reach, the logistic."""

        def misses(shapes: Array) -> Array:
            moments = _standard_lmoments(*shapes)
            return np.nan_to_num(moments[2:] / moments[1] - [l_skewness, l_kurtosis], nan=10.0)

        k, h = -l_skewness, -1.0
        if l_kurtosis < (1 + 5 * l_skewness**2) / 6:
            bounds = ([-0.999, -1], [50, 20])
            k, h = optimize.least_squares(misses, [k, -0.5], bounds=bounds, diff_step=1e-4).x
        mean, spread = _standard_lmoments(k, h)[:2]
        return cls(1 - mean * l_cv / spread, l_cv / spread, k, h)

    def quantile(self, chance: Array) -> Array:
        """Return the values with these chances of not being exceeded."""
        inner = -special.boxcox(chance, self.h)
        return self.location - self.scale * special.boxcox(inner, self.k)


def _ratios(quantile_of_normal: Array, normal: Array) -> Array:
    """Return the L-skewness and L-kurtosis of a law, given its quantiles at normal scores."""
    weights = special.ndtr(normal) ** np.arange(4)[:, None] * np.exp(-(normal**2) / 2)
    moments = FROM_WEIGHTED_MOMENTS @ integrate.trapezoid(weights * quantile_of_normal, normal)
    return moments[2:] / moments[1]


def l_kurtoses(l_skewness: float) -> dict[str, float]:
    """Return the L-kurtosis of each family of three parameters at this L-skewness."""
    z = np.linspace(-8, 8, 801)
    size = abs(l_skewness)

    def gev(k: float) -> Array:
        moments = _standard_lmoments(k, 0.0)
        return moments[2:] / moments[1]

    def lognormal(sigma: float) -> Array:
        return _ratios(np.expm1(sigma * z), z)

    def pearson(skew: float) -> Array:
        return _ratios(special.gammainccinv(4 / skew**2, special.ndtr(-z)) - 4 / skew**2, z)

    def solved(ratios: Callable[[float], Array], wanted: float, low: float, high: float) -> float:
        wanted = np.clip(wanted, *sorted(ratios(end)[0] for end in (low, high)))
        return float(ratios(optimize.brentq(lambda x: ratios(x)[0] - wanted, low, high))[1])

    return {
        "generalized-logistic": (1 + 5 * l_skewness**2) / 6,
        "gev": solved(gev, l_skewness, -0.99, 10),
        "lognormal3": solved(lognormal, size, 1e-4, 3),
        "pearson3": solved(pearson, size, 0.01, 20),
        "generalized-pareto": l_skewness * (1 + 5 * l_skewness) / (5 + l_skewness),
    }
