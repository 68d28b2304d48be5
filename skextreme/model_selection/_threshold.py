"""Choosing a threshold, with the curves to check it by."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skextreme._input.covariates import check_same_length
from skextreme._input.dates import index_dates
from skextreme._input.numbers import read_response, warn_of_missing_codes
from skextreme._input.options import check_integer, make_rng, tail_sign
from skextreme._model.sample import refuse_too_short
from skextreme._peaks.finding import find_peaks
from skextreme._peaks.search import fit_excesses
from skextreme._solver.linalg import inverse
from skextreme._utils.table import Table
from skextreme._utils.typing import Array
from skextreme._utils.warnings import warn
from skextreme.series._raw import read_times


@dataclass(frozen=True, repr=False)
class ThresholdSelection(Table):
    """The result of `select_threshold`."""

    threshold: float
    run_length: int
    candidates: Array
    n_exceedances: Array
    discrepancy: Array
    anderson_darling: Array
    mean_excess: Array
    mean_excess_error: Array
    shape: Array
    shape_error: Array
    modified_scale: Array
    modified_scale_error: Array

    def __float__(self) -> float:
        return self.threshold

    def _columns(self) -> dict[str, Any]:
        return {name: values for name, values in vars(self).items() if np.ndim(values)}

    def _title(self) -> str:
        return f"Threshold {self.threshold:.6g}, with run length {self.run_length}"


def _stability(peaks: Array, level: float, reference: float) -> list[float]:
    """Return the mean excess, the shape and the scale at `reference`, each with its error."""
    excess = peaks - level
    mean = excess.mean()
    fit = fit_excesses(excess / mean, np.ones((1, len(excess))))
    scale, shape = mean * np.exp(fit.coef[0, 0]), fit.coef[0, 1]
    gradients = np.array([[0, 1], [scale, reference - level]])
    errors = np.sqrt(np.diag(gradients @ inverse(fit.information)[0] @ gradients.T))
    errors = np.where(fit.converged, errors, np.inf)
    return [
        mean,
        excess.std() / np.sqrt(len(excess)),
        shape,
        errors[0],
        scale + shape * (reference - level),
        errors[1],
    ]


def select_threshold(
    y: Any,
    *,
    times: Any = None,
    candidates: Any = None,
    run_length: Any = "auto",
    tail: str = "upper",
    n_resamples: int = 100,
    random_state: Any = 0,
) -> ThresholdSelection:
    """Choose the threshold whose GPD fit has the least expected quantile discrepancy.

    This is the rule of Murphy, Tawn and Varty (2025), applied to the candidates that an
    Anderson-Darling test does not reject. It is what ``threshold="auto"`` does. A
    model's `score` cannot compare thresholds, since each threshold scores different events.

    Parameters
    ----------
    y : array-like of shape (n,)
        The whole series, in time order unless there are dates.
    times : array-like of shape (n,), optional
        Dates. A pandas Series' date index serves too.
    candidates : sequence of float, optional
        By default, levels with 40, 50, 62, ... values beyond them.
    run_length : "auto" or int, default="auto"
        As in `GPDRegressor`.
    tail : {"upper", "lower"}, default="upper"
        Which side is extreme.
    n_resamples : int, default=100
        Bootstrap samples for each candidate.
    random_state : int or Generator, default=0
        Their source of randomness.

    Returns
    -------
    ThresholdSelection
        ``threshold`` and ``run_length``; and for each of the ``candidates`` its
        ``n_exceedances``, ``discrepancy``, ``anderson_darling``, ``mean_excess`` (the mean
        residual life), ``shape`` and ``modified_scale`` (the scale carried to the chosen
        threshold), with standard errors in ``*_error``. Beyond a sound threshold the mean excess
        is straight, and the last two are flat.

    Examples
    --------
    >>> from skextreme.datasets import load_rain
    >>> from skextreme.model_selection import select_threshold
    >>> round(select_threshold(load_rain().rain_mm).threshold)
    18
    """
    sign, values = tail_sign(tail), read_response(y)
    refuse_too_short(len(values), len(values))
    warn_of_missing_codes(values, "y")
    timeline = index_dates(y)
    if times is not None:
        _, timeline, clock = read_times(times)
        check_same_length(clock, len(values))
        values = values if timeline else values[np.argsort(clock, kind="stable")]
    levels = (
        None
        if candidates is None
        else sign * read_response(np.atleast_1d(candidates), "candidates")
    )
    if levels is not None and levels.max() >= (sign * values).max():
        raise ValueError(
            f"Some candidates have no exceedances: the data reach {sign * (sign * values).max():g}."
        )
    seed = (
        random_state
        if isinstance(random_state, int)
        else int(make_rng(random_state).integers(2**63))
    )
    peaks = find_peaks(
        sign * values,
        timeline,
        None,
        None,
        run_length,
        "auto",
        candidates=levels,
        n_resamples=check_integer(n_resamples, "n_resamples", 2),
        seed=seed,
    )
    tried = sorted(peaks.candidates, key=lambda candidate: sign * candidate.level)
    if all(np.isinf(c.discrepancy) for c in tried):
        warn(
            "No candidate has enough exceedances for a GPD fit to converge: the mildest was taken."
        )
    curves = np.array([_stability(c.peaks, c.level, peaks.threshold[0]) for c in tried])
    return ThresholdSelection(
        float(sign * peaks.threshold[0]),
        peaks.run_length,
        np.array([sign * c.level for c in tried]),
        np.array([len(c.peaks) for c in tried]),
        np.array([c.discrepancy for c in tried]),
        np.array([c.anderson_darling for c in tried]),
        *curves.T,
    )
