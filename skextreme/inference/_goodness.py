"""Whether a model's residuals follow their law."""

from functools import partial
from typing import Any

import numpy as np

from skextreme._input.options import check_choice
from skextreme._intervals.answer import read_resampling
from skextreme._model.sample import Sample
from skextreme._model.simulation import LikelihoodFit, map_simulations, uniform_residuals
from skextreme._typing import Array
from skextreme.inference._monte_carlo import fit_copy, simulated_pvalues
from skextreme.inference._results import TestResult

_STATISTICS = ("anderson-darling", "kolmogorov-smirnov")


def _distances(fit: LikelihoodFit) -> Array:
    """Return (series, statistic); NaN where the fit failed."""
    uniform = uniform_residuals(fit).clip(1e-12, 1 - 1e-12)
    live = np.broadcast_to(fit.sample.weights() > 0, uniform.shape)
    n = live.sum(axis=1, keepdims=True).clip(min=1)
    rank = np.arange(1, uniform.shape[1] + 1)
    counted = rank <= n
    ordered = np.where(counted, np.sort(np.where(live, uniform, 1), axis=1), 0.5)
    terms = (2 * rank - 1) * np.log(ordered) + (2 * (n - rank) + 1) * np.log1p(-ordered)
    anderson = -n[:, 0] - (terms * counted).sum(axis=1) / n[:, 0]
    kolmogorov = (np.maximum(rank / n - ordered, ordered - (rank - 1) / n) * counted).max(axis=1)
    return np.where(fit.converged[:, None], np.c_[anderson, kolmogorov], np.nan)


def _refitted_distances(fit: LikelihoodFit, sample: Sample) -> Array:
    return _distances(fit.refit(sample))


def goodness_of_fit(
    model: Any, X: Any, y: Any, *, statistic: str = "anderson-darling", **resampling: Any
) -> TestResult:
    """Test a model's residuals, with p-values from refits to samples simulated from it.

    Coarsely rounded data fail the test for their ties alone.

    Parameters
    ----------
    model : estimator, Pipeline or search
        A clone is fitted.
    X, y : array-like
        The data, as for `fit`.
    statistic : {"anderson-darling", "kolmogorov-smirnov"}, default="anderson-darling"
        The one to report. The first weighs the tails more.
    **resampling
        ``n_resamples`` (999), ``random_state``, ``n_jobs`` and ``verbose``.

    Returns
    -------
    TestResult
        ``statistic`` and ``pvalue``; ``parts`` has the pair for both statistics.

    Examples
    --------
    >>> from skextreme import GEVRegressor
    >>> from skextreme.datasets import load_port_pirie
    >>> from skextreme.inference import goodness_of_fit
    >>> test = goodness_of_fit(GEVRegressor(), None, load_port_pirie().sea_level_m, random_state=0)
    >>> test.pvalue > 0.5
    True
    """
    check_choice(statistic, "statistic", _STATISTICS)
    options, final = read_resampling(**resampling), fit_copy(model, X, y)[0]
    fit = getattr(final, "reduced_", final)._fit
    observed = _distances(fit)[0]
    pvalues, n_failed = simulated_pvalues(
        observed, map_simulations(fit, options, partial(_refitted_distances, fit))
    )
    parts = dict(zip(_STATISTICS, zip(observed.tolist(), pvalues.tolist())))
    return TestResult("Goodness of fit", *parts[statistic], "simulation", n_failed, parts)
