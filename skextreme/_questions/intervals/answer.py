"""Estimates and intervals for a question, by any method."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from skextreme._base.options import check_size
from skextreme._base.typing import Array
from skextreme._base.warnings import quietly
from skextreme._model.fit import PROFILES, Fit, FitWithCovariance
from skextreme._questions.intervals.adjusted_delta import adjusted_delta_limits
from skextreme._questions.intervals.band import invert_band
from skextreme._questions.intervals.by_likelihood import by_profile, dependent_critical_value
from skextreme._questions.intervals.delta import delta_error
from skextreme._questions.intervals.draws import by_draws
from skextreme._questions.intervals.estimate import Estimate
from skextreme._questions.intervals.options import SIDES, IntervalOptions
from skextreme._questions.intervals.predictive import credible_limits, predictive_value
from skextreme._questions.intervals.question import Question
from skextreme._questions.intervals.skew import LARGEST_SKEW, skews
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


def _method_of(fit: Fit, options: IntervalOptions) -> str:
    return fit.default_method if options.method == "auto" else options.method


def _share_answered(fit: Fit, method: str) -> Array:
    """Return the share of records among which all of an interval's misses fall.

    Those with no fit are the most skewed, and their limits would never have been too low.
    """
    allowed = fit.widened and method == "modified-profile"
    return fit.chance_of_a_fit() if allowed else np.ones(len(fit.converged))


def _by_gradient(
    fit: FitWithCovariance,
    covariates: Covariates,
    question: Question,
    confidence: float,
    method: str,
    predictors: Array,
    value: Array,
) -> Estimate:
    """Answer with a standard error and limits, by the delta method or a profile."""
    share = _share_answered(fit, method)
    critical = -ndtri((1 - confidence) / 2 * share)[:, None, None]
    gradient = question.gradient(predictors, question.settings, value)
    if method in PROFILES:
        plain, critical = fit.as_independent(), np.full(value.shape, critical)
        if plain is not fit:
            critical = dependent_critical_value(fit, covariates, question, confidence)
        limits, std_error = by_profile(
            plain, covariates, question, critical, method, value, gradient
        )
    if method not in PROFILES or plain is not fit:
        std_error = delta_error(fit, covariates, question, gradient)
    unknown = ~np.isfinite(value) | np.isnan(std_error)
    if method == "delta":
        limits = np.where(unknown, np.nan, value + SIDES * critical * std_error)
    elif method == "adjusted-delta":
        limits = adjusted_delta_limits(fit, covariates, question, confidence)
        limits = SIDES * np.maximum(SIDES * limits, SIDES * value)
    limits = np.where(np.isnan(value) | np.isnan(limits), SIDES * np.inf, limits)
    if question.logged:
        value, std_error, limits = np.exp(value), std_error * np.exp(value), np.exp(limits)
    result = Estimate(value, np.where(unknown, np.inf, std_error), limits, method)
    return result.widened_for("records with no fit", share < 1)


def _answer(
    fit: Fit, covariates: Covariates, question: Question, options: IntervalOptions
) -> Estimate:
    predictors = question.grouped(fit.predictors(covariates))
    value = question.value(predictors, question.settings)
    natural, confidence = np.exp(value) if question.logged else value, options.confidence
    if confidence is None:
        return Estimate(natural)
    method = _method_of(fit, options)
    if not fit.converged.any():
        return Estimate(natural, np.zeros(value.shape), np.zeros((2, *value.shape)), method)
    if method == "posterior":
        errors = credible_limits(fit, covariates, question, confidence)
        return Estimate(natural, errors[0], errors[1:], method)
    if method == "bootstrap":
        reflect = options.method == "auto" and fit.widened and fit.has_biased_refits
        chosen = replace(options, method=method)
        return by_draws(fit, covariates, question, chosen, natural, reflect)
    if not isinstance(fit, FitWithCovariance):
        raise ValueError(
            "This model has no parameters: its only intervals are by method='bootstrap'."
        )
    if method == "simulation":
        result = by_draws(fit, covariates, question, replace(options, method=method), natural)
    else:
        result = _by_gradient(fit, covariates, question, confidence, method, predictors, value)
    if options.method != "auto" or method not in ("delta", "simulation"):
        return result
    of_likelihood, of_question = skews(fit, covariates, question, predictors, value)
    # Simulation follows a question's bends, and only a profile follows the likelihood's.
    skewed = of_likelihood + np.where(method == "delta", of_question, 0) > LARGEST_SKEW
    better = "modified-profile"
    if skewed.any() and not fit.can_profile:
        # Simulation is then better only beyond an end point, where there is no gradient to follow.
        better, skewed = "simulation", np.isinf(value) & (method == "delta")
    return _replaced(result, skewed, fit, covariates, question, replace(options, method=better))


def _replaced(
    result: Estimate,
    marked: Array,
    fit: Fit,
    covariates: Covariates,
    question: Question,
    options: IntervalOptions,
) -> Estimate:
    """Take the limits of the `marked` (series, group, setting) answers from another method."""
    marked = marked & fit.converged[:, None, None]
    if not marked.any():
        return result
    groups, settings = (np.flatnonzero(marked.any(axis=(0, axis))) for axis in (2, 1))
    question = replace(question, settings=question.settings[..., settings])
    if question.pointwise:
        covariates, question = covariates.take(groups), question.part(rows=groups)
    other = _answer(fit, covariates, question, options)
    limits, place = np.array(result.limits), (..., groups[:, None], settings)
    limits[place] = np.where(marked[place], np.asarray(other.limits), limits[place])
    methods = other.methods + ([] if marked[fit.converged].all() else result.methods)
    method = " and ".join(sorted(methods))
    return replace(result, limits=limits, method=method, allowances=other.allowances)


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
        return _answer(fit, covariates, question, options)
    critical = _HIGHER_THRESHOLD_SHARE * ndtri((1 + options.confidence) / 2)
    narrower = replace(options.fork(), confidence=float(2 * ndtr(critical) - 1))
    result = _answer(fit, covariates, question, options)
    with quietly():
        check = _answer(higher, covariates, question, narrower)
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


def _from_one_band(
    fit: Fit, covariates: Covariates, question: Question, options: IntervalOptions
) -> Estimate:
    """Answer and, where limits are stretched, let a sum of exceedances take in the levels' band.

    A stretch on the question's own scale does little near an end point, where that is logarithmic.
    """
    higher = fit.at_higher_threshold() if options.confidence and options.allowances else None
    fixed = replace(options, method=_method_of(fit, options))
    dependent = isinstance(fit, FitWithCovariance) and fit.as_independent() is not fit
    if not (options.confidence and fixed.method in PROFILES and (higher is not None or dependent)):
        return _allow_for_threshold(fit, higher, covariates, question, options)

    def band(log_intensities: Array) -> Any:
        levels = question.levels_at(log_intensities)
        return _allow_for_threshold(fit, higher, covariates, levels, fixed).limits

    limits = question.limits_from(partial(invert_band, band, refine=not question.is_mean))
    if limits is None:
        return _allow_for_threshold(fit, higher, covariates, question, options)
    result = _answer(fit, covariates, question, fixed)
    # Where nothing was stretched, the profile's own limits are the same, and exact.
    own: Any = result.limits
    limits = np.exp(limits) if question.logged else limits
    wider = SIDES * (limits - own) > _WIDENED * np.minimum(np.abs(limits), np.abs(own))
    result = replace(result, limits=np.where(wider, limits, own))
    by_threshold = wider.any(axis=(0, 2, 3)) & (higher is not None)
    return result.widened_for("the automatic threshold", by_threshold)


def _finish_limits(
    result: Estimate, fit: Fit, question: Question, options: IntervalOptions
) -> Estimate:
    """Name the allowances, and leave the series that did not converge unbounded."""
    limits: Any = result.limits
    if options.allowances:
        for method in result.methods:
            for allowance in fit.allowances(method):
                result = result.widened_for(allowance)
    if options.allowances and (options.predictive or result.method == "posterior"):
        outside = SIDES * limits < SIDES * result.value
        limits = np.where(outside, result.value, limits)
        result = result.widened_for("the estimate itself", outside.any(axis=(0, 2, 3)))
    converged = fit.converged[:, None, None]
    limits = np.where(converged, limits, SIDES * np.inf)
    limits = np.maximum(limits, 0) if question.logged else limits
    std_error: Any = result.std_error
    return replace(result, std_error=np.where(converged, std_error, np.inf), limits=limits)


def answer(
    fit: Fit, covariates: Covariates, question: Question, options: IntervalOptions
) -> Estimate:
    """Answer a question for each series of one fit."""
    n_rows = len(covariates)
    check_size(4 * len(fit.converged) * n_rows * question.settings.shape[-1], "This question")
    same_settings = question.settings.ndim == 1 or question.settings.shape[1] == 1
    repeated = question.pointwise and same_settings and not fit.uses_covariates
    rows = covariates.take(np.arange(1)) if repeated else covariates
    with np.errstate(all="ignore"):
        asked = fit if options.allowances else fit.without_allowances()
        asked = asked.site_by_site(rows, together=not question.pointwise)
        result = _from_one_band(asked, rows, question, options)
    if options.predictive:
        result = replace(result, value=predictive_value(fit, rows, question))
    if options.confidence is not None:
        result = _finish_limits(result, fit, question, options)
    if not repeated:
        return result
    return result.with_arrays(*(a.repeat(n_rows, axis=1) for a in result.arrays().values()))
