"""Standard errors from a question's gradient, and limits that rest on them alone."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import stdtrit

from skextreme._base.chunks import chunks
from skextreme._base.typing import Array
from skextreme._model.fit import FitWithCovariance
from skextreme._questions.intervals.options import SIDES
from skextreme._questions.intervals.question import Question
from skextreme._record.covariates import Covariates
from skextreme.distributions._predictors import LOCATION, LOG_SCALE

# The adjusted delta method's straight line fails far from the estimate; these bound its effect.
_LEAST_FREEDOM, _LEAST_DIVISOR = 5.0, 0.5
# Past these standard errors of the predictors, the location's in units of the scale, an answer is
# too skewed for symmetric limits. They are those of about 25, 300, 1,000 and 25 extremes.
_LARGEST_ERRORS = np.array([0.2, 0.05, 0.025, 0.2])


def row_chunks(covariates: Covariates, cost: int) -> Iterator[tuple[slice, Covariates]]:
    """Yield as many rows at a time as fit in memory, at `cost` numbers each."""
    for rows in chunks(len(covariates), cost):
        yield rows, covariates.take(np.arange(rows.start, rows.stop))


def cost_of_factor(fit: FitWithCovariance, covariates: Covariates) -> int:
    """Return the numbers in one row's covariance factor, where the rows are enough to matter."""
    return fit.covariance_factor(covariates.take(np.arange(1))).size if len(covariates) > 8 else 1


def error_sources(
    fit: FitWithCovariance, covariates: Covariates, question: Question, gradient: Array
) -> Iterator[Array]:
    """Yield the question's (series, group, setting, source) errors, for some groups at a time."""
    total: Any = 0.0
    for rows, chunk in row_chunks(covariates, cost_of_factor(fit, covariates)):
        factor = question.grouped(fit.covariance_factor(chunk), axis=2)[:, :, :, 0]
        own = gradient[:, :, rows] if question.pointwise else gradient[..., rows]
        errors = np.einsum("asgmr,asgrq->sgmq", own, factor)
        if question.pointwise:
            yield errors
        else:
            total = total + errors
    if not question.pointwise:
        yield total


def delta_error(
    fit: FitWithCovariance, covariates: Covariates, question: Question, gradient: Array
) -> Array:
    """Return the standard error, as (series, group, setting)."""
    parts = error_sources(fit, covariates, question, gradient)
    return np.sqrt(np.concatenate([(errors**2).sum(axis=-1) for errors in parts], axis=1))


def rests_on_few(
    fit: FitWithCovariance, covariates: Covariates, question: Question, predictors: Array
) -> Array:
    """Mark the (series, group) answers that a few extremes decide, given the grouped predictors."""
    pieces = row_chunks(covariates, cost_of_factor(fit, covariates))
    by_row = [np.linalg.norm(fit.covariance_factor(chunk), axis=3) for _, chunk in pieces]
    errors = question.grouped(np.concatenate(by_row, axis=2))
    errors[LOCATION] /= np.exp(predictors[LOG_SCALE])
    too_large = errors.max(axis=(3, 4)) > _LARGEST_ERRORS[:, None, None]
    return too_large.any(axis=0) & fit.converged[:, None]


def _linearised(
    fit: FitWithCovariance, covariates: Covariates, question: Question
) -> tuple[Array, Array]:
    predictors = question.grouped(fit.predictors(covariates))
    value, gradient = question.value_and_gradient(predictors, question.settings)
    return value, delta_error(fit, covariates, question, gradient)


def adjusted_delta_limits(
    fit: FitWithCovariance, covariates: Covariates, question: Question, confidence: float
) -> Array:
    """Return limits for a standard error that grows with its estimate (Cohn et al. 2001)."""
    if not (others := fit.likely_fits()):
        raise ValueError("method='adjusted-delta' is for fits by expected moments. Use 'auto'.")
    values, errors = np.swapaxes(
        [_linearised(f, covariates, question) for f in (fit, *others)], 0, 1
    )
    family = fit.scheme.family
    if question.is_level:
        values, errors = family.to_linear(values), errors / family.level_slope(values)
    value, error = values[0], errors[0]
    values, errors = (part[1:] - part[1:].mean(axis=0) for part in (values, errors))
    slope = np.nan_to_num((values * errors).sum(axis=0) / (values**2).sum(axis=0))
    freedom = error**2 / (2 * np.mean((errors - slope * values) ** 2, axis=0))
    critical = SIDES * stdtrit(np.fmax(freedom, _LEAST_FREEDOM).clip(max=1e6), (1 + confidence) / 2)
    limits = value + error * critical / np.maximum(1 - slope * critical, _LEAST_DIVISOR)
    return family.from_linear(limits) if question.is_level else limits
