"""A common factor exp(m) on the values of any family.

It multiplies the location and the scale or, for a law of logarithms, shifts the location:

    location' = location * exp(power * m) + gain * m,    log_scale' = log_scale + power * m.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from skextreme._base.typing import Array
from skextreme._numerics.averages import mean_size
from skextreme._numerics.likelihood import Predictor, Rows
from skextreme._numerics.pointwise import LogDensity, Pointwise, QuickValues, Tangent
from skextreme.distributions import _starts as starts
from skextreme.distributions._family import Family, fixed_predictor
from skextreme.distributions._predictors import LOCATION, LOG_MULTIPLIER, LOG_SCALE, bounded_exp

# Among a likelihood's predictors, m and the gain follow the three parameters.
_M, _GAIN = 3, 4
# In the regression that gives a start, a zero counts as the first share of the mean, and no value
# as less than the second.
_ZERO_SHARE, _LEAST_SHARE = 1e-3, 1e-6


@dataclass(frozen=True)
class Multiplier:
    """Turns five predictors that are linear in their coefficients into the usual four."""

    power: float
    gain: Any

    @classmethod
    def of(cls, family: Family, sign: float) -> "Multiplier":
        """Return a family's, for values in their own units times `sign`."""
        return cls(0.0, sign / family.log_base) if family.log_base else cls(1.0, 0.0)

    def _location(self, location: Array, m: Array) -> tuple[Array, Array, Array]:
        """Return the new location, and its derivatives in the old one and in m."""
        factor = bounded_exp(self.power * m)
        scaled = location * factor
        return scaled + self.gain * m, factor, self.power * scaled + self.gain

    def __call__(self, linear: Array) -> Array:
        """Return (4, ...) from (5, ...)."""
        predictors, m = linear[:LOG_MULTIPLIER].copy(), linear[LOG_MULTIPLIER]
        predictors[LOCATION] = self._location(linear[LOCATION], m)[0]
        predictors[LOG_SCALE] += self.power * m
        return predictors

    def pull_back(self, linear: Array, gradient: Array) -> Array:
        """Turn derivatives in the four into derivatives in the five."""
        _, factor, slope = self._location(linear[LOCATION], linear[LOG_MULTIPLIER])
        in_m = slope * gradient[LOCATION] + self.power * gradient[LOG_SCALE]
        return np.array([factor * gradient[LOCATION], *gradient[1:], in_m])

    def push_forward(self, linear: Array, moves: Array) -> Array:
        """Turn small (5, ..., source) moves of the five into moves of the four."""
        _, factor, slope = self._location(*linear[[LOCATION, LOG_MULTIPLIER], ..., None])
        moved, of_m = moves[:LOG_MULTIPLIER].copy(), moves[LOG_MULTIPLIER]
        moved[LOCATION] = factor * moves[LOCATION] + slope * of_m
        moved[LOG_SCALE] += self.power * of_m
        return moved

    def rows(self, rows: Rows, m: Predictor, spread: Array) -> Rows:
        """Put the factor into the likelihood of values that were divided by `spread`."""
        predictors = [*rows.predictors[:_M], m, fixed_predictor(self.gain / spread)]
        return replace(
            rows,
            log_density=partial(_multiplied, self.power, rows.log_density),
            predictors=[*predictors, *rows.predictors[_M:]],
            tangent=partial(_tangent, self.power, rows.log_density, rows.tangent),
            motion=partial(_motion, self.power, rows.log_density, rows.motion),
            quick_values=rows.quick_values and partial(_quick, self.power, rows.quick_values),
        )

    def start(self, rows: Rows, size: int, ridge: Array, own: Callable[[Rows], Array]) -> Array:
        """Regress the logarithms on m's columns, and let `own` start from what that leaves."""
        m, gain = rows.predictors[_M], rows.predictors[_GAIN].offset
        least = np.where(rows.y == 0, _ZERO_SHARE, _LEAST_SHARE) * mean_size(rows.y, rows.weight)
        logarithms = np.log(np.maximum(np.abs(rows.y), least)) if self.power else rows.y / gain
        slopes = np.zeros((len(rows.y), size))
        own_ridge = ridge * (np.arange(size) >= m.coef_slice.start)
        starts.detrend(slopes, m.with_intercept(), logarithms, rows.weight, own_ridge)
        y = (rows.y - gain * m(slopes)) * np.exp(-self.power * m(slopes))
        coef = own(replace(rows, y=y))
        coef[:, m.coef_slice] = slopes[:, m.coef_slice]
        return coef


