"""Choosing a threshold, with the curves to check it by."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skextreme._base.docstrings import with_arguments_of
from skextreme._base.numbers import read_response, warn_of_missing_codes
from skextreme._base.options import check_integer, make_rng, tail_sign
from skextreme._base.table import Table
from skextreme._base.typing import Array
from skextreme._base.warnings import warn
from skextreme._estimators.regression.threshold import GPDRegressor
from skextreme._model.sample import refuse_too_short
from skextreme._numerics.distances import uniform_distances
from skextreme._numerics.linalg import inverse
from skextreme._record.covariates import Covariates, check_same_length
from skextreme._record.dates import index_dates
from skextreme._record.peaks import (
    FoundPeaks,
    PeakSearch,
    PeakSettings,
    find_peaks,
    prepare_search,
    with_thresholds,
)
from skextreme._record.reading import read_times
from skextreme._record.record import Record
from skextreme._record.threshold_search import (
    FEWEST_PEAKS,
    Candidate,
    fit_candidates,
    levels_by_count,
)
from skextreme.distributions._gpd import GPDFamily
from skextreme.model_selection._discrepancy import quantile_discrepancy

# Each row of the table has this many times the exceedances of the next.
_TABLE_RATIO = 1.25


@dataclass(frozen=True, repr=False)
class ThresholdSelection(Table):
    """The result of `select_threshold`.

    Attributes
    ----------
    threshold, run_length : float, int
        The choice.
    candidates, n_exceedances : ndarray
        The thresholds judged, and the peaks beyond each.
    discrepancy, anderson_darling : ndarray
        Two measures of how far those peaks are from a GPD.
    mean_excess, shape, modified_scale : ndarray
        The curves to check the choice by.
    mean_excess_error, shape_error, modified_scale_error : ndarray
        Their standard errors.

    See Also
    --------
    skextreme.model_selection.select_threshold : Choose a threshold, with curves to check it by.

    Examples
    --------
    >>> import skextreme as sx
    >>> rain = sx.datasets.load_rain().rain_mm
    >>> sx.model_selection.select_threshold(rain, candidates=[20, 30, 40]).n_exceedances.shape
    (3,)
    """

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


def _candidates(search: PeakSearch, peaks: FoundPeaks, levels: Array | None) -> list[Candidate]:
    """Return the thresholds to show, from high to low."""
    series, run_length = search.series, search.run_length
    chosen, given = peaks.threshold[0], levels is not None
    if levels is None:
        ordered = np.sort(series.values)
        levels = np.r_[levels_by_count(ordered, FEWEST_PEAKS, len(ordered), _TABLE_RATIO), chosen]
    if peaks.rounding is not None:
        levels = peaks.rounding.boundary(levels[None])[0]
    shown: list[Candidate] = []
    for level in np.unique(levels)[::-1]:
        own = series.values[series.peaks(level, run_length)]
        # Lower down, clusters only merge.
        merging = len(own) < 0.9 * max((len(other.peaks) for other in shown), default=0)
        if merging and level < chosen and not given:
            break
        shown.append(Candidate(level, own))
    return shown


def _curves(candidate: Candidate, peaks: FoundPeaks) -> list[float]:
    """Return the misfit, then the mean excess, the shape and the scale, each with its error."""
    excess, rise = candidate.peaks - candidate.level, peaks.threshold[0] - candidate.level
    fit, predictors, residuals, _ = fit_candidates([candidate], GPDFamily(), peaks.rounding)
    _, log_scale, shape = predictors[:, 0]
    gradients = np.array([[0, 1], [np.exp(log_scale), rise]])
    errors = np.sqrt(np.diag(gradients @ inverse(fit.information)[0] @ gradients.T))
    errors = np.where(fit.converged, errors, np.inf)
    misfit = uniform_distances(-np.expm1(-residuals), np.ones((1, 1), bool))[0][0]
    return [
        misfit if fit.converged[0] else np.inf,
        excess.mean(),
        excess.std() / np.sqrt(len(excess)),
        shape,
        errors[0],
        np.exp(log_scale) + shape * rise,
        errors[1],
    ]


@with_arguments_of(GPDRegressor)
def select_threshold(
    y: Any,
    *,
    times: Any = None,
    candidates: Any = None,
    run_length: Any = "auto",
    tail: str = "upper",
    n_resamples: int = 100,
    random_state: Any = 0,
    observations_per_year: Any = "auto",
    resolution: Any = "auto",
) -> ThresholdSelection:
    """Choose a threshold as ``threshold="auto"`` does, with the curves to check it by.

    It starts at about five peaks a year, fewer in a long or persistent record, and rises while
    the highest peaks plainly leave the fitted law. A model's `score` cannot compare thresholds,
    since each threshold scores different events.

    Parameters
    ----------
    y : array-like of shape (n,)
        The whole series, in time order unless there are dates.
    times : array-like of shape (n,), optional
        Dates. A pandas Series' date index serves too.
    candidates : sequence of float, optional
        By default, levels with 40, 50, 62, ... values beyond them.
    tail : {"upper", "lower"}, default="upper"
        Which side is extreme.
    n_resamples : int, default=100
        Bootstrap samples for each candidate's discrepancy, which does not steer the choice.
    random_state : int or Generator, default=0
        Their source of randomness.

    Returns
    -------
    ThresholdSelection
        ``threshold`` and ``run_length``; and for each of the ``candidates`` its
        ``n_exceedances``, ``discrepancy`` (Murphy, Tawn and Varty 2025), ``anderson_darling``,
        ``mean_excess``, ``shape`` and ``modified_scale`` (the scale carried to the chosen
        threshold), with standard errors in ``*_error``. Beyond a sound threshold the mean excess
        is straight, and the last two are flat.

    See Also
    --------
    skextreme.plotting.ThresholdDisplay : The curves that judge a threshold.
    skextreme.GPDRegressor : A GPD law for the peaks over a threshold, with their rate.

    References
    ----------
    Murphy, C., Tawn, J. A. and Varty, Z. (2025). Automated threshold selection and associated
    inference uncertainty for univariate extremes. Technometrics 67, 215–224.

    Examples
    --------
    >>> from skextreme.datasets import load_rain
    >>> from skextreme.model_selection import select_threshold
    >>> round(select_threshold(load_rain().rain_mm).threshold)
    26
    """
    sign, values = tail_sign(tail), read_response(y)
    refuse_too_short(len(values), len(values))
    warn_of_missing_codes(values, "y")
    timeline = index_dates(y)
    if times is not None:
        times, timeline = read_times(times)
        check_same_length(times, len(values))
        values = values if timeline else values[np.argsort(times, kind="stable")]
    record = Record(values[None], Covariates.none(len(values)), timeline)
    levels = None
    if candidates is not None:
        levels = sign * read_response(np.atleast_1d(candidates), "candidates")
    if levels is not None and levels.max() >= (sign * values).max():
        raise ValueError(
            f"Some candidates have no exceedances: the data reach {sign * (sign * values).max():g}."
        )
    seed = random_state
    if not isinstance(seed, int):
        seed = int(make_rng(random_state).integers(2**63))
    n_resamples = check_integer(n_resamples, "n_resamples", 2)
    levels = None if levels is None else np.sort(levels)[::-1]
    settings = PeakSettings(run_length, observations_per_year, resolution, GPDFamily())
    search = prepare_search(record, sign * values, None, settings, levels)
    peaks = find_peaks(*with_thresholds([search], settings.family))
    shown = [
        (c, quantile_discrepancy(c.peaks - c.level, n_resamples, np.random.default_rng([seed, k])))
        for k, c in enumerate(_candidates(search, peaks, levels))
    ]
    tried, discrepancy = zip(*sorted(shown, key=lambda pair: sign * pair[0].level))
    if np.isinf(discrepancy).all():
        warn("No candidate has enough exceedances for a GPD fit to converge.")
    return ThresholdSelection(
        float(sign * peaks.threshold[0]),
        peaks.run_length,
        np.array([sign * c.level for c in tried]),
        np.array([len(c.peaks) for c in tried]),
        np.array(discrepancy),
        *np.transpose([_curves(candidate, peaks) for candidate in tried]),
    )
