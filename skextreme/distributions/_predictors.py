"""The predictors: the four numbers that give the law at a row, with the upper tail extreme."""

import numpy as np

from skextreme._base.typing import Array

LOCATION, LOG_SCALE, SHAPE, LOG_RATE = range(4)
#: A fifth sum of terms, which a model may fold into the location and the scale.
LOG_MULTIPLIER = 4
#: The parameter that users see behind each predictor, and the predictor's own name.
PARAMETERS = ("location", "scale", "shape", "rate", "multiplier")
PREDICTOR_NAMES = ("location", "log_scale", "shape", "log_rate", "log_multiplier")
#: The largest move of one Newton step. A short one in the shape stops a step from jumping over
#: the interior maximum into the region where the likelihood is unbounded.
STEP_LIMITS = (np.inf, 1.5, 0.3, 3.0, 1.0)

# Keeps the scale and rate of a hopeless fit, or of a far extrapolation, inside floating point.
_LARGEST_LOG = 600.0


def bounded_exp(logarithm: Array) -> Array:
    """Return a scale or a rate that is positive and finite, whatever its predictor."""
    return np.exp(np.clip(logarithm, -_LARGEST_LOG, _LARGEST_LOG))
