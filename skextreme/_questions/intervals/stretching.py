"""Limits that are stretched for the automatic threshold, and kept in one band with the levels'."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from skextreme._base.typing import Array
from skextreme._base.warnings import quietly
from skextreme._model.fit import PROFILES, Fit, FitWithCovariance
from skextreme._questions.intervals.band import invert_band
from skextreme._questions.intervals.by_method import by_method, method_of
from skextreme._questions.intervals.estimate import Estimate
from skextreme._questions.intervals.options import SIDES, IntervalOptions
from skextreme._questions.intervals.question import Question
from skextreme._record.covariates import Covariates
from skextreme.distributions._predictors import SHAPE

# The highest peaks' interval reaches this share of the standard errors asked for: 90% for 95%.
# In examples/benchmarks/realistic_records.py, less loses coverage and more only adds width.
_HIGHER_THRESHOLD_SHARE = 0.85
# A light tail, as of temperatures, passes for one with an end point, and its intervals are then
# too short at any threshold. So that interval is widened as the shape falls below zero.
_WIDENING_BY_SHAPE = ((-0.25, 0.0), (1.4, 1.0))
# Two profiles of one limit differ by less than this share.
_WIDENED = 2e-3


def _allow_for_threshold(
    fit: Fit,
    higher: Fit | None,
    covariates: Covariates,
    question: Question,
    options: IntervalOptions,
) -> Estimate:
    """Answer, and widen the limits to take in those from the highest peaks alone.

    A threshold that is too low biases the answer, and no test can show that it is high enough.
    """
    if options.confidence is None or higher is None:
        return by_method(fit, covariates, question, options)
    critical = _HIGHER_THRESHOLD_SHARE * ndtri((1 + options.confidence) / 2)
    narrower = replace(options.fork(), confidence=float(2 * ndtr(critical) - 1))
    result = by_method(fit, covariates, question, options)
    with quietly():
        check = by_method(higher, covariates, question, narrower)
    forward: Any = np.log if question.logged else np.asarray
    predictors = question.grouped(fit.predictors(covariates))
    widening = np.interp(predictors[SHAPE].mean(axis=-1), *_WIDENING_BY_SHAPE)
    centre, others = forward(check.value), forward(check.limits)
    others = np.where(np.isfinite(centre), centre + widening * (others - centre), others)
    others = np.exp(others) if question.logged else others
    # The highest peaks say nothing of milder levels: the weight rises from 0 at their threshold.
    log_intensity = question.log_intensity(predictors, forward(result.value))
    log_rate = np.log(higher.sample.counts() / higher.sample.exposure.years())
    weight = np.clip(log_rate[:, None, None] - log_intensity, 0, 1)
    weight = weight * higher.converged[:, None, None]
    limits: Any = result.limits
    wider = (SIDES * others > SIDES * limits) & (weight > 0)
    # A level keeps its own limit where the few highest peaks give none. A ratio's grows
    # without bound before that, and must not come back.
    wider &= np.isfinite(others) | question.logged
    result = replace(result, limits=np.where(wider, limits + weight * (others - limits), limits))
    return result.widened_for("the automatic threshold", wider.any(axis=(0, 2, 3)))


def with_stretched_limits(
    fit: Fit, covariates: Covariates, question: Question, options: IntervalOptions
) -> Estimate:
    """Answer and, where limits are stretched, let a sum of exceedances take in the levels' band.

    A stretch on the question's own scale does little near an end point, where that is logarithmic.
    """
    higher = fit.at_higher_threshold() if options.confidence and options.allowances else None
    fixed = replace(options, method=method_of(fit, options))
    dependent = isinstance(fit, FitWithCovariance) and fit.as_independent() is not fit
    if not (options.confidence and fixed.method in PROFILES and (higher is not None or dependent)):
        return _allow_for_threshold(fit, higher, covariates, question, options)

    def band(log_intensities: Array) -> Any:
        levels = question.levels_at(log_intensities)
        return _allow_for_threshold(fit, higher, covariates, levels, fixed).limits

    limits = question.limits_from(partial(invert_band, band, refine=not question.is_mean))
    if limits is None:
        return _allow_for_threshold(fit, higher, covariates, question, options)
    result = by_method(fit, covariates, question, fixed)
    # Where nothing was stretched, the profile's own limits are the same, and exact.
    own: Any = result.limits
    limits = np.exp(limits) if question.logged else limits
    wider = SIDES * (limits - own) > _WIDENED * np.minimum(np.abs(limits), np.abs(own))
    result = replace(result, limits=np.where(wider, limits, own))
    by_threshold = wider.any(axis=(0, 2, 3)) & (higher is not None)
    return result.widened_for("the automatic threshold", by_threshold)
