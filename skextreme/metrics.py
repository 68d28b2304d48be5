"""Scorers for ``scoring=``. Higher is better.

Each works through Pipelines and other wrappers, and asks metadata routing for `sample_weight`
unless told otherwise by its `set_score_request`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from skextreme._base.numbers import as_floats, read_weights
from skextreme._base.options import check_positive
from skextreme._base.public_names import publish
from skextreme._base.scorer import MadeScorer, Scorer
from skextreme._base.typing import Array
from skextreme._model.target import Target
from skextreme._numerics.reduced import unit_quadrature
from skextreme._questions.protocol import AnswersQuestions, ModelsOneSeries
from skextreme._questions.wrappers import target_of, unwrap, unwrap_as

__all__ = ["crps_scorer", "log_likelihood_scorer", "pinball_scorer", "quadratic_scorer"]


class _HeldOut:
    """Held-out rows and their laws. `z` has their values on each law's standard scale."""

    def __init__(self, estimator: Any, X: Any, y: Any) -> None:
        self.final, X = unwrap_as(ModelsOneSeries, estimator, X, transformed=True)
        self.target = target_of(estimator)
        self.law, self.values, self.chance = self.final._forecast(X, _to_model(self.target, y))
        self.z = self.law._standardise(self.values)

    def quantile(self, chance: Array, beyond: bool) -> Array:
        """Return standard quantiles, short of the infinite ones."""
        return self.law._quantile(chance.clip(1e-300, 1 - 1e-16), beyond)

    def distance(self, first: Array, second: Array) -> Array:
        """Return how far apart two standard values are, in the units of y."""
        if not self.target:
            return np.minimum(self.law._distance(first, second), 1e200)
        ends = [self.target.to_user(self.law._restore(z)) for z in (first, second)]
        return np.minimum(np.abs(ends[0] - ends[1]), 1e200)

    def density(self, values: Array) -> Array:
        """Return the density, in the units of y, at the model's own values."""
        return self.law.pdf(values) / np.abs(self.target.slope(values))

    def squared_density_integral(self) -> Array:
        """Return the mean of that density."""
        if not self.target:
            return self.law._squared_density_integral()
        nodes, _, weights = unit_quadrature()
        values = (self.law._restore(self.quantile(q + 0 * self.z, True)) for q in nodes)
        return np.nansum([weight * self.density(v) for weight, v in zip(weights, values)], axis=0)

    def crps(self, z: Array) -> Array:
        """Integrate the pinball loss over all quantiles, on either side of the observation's."""
        total = np.zeros(len(z))
        with np.errstate(all="ignore"):
            for beyond in (False, True):
                mass = self.law._probability(z, beyond)
                for node, weight in zip(*unit_quadrature()[::2]):
                    miss = self.distance(self.quantile(mass * node, beyond), z)
                    total += np.nan_to_num(2 * weight * mass**2 * node * miss)
        return total


def _to_model(target: Target, y: Any) -> Any:
    return target.to_model(as_floats(y, "y")) if target else y


def _mean(scores: Array, sample_weight: Any) -> float:
    return float(np.average(scores, weights=read_weights(sample_weight, len(scores))))


@Scorer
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
        The estimator's own `score`; under a transformed target, as a density of y itself.

    See Also
    --------
    skextreme.metrics.crps_scorer : Score by the ranked probability score.
    skextreme.metrics.pinball_scorer : Make a scorer of one return level.

    Examples
    --------
    >>> from skextreme import GEVRegressor
    >>> from skextreme.datasets import load_port_pirie
    >>> from skextreme.metrics import log_likelihood_scorer
    >>> y = load_port_pirie().sea_level_m
    >>> round(log_likelihood_scorer(GEVRegressor().fit(None, y), None, y) * len(y), 3)
    4.339
    """
    (final, reaching), target = unwrap(estimator, X, transformed=True), target_of(estimator)
    if not hasattr(final, "score_samples"):
        unwrap_as(AnswersQuestions, final, reaching)
    score = final.score(reaching, _to_model(target, y), sample_weight=sample_weight)
    if not target:
        return score
    rows = _HeldOut(estimator, X, y)
    stretch = np.log(np.abs(target.slope(rows.values)))
    return score - _mean(stretch if rows.chance is None else stretch * (rows.z > 0), sample_weight)


@Scorer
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

    See Also
    --------
    skextreme.metrics.log_likelihood_scorer : Score by the mean log density.

    Examples
    --------
    >>> from skextreme import GEVRegressor
    >>> from skextreme.datasets import load_port_pirie
    >>> from skextreme.metrics import crps_scorer
    >>> y = load_port_pirie().sea_level_m
    >>> round(crps_scorer(GEVRegressor().fit(None, y), None, y), 2)
    -0.13
    """
    rows = _HeldOut(estimator, X, y)
    if (chance := rows.chance) is None:
        return -_mean(rows.crps(rows.z), sample_weight)
    z = np.maximum(rows.z, 0)
    loss = chance * rows.crps(z) + (1 - chance) * rows.distance(z, 0 * z)
    return -_mean(loss - chance * (1 - chance) * rows.crps(0 * z), sample_weight)


@Scorer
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

    See Also
    --------
    skextreme.metrics.log_likelihood_scorer : Score by the mean log density.

    References
    ----------
    Hall, P. and Tajvidi, N. (2000). Nonparametric analysis of temporal trend when fitting
    parametric models to extreme-value data. Statistical Science 15, 153–167.

    Examples
    --------
    >>> from skextreme import GEVRegressor
    >>> from skextreme.datasets import load_port_pirie
    >>> from skextreme.metrics import quadratic_scorer
    >>> y = load_port_pirie().sea_level_m
    >>> round(quadratic_scorer(GEVRegressor().fit(None, y), None, y), 1)
    1.2
    """
    rows = _HeldOut(estimator, X, y)
    with np.errstate(all="ignore"):
        scores = 2 * rows.density(rows.values) - rows.squared_density_integral()
    return _mean(scores if rows.chance is None else scores * (rows.z > 0), sample_weight)


def _pinball(period: float, estimator: Any, X: Any, y: Any, sample_weight: Any = None) -> float:
    rows = _HeldOut(estimator, X, y)
    fit = rows.final._get_fit()
    rare = np.ravel(fit.scheme.row_chance(np.exp(fit.scheme.period_intensity(period)), fit.sample))
    with np.errstate(all="ignore"):
        level = rows.quantile(rare if rows.chance is None else rare / rows.chance, True)
    loss = np.where(rows.z > level, 1 - rare, rare) * rows.distance(rows.z, level)
    return -_mean(loss, sample_weight)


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

    See Also
    --------
    skextreme.metrics.crps_scorer : Score by the ranked probability score.

    Examples
    --------
    >>> from skextreme import GEVRegressor
    >>> from skextreme.datasets import load_port_pirie
    >>> from skextreme.metrics import pinball_scorer
    >>> y = load_port_pirie().sea_level_m
    >>> round(pinball_scorer(10)(GEVRegressor().fit(None, y), None, y), 2)
    -0.05
    """
    years = check_positive(period, "The return period")
    return MadeScorer(pinball_scorer, _pinball, years)


publish(globals())
