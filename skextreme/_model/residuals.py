"""The residuals of a fit's own extremes."""

import numpy as np

from skextreme._model.fit import LikelihoodFit
from skextreme._utils.typing import Array

# Reduced values with chances near 1e-65 below and 1e-11 above. A fit by L-moments can leave a
# value outside its support, with an infinite residual.
_FINITE_RANGE = (-5, 25)


def reduced_residuals(fit: LikelihoodFit) -> Array:
    """Return the sample's standard Gumbel (block) or exponential (threshold) residuals."""
    predictors = fit.fitted()
    residuals = fit.scheme.reduce(fit.sample.values, predictors)
    threshold = fit.threshold(fit.training)
    if threshold is not None:
        with np.errstate(invalid="ignore"):
            residuals = residuals - fit.scheme.reduce(fit.sample.at_rows(threshold), predictors)
    return residuals


def finite_residuals(fit: LikelihoodFit) -> Array:
    """Return reduced residuals that new values can be made from."""
    return np.clip(reduced_residuals(fit), *_FINITE_RANGE)


def uniform_residuals(fit: LikelihoodFit) -> Array:
    """Return (series, extreme) values that are independent and uniform if the model is right."""
    with np.errstate(all="ignore"):
        return fit.scheme.uniform_residuals(reduced_residuals(fit), fit.sample)
