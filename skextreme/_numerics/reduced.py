"""The transform behind every extreme-value law, accurate through a shape of zero.

A standardised value ``z`` has the reduced value ``h = log(1 + shape * z) / shape``, which is
standard Gumbel under a GEV law and standard exponential under a GPD.
"""

import numpy as np

from skextreme._base.typing import Array

# A smaller shape changes no digit, and its product with a value could underflow.
_NO_SHAPE = 1e-30


def reduce(z: Array, shape: Array) -> Array:
    """Return the reduced value: -inf below the support and +inf above it."""
    with np.errstate(all="ignore"):
        h = np.log1p(np.maximum(shape * z, -1)) / shape
    return np.where(np.abs(shape) < _NO_SHAPE, z, h)


def off_zero(shape: Array) -> Array:
    """Return shapes that can be divided by. This near zero, h is z to rounding."""
    return np.where(np.abs(shape) < 1e-15, 1e-15, shape)


def quick_log1p(x: Array) -> Array:
    """Return log(1 + x), and overwrite x.

    In single precision the plain logarithm is twice as quick. What rounding took from 1 + x is
    put back.
    """
    total = 1 + x
    logarithm = total - 1
    x -= logarithm
    x /= total
    return np.add(np.log(total, out=logarithm), x, out=logarithm)


def log1p(x: Array, spare: Array | None = None) -> Array:
    """Return log(1 + x), by the quicker way for its precision. `spare` may be overwritten."""
    return quick_log1p(x.copy()) if x.dtype == np.float32 else np.log1p(x, out=spare)


def expand(h: Array, shape: Array) -> Array:
    """Invert `reduce`."""
    with np.errstate(all="ignore"):
        z = np.expm1(shape * h) / shape
    return np.where(np.abs(shape) < _NO_SHAPE, h, z)


def expand_with_gradient(h: Array, shape: Array) -> tuple[Array, Array, Array]:
    """Return `expand`, and its derivatives in h and in the shape."""
    with np.errstate(all="ignore"):
        x = shape * h
        z, dz_dh = np.asarray(np.expm1(x) / shape), np.exp(x)
        over_square = np.asarray((dz_dh * (x - 1) + 1) / (x * x))
        if (near := (np.abs(x) < 1e-2) | (shape == 0)).any():
            x, near_h, near_shape = (np.broadcast_to(a, z.shape)[near] for a in (x, h, shape))
            z[near] = expand(near_h, near_shape)
            over_square[near] = 1 / 2 + x * (1 / 3 + x * (1 / 8 + x * (1 / 30 + x / 144)))
        return z, dz_dh, h * h * over_square


def expand_shape_slope(h: Array, shape: Array) -> Array:
    """Return the derivative of `expand` in the shape."""
    return expand_with_gradient(h, shape)[2]


def unit_quadrature(n_nodes: int = 61) -> tuple[Array, Array, Array]:
    """Return tanh-sinh nodes on (0, 1), their complements and their weights.

    The rule tolerates the singular ends that quantile functions have.
    """
    t, step = np.linspace(-3.4, 3.4, n_nodes, retstep=True)
    nodes = 1 / (1 + np.exp(-np.pi * np.sinh(t)))
    complements = nodes[::-1]
    return nodes, complements, step * np.pi * np.cosh(t) * nodes * complements
