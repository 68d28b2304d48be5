"""Working through many samples simulated from a fit."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Protocol, TypeVar

import numpy as np

from skextreme._base.chunks import WORKING_ELEMENTS, chunk_sizes
from skextreme._base.options import check_size
from skextreme._base.parallel import run_tasks
from skextreme._base.warnings import warn
from skextreme._model.resampling import Resampling
from skextreme._model.sample import Sample
from skextreme._model.schemes.scheme import Scheme

Result = TypeVar("Result")

# Extremes simulated at once. It does not depend on n_jobs, so neither do the results.
_BATCH = WORKING_ELEMENTS
# More failed refits than a 5% test's tail could change its verdict.
_TOLERATED_FAILURES = 0.05


class Simulable(Protocol):
    """A fit, as far as this file needs to know."""

    scheme: Scheme
    sample: Sample


def _work_on_batch(fit: Simulable, options: Resampling, work: Callable[[Sample], Result]) -> Result:
    return work(fit.scheme.simulate(fit, options))


def map_simulations(
    fit: Simulable, options: Resampling, work: Callable[[Sample], Result]
) -> list[Result]:
    """Apply `work` to simulated samples, in as few batches as memory allows."""
    count = max(fit.sample.counts()[0], fit.sample.values.shape[1])
    check_size(count * options.n_resamples, "The simulated samples")
    sizes = chunk_sizes(options.n_resamples, count, _BATCH)
    seeds = options.rng.integers(2**63, size=len(sizes))
    batches = [
        replace(options, n_resamples=size, rng=np.random.default_rng(seed))
        for size, seed in zip(sizes, seeds)
    ]
    if len(batches) == 1:
        return [_work_on_batch(fit, batches[0], work)]
    tasks = (partial(_work_on_batch, fit, batch, work) for batch in batches)
    return list(run_tasks(tasks, options.n_jobs, options.verbose))


def report_failures(n_failed: int, n_resamples: int) -> None:
    """Warn when failed refits are common enough to bias a result; refuse when none is left."""
    if n_failed == n_resamples:
        raise ValueError(
            f"All {n_resamples} refits to simulated data failed: the model is too rich for a "
            "sample of this size. Use fewer terms or a shape_prior."
        )
    if n_failed > _TOLERATED_FAILURES * n_resamples:
        warn(
            f"{n_failed} of {n_resamples} refits to simulated data had no interior maximum and "
            "were left out, which may bias the result. Use fewer terms or a shape_prior.",
            "convergence",
        )
