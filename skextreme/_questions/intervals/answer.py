"""Estimates and intervals for a question, by any method."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri
from sklearn.exceptions import ConvergenceWarning

from skextreme._base.options import check_size
from skextreme._base.typing import Array
from skextreme._base.warnings import quietly, warn
from skextreme._model.fit import Fit
from skextreme._questions.intervals.by_likelihood import by_profile, dependent_reach
from skextreme._questions.intervals.delta import adjusted_delta_limits, delta_error
from skextreme._questions.intervals.draws import by_draws
from skextreme._questions.intervals.options import SIDES, Answer, IntervalOptions
from skextreme._questions.intervals.predictive import credible_spread, predictive_value
from skextreme._questions.intervals.quantities import Question
from skextreme._record.covariates import Covariates
from skextreme.distributions._predictors import SHAPE

# The highest peaks' interval reaches this share of the standard errors asked for: 90% for 95%.
# In examples/benchmarks/realistic_records.py, less loses coverage and more only adds width.
_HIGHER_THRESHOLD_REACH = 0.85
# A light tail, as of temperatures, passes for one with an end point, and its intervals are then
# too short at any threshold. So that interval is stretched as the shape falls below zero.
_STRETCH_BY_SHAPE = ((-0.25, 0.0), (1.4, 1.0))
UNBOUNDED = (
    "confidence limit(s) are unbounded and given as inf: the data do not rule out arbitrarily "
    "extreme values. A longer record, fewer terms or a shape_prior would help."
)


def _answer(
    fit: Fit, covariates: Covariates, question: Question, options: IntervalOptions
) -> Answer:
    predictors = question.grouped(fit.predictors(covariates))
    value = question.value(predictors, question.settings)
    natural = np.exp(value) if question.logged else value
    if options.confidence is None:
        return Answer(natural)
    method = fit.default_method if options.method == "auto" else options.method
    if options.method == "auto" and method == "delta" and np.isinf(value[fit.converged]).any():
        # A level beyond the estimated end point has no gradient to follow.
        method = "modified-profile"
    if options.method == "auto" and method == "adjusted-delta" and not question.is_level:
        # Near an end point a probability is far from linear in the parameters.
        method = "bootstrap" if np.isinf(value[fit.converged]).any() else method
    if method in ("simulation", "bootstrap"):
        return by_draws(fit, covariates, question, replace(options, method=method), natural)
    if method == "posterior":
        return Answer(
            natural, credible_spread(fit, covariates, question, options.confidence), method
        )

    critical = -ndtri((1 - options.confidence) / 2)
    gradient = question.gradient(predictors, question.settings, value)
    std_error = delta_error(fit, covariates, question, gradient)
    unknown = ~np.isfinite(value) | np.isnan(std_error)
    if method == "delta":
        limits = np.where(unknown, SIDES * np.inf, value + SIDES * critical * std_error)
    elif method == "adjusted-delta":
        limits = adjusted_delta_limits(fit, covariates, question, options.confidence)
        limits = np.where(unknown, SIDES * np.inf, limits)
    else:
        plain, own_error = fit.as_independent(), std_error
        reach = np.full(std_error.shape, critical)
        if plain is not fit:
            own_error = delta_error(plain, covariates, question, gradient)
            reach = dependent_reach(fit, covariates, question, gradient, options.confidence)
        limits = by_profile(plain, covariates, question, reach, method, value, own_error)
        limits = np.where(np.isnan(value), SIDES * np.inf, limits)
    if question.logged:
        std_error, limits = std_error * natural, np.exp(limits)
    return Answer(natural, np.array([np.where(unknown, np.inf, std_error), *limits]), method)


def _allow_for_threshold(
    fit: Fit, covariates: Covariates, question: Question, options: IntervalOptions
) -> Answer:
    """Answer, and widen the limits to take in those from the highest peaks alone.

    A threshold that is too low biases the answer, and no test can show that it is high enough.
    """
    if options.confidence is None or (higher := fit.at_higher_threshold()) is None:
        return _answer(fit, covariates, question, options)
    critical = _HIGHER_THRESHOLD_REACH * ndtri((1 + options.confidence) / 2)
    narrower = replace(options.fork(), confidence=float(2 * ndtr(critical) - 1))
    result = _answer(fit, covariates, question, options)
    with quietly():
        check = _answer(higher, covariates, question, narrower)
    assert result.spread is not None
    assert check.spread is not None
    forward: Any = np.log if question.logged else np.asarray
    predictors = question.grouped(fit.predictors(covariates))
    stretch = np.interp(predictors[SHAPE].mean(axis=-1), *_STRETCH_BY_SHAPE)
    centre, others = forward(check.value), forward(check.spread[1:])
    others = np.where(np.isfinite(centre), centre + stretch * (others - centre), others)
    # The highest peaks say nothing of milder levels, so their say grows from none at their own.
    log_intensity = question.log_intensity(predictors, forward(result.value))
    log_rate = np.log(higher.sample.counts() / higher.sample.exposure().sum(axis=1))
    share = np.clip(log_rate[:, None, None] - log_intensity, 0, 1) * higher.converged[:, None, None]
    others = np.exp(others) if question.logged else others
    for side, limit, other in zip((-1, 1), result.spread[1:], others):
        wider = (side * other > side * limit) & (share > 0) & np.isfinite(other)
        limit[wider] += (share * (other - limit))[wider]
    return result


def answer(
    fit: Fit, covariates: Covariates, question: Question, options: IntervalOptions
) -> Answer:
    """Answer a question; a series whose fit did not converge gets unbounded limits."""
    n_rows = len(covariates)
    check_size(4 * len(fit.converged) * n_rows * question.settings.shape[-1], "This question")
    same_settings = question.settings.ndim == 1 or question.settings.shape[1] == 1
    repeated = question.pointwise and same_settings and not fit.uses_covariates
    rows = covariates.take(np.arange(1)) if repeated else covariates
    with np.errstate(all="ignore"):
        result = _allow_for_threshold(fit, rows, question, options)
    if options.predictive:
        result = replace(result, value=predictive_value(fit, rows, question))
    if result.spread is not None and (options.predictive or result.method == "posterior"):
        result.spread[1:] = SIDES * np.fmax(SIDES * result.spread[1:], SIDES * result.value)
    if result.spread is not None:
        result.spread[:, ~fit.converged] = np.reshape([np.inf, -np.inf, np.inf], (3, 1, 1, 1))
        if question.logged:
            result.spread[1] = np.maximum(result.spread[1], 0)
    if not repeated:
        return result
    spread = None if result.spread is None else result.spread.repeat(n_rows, axis=2)
    return replace(result, value=result.value.repeat(n_rows, axis=1), spread=spread)


def warn_if_unbounded(limits: Array) -> None:
    """Warn of infinite confidence limits."""
    if np.isinf(limits).any():
        warn(f"{np.isinf(limits).sum()} {UNBOUNDED}")


def warn_of_unconverged_model() -> None:
    """Warn that a question was put to a fit that has no answer."""
    warn(
        "This model's fit did not converge (converged_ is False), so its answers mean nothing "
        "and its confidence limits are unbounded.",
        ConvergenceWarning,
    )
