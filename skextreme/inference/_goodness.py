"""Whether a model's residuals follow their law."""

from functools import partial
from typing import Any

import numpy as np

from skextreme._base.keywords import passes_keywords_to
from skextreme._base.options import check_choice
from skextreme._base.typing import Array
from skextreme._model.fit import LikelihoodFit
from skextreme._model.residuals import uniform_residuals
from skextreme._model.sample import Sample
from skextreme._model.simulation import map_simulations
from skextreme._numerics.distances import uniform_distances
from skextreme._questions.intervals.options import read_resampling
from skextreme.inference._monte_carlo import fit_copy, simulated_pvalues
from skextreme.inference._results import TestResult

_STATISTICS = ("anderson-darling", "kolmogorov-smirnov")


def _distances(fit: LikelihoodFit) -> Array:
    """Return (series, statistic); NaN where the fit failed."""
    distances = uniform_distances(uniform_residuals(fit), fit.sample.weights() > 0)
    return np.where(fit.converged[:, None], np.transpose(distances), np.nan)


def _refitted_distances(fit: LikelihoodFit, sample: Sample) -> Array:
    return _distances(fit.refit(sample))


@passes_keywords_to(read_resampling)
def goodness_of_fit(
    model: Any, X: Any, y: Any, *, statistic: str = "anderson-darling", **resampling: Any
) -> TestResult:
    """Test a model's residuals, with p-values from refits to samples simulated from it.

    The samples are rounded as the data were, so ties alone do not fail it.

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

    See Also
    --------
    skextreme.plotting.DiagnosticDisplay : Four checks of a model's residuals.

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
    fit = final._get_likelihood_fit()
    observed = _distances(fit)[0]
    pvalues, n_failed = simulated_pvalues(
        observed, map_simulations(fit, options, partial(_refitted_distances, fit))
    )
    parts = dict(zip(_STATISTICS, zip(observed.tolist(), pvalues.tolist())))
    return TestResult("Goodness of fit", *parts[statistic], "simulation", n_failed, parts)
