"""Functions that come with their first two derivatives."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from skextreme._base.typing import Array
from skextreme._numerics.pointwise import Pointwise


class Derivatives(NamedTuple):
    """A function of a standardised value and a shape, and its derivative in what a field names."""

    value: Array
    z: Array
    shape: Array
    z_z: Array
    z_shape: Array
    shape_shape: Array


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


def series_terms(series: Polynomial) -> Array:
    """Return the (derivative, power) coefficients of a series."""
    return np.array([np.pad(series.deriv(k).coef, (0, k)) for k in range(3)])


def sum_series(terms: Array, x: Array) -> Array:
    """Return a series and its derivatives, along a new first axis."""
    powers = np.ones((terms.shape[1], np.size(x)))
    powers[1:] = np.ravel(x)
    # np.vander does this along its short axis, ten times as slowly.
    for lower, higher in pairwise(powers[1:]):
        higher *= lower
    return (terms @ powers).reshape(len(terms), *np.shape(x))
