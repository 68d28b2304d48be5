"""Limits for a standard error that grows with its estimate (Cohn et al. 2001)."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import stdtrit

from skextreme._base.typing import Array
from skextreme._model.fit import FitWithCovariance
from skextreme._questions.intervals.band import invert_band, kept_rising
from skextreme._questions.intervals.delta import delta_error
from skextreme._questions.intervals.options import SIDES
from skextreme._questions.intervals.question import Question, ReturnLevel
from skextreme._record.covariates import Covariates

# The straight line fails far from the estimate; these bound its effect.
_LEAST_FREEDOM, _LEAST_DIVISOR = 5.0, 0.5


def _linearised(
    fit: FitWithCovariance, covariates: Covariates, question: Question
) -> tuple[Array, Array]:
    predictors = question.grouped(fit.predictors(covariates))
    value, gradient = question.value_and_gradient(predictors, question.settings)
    return value, delta_error(fit, covariates, question, gradient)


def _along_a_line(
    fits: Sequence[FitWithCovariance], covariates: Covariates, question: Question, confidence: float
) -> Array:
    """Return the first fit's limits. The others show how the error follows the estimate."""
    values, errors = np.swapaxes([_linearised(fit, covariates, question) for fit in fits], 0, 1)
    family = fits[0].scheme.family
    if question.is_level:
        values, errors = family.to_linear(values), errors / family.level_slope(values)
    value, error = values[0], errors[0]
    values, errors = (part[1:] - part[1:].mean(axis=0) for part in (values, errors))
    slope = np.nan_to_num((values * errors).sum(axis=0) / (values**2).sum(axis=0))
    freedom = error**2 / (2 * np.mean((errors - slope * values) ** 2, axis=0))
    critical = SIDES * stdtrit(np.fmax(freedom, _LEAST_FREEDOM).clip(max=1e6), (1 + confidence) / 2)
    limits = value + error * critical / np.maximum(1 - slope * critical, _LEAST_DIVISOR)
    return family.from_linear(limits) if question.is_level else limits


def adjusted_delta_limits(
    fit: FitWithCovariance, covariates: Covariates, question: Question, confidence: float
) -> Array:
    """Return the limits, as (2, series, group, setting).

    The line holds for levels. For a probability, a count or a loss it gives upper limits that are
    far too low, so theirs are read off the levels' band.
    """
    if not (others := fit.likely_fits()):
        raise ValueError("method='adjusted-delta' is for fits by expected moments. Use 'auto'.")
    limits_of = partial(_along_a_line, [fit, *others], confidence=confidence)
    # Expected moments have no trend, so one row stands for a span.
    rows = covariates if question.pointwise else covariates.take(np.arange(1))
    question = question.in_steady_climate()

    def band(log_intensities: Array) -> Array:
        return limits_of(rows, ReturnLevel(question.scheme, log_intensities))

    if question.is_level:
        # With a negative skew, a rare level's lower limit can fall below most of the record.
        return kept_rising(
            lambda at: limits_of(rows, replace(question, settings=at)), question.settings
        )
    limits = question.limits_from(partial(invert_band, band))
    return limits_of(covariates, question) if limits is None else limits
