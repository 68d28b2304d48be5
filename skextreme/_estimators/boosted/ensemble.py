"""The folds' trees, averaged, and scaled to suit the rows that they had not seen."""

from dataclasses import dataclass, replace

import numpy as np

from skextreme._base.storage import stored_as
from skextreme._base.typing import Array
from skextreme._estimators.boosted.boosting import Booster, Growth, boost
from skextreme._estimators.boosted.losses import SHAPES, Loss
from skextreme._estimators.boosted.trees import Tree
from skextreme._numerics.likelihood import Likelihood, Predictor
from skextreme._numerics.newton import maximize
from skextreme._record.folds import Folds
from skextreme.distributions._predictors import LOG_RATE, LOG_SCALE, SHAPE, STEP_LIMITS

# Each predictor is a constant, plus multiples of its trees' sum and of the standardised threshold.
# Those two have normal priors, with these means and standard deviations.
_PRIOR_MEANS, _PRIOR_ERRORS = np.array([0.0, 1.0, 0.0]), np.array([np.inf, 0.3, 0.5])
# A row as the final trees fit it has this weight, which only keeps it inside the support.
_IN_SUPPORT = 0.02


@dataclass(frozen=True)
class _ShapeFloor:
    """Keeps the constant shape from falling below the trees' lowest."""

    def __call__(self, shape: Array) -> tuple[Array, Array, Array]:
        depth = np.maximum(SHAPES[0] - shape, 0)
        return -1e8 * depth**3, 3e8 * depth**2, 6e8 * depth


@stored_as("ensemble", "indices", "trees", "n_folds", "coef", "converged")
@dataclass(frozen=True)
class Ensemble:
    """Some predictors: for each, the trees of all the folds, and three coefficients."""

    indices: list[int]
    trees: list[list[Tree]]
    n_folds: int
    coef: Array
    converged: bool

    def sums(self, features: Array) -> Array:
        """Return the (predictor, row) mean over the folds of their trees' sum."""
        zero = np.zeros(len(features))
        return (
            np.array([sum((tree(features) for tree in own), zero) for own in self.trees])
            / self.n_folds
        )

    def __call__(self, features: Array, threshold: Array) -> Array:
        """Return (predictor, row), standardised."""
        constant, of_trees, of_threshold = self.coef.T[..., None]
        return constant + of_trees * self.sums(features) + of_threshold * threshold


def _calibrate(
    loss: Loss,
    chosen: Array,
    sums: Array,
    threshold: Array,
    weight: Array,
    means: Array,
    errors: Array,
) -> tuple[Array, bool]:
    """Fit the (predictor, 3) coefficients to some rows, given the trees' sums there."""
    predictors, start = [], np.c_[loss.start(), np.zeros((len(sums), 2))].reshape(1, -1)
    for k, index in enumerate(loss.indices):
        follows = threshold[chosen] * (index in (LOG_SCALE, LOG_RATE))
        columns = np.array([[np.ones(len(chosen)), sums[k], follows]])
        predictors.append(Predictor(slice(3 * k, 3 * k + 3), columns))
    precision = np.tile(errors**-2.0, (1, len(sums)))
    priors = [(3 * loss.indices.index(SHAPE), _ShapeFloor())] if SHAPE in loss.indices else []
    rows = loss.likelihood(chosen, predictors, weight)
    likelihood = Likelihood([rows], precision, priors, precision * means.ravel())
    limits = np.repeat(np.take(STEP_LIMITS, loss.indices), 3)
    found = maximize(likelihood, start, step_limit=limits, tolerance=1e-8)
    return found.coef.reshape(-1, 3), bool(found.converged[0])


def fit_ensemble(
    loss: Loss,
    features: Array,
    threshold: Array,
    folds: Folds,
    growth: Growth,
    rng: np.random.Generator,
) -> Ensemble:
    """Boost in each fold of the training rows, whose features and thresholds are given.

    Trees stopped early are too timid, and their errors make a tail look heavier. Held-out rows
    show both, and set the constants so that all of those rows are possible.
    """
    own, n_rows, boosters, tests = features[loss.rows], len(features), [], []
    for training, test in folds:
        weight = loss.weight * np.bincount(training, minlength=n_rows)[loss.rows]
        if weight.any():
            boosters.append(Booster(loss, own, weight, rng))
            tests.append(np.flatnonzero(np.isin(loss.rows, test)))
    if not sum(map(len, tests)):
        raise ValueError("No fold of cv has extremes among both its training and its test rows.")
    boost(boosters, tests, growth)
    trees = [[tree for b in boosters for tree in b.trees[k]] for k in range(len(loss.indices))]
    # Every row counts once: as its folds predicted it or, if none held it out, as they fitted it.
    fitted, held_out = np.mean([b.sums for b in boosters], axis=0), np.concatenate(tests)
    times = np.bincount(held_out, minlength=len(own))
    sums = np.hstack([*(b.sums[:, test] for b, test in zip(boosters, tests)), fitted])
    chosen = np.r_[held_out, np.arange(len(own))]
    shares = np.r_[1 / times[held_out], np.where(times, _IN_SUPPORT, 1.0)]
    means = np.tile(_PRIOR_MEANS, (len(trees), 1))
    coef, converged = _calibrate(
        loss, chosen, sums, threshold[loss.rows], loss.weight[chosen] * shares, means, _PRIOR_ERRORS
    )
    return Ensemble(list(loss.indices), trees, len(boosters), coef, converged)


def refit_ensemble(
    ensemble: Ensemble,
    loss: Loss,
    features: Array,
    threshold: Array,
    weight: Array,
    growth: Growth,
    rng: np.random.Generator,
) -> Ensemble:
    """Grow as many trees on reweighted rows, and fit the constants again."""
    booster = Booster(loss, features[loss.rows], weight, rng)
    for k, trees in enumerate(ensemble.trees):
        for _ in range(len(trees) // ensemble.n_folds):
            booster.grow(k, growth)
    # The trees have seen these rows, which therefore cannot say how far to trust them.
    chosen, errors = np.flatnonzero(weight), np.array([np.inf, 1e-3, 1e-3])
    coef, converged = _calibrate(
        loss,
        chosen,
        booster.sums[:, chosen],
        threshold[loss.rows],
        weight[chosen],
        ensemble.coef,
        errors,
    )
    return replace(ensemble, trees=booster.trees, n_folds=1, coef=coef, converged=converged)
