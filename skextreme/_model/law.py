"""From predictors to levels, yearly intensities and distributions."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from skextreme._input.options import check_periods
from skextreme._special import expand, expand_shape_slope, reduce
from skextreme._typing import Array
from skextreme.distributions import GEV, GPD, Normal, Pareto

LOCATION, LOG_SCALE, SHAPE, LOG_RATE = range(4)

# Keeps the scale and rate of a hopeless fit, or of a far extrapolation, inside floating point.
_LARGEST_LOG = 600.0


@dataclass(frozen=True)
class Law:
    """A family and a tail.

    The yearly intensity of a level is ``exp(log_rate - h)``, with h its reduced value: for a
    threshold model the expected number of clusters, for a block model minus the log of the
    probability that no block of the year exceeds it.
    """

    family: str
    sign: float
    blocks_per_year: float = 1.0

    @property
    def counts_clusters(self) -> bool:
        """Whether this is a threshold model."""
        return self.family in ("gpd", "point-process", "pareto")

    @property
    def parameters(self) -> dict[str, int]:
        """The parameters that users see, with the predictor behind each."""
        names = {
            "gpd": ("scale", "shape", "rate"),
            "pareto": ("shape", "rate"),
            "normal": ("location", "scale"),
        }.get(self.family, ("location", "scale", "shape"))
        return {name: ("location", "scale", "shape", "rate").index(name) for name in names}

    def period_intensity(self, periods: Any) -> Array:
        """Return the log yearly intensity of each return period's level."""
        if self.counts_clusters:
            return -np.log(check_periods(periods, shortest=0))
        return np.log(-np.log1p(-1 / check_periods(periods)))

    def reduce(self, values: Array, predictors: Array) -> Array:
        """Return reduced values."""
        with np.errstate(all="ignore"):
            z = (values - predictors[LOCATION]) / _scale(predictors)
            return (
                -np.log(-log_ndtr(z)) if self.family == "normal" else reduce(z, predictors[SHAPE])
            )

    def _standard(self, h: Array, shape: Array) -> Array:
        return ndtri_exp(-np.exp(-h)) if self.family == "normal" else expand(h, shape)

    def expand(self, h: Array, predictors: Array) -> Array:
        """Invert `reduce`."""
        with np.errstate(all="ignore"):
            return predictors[LOCATION] + _scale(predictors) * self._standard(h, predictors[SHAPE])

    def level(self, log_intensity: Array, predictors: Array) -> Array:
        """Return the level with this log yearly intensity."""
        return self.expand(predictors[LOG_RATE] - log_intensity, predictors)

    def log_intensity(self, level: Array, predictors: Array) -> Array:
        """Invert `level`."""
        return predictors[LOG_RATE] - self.reduce(level, predictors)

    def level_gradient(self, log_intensity: Array, predictors: Array) -> Array:
        """Return the derivatives of `level` in the four predictors."""
        h, scale, shape = (
            predictors[LOG_RATE] - log_intensity,
            _scale(predictors),
            predictors[SHAPE],
        )
        gradient = np.ones((4, *np.broadcast_shapes(h.shape, scale.shape)))
        with np.errstate(all="ignore"):
            z = self._standard(h, shape)
            gradient[LOG_SCALE] = scale * z
            if self.family == "normal":
                gradient[SHAPE] = 0.0
                gradient[LOG_RATE] = scale * np.sqrt(2 * np.pi) * np.exp(z * z / 2 - h - np.exp(-h))
            else:
                gradient[SHAPE] = scale * expand_shape_slope(h, shape)
                gradient[LOG_RATE] = scale * np.exp(shape * h)
        return gradient

    def distribution(self, predictors: Array, threshold: Array | None) -> Any:
        """Return the law of a block's extreme, or of an exceedance, in the user's sign."""
        tail = "upper" if self.sign > 0 else "lower"
        location, scale, shape = (
            self.sign * predictors[LOCATION],
            _scale(predictors),
            predictors[SHAPE],
        )
        if threshold is None:
            if self.family == "normal":
                return Normal(location, scale, tail)
            return GEV(location, scale, shape, tail)
        # A threshold beyond an end point gets a rate that is tiny or huge, but usable.
        h = np.clip(self.reduce(threshold, predictors), -50, 50)
        rate = np.exp(np.clip(predictors[LOG_RATE] - h, -_LARGEST_LOG, _LARGEST_LOG))
        if self.family == "pareto":
            return Pareto(self.sign * threshold, shape, rate, tail)
        return GPD(self.sign * threshold, scale * np.exp(shape * h), shape, rate, tail)


def _scale(predictors: Array) -> Array:
    return np.exp(np.clip(predictors[LOG_SCALE], -_LARGEST_LOG, _LARGEST_LOG))
