"""What the simulated tests share."""

from typing import Any

import numpy as np

from skextreme._base.typing import Array
from skextreme._model.fit import LikelihoodFit
from skextreme._model.simulation import report_failures
from skextreme._questions.protocol import ModelsOneSeries
from skextreme._questions.wrappers import refittable, unwrap_as


def fit_copy(
    model: Any, X: Any, y: Any, *, transformed: bool = True
) -> tuple[ModelsOneSeries, Any]:
    """Fit a clone; return its final estimator, and X as it reaches that estimator."""
    final, X = unwrap_as(ModelsOneSeries, refittable(model).fit(X, y), X, transformed=transformed)
    if not final._get_fit().converged[0]:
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
