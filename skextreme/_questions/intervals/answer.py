"""Estimates and intervals for a question, by any method."""

from dataclasses import replace
from typing import Any

import numpy as np

from skextreme._base.options import check_size
from skextreme._model.fit import Fit
from skextreme._questions.intervals.estimate import Estimate
from skextreme._questions.intervals.options import SIDES, IntervalOptions
from skextreme._questions.intervals.predictive import predictive_value
from skextreme._questions.intervals.question import Question
from skextreme._questions.intervals.stretching import with_stretched_limits
from skextreme._record.covariates import Covariates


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
        result = with_stretched_limits(asked, rows, question, options)
    if options.predictive:
        result = replace(result, value=predictive_value(fit, rows, question))
    if options.confidence is not None:
        result = _finish_limits(result, fit, question, options)
    if not repeated:
        return result
    return result.with_arrays(*(a.repeat(n_rows, axis=1) for a in result.arrays().values()))
