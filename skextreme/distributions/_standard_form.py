"""Families that are written as a log density and a log distribution function of z and the shape."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from skextreme._base.typing import Array
from skextreme._numerics.derivatives import Derivatives
from skextreme._numerics.pointwise import Pointwise
from skextreme.distributions._family import Family


def in_predictors(standard: Derivatives, z: Array, precision: Array) -> Pointwise:
    """Apply the chain rule, with z = (y - location) * precision and precision = 1 / scale."""
    cross = -(standard.z + z * standard.z_z)
    information = {
        (0, 0): -(precision**2) * standard.z_z,
        (0, 1): precision * cross,
        (0, 2): precision * standard.z_shape,
        (1, 1): z * cross,
        (1, 2): z * standard.z_shape,
        (2, 2): -standard.shape_shape,
    }
    score = [-precision * standard.z, -z * standard.z, standard.shape]
    return Pointwise(standard.value, score, information)


class StandardFormFamily(Family):
    """A family of block extremes, one to a block."""

    @abstractmethod
    def standard_log_density(self, z: Array, shape: Array) -> Derivatives:
        """Return the log density at a location of 0 and a scale of 1."""

    @abstractmethod
    def standard_log_cdf(self, z: Array, shape: Array) -> Derivatives:
        """Return the log distribution function, whose value is 0 above an upper end point."""

    def quick_standard_log_density(self, z: Array, shape: Array) -> Array:
        """Return the value of `standard_log_density`, which a family may find sooner alone."""
        return self.standard_log_density(*np.broadcast_arrays(z.astype(float), shape)).value

    def quick_log_density(
        self, y: Array, predictors: Sequence[Array], weight: Array | None, exposure: Array | None
    ) -> Array:
        """Return the value of `log_density`."""
        location, log_scale, shape = predictors
        z = (y - location) * np.exp(-log_scale)
        value = self.quick_standard_log_density(z, self.walled(shape)) - log_scale
        return value if weight is None else np.where(weight > 0, weight * value, 0)

    def log_density(
        self, y: Array, predictors: Sequence[Array], weight: Array | None, exposure: Array | None
    ) -> Pointwise:
        """Return the log likelihood."""
        location, log_scale, shape = predictors
        precision = np.exp(-log_scale)
        z, shape = (y - location) * precision, self.walled(shape)
        if weight is not None:
            # Rows that do not count must not rule out any parameter value.
            z = z * (weight > 0)
            shape = shape if shape.shape[-1] == 1 else np.where(weight > 0, shape, 0.0)
        standard = self.standard_log_density(z + 0 * shape, shape)
        count = 1.0 if weight is None else weight
        if weight is not None:
            standard = Derivatives(*(weight * part for part in standard))
        value, (in_location, in_scale, in_shape), information = in_predictors(
            standard, z, precision
        )
        score = [in_location, in_scale - count, in_shape]
        return Pointwise(value - count * log_scale, score, information)

    def exponent_measure(
        self, y: Array, predictors: Sequence[Array], weight: Array | None, exposure: Array | None
    ) -> Pointwise:
        """Return the log distribution function, at the rows that have exposure."""
        location, log_scale, shape = predictors
        precision = np.exp(-log_scale)
        z, shape, wanted = np.broadcast_arrays(
            (y - location) * precision, self.walled(shape), exposure is None or exposure > 0
        )
        found = np.array(self.standard_log_cdf(z[wanted], shape[wanted]))
        parts = np.zeros((len(found), *z.shape))
        parts[:, wanted] = np.where(found[0] == 0, 0.0, found)
        return in_predictors(Derivatives(*parts), z, precision)

    def expand_gradient(self, h: Array, shape: Array) -> tuple[Array, Array]:
        """Return the derivatives of `expand` in h and in the shape."""
        return self._implicit_gradient(self.expand(h, shape), h, shape)

    def _implicit_gradient(self, z: Array, h: Array, shape: Array) -> tuple[Array, Array]:
        """Differentiate implicitly: the log distribution function at z is -exp(-h)."""
        log_cdf = self.standard_log_cdf(*np.broadcast_arrays(z, shape))
        return np.exp(-h) / log_cdf.z, -log_cdf.shape / log_cdf.z

    def data_motion(self, y: Array, predictors: Sequence[Array]) -> list[Array]:
        """Return the pivot, without the quantile function."""
        location, log_scale, shape = predictors
        scale = np.exp(log_scale)
        z, shape = np.broadcast_arrays((y - location) / scale, shape)
        return [np.ones_like(z), z * scale, self.quantile_slope(z, shape) * scale]

    def quantile_slope(self, z: Array, shape: Array) -> Array:
        """Return how a standardised value moves with the shape, its probability held."""
        log_cdf = self.standard_log_cdf(z, shape)
        return -log_cdf.shape / log_cdf.z
