"""Maps of annual maxima whose true levels are known, and whose cells share their weather."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from skextreme.distributions import GEV

# How many cells a year's weather spans, and how the law varies over the map.
KINDS = {
    "independent weather": (0, "gently"),
    "local weather": (2, "gently"),
    "regional weather": (5, "gently"),
    "unrelated cells": (2, "at random"),
    "sharp edge": (2, "across a coast"),
}


@dataclass(frozen=True)
class Field:
    """The rows' covariate, the maxima as years by cells, the cells, and their laws."""

    X: np.ndarray
    Y: np.ndarray
    sites: np.ndarray
    law_at_zero: GEV
    trend: np.ndarray

    def level(self, x, period=100):
        """Return each cell's true level."""
        return self.law_at_zero.return_level(period) * np.exp(self.trend * x)


def simulate_field(kind, rng, side=32, n_years=50):
    """Return a square map of rain-like maxima that grow with a covariate from -0.5 to 0.5."""
    weather, variation = KINDS[kind]

    def pattern(span):
        margin = 4 * int(np.ceil(span))
        smooth = ndimage.gaussian_filter(rng.standard_normal([side + 2 * margin] * 2), span)
        inside = smooth[margin : margin + side, margin : margin + side].ravel()
        return inside * (np.sqrt(4 * np.pi) * span or 1)

    sites = np.indices((side, side)).reshape(2, -1).T
    location = np.exp(3.6 + 0.25 * pattern(1.5))
    if variation == "at random":
        spread, shape, trend = (
            0.25 * np.exp(0.4 * pattern(0)),
            0.05 + 0.2 * pattern(0),
            0.4 * pattern(0),
        )
    else:
        spread = 0.3 * np.exp(0.1 * pattern(6) + 0.02 * pattern(0))
        shape, trend = 0.1 + 0.05 * pattern(8), 0.12 + 0.06 * pattern(8)
    if variation == "across a coast":
        inland = sites[:, 0] >= side / 2
        spread, shape = spread * (0.8 + 0.4 * inland), shape - 0.1 + 0.15 * inland
    X, law = np.linspace(-0.5, 0.5, n_years)[:, None], GEV(location, spread * location, shape)
    chances = special.ndtr([pattern(weather) for _ in X])
    return Field(X, law.ppf(chances) * np.exp(trend * X), sites, law, trend)
