"""Errors for rows that may be dependent within groups: the sandwich (Chandler and Bate 2007)."""

import numpy as np
from scipy import sparse

from skextreme._base.typing import Array
from skextreme._numerics.likelihood import Likelihood
from skextreme._numerics.linalg import inverse


def group_scores(likelihood: Likelihood, coef: Array, groups: Array) -> Array:
    """Return (series, group, coefficient) sums of the rows' scores: a root of the meat."""
    (rows,), n_rows = likelihood.groups, len(groups)
    members = sparse.csr_matrix((np.ones(n_rows), (groups, np.arange(n_rows))))
    scores = np.zeros((len(coef), members.shape[0], coef.shape[1]))
    for k in range(len(coef)):
        weight = np.ones((1, n_rows)) if rows.weight is None else rows.weight
        present = members @ weight[k % len(weight)] > 0
        own = rows.select(np.array([k]))
        with np.errstate(all="ignore"):
            point = own.pointwise(coef[k : k + 1])
        for predictor, score in zip(own.predictors, point.score):
            if predictor.free:
                scores[k, :, predictor.coef_slice] = (
                    members @ (predictor.dense(n_rows) * score)[0].T
                )
        # Under a penalty the scores do not sum to zero.
        scores[k, present] -= scores[k, present].mean(axis=0)
        scores[k] *= np.sqrt(present.sum() / max(present.sum() - 1, 1))
    return np.nan_to_num(scores)


def sandwich_root(likelihood: Likelihood, coef: Array, information: Array, groups: Array) -> Array:
    """Return a root of the covariance. Penalties and priors count as further independent data."""
    of_priors = np.zeros(coef.shape) + (0 if likelihood.penalty is None else likelihood.penalty)
    for position, prior in likelihood.priors:
        of_priors[:, position] += np.maximum(prior(coef[:, position])[2], 0)
    priors = np.sqrt(of_priors)[:, :, None] * np.eye(coef.shape[1])[:, of_priors.any(axis=0)]
    meat = np.concatenate(
        [group_scores(likelihood, coef, groups).transpose(0, 2, 1), priors], axis=2
    )
    return inverse(information) @ meat
