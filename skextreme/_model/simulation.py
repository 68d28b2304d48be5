"""Fits that can be simulated from: their residuals, new samples and refits."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.parallel import Parallel, delayed

from skextreme._input.covariates import Covariates
from skextreme._input.options import check_size
from skextreme._model.fit import Draws, Fit, Resampling
from skextreme._model.sample import Sample, pad_series
from skextreme._typing import Array
from skextreme._warnings import warn
from skextreme.series._resampling import moving_blocks

# Extremes simulated at once. It does not depend on n_jobs, so neither do the results.
_BATCH = 1_000_000


class LikelihoodFit(Fit):
    """A fit to the extremes themselves, which can be simulated from, refitted and compared."""

    #: Whether the data chose how flexible the curves are, so that no chi-squared law applies.
    flexible: bool = False
    #: Whether `log_likelihood` is a maximum over the parameters.
    maximum_likelihood: bool = True

    @property
    @abstractmethod
    def log_likelihood(self) -> Array:
        """The log likelihood of each series, in the user's units."""

    @abstractmethod
    def fitted(self) -> Array:
        """Return the first three predictors at the sample's own extremes."""

    @abstractmethod
    def refit(self, sample: Sample) -> "LikelihoodFit":
        """Fit the same model to other samples on the same training rows."""

    @abstractmethod
    def stationary(self) -> "LikelihoodFit":
        """Fit the same sample with every parameter constant."""

    @abstractmethod
    def varying(self) -> set[int]:
        """Return the predictors that depend on the covariates."""

    @abstractmethod
    def spans(self, covariates: Covariates) -> dict[str, Any]:
        """Return, by predictor, its fixed value or the (column, row) curves that it can follow."""

    def resample(self, options: Resampling) -> tuple[Draws, int]:
        """Refit to samples simulated from this fit."""
        refits = map_simulations(self, options, self.refit)

        def draws(covariates: Covariates) -> Array:
            return np.concatenate(
                [r.predictors(covariates)[:, r.converged] for r in refits], axis=1
            )

        return draws, sum(int((~refit.converged).sum()) for refit in refits)


def reduced_residuals(fit: LikelihoodFit) -> Array:
    """Return the sample's standard Gumbel (block) or exponential (threshold) residuals."""
    predictors = fit.fitted()
    residuals = fit.law.reduce(fit.sample.values, predictors)
    threshold = fit.threshold(fit.training)
    if threshold is not None:
        with np.errstate(invalid="ignore"):
            residuals = residuals - fit.law.reduce(fit.sample.at_rows(threshold), predictors)
    return residuals


def spell_out(weight: Array) -> tuple[Array, Array]:
    """Return an index that repeats each row as often as its weight, and each copy's weight."""
    copies = np.ceil(weight).astype(int)
    check_size(copies.sum(), "Repeating each row by its sample_weight")
    index = np.repeat(np.arange(len(weight)), copies)
    return index, weight[index] / copies[index]


def _usable_residuals(fit: LikelihoodFit) -> Array:
    # A fit by L-moments can leave a value outside its support, with an infinite residual.
    return np.clip(reduced_residuals(fit)[0], -5, 25)


def _simulate_blocks(fit: LikelihoodFit, options: Resampling) -> Sample:
    sample, size = fit.sample, options.n_resamples
    weights = sample.weights().reshape(-1, sample.order)
    blocks, copy_weight = spell_out(weights[:, 0])
    present = weights[blocks] > 0
    if options.scheme == "parametric":
        h = -np.log(options.rng.standard_exponential((size, *present.shape)).cumsum(axis=2))
        present = present[None]
    else:
        drawn = moving_blocks(len(blocks), options.block_length, size, options.rng)
        h = _usable_residuals(fit).reshape(-1, sample.order)[blocks][drawn]
        present = present[drawn]
    own = (blocks[:, None] * sample.order + np.arange(sample.order)).ravel()
    predictors = np.broadcast_to(fit.fitted(), (3, 1, sample.values.shape[1]))[..., own]
    weight = (present * copy_weight[:, None]).reshape(len(present), -1)
    values = fit.law.expand(h.reshape(size, -1), predictors)
    return Sample(
        sample.rows[:, own], values, None if (weight == 1).all() else weight, sample.order
    )


