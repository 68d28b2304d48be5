"""The test of a straight trend against one that bends."""

from functools import partial
from typing import Any

import numpy as np

from skextreme._base.keywords import passes_keywords_to
from skextreme._base.options import check_probability
from skextreme._base.warnings import quietly
from skextreme._model.simulation import map_simulations
from skextreme._questions.intervals.options import read_resampling
from skextreme.inference._likelihood_ratio import best_gain
from skextreme.inference._monte_carlo import fit_copy, likelihood_gain, simulated_pvalues
from skextreme.inference._results import TestResult
from skextreme.inference._trends import break_candidates, with_trend
from skextreme.terms import Linear, PiecewiseLinear


@passes_keywords_to(read_resampling)
def change_point_test(
    model: Any,
    X: Any,
    y: Any,
    *,
    column: Any = 0,
    parameter: str | None = None,
    trim: float = 0.15,
    **resampling: Any,
) -> TestResult:
    """Test a linear trend against one that bends at an unknown point (Hoang 2010, 8.3.3).

    The break is searched for again in every sample simulated from the straight line, so the
    p-value allows for the search.

    Parameters
    ----------
    model : estimator or Pipeline
        A `GEVRegressor` or one of its kin. Its terms in other columns are kept.
    X, y : array-like
        The data, as for `fit`.
    column : int or str, default=0
        The time column.
    parameter : str, optional
        Which parameter has the trend: by default the location or, for a GPD, the scale.
    trim : float, default=0.15
        The share of the extremes at each end that cannot hold the break.
    **resampling
        ``n_resamples`` (999), ``random_state``, ``n_jobs`` and ``verbose``.

    Returns
    -------
    TestResult
        ``statistic``, ``pvalue`` and the best ``change_point``, out of at most 30 candidates.

    See Also
    --------
    skextreme.model_selection.select_trend : Choose polynomial or piecewise linear trends.
    skextreme.terms.PiecewiseLinear : A continuous line whose slope changes at given breaks.

    References
    ----------
    Hoang, T. T. H. (2010). Modélisation de séries chronologiques non stationnaires, non linéaires.
    Doctoral thesis, Université Paris-Sud.

    Examples
    --------
    >>> import numpy as np
    >>> from skextreme import GEVRegressor
    >>> from skextreme.distributions import GEV
    >>> from skextreme.inference import change_point_test
    >>> years = np.arange(1901.0, 2021)
    >>> y = GEV(0.1 * np.maximum(years - 1970, 0), 1, 0).rvs(random_state=0)
    >>> test = change_point_test(GEVRegressor(), years[:, None], y, n_resamples=99, random_state=0)
    >>> test.pvalue, abs(test.change_point - 1970) < 10
    (0.01, True)
    """
    options = read_resampling(**resampling)
    if check_probability(trim, "trim") >= 0.5:
        raise ValueError(f"trim must be under 0.5; got {trim!r}.")
    with quietly():
        final, X = fit_copy(model, X, y, transformed=False)
    straight = with_trend(final, parameter, column, [Linear(column)])
    line = fit_copy(straight, X, y)[0]._get_likelihood_fit()
    corners = break_candidates(line, column, trim)
    with quietly():
        models = [
            with_trend(final, parameter, column, [PiecewiseLinear(column, [c])]) for c in corners
        ]
        bent = [model.fit(X, y)._get_likelihood_fit() for model in models]
    gains = np.array([likelihood_gain(line, fit)[0] for fit in bent])
    if np.isnan(gains).all():
        raise ValueError("No model with a break converged, so there is nothing to test.")
    statistic = float(np.nanmax(gains))
    simulated = map_simulations(line, options, partial(best_gain, line, bent))
    pvalue, n_failed = simulated_pvalues(np.array(statistic), simulated)
    best = float(corners[np.nanargmax(gains)])
    return TestResult(
        "Change-point test", statistic, float(pvalue[0]), "simulation", n_failed, change_point=best
    )
