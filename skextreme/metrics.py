"""Scorers for ``scoring=``. Higher is better, and each works through a Pipeline."""

from collections.abc import Callable
from typing import Any

import numpy as np

from skextreme._estimators.protocol import AnswersQuestions, Forecast, ModelsOneSeries
from skextreme._estimators.unwrap import unwrap, unwrap_as
from skextreme._input.numbers import read_weights
from skextreme._input.options import check_positive
from skextreme._storage.callables import MadeBy
from skextreme._utils.reduced import unit_quadrature
from skextreme._utils.typing import Array
from skextreme.distributions._base import Distribution

__all__ = ["crps_scorer", "log_likelihood_scorer", "pinball_scorer", "quadratic_scorer"]


def _forecast(estimator: Any, X: Any, y: Any) -> Forecast:
    final, X = unwrap_as(ModelsOneSeries, estimator, X)
    return final._forecast(X, y)


def _mean(scores: Array, sample_weight: Any) -> float:
    return float(np.average(scores, weights=read_weights(sample_weight, len(scores))))


def _standard_crps(distribution: Distribution, z: Array) -> Array:
    """Integrate the pinball loss over all quantiles, on either side of the observation's."""
    total = np.zeros(len(z))
    with np.errstate(all="ignore"):
        for beyond in (False, True):
            mass = distribution._probability(z, beyond)
            for node, weight in zip(*unit_quadrature()[::2]):
                chance = mass * node
                miss = np.abs(distribution._quantile(chance.clip(1e-300, 1 - 1e-16), beyond) - z)
                total += 2 * weight * mass * chance * np.minimum(miss, 1e200)
    return total


def log_likelihood_scorer(
    estimator: Any, X: Any, y: Any = None, sample_weight: Any = None
) -> float:
    """Score by the mean log density, with a finite penalty outside the support.

    Parameters
    ----------
    estimator : fitted estimator or Pipeline
        A model of extremes, or a density.
    X, y, sample_weight : array-like
        The held-out rows.

    Returns
    -------
    float
        The estimator's own `score`.

    Examples
    --------
    >>> from skextreme import GEVRegressor
    >>> from skextreme.datasets import load_port_pirie
    >>> from skextreme.metrics import log_likelihood_scorer
    >>> y = load_port_pirie().sea_level_m
    >>> round(log_likelihood_scorer(GEVRegressor().fit(None, y), None, y) * len(y), 3)
    4.339
    """
    final, X = unwrap(estimator, X)
    if not hasattr(final, "score_samples"):
        unwrap_as(AnswersQuestions, final, X)
    return final.score(X, y, sample_weight=sample_weight)


def crps_scorer(estimator: Any, X: Any, y: Any, sample_weight: Any = None) -> float:
    """Score by minus the mean continuous ranked probability score, in the units of y.

    For a threshold model, every row counts, with values inside the threshold moved up to it.

    Parameters
    ----------
    estimator : fitted estimator or Pipeline
        A model of extremes.
    X, y, sample_weight : array-like
        The held-out rows.

    Returns
    -------
    float
        Zero at best.

    Examples
    --------
    >>> from skextreme import GEVRegressor
    >>> from skextreme.datasets import load_port_pirie
    >>> from skextreme.metrics import crps_scorer
    >>> y = load_port_pirie().sea_level_m
    >>> round(crps_scorer(GEVRegressor().fit(None, y), None, y), 2)
    -0.13
    """
    distribution, values, chance = _forecast(estimator, X, y)
    z = distribution._standardise(values)
    if chance is None:
        return -_mean(distribution.scale * _standard_crps(distribution, z), sample_weight)
    z = np.maximum(z, 0)
    loss = chance * _standard_crps(distribution, z) + (1 - chance) * z
    loss -= chance * (1 - chance) * _standard_crps(distribution, 0 * z)
    return -_mean(distribution.scale * loss, sample_weight)


def quadratic_scorer(estimator: Any, X: Any, y: Any, sample_weight: Any = None) -> float:
    """Score by twice the density less its squared integral: minus Hall and Tajvidi's criterion.

    It is bounded, so one wild value cannot decide a search. For a threshold model, the rows
    that do not exceed score zero.

    Parameters
    ----------
    estimator : fitted estimator or Pipeline
        A model of extremes.
    X, y, sample_weight : array-like
        The held-out rows.

    Returns
    -------
    float
        The mean over the rows.

    Examples
    --------
    >>> from skextreme import GEVRegressor
    >>> from skextreme.datasets import load_port_pirie
    >>> from skextreme.metrics import quadratic_scorer
    >>> y = load_port_pirie().sea_level_m
    >>> round(quadratic_scorer(GEVRegressor().fit(None, y), None, y), 1)
    1.2
    """
    distribution, values, chance = _forecast(estimator, X, y)
    scores = 2 * distribution.pdf(values) - distribution._squared_density_integral()
    return _mean(
        scores if chance is None else scores * (distribution._standardise(values) > 0),
        sample_weight,
    )


def _pinball(period: float, estimator: Any, X: Any, y: Any, sample_weight: Any = None) -> float:
    final, X = unwrap_as(ModelsOneSeries, estimator, X)
    distribution, values, chance = final._forecast(X, y)
    fit, z = final._get_fit(), distribution._standardise(values)
    rare = np.ravel(fit.scheme.row_chance(np.exp(fit.scheme.period_intensity(period)), fit.sample))
    with np.errstate(all="ignore"):
        miss = z - distribution._quantile(
            rare if chance is None else np.minimum(rare / chance, 1), True
        )
    return -_mean(distribution.scale * np.maximum((1 - rare) * miss, -rare * miss), sample_weight)


def pinball_scorer(period: float) -> Callable[..., float]:
    """Make a scorer of one return level: minus its mean pinball loss.

    Parameters
    ----------
    period : float
        The return period in years. Periods longer than the record give a noisy score.

    Returns
    -------
    callable
        For ``scoring=``.

    Examples
    --------
    >>> from skextreme import GEVRegressor
    >>> from skextreme.datasets import load_port_pirie
    >>> from skextreme.metrics import pinball_scorer
    >>> y = load_port_pirie().sea_level_m
    >>> round(pinball_scorer(10)(GEVRegressor().fit(None, y), None, y), 2)
    -0.05
    """
    return MadeBy(pinball_scorer, _pinball, check_positive(period, "The return period"))
