"""Choosing a threshold that stays in the tail.

Daily weather approaches its limiting law slowly, and a test of fit cannot see a bias as large as
a level's standard error. So the data may raise the threshold, but never argue it down: it starts
at a few peaks a year, and rises while the highest peaks plainly leave the fitted law.
"""

from dataclasses import dataclass

import numpy as np

from skextreme._base.typing import Array
from skextreme._numerics.likelihood import Likelihood, Predictor
from skextreme._numerics.newton import Maxima, maximize
from skextreme._record.drift import drift
from skextreme._record.ordered_series import OrderedSeries
from skextreme._record.rounding import Rounding
from skextreme.distributions._family import ZERO, Family
from skextreme.distributions._predictors import LOG_SCALE, SHAPE, STEP_LIMITS
from skextreme.distributions._rounded import Cell, spread_over_cells

# These come from examples/benchmarks/realistic_records.py. Fifty years start at five peaks a
# year. A longer record has less variance to trade for bias, so its count grows more slowly.
_PEAKS_IN_50_YEARS, _GROWTH_WITH_YEARS = 250, 0.7
# Where a year has few rows, that would reach the body: the usual rate for a tail caps it.
_GROWTH_WITH_ROWS = 2 / 3
#: Fewer peaks than this say too little of the shape, whatever their bias.
FEWEST_PEAKS = 40
#: Coarsely rounded peaks need a value for each parameter and one more.
FEWEST_DISTINCT = 3
# A persistent series spends long over a low threshold, and reaches the body with few peaks. So
# there may be this many days of exceedance for each peak wanted, and a third of the rows.
_DAYS_PER_PEAK, _MOST_ROWS = 6, 1 / 3
# Each candidate has this many times the exceedances of the one above.
_LADDER_RATIO = 1.1
# The drift, in standard errors, that rules a threshold out. Raising it on less evidence costs
# more in variance than it saves in bias, and the interval allows for what is left.
_RULED_OUT = 4.5


@dataclass(frozen=True)
class Candidate:
    """A threshold and the peaks above it."""

    level: float
    peaks: Array


def level_with_count(ordered: Array, count: int) -> float | None:
    """Return a level halfway between two distinct sorted values, with about `count` above it."""
    value = ordered[max(len(ordered) - count, 0)]
    around = (np.searchsorted(ordered, value), np.searchsorted(ordered, value, side="right"))
    cuts = [int(cut) for cut in around if 0 < cut < len(ordered)]
    if not cuts:
        return None
    cut = min(cuts, key=lambda cut: abs(np.log((len(ordered) - cut) / count)))
    return float((ordered[cut - 1] + ordered[cut]) / 2)


def levels_by_count(ordered: Array, fewest: int, most: float, ratio: float) -> Array:
    """Return thresholds from high to low.

    They are set by counts from the top, so that rows without extremes do not move them.
    """
    fewest = min(fewest, max(len(ordered) // 2, 1))
    n_rungs = max(int(np.log(most / fewest) / np.log(ratio)), 0) + 1
    counts = np.round(fewest * ratio ** np.arange(n_rungs)).astype(int)
    levels = {level_with_count(ordered, count) for count in counts}
    return np.sort([level for level in levels if level is not None])[::-1]


def wanted_peaks(n_years: float, n_rows: int) -> float:
    """Return the number of peaks that the search starts from."""
    by_years = _PEAKS_IN_50_YEARS * (n_years / 50) ** _GROWTH_WITH_YEARS
    return max(min(by_years, n_rows**_GROWTH_WITH_ROWS), min(FEWEST_PEAKS, n_rows / 2))


def fit_excesses(excess: Array, weight: Array, family: Family, cell: Cell | None = None) -> Maxima:
    """Fit constant parameters to each weighting of the same standardised excesses."""
    predictors = [Predictor(slice(k, k + 1)) for k in range(len(family.parameters))]
    pooled = family.rows(excess[None], predictors, weight.mean(axis=0, keepdims=True))
    with np.errstate(all="ignore"):
        start = np.repeat(family.start(pooled, len(predictors), 0, ZERO), len(weight), axis=0)
    likelihood = Likelihood([family.rows(excess[None], predictors, weight, cell)])
    limits = np.take(STEP_LIMITS, family.indices)
    return maximize(likelihood, start, step_limit=limits, tolerance=1e-9, max_iter=30)


def fit_candidate(
    candidate: Candidate, family: Family, rounding: Rounding | None
) -> tuple[Maxima, Array, Array]:
    """Return the standardised fit, its location, log scale and shape, and its residuals."""
    peaks, level = candidate.peaks[None], np.full((1, 1), candidate.level)
    half = ZERO if rounding is None else rounding.half_width
    below, weight = np.minimum(half, peaks - level), np.ones(peaks.shape)
    with np.errstate(all="ignore"):
        y, centre, spread = family.standardise(peaks, weight, level)
        cell = family.cell(peaks, below, half, spread) if half.any() else None
        found = fit_excesses(y[0], weight, family, cell)
        predictors = family.to_predictors(found.coef.T[..., None], centre, spread, level)
        lower, upper = (
            family.reduce((edge - level) / np.exp(predictors[LOG_SCALE]), predictors[SHAPE])
            for edge in (peaks - below, peaks + half)
        )
    return found, predictors.ravel(), spread_over_cells(lower, upper, True)


def ladder(series: OrderedSeries, run_length: int, wanted: float) -> list[Candidate]:
    """Return candidates from high to low, down to the wanted number of peaks or to the body."""
    ordered = np.sort(series.values)
    allowed = _DAYS_PER_PEAK * wanted * series.rows_per_day
    most = max(_MOST_ROWS * len(ordered), wanted)
    levels = levels_by_count(ordered, FEWEST_PEAKS, most, _LADDER_RATIO)
    if not levels.size:
        raise ValueError("The highest values of y are all the same: no threshold can be chosen.")
    series = series.take(np.flatnonzero(series.values > levels[-1]))
    candidates: list[Candidate] = []
    for level in levels:
        if candidates:
            last = candidates[-1]
            low = len(last.peaks) >= wanted or np.count_nonzero(series.values > level) > allowed
            if low and _can_be_fitted(last):
                break
        candidates.append(Candidate(level, series.values[series.peaks(level, run_length)]))
    return candidates


def _can_be_fitted(candidate: Candidate) -> bool:
    peaks = candidate.peaks
    return len(peaks) >= FEWEST_PEAKS and len(np.unique(peaks)) > FEWEST_DISTINCT


def choose_threshold(
    candidates: list[Candidate], wanted: float, family: Family, rounding: Rounding | None
) -> Candidate:
    """Start at the candidate with about the wanted peaks, and go up while its law drifts."""
    counts = np.array([max(len(candidate.peaks), 1) for candidate in candidates])
    usable = [k for k, candidate in enumerate(candidates) if _can_be_fitted(candidate)]
    if not usable:
        return candidates[int(counts.argmax())]
    # Where lower thresholds only merge clusters, stop at the first that has nearly as many.
    wanted = min(wanted, counts.max() / _LADDER_RATIO)
    first = min(usable, key=lambda k: abs(np.log(counts[k] / wanted)))
    least_drift, best = np.inf, candidates[first]
    for candidate in (candidates[k] for k in reversed(usable) if k <= first):
        found, _, residuals = fit_candidate(candidate, family, rounding)
        if found.converged[0]:
            departure = drift(residuals, np.ones((1, 1)), "scale" in family.parameters)[0]
            if departure < _RULED_OUT:
                return candidate
            if departure < least_drift:
                least_drift, best = departure, candidate
    return best
