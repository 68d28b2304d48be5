"""Cutting a record into blocks, and taking the largest values of each."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skextreme._base.options import check_integer, is_number
from skextreme._base.typing import Array
from skextreme._base.warnings import warn
from skextreme._record.calendar import Timeline, month_start
from skextreme._record.durations import is_duration, read_days
from skextreme._record.record import Record
from skextreme._record.sampling import describe_step


def read_season(months: Any, start_month: Any) -> Array:
    """Return the season's months as offsets from a January, in order: a winter is 11, 12, 13."""
    start = check_integer(start_month, "start_month", 1, 12) - 1
    listed = range(1, 13) if months is None else np.atleast_1d(months).tolist()
    chosen = {check_integer(month, "Each of months", 1, 12) - 1 for month in listed}
    if not chosen:
        raise ValueError("months is empty: list the season's months, such as (6, 7, 8).")
    openings = [month for month in chosen if (month - 1) % 12 not in chosen]
    if start == 0 and len(openings) == 1:
        start = openings[0]
    return np.sort([start + (month - start) % 12 for month in chosen])


def _blocks(timeline: Timeline, block: Any, season: Array) -> tuple[Array, ...]:
    """Return the label, first day, end and full length of every block near the record."""
    first, last = timeline.take(np.array([0, -1])).years().astype(int)
    months = 12 * np.arange(first - 2, last + 2)[:, None] + season
    starts = month_start(months, timeline.calendar)
    ends = month_start(months + 1, timeline.calendar)
    if is_number(block):
        if len(season) == 12:
            runs = [(np.floor(timeline.days[0]), timeline.days[-1] + block)]
        else:
            opens = np.r_[True, np.diff(months.ravel()) > 1]
            runs = list(zip(starts.ravel()[opens], ends.ravel()[np.roll(opens, -1)]))
        cuts = [np.arange(start, end, block) for start, end in runs]
        starts = np.concatenate(cuts)
        ends = np.concatenate([np.minimum(cut + block, end) for cut, (_, end) in zip(cuts, runs)])
        labels = Timeline(starts, starts, timeline.calendar).years()
        return labels, starts, ends, np.full(len(starts), float(block))
    if block == "month":
        return months.ravel() / 12, starts.ravel(), ends.ravel(), (ends - starts).ravel()
    return months[:, -1] // 12 * 1.0, starts[:, 0], ends[:, -1], (ends - starts).sum(axis=1)


@dataclass(frozen=True)
class BlockPlan:
    """Which rows of a sorted record make up each block, and the share of it that each covers."""

    labels: Array
    rows: Array
    counts: Array
    shares: Array
    days: Array
    blocks_per_year: float

    def _reduce(self, ufunc: np.ufunc, values: Array, empty: float) -> Array:
        result = np.full((len(self.counts), values.shape[1]), empty, dtype=values.dtype)
        filled = self.counts > 0
        result[filled] = ufunc.reduceat(values, (np.cumsum(self.counts) - self.counts)[filled])
        return result

    def coverage(self, values: Array) -> Array:
        """Return (block, series) for values (row, series)."""
        covered = self._reduce(np.add, ~np.isnan(values)[self.rows] * self.shares[:, None], 0)
        return np.minimum(covered.round(9), 1)

    def report_dropped(self, usable: Array, min_coverage: float) -> Array:
        """Warn of what is not `usable` (block, series); return the blocks that any series keeps."""
        if not usable.any():
            raise ValueError(
                f"No block has values for min_coverage={min_coverage:g} of its time. If the "
                "series covers one season only, name it with months=; otherwise lower "
                "min_coverage. In a cross-validation, keep blocks whole with WholeYearsCV."
            )
        short = self.labels[~usable.all(axis=1)]
        if short.size:
            listed = ", ".join(f"{label:.6g}" for label in short[:8]) + ", ..." * (len(short) > 8)
            fate = (
                "were left out"
                if usable.shape[1] == 1
                else "are NaN, or left out if no series has them"
            )
            warn(
                f"{(~usable).sum()} block(s) have values for less than min_coverage="
                f"{min_coverage:g} of their time, and {fate}: {listed}.",
                "gaps",
            )
        return usable.sum(axis=1) > 0

    def maxima(self, values: Array) -> Array:
        """Return (block, series), with NaN for an empty block."""
        return self._reduce(np.fmax, values[self.rows], np.nan)

    def largest(
        self, values: Array, r: int, separation: Array | float, events: Array | None = None
    ) -> Array:
        """Return the rows (block, series, r) of the largest values; -1 where there is none.

        After a block's largest, only the (row, series) marked as `events` are taken.
        """
        remaining, found = values[self.rows], []
        positions = np.arange(len(remaining))[:, None]
        for rank in range(r):
            tops = np.repeat(self._reduce(np.fmax, remaining, np.nan), self.counts, axis=0)
            first = self._reduce(
                np.minimum, np.where(remaining == tops, positions, len(tops)), len(tops)
            )
            found.append(np.r_[self.rows, -1][first])
            if rank < r - 1:
                chosen = np.repeat(first, self.counts, axis=0)
                apart = np.abs(self.days[:, None] - np.r_[self.days, np.inf][chosen])
                remaining[(positions == chosen) | (apart < separation - 1e-9)] = np.nan
                if events is not None:
                    remaining[~events[self.rows]] = np.nan
        return np.stack(found, axis=-1)


def plan_blocks(record: Record, block: Any, start_month: Any, months: Any) -> BlockPlan:
    """Lay blocks over a sorted record, from the block of its first row to that of its last."""
    named = isinstance(block, str) and block in ("year", "month")
    if not named and is_duration(block):
        block = read_days(block, "block must be 'year' or 'month', or else it")
    if not named and not (is_number(block) and 1 <= block < np.inf):
        raise ValueError(
            f"block must be 'year', 'month' or a number of days from 1 up; got {block!r}."
        )
    season, timeline, sampling = read_season(months, start_month), record.dates, record.sampling
    labels, starts, ends, lengths = _blocks(timeline, block, season)
    if sampling.step > 0.6 * lengths.max():
        raise ValueError(
            f"The rows are {describe_step(sampling.step)} apart, so a block holds only one: they "
            "may be block maxima already. Note that numeric times are read as decimal years."
        )
    if sampling.change:
        warn(
            f"The sampling interval changes within the record ({sampling.change}). Denser "
            "sampling catches higher peaks, which can pass for a trend: consider resampling.",
            "sampling",
        )
    inside = np.flatnonzero((ends > timeline.days[0]) & (starts <= timeline.days[-1]))
    in_season = np.isin(timeline.months() % 12, season % 12) if len(season) < 12 else None
    rows = np.arange(len(timeline.days)) if in_season is None else np.flatnonzero(in_season)
    if not rows.size:
        raise ValueError(f"No row falls in the months {months!r}.")
    # The clock steps back when daylight saving ends; blocks must not.
    days = np.maximum.accumulate(timeline.days[rows])
    index = np.searchsorted(starts[inside], days, side="right") - 1
    per_year = 1.0 if block == "year" else float(len(season))
    if not named:
        per_year = timeline.year_length * len(season) / 12 / block
    shares = sampling.durations[rows] / lengths[inside][index]
    counts = np.bincount(index, minlength=len(inside))
    return BlockPlan(labels[inside], rows, counts, shares, timeline.instants[rows], per_year)


def check_coverage(min_coverage: Any) -> None:
    """Refuse a share outside [0, 1]."""
    if not is_number(min_coverage) or not 0 <= min_coverage <= 1:
        raise ValueError(f"min_coverage must lie from 0 to 1; got {min_coverage!r}.")
