"""A series in time order, and its clusters."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from skextreme._base.typing import Array
from skextreme._record.calendar import Timeline

DAYS_PER_YEAR = 365.25
#: The step in position from one member of an ensemble to the next: longer than any run.
NEW_MEMBER = 2**31
# Fewer exceedances cannot show clustering.
_FEWEST_TO_JUDGE = 10
# Declustering starts when the extremal index is under 0.9 and this many standard errors below 1.
_NEARLY_INDEPENDENT, _CLEARLY_BELOW = 0.9, 2.5
# A slow event dips under the threshold for longer than a quick one, and its lesser peaks pass for
# a heavy tail. So a run lasts this many times the mean cluster's further exceedances...
_RUN_PER_EXCEEDANCE = 3
# ...unless that would join more than this share of separate events.
_MOST_JOINED = 0.2
# Clustering is judged on this many exceedances a year, and at least 100: a few in each event.
_PILOT_PER_YEAR, _FEWEST_IN_PILOT = 8, 100
# The rate of exceedances is smoothed over a month, and over parts of the record with 50 of them.
_SEASON_DAYS, _EXCEEDANCES_PER_PART, _MOST_PARTS = 31, 50, 10


def cluster_peaks(values: Array, opens: Array) -> Array:
    """Return the position of each cluster's first largest value; `opens` marks new clusters."""
    starts, cluster = np.flatnonzero(opens), np.cumsum(opens) - 1
    at_top = values == np.maximum.reduceat(values, starts)[cluster]
    return np.minimum.reduceat(np.where(at_top, np.arange(len(values)), len(values)), starts)


def intervals_estimate(rows: Array, rates: Array | None = None) -> float:
    """Return Ferro and Segers' (2003) estimate from the rows that exceed.

    `rates` has each row's relative chance to exceed. Measuring intervals in it stops seasons and
    trends from passing for clusters.
    """
    gaps = np.diff(rows).astype(float)
    if gaps.max() <= 2:
        return float(min(2 * gaps.mean() ** 2 / np.mean(gaps**2), 1))
    quiet = own = gaps - 1
    if rates is not None:
        quiet, own = (np.add.reduceat(p, rows)[:-1] - p[rows[:-1]] for p in (rates, rates**2))
    return float(min(2 * quiet.mean() ** 2 / max(np.mean(quiet**2 - own), 1e-300), 1))


@dataclass(frozen=True)
class OrderedSeries:
    """Values in time order, at positions that count sampling steps, missing ones included."""

    rows: Array
    values: Array
    positions: Array
    timeline: Timeline | None
    rows_per_day: float = 1.0

    def peaks(self, threshold: Array | float, run_length: int) -> Array:
        """Return the index of each cluster's peak."""
        among = np.flatnonzero(self.values > threshold)
        if not among.size or run_length == 0:
            return among
        opens = np.r_[True, np.diff(self.positions[among]) > run_length]
        return among[cluster_peaks(self.values[among], opens)]

    def take(self, kept: Array) -> "OrderedSeries":
        """Keep some values, where they are."""
        arrays = (self.rows[kept], self.values[kept], self.positions[kept])
        return OrderedSeries(*arrays, None, self.rows_per_day)

    def daily_maxima(self) -> "OrderedSeries":
        """Keep the largest value of each calendar day."""
        assert self.timeline is not None
        member = np.r_[0, np.cumsum(np.diff(self.positions) >= NEW_MEMBER)]
        # The clock steps back when daylight saving ends; days must not.
        days = np.maximum.accumulate(np.floor(self.timeline.days) + 2.0 * NEW_MEMBER * member)
        kept = cluster_peaks(self.values, np.r_[True, np.diff(days) > 0])
        return OrderedSeries(
            self.rows[kept], self.values[kept], days[kept], self.timeline.take(kept)
        )

    def at_rows(self, per_row: Array) -> Array:
        """Put a threshold for each of the caller's rows in time order; a constant stays."""
        return per_row if len(per_row) == 1 else per_row[self.rows]

    def _relative_exceedance_rate(self, among: Array) -> Array:
        """Return each row's relative chance to exceed, from the season and the slow trend."""
        n_rows = len(self.values)
        if self.timeline is not None and self.timeline.span > 3 * DAYS_PER_YEAR:
            day, watched = self.timeline.day_of_year, self.timeline.dates_by_day
            counts = np.array([np.bincount(day[among], minlength=365), watched], float)
            events, rows = uniform_filter1d(counts, _SEASON_DAYS, mode="wrap")
            rates = (np.maximum(events, 0) / np.maximum(rows, 1e-300)).take(day)
        else:
            rates = np.ones(n_rows)
        n_parts = min(max(len(among) // _EXCEEDANCES_PER_PART, 1), _MOST_PARTS)
        edges = -(-np.arange(n_parts + 1) * n_rows // n_parts)
        expected = np.maximum(np.add.reduceat(rates, edges[:-1]), 1e-300)
        rates *= np.repeat(np.diff(np.searchsorted(among, edges)) / expected, np.diff(edges))
        return rates

    def pilot_threshold(self, n_years: float) -> float:
        """Return a level at which to judge clustering, before any threshold is chosen."""
        count = max(_PILOT_PER_YEAR * n_years * self.rows_per_day, _FEWEST_IN_PILOT)
        rank = len(self.values) - 1 - int(min(count, len(self.values) / 5))
        return float(np.partition(self.values, rank)[rank])

    def choose_run_length(self, threshold: Array | float) -> int:
        """Return 0 unless the extremal index is clearly below 1, else a run to span an event."""
        exceeds = self.values > threshold
        among = np.flatnonzero(exceeds)
        if len(among) < _FEWEST_TO_JUDGE:
            return 0
        index = intervals_estimate(among, self._relative_exceedance_rate(among))
        error = len(among) ** -0.5
        if index >= min(_NEARLY_INDEPENDENT, 1 - _CLEARLY_BELOW * error):
            return 0
        gaps = np.sort(np.diff(self.positions[among]))[::-1]
        # Ferro and Segers' run, for one standard error more clusters than they would count.
        n_clusters = int(index * len(among) + np.sqrt(index * len(among)))
        candidates = gaps[min(n_clusters, len(gaps) - 1) :]
        run = shortest = candidates[candidates < NEW_MEMBER].max(initial=1)
        # Joining an event's parts makes it larger, and so asks for a longer run.
        for _ in range(3):
            n_clusters = 1 + int(np.count_nonzero(gaps > run))
            wanted = _RUN_PER_EXCEEDANCE * (len(among) / n_clusters - 1)
            run = max(shortest, min(wanted, _MOST_JOINED * len(exceeds) / n_clusters))
        return int(run)


def order_members(instants: Array) -> tuple[Array, Array]:
    """Return the rows by member and then by time, and the member of each.

    Rows that share a time belong to different members: those that follow each other in the table
    if it is laid out so, and otherwise the first, second, ... row of each time.
    """
    if (instants[1:] > instants[:-1]).all():
        return np.arange(len(instants)), np.broadcast_to(0, len(instants))
    order, gaps = np.argsort(instants, kind="stable"), np.diff(instants)
    firsts = np.r_[True, np.diff(instants[order]) > 0]
    positions = np.arange(len(order))
    member = positions - np.maximum.accumulate(np.where(firsts, positions, 0))
    if 0 < np.count_nonzero(gaps <= 0) <= 2 * member.max():
        return positions, np.r_[0, np.cumsum(gaps <= 0)]
    by_member = np.argsort(member, kind="stable")
    return order[by_member], member[by_member]