def _simulate_exceedances(fit: LikelihoodFit, options: Resampling, threshold: Array) -> Sample:
    sample, size, rng = fit.sample, options.n_resamples, options.rng
    exposure = sample.exposure()[0]
    where = fit.training if fit.uses_covariates else Covariates.none(1)
    predictors = fit.predictors(where)[:, 0]
    expected = np.cumsum(exposure * np.exp(fit.law.log_intensity(threshold[0], predictors)))
    counts = rng.poisson(expected[-1], size)
    # Sums of exponential spacings give each series' dates already in order.
    arrivals = rng.standard_exponential((size, counts.max() + 1)).cumsum(axis=1)
    arrivals *= expected[-1] / arrivals[np.arange(size), counts, None]
    used = np.arange(arrivals.shape[1]) < counts[:, None]
    rows = np.searchsorted(expected, arrivals[used]).clip(max=len(expected) - 1)
    if options.scheme == "parametric":
        excess = rng.standard_exponential(len(rows))
    else:
        pool = _usable_residuals(fit)[spell_out(sample.weights()[0])[0]]
        excess = pool[moving_blocks(len(pool), options.block_length, size, rng, used.shape[1])][
            used
        ]
    if fit.uses_covariates:
        predictors = predictors[:, rows]
    base = fit.law.reduce(threshold[0, rows if threshold.shape[1] > 1 else 0], predictors)
    values = fit.law.expand(base + excess, predictors)
    rows, values, weight = pad_series(np.nonzero(used)[0], size, rows, values, np.ones(len(rows)))
    return replace(sample, rows=rows, values=values, weight=weight)


def simulate(fit: LikelihoodFit, options: Resampling) -> Sample:
    """Draw samples from the fit of one series; threshold models redraw the dates too."""
    threshold = fit.threshold(fit.training)
    if threshold is None:
        return _simulate_blocks(fit, options)
    return _simulate_exceedances(fit, options, threshold)


def _work_on_batch(fit: LikelihoodFit, options: Resampling, work: Callable[[Sample], Any]) -> Any:
    return work(simulate(fit, options))


def map_simulations(
    fit: LikelihoodFit, options: Resampling, work: Callable[[Sample], Any]
) -> list[Any]:
    """Apply `work` to simulated samples, in as few batches as memory allows."""
    count = max(fit.sample.counts()[0], fit.sample.values.shape[1])
    check_size(count * options.n_resamples, "The simulated samples")
    size = int(max(_BATCH // count, 1))
    sizes = np.diff([*range(0, options.n_resamples, size), options.n_resamples])
    seeds = options.rng.integers(2**63, size=len(sizes))
    batches = [
        replace(options, n_resamples=int(size), rng=np.random.default_rng(seed))
        for size, seed in zip(sizes, seeds)
    ]
    if len(batches) == 1:
        return [_work_on_batch(fit, batches[0], work)]
    parallel = Parallel(n_jobs=options.n_jobs, verbose=10 * options.verbose)
    return parallel(delayed(_work_on_batch)(fit, batch, work) for batch in batches)


def report_failures(n_failed: int, n_resamples: int) -> None:
    """Warn when failed refits are common enough to bias a result; refuse when none is left."""
    if n_failed == n_resamples:
        raise ValueError(
            f"All {n_resamples} refits to simulated data failed: the model is too rich for a "
            "sample of this size. Use fewer terms or a shape_prior."
        )
    if n_failed > 0.05 * n_resamples:
        warn(
            f"{n_failed} of {n_resamples} refits to simulated data had no interior maximum and "
            "were left out, which may bias the result. Use fewer terms or a shape_prior.",
            ConvergenceWarning,
        )


def uniform_residuals(fit: LikelihoodFit) -> Array:
    """Return (series, extreme) values that are independent and uniform if the model is right."""
    with np.errstate(all="ignore"):
        exponential = np.exp(-reduced_residuals(fit))
        if fit.law.counts_clusters:
            return np.clip(1 - np.nan_to_num(exponential), 0, 1)
        # Within a block, these values are the arrival times of a unit Poisson process.
        ranked = exponential.reshape(len(exponential), -1, fit.sample.order)
        spacings = np.nan_to_num(np.diff(ranked, axis=2, prepend=0))
        return np.exp(-spacings).reshape(exponential.shape)
