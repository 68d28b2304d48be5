"""From a whole series to independent peaks: the threshold, the clusters and the exposure."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from skextreme._families.family import Family
from skextreme._families.gpd import GPDFamily
from skextreme._input.calendar import Timeline
from skextreme._input.options import check_integer, check_positive, is_option
from skextreme._peaks.search import (
    Candidate,
    assess,
    best_candidate,
    candidate_thresholds,
    level_with_count,
)
from skextreme._utils.typing import Array
from skextreme._utils.warnings import warn
from skextreme.series._clusters import cluster_peaks, intervals_estimate
from skextreme.series._sampling import day_of_year, read_sampling, rows_per_year

DAYS_PER_YEAR = 365.25
# The step in position across missing dates: longer than any run.
_GAP = 2**31
_GPD = GPDFamily()


@dataclass(frozen=True)
class Stretch:
    """Values in time order, at whole-number positions that jump across gaps."""

    rows: Array
    values: Array
    positions: Array
    timeline: Timeline | None

    def peaks(self, threshold: Array | float, run_length: int, among: Array | None = None) -> Array:
        """Return the index of each cluster's peak."""
        if among is None:
            among = np.flatnonzero(self.values > threshold)
        if not among.size or run_length == 0:
            return among
        opens = np.r_[True, np.diff(self.positions[among]) > run_length]
        return among[cluster_peaks(self.values[among], opens)]

    def daily_maxima(self) -> "Stretch":
        """Keep the largest value of each calendar day."""
        assert self.timeline is not None
        days = np.floor(np.maximum.accumulate(self.timeline.days))
        kept = cluster_peaks(self.values, np.r_[True, np.diff(days) > 0])
        positions = np.r_[0, np.cumsum(np.where(np.diff(days[kept]) > 1, _GAP, 1))]
        return Stretch(self.rows[kept], self.values[kept], positions, self.timeline.take(kept))

    def _pace(self, exceeds: Array) -> Array:
        """Return each row's relative chance to exceed, from the season and the slow trend."""
        pace = np.ones(len(exceeds))
        if self.timeline is not None and np.ptp(self.timeline.days) > 3 * DAYS_PER_YEAR:
            day = day_of_year(self.timeline)
            counts = np.array([np.bincount(day, weights, 365) for weights in (exceeds, pace)])
            events, rows = uniform_filter1d(counts, 31, mode="wrap")
            pace = np.maximum(events[day], 0) / rows[day]
        n_parts = int(np.clip(exceeds.sum() // 50, 1, 10))
        part = np.arange(len(exceeds)) * n_parts // len(exceeds)
        return pace * (np.bincount(part, exceeds) / np.bincount(part, pace).clip(min=1e-300))[part]

    def choose_run_length(self, threshold: Array | float) -> int:
        """Return 0 unless the extremal index is clearly below 1, else Ferro and Segers' run."""
        exceeds = self.values > threshold
        among = np.flatnonzero(exceeds)
        if len(among) < 10:
            return 0
        index, error = intervals_estimate(among, self._pace(exceeds)), len(among) ** -0.5
        if index >= min(0.9, 1 - 2.5 * error):
            return 0
        gaps = np.sort(np.diff(self.positions[among]))[::-1]
        # One standard error more clusters: too long a run would merge separate events.
        n_clusters = int(index * len(among) + np.sqrt(index * len(among)))
        candidates = gaps[min(n_clusters, len(gaps) - 1) :]
        return int(candidates[candidates < _GAP].max(initial=1))


@dataclass(frozen=True)
class FoundPeaks:
    """The peaks of one series, by the caller's row numbers, and what was chosen to find them."""

    rows: Array
    threshold: Array
    run_length: int
    n_exceedances: float
    rows_per_year: float
    assumed_daily: bool
    #: With an automatic threshold: every one that was tried.
    candidates: tuple[Candidate, ...] = ()


def _in_time_order(
    values: Array, timeline: Timeline | None, per_year: Any
) -> tuple[Stretch, float, float]:
    """Return the sorted series, its rows per year and its step in days."""
    order = np.arange(len(values))
    automatic = is_option(per_year, "auto")
    if not automatic:
        per_year = check_positive(per_year, "observations_per_year, if not 'auto',")
    if timeline is None:
        return Stretch(order, values, order, None), DAYS_PER_YEAR if automatic else per_year, 1.0
    if (np.diff(timeline.instants) < 0).any():
        order = np.argsort(timeline.instants, kind="stable")
        timeline, values = timeline.take(order), values[order]
    n_repeats = np.count_nonzero(np.diff(timeline.instants) == 0)
    if n_repeats:
        warn(
            f"{n_repeats} row(s) have a repeated timestamp. Each counts as further time "
            "watched; drop them if they are duplicates."
        )
    sampling = read_sampling(timeline.instants)
    if sampling.change:
        raise ValueError(
            f"The sampling interval changes within the record ({sampling.change}), so rows "
            "stand for unequal times. Resample to one interval, for instance to daily maxima."
        )
    if automatic:
        per_year = rows_per_year(timeline, sampling)
    positions = np.r_[0, np.cumsum(np.where(sampling.broken, _GAP, 1))]
    return Stretch(order, values, positions, timeline), per_year, sampling.step


def _try_thresholds(
    series: Stretch, run_length: int, levels: Array, n_resamples: int, seed: int, family: Family
) -> list[Candidate]:
    tried: list[Candidate] = []
    for rung, level in enumerate(levels):
        peaks = series.values[series.peaks(level, run_length)]
        # Lower down, clusters only merge.
        if tried and len(peaks) < max(len(other.peaks) for other in tried) * 0.9:
            break
        tried.append(assess(level, peaks, n_resamples, np.random.default_rng([seed, rung]), family))
    return tried


def find_peaks(
    values: Array,
    timeline: Timeline | None,
    weights: Array | None,
    threshold: Array | None,
    run_length: Any,
    observations_per_year: Any,
    *,
    candidates: Array | None = None,
    n_resamples: int = 100,
    seed: int = 0,
    family: Family = _GPD,
) -> FoundPeaks:
    """Find the peaks of the upper tail. A threshold of None is chosen from the data."""
    series, per_year, step = _in_time_order(values, timeline, observations_per_year)
    choose_run = is_option(run_length, "auto")
    if not choose_run:
        run_length = check_integer(run_length, "run_length, if not 'auto',", 0, _GAP - 1)
    # Sub-daily rows are judged by their daily maxima, so that both samplings give one answer.
    by_day = choose_run and step < 0.75
    if by_day and threshold is not None:
        by_day = series.choose_run_length(threshold[series.rows % len(threshold)]) > 0
    if by_day:
        series = series.daily_maxima()

    tried: list[Candidate] = []
    if threshold is None:
        ordered = np.sort(series.values)
        if ordered[0] == ordered[-1]:
            raise ValueError(
                f"y is constant (n_samples={len(values)}): no threshold can be chosen."
            )
        if choose_run:
            count = int(min(max(5 * len(values) / per_year, 100), max(len(ordered) / 5, 1)))
            run_length = series.choose_run_length(level_with_count(ordered, count) or ordered[0])
        if weights is not None and run_length == 0:
            copies = np.repeat(np.arange(len(ordered)), np.ceil(weights[series.rows]).astype(int))
            pool = Stretch(copies, series.values[copies], copies, None)
            ordered = np.sort(pool.values)
        else:
            pool = series
        levels = candidate_thresholds(ordered) if candidates is None else np.sort(candidates)[::-1]
        # With no candidate that the family can start from, the GPD judges, and the fit refuses.
        family = family if levels[0] > family.threshold_floor else _GPD
        levels = levels[levels > family.threshold_floor]
        tried = _try_thresholds(pool, run_length, levels, n_resamples, seed, family)
        threshold = np.array([best_candidate(tried).level])
    elif choose_run:
        run_length = series.choose_run_length(threshold[series.rows % len(threshold)])

    rows = series.rows[series.peaks(threshold[series.rows % len(threshold)], run_length)]
    exceeds = values > threshold
    n_exceedances = float(exceeds.sum() if weights is None else weights[exceeds].sum())
    if by_day and len(rows) < exceeds.sum():
        run_length = round(max(run_length, 1) / step)
    assumed = timeline is None and is_option(observations_per_year, "auto")
    return FoundPeaks(rows, threshold, run_length, n_exceedances, per_year, assumed, tuple(tried))
