"""What the simulated tests share."""

from typing import Any

import numpy as np
from sklearn.base import clone

from skextreme._model.simulation import LikelihoodFit, report_failures
from skextreme._typing import Array
from skextreme._unwrap import unwrap_extremes


def fit_copy(model: Any, X: Any, y: Any) -> tuple[Any, Any]:
    """Fit a clone; return its final estimator, and X as it reaches that estimator."""
    final, X = unwrap_extremes(clone(model).fit(X, y), X, "_fit")
    if not final._fit.converged[0]:
        raise ValueError(f"The fit of {final!r} did not converge, so it cannot be tested.")
    return final, X


def simulated_pvalues(observed: Array, simulated: list[Array]) -> tuple[Array, int]:
    """Return the p-value of each statistic from (resample, statistic) batches, and the failures."""
    table = np.concatenate(simulated).reshape(-1, np.size(observed))
    good = ~np.isnan(table).any(axis=1)
    report_failures(int((~good).sum()), len(table))
    return (1 + (table[good] >= observed).sum(axis=0)) / (1 + good.sum()), int((~good).sum())


def likelihood_gain(null: LikelihoodFit, alternative: LikelihoodFit) -> Array:
    """Return twice the gain in log likelihood; NaN where either fit failed."""
    with np.errstate(invalid="ignore"):
        gain = 2 * (alternative.log_likelihood - null.log_likelihood)
    return np.where(null.converged & alternative.converged, gain, np.nan)
