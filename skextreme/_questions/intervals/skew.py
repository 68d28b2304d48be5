"""How far a long record's limits would be from symmetric, judged without profiling them.

A skew is the share of their half-width by which both limits should move. At 0.1, symmetric 95%
limits miss on one side in 4% of records.
"""

from typing import NamedTuple

import numpy as np

from skextreme._base.typing import Array
from skextreme._model.fit import FitWithCovariance
from skextreme._questions.intervals.delta import error_sources, grouped_factors
from skextreme._questions.intervals.options import SIDES
from skextreme._questions.intervals.question import Question
from skextreme._record.covariates import Covariates
from skextreme.distributions._family import Family
from skextreme.distributions._predictors import LOCATION, LOG_SCALE, SHAPE

LARGEST_SKEW = 0.1
# The skew for each standard error of a predictor, the location's in units of the scale.
_SKEW_BY_ERROR = np.array([0.5, 2.0, 4.0, 0.5])
# Towards the shape's limit an end point nears the data, and the last few of them decide it. The
# skew for the shape's error grows exponentially with the share of the way there, at this rate.
_END_POINT_GROWTH = 5.0
# A question is tried this many standard errors from its estimate, whatever the confidence.
_REACH = 2.0


class Skews(NamedTuple):
    """The two causes of skew, as (series, group, setting or 1)."""

    #: Few extremes decide the predictors, so their errors are not normal.
    of_likelihood: Array
    #: The question bends within those errors, as a probability does near an end point.
    of_question: Array


def _of_likelihood(family: Family, predictors: Array, errors: Array) -> Array:
    shape = predictors[SHAPE]
    towards_limit = np.maximum(shape / family.lowest_shape, shape / family.highest_shape)
    by_predictor = np.einsum("a,a...->a...", _SKEW_BY_ERROR, errors)
    by_predictor[LOCATION] /= np.exp(predictors[LOG_SCALE])
    by_predictor[SHAPE] *= np.exp(_END_POINT_GROWTH * towards_limit)
    return by_predictor.max(axis=(0, -1))


def skews(
    fit: FitWithCovariance,
    covariates: Covariates,
    question: Question,
    predictors: Array,
    value: Array,
) -> Skews:
    """Return them, given the grouped predictors. Beyond an end point, the question's is inf."""
    gradient = question.gradient(predictors, question.settings, value)
    if not question.pointwise:
        (errors,) = error_sources(fit, covariates, question, gradient)
    predictor_errors, covariances = np.empty(predictors.shape), np.empty(gradient.shape)
    for rows, factor in grouped_factors(fit, covariates, question):
        if question.pointwise:
            errors = np.einsum("asgmr,asgrq->sgmq", gradient[rows], factor)
        predictor_errors[rows] = np.sqrt(np.einsum("...q,...q", factor, factor))[:, :, :, None]
        covariances[rows] = np.einsum("sgmq,asgrq->asgmr", errors, factor)
    std_error = np.sqrt((gradient * covariances).sum(axis=(0, -1)))
    # The likeliest move of the predictors that should change the answer by `_REACH` errors.
    move = np.nan_to_num(_REACH * covariances / std_error[..., None])
    reached = np.array([question.value(predictors + s * move, question.settings) for s in (-1, 1)])
    bend = np.abs(reached - value - SIDES * _REACH * std_error).max(axis=0) / (_REACH * std_error)
    fixed = np.isfinite(value) & (std_error == 0)
    return Skews(
        _of_likelihood(fit.scheme.family, predictors, predictor_errors),
        np.where(fixed, 0, np.nan_to_num(bend, nan=np.inf)),
    )
