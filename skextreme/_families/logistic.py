"""The generalised logistic family, whose log odds are g = log(1 + shape * z) / shape."""

import numpy as np
from scipy.special import exprel

from skextreme._families import starts
from skextreme._families.extreme_kernel import reduced_derivatives
from skextreme._families.standard_form import StandardFormFamily
from skextreme._solver.likelihood import Rows
from skextreme._storage.format import record
from skextreme._utils import reduced
from skextreme._utils.derivatives import Derivatives
from skextreme._utils.typing import Array
from skextreme.distributions._logistic import GeneralizedLogistic, standard_logistic_mean


def _log_odds(z: Array, shape: Array) -> Derivatives:
    rows = [a if a.ndim == 2 else a.reshape(-1, 1) for a in (z, shape)]
    g, dg_dz, z_dg_dz, dg_dshape, curvature = (
        part.reshape(z.shape) for part in reduced_derivatives(*rows)
    )
    return Derivatives(g, dg_dz, dg_dshape, -shape * dg_dz**2, -z_dg_dz * dg_dz, curvature)


def _of_log_odds(g: Derivatives, value: Array, first: Array, second: Array) -> Derivatives:
    """Return a function of the log odds, given its two derivatives in them."""
    return Derivatives(
        value,
        first * g.z,
        first * g.shape,
        first * g.z_z + second * g.z**2,
        first * g.z_shape + second * g.z * g.shape,
        first * g.shape_shape + second * g.shape**2,
    )


def _from_lmoments(moments: Array, shape: Array) -> tuple[Array, Array]:
    scale = moments[1] * np.sinc(shape)
    return moments[0] - scale * standard_logistic_mean(shape), scale


@record("generalized logistic")
class LogisticFamily(StandardFormFamily):
    """The law of Britain's Flood Estimation Handbook. Its shape is its L-skewness."""

    lowest_shape, highest_shape = -1.0, 1.0

    def standard_log_density(self, z: Array, shape: Array) -> Derivatives:
        """Return -(1 + shape) * g - 2 * log(1 + exp(-g))."""
        g = _log_odds(z, shape)
        odds_against = np.exp(-g.value)
        beyond = odds_against / (1 + odds_against)
        value = -(1 + shape) * g.value - 2 * np.log1p(odds_against)
        held = _of_log_odds(g, value, 2 * beyond - (1 + shape), 2 * beyond * (beyond - 1))
        return held._replace(
            shape=held.shape - g.value,
            z_shape=held.z_shape - g.z,
            shape_shape=held.shape_shape - 2 * g.shape,
        )

    def standard_log_cdf(self, z: Array, shape: Array) -> Derivatives:
        """Return -log(1 + exp(-g))."""
        value = -np.logaddexp(0, -reduced.reduce(z, shape))
        beyond = -np.expm1(value)
        return _of_log_odds(_log_odds(z, shape), value, beyond, beyond * (beyond - 1))

    def reduce(self, z: Array, shape: Array) -> Array:
        """Return the Gumbel value with the same probability."""
        return -np.log(np.logaddexp(0, -reduced.reduce(z, shape)))

    def expand(self, h: Array, shape: Array) -> Array:
        """Invert it."""
        return reduced.expand(-np.log(np.expm1(np.exp(-h))), shape)

    def expand_gradient(self, h: Array, shape: Array) -> tuple[Array, Array]:
        """Return its derivatives in h and in the shape."""
        g = -np.log(np.expm1(np.exp(-h)))
        return np.exp(shape * g) / exprel(-np.exp(-h)), reduced.expand_shape_slope(g, shape)

    def start(self, rows: Rows, size: int, attempt: int, ridge: Array) -> Array:
        """Start from L-moments."""
        coef, moments, lowest, highest = starts.detrended_lmoments(rows, size, attempt, ridge)
        shape = starts.guess_shape(rows, moments[2] / moments[1], attempt)
        return starts.make_feasible(
            coef, rows, (*_from_lmoments(moments, shape), shape), lowest, highest
        )

    def match_lmoments(self, rows: Rows, size: int) -> Array:
        """Detrend by least squares, then match three L-moments."""
        coef, moments, _, _ = starts.detrended_lmoments(rows, size)
        shape = starts.unless_fixed(rows, moments[2] / moments[1])
        return starts.store(coef, rows, *_from_lmoments(moments, shape), shape)

    def distribution(
        self, location: Array, scale: Array, shape: Array, rate: Array | None, tail: str
    ) -> GeneralizedLogistic:
        """Return the public law."""
        return GeneralizedLogistic(location, scale, shape, tail)
