"""Percentile limits from simulated or refitted models."""

from functools import partial

import numpy as np

from skextreme._base.chunks import WORKING_ELEMENTS
from skextreme._base.options import check_size
from skextreme._base.typing import Array
from skextreme._model.fit import Draws, Fit, FitWithCovariance
from skextreme._model.simulation import report_failures
from skextreme._questions.intervals.delta import cost_of_factor, row_chunks
from skextreme._questions.intervals.estimate import Estimate
from skextreme._questions.intervals.options import IntervalOptions
from skextreme._questions.intervals.question import Question
from skextreme._record.covariates import Covariates


def _normal_draws(fit: FitWithCovariance, size: int, seed: int, covariates: Covariates) -> Array:
    parts = []
    for _, chunk in row_chunks(covariates, cost_of_factor(fit, covariates)):
        factor = fit.covariance_factor(chunk)[:, 0]
        sources = np.random.default_rng(seed).standard_normal((size, factor.shape[-1]))
        parts.append(fit.predictors(chunk) + sources @ factor.transpose(0, 2, 1))
    return np.concatenate(parts, axis=-1)


def _reflected(fit: Fit, draws: Draws, covariates: Covariates) -> Array:
    return fit.mirror_images(fit.predictors(covariates), draws(covariates))


def _tails(values: Array, tail: float, skip_undefined: bool) -> tuple[Array, Array]:
    """Return the draws, along the first axis, that have a share `tail` beyond them."""
    ordered, n_undefined = np.sort(values, axis=0), np.isnan(values).sum(axis=0, keepdims=True)
    n_defined = len(values) - n_undefined
    if skip_undefined:
        rank = np.floor(tail * (n_defined - 1) + 1e-9).astype(int)
    else:
        rank = int(tail * (len(values) - 1) + 1e-9) - n_undefined
    lower, upper = (
        np.where(rank < 0, end, np.take_along_axis(ordered, place.clip(0, len(values) - 1), 0))[0]
        for end, place in ((-np.inf, rank), (np.inf, n_defined - 1 - rank))
    )
    return lower, upper


def _percentiles(
    draws: Draws, covariates: Covariates, question: Question, options: IntervalOptions
) -> Array:
    """Return the standard deviation and the two percentiles of a question over draws."""
    size, tail = options.resampling.n_resamples, (1 - (options.confidence or 0)) / 2
    check_size(4 * size * (1 if question.pointwise else len(covariates)), "The simulated models")
    parts = []
    whole = [(slice(None), covariates)]
    for rows, chunk in row_chunks(covariates, size) if question.pointwise else whole:
        settings = question.part(rows=rows).settings
        predictors = question.grouped(draws(chunk))
        pieces = np.array_split(predictors, 1 + predictors.size // WORKING_ELEMENTS, axis=1)
        values = np.concatenate([question.value(p, settings) for p in pieces if p.size])
        values = np.exp(values) if question.logged else values
        lower, upper = _tails(values, tail, question.skips_undefined)
        parts.append([np.nan_to_num(values.std(axis=0, ddof=1), nan=np.inf), lower, upper])
    return np.concatenate(parts, axis=1)


def by_draws(
    fit: Fit,
    covariates: Covariates,
    question: Question,
    options: IntervalOptions,
    value: Array,
    reflect: bool = False,
) -> Estimate:
    """Answer by the bootstrap, or by draws from the estimate's normal law.

    With `reflect`, the limits also take in those of the refits' mirror images.
    """
    errors, n_failed, resampling = np.full((3, *value.shape), np.nan), 0, options.resampling
    start = resampling.rng.bit_generator.state
    for index in np.flatnonzero(fit.converged).tolist():
        # Every series gets the random numbers that it would get alone, whatever the chunks.
        resampling.rng.bit_generator.state = start
        single = fit.series(index)
        if options.method == "bootstrap":
            draws, failed = single.resample(resampling)
            n_failed += failed
            if failed == resampling.n_resamples:
                errors[:, index] = np.reshape([np.inf, -np.inf, np.inf], (3, 1, 1))
                continue
        else:
            seed = int(resampling.rng.integers(2**63))
            assert isinstance(single, FitWithCovariance)
            draws = partial(_normal_draws, single, resampling.n_resamples, seed)
        own = question.part(slice(index, index + 1))
        rows = covariates.take_series(slice(index, index + 1))
        errors[:, index] = _percentiles(draws, rows, own, options)
        if reflect:
            _, lower, upper = _percentiles(partial(_reflected, single, draws), rows, own, options)
            errors[1:, index] = np.fmin(errors[1, index], lower), np.fmax(errors[2, index], upper)
    report_failures(n_failed, resampling.n_resamples * max(fit.converged.sum(), 1))
    result = Estimate(value, errors[0], errors[1:], options.method, n_failed)
    return result.widened_for("the bootstrap's bias", reflect)
