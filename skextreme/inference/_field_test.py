"""One likelihood-ratio test for each of many series, with the false-discovery rate held."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import false_discovery_control

from skextreme._base.table import Table
from skextreme._base.typing import Array
from skextreme._base.warnings import quietly, warn
from skextreme._model.fit_set import SERIES_ERRORS
from skextreme.inference._results import TestResult


@dataclass(frozen=True, repr=False)
class FieldTest(Table):
    """The result of `likelihood_ratio_test` for a batch. A series with no test has NaN.

    Attributes
    ----------
    series : ndarray of shape (n_series,)
        Their labels.
    statistic, pvalue : ndarray of shape (n_series,)
        Each one's own test.
    adjusted_pvalue : ndarray of shape (n_series,)
        Of the series at or under 0.1, a tenth at most are expected to be false findings; likewise
        for any other share. Wilks (2016) advises twice the usual level for correlated fields.
    method : str
        How the p-values were found.
    df : float or None
        The degrees of freedom of a chi-squared law.

    See Also
    --------
    skextreme.inference.likelihood_ratio_test : Test a model against a richer one that contains it.

    Examples
    --------
    >>> import numpy as np
    >>> import skextreme as sx
    >>> X = np.linspace(0, 1, 60)[:, None]
    >>> Y = sx.distributions.GEV(X * [0, 0, 4], 1, 0).rvs(random_state=0)
    >>> models = [sx.BatchRegressor(sx.GEVRegressor(terms)) for terms in ("constant", "linear")]
    >>> sx.inference.likelihood_ratio_test(*models, X, Y).adjusted_pvalue < 0.05
    array([False, False,  True])
    """

    series: Array
    statistic: Array
    pvalue: Array
    adjusted_pvalue: Array
    method: str
    df: float | None

    def _columns(self) -> dict[str, Any]:
        return {n: getattr(self, n) for n in ("series", "statistic", "pvalue", "adjusted_pvalue")}

    def _title(self) -> str:
        return f"Likelihood-ratio tests ({self.method})"


def adjusted(pvalues: Array) -> Array:
    """Apply Benjamini and Hochberg's (1995) rule to all the p-values that there are."""
    found, known = np.full(pvalues.shape, np.nan), ~np.isnan(pvalues)
    if known.any():
        found[known] = false_discovery_control(pvalues[known])
    return found


def one_by_one(test: Callable[[int], TestResult], series: Array) -> dict[int, TestResult]:
    """Test each series. An error that all of them give is a mistake in the call."""
    results, errors = {}, []
    with quietly() as given:
        for k in series.tolist():
            try:
                results[k] = test(k)
            except SERIES_ERRORS as error:
                errors.append(error)
    if errors and not results:
        raise errors[0]
    for message in [*errors[:1], *(finding.message for finding in given[:1])]:
        warn(f"In the test of some series: {message}", "convergence")
    return results