def _natural(power: float, values: Sequence[Array]) -> tuple[list[Array], Array, Array]:
    """Return the predictors that the family sees, and the location's two derivatives."""
    location, factor, slope = Multiplier(power, values[_GAIN])._location(values[0], values[_M])
    log_scale = values[LOG_SCALE] + power * values[_M]
    return [location, log_scale, values[2], *values[_GAIN + 1 :]], factor, slope


def _chain(power: float, factor: Array, slope: Array, first: Sequence[Array]) -> list[Array]:
    """Return first derivatives in the location, log scale, shape and m."""
    in_shape = first[2] if len(first) > 2 else np.zeros_like(first[0])
    return [factor * first[0], first[1], in_shape, slope * first[0] + power * first[1]]


def _multiplied(
    power: float,
    log_density: LogDensity,
    y: Array,
    predictors: Sequence[Array],
    weight: Array | None,
    exposure: Array | None,
) -> Pointwise:
    own, factor, slope = _natural(power, predictors)
    value, score, natural = log_density(y, own, weight, exposure)
    with_m = [
        slope * natural[0, j] + power * natural[min(1, j), max(1, j)] for j in range(len(score))
    ]
    information = natural | {(0, j): factor * natural[0, j] for j in range(len(score))}
    information |= {(j, _M): part for j, part in enumerate(with_m)}
    information[0, 0] = factor * information[0, 0]
    information[0, _M] = factor * (with_m[0] - power * score[0])
    information[_M, _M] = slope * (with_m[0] - power * score[0]) + power * with_m[1]
    return Pointwise(value, _chain(power, factor, slope, score), information)


def _quick(
    power: float,
    quick_values: QuickValues,
    y: Array,
    predictors: Sequence[Array],
    weight: Array | None,
    exposure: Array | None,
) -> Array:
    return quick_values(y, _natural(power, predictors)[0], weight, exposure)


def _plain(
    power: float, log_density: LogDensity, rows: Rows, coef: Array
) -> tuple[Rows, Array, Array]:
    """Return the family's own rows, held at some coefficients, and the location's derivatives."""
    own, factor, slope = _natural(power, [predictor(coef) for predictor in rows.predictors])
    predictors = [*map(fixed_predictor, own[:_M]), *rows.predictors[_GAIN + 1 :]]
    return replace(rows, log_density=log_density, predictors=predictors), factor, slope


def _motion(
    power: float, log_density: LogDensity, motion: Any, rows: Rows, best: Array
) -> list[Array]:
    plain, factor, slope = _plain(power, log_density, rows, best)
    return _chain(power, factor, slope, motion(plain, best))


def _tangent(
    power: float, log_density: LogDensity, tangent: Any, rows: Rows, coef: Array, point: Pointwise
) -> Tangent:
    plain, factor, slope = _plain(power, log_density, rows, coef)
    # Of the family's own derivatives, only those in the location were changed, and by the factor.
    n_scores = sum((LOCATION, j) in point.information for j in range(_M))
    mixed = {(LOCATION, j): point.information[LOCATION, j] / factor for j in range(n_scores)}
    mixed[LOCATION, LOCATION] /= factor
    score = [point.score[LOCATION] / factor, *point.score[1:n_scores]]
    own = tangent(plain, coef, Pointwise(point.value, score, mixed))
    return Tangent(own.fall, _chain(power, factor, slope, own.mixed))
