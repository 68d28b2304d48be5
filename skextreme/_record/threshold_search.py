"""Choosing a threshold that stays in the tail.

Daily weather approaches its limiting law slowly, and a test of fit cannot see a bias as large as
a level's standard error. So the data may raise the threshold, but never argue it down: it starts
at a few peaks a year, and rises while the highest peaks plainly leave the fitted law.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skextreme._base.typing import Array
from skextreme._numerics.likelihood import Likelihood, Predictor
from skextreme._numerics.newton import Maxima, maximize
from skextreme._record.drift import drift
from skextreme._record.ordered_series import OrderedSeries
from skextreme._record.rounding import Rounding, join_roundings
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
_LADDER_RATIO, _CANDIDATES_AT_ONCE = 1.1, 24
# The drift, in standard errors, that rules a threshold out. Raising it on less evidence costs
# more in variance than it saves in bias, and the interval allows for what is left.
_RULED_OUT = 4.5


@dataclass(frozen=True)
class Candidate:
    """A threshold and the peaks above it."""

    level: float
    peaks: Array


def levels_with_counts(ordered: Array, counts: Array) -> Array:
    """Return levels halfway between distinct sorted values, with about `counts` above; or NaN."""
    n_values = len(ordered)
    values = ordered[np.maximum(n_values - counts, 0)]
    cuts = np.array([ordered.searchsorted(values), ordered.searchsorted(values, side="right")])
    inside = (cuts > 0) & (cuts < n_values)
    with np.errstate(all="ignore"):
        misses = np.where(inside, np.abs(np.log((n_values - cuts) / counts)), np.inf)
    cut = np.where(misses[1] < misses[0], cuts[1], cuts[0]).clip(max=n_values - 1)
    return np.where(inside.any(axis=0), (ordered[cut - 1] + ordered[cut]) / 2, np.nan)


def level_with_count(ordered: Array, count: int) -> float | None:
    """Return one such level, if there is any."""
    level = levels_with_counts(ordered, np.array([count])).item()
    return None if np.isnan(level) else level


def levels_by_count(ordered: Array, fewest: int, most: float, ratio: float) -> Array:
    """Return thresholds from high to low.

    They are set by counts from the top, so that rows without extremes do not move them.
    """
    fewest = min(fewest, max(len(ordered) // 2, 1))
    n_rungs = max(int(np.log(most / fewest) / np.log(ratio)), 0) + 1
    counts = np.round(fewest * ratio ** np.arange(n_rungs)).astype(int)
    levels = levels_with_counts(ordered, counts)
    return np.unique(levels[~np.isnan(levels)])[::-1]


def wanted_peaks(n_years: float, n_rows: int) -> float:
    """Return the number of peaks that the search starts from."""
    by_years = _PEAKS_IN_50_YEARS * (n_years / 50) ** _GROWTH_WITH_YEARS
    return max(min(by_years, n_rows**_GROWTH_WITH_ROWS), min(FEWEST_PEAKS, n_rows / 2))


def fit_excesses(excess: Array, weight: Array, family: Family, cell: Cell | None = None) -> Maxima:
    """Fit constant parameters to (series, peak) standardised excesses, which series may share."""
    predictors = [Predictor(slice(k, k + 1)) for k in range(len(family.parameters))]
    pooled = weight if len(excess) == len(weight) else weight.mean(axis=0, keepdims=True)
    with np.errstate(all="ignore"):
        start = family.start(family.rows(excess, predictors, pooled), len(predictors), 0, ZERO)
    start = np.repeat(start, len(weight) // len(start), axis=0)
    likelihood = Likelihood([family.rows(excess, predictors, weight, cell)])
    limits = np.take(STEP_LIMITS, family.indices)
    return maximize(likelihood, start, step_limit=limits, tolerance=1e-9, max_iter=30)


class CandidateFits(NamedTuple):
    """Standardised fits, their (3, series) parameters, and padded residuals with their weights."""

    maxima: Maxima
    predictors: Array
    residuals: Array
    weight: Array


def fit_candidates(
    candidates: list[Candidate], family: Family, rounding: Rounding | None
) -> CandidateFits:
    """Fit one candidate of each series."""
    level = np.array([[candidate.level] for candidate in candidates])
    counts = np.array([[len(candidate.peaks)] for candidate in candidates])
    used = np.arange(counts.max()) < counts
    peaks = np.array([np.resize(candidate.peaks, used.shape[1]) for candidate in candidates])
    half = ZERO if rounding is None else rounding.half_width
    below, weight = np.minimum(half, peaks - level), used.astype(float)
    with np.errstate(all="ignore"):
        y, centre, spread = family.standardise(peaks, weight, level)
        cell = family.cell(peaks, below, half, spread) if half.any() else None
        found = fit_excesses(y, weight, family, cell)
        predictors = family.to_predictors(found.coef.T[..., None], centre, spread, level)
        lower, upper = (
            family.reduce((edge - level) / np.exp(predictors[LOG_SCALE]), predictors[SHAPE])
            for edge in (peaks - below, peaks + half)
        )
    return CandidateFits(found, predictors[..., 0], spread_over_cells(lower, upper, True), weight)


def ladder(series: OrderedSeries, run_length: int, wanted: float) -> list[Candidate]:
    """Return candidates from high to low, down to the wanted number of peaks or to the body."""
    ordered = np.sort(series.values)
    allowed = _DAYS_PER_PEAK * wanted * series.rows_per_day
    most = max(_MOST_ROWS * len(ordered), wanted)
    levels = levels_by_count(ordered, FEWEST_PEAKS, most, _LADDER_RATIO)
    if not levels.size:
        raise ValueError("The highest values of y are all the same: no threshold can be chosen.")
    n_above = len(ordered) - ordered.searchsorted(levels, side="right")
    candidates: list[Candidate] = []
    high = series.take(np.zeros(0, int))
    for k, level in enumerate(levels):
        if candidates:
            low = len(candidates[-1].peaks) >= wanted or n_above[k] > allowed
            if low and _can_be_fitted(candidates[-1]):
                break
        if n_above[k] > len(high.values):
            # Few values matter, so they are set apart for several candidates at a time.
            last = min(k + _CANDIDATES_AT_ONCE, len(levels) - 1)
            high = series.take(np.flatnonzero(series.values > levels[last]))
        candidates.append(Candidate(level, high.values[high.peaks(level, run_length)]))
    return candidates


def _can_be_fitted(candidate: Candidate) -> bool:
    peaks = candidate.peaks
    if len(peaks) < FEWEST_PEAKS:
        return False
    return any(len(set(part.tolist())) > FEWEST_DISTINCT for part in (peaks[:8], peaks))


class Search(NamedTuple):
    """One series' candidates, in the order in which they are tried."""

    candidates: list[Candidate]
    rounding: Rounding | None


