"""Bivariate extreme-value dependence models.

With x and y the margins on the exponential scale, minus the log of each distribution function,
the joint distribution function is exp(-V(x, y)). Each model returns V, its two first
derivatives, and minus its mixed second derivative.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, ndtr

from skextreme._base.typing import Array

Exponent = tuple[Array, Array, Array, Array]


def _logistic(x: Array, y: Array, dependence: float) -> Exponent:
    ratio = (np.log(x) - np.log(y)) / dependence
    total = np.maximum(x, y) * (1 + np.exp(-np.abs(ratio))) ** dependence
    along_x, along_y = expit(ratio) ** (1 - dependence), expit(-ratio) ** (1 - dependence)
    return total, along_x, along_y, (1 / dependence - 1) * along_x * along_y / total


def _bilogistic(x: Array, y: Array, alpha: float, beta: float) -> Exponent:
    # The logit of q solves (1 - alpha) x (1 - q)^beta = (1 - beta) y q^alpha. The difference
    # of the logs is monotone and convex or concave throughout, so Newton's method converges.
    target = np.log((1 - alpha) * x) - np.log((1 - beta) * y)
    logit = target / np.where(target > 0, beta, alpha)
    for _ in range(50):
        small = np.exp(-np.abs(logit))
        softplus = np.maximum(logit, 0) + np.log1p(small)
        miss = alpha * logit + (beta - alpha) * softplus - target
        logit = logit - miss / (
            alpha + (beta - alpha) * np.where(logit > 0, 1, small) / (1 + small)
        )
        if not np.abs(miss).max() > 1e-8:
            break
    q, rest = expit(logit), expit(-logit)
    along_x, along_y = q ** (1 - alpha), rest ** (1 - beta)
    mixed = (1 - alpha) * along_x * rest / (y * (alpha * rest + beta * q))
    return x * along_x + y * along_y, along_x, along_y, mixed


def _asymmetric_negative_logistic(
    x: Array, y: Array, dependence: float, first: float, second: float
) -> Exponent:
    ratio = dependence * (np.log(second * y) - np.log(first * x))
    shared = np.minimum(first * x, second * y) * (1 + np.exp(-np.abs(ratio))) ** (-1 / dependence)
    of_x, of_y = shared * expit(ratio) / x, shared * expit(-ratio) / y
    return x + y - shared, 1 - of_x, 1 - of_y, (1 + dependence) * of_x * expit(-ratio) / y


def _husler_reiss(x: Array, y: Array, dependence: float) -> Exponent:
    tilt = dependence * (np.log(x) - np.log(y)) / 2
    along_x, along_y = ndtr(1 / dependence + tilt), ndtr(1 / dependence - tilt)
    mixed = dependence * np.exp(-((1 / dependence + tilt) ** 2) / 2) / (2 * np.sqrt(2 * np.pi) * y)
    return x * along_x + y * along_y, along_x, along_y, mixed


@dataclass(frozen=True)
class DependenceModel:
    """An exponent function, and the name and range of each of its parameters."""

    exponent: Callable[..., Exponent]
    ranges: dict[str, tuple[float, float]]
    starts: tuple[tuple[float, ...], ...]


# The ranges stop short of complete dependence and independence, where the density degenerates.
_SHARE, _STRENGTH = (0.01, 1.0), (0.05, 50.0)
MODELS = {
    "logistic": DependenceModel(_logistic, {"dependence": _SHARE}, ((0.2,), (0.5,), (0.85,))),
    "bilogistic": DependenceModel(
        _bilogistic,
        {"alpha": (0.01, 0.999), "beta": (0.01, 0.999)},
        ((0.2, 0.2), (0.5, 0.5), (0.85, 0.85)),
    ),
    "asymmetric-negative-logistic": DependenceModel(
        _asymmetric_negative_logistic,
        {"dependence": _STRENGTH, "asymmetry_1": (0.001, 1.0), "asymmetry_2": (0.001, 1.0)},
        ((0.6, 0.7, 0.7), (1.2, 0.3, 0.8), (1.2, 0.8, 0.3), (1.5, 0.9, 0.9), (4.0, 0.9, 0.9)),
    ),
    "husler-reiss": DependenceModel(
        _husler_reiss, {"dependence": _STRENGTH}, ((0.6,), (1.5,), (4.0,))
    ),
}
