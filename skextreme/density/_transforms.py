"""Maps of each column to the whole line, on which a kernel estimate has no boundary."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from skextreme._base.numbers import as_floats
from skextreme._base.storage import stored_as
from skextreme._base.typing import Array
from skextreme._numerics.reduced import expand, reduce

# The share of the range below the minimum, as in Béranger et al. (2017).
_ORIGIN_MARGIN = 0.05


@stored_as("transform", "origin", "power", "unit")
@dataclass(frozen=True)
class Transform:
    """The identity, a shifted log, or a shifted power with the whole line as its range.

    A power p acts on ``L = log((x - origin) / unit)`` as ``(exp(p * L) - 1) / p`` on the side
    where that grows without bound, and leaves L as it is on the other, where the plain power
    would stop short and let kernel mass leak out.
    """

    origin: Array | None
    power: Array
    unit: Array

    def __call__(self, points: Array) -> tuple[Array, Array]:
        """Return the transformed points and each column's log slope; -inf up to the origin."""
        if self.origin is None:
            return points, np.zeros_like(points)
        with np.errstate(all="ignore"):
            log_distance = np.log(np.maximum(points - self.origin, 0))
            logs = log_distance - np.log(self.unit)
            bent = self.power * logs > 0
            if not bent.any():
                return logs, -log_distance
            return np.where(bent, expand(logs, self.power), logs), np.where(
                bent, self.power * logs, 0
            ) - log_distance

    def invert(self, values: Array) -> Array:
        """Return the points with these transformed values."""
        if self.origin is None:
            return values
        with np.errstate(all="ignore"):
            logs = np.where(self.power * values > 0, reduce(values, self.power), values)
            return self.origin + self.unit * np.exp(logs)


def _best_power(logs: Array, weights: Array) -> float:
    """Return the power that makes the transformed column most likely under a normal law."""

    def loss(power: float) -> float:
        bent = power * logs > 0
        values = np.where(bent, expand(logs, np.asarray(power)), logs)
        log_jacobian = np.average(power * logs * bent, weights=weights)
        return float(np.log(np.cov(values, aweights=weights, ddof=0)) / 2 - log_jacobian)

    return round(
        float(minimize_scalar(loss, bounds=(-2, 3), method="bounded", options={"xatol": 1e-7}).x), 5
    )


def fit_transform(
    kind: str, origin: Any, points: Array, weights: Array, names: tuple[str, ...]
) -> Transform:
    """Choose the origin, unless it is given, and for "power" the powers."""
    lowest, zeros = points.min(axis=0), np.zeros(points.shape[1])
    if kind == "identity":
        if origin is not None:
            raise ValueError("transformation='identity' has no origin: leave origin=None.")
        return Transform(None, zeros, zeros + 1)
    if origin is None:
        origin = lowest - _ORIGIN_MARGIN * np.ptp(points, axis=0)
    given = as_floats(origin, "origin").ravel()
    if given.size not in (1, len(lowest)) or not np.isfinite(given).all():
        raise ValueError(
            f"origin must be a finite number, or one for each of the {len(lowest)} columns; got "
            f"{origin!r}."
        )
    origin = np.resize(given, len(lowest))
    for k in np.flatnonzero(lowest <= origin):
        raise ValueError(
            f"Column {names[k]!r} has values at or below the origin {origin[k]:g}: its minimum is "
            f"{lowest[k]:g}. Lower the origin."
        )
    if kind == "log":
        return Transform(origin, zeros, zeros + 1)
    logs = np.log(points - origin)
    centre = weights @ logs / weights.sum()
    powers = np.array([_best_power(column, weights) for column in (logs - centre).T])
    return Transform(origin, powers, np.exp(centre))
