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

# The adjusted delta method's straight line fails far from the estimate; these bound its effect.
_LEAST_FREEDOM, _LEAST_DIVISOR = 5.0, 0.5


def row_chunks(covariates: Covariates, cost: int) -> Iterator[tuple[slice, Covariates]]:
    """Yield as many rows at a time as fit in memory, at `cost` numbers each."""
    for rows in chunks(len(covariates), cost):
        yield rows, covariates.take(np.arange(rows.start, rows.stop))


def cost_of_factor(fit: FitWithCovariance, covariates: Covariates) -> int:
    """Return the numbers in one row's covariance factor, where the rows are enough to matter."""
    return fit.covariance_factor(covariates.take(np.arange(1))).size if len(covariates) > 8 else 1


def grouped_factors(
    fit: FitWithCovariance, covariates: Covariates, question: Question
) -> Iterator[tuple[Any, Array]]:
    """Yield some rows' place in a gradient, and their (4, series, group, row, source) factor."""
    for rows, chunk in row_chunks(covariates, cost_of_factor(fit, covariates)):
        place = np.s_[:, :, rows] if question.pointwise else np.s_[..., rows]
        yield place, question.grouped(fit.covariance_factor(chunk), axis=2)[:, :, :, 0]


def error_sources(
    fit: FitWithCovariance, covariates: Covariates, question: Question, gradient: Array
) -> Iterator[Array]:
    """Yield the question's (series, group, setting, source) errors, for some groups at a time."""
    total: Any = 0.0
    for rows, factor in grouped_factors(fit, covariates, question):
        errors = np.einsum("asgmr,asgrq->sgmq", gradient[rows], factor)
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