def plan_search(candidates: list[Candidate], wanted: float, rounding: Rounding | None) -> Search:
    """Start at the candidate with about the wanted peaks, and go up."""
    counts = np.array([max(len(candidate.peaks), 1) for candidate in candidates])
    usable = [k for k, candidate in enumerate(candidates) if _can_be_fitted(candidate)]
    if not usable:
        return Search([candidates[int(counts.argmax())]], rounding)
    # Where lower thresholds only merge clusters, stop at the first that has nearly as many.
    wanted = min(wanted, counts.max() / _LADDER_RATIO)
    first = usable[np.abs(np.log(counts[usable] / wanted)).argmin()]
    return Search([candidates[k] for k in reversed(usable) if k <= first], rounding)


def choose_thresholds(searches: list[Search], family: Family) -> list[float]:
    """Return each series' first level whose law does not drift or, failing that, drifts least."""
    levels = [search.candidates[0].level for search in searches]
    least_drift = np.full(len(searches), np.inf)
    todo, turn = [k for k, search in enumerate(searches) if len(search.candidates) > 1], 0
    while todo:
        tried = [searches[k].candidates[turn] for k in todo]
        fits = fit_candidates(tried, family, join_roundings([searches[k].rounding for k in todo]))
        departures = drift(fits.residuals, fits.weight, "scale" in family.parameters)
        for k, candidate, converged, own in zip(todo, tried, fits.maxima.converged, departures):
            if converged and own < least_drift[k]:
                least_drift[k], levels[k] = own, candidate.level
        turn += 1
        todo = [k for k in todo if turn < len(searches[k].candidates)]
        todo = [k for k in todo if least_drift[k] >= _RULED_OUT]
    return levels
