"""The distance between a flexible fit and a constant one, against a simulated null."""

from functools import partial
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from skextreme._base.keywords import passes_keywords_to
from skextreme._base.typing import Array
from skextreme._model.fit import LikelihoodFit
from skextreme._model.resampling import Resampling
from skextreme._model.sample import Sample
from skextreme._questions.intervals.options import read_resampling
from skextreme._questions.protocol import ModelsOneSeries
from skextreme._record.covariates import Covariates
from skextreme.inference._moment_trends import BlockMoments
from skextreme.inference._monte_carlo import fit_copy, simulated_pvalues
from skextreme.inference._results import TestResult

# The curves are compared at this many rows, evenly spread: far more than they have bends.
_N_POINTS = 60


def _is_about_extremes(model: Any) -> bool:
    while isinstance(model, Pipeline) or hasattr(model, "estimator"):
        model = model.steps[-1][1] if isinstance(model, Pipeline) else model.estimator
    return isinstance(model, ModelsOneSeries)


def _natural(fit: LikelihoodFit, points: Covariates) -> Array:
    predictors = fit.predictors(points)
    with np.errstate(over="ignore"):
        predictors[1::2] = np.exp(predictors[1::2])
    return predictors


def _distances(
    flexible: LikelihoodFit, constant: LikelihoodFit, points: Covariates, indices: list[int]
) -> Array:
    """Return (series, parameter) root mean squared differences; NaN where a fit failed."""
    with np.errstate(all="ignore"):
        gaps = np.sqrt(
            np.mean((_natural(flexible, points) - _natural(constant, points)) ** 2, axis=2)
        )
    return np.where(flexible.converged & constant.converged, gaps[indices], np.nan).T


def _refitted_distances(
    flexible: LikelihoodFit,
    constant: LikelihoodFit,
    points: Covariates,
    indices: list[int],
    sample: Sample,
) -> Array:
    return _distances(flexible.refit(sample), constant.refit(sample), points, indices)


def _of_extremes(
    model: Any, X: Any, y: Any, options: Resampling
) -> tuple[list[str], Array, Array, str]:
    flexible, constant, map_samples, method = fit_copy(model, X, y)[0]._stationary_null()
    if not (flexible.converged[0] and constant.converged[0]):
        raise ValueError(
            "The constant or the flexible fit did not converge, so there is no distance to test."
        )
    training = flexible.training
    order = np.lexsort(training.values.T) if training.names else np.zeros(1, int)
    points = training.take(order[np.linspace(0, len(order) - 1, _N_POINTS).round().astype(int)])
    parameters, moving = flexible.scheme.parameters, flexible.varying()
    varying = {name: index for name, index in parameters.items() if index in moving}
    if not varying:
        raise ValueError(
            "No parameter of this model varies, so it is stationary by construction. Pass a "
            "spline or local model."
        )
    indices = list(varying.values())
    work = partial(_refitted_distances, flexible, constant, points, indices)
    simulated = map_samples(options, work)
    observed = _distances(flexible, constant, points, indices)[0]
    return list(varying), observed, np.concatenate(simulated), method


@passes_keywords_to(read_resampling)
def stationarity_test(model: Any, X: Any, y: Any, **resampling: Any) -> TestResult:
    """Test whether curves are constant, by their distance from a constant fit (Hoang 2010, 6.3).

    The distance is the root mean square difference over the record. What is tested depends on
    the model:

    - A spline, local or parametric model of extremes: each parameter that it lets vary, against
      samples simulated from the stationary fit.
    - `MeanVarianceGEV` or `MeanVarianceGPD`: the K hypothesis, that the reduced series' extremes
      are stationary.
    - `LoessTrend`, `MeanVarianceTrend` or `SeasonalTrend`: the mean and the variance, against
      permutations of long blocks, with the model's span if that is a number, else 0.5.

    Parameters
    ----------
    model : estimator, Pipeline or search
        A clone is fitted.
    X, y : array-like
        The data, as for `fit`.
    **resampling
        ``n_resamples`` (999), ``random_state``, ``n_jobs`` and ``verbose``.

    Returns
    -------
    TestResult
        ``parts`` has each curve's distance and p-value. ``statistic`` and ``pvalue`` join them,
        as the sum of the squared distances over their typical size under the null.

    See Also
    --------
    skextreme.inference.likelihood_ratio_test : Test a model against a richer one that contains it.

    References
    ----------
    Hoang, T. T. H. (2010). Modélisation de séries chronologiques non stationnaires, non linéaires.
    Doctoral thesis, Université Paris-Sud.

    Examples
    --------
    >>> from skextreme import SplineGEVRegressor
    >>> from skextreme.datasets import load_venice
    >>> from skextreme.inference import stationarity_test
    >>> venice = load_venice()
    >>> model, X = SplineGEVRegressor(smoothing=1), venice.year[:, None]
    >>> stationarity_test(model, X, venice.r1, random_state=0).pvalue < 0.05
    True
    """
    options = read_resampling(**resampling)
    if _is_about_extremes(model):
        names, observed, simulated, method = _of_extremes(model, X, y, options)
    else:
        blocks = BlockMoments(model, X, y)
        names, method = ["mean", "variance"], "block permutation"
        observed = blocks.distances(np.arange(len(blocks.means))[None])[0]
        simulated = blocks.distances(blocks.permutations(options))
    table = np.r_[observed[None], simulated]
    if len(names) > 1:
        # The median resists the wild distances of a rare poor refit.
        typical = np.maximum(np.nanmedian(table, axis=0), 1e-300)
        table = np.c_[table, ((table / typical) ** 2).sum(axis=1)]
    pvalues, n_failed = simulated_pvalues(table[0], [table[1:]])
    parts = dict(zip(names, zip(observed.tolist(), pvalues.tolist())))
    return TestResult(
        "Stationarity test", float(table[0, -1]), float(pvalues[-1]), method, n_failed, parts
    )
