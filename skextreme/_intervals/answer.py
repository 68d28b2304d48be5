"""Estimates and intervals for a question, by any method."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit
from sklearn.exceptions import ConvergenceWarning

from skextreme._families.predictors import SHAPE
from skextreme._input.covariates import Covariates
from skextreme._input.options import (
    check_choice,
    check_flag,
    check_integer,
    check_probability,
    check_size,
    make_rng,
)
from skextreme._intervals.predictive import credible_spread, predictive_value
from skextreme._intervals.profile_limits import profile_limits
from skextreme._intervals.questions import Question
from skextreme._model.fit import Draws, Fit
from skextreme._model.resampling import Resampling
from skextreme._model.simulation import report_failures
from skextreme._utils.chunks import WORKING_ELEMENTS, chunks
from skextreme._utils.typing import Array
from skextreme._utils.warnings import quietly, warn

METHODS = (
    "auto",
    "delta",
    "adjusted-delta",
    "profile",
    "modified-profile",
    "simulation",
    "bootstrap",
    "posterior",
)
# The highest peaks' interval reaches this share of the standard errors asked for: 90% for 95%.
# In examples/benchmarks/realistic_records.py, less loses coverage and more only adds width.
_HIGHER_THRESHOLD_REACH = 0.85
# A light tail, as of temperatures, passes for one with an end point, and its intervals are then
# too short at any threshold. So that interval is stretched as the shape falls below zero.
_STRETCH_BY_SHAPE = ((-0.25, 0.0), (1.4, 1.0))
# The adjusted delta method's straight line fails far from the estimate; these bound its effect.
_LEAST_FREEDOM, _LEAST_DIVISOR = 5.0, 0.5
UNBOUNDED = (
    "confidence limit(s) are unbounded and given as inf: the data do not rule out arbitrarily "
    "extreme values. A longer record, fewer terms or a shape_prior would help."
)
_SIDES = np.reshape([-1, 1], (2, 1, 1, 1))


@dataclass(frozen=True)
class IntervalOptions:
    """The checked interval arguments of a public function."""

    confidence: float | None
    method: str
    resampling: Resampling
    #: Whether the estimate is averaged over the posterior.
    predictive: bool = False

    def fork(self) -> "IntervalOptions":
        """Return options for one of several parallel tasks, with a copy of the random numbers."""
        rng = deepcopy(self.resampling.rng)
        return replace(
            self, resampling=replace(self.resampling, rng=rng, n_jobs=None, verbose=False)
        )


def read_resampling(
    n_resamples: Any = 999,
    random_state: Any = None,
    n_jobs: int | None = None,
    resampling: str = "parametric",
    block_length: Any = 1,
    verbose: bool = False,
) -> Resampling:
    """Check the arguments that steer a simulation."""
    check_choice(resampling, "resampling", ("parametric", "residual"))
    if check_integer(block_length, "block_length") > 1 and resampling == "parametric":
        raise ValueError("block_length resamples runs of residuals: pass resampling='residual'.")
    n_resamples = check_integer(n_resamples, "n_resamples", 2)
    return Resampling(
        n_resamples, make_rng(random_state), resampling, block_length, n_jobs, verbose
    )


def read_options(
    confidence: Any, method: Any, predictive: Any = False, /, **resampling: Any
) -> IntervalOptions:
    """Check the interval arguments."""
    check_choice(method, "method", METHODS)
    if confidence is not None:
        confidence = check_probability(confidence, "confidence")
    if resampling.get("resampling", "parametric") != "parametric" and method != "bootstrap":
        raise ValueError("resampling applies to method='bootstrap' only.")
    return IntervalOptions(
        confidence, method, read_resampling(**resampling), check_flag(predictive, "predictive")
    )


@dataclass(frozen=True)
class Answer:
    """Arrays of (series, group of rows, setting); `spread` stacks std_error, lower and upper."""

    value: Array
    spread: Array | None = None
    method: str | None = None
    n_failed: int = 0


def _row_chunks(covariates: Covariates, cost: int) -> Iterator[tuple[slice, Covariates]]:
    for rows in chunks(len(covariates), cost):
        yield rows, covariates.take(np.arange(rows.start, rows.stop))


def _cost_of_factor(fit: Fit, covariates: Covariates) -> int:
    return fit.covariance_factor(covariates.take(np.arange(1))).size if len(covariates) > 8 else 1


def _delta_error(fit: Fit, covariates: Covariates, question: Question, gradient: Array) -> Array:
    parts = []
    for rows, chunk in _row_chunks(covariates, _cost_of_factor(fit, covariates)):
        factor = question.grouped(fit.covariance_factor(chunk), axis=2)[:, :, :, 0]
        own = gradient[:, :, rows] if question.pointwise else gradient[..., rows]
        errors = np.einsum("asgmr,asgrq->sgmq", own, factor)
        parts.append((errors**2).sum(axis=-1) if question.pointwise else errors)
    if question.pointwise:
        return np.sqrt(np.concatenate(parts, axis=1))
    return np.linalg.norm(sum(parts), axis=-1)


def _linearised(fit: Fit, covariates: Covariates, question: Question) -> tuple[Array, Array]:
    predictors = question.grouped(fit.predictors(covariates))
    value = question.value(predictors, question.settings)
    gradient = question.gradient(predictors, question.settings, value)
    return value, _delta_error(fit, covariates, question, gradient)


def _adjusted_delta(
    fit: Fit, covariates: Covariates, question: Question, confidence: float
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
    critical = _SIDES * stdtrit(
        np.fmax(freedom, _LEAST_FREEDOM).clip(max=1e6), (1 + confidence) / 2
    )
    limits = value + error * critical / np.maximum(1 - slope * critical, _LEAST_DIVISOR)
    return family.from_linear(limits) if question.is_level else limits


def _normal_draws(fit: Fit, size: int, seed: int, covariates: Covariates) -> Array:
    parts = []
    for _, chunk in _row_chunks(covariates, _cost_of_factor(fit, covariates)):
        factor = fit.covariance_factor(chunk)[:, 0]
        sources = np.random.default_rng(seed).standard_normal((size, factor.shape[-1]))
        parts.append(fit.predictors(chunk) + sources @ factor.transpose(0, 2, 1))
    return np.concatenate(parts, axis=-1)


def _percentiles(
    draws: Draws, covariates: Covariates, question: Question, options: IntervalOptions
) -> Array:
    """Return the standard deviation and the two percentiles of a question over draws."""
    size, tail = options.resampling.n_resamples, (1 - (options.confidence or 0)) / 2
    check_size(4 * size * (1 if question.pointwise else len(covariates)), "The simulated models")
    parts = []
    whole = [(slice(None), covariates)]
    for rows, chunk in _row_chunks(covariates, size) if question.pointwise else whole:
        settings = question.part(rows=rows).settings
        predictors = question.grouped(draws(chunk))
        pieces = np.array_split(predictors, 1 + predictors.size // WORKING_ELEMENTS, axis=1)
        values = np.concatenate([question.value(p, settings) for p in pieces if p.size])
        values = np.exp(values) if question.logged else values
        # An undefined draw, such as a ratio of 0/0, counts against both limits.
        undefined = np.isnan(values)
        lower = np.quantile(np.where(undefined, -np.inf, values), tail, axis=0, method="lower")
        upper = np.quantile(np.where(undefined, np.inf, values), 1 - tail, axis=0, method="higher")
        parts.append([np.nan_to_num(values.std(axis=0, ddof=1), nan=np.inf), lower, upper])
    return np.concatenate(parts, axis=1)


def _by_draws(
    fit: Fit, covariates: Covariates, question: Question, options: IntervalOptions, value: Array
) -> Answer:
    spread, n_failed, resampling = np.full((3, *value.shape), np.nan), 0, options.resampling
    start = resampling.rng.bit_generator.state
    for index in np.flatnonzero(fit.converged).tolist():
        # Every series gets the random numbers that it would get alone, whatever the chunks.
        resampling.rng.bit_generator.state = start
        single = fit.series(index)
        if options.method == "bootstrap":
            draws, failed = single.resample(resampling)
            n_failed += failed
            if failed == resampling.n_resamples:
                spread[:, index] = np.reshape([np.inf, -np.inf, np.inf], (3, 1, 1))
                continue
        else:
            seed = int(resampling.rng.integers(2**63))
            draws = partial(_normal_draws, single, resampling.n_resamples, seed)
        own = question.part(slice(index, index + 1))
        spread[:, index] = _percentiles(draws, covariates, own, options)
    report_failures(n_failed, resampling.n_resamples * max(fit.converged.sum(), 1))
    return Answer(value, spread, options.method, n_failed)


def _by_profile(
    fit: Fit,
    covariates: Covariates,
    question: Question,
    critical: Array,
    method: str,
    value: Array,
    std_error: Array,
) -> Array:
    problem = fit.profile_problem()
    if problem is None:
        raise ValueError(
            f"method={method!r} needs a fit by likelihood, with an interior maximum. For "
            "this model use 'auto', 'delta', 'simulation' or 'bootstrap'."
        )
    cost = 4 * problem.coef.size
    if problem.other_errors is not None:
        cost += _cost_of_factor(fit, covariates)
    pieces = _row_chunks(covariates, cost) if question.pointwise else [(slice(None), covariates)]
    modified = method == "modified-profile"
    parts = [
        profile_limits(fit, problem, chunk, question.part(rows=rows), critical[:, rows], modified)
        for rows, chunk in pieces
    ]
    limits, profiled = (np.concatenate(arrays, axis=-2) for arrays in zip(*parts))
    if problem.other_errors is None:
        # What the profile holds fixed, such as a kernel rate, adds in quadrature.
        extra = np.where(std_error > (1 + 1e-6) * profiled, std_error**2 - profiled**2, 0.0)
        reach = np.maximum(_SIDES * (limits - value), 0)
        limits = limits + _SIDES * np.nan_to_num(np.sqrt(reach**2 + critical**2 * extra) - reach)
    limits = np.where(np.isnan(limits), _SIDES * np.inf, limits)
    # At a low confidence, r* may move the whole interval off the estimate.
    return _SIDES * np.maximum(_SIDES * limits, _SIDES * value)


def _dependent_reach(
    fit: Fit, covariates: Covariates, question: Question, gradient: Array, confidence: float
) -> Array:
    """Return how far to follow the profile of rows taken as independent, in its standard errors.

    This scales the likelihood to the curvature that the sandwich gives (Chandler and Bate 2007).
    """
    inward = question.toward_support(
        question.grouped(fit.predictors(covariates)), question.settings
    )
    if inward is not None:
        # Beyond an end point the question has no gradient, and the nearest level stands in.
        usable: Any = np.isfinite(gradient).all(axis=(0, -1)) & gradient.any(axis=(0, -1))
        gradient = np.where(usable[..., None], gradient, inward)
    own, plain = (
        _delta_error(f, covariates, question, gradient) for f in (fit, fit.as_independent())
    )
    critical = stdtrit(fit.group_counts()[:, None, None] - 1, (1 + confidence) / 2)
    return critical * np.where(np.isfinite(own / plain), own / plain, 1.0)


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
        return _by_draws(fit, covariates, question, replace(options, method=method), natural)
    if method == "posterior":
        return Answer(
            natural, credible_spread(fit, covariates, question, options.confidence), method
        )

    critical = -ndtri((1 - options.confidence) / 2)
    gradient = question.gradient(predictors, question.settings, value)
    std_error = _delta_error(fit, covariates, question, gradient)
    unknown = ~np.isfinite(value) | np.isnan(std_error)
    if method == "delta":
        limits = np.where(unknown, _SIDES * np.inf, value + _SIDES * critical * std_error)
    elif method == "adjusted-delta":
        limits = _adjusted_delta(fit, covariates, question, options.confidence)
        limits = np.where(unknown, _SIDES * np.inf, limits)
    else:
        plain, own_error = fit.as_independent(), std_error
        reach = np.full(std_error.shape, critical)
        if plain is not fit:
            own_error = _delta_error(plain, covariates, question, gradient)
            reach = _dependent_reach(fit, covariates, question, gradient, options.confidence)
        limits = _by_profile(plain, covariates, question, reach, method, value, own_error)
        limits = np.where(np.isnan(value), _SIDES * np.inf, limits)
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
    assert result.spread is not None and check.spread is not None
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
        result.spread[1:] = _SIDES * np.fmax(_SIDES * result.spread[1:], _SIDES * result.value)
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
